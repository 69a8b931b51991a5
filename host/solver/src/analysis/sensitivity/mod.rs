//! Derivatives of an equilibrium by the game's inputs and by its start.
//!
//! The implicit function theorem makes each the answer of the linearised equilibrium conditions to
//! the change of their residuals. `open_loop` factorises those conditions once, for any number of
//! right-hand sides and for the transpose. `feedback` needs the exact Newton pass, since the others'
//! gains move too. Only the residuals' own change is a finite difference; nothing is solved again.

mod difference;
mod feedback;
mod open_loop;

use crate::api::{Error, Output, Plan};
use crate::linalg::{Table, dot, first_non_finite, largest};
use crate::model::{Evaluated, Problem, Shape, Soft, Stop, Trajectory, weights};
use crate::riccati::Exact;
use crate::search::check;
use crate::step::{Context, Point};
use feedback::Feedback;
use open_loop::OpenLoop;

/// A barrier parameter below this fraction of the cost scale stands for exact complementarity.
const NEGLIGIBLE_BARRIER: f64 = 1e-7;
/// A constraint is weakly active if its multiplier would double or vanish before the trajectory has
/// moved by this fraction of a typical change. The barrier rounds a corner off over a tenth of that.
const NEAREST_CORNER: f64 = 3e-4;
/// An equality has no such corner, unless it repeats another. Its multiplier counts as at least this
/// many times its natural size.
const LEAST_EQUALITY: f64 = 100.0;
/// A plan solves this game if its relative residual is within `max(√tolerance, LEAST_ALLOWANCE)`.
const LEAST_ALLOWANCE: f64 = 1e-4;

/// A number to differentiate by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parameter {
    /// This one of [`Game::inputs`](crate::Game::inputs).
    Input(usize),
    /// This component of the initial state.
    Start(usize),
}

/// Why an equilibrium has no derivative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Irregularity {
    /// The plan is no equilibrium of the game with its present inputs.
    NotAnEquilibrium,
    /// The linearised conditions are singular.
    Degenerate,
    /// A constraint holds with no force, or repeats others that move differently.
    WeaklyActive {
        /// Which one.
        constraint: usize,
        /// Where.
        stage: usize,
    },
    /// The game is not defined on either side of the parameter.
    Undefined,
    /// The linearised conditions would take too much memory.
    TooLarge,
}

/// The derivative of an equilibrium by one [`Parameter`], laid out as its [`Plan`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tangent {
    /// That of the states.
    pub states: Vec<f64>,
    /// That of the controls.
    pub controls: Vec<f64>,
    /// That of the [`Plan::constants`].
    pub constants: Vec<f64>,
    /// That of each player's total, in its author's sign.
    pub costs: Vec<f64>,
    /// Why there is none. At a weakly active constraint the numbers lie between the derivatives on
    /// the two sides; otherwise they are NaN.
    pub irregularity: Option<Irregularity>,
}

/// The derivatives of a scalar function by an equilibrium. An empty slice stands for zeros.
#[derive(Clone, Copy, Debug, Default)]
pub struct Loss<'a> {
    /// Those by [`Plan::states`].
    pub states: &'a [f64],
    /// Those by [`Plan::controls`].
    pub controls: &'a [f64],
    /// Those by each player's total.
    pub costs: &'a [f64],
}

/// The derivatives of a [`Loss`] through an equilibrium.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gradient {
    /// Those by the numbers of all inputs.
    pub inputs: Vec<f64>,
    /// Those by the start.
    pub initial_state: Vec<f64>,
    /// As [`Tangent::irregularity`].
    pub irregularity: Option<Irregularity>,
}

/// A derivative, unless there is none.
type Regular<T> = Result<T, Stop<Irregularity>>;

impl Irregularity {
    fn stop<T>(self) -> Regular<T> {
        Err(Stop::Because(self))
    }
}

/// The derivatives of a loss by all inputs and then by the start, and why they are none.
type Pullback = (Vec<f64>, Option<Irregularity>);

/// How an equilibrium answers a unit of one parameter.
struct Response {
    /// `(δx, δu)` at each stage. A moved start is not among them, but acts as an input does.
    changes: Table,
    /// Without their [`price_shifts`].
    multipliers: Table,
    /// The change of each player's total along the unmoved trajectory.
    direct_costs: Vec<f64>,
    /// The reciprocal of the parameter's own size.
    unit: f64,
}

/// The equilibrium conditions around a plan, which is the context's point.
enum Conditions<'a, 'p> {
    OpenLoop(Box<OpenLoop<'p>>),
    Feedback(Box<Feedback<'a>>),
}

impl<'a, 'p> Conditions<'a, 'p> {
    fn new(cx: &mut Context<'_, 'p>, exact: Option<&'a mut Exact>, plan: &Plan) -> Regular<Self> {
        let (shape, stages) = (cx.shape(), cx.shape().horizon + 1);
        check("the plan's states", &plan.states, stages * shape.states)?;
        check("the plan's controls", &plan.controls, shape.horizon * shape.controls)?;
        check("the plan's multipliers", &plan.multipliers, stages * shape.constraints)?;
        if !take_up(cx, plan)? {
            return Irregularity::NotAnEquilibrium.stop();
        }
        // Where nobody can react to anybody, the two equilibria are one.
        Ok(if cx.concept().is_fixed_point && shape.states > 0 && shape.horizon > 1 {
            Self::Feedback(Feedback::new(cx, exact, plan)?.into())
        } else {
            Self::OpenLoop(OpenLoop::new(cx, plan)?.into())
        })
    }

    fn tangent(&mut self, cx: &mut Context, plan: &Plan, by: Parameter) -> Result<Tangent, Error> {
        let response = match self {
            Self::OpenLoop(conditions) => conditions.respond(cx, by),
            Self::Feedback(conditions) => conditions.respond(cx, by),
        };
        Ok(match response {
            Ok(response) if first_non_finite(&response.changes).is_none() => {
                let mut tangent = response.into_tangent(cx, plan);
                if let Parameter::Start(state) = by {
                    tangent.states[state] = 1.0;
                }
                tangent
            }
            Ok(_) => Tangent::none(cx.shape(), Irregularity::Degenerate),
            Err(stop) => Tangent::none(cx.shape(), stop.reason()?),
        })
    }

    /// The derivatives of a loss by all inputs, and then by the start.
    fn pull_back(
        &mut self,
        cx: &mut Context,
        plan: &Plan,
        loss: Loss<'_>,
    ) -> Result<Pullback, Error> {
        if let Self::OpenLoop(conditions) = self
            && let Some(found) = conditions.pull_back(cx, loss)?
        {
            return Ok(found);
        }
        let (mut derivatives, mut irregularity) = (Vec::new(), None);
        let inputs = (0..cx.problem.game.inputs().len()).map(Parameter::Input);
        for by in inputs.chain((0..cx.shape().states).map(Parameter::Start)) {
            let tangent = self.tangent(cx, plan, by)?;
            let along = dot(loss.states, &tangent.states) + dot(loss.controls, &tangent.controls);
            derivatives.push(along + dot(loss.costs, &tangent.costs));
            irregularity = irregularity.or(tangent.irregularity);
        }
        Ok((derivatives, irregularity))
    }
}

/// Makes `plan` the point. Returns whether it obeys the dynamics, and its multipliers the constraints.
fn take_up(cx: &mut Context, plan: &Plan) -> Result<bool, Error> {
    let (shape, allowance) = (cx.shape(), allowance(cx.problem));
    cx.point.path.states.copy_from_slice(&plan.states);
    cx.point.path.controls.copy_from_slice(&plan.controls);
    if !cx.point.path.shoot(cx.problem.game, shape).and_then(|()| cx.jump()).defined()? {
        return Ok(false);
    }
    cx.point.duals.clear();
    cx.local.find_units(shape, &cx.point.path);
    if shape.constraints > 0 || cx.concept().is_fixed_point {
        cx.calibrate();
    }
    let (gap, path) = (cx.point.inherit(shape, plan, 0), &cx.point.path);
    let follows = |(state, size): (usize, &f64)| {
        path.defects().is_none_or(|all| largest(all.column(state)) <= allowance * size)
    };
    Ok(cx.local.sizes().states.iter().enumerate().all(follows)
        && path.violation <= allowance
        && (shape.constraints == 0
            || gap <= 2.0 * plan.barrier + allowance * cx.local.cost_scale()))
}

/// For each soft constraint at each stage, its position in the tables, and how far its multiplier at the
/// `solution` follows the price to that of `moved`.
fn price_shifts<'a>(
    shape: &'a Shape,
    solution: &'a Point,
    moved: &'a Trajectory,
) -> impl Iterator<Item = (usize, f64)> + 'a {
    let shift = |soft: &Soft, k| {
        let (i, values) =
            (k * shape.constraints + soft.constraint, solution.path.constraints.row(k));
        let change = moved.constraints.row(k)[soft.price] - values[soft.price];
        (i, change * soft.pass_through(solution.duals.multipliers[i], values))
    };
    shape.soft.iter().flat_map(move |soft| soft.stages.clone().map(move |k| shift(soft, k)))
}

/// Shows `visit` the derivatives of each player's cost at stage `k`, payments included: the player, the
/// variable and the value.
fn for_each_cost_partial(cx: &Context, k: usize, mut visit: impl FnMut(usize, usize, f64)) {
    let (shape, derivatives) = (cx.shape(), cx.local.derivatives().row(k));
    let values = cx.point.path.constraints.row(k);
    shape.taylor(k).costs.for_each_partial(derivatives, &mut visit);
    if shape.soft.is_empty() {
        return;
    }
    shape.taylor(k).constraints.for_each_partial(derivatives, |constraint, by, partial| {
        let Ok(index) = shape.soft.binary_search_by_key(&constraint, |soft| soft.constraint) else {
            return;
        };
        let (soft, side) = (&shape.soft[index], shape.soft[index].side(values));
        for &payer in soft.payers.iter().filter(|_| side != 0.0) {
            visit(payer, by, side * values[soft.price] * partial);
        }
    });
}

/// Whether these Newton steps, the largest of each control, are those of a solution.
fn is_stationary(cx: &Context, steps: impl Iterator<Item = f64>) -> bool {
    let sizes = difference::sizes(cx).skip(cx.shape().states);
    steps.zip(sizes).all(|(step, size)| step <= allowance(cx.problem) * size)
}

/// The relative residual above which a plan is taken to solve another game.
fn allowance(problem: &Problem<'_>) -> f64 {
    problem.options.tolerance.sqrt().max(LEAST_ALLOWANCE)
}

pub(crate) fn tangents(
    cx: &mut Context,
    exact: Option<&mut Exact>,
    plan: &Plan,
    by: &[Parameter],
) -> Result<Vec<Tangent>, Error> {
    let (shape, inputs) = (cx.shape(), cx.problem.game.inputs().len());
    let is_missing = |parameter: &&Parameter| match **parameter {
        Parameter::Input(index) => index >= inputs,
        Parameter::Start(state) => state >= shape.states,
    };
    if let Some(missing) = by.iter().find(is_missing) {
        return Err(Error::Input(format!("the game has no parameter {missing:?}")));
    }
    match Conditions::new(cx, exact, plan) {
        Ok(mut found) => by.iter().map(|&by| found.tangent(cx, plan, by)).collect(),
        Err(stop) => Ok(vec![Tangent::none(shape, stop.reason()?); by.len()]),
    }
}

pub(crate) fn gradient(
    cx: &mut Context,
    exact: Option<&mut Exact>,
    plan: &Plan,
    loss: Loss<'_>,
) -> Result<Gradient, Error> {
    let (shape, inputs) = (cx.shape(), cx.problem.game.inputs().len());
    for (what, given, needed) in [
        ("the loss's derivatives by the states", loss.states, plan.states.len()),
        ("the loss's derivatives by the controls", loss.controls, plan.controls.len()),
        ("the loss's derivatives by the costs", loss.costs, shape.players),
    ] {
        check(what, given, if given.is_empty() { 0 } else { needed })?;
    }
    let (mut derivatives, irregularity) = match Conditions::new(cx, exact, plan) {
        Ok(mut conditions) => conditions.pull_back(cx, plan, loss)?,
        Err(stop) => (vec![f64::NAN; inputs + shape.states], Some(stop.reason()?)),
    };
    let initial_state = derivatives.split_off(inputs);
    Ok(Gradient { inputs: derivatives, initial_state, irregularity })
}

impl Tangent {
    fn none(shape: &Shape, why: Irregularity) -> Self {
        let [states, controls, costs] =
            [(shape.horizon + 1) * shape.states, shape.horizon * shape.controls, shape.players]
                .map(|count| vec![f64::NAN; count]);
        Self { states, controls, constants: Vec::new(), costs, irregularity: Some(why) }
    }
}

impl Response {
    fn into_tangent(self, cx: &Context, plan: &Plan) -> Tangent {
        let (shape, irregularity) = (cx.shape(), self.corner(cx, plan));
        let Self { changes, direct_costs: mut costs, .. } = self;
        for (k, weight) in (0..=shape.horizon).zip(weights(shape)) {
            for_each_cost_partial(cx, k, |player, by, partial| {
                costs[player] +=
                    shape.sign(Output::Cost(player)) * weight * partial * changes.row(k)[by];
            });
        }
        let states = (0..=shape.horizon).flat_map(|k| &changes.row(k)[..shape.states]);
        let controls = (0..shape.horizon).flat_map(|k| &changes.row(k)[shape.states..]);
        let (states, controls) = (states.copied().collect(), controls.copied().collect());
        Tangent { states, controls, constants: Vec::new(), costs, irregularity }
    }

    /// The constraint whose multiplier changes out of all proportion to the trajectory, if any does.
    fn corner(&self, cx: &Context, plan: &Plan) -> Option<Irregularity> {
        let shape = cx.shape();
        if shape.constraints == 0 {
            return None;
        }
        let moves = cx.local.scaling().moves.iter().enumerate();
        let moved = largest(moves.map(|(z, size)| largest(self.changes.column(z)) / size));
        let scaling = cx.local.scaling();
        let equalities = shape.equalities().flat_map(|c| shape.positions(c).map(move |i| (c, i)));
        let equalities = equalities.map(|(c, i)| {
            let least = LEAST_EQUALITY * scaling.constraints[c].cost / scaling.constraints[c].span;
            (i, cx.point.duals.multipliers[i].abs().max(least))
        });
        let held = cx.point.sides(shape, scaling).map(|(_, i, side)| (i, side.multiplier));
        let held = held.filter(|&(_, multiplier)| multiplier > 0.0 && has_corners(cx, plan));
        let changes = equalities.chain(held).map(|(i, size)| (self.multipliers[i].abs() / size, i));
        let (change, i) = changes.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let (stage, constraint) = (i / shape.constraints, i % shape.constraints);
        let corner = Irregularity::WeaklyActive { constraint, stage };
        // A price may well change while the trajectory rests, but not at once.
        (NEAREST_CORNER * change > moved.max(self.unit)).then_some(corner)
    }
}

/// Whether the plan's barrier is too low to be part of the answer, which it would make smooth.
fn has_corners(cx: &Context, plan: &Plan) -> bool {
    plan.barrier <= NEGLIGIBLE_BARRIER * cx.local.cost_scale()
}
