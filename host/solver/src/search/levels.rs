//! The barrier level: where it starts, when it falls, and where it stops.

use super::crossover::{Crossover, magnitude};
use super::{Flow, Regulariser, Search, timed};
use crate::barrier::CostScale;
use crate::pass::{Inputs, Shift};
use crate::table::first_non_finite;
use crate::workspace::Workspace;
use crate::{FEASIBILITY, Guess, Plan};

/// The shift of the pass that weighs the costs: large, so that it is sound at any guess.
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
/// An equality this much stiffer than the costs takes half the digits of the pass. Feedback, which
/// needs the gains to the tolerance, can spare fewer.
const FIRMEST: f64 = 1e8;
const FIRMEST_IN_FEEDBACK: f64 = 1e6;
/// A level falls only after a step that the slacks allowed this fraction of.
const UNHINDERED: f64 = 0.9;
/// Under Newton's method a level falls after a step shorter than this and all but unshifted, by the
/// factor of the step's length squared, which is about what it leaves, within these bounds.
const NEAR: f64 = 1.0;
const NEAR_SHIFT: f64 = 0.1;
const DEEPEST_CUT: f64 = 0.01;
const SHALLOWEST_CUT: f64 = 0.05;
/// The feedback iteration may fail at any level, so each must first settle to this residual, and
/// then falls by this factor: by its square if it settled within `QUICK` steps.
const SETTLED: f64 = 1e-3;
const FEEDBACK_CUT: f64 = 0.2;
const QUICK: usize = 3;
/// How far below the level that its plan had to stop at a warm start tries to go, for each stage
/// that has passed. What stopped the plan passes too, but finding it again is slow.
const FORGETTING: f64 = 0.8;

#[derive(Default)]
pub(super) struct Levels {
    /// The level that the options ask for.
    pub(super) asked: f64,
    /// The level at which to stop: higher, after a lower one failed to settle.
    pub(super) last: f64,
    /// Whether the workspace has a point that settled at a level above the present one.
    pub(super) has_settled: bool,
    pub(super) crossover: Crossover,
    /// Whether the costs were weighed again at a level that the search retreated to.
    pub(super) is_confirmed: bool,
    /// Whether a cold start has yet to meet its constraints or to lower its level.
    pub(super) is_far: bool,
    /// The steps at this level.
    steps: usize,
    /// Whether the slacks allowed nearly all of the latest.
    is_unhindered: bool,
}

impl Search<'_, '_> {
    /// Chooses the first and last levels, and the slacks and multipliers to start from.
    pub(super) fn raise_barrier(&mut self) {
        if !self.is_constrained() {
            return;
        }
        self.weigh_costs();
        self.choose_last_level();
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
            let Workspace { barrier, current, .. } = self.work;
            barrier.clear();
            barrier.centre(self.game, current, (factor * barrier.first_level()).max(asked));
        }
    }

    /// Goes on from the current point at this multiple of the usual first level.
    pub(super) fn move_to_level(&mut self, factor: f64) {
        self.end_crossover();
        let barrier = &mut self.work.barrier;
        let asked = self.levels.asked;
        barrier.duals.level = (factor * barrier.first_level()).max(asked);
        self.levels = Levels { asked, last: asked, ..Levels::default() };
        self.begin_afresh(Regulariser::BOLD.damped());
    }

    /// Finds each player's units of cost, from a cautious pass that ignores the constraints.
    pub(super) fn weigh_costs(&mut self) {
        let Workspace { pass, derivatives, barrier, scale, cost_scales, current, .. } = self.work;
        self.weighed_at = magnitude(current);
        barrier.weights.fill(0.0);
        let shift = Shift { ratio: WEIGHING_SHIFT, units: &scale.units, curvatures: None };
        let inputs = Inputs { derivatives, weights: &barrier.weights, shift };
        self.passes += 1;
        if let Err(singular) = timed(&mut self.timings.backward, || pass.run(inputs)) {
            pass.policy.clear(0..singular.stage + 1);
        }
        CostScale::measure(pass, WEIGHING_SHIFT, |control| scale.modest(control), cost_scales);
    }

    pub(super) fn choose_last_level(&mut self) {
        let Workspace { pass, barrier, derivatives, cost_scales, current, curvatures, .. } =
            self.work;
        curvatures.copy_from_slice(&pass.blocks.curvatures);
        barrier.calibrate(self.game, derivatives, current, cost_scales);
        let (fraction, cost) = (LAST_LEVEL * self.options.tolerance, barrier.cost_scale);
        let default = (fraction * cost.min(1.0)).max(LOWEST_LEVEL * cost);
        let asked = self.options.barrier.unwrap_or(default);
        self.levels = Levels { asked, last: asked, ..Levels::default() };
    }

    /// How many times stiffer than the costs the equalities are.
    pub(super) fn firmness(&self) -> f64 {
        let barrier = &self.work.barrier;
        let firmest = if self.converges_linearly() { FIRMEST_IN_FEEDBACK } else { FIRMEST };
        if self.levels.is_far && barrier.duals.level > self.levels.last {
            (barrier.cost_scale / barrier.duals.level).min(firmest)
        } else {
            firmest
        }
    }

    /// After a step: lets the level follow the cost of meeting the constraints, or lowers it.
    pub(super) fn move_level(&mut self) {
        let Workspace { barrier, current, guess, .. } = self.work;
        if self.levels.is_far && current.violation >= FEASIBILITY && self.options.barrier.is_none()
        {
            barrier.raise_stakes(current.largest_change(guess, self.game));
        }
        self.levels.steps += 1;
        self.watch_crossover();
        if self.levels.crossover != Crossover::Before {
            return;
        }
        self.levels.is_unhindered = self.room > UNHINDERED;
        let is_near = self.residual <= NEAR && self.regulariser.ratio <= NEAR_SHIFT;
        if self.levels.is_unhindered && is_near && !self.converges_linearly() {
            self.cut_level(self.residual.powi(2).clamp(DEEPEST_CUT, SHALLOWEST_CUT));
        }
    }

    /// Lowers the level if the point has settled at it. Returns whether it did.
    pub(super) fn lower_barrier(&mut self) -> bool {
        let distance = self.residual * (1.0 + self.regulariser.ratio);
        let is_stationary = distance <= self.options.tolerance;
        if !self.converges_linearly() {
            return is_stationary && self.cut_level(DEEPEST_CUT);
        }
        let has_settled = is_stationary || self.levels.is_unhindered && distance <= SETTLED;
        let Workspace { barrier, current, settled, .. } = self.work;
        if !has_settled || self.regulariser.floor > 0.0 || barrier.duals.level <= self.levels.last {
            return false;
        }
        if barrier.is_recoiling(self.game) {
            return false;
        }
        settled.keep(current, &barrier.duals);
        self.cut_level(FEEDBACK_CUT.powi(if self.levels.steps <= QUICK { 2 } else { 1 }));
        self.levels.has_settled = true;
        true
    }

    fn cut_level(&mut self, cut: f64) -> bool {
        let level = self.work.barrier.duals.level;
        if level <= self.levels.last {
            return false;
        }
        // A last cut that would be next to nothing joins the one before.
        let last = self.levels.last;
        self.work.barrier.duals.level = if cut * level < 2.0 * last { last } else { cut * level };
        self.levels = Levels { is_far: false, steps: 0, is_unhindered: false, ..self.levels };
        self.watchdog.reset();
        self.forget_steps();
        true
    }

    /// A barrier is as stiff as its level is low, and the gains lose as many digits. Goes on at a
    /// level where they should keep enough, or returns false if there is none.
    pub(super) fn rise_above(&mut self, noise: f64) -> bool {
        let barrier = &mut self.work.barrier;
        let level = barrier.duals.level * (noise / self.options.tolerance).max(1.0) / FEEDBACK_CUT;
        if !self.levels.has_settled || level > barrier.first_level() {
            return false;
        }
        (barrier.duals.level, self.levels.last) = (level, level);
        self.begin_afresh(Regulariser::BOLD);
        true
    }

    /// Returns to the last point that settled, to finish at its level; the second time, at a
    /// higher one. Returns false if there is no such point, or no level left to try.
    pub(super) fn retreat(&mut self) -> Flow<bool> {
        let Workspace { barrier, current, settled, .. } = self.work;
        if !self.levels.has_settled {
            return Ok(false);
        }
        let has_failed_there = self.levels.last >= settled.duals.level;
        let level =
            if has_failed_there { self.levels.last / FEEDBACK_CUT } else { settled.duals.level };
        if level > settled.duals.level.max(barrier.first_level()) {
            return Ok(false);
        }
        settled.restore(current, &mut barrier.duals);
        (barrier.duals.level, self.levels.last) = (level, level);
        self.is_at_best = false;
        self.differentiate_again()?;
        self.begin_afresh(Regulariser::BOLD.damped());
        Ok(true)
    }
}

fn has_multipliers(plan: &Plan, constraints: usize) -> bool {
    Some(plan.multipliers.len()) == plan.horizon.saturating_add(1).checked_mul(constraints)
        && first_non_finite(&plan.multipliers).is_none()
        && plan.barrier.is_finite()
}
