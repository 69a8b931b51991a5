//! Slacks and multipliers: a primal-dual interior point method, eliminated stage by stage.
//!
//! An inequality `g <= 0` has a slack `t` and a multiplier `y`, driven to `g + t = 0` and `y t = τ`.
//! An equality has a proximal multiplier, whose stiffness grows as `τ` falls. Either way the
//! multiplier after a step is `pull + stiffness · ∇g δz`, and the pass needs only those weights.

use crate::Plan;
use crate::derivatives::Derivatives;
use crate::direction::Direction;
use crate::pass::{MULTIPLIER, PULL, STIFFNESS, WEIGHTS};
use crate::structure::Structure;
use crate::table::{Table, worst};
use crate::trajectory::Trajectory;
use crate::tune;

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

/// The natural units of a player's cost.
#[derive(Clone, Copy, Default)]
pub(crate) struct CostScale {
    /// What a typical change of one control at one stage costs.
    pub(crate) cost: f64,
    /// The mean curvature of its controls.
    pub(crate) curvature: f64,
}

/// The natural units of a constraint.
#[derive(Clone, Copy, Default)]
struct ConstraintScale {
    /// Its barrier level as a fraction of `τ`: less than 1 where its players' costs are far smaller
    /// than the largest.
    share: f64,
    /// The sum of its slopes.
    slope: f64,
    /// The stiffness of an equality at the first barrier level.
    stiffness: f64,
}

pub(crate) struct Barrier {
    pub(crate) duals: Duals,
    step: Duals,
    /// What the pass reads: `WEIGHTS` values for each constraint at each stage.
    pub(crate) weights: Table,
    scales: Vec<ConstraintScale>,
    /// The largest player's [`CostScale::cost`].
    pub(crate) cost_scale: f64,
}

impl Barrier {
    pub(crate) fn zeros(game: &Structure) -> Self {
        Self {
            duals: Duals::zeros(game),
            step: Duals::zeros(game),
            weights: Table::zeros(game.horizon + 1, WEIGHTS * game.constraints),
            scales: vec![ConstraintScale::default(); game.constraints],
            cost_scale: 1.0,
        }
    }

    /// Forgets every multiplier and weight, after which a pass ignores the constraints.
    pub(crate) fn clear(&mut self) {
        self.duals.multipliers.fill(0.0);
        self.duals.level = 0.0;
        self.weights.fill(0.0);
    }

    /// Finds each constraint's units from its slopes and from the costs of those who answer for it.
    pub(crate) fn calibrate(
        &mut self,
        game: &Structure,
        derivatives: &Derivatives,
        costs: &[CostScale],
    ) {
        let deciding = || costs.iter().enumerate().filter(|(_, scale)| scale.cost > 0.0);
        self.cost_scale = deciding().map(|(_, scale)| scale.cost).reduce(f64::max).unwrap_or(1.0);
        for (constraint, scale) in self.scales.iter_mut().enumerate() {
            let slopes = game.enforced[constraint].clone().map(|k| {
                let gradient = game.taylor(k).constraints[constraint].gradient(derivatives.row(k));
                gradient.map(|(_, slope)| slope.abs()).sum::<f64>()
            });
            let slope = Some(slopes.fold(0.0, f64::max)).filter(|s| s.is_normal()).unwrap_or(1.0);
            let declared = &game.description.constraints[constraint];
            let bound = || deciding().filter(|&(player, _)| declared.binds(player)).map(|(_, s)| s);
            let cost = bound().map(|scale| scale.cost).reduce(f64::min).unwrap_or(self.cost_scale);
            let curvature = bound().map(|scale| scale.curvature).reduce(f64::min).unwrap_or(1.0);
            let share = (SIMILAR_COSTS * cost / self.cost_scale).min(1.0);
            *scale = ConstraintScale { share, slope, stiffness: curvature / (slope * slope) };
        }
    }

    /// The level that a cold start begins at.
    pub(crate) fn first_level(&self) -> f64 {
        tune("first_level", 0.1) * self.cost_scale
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
            let value = at.constraints.row(k)[constraint];
            let multiplier =
                if game.is_equality(constraint) { multiplier } else { multiplier.max(0.0) };
            self.duals.multipliers.row_mut(k)[constraint] = multiplier;
            disturbance = worst(disturbance, (multiplier * value).abs());
        }
        let is_undisturbed = disturbance <= 2.0 * plan.barrier;
        if is_undisturbed {
            plan.barrier
        } else {
            (tune("warm_level", 0.1) * disturbance).max(plan.barrier).min(self.first_level())
        }
    }

    /// Sets the level, and brings every slack and multiplier near the central path. Multipliers
    /// that are large enough already stay.
    pub(crate) fn centre(&mut self, game: &Structure, at: &Trajectory, level: f64) {
        self.duals.level = level;
        for (k, constraint) in game.enforcements().filter(|&(_, c)| !game.is_equality(c)) {
            let ConstraintScale { share, slope, .. } = self.scales[constraint];
            let multiplier = &mut self.duals.multipliers.row_mut(k)[constraint];
            // The slack at which this level leaves a constraint that is only just active.
            let margin = tune("margin", 0.1) * slope * (level / self.cost_scale).sqrt();
            let slack = at.constraints.row(k)[constraint]
                .abs()
                .max(margin.min(share * level / *multiplier));
            *multiplier = multiplier.max(share * level / slack);
            self.duals.slacks.row_mut(k)[constraint] = slack;
        }
    }

    /// Computes the pass's weights at `at`.
    pub(crate) fn weigh(&mut self, game: &Structure, at: &Trajectory) {
        let Duals { multipliers, slacks, level } = &self.duals;
        for (k, constraint) in game.enforcements() {
            let (value, multiplier) =
                (at.constraints.row(k)[constraint], multipliers.row(k)[constraint]);
            let (scale, slack) = (self.scales[constraint], slacks.row(k)[constraint]);
            let weights = &mut self.weights.row_mut(k)[WEIGHTS * constraint..][..WEIGHTS];
            weights[MULTIPLIER] = multiplier;
            if game.is_equality(constraint) {
                weights[STIFFNESS] = scale.stiffness * (self.cost_scale / level).min(STIFFEST);
                weights[PULL] = multiplier + weights[STIFFNESS] * value;
            } else {
                weights[STIFFNESS] = multiplier / slack;
                weights[PULL] = (scale.share * level + multiplier * (value + slack)) / slack;
            }
        }
    }

    /// Computes the weights under which a pass minimises the squared violations at `at`, each over
    /// its constraint's slope, and returns their sum.
    pub(crate) fn weigh_violations(&mut self, game: &Structure, at: &Trajectory) -> f64 {
        self.weights.fill(0.0);
        let mut sum = 0.0;
        for (k, constraint) in game.enforcements().filter(|&(k, c)| at.excess(game, k, c) > 0.0) {
            let (value, stiffness) =
                (at.constraints.row(k)[constraint], self.scales[constraint].slope.powi(-2));
            let weights = &mut self.weights.row_mut(k)[WEIGHTS * constraint..][..WEIGHTS];
            (weights[STIFFNESS], weights[PULL]) = (stiffness, stiffness * value);
            sum += stiffness * value * value;
        }
        sum
    }

    /// Finds the changes of slacks and multipliers that go with `direction`, and returns the
    /// largest fraction of it that keeps every slack positive.
    pub(crate) fn follow(
        &mut self,
        game: &Structure,
        derivatives: &Derivatives,
        at: &Trajectory,
        direction: &Direction,
    ) -> f64 {
        let mut shrinkage: f64 = 0.0;
        for (k, constraint) in game.enforcements() {
            let expansion = &game.taylor(k).constraints[constraint];
            let change = expansion.linear(derivatives.row(k), direction.changes.row(k));
            let weights = &self.weights.row(k)[WEIGHTS * constraint..][..WEIGHTS];
            self.step.multipliers.row_mut(k)[constraint] =
                weights[PULL] + weights[STIFFNESS] * change - weights[MULTIPLIER];
            if !game.is_equality(constraint) {
                let slack = self.duals.slacks.row(k)[constraint];
                let step = -(at.constraints.row(k)[constraint] + slack) - change;
                self.step.slacks.row_mut(k)[constraint] = step;
                shrinkage = shrinkage.max(-step / slack);
            }
        }
        (tune("boundary", TO_THE_BOUNDARY) / shrinkage).min(1.0)
    }

    /// Follows the trajectory, which has moved by `fraction` of its step to `at`.
    pub(crate) fn advance(&mut self, game: &Structure, at: &Trajectory, fraction: f64) {
        for (k, constraint) in game.enforcements() {
            let multiplier = &mut self.duals.multipliers.row_mut(k)[constraint];
            let step = self.step.multipliers.row(k)[constraint];
            if game.is_equality(constraint) {
                *multiplier += fraction * step;
                continue;
            }
            let slack = &mut self.duals.slacks.row_mut(k)[constraint];
            *slack += fraction * self.step.slacks.row(k)[constraint];
            let room = -at.constraints.row(k)[constraint];
            if room > tune("reset", 0.5) * *slack {
                *slack = room;
            }
            let dual_fraction = if tune("dualfull", 0.0) > 0.0 { 1.0 } else { fraction };
            let central = self.scales[constraint].share * self.duals.level / *slack;
            *multiplier = (*multiplier + dual_fraction * step)
                .max((1.0 - TO_THE_BOUNDARY) * *multiplier)
                .max(tune("offcentre", 1e-2) * central);
        }
    }

    /// The largest pending change of a multiplier, relative to that constraint's largest.
    ///
    /// A wrong multiplier of a stiff constraint hardly shows in the step of the controls.
    pub(crate) fn unrest(&self, game: &Structure) -> f64 {
        let unrest = |constraint: usize| {
            let largest = |table: &Table| table.column(constraint).map(f64::abs).fold(0.0, worst);
            let ConstraintScale { share, slope, .. } = self.scales[constraint];
            let negligible = NEGLIGIBLE_MULTIPLIER * share * self.cost_scale / slope;
            largest(&self.step.multipliers) / largest(&self.duals.multipliers).max(negligible)
        };
        (0..game.constraints).map(unrest).fold(0.0, worst)
    }

    /// Gives the multipliers their pending change, which is all but free accuracy at the end.
    pub(crate) fn polish(&mut self, game: &Structure) {
        for (k, constraint) in game.enforcements() {
            let multiplier = &mut self.duals.multipliers.row_mut(k)[constraint];
            let polished = *multiplier + self.step.multipliers.row(k)[constraint];
            if game.is_equality(constraint) || polished > 0.0 {
                *multiplier = polished;
            }
        }
    }
}

/// A step may use up this much of a slack or a multiplier.
const TO_THE_BOUNDARY: f64 = 0.99;
/// Players whose costs are within this factor of the largest share its barrier level.
const SIMILAR_COSTS: f64 = 30.0;
/// An equality this much stiffer than the costs costs half the digits of the pass, and leaves the
/// other half for the gains.
const STIFFEST: f64 = 1e8;
/// A multiplier below this fraction of its natural unit need not be accurate relative to itself.
const NEGLIGIBLE_MULTIPLIER: f64 = 1e-2;
