//! The algorithm of Di and Lamperski to the letter: a constant regulariser and full steps.

use std::convert::Infallible;

use super::{Ending, Flow, Search, Stop, timed};
use crate::Equilibrium;
use crate::pass::plain::PlainPass;
use crate::workspace::Workspace;

impl Search<'_, '_> {
    pub(super) fn run_as_published(&mut self, lambda: f64) -> Flow<Infallible> {
        loop {
            self.propose_as_published(lambda)?;
            self.take_note();
            if let Err(limit) = self.check_limits() {
                return self.judge_published(lambda, limit);
            }
            if let Err(undefined) = self.try_step(1.0)? {
                return Ending::Edge(undefined).stop();
            }
            if !self.move_to_trial()? {
                return self.give_up();
            }
        }
    }

    fn propose_as_published(&mut self, lambda: f64) -> Flow<()> {
        let _span = tracing::debug_span!("backward").entered();
        let (game, method) = (self.game, self.options.method);
        let Workspace { pass, current, derivatives, direction, scale, .. } = self.work;
        let plain =
            PlainPass { game, method, equilibrium: Equilibrium::Feedback, published: Some(lambda) };
        self.passes += 1;
        timed(&mut self.timings.backward, || plain.run(current, derivatives, &mut pass.policy))
            .or_else(|singular| Ending::Singular(singular).stop())?;
        direction.follow(game, derivatives, &pass.policy);
        self.residual = scale.measure(game, current, direction);
        self.regulariser.ratio = lambda;
        if self.residual.is_nan() { Ending::Diverged.stop() } else { Ok(()) }
    }

    /// The last point gets the same verdict as any other, without the regulariser.
    fn judge_published(&mut self, lambda: f64, limit: Stop) -> Flow<Infallible> {
        self.regulariser.ratio = 0.0;
        if self.find_step(0.0).is_ok() && self.is_stationary() {
            self.judge()?;
        }
        let (residual, residuals) = (self.residual, self.work.scale.residuals.clone());
        self.propose_as_published(lambda)?;
        if !residual.is_nan() {
            (self.residual, self.work.scale.residuals) = (residual, residuals);
        }
        Err(limit)
    }
}
