//! Turning an ending into a [`Solution`].

use super::{Ending, Flow, Levels, Search, Stop};
use crate::workspace::Workspace;
use crate::{Certificate, Error, Plan, Solution};

impl Search<'_, '_> {
    pub(super) fn report(mut self, ending: Ending) -> Result<Solution, Error> {
        let has_pass = !matches!(ending, Ending::Undefined(_));
        if !has_pass {
            self.work.pass.policy.clear(0..self.game.horizon);
            self.work.scale.residuals.fill(f64::NAN);
            self.residual = f64::NAN;
            self.take_note();
        }
        self.close_line();
        let (mut curvatures, mut leak) = (Vec::new(), 0.0);
        if matches!(ending, Ending::Converged) {
            leak = self.leak();
            self.work.barrier.polish(self.game);
            curvatures = self.curvatures();
        } else if has_pass && self.options.as_published.is_none() {
            match self.examine_failure(ending) {
                Ok(found) => curvatures = found,
                Err(Stop::Ended(_)) => {}
                Err(Stop::Failed(error)) => return Err(error),
            }
        }
        let message = self.explain(ending, leak);
        let (game, work) = (self.game, &*self.work);
        let Levels { asked, last, .. } = self.levels;
        let certificate = |player| Certificate {
            cost: work.current.total(player),
            residual: work.scale.residual_of(game, player),
            curvature: curvatures.get(player).copied().flatten(),
        };
        let mut solution = Solution {
            status: ending.status(),
            message,
            plan: Plan {
                horizon: game.horizon,
                states: work.current.states.to_vec(),
                controls: work.current.controls.to_vec(),
                gains: work.pass.policy.to_gains(),
                multipliers: work.barrier.duals.multipliers.to_vec(),
                barrier: if game.has_inequalities() { work.barrier.duals.level } else { 0.0 },
                lowest_barrier: if last > asked { last } else { 0.0 },
            },
            players: (0..game.players).map(certificate).collect(),
            residual: self.residual,
            violation: work.current.violation,
            constraint_values: work.current.constraints.to_vec(),
            iterations: self.steps,
            passes: self.passes,
            history: work.history.lines(),
            timings: self.timings,
        };
        solution.timings.solve = self.started.elapsed();
        Ok(solution)
    }

    /// Goes to the point to return, leaves its residuals and usable gains in the workspace, and
    /// returns its unshifted curvatures.
    fn examine_failure(&mut self, ending: Ending) -> Flow<Vec<Option<f64>>> {
        if matches!(ending, Ending::Deadline) {
            // There is time for the gains at most, and the best point's pass was sound.
            if !self.is_at_best || self.residual.is_nan() {
                self.return_to_best()?;
                if self.find_step(self.regulariser.ratio).is_err() {
                    self.work.pass.policy.clear(0..self.game.horizon);
                }
            }
            return Ok(Vec::new());
        }
        if !ending.is_about_this_point() {
            self.return_to_best()?;
        }
        let is_sound = self.find_step(0.0).is_ok();
        let _ = self.check_alone(0.0);
        let curvatures = self.curvatures();
        (self.is_wary, self.rounds) = (false, 0);
        if !is_sound && self.propose().is_err() {
            self.work.pass.policy.clear(0..self.game.horizon);
        }
        Ok(curvatures)
    }

    fn curvatures(&self) -> Vec<Option<f64>> {
        let Workspace { pass, own_passes, .. } = &*self.work;
        let of =
            |player| Workspace::own_pass(pass, own_passes, player).blocks.least_eigenvalue(player);
        (0..self.game.players).map(of).collect()
    }
}
