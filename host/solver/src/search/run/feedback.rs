//! What a run does where the fixed-point iteration of feedback does not settle by itself.

use super::{Goal, Run};
use crate::api::Error;
use crate::certificate::{Ending, Flow};
use crate::riccati::HomotopyPoint;
use crate::search::homotopy::{Entry, Tracker};
use crate::search::{BarrierStrategy, Route, SCHEDULE, Start};
use crate::step::{Calibration, Context};

/// A way to go on within an attempt, after its iteration has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Remedy {
    /// From where it stopped, once a barrier parameter has settled.
    HalfSteps,
    /// If none has: for a replan, which has no time for the others.
    HigherBarrier,
    /// If none has: for the first attempt of a cold search.
    LowerBarrier,
    /// Once an attempt.
    ExactNewton,
    /// To the last parameter that settled, and then above it.
    Retreat,
}

/// How far exact Newton came.
#[derive(Clone, Copy, PartialEq)]
enum Reached {
    /// To players who take this fraction of the others' gains into account.
    Reaction(f64),
    Equilibrium,
}

impl Run<'_, '_, '_> {
    /// Goes on from `ending` by the first [`Remedy`] that applies, for as long as one does.
    pub(super) fn remedy(&mut self, cx: &mut Context, mut ending: Ending) -> Flow<Ending> {
        let is_replan = self.goal == Goal::Replan;
        let is_first = !is_replan && self.attempt.start == Start::Request;
        let mut may_rescue = !is_replan;
        while !(ending.is_conclusive() || ending.is_limit()) {
            self.log.leave();
            let has_settled = self.strategy.has_checkpoint();
            let is_stuck = !has_settled && matches!(ending, Ending::Stalled);
            let is_near = !matches!(ending, Ending::Infeasible | Ending::Diverged);
            let remedy = if has_settled && !is_replan && self.attempt.steps.damping == 1.0 {
                Remedy::HalfSteps
            } else if is_stuck && is_replan && self.strategy.raise(cx) {
                Remedy::HigherBarrier
            } else if is_stuck && is_first && self.strategy.skip(cx) {
                Remedy::LowerBarrier
            } else if std::mem::take(&mut may_rescue) && is_near && self.rescue(cx)? {
                Remedy::ExactNewton
            } else if self.strategy.retreat(cx, &self.tools.checkpoint, is_replan) {
                Remedy::Retreat
            } else {
                break;
            };
            self.log.remedy = Some(remedy);
            if remedy == Remedy::ExactNewton {
                return Ok(Ending::Converged);
            }
            cx.jump()?;
            self.attempt.steps.damping = if is_replan { 1.0 } else { 0.5 };
            self.begin(cx, self.goal, self.strategy);
            ending = self.until_stopped(cx)?;
        }
        Ok(ending)
    }

    /// Tries exact Newton from the checkpoint, or else from the point. Returns whether that converged.
    fn rescue(&mut self, cx: &mut Context) -> Flow<bool> {
        let strategy = self.strategy;
        if strategy.has_checkpoint() {
            cx.point.copy_from(&self.tools.checkpoint);
        }
        cx.jump()?;
        if self.follow_exactly(cx, Entry::Nearby)? == Reached::Equilibrium {
            return Ok(true);
        }
        self.strategy = strategy;
        if cx.local.calibration() == Calibration::Frozen {
            cx.local.set_calibration(Calibration::Aged(0.0));
        }
        Ok(false)
    }

    /// Finds the open-loop equilibrium under a high barrier, and goes on from there to the feedback one.
    pub(crate) fn via_open_loop(mut self, cx: &mut Context) -> Result<Ending, Error> {
        let Some(mut riccati) = self.tools.open_loop.take() else { return Ok(Ending::Stalled) };
        let open_loop = &mut Context { riccati: &mut riccati, ..cx.reborrow() };
        open_loop.forget_steps();
        (self.goal, self.log.is_paused) = (Goal::Start, true);
        self.begin_cold(open_loop, self.attempt.barrier);
        self.strategy.end_where_feedback_begins(open_loop);
        let ending = self.until_stopped(open_loop);
        (self.tools.open_loop, self.log.is_paused) = (Some(riccati), false);
        cx.forget_steps();
        match ending? {
            Ending::Converged if self.attempt.route == Route::FromOpenLoop => {
                let strategy = BarrierStrategy::resume(cx);
                cx.riccati.weigh_as(cx.problem.options.method);
                Run { strategy, ..Run::new(cx, self.attempt, self.tools, self.log) }.finish(cx)
            }
            Ending::Converged => {
                let reached = self.follow_exactly(cx, Entry::OpenLoop);
                self.strategy.note_floors(cx, &mut self.log.facts);
                match reached {
                    Ok(Reached::Equilibrium) => Ok(Ending::Converged),
                    Ok(Reached::Reaction(reaction)) => {
                        self.log.facts.continuation = Some(reaction);
                        Ok(Ending::Stalled)
                    }
                    Err(stop) => stop.reason(),
                }
            }
            ending => Ok(if ending.is_limit() { ending } else { Ending::Stalled }),
        }
    }

    /// Hands the point to exact Newton. What that finds goes before the certificate like any other.
    fn follow_exactly(&mut self, cx: &mut Context, entry: Entry) -> Flow<Reached> {
        let Self { tools, log, strategy, .. } = self;
        let may_begin = cx.tuning().exact_newton > 0.0
            && cx.point.path.defects().is_none()
            && Tracker::has_time(cx.problem, log);
        let Some((exact, checkpoint)) = tools.exact.as_mut().filter(|_| may_begin) else {
            return Ok(Reached::Reaction(0.0));
        };
        strategy.hand_over(cx);
        let mut tracker = Tracker { cx: cx.reborrow(), log, exact, checkpoint };
        let reached = tracker.enter(entry)?;
        if reached != Some(HomotopyPoint::TRUE) || !tracker.finish(strategy)? {
            return Ok(Reached::Reaction(reached.map_or(0.0, |point| point.reaction)));
        }
        let mut last = Run::new(cx, SCHEDULE[0], tools, log);
        last.begin(cx, Goal::Verdict, *strategy);
        let is_certified = matches!(last.until_stopped(cx)?, Ending::Converged);
        Ok(if is_certified { Reached::Equilibrium } else { Reached::Reaction(1.0) })
    }
}
