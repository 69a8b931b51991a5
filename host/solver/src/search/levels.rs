//! When the barrier level falls, and where it retreats to.

use super::crossover::Crossover;
use super::{Flow, LATE, Regulariser, Search};
use crate::FEASIBILITY;
use crate::workspace::Workspace;

/// A level falls only after a step that the slacks allowed this fraction of.
const UNHINDERED: f64 = 0.9;
/// Under Newton's method a level falls after a step shorter than this and all but unshifted, by the
/// factor of the step's length squared, which is about what it leaves, within these bounds.
const NEAR: f64 = 1.0;
const NEAR_SHIFT: f64 = 0.1;
const DEEPEST_CUT: f64 = 0.01;
const SHALLOWEST_CUT: f64 = 0.05;
/// After a step longer than `TRAVELLING`, the level stays above this fraction of what the step
/// changed a stage's cost by. A search that meets a constraint under a far lower one crawls along it.
const KEEPING_UP: f64 = 0.03;
const TRAVELLING: f64 = 0.03;
/// The feedback iteration may fail at any level, so each must first settle to this residual, and
/// then falls by this factor: by its square if it settled within `QUICK` steps.
const SETTLED: f64 = 1e-3;
const FEEDBACK_CUT: f64 = 0.2;
const QUICK: usize = 3;

#[derive(Default)]
pub(super) struct Levels {
    /// The level that the options ask for.
    pub(super) asked: f64,
    /// The level at which to stop: higher, after a lower one failed to settle.
    pub(super) last: f64,
    /// Whether the workspace has a point that settled at a level above the present one.
    pub(super) has_settled: bool,
    pub(super) crossover: Crossover,
    /// Whether the costs were weighed again at a level that the search retreated to.
    pub(super) is_confirmed: bool,
    /// Whether the equalities' stiffness was found again near the answer.
    pub(super) is_firm: bool,
    /// Whether a cold start has yet to meet its constraints or to lower its level.
    pub(super) is_far: bool,
    /// The steps at this level.
    pub(super) steps: usize,
    /// Whether the slacks allowed nearly all of the latest.
    pub(super) is_unhindered: bool,
}

impl Search<'_, '_> {
    /// Goes on from the current point at this multiple of the usual first level.
    pub(super) fn move_to_level(&mut self, factor: f64) {
        self.end_crossover();
        let barrier = &mut self.work.barrier;
        let asked = self.levels.asked;
        barrier.duals.level = (factor * barrier.first_level()).max(asked);
        self.levels = Levels { asked, last: asked, ..Levels::default() };
        self.begin_afresh(Regulariser::BOLD.damped());
    }

    /// After a step: lets the level follow the cost of meeting the constraints, or lowers it.
    pub(super) fn move_level(&mut self) {
        let Workspace { barrier, current, guess, .. } = self.work;
        if self.levels.is_far && current.violation >= FEASIBILITY && self.options.barrier.is_none()
        {
            barrier.raise_stakes(current.largest_change(guess, self.game));
        }
        self.levels.steps += 1;
        self.watch_crossover();
        if self.levels.crossover != Crossover::Before {
            return;
        }
        self.levels.is_unhindered = self.room > UNHINDERED;
        let is_near = self.residual <= NEAR && self.regulariser.ratio <= NEAR_SHIFT;
        if self.levels.is_unhindered && is_near && !self.converges_linearly() {
            let Workspace { barrier, current, trial, .. } = &*self.work;
            let moved = current.largest_change(trial, self.game) / self.game.horizon as f64;
            let may_collide = self.residual > TRAVELLING && self.game.has_inequalities();
            let least = if may_collide { KEEPING_UP * moved } else { 0.0 };
            let cut = self.residual.powi(2).clamp(DEEPEST_CUT, SHALLOWEST_CUT);
            let cut = cut.max(least / barrier.duals.level);
            if cut < 1.0 {
                self.cut_level(cut);
            }
        }
    }

    /// Lowers the level if the point has settled at it. Returns whether it did.
    pub(super) fn lower_barrier(&mut self) -> bool {
        let distance = self.unshifted_residual();
        let is_stationary = distance <= self.options.tolerance;
        if !self.converges_linearly() {
            return is_stationary && self.cut_level(DEEPEST_CUT);
        }
        let has_settled = is_stationary || self.levels.is_unhindered && distance <= SETTLED;
        let Workspace { barrier, current, settled, .. } = self.work;
        if !has_settled || self.regulariser.floor > 0.0 || barrier.duals.level <= self.levels.last {
            return false;
        }
        if barrier.is_recoiling(self.game) {
            return false;
        }
        if self.steps as f64 > LATE * self.options.max_iterations as f64 {
            // Better to finish at this level than to run out of steps at the next.
            self.levels.last = barrier.duals.level;
            return false;
        }
        settled.keep(current, &barrier.duals);
        self.cut_level(FEEDBACK_CUT.powi(if self.levels.steps <= QUICK { 2 } else { 1 }));
        self.levels.has_settled = true;
        true
    }

    fn cut_level(&mut self, cut: f64) -> bool {
        let level = self.work.barrier.duals.level;
        if level <= self.levels.last {
            return false;
        }
        // A last cut that would be next to nothing joins the one before.
        let last = self.levels.last;
        self.work.barrier.duals.level = if cut * level < 2.0 * last { last } else { cut * level };
        self.levels = Levels { is_far: false, steps: 0, is_unhindered: false, ..self.levels };
        self.watchdog.reset();
        self.forget_steps();
        true
    }

    /// A barrier is as stiff as its level is low, and the gains lose as many digits. Goes on at a
    /// level where they should keep enough, or returns false if there is none.
    pub(super) fn rise_above(&mut self, noise: f64) -> bool {
        let barrier = &mut self.work.barrier;
        let level = barrier.duals.level * (noise / self.options.tolerance).max(1.0) / FEEDBACK_CUT;
        if !self.levels.has_settled || level > barrier.first_level() {
            return false;
        }
        (barrier.duals.level, self.levels.last) = (level, level);
        self.begin_afresh(Regulariser::BOLD);
        true
    }

    /// Returns to the last point that settled, to finish at its level; the second time, at a
    /// higher one. Returns false if there is no such point, or no level left to try.
    pub(super) fn retreat(&mut self) -> Flow<bool> {
        let Workspace { barrier, current, settled, .. } = self.work;
        if !self.levels.has_settled {
            return Ok(false);
        }
        let has_failed_there = self.levels.last >= settled.duals.level;
        let level =
            if has_failed_there { self.levels.last / FEEDBACK_CUT } else { settled.duals.level };
        if level > settled.duals.level.max(barrier.first_level()) {
            return Ok(false);
        }
        settled.restore(current, &mut barrier.duals);
        (barrier.duals.level, self.levels.last) = (level, level);
        self.is_at_best = false;
        self.differentiate_again()?;
        self.begin_afresh(Regulariser::BOLD.damped());
        Ok(true)
    }
}
