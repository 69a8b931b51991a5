//! Taming a guess under which an unstable system runs away.

use super::{Search, timed};
use crate::fault::{Evaluation, defined};
use crate::pass::{Inputs, Shift};
use crate::table::worst;
use crate::trajectory::Trajectory;
use crate::workspace::Workspace;

/// A rollout has run away if a state grows to this many times the start, or than 1.
const RUNAWAY: f64 = 1e3;
/// The shift under which the gains are found: enough for a sound pass, too little to weaken them.
const TAMING_SHIFT: f64 = 0.01;

impl Search<'_, '_> {
    /// If the guess has run away, follows it again under the gains of the game linearised at its
    /// start, and keeps that rollout if it stays nearer. Returns whether it did.
    pub(super) fn stabilise(&mut self) -> Result<bool, crate::Error> {
        let Workspace { current, guess, pass, .. } = self.work;
        let start = current.states.row(0).iter().fold(1.0, |largest, x| x.abs().max(largest));
        let reach = extent(current);
        let may_move = !self.request.stays_near && self.options.as_published.is_none();
        if reach <= RUNAWAY * start || !may_move || !pass.scope.is_everyone(self.game) {
            return Ok(false);
        }
        guess.copy_from(current);
        let is_tame =
            self.roll_out_under_gains()?.is_ok() && extent(&self.work.current) <= RUNAWAY * start;
        if !is_tame {
            self.work.current.copy_from(&self.work.guess);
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
        if let Err(singular) = timed(&mut self.timings.backward, || pass.run(inputs)) {
            pass.policy.clear(0..singular.stage + 1);
        }
        direction.changes.fill(0.0);
        let outcome = direction.roll_out(self.model, game, (current, &pass.policy, 0.0), trial);
        self.swap_trial();
        outcome
    }
}

/// The largest magnitude of any state, or NaN.
fn extent(at: &Trajectory) -> f64 {
    at.states.iter().fold(0.0, |largest, state| worst(largest, state.abs()))
}
