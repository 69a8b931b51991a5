//! The last steps with inequalities, which leave the loose ones out.
//!
//! The last barrier level is only an estimate of what is negligible, made at the guess. A point
//! that stays put when the loose inequalities are dropped meets the game's own conditions, and a
//! point that jumps shows that the level was too high.

use super::Search;
use crate::Guess;
use crate::barrier::CostScale;
use crate::trajectory::Trajectory;
use crate::workspace::Workspace;

/// A level above this fraction of the cost at stake is one that was asked for or retreated to, and
/// its barrier is part of the answer.
const NEGLIGIBLE_LEVEL: f64 = 1e-7;
/// The crossover begins after a full step this short at the last level.
const SHORT: f64 = 1e-3;
/// If its first step is longer than this, the last level falls by the factor `CORRECTION`.
const JUMP: f64 = 3e-2;
const CORRECTION: f64 = 1e-4;
/// The costs are weighed again if they are this many times less than was thought.
const MISJUDGED: f64 = 100.0;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Crossover {
    #[default]
    Before,
    /// The loose inequalities are out, and no step has been taken since.
    Begun,
    Underway,
}

impl Search<'_, '_> {
    /// Whether a stationary point would have to cross over before the verdict.
    pub(super) fn awaits_crossover(&self) -> bool {
        let (level, barrier) = (self.work.barrier.duals.level, &self.work.barrier);
        self.levels.crossover == Crossover::Before
            && self.game.has_inequalities()
            && level <= self.levels.last.min(NEGLIGIBLE_LEVEL * barrier.cost_scale)
    }

    /// After a step: begins the crossover if it was short, and gives it up if it was blocked.
    pub(super) fn watch_crossover(&mut self) {
        if self.room < 1.0 {
            self.end_crossover();
        } else if self.levels.crossover == Crossover::Begun {
            self.levels.crossover = Crossover::Underway;
        } else if self.unshifted_residual() <= SHORT && self.awaits_crossover() {
            self.begin_crossover();
        }
    }

    /// After a pass: begins the crossover at a stationary point, or lowers the level if the
    /// crossover jumped. Returns whether the step must be proposed again.
    pub(super) fn cross_over(&mut self) -> bool {
        let distance = self.unshifted_residual();
        if distance <= self.options.tolerance && self.awaits_crossover() {
            self.begin_crossover();
            return true;
        }
        if distance <= self.options.tolerance && self.has_retreated() && !self.levels.is_confirmed {
            // A level that is high against the costs here, rather than at the guess, is no answer.
            self.levels.is_confirmed = true;
            if self.was_misjudged(self.work.barrier.duals.level) {
                self.start_cold(1.0);
            }
            return true;
        }
        let has_jumped = self.levels.crossover == Crossover::Begun && distance > JUMP;
        let is_free = self.options.barrier.is_none() && self.levels.last == self.levels.asked;
        if !(has_jumped && is_free && self.room < 1.0) {
            return false;
        }
        self.end_crossover();
        self.levels.asked = CORRECTION * self.work.barrier.duals.level;
        self.levels.last = self.levels.asked;
        true
    }

    fn has_retreated(&self) -> bool {
        let is_cold = !matches!(self.request.guess, Guess::Warm { .. });
        self.levels.last > self.levels.asked && self.options.barrier.is_none() && is_cold
    }

    /// Weighs the costs again. If less than `least` is at stake, chooses the levels anew.
    fn was_misjudged(&mut self, least: f64) -> bool {
        let Workspace { scale, derivatives, current, .. } = self.work;
        scale.calibrate(self.game, derivatives, current);
        self.weigh_costs();
        let was_misjudged = CostScale::largest(&self.work.cost_scales) < least;
        if was_misjudged {
            self.choose_last_level();
        }
        was_misjudged
    }

    fn begin_crossover(&mut self) {
        let expected = self.weighed_at.max(self.work.barrier.cost_scale);
        let is_suspect = MISJUDGED * magnitude(&self.work.current) < expected;
        let least = self.work.barrier.cost_scale / MISJUDGED;
        if is_suspect && self.options.barrier.is_none() && self.was_misjudged(least) {
            return;
        }
        self.work.barrier.release_loose(self.game, &self.work.current);
        self.levels.crossover = Crossover::Begun;
        self.forget_steps();
    }

    pub(super) fn end_crossover(&mut self) {
        if std::mem::take(&mut self.levels.crossover) != Crossover::Before {
            self.work.barrier.recall_loose();
        }
    }
}

/// The sum of all stage costs' magnitudes.
pub(super) fn magnitude(at: &Trajectory) -> f64 {
    at.costs.iter().map(|cost| cost.abs()).sum()
}
