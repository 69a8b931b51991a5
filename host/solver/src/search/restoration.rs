//! Seeking any feasible trajectory, when the constraints have jammed the search.

use super::log::Log;
use crate::api::FEASIBILITY;
use crate::certificate::{Ending, Flow};
use crate::linalg::Table;
use crate::model::{Problem, Shape, Trajectory, timed};
use crate::riccati::{Costates, Inputs, PREDICTED, Pass, STIFFNESS, Shift, WEIGHTS};
use crate::step::{Along, Iterate, Scaling, Step};

/// The first Levenberg-Marquardt term, and the factor by which it adapts.
const FIRST_DAMPING: f64 = 1e-2;
const FACTOR: f64 = 10.0;
const LEAST_DAMPING: f64 = 1e-10;
/// With this much damping and still no gain, the violation is at a local minimum.
const MOST_DAMPING: f64 = 1e8;
/// So it is when this many steps in a row each remove less than `LEAST_GAIN` of its square.
const MOST_IDLE_STEPS: usize = 4;
const LEAST_GAIN: f64 = 1e-3;
/// Rounding error is to blame for a violation of up to this fraction of the constraint's terms.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Minimises the squared violations over all controls together, by Gauss-Newton steps of `pass`.
/// Ends the attempt as infeasible if they do not vanish.
pub(super) fn restore(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    pass: &mut Pass,
    log: &mut Log<'_, '_>,
) -> Flow<()> {
    let _span = tracing::debug_span!("restoration").entered();
    let shape = problem.shape;
    it.calibrate(problem);
    if it.point.path.defects().is_some() {
        it.direction.changes.fill(0.0);
        if it.try_step(problem, 1.0, crate::step::Forward::Rollout)?.is_err()
            || it.move_to_trial(problem)?.is_err()
        {
            return Ending::Stalled.stop();
        }
    }
    for k in 0..shape.horizon {
        let metric = it.scaling.metric.row_mut(k).iter_mut().zip(&it.scaling.moves[shape.states..]);
        metric.for_each(|(curvature, change)| *curvature = change.powi(-2));
    }
    (it.staleness, it.step) = (f64::INFINITY, Step::NONE);
    let (mut damping, mut idle) = (FIRST_DAMPING, 0);
    while it.point.path.violation >= FEASIBILITY {
        if damping > MOST_DAMPING || idle >= MOST_IDLE_STEPS {
            return Ending::Infeasible.stop();
        }
        log.check_limits(problem)?;
        let Iterate { point, trial, derivatives, direction, scaling, weights, .. } = it;
        let before = weigh(shape, &point.path, scaling, weights);
        let shift = Shift {
            ratio: damping,
            units: &scaling.sizes.units,
            curvatures: Some(&scaling.metric),
        };
        let inputs = Inputs::new(derivatives, weights, shift, Costates::Values(0.0));
        problem.passes += 1;
        let is_sound = timed(&mut problem.timings.backward, || pass.run(inputs)).is_ok();
        direction.follow(shape, derivatives, &point.path, &pass.policy);
        let along =
            Along { origin: &point.path, policy: &pass.policy, fraction: 1.0, is_bounded: false };
        let is_sound = is_sound && direction.roll_out(problem.game, shape, along, trial)?.is_ok();
        let after = if is_sound { weigh(shape, trial, scaling, weights) } else { f64::INFINITY };
        if after < before && it.move_to_trial(problem)?.is_ok() {
            log.count_step(&it.trial);
            log.note(problem, it);
            idle = if after > (1.0 - LEAST_GAIN) * before { idle + 1 } else { 0 };
            damping = (damping / FACTOR).max(LEAST_DAMPING);
        } else {
            damping *= FACTOR;
        }
    }
    it.forget_steps();
    Ok(())
}

/// Computes the weights under which a pass minimises the squared violations at `at`, each over its
/// constraint's span, and returns their sum.
fn weigh(shape: &Shape, at: &Trajectory, scaling: &Scaling, weights: &mut Table) -> f64 {
    weights.fill(0.0);
    let mut sum = 0.0;
    for (k, c) in
        shape.enforcements().filter(|&(k, c)| at.excess(shape, k, c) > 0.0 || shape.is_equality(c))
    {
        let (value, stiffness) = (at.constraints.row(k)[c], scaling.constraints[c].span.powi(-2));
        let weights = &mut weights.row_mut(k)[WEIGHTS * c..][..WEIGHTS];
        (weights[STIFFNESS], weights[PREDICTED]) = (stiffness, stiffness * value);
        sum += stiffness * value * value;
    }
    sum
}

/// The constraint that is broken most, if rounding error in its terms explains that.
pub(super) fn coarse_constraint(shape: &Shape, it: &Iterate) -> Option<usize> {
    let path = &it.point.path;
    let (k, constraint) = path.worst_violation(shape)?;
    let mut terms = 0.0;
    shape.taylor(k).constraints.for_each_partial(it.derivatives.row(k), |c, by, partial| {
        let variable = match by.checked_sub(shape.states) {
            Some(control) => path.controls.row(k)[control],
            None => path.states.row(k)[by],
        };
        terms += if c == constraint { (partial * variable).abs() } else { 0.0 };
    });
    (path.violation <= ROUNDING * terms).then_some(constraint)
}
