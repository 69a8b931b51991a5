//! Taming a guess under which an unstable system runs away.

use super::{Search, timed};
use crate::fault::{Evaluation, defined};
use crate::pass::{Inputs, Shift};
use crate::structure::Structure;
use crate::table::worst;
use crate::trajectory::Trajectory;
use crate::workspace::Workspace;
use crate::{Error, Player};

/// A rollout has run away if a state grows to this many times the start, or than 1, and by more than
/// any low power of time would over the last third of the stages.
const RUNAWAY: f64 = 1e3;
const LATE_GROWTH: f64 = 8.0;
/// The shift under which the gains are found: enough for a sound pass, too little to weaken them.
const TAMING_SHIFT: f64 = 0.01;

impl Search<'_, '_> {
    /// If the guess has run away, follows it again under the gains of the game linearised at its
    /// start, and keeps that rollout if every player prefers it. Returns whether it did.
    pub(super) fn stabilise(&mut self) -> Result<bool, Error> {
        let (game, Workspace { current, guess, pass, .. }) = (self.game, &mut *self.work);
        let may_move = !self.request.stays_near && self.options.as_published.is_none();
        if !(may_move && pass.scope.is_everyone(game) && has_run_away(game, current)) {
            return Ok(false);
        }
        guess.copy_from(current);
        let is_defined = self.roll_out_under_gains()?.is_ok();
        let Workspace { current, guess, .. } = self.work;
        let is_worse = |(n, player): (usize, &Player)| {
            player.sign() * (current.total(n) - guess.total(n)) > 0.0
        };
        let is_tame = is_defined
            && !has_run_away(game, current)
            && !game.description.players.iter().enumerate().any(is_worse);
        if !is_tame {
            current.copy_from(guess);
        }
        Ok(is_tame)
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
        let Workspace { current, trial, derivatives, pass, barrier, scale, direction, .. } =
            self.work;
        scale.calibrate(game, derivatives, current);
        let shift = Shift { ratio: TAMING_SHIFT, units: &scale.units, curvatures: None };
        let inputs = Inputs { derivatives, weights: &barrier.weights, shift };
        self.passes += 1;
        // The stages after a singular one still serve.
        let _ = timed(&mut self.timings.backward, || pass.run(inputs));
        direction.changes.fill(0.0);
        let outcome = direction.roll_out(self.model, game, (current, &pass.policy, 0.0), trial);
        self.swap_trial();
        outcome
    }
}

fn has_run_away(game: &Structure, at: &Trajectory) -> bool {
    let extent = |stages: usize| {
        let states = at.states[..(stages + 1) * game.states].iter();
        states.fold(1.0, |largest, state| worst(largest, state.abs()))
    };
    let (early, all) = (extent(game.horizon - game.horizon / 3), extent(game.horizon));
    all.is_nan() || all > (RUNAWAY * extent(0)).max(LATE_GROWTH * early)
}
