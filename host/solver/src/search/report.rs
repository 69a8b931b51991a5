//! Keeping the history and the best point, and turning an ending into a [`Solution`].

use super::{Ending, Search, Stop};
use crate::workspace::Workspace;
use crate::{Certificate, Error, FEASIBILITY, Plan, Progress, Solution};

/// A later point replaces the best one unless it is this many times worse. Far from a solution the
/// residual wanders, while every step that is kept follows its model.
const BENEFIT_OF_THE_DOUBT: f64 = 3.0;

/// How good a point is: feasibility first, then the distance from stationarity.
#[derive(Clone, Copy)]
pub(super) struct Merit {
    violation: f64,
    distance: f64,
    shift: f64,
}

impl Merit {
    fn replaces(self, best: Self) -> bool {
        if self.violation.max(best.violation) >= FEASIBILITY {
            return self.violation <= best.violation;
        }
        self.distance <= BENEFIT_OF_THE_DOUBT * best.distance
    }
}

impl Search<'_, '_> {
    /// Writes the current point's line of the history, and sees whether it is the best so far.
    pub(super) fn take_note(&mut self) {
        let has_inequalities = self.game.has_inequalities();
        let Workspace { history, current, barrier, best, .. } = self.work;
        let line = &mut history.open;
        line.iteration = self.steps;
        line.costs.iter_mut().enumerate().for_each(|(player, cost)| *cost = current.total(player));
        (line.residual, line.shift) = (self.residual, self.regulariser.ratio);
        line.violation = current.violation(self.game);
        line.barrier = if has_inequalities { barrier.duals.level } else { 0.0 };

        let distance =
            line.residual * (1.0 + line.shift) + barrier.duals.level / barrier.cost_scale;
        let merit = Merit { violation: line.violation, distance, shift: line.shift };
        self.is_at_best = self.options.as_published.is_some()
            || self.best.is_none_or(|best| merit.replaces(best));
        if self.is_at_best {
            best.keep(current, &barrier.duals);
            let is_comparable = |best: &Merit| best.violation.max(merit.violation) < FEASIBILITY;
            let least = self
                .best
                .filter(is_comparable)
                .map_or(distance, |best| best.distance.min(distance));
            self.best = Some(Merit { distance: least, ..merit });
        }
    }

    /// Counts a step from the point that is now the trial trajectory, and closes its line.
    pub(super) fn leave_trial_behind(&mut self) {
        self.swap_trial();
        self.close_line();
        self.swap_trial();
        self.steps += 1;
        self.is_at_best = false;
    }

    fn close_line(&mut self) {
        let Workspace { history, current, .. } = self.work;
        history.open.iteration = self.steps;
        history.close_line();
        if let Some(observer) = &mut self.request.observer {
            observer(Progress {
                iteration: &history.open,
                states: &current.states,
                controls: &current.controls,
            });
        }
    }

    pub(super) fn report(mut self, ending: Ending) -> Result<Solution, Error> {
        let has_pass = !matches!(ending, Ending::Undefined(_));
        if !has_pass {
            self.work.pass.policy.clear(0..self.game.horizon);
            self.work.scale.residuals.fill(f64::NAN);
            self.residual = f64::NAN;
            self.take_note();
        }
        self.close_line();
        let mut has_curvatures = has_pass && self.options.as_published.is_none();
        if matches!(ending, Ending::Converged) {
            self.work.barrier.polish(self.game);
            has_curvatures = true;
        } else if has_curvatures {
            match self.examine_failure(ending) {
                Ok(()) | Err(Stop::Ended(_)) => {}
                Err(Stop::Failed(error)) => return Err(error),
            }
        }
        let message = self.explain(ending);
        let (game, work) = (self.game, &*self.work);
        let certificate = |player| Certificate {
            cost: work.current.total(player),
            residual: work.scale.residual_of(game, player),
            curvature: has_curvatures.then(|| self.curvature(player)).flatten(),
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
            },
            players: (0..game.players).map(certificate).collect(),
            residual: self.residual,
            violation: work.current.violation(game),
            constraint_values: work.current.constraints.to_vec(),
            iterations: self.steps,
            passes: self.passes,
            history: work.history.lines(),
            timings: self.timings,
        };
        solution.timings.solve = self.started.elapsed();
        Ok(solution)
    }

    /// Goes to the point to return, and leaves its residuals, curvatures and usable gains in the
    /// workspace.
    fn examine_failure(&mut self, ending: Ending) -> super::Flow<()> {
        if let Some(merit) = self.best.filter(|_| !self.is_at_best && !ending.is_about_this_point())
        {
            let Workspace { current, barrier, best, .. } = self.work;
            current.copy_from(&best.trajectory);
            barrier.duals.copy_from(&best.duals);
            self.regulariser.ratio = merit.shift;
            self.differentiate_again()?;
        }
        let is_sound = self.find_step(0.0).is_ok();
        let _ = self.check_alone(0.0);
        self.note_curvatures();
        if !is_sound {
            self.is_wary = false;
            if self.propose().is_err() {
                self.work.pass.policy.clear(0..self.game.horizon);
            }
        }
        Ok(())
    }

    fn note_curvatures(&mut self) {}

    fn curvature(&self, player: usize) -> Option<f64> {
        let Workspace { pass, own_passes, .. } = &*self.work;
        let source =
            own_passes.iter().find(|own| own.scope.players().contains(&player)).unwrap_or(pass);
        source.blocks.least_eigenvalue(player, 0..self.game.horizon)
    }
}
