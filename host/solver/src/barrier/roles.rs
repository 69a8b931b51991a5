//! Two kinds of inequality that a plain barrier gets wrong.

use super::{Barrier, Unit};
use crate::FEASIBILITY;
use crate::structure::Structure;
use crate::trajectory::Trajectory;

/// How far a pinched inequality may be violated: less in proportion if its slope is below 1.
const LEEWAY: f64 = FEASIBILITY / 4.0;
/// An inequality is pinched once its slack is below the leeway and its multiplier is this many times
/// its natural size.
const RUNAWAY: f64 = 1e3;
/// An inequality is loose if its variables could move by this much, and by more than
/// `LOOSE_FRACTION` of the largest state, before it bound.
const LOOSE_DISTANCE: f64 = 1e-3;
const LOOSE_FRACTION: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// An ordinary one.
    Barred,
    /// It can hold but never strictly, like a wall that a body starts at rest against, or equal
    /// lower and upper bounds. It gets a sliver of room, and a level to match.
    Pinched,
    /// It is clearly inactive, and the last passes leave it out. Otherwise its barrier would shift
    /// the answer, and lend its curvature to a player who has none.
    Loose,
}

impl Role {
    #[inline]
    pub(super) fn leeway(self, unit: &Unit) -> f64 {
        if self == Self::Pinched { LEEWAY * unit.slope.min(1.0) } else { 0.0 }
    }

    /// The product of slack and multiplier to aim for, when the barrier's level is `level`.
    #[inline]
    pub(super) fn level(self, unit: &Unit, level: f64, cost_scale: f64) -> f64 {
        match self {
            Self::Barred => unit.share * level,
            Self::Pinched => {
                (unit.share * level).min(self.leeway(unit) * unit.multiplier(cost_scale))
            }
            Self::Loose => 0.0,
        }
    }
}

impl Barrier {
    /// Gives the inequality at position `i` its leeway if its slack has collapsed.
    #[inline]
    pub(super) fn notice_pinch(&mut self, constraint: usize, i: usize, value: f64) {
        let natural = || self.units[constraint].multiplier(self.cost_scale);
        let leeway = Role::Pinched.leeway(&self.units[constraint]);
        if self.duals.slacks[i] < leeway
            && self.roles[i] == Role::Barred
            && self.duals.multipliers[i] > RUNAWAY * natural()
        {
            self.duals.multipliers[i] = natural();
            self.duals.slacks[i] = (leeway - value).max(leeway);
            self.roles[i] = Role::Pinched;
        }
    }

    /// Leaves the inequalities that are loose at `at` out of the passes to come.
    pub(crate) fn release_loose(&mut self, game: &Structure, at: &Trajectory) {
        let largest = at.states.iter().fold(0.0, |largest, state| state.abs().max(largest));
        let distance = LOOSE_DISTANCE.max(LOOSE_FRACTION * largest);
        for (constraint, unit) in
            self.units.iter().enumerate().filter(|&(c, _)| !game.is_equality(c))
        {
            for i in game.positions(constraint) {
                if -at.constraints[i] > distance * unit.slope {
                    self.roles[i] = Role::Loose;
                }
            }
        }
    }

    /// Forgets which inequalities were pinched, since a search that is lost pinches some by mistake.
    pub(crate) fn unpinch(&mut self) {
        self.roles
            .iter_mut()
            .filter(|role| **role == Role::Pinched)
            .for_each(|role| *role = Role::Barred);
    }

    pub(crate) fn has_loose(&self) -> bool {
        self.roles.contains(&Role::Loose)
    }

    /// Takes them in again.
    pub(crate) fn recall_loose(&mut self) {
        for (i, role) in self.roles.iter_mut().enumerate().filter(|(_, role)| **role == Role::Loose)
        {
            let unit = &self.units[i % self.units.len()];
            *role = Role::Barred;
            let level = self.fades[i] * unit.share * self.duals.level;
            self.duals.multipliers[i] = level / self.duals.slacks[i];
        }
    }
}
