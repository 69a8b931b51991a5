//! How slacks and multipliers follow a step of the trajectory.

use super::{Centre, Duals};
use crate::linalg::{Table, largest};
use crate::model::{Shape, Trajectory, Tuning};
use crate::riccati::{PREDICTED, STIFFNESS, WEIGHTS};
use crate::step::{Direction, LocalModel, Point, Scaling};

/// An inequality has no interior if its slack falls below its relaxation while its multiplier is
/// this many times its natural size.
const RUNAWAY: f64 = 1e3;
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
        for (constraint, scale) in local.scaling().constraints.iter().enumerate() {
            let has_slack = !shape.is_equality(constraint);
            let Centre { relaxation, compliance, .. } = Centre::new(scale, duals.barrier);
            for i in shape.positions(constraint) {
                let (change, slack) = (self.slacks[i], duals.slacks[i]);
                let aim = weights[i][PREDICTED] + weights[i][STIFFNESS] * change;
                self.multipliers[i] = aim - duals.multipliers[i];
                let value = at.constraints[i] - if duals.is_relaxed[i] { relaxation } else { 0.0 };
                let is_felt = weights[i][STIFFNESS] > 0.0;
                let give = if is_felt { compliance * self.multipliers[i] } else { 0.0 };
                let fall = value + slack + change - give;
                self.slacks[i] = -fall;
                if has_slack && fall > used * slack {
                    used = fall / slack;
                } else if has_slack && -fall > added * slack {
                    added = -fall / slack;
                }
            }
        }
        [used, added]
    }

    /// Whether the step moves away from some inequality by much of its slack. Such a step is short
    /// only because the slack is, and says nothing of the distance to the solution.
    pub(crate) fn is_recoiling(&self, shape: &Shape, duals: &Duals) -> bool {
        shape.inequalities().any(|constraint| {
            let recoils =
                |i: usize| !duals.is_relaxed[i] && self.slacks[i] > RECOIL * duals.slacks[i];
            shape.positions(constraint).any(recoils)
        })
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
        for (constraint, scale) in scaling.constraints.iter().enumerate() {
            if shape.is_equality(constraint) {
                for i in shape.positions(constraint) {
                    self.multipliers[i] += fraction * step.multipliers[i];
                }
                continue;
            }
            let general = Centre::new(scale, self.barrier);
            for i in shape.positions(constraint) {
                let centre = general.at(scaling.fades[i], self.is_relaxed[i]);
                let (value, old) = (at.constraints[i] - centre.relaxation, self.multipliers[i]);
                let stepped = self.slacks[i] + fraction * step.slacks[i];
                let mut slack = stepped.max(-value).max(tuning.slack_lift * value);
                let [product, _] = centre.product(slack);
                let mut multiplier = (old + dual_fraction * step.multipliers[i])
                    .max((1.0 - tuning.fraction_to_boundary) * old)
                    .max(tuning.least_centrality * product / slack);
                if product == 0.0 {
                    multiplier = 0.0;
                } else if slack < general.relaxation
                    && multiplier > (RUNAWAY * general.multiplier).max(3.0 * old)
                    && value > -0.5 * slack
                    && !std::mem::replace(&mut self.is_relaxed[i], true)
                {
                    slack = general.relaxation - value.min(0.0);
                    multiplier = general.multiplier;
                }
                (self.slacks[i], self.multipliers[i]) = (slack, multiplier);
            }
        }
    }

    /// Gives the multipliers their pending change, which is all but free accuracy at the end.
    pub(crate) fn polish(&mut self, shape: &Shape, step: &DualStep) {
        for constraint in 0..shape.constraints {
            for i in shape.positions(constraint) {
                let polished = self.multipliers[i] + step.multipliers[i];
                if shape.is_equality(constraint) || polished >= 0.0 {
                    self.multipliers[i] = polished;
                }
            }
        }
    }
}
