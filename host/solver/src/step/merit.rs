//! How good a point is for a lone player, and what a step promises it.

use crate::model::{Trajectory, weights};
use crate::step::Context;

/// A violation must fall by this fraction, and by more than rounding error would make it.
const SUFFICIENT: f64 = 1e-5;
const ROUNDING: f64 = 1e-11;

/// Two measures, of which a step need better only one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Merit {
    /// The sum of the defects and of the constraints' residuals, each in its natural unit.
    pub(crate) violation: f64,
    /// The player's cost, with the barrier's.
    pub(crate) cost: f64,
}

impl Merit {
    pub(crate) const WORST: Self = Self { violation: f64::INFINITY, cost: f64::INFINITY };

    /// Whether it has a lower cost, or has removed some of a violation that mattered.
    pub(crate) fn betters(self, other: Self) -> bool {
        self.cost < other.cost || self.violation + ROUNDING < (1.0 - SUFFICIENT) * other.violation
    }
}

impl Context<'_, '_> {
    pub(crate) fn merit(&self) -> Merit {
        self.merit_at(&self.point.path, 0.0)
    }

    /// That of the trial trajectory, to which this fraction of the step led.
    pub(crate) fn trial_merit(&self, fraction: f64) -> Merit {
        self.merit_at(self.trial, fraction)
    }

    fn merit_at(&self, at: &Trajectory, fraction: f64) -> Merit {
        let (shape, scaling) = (self.shape(), self.local.scaling());
        let mut merit = self.point.duals.merit(shape, at, scaling, &self.step.duals, fraction);
        merit.cost += self.players().map(|player| at.unpaid_cost(shape, player)).sum::<f64>();
        for k in 0..shape.horizon {
            let defects = at.defects().map_or(&[][..], |all| all.row(k)).iter();
            merit.violation +=
                defects.zip(&scaling.moves).map(|(d, unit)| d.abs() / unit).sum::<f64>();
        }
        merit
    }

    /// What the player's cost would change by, a stage, if each variable moved by its typical change.
    pub(crate) fn cost_of_moves(&self) -> f64 {
        let (shape, moves, mut sum) = (self.shape(), &self.local.scaling().moves, 0.0);
        for k in 0..=shape.horizon {
            let (terms, values) = (&shape.taylor(k).costs, self.local.derivatives().row(k));
            terms.for_each_partial(values, |_, by, partial| sum += (partial * moves[by]).abs());
            terms.for_each_square(values, |_, by, second| {
                sum += 0.5 * second.abs() * moves[by] * moves[by]
            });
        }
        sum / shape.horizon.max(1) as f64
    }

    /// By how much the whole step would change the player's cost, to first and to second order, for each
    /// inequality at each stage. Without any it is zero.
    pub(crate) fn stake(&self) -> f64 {
        let (shape, mut totals) = (self.shape(), [0.0; 2]);
        if !shape.has_inequalities() {
            return 0.0;
        }
        for (k, weight) in weights(shape).enumerate().take(shape.horizon + 1) {
            let (terms, values) = (&shape.taylor(k).costs, [self.local.derivatives().row(k)]);
            let (change, mut sums) = (self.step.direction.changes.row(k).as_chunks().0, [[0.0]; 2]);
            terms.add_linear(values, change, &mut sums[..1]);
            terms.add_quadratic(values, change, &mut sums[1..]);
            totals = [0, 1].map(|order| totals[order] + weight * sums[order][0]);
        }
        (totals[0].abs() + totals[1].abs()) / shape.inequality_count().max(1) as f64
    }
}
