//! Whether a stationary point is an equilibrium.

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
/// A step this far below the tolerance whose pivots still drift is closing in on zero curvature.
const VANISHING_STEP: f64 = 1e-3;

/// What the loop does after a verdict that does not end it.
#[derive(PartialEq)]
pub(super) enum Next {
    /// Take the proposed step.
    Step,
    /// Propose afresh: the point or the shift has changed.
    Propose,
}

impl Search<'_, '_> {
    /// Whether nothing is left to do under the present shift and barrier level.
    pub(super) fn is_stationary(&self) -> bool {
        let Workspace { barrier, history, .. } = &*self.work;
        self.residual * (1.0 + self.regulariser.ratio) <= self.options.tolerance
            && barrier.duals.level <= self.levels.last
            && history.open.violation < FEASIBILITY
            && barrier.unrest(self.game) <= SETTLED_MULTIPLIER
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
        if let Some((stage, control)) = self.drifting_pivot()? {
            let earlier = self.work.earlier_pivots.row(stage)[control];
            let is_vanishing = self.residual < VANISHING_STEP * self.options.tolerance
                && self.work.pass.pivots.row(stage)[control].abs() < earlier.abs();
            if !is_vanishing {
                return Ok(Next::Step);
            }
            return self.escape_inflection(stage, control);
        }
        if self.escape_kink()? {
            return Ok(Next::Propose);
        }
        Ending::Converged.stop()
    }

    /// Decides about a point that is stationary, but at which the unshifted pass fails.
    fn judge_refusal(&mut self, refusal: Refusal) -> Flow<Next> {
        let refusal = match refusal {
            Refusal::Flaw(_) => refusal,
            _ => self.check_alone(0.0).err().unwrap_or(refusal),
        };
        match refusal {
            Refusal::Flaw(flaw)
                if self.is_feedback() && !flaw.is_flat && !self.is_stationary_after(flaw) =>
            {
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
        let bound = |control| self.options.tolerance.sqrt() * scale.typical(control);
        (flaw.stage + 1..self.game.horizon).all(|k| {
            pass.policy.steps(k).enumerate().all(|(control, step)| step.abs() <= bound(control))
        })
    }

    /// A small step proves little where the curvature changes across it. Returns the stage and
    /// control of a pivot that does, judging by the previous point or else by the next.
    fn drifting_pivot(&mut self) -> Flow<Option<(usize, usize)>> {
        if self.has_earlier_pivots {
            let drifting = self.compare_pivots();
            if drifting.is_none()
                || self.residual < VANISHING_STEP * self.options.tolerance
                    && !self.is_constrained()
                    && self.watchdog.last_step < 1e-6
            {
                return Ok(drifting);
            }
        }
        if self.try_step(1.0)?.is_err() {
            return Ok(Some((0, 0)));
        }
        if *self.work.trial.controls == *self.work.current.controls {
            return Ok(None);
        }
        // The slacks and multipliers stay, so only the game's own curvature is on trial.
        self.swap_trial();
        let is_sound = self.differentiate()?.is_ok() && self.find_step(0.0).is_ok();
        self.work.earlier_pivots.copy_from_slice(&self.work.pass.pivots);
        self.swap_trial();
        self.differentiate_again()?;
        let is_sound = self.find_step(0.0).is_ok() && is_sound;
        self.has_earlier_pivots = false;
        Ok(self.compare_pivots().or((!is_sound).then_some((0, 0))))
    }

    fn compare_pivots(&self) -> Option<(usize, usize)> {
        let mut pairs = self.work.pass.pivots.iter().zip(self.work.earlier_pivots.iter());
        let steady = STEADY_PIVOT.recip()..STEADY_PIVOT;
        let position = pairs.position(|(now, earlier)| !steady.contains(&(now / earlier)))?;
        Some((position / self.game.controls, position % self.game.controls))
    }
}
