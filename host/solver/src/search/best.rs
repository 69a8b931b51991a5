//! Keeping the history, and the best point so far.

use super::{Flow, Search};
use crate::workspace::Workspace;
use crate::{FEASIBILITY, Progress};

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
    /// Writes the current point's line of the history.
    pub(super) fn write_line(&mut self) {
        let Workspace { history, current, barrier, .. } = self.work;
        let line = &mut history.open;
        line.iteration = self.steps;
        line.costs.iter_mut().enumerate().for_each(|(player, cost)| *cost = current.total(player));
        (line.residual, line.shift) = (self.residual, self.regulariser.ratio);
        line.violation = current.violation;
        line.barrier = if self.game.has_inequalities() { barrier.duals.level } else { 0.0 };
    }

    /// Writes that line, and sees whether the point is the best so far.
    pub(super) fn take_note(&mut self) {
        self.write_line();
        self.was_feasible |= self.work.current.violation < FEASIBILITY;
        let Workspace { history, current, barrier, best, .. } = self.work;
        let line = &history.open;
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

    pub(super) fn return_to_best(&mut self) -> Flow<()> {
        let Some(merit) = self.best.filter(|_| !self.is_at_best) else { return Ok(()) };
        let Workspace { current, barrier, best, .. } = self.work;
        best.restore(current, &mut barrier.duals);
        self.regulariser.ratio = merit.shift;
        self.differentiate_again()
    }

    /// Counts a step from the point that is now the trial trajectory, and closes its line.
    pub(super) fn leave_trial_behind(&mut self) {
        self.swap_trial();
        self.close_line();
        self.swap_trial();
        (self.steps, self.rounds) = (self.steps + 1, 0);
        self.is_at_best = false;
    }

    pub(super) fn close_line(&mut self) {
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
}
