//! One attempt: the loop that steps towards an equilibrium, for every method and concept.

mod elastic;
mod feedback;

use std::convert::Infallible;

pub(crate) use feedback::Remedy;

use super::progress::{Progress, Sample, Trouble};
use super::stepper::{Convexity, Stepper, Taken};
use super::{Attempt, BarrierStrategy, Log, Start, Tools, descent, discounts, escape, postmortem};
use crate::api::Error;
use crate::certificate::{Ending, Flow, Verdict, certify, flat_valley};
use crate::linalg::{Table, largest};
use crate::model::{Evaluated, Stop};
use crate::riccati::Flaw;
use crate::step::{Anderson, Context, StepSize};

/// A point that the certificate still finds unsettled after this many steps within the tolerance
/// will stay so.
const MOST_LOOKS: usize = 12;
/// The factor on the patience of a search for the least violation, if that has one minimum.
const CONVEX_PATIENCE: f64 = 5.0;
/// A feedback iteration that took more steps than this contracts slowly, and is further from its limit
/// than its step.
const SLOW: usize = 15;
/// It goes on for a few steps, while `distance > SLOW_MARGIN · tolerance`.
const SLOW_MARGIN: f64 = 0.03;
/// Held gains are those of points within a step this long.
const HELD: f64 = 1e-5;
/// After an escape the barrier starts again at this multiple of its first parameter.
const BARRIER_AFTER_ESCAPE: f64 = 0.1;

/// What a run is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    Equilibrium,
    /// The same, soon and near an earlier plan: it may raise the barrier, but tries nothing slow.
    Replan,
    /// A point to begin another run at, which needs no certificate.
    Start,
    /// A point at which the constraints can be met. They are soft until then.
    Feasibility,
    /// The verdict on a point that other means found, which is not left even if a player would.
    Verdict,
}

/// The state of one attempt, which is fresh for each.
pub(super) struct Run<'a, 'l, 'r> {
    tools: &'a mut Tools,
    log: &'a mut Log<'l, 'r>,
    attempt: Attempt,
    goal: Goal,
    stepper: Stepper,
    strategy: BarrierStrategy,
    progress: Progress,
    /// How often the step was within the tolerance since the last one that was not.
    looks: usize,
    restorations: usize,
    escapes: usize,
    /// The first stationary point that a player left.
    saddle: Option<Flaw>,
}

impl<'a, 'l, 'r> Run<'a, 'l, 'r> {
    /// One that has yet to begin.
    pub(super) fn new(
        cx: &Context,
        attempt: Attempt,
        tools: &'a mut Tools,
        log: &'a mut Log<'l, 'r>,
    ) -> Self {
        Self {
            tools,
            log,
            attempt,
            goal: Goal::Equilibrium,
            stepper: Stepper::new(attempt.steps, 0.0, cx.tuning()),
            strategy: BarrierStrategy::default(),
            progress: watch(cx),
            looks: 0,
            restorations: 0,
            escapes: 0,
            saddle: None,
        }
    }

    /// Begins, or begins again, without a shift, at a point whose barrier `strategy` has set.
    pub(super) fn begin(&mut self, cx: &Context, goal: Goal, strategy: BarrierStrategy) {
        self.stepper = Stepper::new(self.attempt.steps, 0.0, cx.tuning());
        (self.goal, self.strategy, self.progress, self.looks) = (goal, strategy, watch(cx), 0);
    }

    /// The same without multipliers, at this multiple of the first barrier parameter.
    pub(super) fn begin_cold(&mut self, cx: &mut Context, barrier: f64) {
        let (strategy, steps) = (BarrierStrategy::cold(cx, barrier), self.attempt.steps);
        self.begin(cx, self.goal, strategy);
        // A first shift keeps the players on the sides of each other on which the guess put them.
        let is_tame = cx.shape().constraints == 0 || cx.shape().is_linear_quadratic;
        if !is_tame && steps.convexity != Convexity::Ignored {
            self.stepper = Stepper::new(steps, cx.tuning().first_shift, cx.tuning());
        }
    }

    /// Runs to an ending by way of a descent.
    pub(super) fn descend(mut self, cx: &mut Context) -> Result<Ending, Error> {
        self.log.facts.has_descended = true;
        match descent::approach(cx, self.log) {
            Ok(strategy) => self.begin(cx, self.goal, strategy),
            Err(stop) => return stop.reason(),
        }
        self.finish(cx)
    }

    /// Runs to an ending, and notes how far down the barrier it came.
    pub(super) fn finish(mut self, cx: &mut Context) -> Result<Ending, Error> {
        let mut ending = self.until_stopped(cx)?;
        if cx.concept().is_fixed_point {
            ending = self.remedy(cx, ending).or_else(Stop::reason)?;
        } else if let Ending::Stalled | Ending::Diverged | Ending::MaxIterations = ending {
            ending = self.saddle.map_or(ending, Ending::Saddle);
        }
        self.strategy.note_floors(cx, &mut self.log.facts);
        Ok(ending)
    }

    fn until_stopped(&mut self, cx: &mut Context) -> Result<Ending, Error> {
        self.tools.anderson.iter_mut().for_each(Anderson::forget);
        let Err(stop) = self.iterate(cx);
        let ending = stop.reason()?;
        tracing::debug!(?ending, self.log.facts.steps, "the iteration stopped");
        Ok(ending)
    }

    /// The loop. Every phase may end it, the certificate with [`Ending::Converged`].
    fn iterate(&mut self, cx: &mut Context) -> Flow<Infallible> {
        if self.attempt.start == Start::Steadied {
            discounts::approach(cx, self.log)?;
        }
        loop {
            self.stepper.propose(cx, self.log)?;
            self.log.note(cx);
            match self.judge(cx)? {
                Some(
                    Verdict::Certified | Verdict::Refuted(Ending::Flat(_) | Ending::Singular(_)),
                ) if self.goal == Goal::Feasibility => {
                    return self.weigh_violation(cx);
                }
                Some(Verdict::Certified) => return Ending::Converged.stop(),
                Some(Verdict::Refuted(ending)) => return ending.stop(),
                Some(Verdict::Descent(flaw, length)) => {
                    self.escape(cx, flaw, length)?;
                    continue;
                }
                Some(Verdict::Unsettled) | None => {}
            }
            let size = cx.step.size;
            if cx.riccati.held_gains().is_some() && (size.shift > 0.0 || size.residual > HELD) {
                return Ending::Stalled.stop();
            }
            // A step within the tolerance is part of the verdict, and no iteration.
            let is_counted = self.looks == 0 || size.distance() > cx.problem.options.tolerance;
            if is_counted {
                self.log.check_limits(cx.problem)?;
            }
            let Some(taken) = self.stepper.take(cx, &mut self.tools.anderson)? else { continue };
            if is_counted {
                self.log.count_step(cx.trial);
                self.looks = 0;
            } else {
                self.log.leave();
            }
            let sample = sample(cx, &mut self.tools.last_step, size, taken);
            if self.goal == Goal::Feasibility {
                self.watch_prices(cx, size, taken)?;
            } else if self.is_strained(cx, taken) {
                self.restore(cx)?;
                continue;
            }
            if self.strategy.update(cx, &mut self.tools.checkpoint, size, taken) {
                self.progress = watch(cx);
                self.tools.anderson.iter_mut().for_each(Anderson::forget);
                continue;
            }
            match self.progress.add(sample) {
                None => {}
                Some(Trouble::Stalled) => return self.explain_stall(cx)?.stop(),
                Some(Trouble::Diverged) => return Ending::Diverged.stop(),
                Some(Trouble::Jammed) => self.restore(cx)?,
            }
        }
    }

    /// Asks the certificate about a point that is stationary.
    fn judge(&mut self, cx: &mut Context) -> Flow<Option<Verdict>> {
        let (distance, tolerance) = (cx.step.size.distance(), cx.problem.options.tolerance);
        if !self.strategy.is_last() {
            return Ok(None);
        }
        if self.goal == Goal::Start && cx.step.size.shift == 0.0 && cx.point.path.is_feasible() {
            let has_barrier = cx.shape().has_inequalities();
            if distance <= if has_barrier { cx.tuning().settled_residual } else { tolerance } {
                return Ok(Some(Verdict::Certified));
            }
        }
        if distance > tolerance {
            return Ok(None);
        }
        self.looks += 1;
        if self.looks > MOST_LOOKS {
            let coarse = postmortem::coarse_constraint(cx);
            return coarse.map_or(Ending::Stalled, Ending::Coarse).stop();
        }
        let iterates = cx.concept().is_fixed_point && cx.riccati.held_gains().is_none();
        let is_slow = iterates && self.log.facts.steps > SLOW;
        let is_early =
            is_slow && distance > SLOW_MARGIN * tolerance && self.looks <= MOST_LOOKS / 3;
        if is_early || !cx.point.is_admissible() {
            return Ok(None);
        }
        let verdict = certify(cx, self.looks - 1)?;
        self.stepper.drop_shift();
        Ok(Some(verdict))
    }

    /// Along a flat valley, the slight gradient of the last barrier keeps shifted steps from getting short.
    fn explain_stall(&mut self, cx: &mut Context) -> Flow<Ending> {
        if cx.concept().is_fixed_point || !cx.point.duals.barrier.is_truncated {
            return Ok(Ending::Stalled);
        }
        self.stepper.propose(cx, self.log)?;
        Ok(flat_valley(cx)?.map_or(Ending::Stalled, Ending::Flat))
    }

    fn escape(&mut self, cx: &mut Context, flaw: Flaw, length: f64) -> Flow<()> {
        tracing::debug!(flaw.player, flaw.stage, length, "leaving a stationary point");
        self.saddle.get_or_insert(flaw);
        self.escapes += 1;
        if self.goal == Goal::Verdict
            || self.escapes as f64 > cx.tuning().escapes
            || self.log.check_limits(cx.problem).is_err()
            || !escape::leave(cx, flaw, length, self.escapes).defined()?
        {
            return Ending::Saddle(flaw).stop();
        }
        self.log.count_step(cx.trial);
        // Newton's method is drawn to any stationary point, this one included.
        self.attempt.steps.convexity = Convexity::Own;
        match cx.point.duals.barrier.elastic {
            Some(_) => {
                let strategy = BarrierStrategy::elastic(cx, 1.0);
                self.begin(cx, self.goal, strategy);
            }
            None => self.begin_cold(cx, BARRIER_AFTER_ESCAPE),
        }
        Ok(())
    }
}

fn watch(cx: &Context) -> Progress {
    let has_barrier = cx.concept().is_fixed_point && cx.shape().has_inequalities();
    let patience = if has_barrier { cx.tuning().feedback_patience } else { cx.tuning().patience };
    // Where the violation is convex, no other start can do better than to go on.
    let is_sure = cx.point.duals.barrier.elastic.is_some() && cx.shape().has_convex_violations;
    Progress::new(if is_sure { CONVEX_PATIENCE * patience } else { patience })
}

/// Sums up the step that led from the trial trajectory to the point, and makes it the `last_step`.
fn sample(cx: &Context, last_step: &mut Table, size: StepSize, taken: Taken) -> Sample {
    let (shape, path, sizes) = (cx.shape(), &cx.point.path, cx.local.sizes());
    let mut overlap = 0.0;
    for k in 0..shape.horizon {
        let changes = &cx.step.direction.changes.row(k)[shape.states..];
        for ((change, last), weight) in changes.iter().zip(last_step.row_mut(k)).zip(&sizes.weights)
        {
            overlap += change * weight * std::mem::replace(last, change * weight);
        }
    }
    Sample {
        distance: size.distance(),
        fraction: taken.fraction,
        is_straight: overlap > 0.0,
        cost: cx.players().map(|player| path.cost(shape, player)).sum(),
        violation: if cx.point.duals.barrier.elastic.is_some() { 0.0 } else { path.violation },
        size: largest((0..shape.controls).map(|control| sizes.typical(control))),
    }
}
