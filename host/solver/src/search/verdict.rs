//! Whether a stationary point is an equilibrium.

use super::crossover::magnitude;
use super::propose::Refusal;
use super::{Ending, Flow, Search};
use crate::FEASIBILITY;
use crate::pass::Flaw;
use crate::workspace::Workspace;

/// The most that a pivot may change across the last step. Near an inflection it halves with every
/// step, and near a pole it falls to a quarter, however small the steps are.
const STEADY_PIVOT: f64 = 1.3;
/// The largest pending change of a multiplier, relative to its size. It is then applied, which
/// leaves an error of about its square.
const SETTLED_MULTIPLIER: f64 = 1e-4;
/// The same in feedback, where the multipliers set the gains, and the gains the answer.
const SETTLED_FOR_GAINS: f64 = 1e-7;
/// Multipliers that still move after this many steps within the tolerance are not unique, as when
/// two constraints say the same.
const MOST_STILL_STEPS: usize = 4;
/// A step this far below the tolerance whose pivots still drift is closing in on zero curvature.
const VANISHING_STEP: f64 = 1e-3;
/// A guess is no equilibrium if its step changes a cost by this fraction.
const TELLING_COST: f64 = 1e-3;
/// A barrier may cost this fraction of the sum of all stage costs' magnitudes. One that dominates
/// pushes the costs up to about its own size.
const OVERBEARING: f64 = 0.25;
/// Controls are at rest below this fraction of a modest change.
const RESTING: f64 = 1e-9;

/// What the loop does after a verdict that does not end it.
#[derive(PartialEq)]
pub(super) enum Next {
    /// Take the proposed step.
    Step,
    /// Propose afresh: the point or the shift has changed.
    Propose,
}

/// A pivot that changes across the proposed step.
struct Drift {
    stage: usize,
    control: usize,
    /// Whether the other pivot is nearer to zero.
    is_fading: bool,
}

impl Search<'_, '_> {
    /// Whether nothing is left to do under the present shift and barrier level.
    pub(super) fn is_stationary(&self) -> bool {
        let Workspace { barrier, current, .. } = &*self.work;
        let settled =
            if self.converges_linearly() { SETTLED_FOR_GAINS } else { SETTLED_MULTIPLIER };
        self.unshifted_residual() <= self.options.tolerance
            && barrier.duals.level <= self.levels.last
            && current.violation < FEASIBILITY
            && !barrier.is_recoiling(self.game)
            && (self.still_steps >= MOST_STILL_STEPS || barrier.unrest() <= settled)
    }

    /// Whether a shifted step is next to nothing, though not beside controls that are smaller still.
    /// So it is at a guess that is a maximum up to rounding error, like a pendulum that hangs.
    pub(super) fn is_resting(&self) -> bool {
        let (scale, ratio) = (&self.work.scale, self.regulariser.ratio);
        let is_minute = |control| scale.sizes[control] < RESTING * scale.modest(control);
        ratio > 0.0
            && self.rounds == 1
            && !self.is_constrained()
            && (0..self.game.controls).all(is_minute)
    }

    /// Ends the search if this stationary point is an equilibrium, or hopeless.
    pub(super) fn judge(&mut self) -> Flow<Next> {
        let _span = tracing::debug_span!("verdict").entered();
        if self.regulariser.ratio > 0.0 {
            if let Err(refusal) = self.find_step(0.0) {
                return self.judge_refusal(refusal);
            }
            (self.regulariser.ratio, self.regulariser.floor) = (0.0, 0.0);
            self.forget_steps();
            self.take_note();
            if !self.is_stationary() {
                return Ok(Next::Step);
            }
        }
        if let Err(refusal) = self.check_alone(0.0) {
            return self.judge_refusal(refusal);
        }
        // A small step proves little where the curvature changes across it.
        if !(self.has_earlier_pivots && self.drift().is_none()) {
            // A barrier's pivots drift until its level has stood for a step, which is soon seen.
            let hesitates = self.has_earlier_pivots
                && self.game.has_inequalities()
                && self.steps < self.options.max_iterations
                && !std::mem::replace(&mut self.has_hesitated, true);
            if hesitates || !self.look_ahead()? {
                return Ok(Next::Step);
            }
            if let Some(Drift { stage, control, is_fading }) = self.drift() {
                let is_vanishing = self.residual < VANISHING_STEP * self.options.tolerance;
                return if is_vanishing && is_fading {
                    self.escape_inflection(stage, control)
                } else {
                    Ok(Next::Step)
                };
            }
        }
        if self.escape_kink()? {
            return Ok(Next::Propose);
        }
        if self.is_barrier_overbearing() { Ending::Overbearing } else { Ending::Converged }.stop()
    }

    /// Whether the search had to stop at a level at which the answer is the barrier's, rather than
    /// the game's. One inequality that is active throughout costs a player the level at each stage.
    fn is_barrier_overbearing(&self) -> bool {
        let Workspace { barrier, current, .. } = &*self.work;
        let price = barrier.duals.level * self.game.horizon as f64;
        self.levels.last > self.levels.asked
            && self.game.has_inequalities()
            && price > OVERBEARING * magnitude(current)
    }

    /// Decides about a point that is stationary, but at which the unshifted pass fails.
    fn judge_refusal(&mut self, refusal: Refusal) -> Flow<Next> {
        let refusal = match refusal {
            Refusal::Flaw(_) => refusal,
            _ => self.check_alone(0.0).err().unwrap_or(refusal),
        };
        match refusal {
            Refusal::Flaw(flaw) if !flaw.is_flat && !self.is_stationary_after(flaw) => {
                self.keep_as_settled(Some(flaw));
                Ending::Breakdown(flaw).stop()
            }
            Refusal::Flaw(flaw) => self.escape(flaw),
            Refusal::Singular(singular) => Ending::Singular(singular).stop(),
            Refusal::Overflow => Ending::Rough.stop(),
        }
    }

    /// A shift changes the feedback gains, and with them the point that settles. Whether the
    /// unshifted pass is content with the stages after its flaw shows if that happened here.
    fn is_stationary_after(&self, flaw: Flaw) -> bool {
        let Workspace { pass, scale, .. } = &*self.work;
        let is_content = |k, control| {
            pass.policy.step(k, control).abs()
                <= self.options.tolerance.sqrt() * scale.typical(control)
        };
        let mut later = flaw.stage + 1..self.game.horizon;
        !self.converges_linearly()
            || later.all(|k| (0..self.game.controls).all(|c| is_content(k, c)))
    }

    /// Finds the pivots at the end of the proposed step. Returns whether there are any.
    fn look_ahead(&mut self) -> Flow<bool> {
        self.has_earlier_pivots = false;
        if let Err(undefined) = self.try_step(self.room)? {
            return Ending::Edge(undefined).stop();
        }
        // However short the step, it is not negligible if it changes a cost.
        let Workspace { current, trial, .. } = &*self.work;
        let matters = |n| {
            let size = current.cost_size(n);
            (trial.total(n) - current.total(n)).abs() > TELLING_COST * size
        };
        if self.steps < self.options.max_iterations.min(1) && (0..self.game.players).any(matters) {
            return Ok(false);
        }
        let keep = |work: &mut Workspace| work.other_pivots.copy_from_slice(&work.pass.pivots);
        if *self.work.trial.controls == *self.work.current.controls {
            keep(self.work);
            return Ok(true);
        }
        self.at_trial(0.0, keep)
    }

    /// The first pivot that differs much from the workspace's other one.
    fn drift(&self) -> Option<Drift> {
        let pairs = self.work.pass.pivots.iter().zip(self.work.other_pivots.iter());
        let steady = STEADY_PIVOT.recip()..STEADY_PIVOT;
        let mut ratios = pairs.map(|(here, other)| here / other).enumerate();
        let (position, ratio) = ratios.find(|(_, ratio)| !steady.contains(ratio))?;
        let (stage, control) = (position / self.game.controls, position % self.game.controls);
        Some(Drift { stage, control, is_fading: ratio.abs() > 1.0 })
    }
}
