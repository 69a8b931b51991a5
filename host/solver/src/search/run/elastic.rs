//! What a run does when the constraints have jammed it: it makes them soft, at a price that rises.
//!
//! If the players then choose to meet them, they are hard again. If no price makes them, the point has the
//! least violation, and is otherwise the best for the players.

use std::convert::Infallible;

use super::{Goal, Run};
use crate::api::FEASIBILITY;
use crate::certificate::{Ending, Flow};
use crate::search::postmortem::coarse_constraint;
use crate::search::stepper::Taken;
use crate::search::{BarrierStrategy, SCHEDULE};
use crate::step::{Context, StepSize};

/// A step that changes the violation by less than this fraction has not moved it.
const UNMOVED: f64 = 1e-3;
/// The price is raised for as long as that lowers the violation, up to so many prices in all.
const MOST_PRICES: usize = 3;
/// The players have all but settled after this fraction of a step that is no longer than `SETTLED`.
const WHOLE: f64 = 0.9;
const SETTLED: f64 = 1.0;
/// An attempt is not worth finishing if they settle at over this fraction of the least violation so far.
const NO_BETTER: f64 = 0.8;

impl Run<'_, '_, '_> {
    /// Begins a replan from a plan that was infeasible, and likely still is.
    pub(crate) fn begin_elastic(&mut self, cx: &mut Context) -> Flow<()> {
        self.goal = Goal::Replan;
        self.restore(cx)
    }

    /// Goes on from a point at which the constraints can be met, or ends the attempt.
    pub(super) fn restore(&mut self, cx: &mut Context) -> Flow<()> {
        if let Some(constraint) = coarse_constraint(cx) {
            return Ending::Coarse(constraint).stop();
        }
        if !self.may_restore(cx) {
            return Ending::Stalled.stop();
        }
        self.restorations += 1;
        if !cx.concept().is_fixed_point {
            let strategy = self.soften(cx)?;
            self.begin(cx, self.goal, strategy);
            return Ok(());
        }
        // The open-loop search is the better at meeting constraints.
        let Some(mut riccati) = self.tools.open_loop.take() else { return Ending::Stalled.stop() };
        let outcome = self.soften(&mut Context { riccati: &mut riccati, ..cx.reborrow() });
        self.tools.open_loop = Some(riccati);
        cx.forget_steps();
        outcome?;
        self.begin_cold(cx, self.attempt.barrier);
        Ok(())
    }

    /// Plays the game with soft constraints until none is broken. Returns the barrier to go on under.
    fn soften(&mut self, cx: &mut Context) -> Flow<BarrierStrategy> {
        let _span = tracing::debug_span!("elastic").entered();
        // A replan has little time, and unless the constraints are convex it has the game's guess to try next.
        let is_brief = self.goal == Goal::Replan && !cx.shape().has_convex_violations;
        let mut ending = Ending::Stalled;
        for raises in (self.restorations as i32 - 1..).take(if is_brief { 1 } else { MOST_PRICES })
        {
            let known = self.log.least_violation();
            let mut run = Run::new(cx, SCHEDULE[0], self.tools, self.log);
            cx.forget_steps();
            let strategy = BarrierStrategy::elastic(cx, cx.tuning().price_raise.powi(raises));
            run.begin(cx, Goal::Feasibility, strategy);
            match run.until_stopped(cx)? {
                Ending::Converged => return Ok(run.strategy),
                Ending::Infeasible => ending = Ending::Infeasible,
                limit if limit.is_limit() => return limit.stop(),
                _ => break,
            }
            if self.log.least_violation() == known {
                break;
            }
        }
        ending.stop()
    }

    /// Whether a step that was so `taken` shows a jam, sooner than the lack of progress would.
    pub(super) fn is_strained(&self, cx: &Context, taken: Taken) -> bool {
        let tuning = cx.tuning();
        // A search often frees itself, above all in feedback. But a replan has no time to wait for that,
        // and a descent has already tried.
        let is_urgent = self.log.is_replan || self.log.facts.has_descended;
        let is_patient = !is_urgent || cx.concept().is_fixed_point;
        let raises = self.restorations + usize::from(is_patient);
        let most = tuning.most_strain * tuning.price_raise.powi(raises as i32);
        let is_unmoved = (cx.point.path.violation / cx.trial.violation - 1.0).abs() < UNMOVED;
        (taken.fraction < tuning.blocked_fraction || is_unmoved)
            && self.may_restore(cx)
            && cx.point.path.violation >= FEASIBILITY
            && cx.point.strain(cx.shape(), cx.local.scaling()) > most
    }

    fn may_restore(&self, cx: &Context) -> bool {
        (self.restorations as f64) < cx.tuning().restorations
            && !self.strategy.has_checkpoint()
            && cx.riccati.joint().scope.is_everyone(cx.shape())
    }

    /// After a `step` that all but settles the players: ends if they break no constraint, or if they will
    /// break them no less than at the end of an earlier attempt.
    pub(super) fn watch_prices(
        &mut self,
        cx: &mut Context,
        step: StepSize,
        taken: Taken,
    ) -> Flow<()> {
        if taken.fraction < WHOLE || step.distance() > SETTLED {
            return Ok(());
        }
        self.harden_if_met(cx)?;
        let is_no_better = |least| cx.point.path.violation > NO_BETTER * least;
        if !cx.point.duals.barrier.is_first && self.log.least_violation().is_some_and(is_no_better)
        {
            return Ending::Infeasible.stop();
        }
        Ok(())
    }

    /// Ends at an equilibrium under the price.
    pub(super) fn weigh_violation(&mut self, cx: &mut Context) -> Flow<Infallible> {
        self.harden_if_met(cx)?;
        self.log.note_least_violation(cx);
        Ending::Infeasible.stop()
    }

    fn harden_if_met(&mut self, cx: &mut Context) -> Flow<()> {
        if cx.point.gives_way(cx.shape(), cx.local.scaling()) {
            return Ok(());
        }
        self.strategy.harden(cx);
        Ending::Converged.stop()
    }
}
