//! How large a proximal term to add to each player's curvature.

use crate::model::Tuning;
use crate::step::Regularisation;

/// Under this shift a step is rounding error.
const HOPELESS_SHIFT: f64 = 1e12;
/// Under less than this, rounding error moves the controls along a flat direction.
const LEAST_SHIFT: f64 = 1e-6;
/// After a step, the dynamics' curvature counts by at least this.
const LEAST_CURVATURE: f64 = 0.02;
/// A step whose mismatch is below this was well predicted.
const WELL_PREDICTED: f64 = 0.03;

/// The shift, relative to each control's own curvature, adapted to how well the model predicts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Regulariser {
    /// The shift to use, unless the unshifted pass is to be tried first.
    level: f64,
    /// The factor on the curvature of the dynamics, under that shift.
    curvature: f64,
    tries_unshifted: bool,
    was_refused: bool,
    is_fresh: bool,
}

impl Regulariser {
    /// Starts from this shift, which may be zero.
    pub(super) fn new(shift: f64, tuning: &Tuning) -> Self {
        let level = if shift > 0.0 { shift } else { tuning.first_shift };
        let tries_unshifted = shift == 0.0;
        Self { level, curvature: 1.0, tries_unshifted, was_refused: false, is_fresh: true }
    }

    pub(super) fn shift(&self) -> f64 {
        self.regularisation().shift
    }

    pub(super) fn regularisation(&self) -> Regularisation {
        if self.tries_unshifted {
            Regularisation::NONE
        } else {
            Regularisation { shift: self.level, curvature: self.curvature }
        }
    }

    /// Whether nothing speaks yet for a step without a shift.
    pub(super) fn is_on_probation(&self) -> bool {
        self.is_fresh && self.tries_unshifted
    }

    /// After a pass that found no minimum. Returns false once no shift helps.
    pub(super) fn convexify(&mut self, tuning: &Tuning) -> bool {
        if !self.tries_unshifted {
            self.curvature *= tuning.curvature_cut;
        }
        self.raise(0.0, tuning)
    }

    /// After a step that was too long. Returns false once no shift helps.
    pub(super) fn shorten(&mut self, tuning: &Tuning) -> bool {
        self.raise(tuning.least_raised_shift, tuning)
    }

    fn raise(&mut self, least: f64, tuning: &Tuning) -> bool {
        let factor =
            if std::mem::take(&mut self.tries_unshifted) { 1.0 } else { tuning.shift_raise };
        (self.level, self.was_refused) = ((factor * self.level).max(least), true);
        self.level < HOPELESS_SHIFT
    }

    /// After a step that was kept, with this mismatch.
    pub(super) fn relax(&mut self, mismatch: f64, tuning: &Tuning) {
        let was_refused = std::mem::take(&mut self.was_refused);
        let is_easy = mismatch < WELL_PREDICTED && !was_refused;
        let factor = if is_easy { tuning.fast_relax } else { tuning.shift_relax };
        self.level = match self.tries_unshifted {
            true => tuning.least_raised_shift,
            false => (factor * self.level).max(LEAST_SHIFT),
        };
        self.tries_unshifted |= self.level < tuning.negligible_shift;
        self.curvature = (tuning.curvature_recovery * self.curvature).clamp(LEAST_CURVATURE, 1.0);
        self.is_fresh = false;
    }

    /// After an unshifted pass proved sound.
    pub(super) fn drop_shift(&mut self) {
        self.tries_unshifted = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn good_steps_bring_the_shift_back_to_exactly_zero() {
        let tuning = &Tuning::default();
        let mut regulariser = Regulariser::new(0.0, tuning);
        assert!(
            regulariser.is_on_probation() && regulariser.regularisation() == Regularisation::NONE
        );
        assert!(regulariser.convexify(tuning) && regulariser.convexify(tuning));
        let raised = regulariser.regularisation();
        assert!(raised.shift > tuning.first_shift && raised.curvature < 1.0);
        (0..6).for_each(|_| regulariser.relax(0.0, tuning));
        assert!(
            !regulariser.is_on_probation() && regulariser.regularisation() == Regularisation::NONE
        );
    }

    #[test]
    fn a_long_step_keeps_the_curvature_and_refusals_come_to_an_end() {
        let tuning = &Tuning::default();
        let mut regulariser = Regulariser::new(1.0, tuning);
        let refusals = (0..100).take_while(|_| regulariser.shorten(tuning)).count();
        assert_eq!((refusals, regulariser.regularisation().curvature), (19, 1.0));
    }
}
