//! Catching a stationary point that is only a kink.
//!
//! At a kink, such as that of `-|u|` at zero, the derivatives speak for one side only. Iterates do
//! not close in on one, but a guess may sit on one, and an exact step may land on one. So controls
//! with round values are probed, and all of them after a step that left nothing.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Ending, Flow, Search};
use crate::pass::Flaw;
use crate::workspace::Workspace;

/// The length of the probe, as a fraction of a typical change.
const PROBE: f64 = 1e-4;
/// A smooth game's mismatch is about the probe's length. Above this, the derivatives are one-sided.
const KINKED: f64 = 1e-3;
/// A kink is the edge of a plateau if a move of this length leaves every stage's cost as it is.
const PLATEAU: f64 = 1e-2;
/// A step was exact if it was longer than `LEAP` and left a residual below `EXACT`.
const LEAP: f64 = 1e-3;
const EXACT: f64 = 1e-13;

impl Search<'_, '_> {
    /// Moves off a kink if that pays somebody. Returns whether it moved.
    pub(super) fn escape_kink(&mut self) -> Flow<bool> {
        let deciders = &self.work.pass.scope.deciders;
        let Some((first, last)) = deciders.first().zip(deciders.last()) else { return Ok(false) };
        if self.aim_at_suspects(first.controls.start..last.controls.end).is_none() {
            return Ok(false);
        }
        let mut is_kinked = false;
        for length in [PROBE, -PROBE] {
            is_kinked = is_kinked || self.try_step(length)?.is_err() || self.mismatch() > KINKED;
        }
        for index in (0..self.work.pass.scope.deciders.len()).filter(|_| is_kinked) {
            let decider = &self.work.pass.scope.deciders[index];
            let player = decider.player;
            let Some(stage) = self.aim_at_suspects(decider.controls.clone()) else { continue };
            if self.pays(player)? {
                return self.leave(Flaw { player, stage, is_flat: false }).map(|_| true);
            }
            for length in [PLATEAU, -PLATEAU] {
                if self.try_step(length)?.is_ok()
                    && self.work.trial.costs.column(player).eq(self
                        .work
                        .current
                        .costs
                        .column(player))
                {
                    return Ending::Flat(Flaw { player, stage, is_flat: true }).stop();
                }
            }
        }
        Ok(false)
    }

    /// Points the direction along those of `controls` that may sit on a kink,
    /// and returns the first stage with any.
    fn aim_at_suspects(&mut self, controls: Range<usize>) -> Option<usize> {
        let is_feedback = self.is_feedback();
        let Workspace { pass, direction, derivatives, scale, current, .. } = self.work;
        let has_landed =
            self.residual < EXACT && self.trusted_length > LEAP && !self.game.is_linear_quadratic;
        let suspects = |k: usize| {
            let is_round = |value: f64| f64::from(value as f32) == value;
            let values = current.controls.row(k);
            controls.clone().filter(move |&c| has_landed || is_round(values[c]))
        };
        let stage = (0..self.game.horizon).find(|&k| suspects(k).next().is_some())?;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        direction.sweep(self.game, derivatives, |k, state, changes| {
            if is_feedback && k > stage {
                pass.policy.apply(k, state, 0.0, changes);
            }
            suspects(k)
                .for_each(|c| changes[c] += scale.typical(c) * random.random_range(0.5..1.0));
        });
        Some(stage)
    }
}
