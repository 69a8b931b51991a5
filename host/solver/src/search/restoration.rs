//! Seeking any feasible trajectory, when the constraints have jammed the search.

use super::Log;
use crate::api::FEASIBILITY;
use crate::certificate::{Ending, Flow};
use crate::model::Evaluated;
use crate::riccati::{Costates, Pass};
use crate::step::{Along, Context, Point};

/// The first Levenberg-Marquardt term.
const FIRST_DAMPING: f64 = 1e-2;
/// It is divided by this after a gain, and multiplied otherwise.
const FACTOR: f64 = 10.0;
/// It falls no lower than this.
const LEAST_DAMPING: f64 = 1e-10;
/// With this much damping and still no gain, the violation is at a local minimum.
const MOST_DAMPING: f64 = 1e8;
/// So it is after this many idle steps in a row.
const MOST_IDLE_STEPS: usize = 4;
/// A step is idle if it removes less than this fraction of the squared violation.
const LEAST_GAIN: f64 = 1e-3;
/// Rounding error is to blame for a violation of up to this fraction of the constraint's terms.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Minimises the squared violations over all controls together, by Gauss-Newton steps of `pass`.
/// Ends the attempt as infeasible if they do not vanish.
pub(super) fn restore(cx: &mut Context, pass: &mut Pass, log: &mut Log) -> Flow<()> {
    let _span = tracing::debug_span!("restoration").entered();
    let shape = cx.shape();
    cx.calibrate();
    if cx.point.path.defects().is_some() {
        cx.step.direction.changes.fill(0.0);
        if !cx.move_along(1.0).defined()? {
            return Ending::Stalled.stop();
        }
    }
    cx.local.use_metric_of_moves(shape);
    let (mut damping, mut idle) = (FIRST_DAMPING, 0);
    while cx.point.path.violation >= FEASIBILITY {
        if damping > MOST_DAMPING || idle >= MOST_IDLE_STEPS {
            return Ending::Infeasible.stop();
        }
        log.check_limits(cx.problem)?;
        let Context { problem, point: Point { path: origin, .. }, local, step, trial, .. } = cx;
        let before = local.weigh_violations(shape, origin);
        let inputs = local.inputs(shape, damping, Costates::Values(0.0));
        let is_sound = problem.count_pass(|| pass.run(inputs)).is_ok();
        step.direction.follow(shape, local.derivatives(), origin, &pass.policy);
        let along = Along { origin, policy: &pass.policy, fraction: 1.0, is_bounded: false };
        let is_sound =
            is_sound && step.direction.roll_out(problem.game, shape, along, trial).defined()?;
        let after = if is_sound { local.weigh_violations(shape, trial) } else { f64::INFINITY };
        if after < before && cx.move_to_trial().defined()? {
            log.count_step(cx.trial);
            log.note(cx);
            idle = if after > (1.0 - LEAST_GAIN) * before { idle + 1 } else { 0 };
            damping = (damping / FACTOR).max(LEAST_DAMPING);
        } else {
            damping *= FACTOR;
        }
    }
    cx.forget_steps();
    Ok(())
}

/// The constraint that is broken most, if rounding error in its terms explains that.
pub(super) fn coarse_constraint(cx: &Context) -> Option<usize> {
    let (shape, path) = (cx.shape(), &cx.point.path);
    let (k, constraint) = path.worst_violation(shape)?;
    let mut terms = 0.0;
    let values = cx.local.derivatives().row(k);
    shape.taylor(k).constraints.for_each_partial(values, |c, by, partial| {
        let variable = match by.checked_sub(shape.states) {
            Some(control) => path.controls.row(k)[control],
            None => path.states.row(k)[by],
        };
        terms += if c == constraint { (partial * variable).abs() } else { 0.0 };
    });
    (path.violation <= ROUNDING * terms).then_some(constraint)
}
