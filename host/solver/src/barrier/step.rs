//! How slacks and multipliers follow a step of the trajectory.

use super::{Barrier, Role};
use crate::derivatives::Derivatives;
use crate::direction::Direction;
use crate::pass::{PULL, STIFFNESS, WEIGHTS};
use crate::structure::Structure;
use crate::table::{Table, worst};
use crate::trajectory::Trajectory;

/// A step may use up this much of a slack or a multiplier.
const TO_THE_BOUNDARY: f64 = 0.99;
/// Multipliers take this many times the trajectory's fraction of their step, up to all of it: a
/// constraint that blocks a step must push back harder at the next. After a minute fraction, the
/// step was wild and so is theirs.
const DUAL_LEAD: f64 = 10.0;
/// A violated constraint keeps a slack of this fraction of its violation. Without it the slack
/// collapses before the constraint holds, and every later step jams against it.
const LIFT: f64 = 0.5;
/// A multiplier is at least this fraction of its value on the central path.
const LEAST_CENTRALITY: f64 = 0.5;
/// Far inside the central path, each step doubles a slack. This much growth shows it.
const RECOIL: f64 = 0.3;
/// A multiplier below this fraction of its natural unit need not be accurate relative to itself.
const NEGLIGIBLE_MULTIPLIER: f64 = 1e-2;

impl Barrier {
    /// Finds the changes of slacks and multipliers that go with `direction`, and returns the
    /// largest fraction of it that keeps every slack positive.
    pub(crate) fn follow(
        &mut self,
        game: &Structure,
        derivatives: &Derivatives,
        at: &Trajectory,
        direction: &Direction,
    ) -> f64 {
        let Self { duals, step, weights, roles, units, .. } = self;
        // The slacks' table first holds each constraint's own change.
        direction.constraint_changes(game, derivatives, &mut step.slacks);
        let (weights, _) = weights.as_chunks::<WEIGHTS>();
        let mut shrinkage = TO_THE_BOUNDARY;
        for (constraint, unit) in units.iter().enumerate() {
            let has_slack = !game.is_equality(constraint);
            for i in game.positions(constraint) {
                let (change, slack) = (step.slacks[i], duals.slacks[i]);
                let aim = weights[i][PULL] + weights[i][STIFFNESS] * change;
                let is_loose = roles[i] == Role::Loose;
                step.multipliers[i] = if is_loose { 0.0 } else { aim - duals.multipliers[i] };
                let fall = at.constraints[i] - roles[i].leeway(unit) + slack + change;
                step.slacks[i] = -fall;
                if has_slack && fall > shrinkage * slack {
                    shrinkage = fall / slack;
                }
            }
        }
        TO_THE_BOUNDARY / shrinkage
    }

    /// Follows the trajectory, which has moved by `fraction` of its step to `at`.
    pub(crate) fn advance(&mut self, game: &Structure, at: &Trajectory, fraction: f64) {
        let dual_fraction = (DUAL_LEAD * fraction).min(1.0);
        for constraint in 0..game.constraints {
            if game.is_equality(constraint) {
                for i in game.positions(constraint) {
                    self.duals.multipliers[i] += fraction * self.step.multipliers[i];
                }
                continue;
            }
            for i in game.positions(constraint) {
                let Self { duals, step, units, roles, fades, cost_scale, .. } = self;
                let level = fades[i] * roles[i].level(&units[constraint], duals.level, *cost_scale);
                let (value, multiplier) =
                    (at.constraints[i] - roles[i].leeway(&units[constraint]), duals.multipliers[i]);
                let slack = duals.slacks[i] + fraction * step.slacks[i];
                let slack = slack.max(-value).max(LIFT * value);
                duals.slacks[i] = slack;
                duals.multipliers[i] = (multiplier + dual_fraction * step.multipliers[i])
                    .max((1.0 - TO_THE_BOUNDARY) * multiplier)
                    .max(LEAST_CENTRALITY * level / slack);
                self.notice_pinch(constraint, i, value);
            }
        }
    }

    /// Whether the proposed step moves away from some inequality by much of its slack. Such a step
    /// is short only because the slack is, and says nothing of the distance to the solution.
    pub(crate) fn is_recoiling(&self, game: &Structure) -> bool {
        let mut inequalities = (0..game.constraints).filter(|&c| !game.is_equality(c));
        inequalities.any(|constraint| {
            game.positions(constraint).any(|i| {
                self.roles[i] == Role::Barred && self.step.slacks[i] > RECOIL * self.duals.slacks[i]
            })
        })
    }

    /// The largest pending change of a multiplier, relative to that constraint's largest.
    ///
    /// A wrong multiplier of a stiff constraint hardly shows in the step of the controls.
    pub(crate) fn unrest(&self) -> f64 {
        let each = self.units.iter().enumerate().map(|(constraint, unit)| {
            let largest = |table: &Table| table.column(constraint).map(f64::abs).fold(0.0, worst);
            let negligible = NEGLIGIBLE_MULTIPLIER * unit.multiplier(self.cost_scale);
            largest(&self.step.multipliers) / largest(&self.duals.multipliers).max(negligible)
        });
        each.fold(0.0, worst)
    }

    /// Gives the multipliers their pending change, which is all but free accuracy at the end.
    /// Those of loose inequalities become zero.
    pub(crate) fn polish(&mut self, game: &Structure) {
        for constraint in 0..game.constraints {
            for i in game.positions(constraint) {
                let polished = self.duals.multipliers[i] + self.step.multipliers[i];
                if self.roles[i] == Role::Loose {
                    self.duals.multipliers[i] = 0.0;
                } else if game.is_equality(constraint) || polished > 0.0 {
                    self.duals.multipliers[i] = polished;
                }
            }
        }
    }
}
