//! The natural units of costs and constraints, which let one set of constants serve every game.

use super::Barrier;
use crate::derivatives::Derivatives;
use crate::direction::Direction;
use crate::pass::Pass;
use crate::structure::Structure;
use crate::trajectory::Trajectory;

/// Players whose costs are within this factor of the largest share its barrier level.
const SIMILAR_COSTS: f64 = 1e4;
/// The curvature of an unstable system grows without limit over the stages. Beyond this multiple of
/// the gentlest, it says nothing about the size of the costs.
const STEEPEST: f64 = 1e3;
/// A constraint that seems further than this from holding, in units of its variables, more likely
/// has a slope that vanishes at the guess.
const FARTHEST: f64 = 1e6;

/// An equality's stiffness is at least this fraction of what its compliance suggests. That is
/// only a rough measure, but it sees through the dynamics: a force in newtons hardly moves a train.
const SOFTEST: f64 = 0.1;

/// The natural units of a player's cost.
#[derive(Clone, Copy, Default)]
pub(crate) struct CostScale {
    /// What it has to gain from one control at one stage, on average.
    pub(crate) cost: f64,
    /// The mean curvature of its controls.
    curvature: f64,
}

impl CostScale {
    /// Reads each decider's units off a pass that ran without constraints, under the shift `ratio`.
    /// A step counts as at least `least` of its control, for a guess that leaves nothing to gain.
    pub(crate) fn measure(
        pass: &Pass,
        ratio: f64,
        least: impl Fn(usize) -> f64,
        players: &mut [Self],
    ) {
        players.fill(Self::default());
        let horizon = pass.policy.horizon();
        for decider in &pass.scope.deciders {
            let (mut scale, count) = (Self::default(), (horizon * decider.controls.len()) as f64);
            for control in decider.controls.clone() {
                let curvatures = || pass.blocks.curvatures.column(control);
                let gentlest = curvatures().filter(|&c| c > 0.0).fold(f64::INFINITY, f64::min);
                let least = least(control).powi(2);
                for (k, curvature) in curvatures().enumerate() {
                    let gain = curvature * ((1.0 + ratio) * pass.policy.step(k, control)).powi(2);
                    scale.curvature += curvature / count;
                    scale.cost += gain.max(least * curvature.min(STEEPEST * gentlest)) / count;
                }
            }
            if scale.cost.is_normal() {
                players[decider.player] = scale;
            }
        }
    }

    /// The largest of the players' costs, or 1 if none has any.
    pub(crate) fn largest(players: &[Self]) -> f64 {
        let costs = players.iter().map(|scale| scale.cost).filter(|&cost| cost > 0.0);
        costs.reduce(f64::max).unwrap_or(1.0)
    }
}

/// The natural units of a constraint.
#[derive(Clone, Copy, Default)]
pub(super) struct Unit {
    /// Its barrier level as a fraction of `τ`: a power of ten, below 1 where its players' costs are far smaller
    /// than the largest.
    pub(super) share: f64,
    /// The sum of its slopes.
    pub(super) slope: f64,
    /// The curvature of its players' costs, as a penalty on its own value.
    pub(super) stiffness: f64,
    /// The least and the greatest of its second derivatives twice by one variable, and of zero.
    bends: [f64; 2],
    /// For an equality: about how far it moves when a unit multiplier pulls on it.
    compliance: f64,
}

impl Unit {
    /// Whether it only ever curves as a ball's inside does, which helps a player to a minimum.
    pub(super) fn seems_convex(&self) -> bool {
        self.bends[0] == 0.0 && self.bends[1] > 0.0
    }

    /// The natural size of its multiplier.
    pub(super) fn multiplier(&self, cost_scale: f64) -> f64 {
        self.share * cost_scale / self.slope
    }
}

impl Barrier {
    /// About how much a constraint changes when its variables change by 1.
    pub(crate) fn slope(&self, constraint: usize) -> f64 {
        self.units[constraint].slope
    }

    /// Finds each equality's compliance, from how it changes when one control at a time is moved at
    /// all stages, under the gains and against the curvature that `pass` found.
    pub(crate) fn probe_equalities(
        &mut self,
        game: &Structure,
        derivatives: &Derivatives,
        pass: &Pass,
        direction: &mut Direction,
    ) {
        self.units.iter_mut().for_each(|unit| unit.compliance = 0.0);
        let equalities = || (0..game.constraints).filter(|&c| game.is_equality(c));
        let controls = pass.scope.deciders.iter().flat_map(|decider| decider.controls.clone());
        for control in controls.filter(|_| game.has_equalities()) {
            let curvature =
                pass.blocks.curvatures.column(control).sum::<f64>() / game.horizon as f64;
            direction.sweep(game, derivatives, |k, state, controls| {
                pass.policy.apply(k, state, 0.0, controls);
                controls[control] += 1.0;
            });
            // The table of the slacks' steps is free.
            direction.constraint_changes(game, derivatives, &mut self.step.slacks);
            for constraint in equalities().filter(|_| curvature.is_normal()) {
                let squares = game.positions(constraint).map(|i| self.step.slacks[i].powi(2));
                self.units[constraint].compliance += squares.fold(0.0, f64::max) / curvature;
            }
        }
    }

    /// Finds each constraint's units from its slopes and from the costs of those who answer for it.
    pub(crate) fn calibrate(
        &mut self,
        game: &Structure,
        derivatives: &Derivatives,
        at: &Trajectory,
        players: &[CostScale],
    ) {
        let largest = CostScale::largest(players);
        self.cost_scale = largest;
        self.fade(game, derivatives);
        self.units.iter_mut().for_each(|unit| unit.bends = [0.0; 2]);
        // The table of the slacks' steps is free, and takes the sums of the slopes.
        for k in 0..=game.horizon {
            let sums = self.step.slacks.row_mut(k);
            sums.fill(0.0);
            let constraints = &game.taylor(k).constraints;
            constraints.for_each_slope(derivatives.row(k), |c, _, slope| sums[c] += slope.abs());
            constraints.for_each_square(derivatives.row(k), |c, bend| {
                let [least, greatest] = self.units[c].bends;
                self.units[c].bends = [least.min(bend), greatest.max(bend)];
            });
        }
        for (constraint, unit) in self.units.iter_mut().enumerate() {
            let stages = || game.enforced[constraint].clone();
            let slopes = game.positions(constraint).map(|i| self.step.slacks[i]);
            let slope = Some(slopes.fold(0.0, f64::max)).filter(|s| s.is_normal()).unwrap_or(1.0);
            let declared = &game.description.constraints[constraint];
            let least = |of: fn(&CostScale) -> f64| {
                let bound = players.iter().enumerate().filter(|&(n, _)| declared.binds(n));
                bound.map(|(_, scale)| of(scale)).filter(|&value| value > 0.0).reduce(f64::min)
            };
            let cost = least(|scale| scale.cost).unwrap_or(largest);
            let mut stiffness = least(|scale| scale.curvature).unwrap_or(1.0) / (slope * slope);
            if unit.compliance.is_normal() {
                stiffness = stiffness.max(SOFTEST / unit.compliance);
            }
            // Round numbers, so that a search from another guess sets itself the same problem.
            let stiffness = power_of_ten(stiffness);
            let share =
                if SIMILAR_COSTS * cost < largest { power_of_ten(cost / largest) } else { 1.0 };
            *unit = Unit { share, slope, stiffness, ..*unit };

            // Where the costs are content with the guess, what is at stake is the cost of mending it.
            let excess = stages().map(|k| at.excess(game, k, constraint)).fold(0.0, f64::max);
            let mending =
                stiffness * excess.min(FARTHEST * slope).powi(2) / game.horizon.max(1) as f64;
            self.cost_scale = self.cost_scale.max(mending);
        }
    }
}

/// The nearest one.
pub(super) fn power_of_ten(value: f64) -> f64 {
    10_f64.powf(value.log10().round())
}
