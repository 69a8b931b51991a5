//! The barrier level: where it starts, when it falls, and where it stops.

use super::{Flow, Search};
use crate::barrier::CostScale;
use crate::pass::{Inputs, Shift};
use crate::table::first_non_finite;
use crate::workspace::Workspace;
use crate::{Guess, Plan, tune};

#[derive(Default)]
pub(super) struct Levels {
    /// The level that the options ask for.
    pub(super) asked: f64,
    /// The level at which to stop: higher, after a lower one failed to settle.
    pub(super) last: f64,
    /// The level of the workspace's settled point, if it has one.
    pub(super) settled: Option<f64>,
    /// The fraction that the slacks allowed of the latest step at this level.
    latest_room: Option<f64>,
}

impl Levels {
    pub(super) fn add_step(&mut self, room: f64) {
        self.latest_room = Some(room);
    }
}

impl Search<'_, '_> {
    /// Chooses the first and last levels, and the slacks and multipliers to start from.
    pub(super) fn raise_barrier(&mut self) {
        if !self.is_constrained() {
            return;
        }
        self.weigh_costs();
        let Workspace { barrier, derivatives, cost_scales, current, .. } = self.work;
        barrier.calibrate(self.game, derivatives, cost_scales);
        let (tolerance, cost) = (self.options.tolerance, barrier.cost_scale);
        let default = (0.1 * tolerance * cost)
            .min((0.1 * tolerance).max(1e-4 * tolerance * cost))
            .max(1e-12 * cost);
        let asked = self.options.barrier.unwrap_or(default);
        self.levels = Levels { asked, last: asked, ..Levels::default() };
        let level = match self.request.guess {
            Guess::Warm { plan, advance } if has_multipliers(plan, self.game.constraints) => {
                barrier.inherit(self.game, current, plan, advance)
            }
            Guess::Warm { .. } => 1e-3 * barrier.first_level(),
            _ => barrier.first_level(),
        };
        barrier.centre(self.game, current, level.max(asked));
    }

    /// Finds each player's units of cost, from a cautious pass that ignores the constraints.
    fn weigh_costs(&mut self) {
        let game = self.game;
        let Workspace {
            pass,
            derivatives,
            barrier,
            scale,
            direction,
            current,
            curvatures,
            cost_scales,
            ..
        } = self.work;
        barrier.clear();
        let shift = Shift { ratio: 1.0, units: &scale.units, curvatures: None };
        self.passes += 1;
        if let Err(singular) = pass.run(Inputs { derivatives, weights: &barrier.weights, shift }) {
            pass.policy.clear(0..singular.stage + 1);
        }
        direction.follow(game, derivatives, &pass.policy);
        scale.measure(game, current, direction);
        curvatures.copy_from_slice(&pass.blocks.curvatures);
        cost_scales.fill(CostScale::default());
        for decider in &pass.scope.deciders {
            let count = (game.horizon * decider.controls.len()) as f64;
            let CostScale { cost, curvature } = &mut cost_scales[decider.player];
            for control in decider.controls.clone() {
                let mean =
                    curvatures.column(control).filter(|c| c.is_finite()).sum::<f64>() / count;
                *curvature += mean;
                *cost += mean * scale.typical(control).powi(2);
            }
            if !cost.is_normal() {
                (*cost, *curvature) = (0.0, 0.0);
            }
        }
    }

    /// Lowers the barrier if the point is near enough to stationary at this level.
    pub(super) fn lower_barrier(&mut self) -> bool {
        let Workspace { barrier, current, settled, anderson, .. } = self.work;
        let level = barrier.duals.level;
        let is_linear =
            anderson.is_some() && self.work.pass.scope.equilibrium == crate::Equilibrium::Feedback;
        let near = if is_linear { tune("near_fb", 0.01) } else { tune("near", 0.3) };
        let is_ready = self.levels.latest_room.is_some_and(|room| room > tune("room", 0.9))
            || self.residual <= self.options.tolerance;
        if level <= self.levels.last
            || !is_ready
            || self.residual * (1.0 + self.regulariser.ratio) > near
            || self.room < tune("room2", 0.9)
        {
            return false;
        }
        if is_linear {
            settled.keep(current, &barrier.duals);
            self.levels.settled = Some(level);
        }
        let cut = if is_linear {
            tune("cut_fb", 0.3)
        } else {
            (tune("cutres", 1.0) * self.residual).clamp(tune("cutmin", 0.01), tune("cut", 0.1))
        };
        barrier.duals.level =
            if cut * level < 1.5 * self.levels.last { self.levels.last } else { cut * level };
        self.levels.latest_room = None;
        self.watchdog = Default::default();
        self.forget_steps();
        true
    }

    /// Returns to the last level that settled, to finish there. Returns false if none did.
    pub(super) fn retreat(&mut self) -> Flow<bool> {
        let Some(level) = self.levels.settled else { return Ok(false) };
        let Workspace { barrier, current, settled, .. } = self.work;
        let level =
            if self.levels.last >= level { self.levels.last / tune("cut_fb", 0.3) } else { level };
        if level > barrier.first_level() {
            return Ok(false);
        }
        current.copy_from(&settled.trajectory);
        barrier.duals.copy_from(&settled.duals);
        barrier.duals.level = level;
        self.levels.last = level;
        self.is_at_best = false;
        self.differentiate_again()?;
        Ok(true)
    }
}

fn has_multipliers(plan: &Plan, constraints: usize) -> bool {
    Some(plan.multipliers.len()) == plan.horizon.saturating_add(1).checked_mul(constraints)
        && first_non_finite(&plan.multipliers).is_none()
        && plan.barrier.is_finite()
}
