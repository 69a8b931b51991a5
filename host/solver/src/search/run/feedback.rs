//! What a run does where the fixed-point iteration of feedback does not settle by itself.

use super::{Goal, Run};
use crate::api::Error;
use crate::certificate::{Ending, Flow};
use crate::riccati::HomotopyPoint;
use crate::search::Facts;
use crate::search::barrier::BarrierStrategy;
use crate::search::homotopy::{Entry, Tracker};
use crate::search::log::Log;
use crate::search::schedule::{Attempt, Route, SCHEDULE, Start};
use crate::search::workspace::Tools;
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

impl Run {
    /// Goes on from `ending` by the first [`Remedy`] that applies, for as long as one does.
    pub(super) fn remedy(
        &mut self,
        cx: &mut Context,
        tools: &mut Tools,
        log: &mut Log,
        mut ending: Ending,
    ) -> Flow<Ending> {
        let is_replan = self.goal == Goal::Replan;
        let mut may_rescue = !is_replan;
        while !(ending.is_conclusive() || ending.is_limit()) {
            log.leave();
            let has_settled = self.strategy.has_checkpoint();
            let is_stuck = !has_settled && matches!(ending, Ending::Stalled);
            let is_first = !is_replan && self.attempt.start == Start::Request;
            let is_near = !matches!(ending, Ending::Infeasible | Ending::Diverged);
            log.remedy = Some(if has_settled && !is_replan && self.attempt.steps.damping == 1.0 {
                Remedy::HalfSteps
            } else if is_stuck && is_replan && self.strategy.raise(cx) {
                Remedy::HigherBarrier
            } else if is_stuck && is_first && self.strategy.skip(cx) {
                Remedy::LowerBarrier
            } else if std::mem::take(&mut may_rescue) && is_near && self.rescue(cx, tools, log)? {
                log.remedy = Some(Remedy::ExactNewton);
                return Ok(Ending::Converged);
            } else if self.strategy.retreat(cx, &tools.checkpoint, is_replan) {
                Remedy::Retreat
            } else {
                break;
            });
            cx.jump()?;
            self.attempt.steps.damping = if is_replan { 1.0 } else { 0.5 };
            self.renew(Self::new(cx, self.attempt, self.strategy, 0.0));
            ending = self.until_stopped(cx, tools, log)?;
        }
        Ok(ending)
    }

    /// Tries exact Newton from the checkpoint, or else from the point. Returns whether that converged.
    fn rescue(&mut self, cx: &mut Context, tools: &mut Tools, log: &mut Log) -> Flow<bool> {
        let strategy = self.strategy;
        if strategy.has_checkpoint() {
            cx.point.copy_from(&tools.checkpoint);
        }
        cx.jump()?;
        if self.follow_exactly(cx, tools, log, Entry::Nearby)? == Reached::Equilibrium {
            return Ok(true);
        }
        self.strategy = strategy;
        if cx.local.calibration() == Calibration::Frozen {
            cx.local.set_calibration(Calibration::Aged(0.0));
        }
        Ok(false)
    }

    /// Finds the open-loop equilibrium under a high barrier, and goes on from there to the feedback one.
    pub(crate) fn via_open_loop(
        cx: &mut Context,
        attempt: Attempt,
        tools: &mut Tools,
        log: &mut Log,
        facts: &mut Facts,
    ) -> Result<Ending, Error> {
        let Some(mut riccati) = tools.open_loop.take() else { return Ok(Ending::Stalled) };
        let open_loop = &mut Context { riccati: &mut riccati, ..cx.reborrow() };
        open_loop.forget_steps();
        let mut run = Self { goal: Goal::Start, ..Self::cold(open_loop, attempt, attempt.barrier) };
        run.strategy.end_where_feedback_begins(open_loop);
        let ending = log.paused(|log| run.until_stopped(open_loop, tools, log));
        tools.open_loop = Some(riccati);
        cx.forget_steps();
        match ending? {
            Ending::Converged if attempt.route == Route::FromOpenLoop => {
                let strategy = BarrierStrategy::resume(cx);
                cx.riccati.weigh_as(cx.problem.options.method);
                Self::new(cx, attempt, strategy, 0.0).finish(cx, tools, log, facts)
            }
            Ending::Converged => {
                let reached = run.follow_exactly(cx, tools, log, Entry::OpenLoop);
                run.strategy.note_floors(cx, facts);
                match reached {
                    Ok(Reached::Equilibrium) => Ok(Ending::Converged),
                    Ok(Reached::Reaction(reaction)) => {
                        facts.continuation = Some(reaction);
                        Ok(Ending::Stalled)
                    }
                    Err(stop) => stop.reason(),
                }
            }
            ending => Ok(if ending.is_limit() { ending } else { Ending::Stalled }),
        }
    }

    /// Hands the point to exact Newton. What that finds goes before the certificate like any other.
    fn follow_exactly(
        &mut self,
        cx: &mut Context,
        tools: &mut Tools,
        log: &mut Log,
        entry: Entry,
    ) -> Flow<Reached> {
        let may_begin = cx.tuning().exact_newton > 0.0
            && cx.point.path.defects().is_none()
            && Tracker::has_time(cx.problem, log);
        let Some((exact, checkpoint)) = tools.exact.as_mut().filter(|_| may_begin) else {
            return Ok(Reached::Reaction(0.0));
        };
        self.strategy.hand_over(cx);
        let mut tracker = Tracker { cx: cx.reborrow(), log, exact, checkpoint };
        let reached = tracker.enter(entry)?;
        if reached != Some(HomotopyPoint::TRUE) || !tracker.finish(&mut self.strategy)? {
            return Ok(Reached::Reaction(reached.map_or(0.0, |point| point.reaction)));
        }
        let mut last =
            Self { goal: Goal::Verdict, ..Self::new(cx, SCHEDULE[0], self.strategy, 0.0) };
        Ok(match last.until_stopped(cx, tools, log)? {
            Ending::Converged => Reached::Equilibrium,
            _ => Reached::Reaction(1.0),
        })
    }
}
