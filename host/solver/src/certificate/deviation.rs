//! Lets one player deviate along a line on the true game, to see whether it gains.

use crate::api::{Error, Output};
use crate::linalg::largest;
use crate::model::{Evaluation, Problem, Shape, Trajectory, weights};
use crate::riccati::{Flaw, Pass, STIFFNESS, WEIGHTS};
use crate::step::{Along, Iterate};

/// The first length tried, as a fraction of a typical change of the control.
const SHORTEST: f64 = 1e-4;
/// A cost that still falls after this many doublings, 10¹⁴ typical changes away, has no bottom.
const MOST_DOUBLINGS: usize = 60;
/// A gain below this fraction of the sum of the stage costs' magnitudes may be rounding error.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// A line that has brought no new gain at this many typical changes is flat.
const FLAT_LENGTH: f64 = 1e3;
/// A constraint within this many spans of its boundary is one that the player leans on.
const LEANING: f64 = 1e-3;
/// How many spans a deviation may stray from such a constraint, which it follows only to first order.
const MOST_EXCESS: f64 = 0.3;

/// What a search along one line found.
pub(crate) enum Found {
    Nothing,
    /// The best signed length.
    Gain(f64),
    NoBottom,
}

/// How the iterate's direction lies to the active constraints.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Line {
    /// Along them, so that the Lagrangian is the cost to second order.
    Tangent,
    /// Any way, so that crossing one must be paid for as the pass would have it.
    Free,
}

impl Line {
    /// Points the direction along the curvature that a failed pass found not to be positive.
    pub(super) fn aim_at_flaw(shape: &Shape, it: &mut Iterate, flaw: Flaw) {
        let source = own_pass(&it.pass, &it.own_passes, flaw.player);
        let (descent, controls) = (&source.blocks.descent, source.scope.controls.clone());
        let length = largest(
            descent.iter().zip(controls.clone()).map(|(d, c)| d / it.scaling.sizes.typical(c)),
        );
        it.direction.sweep(shape, &it.derivatives, |k, state, changes| {
            if k == flaw.stage {
                changes[controls.clone()]
                    .iter_mut()
                    .zip(descent)
                    .for_each(|(u, d)| *u = d / length);
            } else if k > flaw.stage {
                source.policy.apply(k, state, 0.0, changes);
            }
        });
    }

    /// Points the direction along one control at one stage, after which the gains act.
    pub(super) fn aim_at_control(shape: &Shape, it: &mut Iterate, stage: usize, control: usize) {
        let source = own_pass(&it.pass, &it.own_passes, shape.owner(control));
        it.direction.sweep(shape, &it.derivatives, |k, state, changes| {
            source.policy.apply(k, state, 0.0, changes);
            if k == stage {
                changes[control] = it.scaling.sizes.typical(control);
            }
        });
    }

    /// Points the direction along the part of the proposed step that is `player`'s own.
    pub(crate) fn aim_along_step(shape: &Shape, it: &mut Iterate, player: usize) {
        let (reacts, owned) = (it.is_fixed_point(), shape.owned[player].clone());
        it.direction.sweep(shape, &it.derivatives, |k, state, changes| {
            if reacts {
                it.pass.policy.apply(k, state, 0.0, changes);
            }
            owned.clone().for_each(|c| changes[c] = it.pass.policy.step(k, c));
        });
    }

    /// Doubles the length in each sense of the direction for as long as the player's cost falls.
    pub(crate) fn search(
        self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        player: usize,
    ) -> Result<Found, Error> {
        let shape = problem.shape;
        let start = self.merit(shape, it, &it.point.path, player).unwrap_or(f64::NEG_INFINITY);
        let size = it.point.path.cost_size(shape, player);
        // Under a barrier, a flat cost is stationary only to the tolerance.
        let slack = if shape.constraints > 0 {
            problem.options.tolerance * it.scaling.cost_of(player)
        } else {
            0.0
        };
        let noise = ROUNDING * size + slack;
        let (mut found, mut least) = (Found::Nothing, start - noise);
        for sense in [1.0, -1.0] {
            let (mut length, mut previous) = (sense * SHORTEST, start);
            for doubling in 0..=MOST_DOUBLINGS {
                let outcome = Self::deviate(problem, it, player, length)?;
                let cost = outcome.ok().and_then(|()| self.merit(shape, it, &it.trial, player));
                let Some(cost) = cost.filter(|&cost| cost <= previous + noise) else { break };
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

    /// Rolls the player's deviation out into the trial trajectory.
    pub(crate) fn deviate(
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        player: usize,
        length: f64,
    ) -> Evaluation {
        let policy = &own_pass(&it.pass, &it.own_passes, player).policy;
        let along = Along { origin: &it.point.path, policy, fraction: length, is_bounded: true };
        it.direction.roll_out(problem.game, problem.shape, along, &mut it.trial)
    }

    /// The player's Lagrangian at `at`. `None` if that strays from the constraints.
    fn merit(self, shape: &Shape, it: &Iterate, at: &Trajectory, player: usize) -> Option<f64> {
        let (sign, mut merit) = (shape.sign(Output::Cost(player)), 0.0);
        for (k, weight) in weights(shape).enumerate().take(shape.horizon + 1) {
            let mut cost = sign * at.costs.row(k)[player];
            for (c, declared) in shape.description.constraints.iter().enumerate() {
                let (value, before) =
                    (at.constraints.row(k)[c], it.point.path.constraints.row(k)[c]);
                let (share, span) = (declared.share(player), it.scaling.constraints[c].span);
                if share == 0.0 || !shape.enforced[c].contains(&k) {
                    continue;
                }
                let leans = before >= -LEANING * span;
                if if leans { value.abs() > MOST_EXCESS * span } else { value > 0.0 } {
                    return None;
                }
                let stiffness = if self == Self::Free {
                    it.weights.row(k)[WEIGHTS * c + STIFFNESS]
                } else {
                    0.0
                };
                let change = value - before;
                cost += share
                    * change
                    * (it.point.duals.multipliers.row(k)[c] + 0.5 * stiffness * change);
            }
            merit += weight * cost;
        }
        Some(merit)
    }
}

/// The pass in which `player` decides alone: against fixed controls, or against policies.
pub(super) fn own_pass<'a>(pass: &'a Pass, own_passes: &'a [Pass], player: usize) -> &'a Pass {
    own_passes.iter().find(|own| own.scope.players().contains(&player)).unwrap_or(pass)
}
