//! Seeking any feasible trajectory, when the constraints have stopped the search.

use super::{Ending, Flow, Search, timed};
use crate::FEASIBILITY;
use crate::pass::{Inputs, Shift};
use crate::workspace::Workspace;

/// The first Levenberg-Marquardt term, and the factors by which it adapts.
const FIRST_DAMPING: f64 = 1e-2;
const RAISE: f64 = 10.0;
const RELAX: f64 = 0.1;
const LEAST_DAMPING: f64 = 1e-10;
/// With this much damping and still no gain, the violation is at a local minimum.
const MOST_DAMPING: f64 = 1e8;
/// So it is when this many steps in a row each remove less than `LEAST_GAIN` of its square, under a
/// damping that is no excuse.
const MOST_IDLE_STEPS: usize = 3;
const SLIGHT_DAMPING: f64 = 1e-5;
const LEAST_GAIN: f64 = 1e-3;

impl Search<'_, '_> {
    /// Minimises the squared violations over all controls together, by Gauss-Newton steps. Starts
    /// the barrier afresh if they vanish, and ends the search as infeasible if they do not.
    pub(super) fn restore(&mut self) -> Flow<()> {
        let _span = tracing::debug_span!("restoration").entered();
        let game = self.game;
        // The constraints' slopes may be far from what they were at the guess.
        self.weigh_costs();
        self.choose_last_level();
        let (mut damping, mut idle) = (FIRST_DAMPING, 0);
        while self.work.current.violation >= FEASIBILITY {
            if damping > MOST_DAMPING || idle >= MOST_IDLE_STEPS {
                return Ending::Infeasible.stop();
            }
            self.check_limits()?;
            let Workspace {
                restoration,
                barrier,
                current,
                trial,
                derivatives,
                direction,
                scale,
                anchor,
                ..
            } = self.work;
            let Some(pass) = restoration else { return Ending::Cycling.stop() };
            let before = barrier.weigh_violations(game, current);
            for k in 0..game.horizon {
                let metric = anchor.row_mut(k).iter_mut().enumerate();
                metric
                    .for_each(|(control, curvature)| *curvature = scale.typical(control).powi(-2));
            }
            let shift = Shift { ratio: damping, units: &scale.units, curvatures: Some(anchor) };
            let inputs = Inputs { derivatives, weights: &barrier.weights, shift, bend: None };
            self.passes += 1;
            let is_sound = timed(&mut self.timings.backward, || pass.run(inputs)).is_ok();
            direction.follow(game, derivatives, &pass.policy);
            let along = (&*current, &pass.policy, 1.0);
            let is_sound = is_sound && direction.roll_out(self.model, game, along, trial)?.is_ok();
            let after =
                if is_sound { barrier.weigh_violations(game, trial) } else { f64::INFINITY };
            if after < before && self.move_to_trial()? {
                self.take_note();
                idle = if after > (1.0 - LEAST_GAIN) * before && damping <= SLIGHT_DAMPING {
                    idle + 1
                } else {
                    0
                };
                damping = (RELAX * damping).max(LEAST_DAMPING);
            } else {
                damping *= RAISE;
            }
        }
        self.start_cold(1.0);
        Ok(())
    }
}
