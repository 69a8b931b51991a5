//! The algorithm of Di and Lamperski to the letter: a constant regulariser and full steps.

use super::Log;
use crate::certificate::{Ending, Flow, Verdict, certify};
use crate::model::{Evaluated, Stop};
use crate::riccati::{Others, PlainPass};
use crate::step::{Context, Regularisation, StepSize};

pub(super) fn run(cx: &mut Context, log: &mut Log, lambda: f64) -> Flow<Ending> {
    loop {
        propose(cx, lambda)?;
        log.write_line(cx, &cx.point.path);
        if let Err(Stop::Because(limit)) = log.check_limits(cx.problem) {
            return judge(cx, lambda, limit);
        }
        if let Some(undefined) = cx.move_along(1.0).undefined()? {
            return Ok(Ending::Edge(undefined));
        }
        log.count_step(cx.trial);
    }
}

fn propose(cx: &mut Context, lambda: f64) -> Flow<()> {
    let _span = tracing::debug_span!("backward").entered();
    let (shape, method) = (cx.shape(), cx.problem.options.method);
    let plain = PlainPass { shape, method, others: Others::FollowGains, published: Some(lambda) };
    let pass = || plain.run(&cx.point.path, cx.local.derivatives(), cx.riccati.replace_policy());
    cx.problem.count_pass(pass).or_else(|singular| Ending::Singular(singular).stop())?;
    cx.step.size = StepSize::unmeasured(Regularisation::shift(lambda));
    cx.follow().or(Ending::Diverged.stop())
}

/// The last point gets the same certificate as any other, without the regulariser.
fn judge(cx: &mut Context, lambda: f64, limit: Ending) -> Flow<Ending> {
    let is_sound = cx.propose(Regularisation::NONE).is_ok();
    let (residual, residuals) = (cx.step.size.residual, cx.step.residuals.clone());
    if is_sound && matches!(certify(cx, 0)?, Verdict::Certified) {
        return Ok(Ending::Converged);
    }
    propose(cx, lambda)?;
    if !residual.is_nan() {
        (cx.step.size.residual, cx.step.residuals) = (residual, residuals);
    }
    Ok(limit)
}
