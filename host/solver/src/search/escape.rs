//! Leaving a stationary point at which some player is not at a minimum.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::verdict::Next;
use super::{Ending, Flow, Search};
use crate::pass::Flaw;
use crate::trajectory::Trajectory;
use crate::workspace::Workspace;

/// How many stationary points to leave before concluding that they are all there is.
const MOST_ESCAPES: usize = 12;
/// The first length tried, as a fraction of a typical change of the control.
const SHORTEST: f64 = 1e-4;
/// A cost that still falls after this many doublings, 10¹⁴ typical changes away, has no bottom.
const MOST_DOUBLINGS: usize = 60;
/// A gain below this fraction of the sum of the stage costs' magnitudes may be rounding error.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// From the second escape on, all controls are also shaken by this fraction of a typical change,
/// so that a hilltop at every stage does not need an escape at every stage.
const SHAKE: f64 = 0.05;
/// A line that has brought no new gain at this many typical changes is flat.
const FLAT_LENGTH: f64 = 1e3;
/// An extrapolation is worth it from this many times the way that the steps have come.
const FAR: f64 = 3.0;
/// A constraint within this of zero, in units of its variables, is one that the player leans on.
const LEANING: f64 = 1e-4;
/// How far a deviation may stray from such a constraint, which it follows only to first order.
const MOST_EXCESS: f64 = 0.1;
/// After an escape the barrier starts again at this fraction of its first level.
const LEVEL_AFTER_ESCAPE: f64 = 0.1;

/// What a search along one line found.
enum Found {
    Nothing,
    /// The best signed length.
    Gain(f64),
    NoBottom,
}

impl Search<'_, '_> {
    /// Moves along the direction of non-positive curvature that the failed pass left behind.
    pub(super) fn escape(&mut self, flaw: Flaw) -> Flow<Next> {
        let game = self.game;
        let Workspace { pass, own_passes, direction, derivatives, scale, .. } = self.work;
        let source = Workspace::own_pass(pass, own_passes, flaw.player);
        let (descent, controls) = (&source.blocks.descent, source.scope.controls.clone());
        let lengths = descent.iter().zip(controls.clone()).map(|(d, c)| d.abs() / scale.typical(c));
        let length = lengths.fold(0.0, f64::max);
        direction.sweep(game, derivatives, |k, state, control| {
            if k == flaw.stage {
                control[controls.clone()]
                    .iter_mut()
                    .zip(descent)
                    .for_each(|(u, d)| *u = d / length);
            } else if k > flaw.stage {
                source.policy.apply(k, state, 0.0, control);
            }
        });
        self.leave(flaw)
    }

    /// Moves one control past a point where its curvature vanishes, as that of `u³` does at zero.
    pub(super) fn escape_inflection(&mut self, stage: usize, control: usize) -> Flow<Next> {
        let player = self.game.owner(control);
        let Workspace { pass, own_passes, direction, derivatives, scale, .. } = self.work;
        let source = Workspace::own_pass(pass, own_passes, player);
        direction.sweep(self.game, derivatives, |k, state, controls| {
            if k == stage {
                controls[control] = scale.typical(control);
            } else if k > stage {
                source.policy.apply(k, state, 0.0, controls);
            }
        });
        self.leave(Flaw { player, stage, is_flat: true })
    }

    /// Whether some length of the direction pays the player.
    pub(super) fn pays(&mut self, player: usize) -> Flow<bool> {
        Ok(!matches!(self.search_line(player)?, Found::Nothing))
    }

    /// Moves as far along the direction as pays the flawed player, or ends the search.
    pub(super) fn leave(&mut self, flaw: Flaw) -> Flow<Next> {
        let length = match self.search_line(flaw.player)? {
            Found::Gain(length) => length,
            Found::NoBottom => return Ending::Unbounded(flaw).stop(),
            Found::Nothing if flaw.is_flat => return Ending::Flat(flaw).stop(),
            // A line may leave the constraints too soon to show a gain, which a shake will find.
            Found::Nothing if self.is_constrained() => SHORTEST,
            Found::Nothing => return Ending::Saddle(flaw).stop(),
        };
        self.jump(flaw, length)
    }

    /// Goes much further along the steps since the `anchor`, if they lead `player` downhill for far.
    pub(super) fn extrapolate(&mut self, player: usize) -> Flow<Next> {
        let is_feedback = self.is_feedback();
        let Workspace { direction, derivatives, current, anchor, pass, .. } = self.work;
        let owned = self.game.owned[player].clone();
        direction.sweep(self.game, derivatives, |k, state, changes| {
            if is_feedback {
                pass.policy.apply(k, state, 0.0, changes);
            }
            owned.clone().for_each(|c| changes[c] = current.controls.row(k)[c] - anchor.row(k)[c]);
        });
        let flaw = Flaw { player, stage: self.stage_of_longest(owned.clone()), is_flat: false };
        match self.search_line(player)? {
            Found::NoBottom => Ending::Unbounded(flaw).stop(),
            Found::Gain(length) if length >= FAR && self.escapes < MOST_ESCAPES => {
                self.jump(flaw, length)
            }
            _ => self
                .find_step(self.regulariser.ratio)
                .map_or(Ok(Next::Propose), |()| Ok(Next::Step)),
        }
    }

    /// The stage at which the direction changes any of `controls` most.
    pub(super) fn stage_of_longest(&self, controls: Range<usize>) -> usize {
        let length = |k: usize| {
            let changes = &self.work.direction.changes.row(k)[self.game.states..][controls.clone()];
            changes.iter().fold(0.0, |longest, change| change.abs().max(longest))
        };
        (0..self.game.horizon).max_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(0)
    }

    fn jump(&mut self, flaw: Flaw, length: f64) -> Flow<Next> {
        self.escapes += 1;
        if self.escapes > MOST_ESCAPES || self.check_limits().is_err() {
            return if flaw.is_flat { Ending::Flat(flaw) } else { Ending::Saddle(flaw) }.stop();
        }
        tracing::debug!(player = flaw.player, stage = flaw.stage, "leaving a stationary point");
        self.deviate(flaw.player, length)?;
        if self.escapes > 1 || length == SHORTEST {
            self.shake(flaw.player, length)?;
        }
        if !self.move_to_trial()? {
            return Ending::Saddle(flaw).stop();
        }
        // Newton's method is drawn to any stationary point, this one included.
        self.is_wary = true;
        self.best = None;
        self.start_cold(LEVEL_AFTER_ESCAPE);
        Ok(Next::Propose)
    }

    /// Doubles the length in each sense of the direction for as long as the player's cost falls.
    fn search_line(&mut self, player: usize) -> Flow<Found> {
        let start = self.cost_with_barrier(player, &self.work.current).unwrap_or(f64::NEG_INFINITY);
        let size = self.work.current.cost_size(player);
        let noise = ROUNDING * size;
        let (mut found, mut least) = (Found::Nothing, start - noise);
        for sense in [1.0, -1.0] {
            let (mut length, mut previous) = (sense * SHORTEST, start);
            for doubling in 0..=MOST_DOUBLINGS {
                let Some(cost) =
                    self.deviate(player, length)?.filter(|&cost| cost <= previous + noise)
                else {
                    break;
                };
                if cost < least - noise {
                    if doubling == MOST_DOUBLINGS && cost < start - size {
                        return Ok(Found::NoBottom);
                    }
                    (found, least) = (Found::Gain(length), cost);
                } else if length.abs() > FLAT_LENGTH {
                    break;
                }
                (length, previous) = (2.0 * length, cost);
            }
        }
        Ok(found)
    }

    /// Rolls the player's deviation out, and returns its cost if it is defined and feasible.
    fn deviate(&mut self, player: usize, length: f64) -> Flow<Option<f64>> {
        let Workspace { current, trial, direction, pass, own_passes, .. } = self.work;
        let source = Workspace::own_pass(pass, own_passes, player);
        let along = (&*current, &source.policy, length);
        let outcome = direction.roll_out(self.model, self.game, along, trial)?;
        Ok(outcome.ok().and_then(|()| self.cost_with_barrier(player, &self.work.trial)))
    }

    /// The player's Lagrangian, which is its cost to second order along the constraints that it
    /// holds. `None` if a constraint that was slack is broken.
    fn cost_with_barrier(&self, player: usize, at: &Trajectory) -> Option<f64> {
        let (game, multipliers) = (self.game, &self.work.barrier.duals.multipliers);
        let mut cost = at.cost(game, player);
        for (k, c) in
            game.enforcements().filter(|&(_, c)| game.description.constraints[c].binds(player))
        {
            let (value, before) =
                (at.constraints.row(k)[c], self.work.current.constraints.row(k)[c]);
            let slope = self.work.barrier.slope(c);
            let leans = before >= -LEANING * slope;
            if if leans { value.abs() > MOST_EXCESS * slope } else { value > 0.0 } {
                return None;
            }
            if leans {
                cost += multipliers.row(k)[c] * value;
            }
        }
        Some(cost)
    }

    /// Adds seeded noise to every decider's controls in the trial trajectory, if the game allows.
    fn shake(&mut self, player: usize, length: f64) -> Flow<()> {
        let Workspace { current, trial, direction, pass, scale, .. } = self.work;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.escapes as u64);
        let along = (&*current, &pass.policy, length);
        let outcome = trial.roll_out(self.model, self.game, |k, state, controls| {
            direction.steer(along, k, state, controls);
            for control in pass.scope.deciders.iter().flat_map(|decider| decider.controls.clone()) {
                controls[control] +=
                    SHAKE * scale.typical(control) * random.random_range(-1.0..1.0);
            }
        })?;
        if outcome.is_err() {
            self.deviate(player, length)?;
        }
        Ok(())
    }
}
