//! The slacks and multipliers from which to start, cold or warm.

use super::Barrier;
use super::units::power_of_ten;
use crate::Plan;
use crate::structure::Structure;
use crate::table::worst;
use crate::trajectory::Trajectory;

/// The first level, as a fraction of the cost at stake. A higher one pushes the players so far from
/// their constraints that they end up on another side of each other.
const FIRST_LEVEL: f64 = 3e-4;
/// A warm start's level, as a fraction of the largest `|y g|` that has arisen since its plan.
const WARM_LEVEL: f64 = 0.1;
/// The least first slack, in units of the distance over which the level matches the costs.
const MARGIN: f64 = 0.03;

impl Barrier {
    /// The level that a cold start begins at.
    pub(crate) fn first_level(&self) -> f64 {
        FIRST_LEVEL * self.cost_scale
    }

    /// Raises the unit of the level, and the level with it, if the cost at stake has proved higher.
    pub(crate) fn raise_stakes(&mut self, cost: f64) {
        if cost > self.cost_scale {
            let multiple = self.duals.level / self.first_level();
            self.cost_scale = cost;
            self.duals.level = multiple * self.first_level();
        }
    }

    /// Takes the multipliers of `plan`, moved on by `advance` stages, and returns a level from
    /// which to mend what has changed since.
    pub(crate) fn inherit(
        &mut self,
        game: &Structure,
        at: &Trajectory,
        plan: &Plan,
        advance: usize,
    ) -> f64 {
        let mut disturbance = 0.0;
        for (k, constraint) in game.enforcements() {
            // The terminal stage's multipliers belong to the terminal stage wherever it has moved.
            let last = plan.horizon.saturating_sub(usize::from(k < game.horizon));
            let earlier = k.saturating_add(advance).min(last);
            let multiplier = plan.multipliers[earlier * game.constraints + constraint];
            let multiplier =
                if game.is_equality(constraint) { multiplier } else { multiplier.max(0.0) };
            self.duals.multipliers.row_mut(k)[constraint] = multiplier;
            let value = at.constraints.row(k)[constraint];
            disturbance = worst(disturbance, (multiplier * value).abs());
        }
        if disturbance <= 2.0 * plan.barrier {
            // The plan stands as it was, so it shows which share of the level each constraint had.
            for (constraint, unit) in self.units.iter_mut().enumerate() {
                let product = |i: usize| -self.duals.multipliers[i] * at.constraints[i];
                let share =
                    game.positions(constraint).map(product).fold(0.0, f64::max) / plan.barrier;
                if share.is_normal() && !game.is_equality(constraint) {
                    unit.share = power_of_ten(share);
                }
            }
            return plan.barrier;
        }
        (WARM_LEVEL * disturbance).min(self.first_level()).max(plan.barrier)
    }

    /// Sets the level, and brings every slack and multiplier near the central path. Multipliers
    /// that are large enough already stay.
    pub(crate) fn centre(&mut self, game: &Structure, at: &Trajectory, level: f64) {
        self.duals.level = level;
        let Self { duals, units, cost_scale, .. } = self;
        for (constraint, unit) in units.iter().enumerate().filter(|&(c, _)| !game.is_equality(c)) {
            let margin = MARGIN * unit.slope * (level / *cost_scale).sqrt();
            let level = unit.share * level;
            for i in game.positions(constraint) {
                let multiplier = &mut duals.multipliers[i];
                let slack = at.constraints[i].abs().max(margin.min(level / *multiplier));
                *multiplier = multiplier.max(level / slack);
                duals.slacks[i] = slack;
            }
        }
    }
}
