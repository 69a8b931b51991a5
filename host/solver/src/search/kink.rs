//! Catching a stationary point that is only a kink.
//!
//! At a kink, such as that of `-|u|` at zero, the derivatives speak for one side only. Iterates do
//! not land on one, but a guess does: so the controls that are still as guessed are probed.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Flow, Search};
use crate::pass::Flaw;
use crate::workspace::Workspace;

/// The length of the probe, as a fraction of a typical change.
const PROBE: f64 = 1e-4;
/// A smooth game's mismatch is about the probe's length. Above this, the derivatives are one-sided.
const KINKED: f64 = 1e-3;

impl Search<'_, '_> {
    /// Moves off a kink if that pays somebody. Returns whether it moved.
    pub(super) fn escape_kink(&mut self) -> Flow<bool> {
        let deciders = &self.work.pass.scope.deciders;
        let Some((first, last)) = deciders.first().zip(deciders.last()) else { return Ok(false) };
        if self.aim_at_guessed(first.controls.start..last.controls.end).is_none() {
            return Ok(false);
        }
        let mut is_kinked = false;
        for length in [PROBE, -PROBE] {
            is_kinked = is_kinked || self.try_step(length)?.is_err() || self.mismatch() > KINKED;
        }
        for index in (0..self.work.pass.scope.deciders.len()).filter(|_| is_kinked) {
            let decider = &self.work.pass.scope.deciders[index];
            let player = decider.player;
            if let Some(stage) = self.aim_at_guessed(decider.controls.clone())
                && self.pays(player)?
            {
                return self.leave(Flaw { player, stage, is_flat: false }).map(|_| true);
            }
        }
        Ok(false)
    }

    /// Points the direction along those of `controls` that still have the round values of the guess,
    /// and returns the first stage with any.
    fn aim_at_guessed(&mut self, controls: Range<usize>) -> Option<usize> {
        let is_feedback = self.is_feedback();
        let Workspace { pass, direction, derivatives, scale, current, guess, .. } = self.work;
        let guessed = |k: usize| {
            let (now, then) = (current.controls.row(k), guess.controls.row(k));
            let is_round = |value: f64| f64::from(value as f32) == value;
            controls.clone().filter(move |&c| now[c] == then[c] && is_round(now[c]))
        };
        let stage = (0..self.game.horizon).find(|&k| guessed(k).next().is_some())?;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        direction.sweep(self.game, derivatives, |k, state, changes| {
            if is_feedback && k > stage {
                pass.policy.apply(k, state, 0.0, changes);
            }
            guessed(k).for_each(|c| changes[c] += scale.typical(c) * random.random_range(0.5..1.0));
        });
        Some(stage)
    }
}
