//! The slacks and multipliers from which to start, cold or warm.

use super::units::power_of_ten;
use super::{Barrier, Role};
use crate::structure::Structure;
use crate::table::worst;
use crate::trajectory::Trajectory;
use crate::{FEASIBILITY, Plan};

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
    /// which to mend what has changed since. If nothing has, takes the plan's whole barrier.
    pub(crate) fn inherit(
        &mut self,
        game: &Structure,
        at: &Trajectory,
        plan: &Plan,
        advance: usize,
    ) -> Option<f64> {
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
            let value = if (0.0..FEASIBILITY).contains(&value) { 0.0 } else { value };
            disturbance = worst(disturbance, (multiplier * value).abs());
        }
        if disturbance <= 2.0 * plan.barrier {
            self.resume(game, at, plan.barrier);
            return None;
        }
        Some((WARM_LEVEL * disturbance).min(self.first_level()).max(plan.barrier))
    }

    /// Reads each inequality's share and roles off multipliers that were found at `level`.
    fn resume(&mut self, game: &Structure, at: &Trajectory, level: f64) {
        for (constraint, unit) in
            self.units.iter_mut().enumerate().filter(|&(c, _)| !game.is_equality(c))
        {
            let product = |i: usize| -self.duals.multipliers[i] * at.constraints[i] / self.fades[i];
            let share = game.positions(constraint).map(product).fold(0.0, f64::max) / level;
            if share.is_normal() {
                unit.share = power_of_ten(share).min(1.0);
            }
            for i in game.positions(constraint) {
                if (0.0..FEASIBILITY).contains(&at.constraints[i]) {
                    self.roles[i] = Role::Pinched;
                } else if self.duals.multipliers[i] == 0.0 && at.constraints[i] < 0.0 {
                    self.roles[i] = Role::Loose;
                }
            }
        }
    }

    /// Sets the level, and brings every slack and multiplier near the central path. Multipliers
    /// that are large enough already stay.
    pub(crate) fn centre(&mut self, game: &Structure, at: &Trajectory, level: f64) {
        self.duals.level = level;
        let Self { duals, units, roles, fades, cost_scale, .. } = self;
        for (constraint, unit) in units.iter().enumerate().filter(|&(c, _)| !game.is_equality(c)) {
            let margin = MARGIN * unit.slope * (level / *cost_scale).sqrt();
            for i in game.positions(constraint) {
                let level = fades[i] * roles[i].level(unit, level, *cost_scale);
                let (multiplier, value) =
                    (&mut duals.multipliers[i], at.constraints[i] - roles[i].leeway(unit));
                let slack = value.abs().max(margin.min(level / *multiplier));
                *multiplier = multiplier.max(level / slack);
                duals.slacks[i] = slack;
            }
        }
    }
}
