//! One attempt: the loop that steps towards an equilibrium, for both methods and both equilibria.

use std::convert::Infallible;

use super::attempt::{Attempt, Convexity, Start};
use super::barrier::BarrierStrategy;
use super::homotopy::{Entry, Tracker};
use super::log::Log;
use super::progress::{Progress, Sample, Trouble};
use super::regulariser::Regulariser;
use super::step::{Stepper, Taken};
use super::{discounts, escape, restoration};
use crate::api::{Error, FEASIBILITY};
use crate::certificate;
use crate::certificate::{Ending, Flow, Verdict};
use crate::linalg::largest;
use crate::model::Problem;
use crate::riccati::{Flaw, HomotopyPoint};
use crate::search::{ExactTools, Tools};
use crate::step::{Anderson, Iterate, Step};

/// A point that the certificate still finds unsettled after this many steps within the tolerance
/// will stay so.
const MOST_LOOKS: usize = 12;
/// A feedback iteration that took more steps than this contracts slowly, and is further from its limit
/// than its step. It goes on a little, to this fraction of the tolerance.
const SLOW: usize = 15;
const SLOW_MARGIN: f64 = 0.03;
/// Held gains are those of points within a step this long.
const HELD: f64 = 1e-5;
/// After an escape the barrier starts again at this multiple of its first parameter.
const BARRIER_AFTER_ESCAPE: f64 = 0.1;

/// How far exact Newton came.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reached {
    /// To players who take this fraction of the others' gains into account.
    Reaction(f64),
    Equilibrium,
}

/// The state of one attempt, which is fresh for each.
pub(super) struct Run {
    attempt: Attempt,
    stepper: Stepper,
    pub(super) strategy: BarrierStrategy,
    progress: Progress,
    /// How often the step was within the tolerance since the last one that was not.
    looks: usize,
    restorations: usize,
    escapes: usize,
    /// The first stationary point that a player left.
    pub(super) saddle: Option<Flaw>,
}

impl Run {
    /// Begins under `shift`, at an iterate whose barrier `strategy` has set.
    pub(super) fn new(
        problem: &Problem<'_>,
        it: &Iterate,
        attempt: Attempt,
        strategy: BarrierStrategy,
        shift: f64,
    ) -> Self {
        let tuning = problem.tuning;
        Self {
            attempt,
            stepper: Stepper::new(attempt, Regulariser::new(shift, tuning)),
            strategy,
            progress: watch(problem, it),
            looks: 0,
            restorations: 0,
            escapes: 0,
            saddle: None,
        }
    }

    /// Begins without multipliers, at this multiple of the first barrier parameter.
    pub(super) fn cold(
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        attempt: Attempt,
        barrier: f64,
    ) -> Self {
        let shape = problem.shape;
        // A first shift keeps the players on the sides of each other on which the guess put them.
        let is_tame = shape.constraints == 0
            || shape.is_linear_quadratic
            || attempt.convexity == Convexity::Ignored;
        let shift = if is_tame { 0.0 } else { problem.tuning.first_shift };
        let strategy = BarrierStrategy::cold(problem, it, barrier);
        Self::new(problem, it, attempt, strategy, shift)
    }

    /// Goes on as `fresh` would, but remembers what was tried.
    fn renew(&mut self, fresh: Self) {
        let Self { restorations, escapes, saddle, .. } = *self;
        *self = Self { restorations, escapes, saddle, ..fresh };
    }

    /// Runs to an ending. Where the feedback iteration fails, half steps come first, since they are
    /// cheap, and under a lower barrier parameter if none has settled; then exact Newton; and last a
    /// return to a parameter that settled. A warm start has no time for those, and raises the parameter.
    pub(super) fn finish(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        tools: &mut Tools,
        log: &mut Log<'_, '_>,
        is_warm: bool,
    ) -> Flow<Ending> {
        let mut may_rescue = !is_warm;
        loop {
            let ending = self.until_stopped(problem, it, tools, log)?;
            if ending.is_conclusive() || ending.is_limit() || !it.is_fixed_point() {
                return Ok(ending);
            }
            log.leave();
            let goes_on = match (ending, self.attempt.start) {
                _ if self.strategy.has_checkpoint() => !is_warm && self.attempt.damping == 1.0,
                (Ending::Stalled, _) if is_warm => self.strategy.raise(problem, it),
                (Ending::Stalled, Start::Request) => self.strategy.skip(problem, it),
                _ => false,
            };
            if !goes_on {
                let is_near = !matches!(ending, Ending::Infeasible | Ending::Diverged);
                if std::mem::take(&mut may_rescue)
                    && is_near
                    && self.rescue(problem, it, tools, log)?
                {
                    return Ok(Ending::Converged);
                }
                if !self.strategy.retreat(problem, it, &tools.checkpoint, is_warm) {
                    return Ok(ending);
                }
            }
            it.jump(problem)??;
            let attempt = Attempt { damping: if is_warm { 1.0 } else { 0.5 }, ..self.attempt };
            self.renew(Self::new(problem, it, attempt, self.strategy, 0.0));
        }
    }

    /// Tries exact Newton from the checkpoint, or else from the iterate. Returns whether that converged.
    fn rescue(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        tools: &mut Tools,
        log: &mut Log<'_, '_>,
    ) -> Flow<bool> {
        let strategy = self.strategy;
        if strategy.has_checkpoint() {
            it.point.copy_from(&tools.checkpoint);
        }
        it.jump(problem)??;
        let reached = self.follow_exactly(problem, it, tools, log, Entry::Nearby)?;
        if reached != Reached::Equilibrium {
            (self.strategy, it.staleness) = (strategy, it.staleness.max(0.0));
        }
        Ok(reached == Reached::Equilibrium)
    }

    /// Hands the iterate to exact Newton.
    /// What that finds goes before the certificate like any other point.
    pub(super) fn follow_exactly(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        tools: &mut Tools,
        log: &mut Log<'_, '_>,
        entry: Entry,
    ) -> Flow<Reached> {
        let Some(ExactTools { newton, checkpoint, .. }) =
            tools.exact.as_mut().filter(|_| problem.tuning.exact_newton > 0.0)
        else {
            return Ok(Reached::Reaction(0.0));
        };
        if it.point.path.defects().is_some() || !Tracker::has_time(problem, log) {
            return Ok(Reached::Reaction(0.0));
        }
        self.strategy.hand_over(problem, it);
        let mut path = Tracker { problem, it, log, exact: newton, checkpoint };
        let reached = path.enter(entry)?;
        if reached != Some(HomotopyPoint::TRUE) || !path.finish(&mut self.strategy)? {
            return Ok(Reached::Reaction(reached.map_or(0.0, |point| point.reaction)));
        }
        let mut last = Self::new(problem, it, Attempt::first(), self.strategy, 0.0);
        last.escapes = usize::MAX / 2;
        Ok(match last.until_stopped(problem, it, tools, log)? {
            Ending::Converged => Reached::Equilibrium,
            _ => Reached::Reaction(1.0),
        })
    }

    pub(super) fn until_stopped(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        tools: &mut Tools,
        log: &mut Log<'_, '_>,
    ) -> Result<Ending, Error> {
        tools.anderson.iter_mut().for_each(Anderson::forget);
        let Err(stop) = self.iterate(problem, it, tools, log);
        let ending = stop.ending()?;
        tracing::debug!(?ending, log.steps, "the iteration stopped");
        Ok(ending)
    }

    /// The loop. Every phase may end it, the certificate with [`Ending::Converged`].
    fn iterate(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        tools: &mut Tools,
        log: &mut Log<'_, '_>,
    ) -> Flow<Infallible> {
        if self.attempt.start == Start::Steadied {
            discounts::approach(problem, it, log)?;
        }
        loop {
            self.stepper.propose(problem, it, log)?;
            log.note(problem, it);
            match self.judge(problem, it, log.steps)? {
                Some(Verdict::Certified) => return Ending::Converged.stop(),
                Some(Verdict::Refuted(ending)) => return ending.stop(),
                Some(Verdict::Descent(flaw, length)) => {
                    self.escape(problem, it, log, flaw, length)?;
                    continue;
                }
                Some(Verdict::Unsettled) | None => {}
            }
            // A step within the tolerance is part of the verdict, and no iteration.
            let (step, is_counted) =
                (it.step, self.looks == 0 || it.step.distance() > problem.options.tolerance);
            if it.held_gains().is_some() && (step.shift > 0.0 || step.residual > HELD) {
                return Ending::Stalled.stop();
            }
            if is_counted {
                log.check_limits(problem)?;
            }
            let Some(taken) = self.stepper.take(problem, it, &mut tools.anderson)? else {
                continue;
            };
            if is_counted {
                log.count_step(&it.trial);
                self.looks = 0;
            } else {
                log.leave();
            }
            let sample = sample(problem, it, tools, step, taken);
            if self.strategy.update(problem, it, &mut tools.checkpoint, (step, taken)) {
                self.progress = watch(problem, it);
                tools.anderson.iter_mut().for_each(Anderson::forget);
                continue;
            }
            match self.progress.add(sample) {
                None => {}
                Some(Trouble::Stalled) => return self.explain_stall(problem, it, log)?.stop(),
                Some(Trouble::Diverged) => return Ending::Diverged.stop(),
                Some(Trouble::Jammed) => self.restore(problem, it, tools, log)?,
            }
        }
    }

    /// Asks the certificate about a point that is stationary.
    fn judge(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        steps: usize,
    ) -> Flow<Option<Verdict>> {
        let (distance, tolerance) = (it.step.distance(), problem.options.tolerance);
        if self.attempt.is_via_open_loop() {
            // This point is only a start, and with equal discounts not even of the true game.
            let (path, has_barrier) = (&it.point.path, problem.shape.has_inequalities());
            let is_near = distance
                <= if has_barrier { problem.tuning.settled_residual } else { tolerance }
                && it.step.shift == 0.0
                && path.violation < FEASIBILITY
                && path.defects().is_none();
            if is_near && self.strategy.is_last() {
                return Ok(Some(Verdict::Certified));
            }
        }
        if !(distance <= tolerance && self.strategy.is_last()) {
            return Ok(None);
        }
        self.looks += 1;
        if self.looks > MOST_LOOKS {
            return restoration::coarse_constraint(problem.shape, it)
                .map_or(Ending::Stalled, Ending::Coarse)
                .stop();
        }
        let is_slow = it.is_fixed_point() && it.held_gains().is_none() && steps > SLOW;
        let is_early =
            is_slow && distance > SLOW_MARGIN * tolerance && self.looks <= MOST_LOOKS / 3;
        if is_early || it.point.path.violation >= FEASIBILITY || it.point.path.defects().is_some() {
            return Ok(None);
        }
        let verdict = certificate::certify(problem, it, self.looks - 1)?;
        self.stepper.regulariser.drop_shift();
        Ok(Some(verdict))
    }

    /// Along a flat valley, the slight gradient of the last barrier keeps shifted steps from getting short.
    fn explain_stall(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        log: &Log<'_, '_>,
    ) -> Flow<Ending> {
        if it.is_fixed_point() || !it.point.duals.barrier.is_truncated {
            return Ok(Ending::Stalled);
        }
        self.stepper.propose(problem, it, log)?;
        Ok(certificate::flat_valley(problem, it)?.map_or(Ending::Stalled, Ending::Flat))
    }

    fn escape(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        log: &mut Log<'_, '_>,
        flaw: Flaw,
        length: f64,
    ) -> Flow<()> {
        tracing::debug!(flaw.player, flaw.stage, length, "leaving a stationary point");
        self.saddle.get_or_insert(flaw);
        self.escapes += 1;
        if self.escapes as f64 > problem.tuning.escapes
            || log.check_limits(problem).is_err()
            || escape::leave(problem, it, flaw, length, self.escapes)?.is_err()
        {
            return Ending::Saddle(flaw).stop();
        }
        log.count_step(&it.trial);
        // Newton's method is drawn to any stationary point, this one included.
        let wary = Attempt { convexity: Convexity::Own, ..self.attempt };
        self.renew(Self::cold(problem, it, wary, BARRIER_AFTER_ESCAPE));
        Ok(())
    }

    fn restore(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        tools: &mut Tools,
        log: &mut Log<'_, '_>,
    ) -> Flow<()> {
        if let Some(constraint) = restoration::coarse_constraint(problem.shape, it) {
            return Ending::Coarse(constraint).stop();
        }
        self.restorations += 1;
        let may_restore = self.restorations as f64 <= problem.tuning.restorations
            && !self.strategy.has_checkpoint();
        let Some(pass) = tools.restoration.as_mut().filter(|_| may_restore) else {
            return Ending::Stalled.stop();
        };
        restoration::restore(problem, it, pass, log)?;
        self.renew(Self::cold(problem, it, self.attempt, self.attempt.barrier));
        Ok(())
    }
}

fn watch(Problem { shape, tuning, .. }: &Problem<'_>, it: &Iterate) -> Progress {
    let has_barrier = it.is_fixed_point() && shape.has_inequalities();
    Progress::new(if has_barrier { tuning.feedback_patience } else { tuning.patience })
}

/// Sums up the step that led from the trial trajectory to the iterate's.
fn sample(
    problem: &Problem<'_>,
    it: &Iterate,
    tools: &mut Tools,
    step: Step,
    taken: Taken,
) -> Sample {
    let (shape, path) = (problem.shape, &it.point.path);
    let mut overlap = 0.0;
    for k in 0..shape.horizon {
        let changes =
            it.direction.changes.row(k)[shape.states..].iter().zip(tools.last_step.row_mut(k));
        for ((change, last), weight) in changes.zip(&it.scaling.sizes.weights) {
            overlap += change * weight * std::mem::replace(last, change * weight);
        }
    }
    Sample {
        distance: step.distance(),
        fraction: taken.fraction,
        is_straight: overlap > 0.0,
        cost: it.players().map(|player| path.cost(shape, player)).sum(),
        violation: path.violation,
        size: largest((0..shape.controls).map(|control| it.scaling.sizes.typical(control))),
    }
}
