//! The algorithm of Di and Lamperski to the letter: a constant regulariser and full steps.

use super::log::Log;
use crate::api::Equilibrium;
use crate::certificate;
use crate::certificate::{Ending, Flow, Stop, Verdict};
use crate::model::{Problem, timed};
use crate::riccati::pass::plain::PlainPass;
use crate::step::{Forward, Iterate, Regularisation, Step};

pub(super) fn run(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    log: &mut Log<'_, '_>,
    lambda: f64,
) -> Flow<Ending> {
    loop {
        propose(problem, it, lambda)?;
        log.write_line(problem, it);
        if let Err(Stop::Ended(limit)) = log.check_limits(problem) {
            return judge(problem, it, lambda, limit);
        }
        let edge = |undefined| Stop::Ended(Ending::Edge(undefined));
        it.try_step(problem, 1.0, Forward::Rollout)?.map_err(edge)?;
        it.move_to_trial(problem)?.map_err(edge)?;
        log.count_step(&it.trial);
    }
}

fn propose(problem: &mut Problem<'_>, it: &mut Iterate, lambda: f64) -> Flow<()> {
    let _span = tracing::debug_span!("backward").entered();
    let (shape, method) = (problem.shape, problem.options.method);
    let plain =
        PlainPass { shape, method, equilibrium: Equilibrium::Feedback, published: Some(lambda) };
    problem.passes += 1;
    timed(&mut problem.timings.backward, || {
        plain.run(&it.point.path, &it.derivatives, &mut it.pass.policy)
    })
    .or_else(|singular| Ending::Singular(singular).stop())?;
    it.step = Step { shift: lambda, ..Step::NONE };
    it.follow(problem).or(Ending::Diverged.stop())
}

/// The last point gets the same certificate as any other, without the regulariser.
fn judge(problem: &mut Problem<'_>, it: &mut Iterate, lambda: f64, limit: Ending) -> Flow<Ending> {
    let is_sound = it.propose(problem, Regularisation::NONE).is_ok();
    let (residual, residuals) = (it.step.residual, it.scaling.sizes.residuals.clone());
    if is_sound && matches!(certificate::certify(problem, it, 0)?, Verdict::Certified) {
        return Ok(Ending::Converged);
    }
    propose(problem, it, lambda)?;
    if !residual.is_nan() {
        (it.step.residual, it.scaling.sizes.residuals) = (residual, residuals);
    }
    Ok(limit)
}
