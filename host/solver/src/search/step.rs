//! The forward pass: trying the proposed step on the true game.

use super::{Flow, Regulariser, Search, timed};
use crate::fault::Evaluation;
use crate::workspace::Workspace;

/// A step this small relative to the controls is kept without asking how well it was predicted,
/// which rounding error would decide.
const NEGLIGIBLE_STEP: f64 = 1e-4;
/// Nor is one asked about that is this much shorter than the last step, which was trusted.
const MUCH_SHORTER: f64 = 0.3;
/// A cost that rises by this fraction of the sum of its stages' magnitudes may be rounding error.
const ROUNDING: f64 = 1e-12;
/// How often to halve a step that leaves the game's domain before turning to a larger shift.
const MOST_HALVINGS: usize = 12;
/// A step of which the slacks allow less than this aims too far to be believed, and is proposed
/// again under a larger shift, unless the shift is past `MOST_UNBLOCKING` already.
const BLOCKED: f64 = 0.1;
const MOST_UNBLOCKING: f64 = 10.0;
/// A step of which the slacks allow less than this says nothing in favour of a smaller shift.
const HINDERED: f64 = 0.3;
/// Acceleration assumes a linear iteration, which it is below this residual. A barrier bends it
/// far sooner than costs do, unless the steps are damped.
const STEADY: f64 = 0.3;
const STEADY_WITH_BARRIER: f64 = 0.05;

impl Search<'_, '_> {
    /// Takes the proposed step if the game follows its model there, and raises the shift if not.
    pub(super) fn step(&mut self) -> Flow<()> {
        if self.is_hindered(BLOCKED) && self.regulariser.ratio < MOST_UNBLOCKING {
            return self.be_more_careful();
        }
        let is_accelerated = self.accelerate();
        let mut fraction =
            self.room.min(if is_accelerated { 1.0 } else { self.regulariser.damping });
        for _ in 0..MOST_HALVINGS {
            if let Err(undefined) = self.try_step(fraction)? {
                self.last_edge = Some(undefined);
            } else {
                let length = self.residual * if is_accelerated { 1.0 } else { fraction };
                let is_safe = length < NEGLIGIBLE_STEP.max(MUCH_SHORTER * self.trusted_length);
                let mismatch = if is_safe { 0.0 } else { self.mismatch() };
                tracing::trace!(
                    self.steps,
                    self.residual,
                    self.regulariser.ratio,
                    fraction,
                    mismatch,
                    is_accelerated
                );
                let is_trusted =
                    mismatch <= self.regulariser.trust() && (is_safe || !self.climbs());
                if is_trusted && self.move_to_trial()? {
                    self.after_step(fraction, mismatch);
                    return Ok(());
                }
                if !is_trusted && !self.regulariser.backtracks {
                    break;
                }
            }
            fraction *= 0.5;
        }
        self.forget_steps();
        if is_accelerated { Ok(()) } else { self.be_more_careful() }
    }

    /// Whether the slacks allow less than `room` of a step whose model is not exact.
    fn is_hindered(&self, room: f64) -> bool {
        self.room < room && !self.game.is_linear_quadratic
    }

    /// Whether the trial trajectory is worse for a player who decides alone, free of constraints.
    fn climbs(&self) -> bool {
        let Workspace { current, trial, pass, .. } = &*self.work;
        let is_worse = |player: usize| {
            let rise = trial.cost(self.game, player) - current.cost(self.game, player);
            rise > ROUNDING * current.cost_size(player)
        };
        self.is_alone() && !self.is_constrained() && pass.scope.players().any(is_worse)
    }

    /// Rolls a fraction of the direction out into the trial trajectory.
    pub(super) fn try_step(&mut self, fraction: f64) -> Evaluation {
        let _span = tracing::debug_span!("forward", fraction).entered();
        let Workspace { current, trial, direction, pass, .. } = self.work;
        timed(&mut self.timings.forward, || {
            direction.roll_out(self.model, self.game, (current, &pass.policy, fraction), trial)
        })
    }

    pub(super) fn mismatch(&mut self) -> f64 {
        let Workspace { current, trial, fidelity, derivatives, pass, .. } = self.work;
        timed(&mut self.timings.forward, || {
            fidelity.mismatch(self.game, derivatives, [current, trial], pass.scope.players())
        })
    }

    /// Makes the trial trajectory the current one and counts a step, unless it has no derivatives.
    pub(super) fn move_to_trial(&mut self) -> Flow<bool> {
        self.swap_trial();
        if let Err(undefined) = self.differentiate()? {
            self.last_edge = Some(undefined);
            self.swap_trial();
            self.differentiate_again()?;
            return Ok(false);
        }
        self.leave_trial_behind();
        Ok(true)
    }

    pub(super) fn swap_trial(&mut self) {
        std::mem::swap(&mut self.work.current, &mut self.work.trial);
    }

    fn after_step(&mut self, fraction: f64, mismatch: f64) {
        let Workspace { barrier, current, trial, pass, other_pivots, derivatives, .. } = self.work;
        barrier.fade(self.game, derivatives);
        barrier.advance(self.game, current, fraction);
        other_pivots.copy_from_slice(&pass.pivots);
        self.watchdog.add_step(trial, current, fraction);
        let shift = self.regulariser.ratio;
        // After a step that the domain cut short, the verdict must see whether the next one fits.
        self.has_earlier_pivots =
            shift == 0.0 && fraction >= self.room.min(self.regulariser.damping);
        let is_still = shift == 0.0 && self.room == 1.0 && self.residual <= self.options.tolerance;
        self.still_steps = if is_still { self.still_steps + 1 } else { 0 };
        self.trusted_length = if shift == 0.0 { fraction * self.residual.min(STEADY) } else { 0.0 };
        self.move_level();
        if !self.is_hindered(HINDERED) {
            self.regulariser.relax(mismatch);
        }
        if self.regulariser.ratio != shift {
            self.forget_steps();
        }
    }

    /// Improves the direction from the steps before it, where the iteration is only linear.
    fn accelerate(&mut self) -> bool {
        let Regulariser { ratio, floor, damping, .. } = self.regulariser;
        let is_bent = self.game.has_inequalities() && damping == 1.0;
        let steady = if is_bent { STEADY_WITH_BARRIER } else { STEADY };
        let is_steady = ratio == floor && self.residual < steady && self.room >= damping;
        let Workspace { anderson, current, direction, scale, barrier, derivatives, pass, .. } =
            self.work;
        let Some(anderson) = anderson else { return false };
        if !is_steady {
            anderson.forget();
            return false;
        }
        let is_accelerated =
            anderson.accelerate(self.game, current, |c| scale.typical(c), damping, direction);
        if !is_accelerated {
            return false;
        }
        self.room = barrier.follow(self.game, derivatives, current, direction);
        // Steps vanish at a constraint's boundary too, which would pass for a fixed point.
        let is_inside = self.room >= 1.0;
        if !is_inside {
            anderson.forget();
            direction.follow(self.game, derivatives, &pass.policy);
            self.room = barrier.follow(self.game, derivatives, current, direction);
        }
        is_inside
    }

    pub(super) fn forget_steps(&mut self) {
        if let Some(anderson) = &mut self.work.anderson {
            anderson.forget();
        }
    }
}
