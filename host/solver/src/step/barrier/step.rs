//! How slacks and multipliers follow a step of the trajectory.

use super::{Duals, Limit};
use crate::api::FEASIBILITY;
use crate::linalg::{Table, largest};
use crate::model::{Shape, Trajectory, Tuning, weights};
use crate::riccati::{PREDICTED, STIFFNESS, WEIGHTS};
use crate::step::{Direction, LocalModel, Merit, Point, Scaling};

/// An inequality has no interior if its slack falls below its relaxation while its multiplier is
/// this many times its natural size.
const RUNAWAY: f64 = 1e3;
/// A multiplier of a constraint that is slack is stuck at this many times its value on the central path.
const STUCK: f64 = 1e3;
/// It then falls by this factor.
const UNSTICKING: f64 = 1e-2;
/// Far inside the central path, each step doubles a slack. This much growth shows it.
const RECOIL: f64 = 0.3;
/// A multiplier below this fraction of its natural size need not be accurate relative to itself.
const NEGLIGIBLE_MULTIPLIER: f64 = 1e-2;

/// The changes of slacks and multipliers that go with a step.
pub(crate) struct DualStep {
    pub(crate) multipliers: Table,
    slacks: Table,
}

impl DualStep {
    pub(crate) fn zeros(shape: &Shape) -> Self {
        let table = || Table::zeros(shape.horizon + 1, shape.constraints);
        Self { multipliers: table(), slacks: table() }
    }

    /// Finds the changes that go with `direction`, under the weights that it was found with.
    /// Returns the largest fractions of a slack that it would use up, and add.
    pub(crate) fn follow(
        &mut self,
        shape: &Shape,
        Point { path: at, duals }: &Point,
        local: &LocalModel,
        direction: &Direction,
    ) -> [f64; 2] {
        // The slacks' table first holds each constraint's own change.
        self.slacks.fill(0.0);
        for k in (0..=shape.horizon).filter(|_| shape.constraints > 0) {
            let (values, change) = (local.derivatives().row(k), direction.changes.row(k));
            shape.taylor(k).constraints.add_linear_at(values, change, self.slacks.row_mut(k));
        }
        let ((weights, _), [mut used, mut added]) =
            (local.weights().as_chunks::<WEIGHTS>(), [0.0; 2]);
        for constraint in 0..shape.constraints {
            let limit = Limit::new(shape, local.scaling(), duals, constraint);
            for i in shape.positions(constraint) {
                let (change, slack) = (self.slacks[i], duals.slacks[i]);
                let aim = weights[i][PREDICTED] + weights[i][STIFFNESS] * change;
                self.multipliers[i] = aim - duals.multipliers[i];
                let Some(limit) = &limit else { continue };
                let side = limit.side(at, duals, i);
                let (rise, is_felt) =
                    (side.sign * self.multipliers[i], weights[i][STIFFNESS] > 0.0);
                let fall = if side.is_amidst(limit) {
                    // Its slack is below the rounding error of the other terms.
                    slack * rise / side.multiplier
                } else {
                    let give = if is_felt { side.compliance * rise } else { 0.0 };
                    side.value + slack + side.sign * change - give
                };
                self.slacks[i] = -fall;
                if fall > used * slack {
                    used = fall / slack;
                } else if -fall > added * slack {
                    added = -fall / slack;
                }
            }
        }
        [used, added]
    }

    /// Whether the step moves away from some inequality by much of its slack. Such a step is short
    /// only because the slack is, and says nothing of the distance to the solution.
    pub(crate) fn is_recoiling(&self, shape: &Shape, at: &Point, scaling: &Scaling) -> bool {
        let Duals { is_relaxed, slacks, .. } = &at.duals;
        at.sides(shape, scaling)
            .any(|(_, i, _)| !is_relaxed[i] && self.slacks[i] > RECOIL * slacks[i])
    }

    /// The largest change of a multiplier, relative to that constraint's largest.
    ///
    /// A wrong multiplier of a stiff constraint hardly shows in the step of the controls.
    pub(crate) fn residual(&self, duals: &Duals, scaling: &Scaling) -> f64 {
        largest(scaling.constraints.iter().enumerate().map(|(constraint, scale)| {
            let negligible = NEGLIGIBLE_MULTIPLIER * scale.cost / scale.span;
            let size = largest(duals.multipliers.column(constraint)).max(negligible);
            largest(self.multipliers.column(constraint)) / size
        }))
    }
}

impl Duals {
    /// Follows the trajectory, which has moved by `fraction` of its step to `at`.
    pub(crate) fn advance(
        &mut self,
        shape: &Shape,
        at: &Trajectory,
        scaling: &Scaling,
        step: &DualStep,
        fraction: f64,
        tuning: &Tuning,
    ) {
        let dual_fraction = (tuning.dual_lead * fraction).min(1.0);
        for constraint in 0..shape.constraints {
            let Some(limit) = Limit::new(shape, scaling, self, constraint) else {
                for i in shape.positions(constraint) {
                    self.multipliers[i] += fraction * step.multipliers[i];
                }
                continue;
            };
            for i in shape.positions(constraint) {
                let mut side = limit.side(at, self, i);
                let (old, mut stepped) =
                    (side.multiplier, self.slacks[i] + fraction * step.slacks[i]);
                let taken = if side.is_amidst(&limit) { fraction } else { dual_fraction };
                let (least, change) =
                    (1.0 - tuning.fraction_to_boundary, taken * step.multipliers[i]);
                let mut multiplier = (old + side.sign * change).max(least * old);
                if side.is_capped() {
                    // It may pass the middle of its range, but stops short of the far end.
                    let rise = (side.sign * change).min((1.0 - least) * (side.width - old));
                    self.multipliers[i] += side.sign * rise.max((least - 1.0) * old);
                    let earlier = std::mem::replace(&mut side, limit.side(at, self, i));
                    multiplier = side.multiplier;
                    if side.sign != earlier.sign || side.is_amidst(&limit) {
                        (stepped, self.is_relaxed[i]) = (side.parameter / multiplier, false);
                    }
                    if side.is_amidst(&limit) {
                        self.slacks[i] = stepped;
                        continue;
                    }
                }
                let value = side.value;
                let mut slack =
                    stepped.max(-value).max(tuning.slack_lift * value).max(side.least_slack());
                let [product, _] = side.product(slack);
                multiplier = multiplier.max(tuning.least_centrality * product / slack);
                // The proximal term would take for ever to lower a multiplier that moves nothing.
                // But gains must follow their multipliers gently.
                let is_stuck = !self.barrier.is_for_gains
                    && multiplier < old
                    && side.compliance * multiplier > slack
                    && -value * multiplier > STUCK * side.parameter
                    && value < -FEASIBILITY;
                if product == 0.0 {
                    multiplier = 0.0;
                } else if is_stuck {
                    multiplier *= UNSTICKING;
                } else if slack < limit.relaxation
                    && multiplier > (RUNAWAY * limit.natural).max(3.0 * old)
                    && value > -0.5 * slack
                    && side.end == 0.0
                    && !std::mem::replace(&mut self.is_relaxed[i], true)
                {
                    slack = limit.relaxation - value.min(0.0);
                    multiplier = limit.natural;
                }
                (self.slacks[i], self.multipliers[i]) = (slack, side.end + side.sign * multiplier);
            }
        }
    }

    /// The constraints' part of the merit of `at`, to which `fraction` of a step led.
    pub(crate) fn merit(
        &self,
        shape: &Shape,
        at: &Trajectory,
        scaling: &Scaling,
        step: &DualStep,
        fraction: f64,
    ) -> Merit {
        let mut merit = Merit { violation: 0.0, cost: 0.0 };
        for (constraint, scale) in scaling.constraints.iter().enumerate() {
            let limit = Limit::new(shape, scaling, self, constraint);
            let weights = weights(shape).skip(shape.enforced[constraint].start);
            for (i, weight) in shape.positions(constraint).zip(weights) {
                let side = limit.as_ref().and_then(|limit| {
                    Some(limit.side(at, self, i)).filter(|side| !side.is_amidst(limit))
                });
                let mut residual = at.constraints[i];
                if let Some(side) = side {
                    let slack = (self.slacks[i] + fraction * step.slacks[i]).max(-side.value);
                    residual = side.value + slack;
                    // Seen from its cap, a soft constraint's slack is by how much it is broken.
                    merit.cost += weight * (side.end.abs() * slack - side.parameter * slack.ln());
                }
                merit.violation += residual.abs() / scale.span;
            }
        }
        merit
    }
}

impl Point {
    /// Gives the multipliers their pending change, which is all but free accuracy at the end.
    pub(crate) fn polish(&mut self, shape: &Shape, scaling: &Scaling, step: &DualStep) {
        let Self { path: at, duals } = self;
        for constraint in 0..shape.constraints {
            let limit = Limit::new(shape, scaling, duals, constraint);
            for i in shape.positions(constraint) {
                let stays = |limit: &Limit<'_>| {
                    let side = limit.side(at, duals, i);
                    (0.0..=side.width)
                        .contains(&(side.multiplier + side.sign * step.multipliers[i]))
                };
                if limit.as_ref().is_none_or(stays) {
                    duals.multipliers[i] += step.multipliers[i];
                }
            }
        }
    }
}
