//! The forward pass: trying the proposed step on the true game.

use super::{Flow, Search, timed};
use crate::fault::Evaluation;
use crate::tune;
use crate::workspace::Workspace;

/// A step this small relative to the controls is kept without asking how well it was predicted,
/// which rounding error would decide.
const NEGLIGIBLE_STEP: f64 = 1e-4;
/// How often to halve a step that leaves the game's domain before turning to a larger shift.
const MOST_HALVINGS: usize = 12;

impl Search<'_, '_> {
    /// Takes the proposed step if the game follows its model there, and raises the shift if not.
    pub(super) fn step(&mut self) -> Flow<()> {
        let is_accelerated = self.accelerate();
        let mut fraction = self.room * if is_accelerated { 1.0 } else { self.regulariser.damping };
        for _ in 0..MOST_HALVINGS {
            if let Err(undefined) = self.try_step(fraction)? {
                self.last_edge = Some(undefined);
                fraction *= 0.5;
                continue;
            }
            let is_negligible = !is_accelerated && fraction * self.residual < NEGLIGIBLE_STEP;
            let mismatch = if is_negligible || self.residual < NEGLIGIBLE_STEP {
                0.0
            } else {
                self.mismatch()
            };
            if tune("trace", 0.0) > 0.0 {
                eprintln!(
                    "step {} res {:.2e} ratio {:.3} frac {:.3} mis {:.3} acc {} level {:.1e} viol {:.1e} costs {:?}",
                    self.steps,
                    self.residual,
                    self.regulariser.ratio,
                    fraction,
                    mismatch,
                    is_accelerated,
                    self.work.barrier.duals.level,
                    self.work.history.open.violation,
                    self.work.history.open.costs
                );
            }
            if mismatch.is_nan() || mismatch > self.regulariser.trust() {
                if fraction > tune("backtrack", 2.0) {
                    fraction *= 0.5;
                    continue;
                }
                break;
            }
            if self.move_to_trial()? {
                self.after_step(fraction, mismatch);
                return Ok(());
            }
            fraction *= 0.5;
        }
        self.forget_steps();
        if is_accelerated { Ok(()) } else { self.be_more_careful() }
    }

    /// Rolls a fraction of the direction out into the trial trajectory.
    pub(super) fn try_step(&mut self, fraction: f64) -> Evaluation {
        let _span = tracing::debug_span!("forward", fraction).entered();
        let Workspace { current, trial, direction, pass, .. } = self.work;
        trial.states.row_mut(0).copy_from_slice(current.states.row(0));
        let along = (&*current, &pass.policy, fraction);
        timed(&mut self.timings.forward, || {
            trial.roll_out(self.model, self.game, |k, state, control| {
                direction.steer(along, k, state, control)
            })
        })
    }

    pub(super) fn mismatch(&mut self) -> f64 {
        let Workspace { current, trial, direction, derivatives, pass, .. } = self.work;
        timed(&mut self.timings.forward, || {
            direction.mismatch(self.game, derivatives, [current, trial], pass.scope.players())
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
        let Workspace { barrier, current, pass, earlier_pivots, .. } = self.work;
        barrier.advance(self.game, current, fraction);
        self.has_earlier_pivots = self.regulariser.ratio == 0.0;
        earlier_pivots.copy_from_slice(&pass.pivots);
        self.watchdog.add_step(&self.work.trial, &self.work.current, fraction);
        self.levels.add_step(self.room);
        let before = self.regulariser.ratio;
        self.regulariser.relax(mismatch);
        if self.regulariser.ratio != before {
            self.forget_steps();
        }
    }

    /// Improves the direction from the steps before it, where the iteration is only linear.
    fn accelerate(&mut self) -> bool {
        let is_steady = self.is_feedback()
            && self.regulariser.ratio == self.regulariser.floor
            && self.residual < tune("accel", 0.3)
            && self.room > tune("accroom", 0.9);
        let Workspace { anderson, current, direction, scale, barrier, derivatives, .. } = self.work;
        let Some(anderson) = anderson else { return false };
        if !is_steady {
            anderson.forget();
            return false;
        }
        let is_accelerated =
            anderson.accelerate(self.game, current, |c| scale.typical(c), direction);
        if is_accelerated {
            self.room = barrier.follow(self.game, derivatives, current, direction);
        }
        is_accelerated
    }

    pub(super) fn forget_steps(&mut self) {
        if let Some(anderson) = &mut self.work.anderson {
            anderson.forget();
        }
    }
}
