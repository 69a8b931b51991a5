//! Slacks and multipliers: a primal-dual interior point method, eliminated stage by stage.
//!
//! An inequality `g <= 0` has a slack `t` and a multiplier `y`, driven to `g + t = 0` and `y t = τ`.
//! An equality has a proximal multiplier, under a stiff penalty. Either way the
//! multiplier after a step is `pull + stiffness · ∇g δz`, and the pass needs only those weights.

mod fading;
mod roles;
mod start;
mod step;
mod units;

use fading::Fading;
use roles::Role;
pub(crate) use units::CostScale;
use units::Unit;

use crate::pass::{MULTIPLIER, PULL, STIFFNESS, WEIGHTS};
use crate::structure::Structure;
use crate::table::Table;
use crate::trajectory::Trajectory;

/// The multipliers and slacks of every constraint at every stage, at one barrier level.
pub(crate) struct Duals {
    pub(crate) multipliers: Table,
    slacks: Table,
    /// `τ`, in the units of the largest cost.
    pub(crate) level: f64,
}

impl Duals {
    pub(crate) fn zeros(game: &Structure) -> Self {
        let table = || Table::zeros(game.horizon + 1, game.constraints);
        Self { multipliers: table(), slacks: table(), level: 0.0 }
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.multipliers.copy_from_slice(&other.multipliers);
        self.slacks.copy_from_slice(&other.slacks);
        self.level = other.level;
    }
}

pub(crate) struct Barrier {
    pub(crate) duals: Duals,
    /// The changes that go with the proposed step.
    step: Duals,
    /// What the pass reads: `WEIGHTS` values for each constraint at each stage.
    pub(crate) weights: Table,
    units: Vec<Unit>,
    /// How each inequality is treated at each stage.
    roles: Vec<Role>,
    /// The fraction of its level that each constraint has at each stage.
    fades: Table,
    fading: Option<Fading>,
    /// The unit of the level: the largest player's [`CostScale::cost`].
    pub(crate) cost_scale: f64,
}

impl Barrier {
    pub(crate) fn zeros(game: &Structure) -> Self {
        let mut fades = Table::zeros(game.horizon + 1, game.constraints);
        fades.fill(1.0);
        Self {
            fades,
            fading: Fading::new(game),
            duals: Duals::zeros(game),
            step: Duals::zeros(game),
            weights: Table::zeros(game.horizon + 1, WEIGHTS * game.constraints),
            units: vec![Unit::default(); game.constraints],
            roles: vec![Role::Barred; (game.horizon + 1) * game.constraints],
            cost_scale: 1.0,
        }
    }

    /// Forgets every multiplier and weight, after which a pass ignores the constraints.
    pub(crate) fn clear(&mut self) {
        self.duals.multipliers.fill(0.0);
        self.duals.level = 0.0;
        self.roles.fill(Role::Barred);
        self.weights.fill(0.0);
    }

    /// Computes the pass's weights at `at`. Unless it is convex, a constraint's own curvature counts by the factor
    /// `bend`: 1 is Newton's method, and 0 Gauss-Newton's. Equalities are `firmness` times as stiff
    /// as the costs.
    pub(crate) fn weigh(&mut self, game: &Structure, at: &Trajectory, bend: f64, firmness: f64) {
        let Duals { multipliers, slacks, level } = &self.duals;
        let (weights, _) = self.weights.as_chunks_mut::<WEIGHTS>();
        for (constraint, unit) in self.units.iter().enumerate() {
            let fixed = game.is_equality(constraint).then_some(firmness * unit.stiffness);
            let bend = if fixed.is_none() && unit.seems_convex() { 1.0 } else { bend };
            for i in game.positions(constraint) {
                let role = self.roles[i];
                let value = at.constraints[i] - role.leeway(unit);
                let multiplier = if role == Role::Loose { 0.0 } else { multipliers[i] };
                let (stiffness, offset) = match fixed {
                    Some(stiffness) => (self.fades[i] * stiffness, 0.0),
                    None => {
                        let inverse = slacks[i].recip();
                        let level = self.fades[i] * role.level(unit, *level, self.cost_scale);
                        (multiplier * inverse, level * inverse)
                    }
                };
                let weights = &mut weights[i];
                weights[PULL] = multiplier + stiffness * value + offset;
                weights[STIFFNESS] = stiffness;
                weights[MULTIPLIER] = bend * multiplier;
            }
        }
    }

    /// Computes the weights under which a pass minimises the squared violations at `at`, each over
    /// its constraint's slope, and returns their sum.
    pub(crate) fn weigh_violations(&mut self, game: &Structure, at: &Trajectory) -> f64 {
        self.weights.fill(0.0);
        let mut sum = 0.0;
        for (k, c) in game.enforcements() {
            if at.excess(game, k, c) > 0.0 || game.is_equality(c) {
                let (value, stiffness) = (at.constraints.row(k)[c], self.units[c].slope.powi(-2));
                let weights = &mut self.weights.row_mut(k)[WEIGHTS * c..][..WEIGHTS];
                (weights[STIFFNESS], weights[PULL]) = (stiffness, stiffness * value);
                sum += stiffness * value * value;
            }
        }
        sum
    }
}
