//! Unstable dynamics, which amplify every error exponentially over the stages.
//!
//! They make a guess run away, and so too a costate, or a value matrix whose gains a large shift has
//! weakened. Only what is computed under nearly whole gains stays in bounds.

use std::ops::Range;

use super::Search;
use crate::Error;
use crate::fault::{Evaluation, defined};
use crate::table::worst;
use crate::workspace::Workspace;

/// Something has run away if it grows to this many times its start, and by more than any low power
/// of time would over the last third of the stages.
const RUNAWAY: f64 = 1e3;
const LATE_GROWTH: f64 = 8.0;
/// The shift under which the gains are found: enough for a sound pass, too little to weaken them.
pub(super) const TAMING_SHIFT: f64 = 0.01;

impl Search<'_, '_> {
    /// Whether the states of the current trajectory run away.
    pub(super) fn has_run_away(&self) -> bool {
        let size = |k| self.work.current.states.row(k).iter().map(|x| x.abs()).fold(1.0, worst);
        runs_away(self.game.horizon, size)
    }

    /// Whether nobody steers, from a start that is unstable: a pole that is left to fall.
    pub(super) fn is_toppling(&mut self) -> bool {
        let Workspace { current, scale, derivatives, .. } = self.work;
        if current.controls.iter().any(|&control| control != 0.0) {
            return false;
        }
        scale.calibrate(self.game, derivatives, current);
        self.amplifies(|_| 0)
    }

    /// Whether a small change of the start runs away, if each stage `k` has the dynamics of
    /// `like(k)`.
    pub(super) fn amplifies(&mut self, like: fn(usize) -> usize) -> bool {
        let Workspace { direction, derivatives, scale, .. } = self.work;
        direction.disturb(self.game, |k| derivatives.row(like(k)), &scale.state_sizes);
        runs_away(self.game.horizon, |k| {
            let changes = direction.changes.row(k).iter().zip(&scale.state_sizes);
            changes.map(|(change, size)| change.abs() / size).fold(1.0, worst)
        })
    }

    /// Follows the guess again under the gains of the game linearised at its start, and keeps that
    /// rollout if every player prefers it. Returns whether it did. The derivatives are left stale.
    pub(super) fn stabilise(&mut self) -> Result<bool, Error> {
        self.work.guess.copy_from(&self.work.current);
        let is_tame = self.roll_out_under_gains()?.is_ok() && !self.has_run_away();
        let Workspace { current, guess, .. } = self.work;
        let is_worse = |player| current.cost(self.game, player) > guess.cost(self.game, player);
        let is_kept = is_tame && !(0..self.game.players).any(is_worse);
        if !is_kept {
            current.copy_from(guess);
        }
        Ok(is_kept)
    }

    fn roll_out_under_gains(&mut self) -> Evaluation {
        let (game, current) = (self.game, &mut self.work.current);
        for k in 0..game.horizon {
            let (state, next) = current.states.row_and_next(k);
            next.copy_from_slice(state);
        }
        if current.controls.first_non_finite().is_some() {
            current.controls.fill(0.0);
        }
        defined!(self.differentiate());
        let Workspace { current, derivatives, scale, .. } = self.work;
        scale.calibrate(game, derivatives, current);
        self.run_free_pass(TAMING_SHIFT, Some(0.0));
        let Workspace { current, trial, pass, direction, .. } = self.work;
        direction.changes.fill(0.0);
        let outcome = direction.roll_out(self.model, game, (current, &pass.policy, 0.0), trial);
        self.swap_trial();
        outcome
    }
}

/// Whether something that has this `size` at each stage runs away.
fn runs_away(horizon: usize, size: impl Fn(usize) -> f64) -> bool {
    let extent = |stages: Range<usize>| stages.map(&size).fold(0.0, worst);
    let split = horizon - horizon / 3 + 1;
    let late = extent(split..horizon + 1);
    late.is_nan() || late > RUNAWAY * size(0) && late > LATE_GROWTH * extent(0..split)
}
