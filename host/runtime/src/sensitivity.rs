//! Derivatives of a solution by named inputs, in the user's own variables.

use stagewise::{Description, Irregularity, Loss, Parameter, Plan, Solution, Status, Tangent};

use crate::halting::{Halt, Halting, NEVER};
use crate::{Error, Result, Session, Terms, inputs};

/// The name under which the start is differentiated by.
pub(crate) const START: &str = "x0";

/// The derivatives of a solution by one input, a part of one, or `x0`.
///
/// Each array is shaped as that of the solution, and then as the input: its numbers run fastest.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The name that was asked for.
    pub name: String,
    /// The input's shape; empty for a single number.
    pub shape: Vec<usize>,
    /// Those of the states.
    pub states: Vec<f64>,
    /// Those of the controls.
    pub controls: Vec<f64>,
    /// Those of the constants.
    pub constants: Vec<f64>,
    /// Those of each player's total.
    pub costs: Vec<f64>,
    /// Why there is no derivative by some of the input's numbers. Theirs are then NaN.
    pub reason: Option<String>,
}

/// The derivatives of a loss through a solution.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gradient {
    /// Those by the [numbers of all inputs](crate::Inputs::numbers).
    pub inputs: Vec<f64>,
    /// Those by the start.
    pub initial_state: Vec<f64>,
    /// Why there are none. At a weakly active constraint the numbers lie between the derivatives on
    /// its two sides, as a descent method wants them; otherwise they are NaN.
    pub reason: Option<String>,
}

impl Session {
    /// The derivatives of a solution by each of these inputs, parts of inputs, or `x0`. The inputs
    /// must stand as they did for its solve.
    pub fn sensitivities(
        &mut self,
        solution: &Solution,
        names: &[impl AsRef<str>],
    ) -> Result<Vec<Sensitivity>> {
        self.sensitivities_until(NEVER, solution, names)
    }

    pub(crate) fn sensitivities_until(
        &mut self,
        halt: Halt<'_>,
        solution: &Solution,
        names: &[impl AsRef<str>],
    ) -> Result<Vec<Sensitivity>> {
        let all = self.terms.differentiable_by(self.model.description(), names)?;
        let by: Vec<_> = all.iter().flat_map(|named| named.parameters.iter().copied()).collect();
        let found = match obstacle(solution) {
            Some(reason) => Err(reason),
            None if by.is_empty() => Ok(Vec::new()),
            None => match self.tangents(halt, &solution.plan, &by) {
                Err(_) if halt() => Err("it was interrupted".into()),
                found => Ok(found?),
            },
        };
        let mut tangents = match &found {
            Ok(tangents) => &tangents[..],
            Err(why) => {
                return Ok(all
                    .into_iter()
                    .map(|it| it.without(self.model.description(), why))
                    .collect());
            }
        };
        let gather = |named: Named| {
            let own = tangents.split_off(..named.parameters.len()).unwrap_or_default();
            named.gather(self.model.whole_description(), own)
        };
        Ok(all.into_iter().map(gather).collect())
    }

    /// The derivatives of a loss, through a solution, by all inputs and by the start. In open loop
    /// they take one sweep together.
    pub fn gradient(&mut self, solution: &Solution, loss: Loss<'_>) -> Result<Gradient> {
        self.gradient_until(NEVER, solution, loss)
    }

    pub(crate) fn gradient_until(
        &mut self,
        halt: Halt<'_>,
        solution: &Solution,
        loss: Loss<'_>,
    ) -> Result<Gradient> {
        self.terms.differentiable_by(self.model.description(), &[START])?;
        let (game, view) = (self.model.description(), self.model.view());
        let own_states = game.state_count();
        if let reason @ Some(_) = obstacle(solution) {
            let [inputs, initial_state] =
                [game.input_count(), own_states].map(|n| vec![f64::NAN; n]);
            return Ok(Gradient { inputs, initial_state, reason });
        }
        let padded = view.map(|view| view.widen_loss(loss.states, loss.controls)).transpose()?;
        let loss =
            padded.as_ref().map_or(loss, |[states, controls]| Loss { states, controls, ..loss });
        let plan = self.whole_plan(&solution.plan)?;
        let mut found = self.solver.gradient(&mut Halting(self.model.game(), halt), &plan, loss)?;
        found.initial_state.truncate(own_states);
        let reason = found.irregularity.map(|why| explain(why, self.model.whole_description()));
        Ok(Gradient { inputs: found.inputs, initial_state: found.initial_state, reason })
    }

    /// The user's part of the derivatives of `plan`.
    pub(crate) fn tangents(
        &mut self,
        halt: Halt<'_>,
        plan: &Plan,
        by: &[Parameter],
    ) -> Result<Vec<Tangent>> {
        let plan = self.whole_plan(plan)?;
        let mut tangents =
            self.solver.tangents(&mut Halting(self.model.game(), halt), &plan, by)?;
        if let Some(view) = self.model.view() {
            tangents.iter_mut().for_each(|tangent| view.narrow_tangent(tangent));
        }
        Ok(tangents)
    }
}

impl Terms {
    /// The numbers that these names stand for, if answers can be differentiated by them.
    pub(crate) fn differentiable_by(
        &self,
        game: &Description,
        names: &[impl AsRef<str>],
    ) -> Result<Vec<Named>> {
        if names.is_empty() || self.is_the_solvers() {
            return Named::all(game, names);
        }
        let why = "only a feedback or open-loop equilibrium over the game's own horizon has sensitivities";
        Err(Error::Input(why.into()))
    }
}

/// The numbers that a name stands for.
#[derive(Clone, Debug)]
pub(crate) struct Named {
    pub(crate) name: String,
    pub(crate) shape: Vec<usize>,
    pub(crate) parameters: Vec<Parameter>,
}

impl Named {
    /// Finds each of `names` once. An input that is itself called `x0` hides the start.
    pub(crate) fn all(game: &Description, names: &[impl AsRef<str>]) -> Result<Vec<Self>> {
        let mut all = Vec::<Self>::new();
        for name in names.iter().map(AsRef::as_ref) {
            if all.iter().all(|known| known.name != name) {
                all.push(Self::find(game, name)?);
            }
        }
        Ok(all)
    }

    fn find(game: &Description, name: &str) -> Result<Self> {
        let start = [stagewise::Input::new(START, [game.state_count()])];
        let (range, shape, parameter): (_, _, fn(_) -> _) = match inputs::locate(&game.inputs, name)
        {
            Ok((range, shape)) => (range, shape, Parameter::Input),
            Err(error) => {
                let (range, shape) = inputs::locate(&start, name).map_err(|_| error)?;
                (range, shape, Parameter::Start)
            }
        };
        Ok(Self {
            name: name.into(),
            shape: shape.into(),
            parameters: range.map(parameter).collect(),
        })
    }

    /// Gathers the `tangents` by its numbers, for the user's part of the `whole` game.
    pub(crate) fn gather(self, whole: &Description, tangents: &[Tangent]) -> Sensitivity {
        let interleaved = |part: fn(&Tangent) -> &Vec<f64>| {
            let entries = 0..tangents.first().map_or(0, |first| part(first).len());
            let of =
                |i| tangents.iter().map(move |t| t.irregularity.map_or(part(t)[i], |_| f64::NAN));
            entries.flat_map(of).collect()
        };
        Sensitivity {
            name: self.name,
            shape: self.shape,
            states: interleaved(|tangent| &tangent.states),
            controls: interleaved(|tangent| &tangent.controls),
            constants: interleaved(|tangent| &tangent.constants),
            costs: interleaved(|tangent| &tangent.costs),
            reason: tangents.iter().find_map(|t| t.irregularity).map(|why| explain(why, whole)),
        }
    }

    /// Says that there is no derivative by it.
    pub(crate) fn without(self, game: &Description, reason: &str) -> Sensitivity {
        let rows = [(game.horizon + 1) * game.state_count(), game.horizon * game.control_count()];
        let [states, controls, constants, costs] =
            [rows[0], rows[1], game.constants.len(), game.players.len()]
                .map(|count| vec![f64::NAN; count * self.parameters.len()]);
        let Self { name, shape, .. } = self;
        Sensitivity { name, shape, states, controls, constants, costs, reason: Some(reason.into()) }
    }
}

/// Whether a solve found a point that can be differentiated.
pub(crate) fn is_solved(status: Status) -> bool {
    matches!(status, Status::Converged | Status::Approximate)
}

/// Why a solution has no derivatives, if its status shows that.
fn obstacle(solution: &Solution) -> Option<String> {
    let status = solution.status;
    (!is_solved(status))
        .then(|| format!("the solve ended as `{status}`, and not at a regular equilibrium"))
}

pub(crate) fn explain(irregularity: Irregularity, whole: &Description) -> String {
    match irregularity {
        Irregularity::WeaklyActive { constraint, stage } => format!(
            "constraint {} is weakly active at stage {stage}, or repeats another there, so the \
             equilibrium moves differently on the two sides; a barrier parameter rounds the corner off",
            whole.constraints[constraint].name_at(stage)
        ),
        Irregularity::NotAnEquilibrium => {
            "the plan is no equilibrium under the present inputs".into()
        }
        Irregularity::Undefined => "the game is not defined on either side of this value".into(),
        Irregularity::TooLarge => "the linearised conditions would take too much memory".into(),
        _ => "the equilibrium is degenerate: its linearised conditions are singular".into(),
    }
}
