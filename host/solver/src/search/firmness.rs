//! How stiff a penalty holds the equalities.
//!
//! Their multipliers make them hold exactly along the trajectory. But off it the gains hold them
//! only as well as the penalty does, and in feedback the gains move the answer.

use super::Search;

/// An equality this much stiffer than the costs takes half the digits of the pass. Feedback, which
/// needs the gains to the tolerance, can spare fewer.
const FIRMEST: f64 = 1e8;
const FIRMEST_IN_FEEDBACK: f64 = 1e6;
/// Below this residual the costs are as curved as they will be at the answer.
const NEAR: f64 = 1e-4;
/// The factor on the penalty that shows how much the answer depends on it.
const FIRMER: f64 = 10.0;

impl Search<'_, '_> {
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

    /// Near a feedback answer, measures the penalty once more against the costs, which may have been
    /// far flatter at the guess. Returns whether it did.
    pub(super) fn firm_up(&mut self) -> bool {
        if !self.penalty_matters() || self.levels.is_firm || self.unshifted_residual() > NEAR {
            return false;
        }
        self.levels.is_firm = true;
        self.weigh_again();
        self.forget_steps();
        true
    }

    /// At the answer: the step that a stiffer penalty would ask for, or NaN if it gives none.
    pub(super) fn leak(&mut self) -> f64 {
        if !self.penalty_matters() {
            return 0.0;
        }
        let _ = self.find_step_under(0.0, FIRMER * self.firmness());
        let leak = self.residual;
        let _ = self.find_step(0.0);
        leak
    }

    fn penalty_matters(&self) -> bool {
        self.converges_linearly() && self.game.has_equalities()
    }
}
