//! The end of a search: the point to return, why it is the last, and its numbers.

use super::{Log, Remedy, postmortem};
use crate::api::{Certificate, Error, Plan, Solution};
use crate::certificate::{Ending, Flow};
use crate::linalg::{largest, subtract};
use crate::model::{Evaluated, Stop, Trajectory, weights};
use crate::riccati::Refusal;
use crate::step::{Context, Point, Regularisation, StepSize};

/// How a search ended.
#[derive(Clone, Copy, Default)]
pub(crate) struct Facts {
    pub(crate) ending: Ending,
    /// The attempt whose ending that is, and the last remedy within it.
    pub(crate) attempt: &'static str,
    pub(crate) remedy: Option<Remedy>,
    /// Whether the first attempt began with a descent.
    pub(crate) has_descended: bool,
    pub(crate) steps: usize,
    pub(crate) restarts: usize,
    /// How far the homotopy from open loop came, if it stopped short.
    pub(crate) continuation: Option<f64>,
    /// The barrier parameter below which the feedback iteration did not settle, or zero.
    pub(crate) floor: f64,
    /// The same for ordinary passes alone.
    pub(crate) lowest_barrier: f64,
    /// Whether the true policies may curve, while the players take them as affine.
    pub(crate) is_quasi: bool,
}

/// Completes the facts of the log, and writes the numbers of `solution`.
pub(super) fn write(
    cx: &mut Context,
    log: &mut Log,
    solution: &mut Solution,
) -> Result<Facts, Error> {
    let (shape, is_ours) = (cx.shape(), cx.problem.options.as_published.is_none());
    let mut facts = log.facts;
    let has_curvatures = match facts.ending {
        Ending::Converged => true,
        Ending::Undefined(_) | Ending::Deadline | Ending::Interrupted => false,
        _ => is_ours,
    };
    match facts.ending {
        Ending::Converged => cx.point.polish(shape, cx.local.scaling(), &cx.step.duals),
        Ending::Undefined(_) => {
            clear_gains(cx);
            cx.step.residuals.fill(f64::NAN);
            cx.step.size = StepSize::NONE;
        }
        ending if is_ours => {
            facts.ending = examine_failure(cx, log, ending).or_else(Stop::reason)?
        }
        _ => {}
    }
    let may_be_unusable = !matches!(facts.ending, Ending::Converged | Ending::Undefined(_));
    let path = if may_be_unusable && repair(cx)? { &*cx.trial } else { &cx.point.path };
    log.close(cx, path, solution);
    write_plan(cx, path, &mut solution.plan);
    solution.plan.lowest_barrier = facts.lowest_barrier;
    path.constraints[..].clone_into(&mut solution.constraint_values);
    (solution.residual, solution.violation) = (cx.step.size.residual, path.violation);
    (solution.defect, solution.restarts) = (path.largest_defect(), facts.restarts);
    solution.approximations.clear();
    solution.players.clear();
    solution.players.extend((0..shape.players).map(|player| Certificate {
        cost: path.total(shape, player),
        residual: largest(cx.step.residuals[shape.owned[player].clone()].iter().copied()),
        curvature: has_curvatures.then(|| cx.riccati.least_eigenvalue(player)).flatten(),
    }));
    (solution.iterations, solution.passes) = (facts.steps, cx.problem.passes);
    solution.timings = cx.problem.timings;

    let is_affine = shape.is_linear_quadratic
        && (!shape.has_inequalities() || cx.point.duals.barrier.is_truncated);
    let is_quasi =
        cx.concept().is_fixed_point && shape.horizon > 1 && shape.states > 0 && !is_affine;
    Ok(Facts { is_quasi, ..facts })
}

fn write_plan(cx: &Context, path: &Trajectory, plan: &mut Plan) {
    let (shape, duals) = (cx.shape(), &cx.point.duals);
    (plan.horizon, plan.is_infeasible) = (shape.horizon, duals.barrier.elastic.is_some());
    path.states[..].clone_into(&mut plan.states);
    path.controls[..].clone_into(&mut plan.controls);
    match cx.riccati.held_gains() {
        Some(held) => held[..].clone_into(&mut plan.gains),
        None => cx.riccati.policy().write_gains(&mut plan.gains),
    }
    duals.multipliers[..].clone_into(&mut plan.multipliers);
    if shape.discount != 1.0 && shape.constraints > 0 {
        for (row, weight) in plan.multipliers.chunks_mut(shape.constraints).zip(weights(shape)) {
            row.iter_mut().for_each(|multiplier| *multiplier *= weight);
        }
    }
    plan.barrier = if shape.has_inequalities() { duals.barrier.parameter } else { 0.0 };
}

/// Goes to the point to return, finds its residuals and usable gains, and names the cause of the ending
/// if one shows.
fn examine_failure(cx: &mut Context, log: &mut Log, ending: Ending) -> Flow<Ending> {
    let shift = if ending.is_conclusive() { None } else { log.return_to_best(cx)? };
    if matches!(ending, Ending::Deadline | Ending::Interrupted) {
        // There is time for the gains at most, and the best point's pass was sound.
        if shift.is_some_and(|shift| cx.propose(shift).is_err()) {
            clear_gains(cx);
        }
        return Ok(ending);
    }
    if ending.is_limit() && shift.is_none() && cx.step.size.shift == 0.0 {
        let _ = cx.check_alone();
        return Ok(ending);
    }
    let unshifted = find_gains(cx);
    if !matches!(ending, Ending::Stalled | Ending::Diverged) {
        return Ok(ending);
    }
    let has_step = !cx.step.size.residual.is_nan();
    let observed = if has_step { postmortem::observe(cx, ending, unshifted)? } else { ending };
    let observed = postmortem::blame_instability(cx, observed);
    let _ = find_gains(cx);
    Ok(observed)
}

/// Runs the least shifted pass that is sound. Returns how the unshifted one fared.
fn find_gains(cx: &mut Context) -> Result<(), Refusal> {
    let unshifted = cx.propose(Regularisation::NONE);
    let _ = cx.check_alone();
    if unshifted.is_err() {
        cx.calibrate();
        let mut shifts = (-2..12).map(|power| 10_f64.powi(power));
        if !shifts.any(|shift| cx.propose(Regularisation { shift, curvature: 0.0 }).is_ok()) {
            clear_gains(cx);
        }
    }
    unshifted
}

fn clear_gains(cx: &mut Context) {
    cx.riccati.replace_policy().clear(0..cx.problem.shape.horizon);
}

/// If the point is unfit to act on, makes the trial trajectory a rollout under its gains and within its
/// bounds, and returns true.
fn repair(cx: &mut Context) -> Result<bool, Error> {
    let Context { problem, point: Point { path, .. }, trial, riccati, step, .. } = cx;
    let shape = problem.shape;
    if path.defects().is_none() && !shape.bounds.are_broken(path) {
        return Ok(false);
    }
    let deviation = &mut step.direction.changes.row_mut(0)[..shape.states];
    for reacts in [true, false] {
        let outcome = trial.roll_out(problem.game, shape, |k, state, controls| {
            controls.copy_from_slice(path.controls.row(k));
            if reacts {
                subtract(state, path.states.row(k), deviation);
                riccati.policy().apply(k, deviation, 0.0, controls);
            }
            shape.bounds.project(path, k, 0.0, controls);
        });
        if outcome.defined()? {
            return Ok(true);
        }
    }
    trial.copy_from(path);
    for k in 0..shape.horizon {
        shape.bounds.project(path, k, 0.0, trial.controls.row_mut(k));
    }
    trial.shoot(problem.game, shape).defined().map(|_| true)
}
