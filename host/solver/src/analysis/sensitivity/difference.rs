//! Finite differences by one parameter, of functions at a trajectory that stays where it is.

use super::{Irregularity, Parameter, Regular, Response};
use crate::api::{Error, GameError};
use crate::linalg::{axpy, largest};
use crate::model::{Evaluated, Evaluation, Problem};
use crate::step::Context;

/// A step is taken again if it moves the trajectory this many times more or less than it should.
const LEEWAY: f64 = 30.0;
/// The last of so many steps is accepted in any case.
const MOST_TRIES: usize = 4;

/// Multiples of the step, each with its weight.
type Stencil = &'static [(f64, f64)];

/// A rule for differences.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    /// The relative change to aim for, in the parameter and at most in the trajectory.
    step: f64,
    central: Stencil,
    /// For a parameter at the edge of what the game allows.
    one_sided: Stencil,
}

impl Rule {
    /// For functions that are known to rounding error.
    pub(super) const SECOND_ORDER: Self = Self {
        step: 1e-5,
        central: &[(1.0, 0.5), (-1.0, -0.5)],
        one_sided: &[(1.0, 2.0), (2.0, -0.5), (0.0, -1.5)],
    };
    /// For those that have lost half their digits.
    pub(super) const FOURTH_ORDER: Self = Self {
        step: 1e-3,
        central: &[(2.0, -1.0 / 12.0), (-2.0, 1.0 / 12.0), (1.0, 2.0 / 3.0), (-1.0, -2.0 / 3.0)],
        one_sided: &[(4.0, -0.25), (3.0, 4.0 / 3.0), (2.0, -3.0), (1.0, 4.0), (0.0, -25.0 / 12.0)],
    };
}

/// A parameter, and the values of all of them.
pub(super) struct Probe {
    by: Parameter,
    rule: Rule,
    inputs: Vec<f64>,
    start: Vec<f64>,
    /// The distance over which the game is taken to change much.
    size: f64,
    tries: usize,
}

impl Probe {
    pub(super) fn new(problem: &Problem<'_>, start: &[f64], by: Parameter, rule: Rule) -> Self {
        let (inputs, start) = (problem.game.inputs().to_vec(), start.to_vec());
        let mut probe = Self { by, rule, inputs, start, size: 1.0, tries: 0 };
        probe.size = Some(probe.value().abs()).filter(|size| size.is_normal()).unwrap_or(1.0);
        probe
    }

    fn value(&mut self) -> &mut f64 {
        match self.by {
            Parameter::Input(index) => &mut self.inputs[index],
            Parameter::Start(state) => &mut self.start[state],
        }
    }

    /// The derivative of the numbers that `sample` appends for a start and the game's inputs. The
    /// game has its own inputs again afterwards.
    pub(super) fn differentiate(
        &mut self,
        cx: &mut Context,
        mut sample: impl FnMut(&mut Context, &[f64], &mut Vec<f64>) -> Evaluation,
    ) -> Regular<Vec<f64>> {
        let (Rule { step, central, one_sided }, origin) = (self.rule, *self.value());
        // A power of two, so that its multiples move the parameter by just that much.
        let step = (step * self.size).log2().round().exp2();
        let mut apply = |stencil: Stencil, step: f64| -> Result<Option<Vec<f64>>, Error> {
            let (mut sum, mut values) = (Vec::new(), Vec::new());
            for &(multiple, weight) in stencil {
                values.clear();
                if !self.set(cx.problem, origin + multiple * step)?
                    || !sample(cx, &self.start, &mut values).defined()?
                {
                    return Ok(None);
                }
                sum.resize(values.len(), 0.0);
                axpy(&mut sum, weight / step, &values);
            }
            Ok(Some(sum))
        };
        let stencils = [(central, step), (one_sided, step), (one_sided, -step)];
        let found =
            stencils.into_iter().find_map(|(stencil, step)| apply(stencil, step).transpose());
        let restored = self.set(cx.problem, origin);
        let found = found.transpose()?;
        restored?;
        found.map_or(Irregularity::Undefined.stop(), Ok)
    }

    /// Returns whether the game takes this value.
    fn set(&mut self, problem: &mut Problem<'_>, value: f64) -> Result<bool, Error> {
        *self.value() = value;
        if matches!(self.by, Parameter::Start(_)) {
            return Ok(true);
        }
        match problem.game.set_inputs(&self.inputs) {
            Err(GameError::Failed(why)) => Err(Error::Game(why)),
            outcome => Ok(outcome.is_ok()),
        }
    }

    /// Says whether the step suited the `response`.
    /// A parameter's own size misleads if it is near zero by chance, or counts from a far origin.
    pub(super) fn accepts(&mut self, cx: &Context, response: &mut Response) -> bool {
        response.unit = self.size.recip();
        let relative = |(variable, size)| largest(response.changes.column(variable)) / size;
        let moved = self.size * largest(sizes(cx).enumerate().map(relative));
        self.tries += 1;
        let fitting = (self.size / moved).min(self.size.max(1.0));
        let is_fit = !(moved > LEEWAY || moved.is_finite() && fitting > LEEWAY * self.size);
        self.size = fitting;
        is_fit || self.tries == MOST_TRIES
    }
}

/// The size of each state and control.
pub(super) fn sizes(cx: &Context) -> impl Iterator<Item = f64> {
    let (sizes, controls) = (cx.local.sizes(), &cx.point.path.controls);
    let of_control = |control| largest(controls.column(control)).max(sizes.modest(control));
    sizes.states.iter().copied().chain((0..controls.width()).map(of_control))
}
