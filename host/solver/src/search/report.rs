//! Turning the outcome of a search into a [`Solution`].

use super::log::Log;
use super::postmortem;
use crate::analysis::{Effort, approximation};
use crate::api::{Certificate, Error, Guess, Iteration, Options, Request, Solution};
use crate::certificate::{Ending, Flow, Stop};
use crate::linalg::largest;
use crate::model::{Problem, Shape, weights};
use crate::riccati::Exact;
use crate::search::{MOST_RESERVED, Tools};
use crate::step::{Iterate, Point, Regularisation, Step};
use crate::wording::message;
use crate::wording::message::Facts;

/// A solution with room for any result.
pub(crate) fn reserve(shape: &Shape, options: &Options) -> Solution {
    let (mut solution, lines) = (Solution::empty(), options.max_iterations.min(MOST_RESERVED) + 1);
    solution.plan.reserve(&shape.description);
    solution.constraint_values.reserve_exact((shape.horizon + 1) * shape.constraints);
    solution.message.reserve(message::longest(shape));
    solution.approximations.reserve(4);
    solution.players.reserve(shape.players);
    solution.history.reserve(lines);
    solution.spare_lines.0 = vec![Iteration::zeros(shape.players); lines];
    solution
}

pub(super) fn write(
    problem: &mut Problem<'_>,
    (it, tools): (&mut Iterate, &mut Tools),
    log: &mut Log<'_, '_>,
    (outcome, request): (Facts, &Request<'_>),
    solution: &mut Solution,
) -> Result<(), Error> {
    let (shape, mut ending) = (problem.shape, outcome.ending);
    let is_ours = problem.options.as_published.is_none();
    let has_curvatures = matches!(ending, Ending::Converged)
        || is_ours
            && !matches!(ending, Ending::Undefined(_) | Ending::Deadline | Ending::Interrupted);
    if matches!(ending, Ending::Converged) {
        it.point.duals.polish(shape, &it.dual_step);
    } else if matches!(ending, Ending::Undefined(_)) {
        it.pass.policy.clear(0..shape.horizon);
        it.scaling.sizes.residuals.fill(f64::NAN);
        it.step = Step::NONE;
    } else if is_ours {
        ending = examine_failure(problem, it, log, ending).or_else(Stop::ending)?;
    }
    let facts = Facts { ending, steps: log.steps, ..outcome };
    if matches!(ending, Ending::Converged | Ending::Undefined(_)) {
        log.close(problem, it);
        message::conclude(solution, problem, it, facts);
    } else {
        // The message is about the best point, whatever must be done to act on it.
        message::conclude(solution, problem, it, facts);
        make_usable(problem, it)?;
        log.close(problem, it);
    }
    let Point { path, duals } = &it.point;
    solution.defect = largest(path.defects().into_iter().flat_map(|all| all.iter().copied()));
    if solution.defect > 0.0 {
        message::add_defect(solution);
    }
    solution.restarts = facts.restarts;
    solution.approximations.clear();
    let plan = &mut solution.plan;
    plan.horizon = shape.horizon;
    path.states[..].clone_into(&mut plan.states);
    path.controls[..].clone_into(&mut plan.controls);
    match it.held_gains() {
        Some(held) => held[..].clone_into(&mut plan.gains),
        None => it.pass.policy.write_gains(&mut plan.gains),
    }
    duals.multipliers[..].clone_into(&mut plan.multipliers);
    if shape.discount != 1.0 && shape.constraints > 0 {
        for (row, weight) in plan.multipliers.chunks_mut(shape.constraints).zip(weights(shape)) {
            row.iter_mut().for_each(|multiplier| *multiplier *= weight);
        }
    }
    plan.barrier = if shape.has_inequalities() { duals.barrier.parameter } else { 0.0 };
    plan.lowest_barrier = facts.lowest_barrier;
    path.constraints[..].clone_into(&mut solution.constraint_values);
    (solution.residual, solution.violation) = (it.step.residual, path.violation);
    solution.players.clear();
    for player in 0..shape.players {
        solution.players.push(Certificate {
            cost: it.point.path.total(shape, player),
            residual: it.scaling.sizes.residual_of(shape, player),
            curvature: has_curvatures
                .then(|| it.own_pass(player).blocks.least_eigenvalue(player))
                .flatten(),
        });
    }
    (solution.iterations, solution.passes) = (log.steps, problem.passes);
    log.history().write(&mut solution.history, &mut solution.spare_lines.0);
    solution.timings = problem.timings;
    solution.timings.solve = log.started.elapsed();
    if matches!(ending, Ending::Converged) && !request.stays_near {
        let has_time = log.has_time_for(problem, 4.0 * Exact::cost(shape));
        let effort = match request.guess {
            _ if has_time && (request.estimates || problem.options.accuracy.is_some()) => {
                Effort::Estimate
            }
            Guess::Warm { .. } => Effort::None,
            _ if has_time && !request.is_real_time => Effort::Verdict,
            _ => Effort::None,
        };
        let exact = tools.exact.as_mut().map(|exact| &mut exact.newton);
        approximation::assess(problem, (it, exact), (facts, effort), solution)?;
        solution.timings.solve = log.started.elapsed().saturating_sub(solution.timings.estimate);
    }
    Ok(())
}

/// Goes to the point to return, leaves its residuals and usable gains in the iterate, and names the
/// cause of the ending if one shows.
fn examine_failure(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    log: &mut Log<'_, '_>,
    ending: Ending,
) -> Flow<Ending> {
    let shift = if ending.is_conclusive() { None } else { log.return_to_best(problem, it)? };
    if matches!(ending, Ending::Deadline | Ending::Interrupted) {
        // There is time for the gains at most, and the best point's pass was sound.
        if shift.is_some_and(|shift| it.propose(problem, shift).is_err()) {
            it.pass.policy.clear(0..problem.shape.horizon);
        }
        return Ok(ending);
    }
    if ending.is_limit() && shift.is_none() && it.step.shift == 0.0 {
        let _ = it.check_alone(problem);
        return Ok(ending);
    }
    let unshifted = find_gains(problem, it);
    if !matches!(ending, Ending::Stalled | Ending::Diverged) || it.step.residual.is_nan() {
        return Ok(ending);
    }
    let observed = postmortem::observe(problem, it, ending, unshifted)?;
    let _ = find_gains(problem, it);
    Ok(observed)
}

/// Runs the least shifted pass that is sound. Returns how the unshifted one fared.
fn find_gains(problem: &mut Problem<'_>, it: &mut Iterate) -> Result<(), crate::step::Refusal> {
    let unshifted = it.propose(problem, Regularisation::NONE);
    let _ = it.check_alone(problem);
    if unshifted.is_err() {
        it.calibrate(problem);
        let mut shifts = (-2..12).map(|power| 10_f64.powi(power));
        if !shifts
            .any(|shift| it.propose(problem, Regularisation { shift, curvature: 0.0 }).is_ok())
        {
            it.pass.policy.clear(0..problem.shape.horizon);
        }
    }
    unshifted
}

/// Makes a plan that is no equilibrium fit to act on: a rollout under its gains, within its bounds.
fn make_usable(problem: &mut Problem<'_>, it: &mut Iterate) -> Result<(), Error> {
    let Iterate { point: Point { path, .. }, trial, pass, direction, .. } = it;
    let (shape, is_broken) = (problem.shape, problem.shape.bounds.are_broken(path));
    if path.defects().is_none() && !is_broken {
        return Ok(());
    }
    let deviation = &mut direction.changes.row_mut(0)[..shape.states];
    for reacts in [true, false] {
        let outcome = trial.roll_out(problem.game, shape, |k, state, controls| {
            controls.copy_from_slice(path.controls.row(k));
            if reacts {
                let pairs = deviation.iter_mut().zip(state.iter().zip(path.states.row(k)));
                pairs.for_each(|(deviation, (state, planned))| *deviation = state - planned);
                pass.policy.apply(k, deviation, 0.0, controls);
            }
            shape.bounds.project(shape, path, k, 0.0, controls);
        })?;
        if outcome.is_ok() {
            std::mem::swap(path, trial);
            return Ok(());
        }
    }
    trial.copy_from(path);
    for k in 0..shape.horizon {
        shape.bounds.project(shape, trial, k, 0.0, path.controls.row_mut(k));
    }
    path.shoot(problem.game, shape).map(drop)
}
