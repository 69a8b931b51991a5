//! What is at stake, and from it where the barrier starts and where it should stop.

use super::crossover::{Crossover, magnitude};
use super::stabilise::TAMING_SHIFT;
use super::{Levels, Regulariser, Search};
use crate::barrier::CostScale;
use crate::table::first_non_finite;
use crate::workspace::Workspace;
use crate::{Guess, Plan};

/// The shift of the pass that weighs the costs: large, so that it is sound at any guess. Unstable
/// dynamics need their gains whole instead.
const WEIGHING_SHIFT: f64 = 16.0;
/// The shift of a cold start's first step, which keeps the players on the sides of each other on
/// which the guess put them.
const COLD_SHIFT: f64 = 4.0;
/// A plan without multipliers starts at this fraction of the first level, to stay near it.
const WARM_WITHOUT_MULTIPLIERS: f64 = 1e-2;
/// The default last level, in tolerances of the cost at stake. It is no more than as many tolerances
/// outright, unless that is below `LOWEST_LEVEL` of the cost, where slacks drown in rounding error.
const LAST_LEVEL: f64 = 0.1;
const LOWEST_LEVEL: f64 = 1e-12;
/// A warm start stops where its plan did, if that is within this factor of its own last level.
const INHERITED: f64 = 1e3;
/// How far below the level that its plan had to stop at a warm start tries to go, for each stage
/// that has passed. What stopped the plan passes too, but finding it again is slow.
const FORGETTING: f64 = 0.8;

impl Search<'_, '_> {
    /// Chooses the first and last levels, and the slacks and multipliers to start from.
    pub(super) fn raise_barrier(&mut self) {
        if self.is_constrained() || self.is_unstable {
            self.weigh_costs();
            self.choose_last_level();
        }
        if !self.is_constrained() {
            return;
        }
        let Guess::Warm { plan, advance } = self.request.guess else { return self.start_cold(1.0) };
        if !has_multipliers(plan, self.game.constraints) {
            return self.start_cold(WARM_WITHOUT_MULTIPLIERS);
        }
        // Less seems at stake near a solution than at a guess, which is no reason to go lower.
        let most = (LAST_LEVEL * self.options.tolerance).min(INHERITED * self.levels.asked);
        if (self.levels.asked..=most).contains(&plan.barrier) && self.options.barrier.is_none() {
            (self.levels.asked, self.levels.last) = (plan.barrier, plan.barrier);
        }
        if plan.lowest_barrier.is_finite() && self.converges_linearly() {
            let faded = FORGETTING.powf(advance as f64) * plan.lowest_barrier;
            self.levels.last = self.levels.last.max(faded);
        }
        let Workspace { barrier, current, .. } = self.work;
        let mending = barrier.inherit(self.game, current, plan, advance);
        // A plan that stands as it was may well be lower than this start would have asked for.
        let level = match mending {
            None if plan.barrier > 0.0 && self.options.barrier.is_none() => plan.barrier,
            _ => mending.unwrap_or(plan.barrier).max(self.levels.last),
        };
        barrier.centre(self.game, current, level);
        if mending.is_none()
            && level <= self.levels.last
            && (barrier.has_loose() || self.options.barrier.is_some())
        {
            self.levels.crossover = Crossover::Underway;
        } else {
            barrier.recall_loose();
        }
    }

    /// Forgets the multipliers, and starts at this multiple of the usual first level.
    pub(super) fn start_cold(&mut self, factor: f64) {
        let is_tame = !self.is_constrained() || self.game.is_linear_quadratic;
        self.begin_afresh(if is_tame {
            Regulariser::BOLD
        } else {
            Regulariser::cautious(COLD_SHIFT)
        });
        if self.is_constrained() {
            let asked = self.levels.asked;
            self.levels = Levels { asked, last: asked, is_far: true, ..Levels::default() };
            let Workspace { barrier, current, derivatives, .. } = self.work;
            barrier.clear();
            barrier.fade(self.game, derivatives);
            barrier.centre(self.game, current, (factor * barrier.first_level()).max(asked));
        }
    }

    /// Finds each player's units of cost, from a cautious pass that ignores the constraints.
    pub(super) fn weigh_costs(&mut self) {
        self.weighed_at = magnitude(&self.work.current);
        let (ratio, bend) =
            if self.is_unstable { (TAMING_SHIFT, Some(0.0)) } else { (WEIGHING_SHIFT, None) };
        self.run_free_pass(ratio, bend);
        let Workspace { pass, scale, cost_scales, .. } = self.work;
        CostScale::measure(pass, ratio, |control| scale.modest(control), cost_scales);
    }

    /// Measures the shift and the equalities' penalty against the present curvatures, which may be
    /// far from those at the guess. The levels stay.
    pub(super) fn weigh_again(&mut self) {
        let kept = (self.weighed_at, self.work.barrier.cost_scale);
        self.weigh_costs();
        if self.game.has_equalities() {
            self.calibrate_barrier();
        }
        self.work.curvatures.copy_from_slice(&self.work.pass.blocks.curvatures);
        (self.weighed_at, self.work.barrier.cost_scale) = kept;
    }

    fn calibrate_barrier(&mut self) {
        let Workspace { pass, barrier, derivatives, cost_scales, current, direction, .. } =
            self.work;
        barrier.probe_equalities(self.game, derivatives, pass, direction);
        barrier.calibrate(self.game, derivatives, current, cost_scales);
    }

    pub(super) fn choose_last_level(&mut self) {
        self.calibrate_barrier();
        let Workspace { pass, barrier, curvatures, .. } = self.work;
        curvatures.copy_from_slice(&pass.blocks.curvatures);
        let (fraction, cost) = (LAST_LEVEL * self.options.tolerance, barrier.cost_scale);
        let default = (fraction * cost.min(1.0)).max(LOWEST_LEVEL * cost);
        let asked = self.options.barrier.unwrap_or(default);
        self.levels = Levels { asked, last: asked, ..Levels::default() };
    }
}

fn has_multipliers(plan: &Plan, constraints: usize) -> bool {
    Some(plan.multipliers.len()) == plan.horizon.saturating_add(1).checked_mul(constraints)
        && first_non_finite(&plan.multipliers).is_none()
        && plan.barrier.is_finite()
}
