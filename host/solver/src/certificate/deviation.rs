//! Lets one player deviate along a line on the true game, to see whether it gains.

use crate::api::{Error, Output};
use crate::linalg::largest;
use crate::model::{Evaluated, Evaluation, Trajectory, weights};
use crate::riccati::{Flaw, STIFFNESS, WEIGHTS};
use crate::step::{Along, Context, Point};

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

/// How the step's direction lies to the active constraints.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Line {
    /// Along them, so that the Lagrangian is the cost to second order.
    Tangent,
    /// Any way, so that crossing one must be paid for as the pass would have it.
    Free,
}

impl Line {
    /// Points the direction along the curvature that a failed pass found not to be positive.
    pub(super) fn aim_at_flaw(cx: &mut Context, flaw: Flaw) {
        let (shape, source) = (cx.shape(), cx.riccati.own(flaw.player));
        let (descent, controls) = (&source.blocks.descent, source.scope.controls.clone());
        let typical = controls.clone().map(|control| cx.local.sizes().typical(control));
        let length = largest(descent.iter().zip(typical).map(|(d, size)| d / size));
        cx.step.direction.sweep(shape, cx.local.derivatives(), None, |k, state, changes| {
            if k == flaw.stage {
                controls.clone().zip(descent).for_each(|(c, d)| changes[c] = d / length);
            } else if k > flaw.stage {
                source.policy.apply(k, state, 0.0, changes);
            }
        });
    }

    /// Points the direction along one control at one stage, after which the gains act.
    pub(super) fn aim_at_control(cx: &mut Context, stage: usize, control: usize) {
        let (shape, source) = (cx.shape(), cx.riccati.own(cx.shape().owner(control)));
        cx.step.direction.sweep(shape, cx.local.derivatives(), None, |k, state, changes| {
            source.policy.apply(k, state, 0.0, changes);
            if k == stage {
                changes[control] = cx.local.sizes().typical(control);
            }
        });
    }

    /// Points the direction along the part of the proposed step that is `player`'s own.
    pub(crate) fn aim_along_step(cx: &mut Context, player: usize) {
        let (shape, policy) = (cx.shape(), cx.riccati.policy());
        let (reacts, owned) = (cx.concept().is_fixed_point, shape.owned[player].clone());
        cx.step.direction.sweep(shape, cx.local.derivatives(), None, |k, state, changes| {
            if reacts {
                policy.apply(k, state, 0.0, changes);
            }
            owned.clone().for_each(|c| changes[c] = policy.step(k, c));
        });
    }

    /// Doubles the length in each sense of the direction for as long as the player's cost falls.
    pub(crate) fn search(self, cx: &mut Context, player: usize) -> Result<Found, Error> {
        let shape = cx.shape();
        let start = self.merit(cx, &cx.point.path, player).unwrap_or(f64::NEG_INFINITY);
        let size = cx.point.path.cost_size(shape, player);
        // Under a barrier, a flat cost is stationary only to the tolerance.
        let slack = cx.problem.options.tolerance * cx.local.scaling().cost_of(player);
        let noise = ROUNDING * size + if shape.constraints > 0 { slack } else { 0.0 };
        let (mut found, mut least) = (Found::Nothing, start - noise);
        for sense in [1.0, -1.0] {
            let (mut length, mut previous) = (sense * SHORTEST, start);
            for doubling in 0..=MOST_DOUBLINGS {
                let is_defined = Self::deviate(cx, player, length).defined()?;
                let cost = is_defined.then(|| self.merit(cx, cx.trial, player)).flatten();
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
    pub(crate) fn deviate(cx: &mut Context, player: usize, length: f64) -> Evaluation {
        let policy = &cx.riccati.own(player).policy;
        let along = Along { origin: &cx.point.path, policy, fraction: length, is_bounded: true };
        cx.step.direction.roll_out(cx.problem.game, cx.problem.shape, along, cx.trial)
    }

    /// The player's Lagrangian at `at`. `None` if that strays from the constraints.
    fn merit(self, cx: &Context, at: &Trajectory, player: usize) -> Option<f64> {
        let (shape, Point { path, duals }) = (cx.shape(), &*cx.point);
        let (sign, mut merit) = (shape.sign(Output::Cost(player)), 0.0);
        for (k, weight) in weights(shape).enumerate().take(shape.horizon + 1) {
            let mut cost = sign * at.costs.row(k)[player];
            for (c, declared) in shape.description.constraints.iter().enumerate() {
                let (value, before) = (at.constraints.row(k)[c], path.constraints.row(k)[c]);
                let (share, span) =
                    (declared.share(player), cx.local.scaling().constraints[c].span);
                if share == 0.0 || !shape.enforced[c].contains(&k) {
                    continue;
                }
                let leans = before.abs() <= LEANING * span;
                if if leans { value.abs() > MOST_EXCESS * span } else { value * before < 0.0 } {
                    return None;
                }
                let stiffness = match self {
                    Self::Tangent => 0.0,
                    Self::Free => cx.local.weights().row(k)[WEIGHTS * c + STIFFNESS],
                };
                let change = value - before;
                cost += share * change * (duals.multipliers.row(k)[c] + 0.5 * stiffness * change);
            }
            merit += weight * cost;
        }
        Some(merit)
    }
}
