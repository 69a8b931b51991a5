//! How large a proximal term to add, and which steps to trust.

/// The first step is tried without a shift, and kept if its mismatch is below this: so a
/// linear-quadratic game takes one step, and a warm start two or three.
const PROBATION: f64 = 0.05;
/// The largest mismatch of any later step. Bolder ones land at equilibria far from the guess.
const TRUST: f64 = 0.3;
/// The shift after a failed first try, which halves a step.
const FIRST_SHIFT: f64 = 1.0;
/// The least shift after any later refusal.
const LEAST_RAISED: f64 = 0.04;
/// The factor on the shift after a refusal.
const RAISE: f64 = 4.0;
/// The factor after a step, which undoes less than one refusal.
const RELAX: f64 = 0.4;
/// The factor after a step that was never refused, and whose mismatch was below `WELL_PREDICTED`.
const RELAX_FAST: f64 = 0.1;
const WELL_PREDICTED: f64 = 0.03;
/// A shift below this changes a step by less than a percent, and becomes exactly zero.
const NEGLIGIBLE_SHIFT: f64 = 0.01;
/// Under this shift a step is rounding error.
const HOPELESS_SHIFT: f64 = 1e12;
/// The shift at which the constraints' own curvature counts by half. That of keeping apart is
/// negative, and builds up over the stages faster than a shift can cancel it.
const HALF_BEND: f64 = 0.01;
/// The fraction of each step that a damped search takes, which stills a cycle of two steps.
const DAMPING: f64 = 0.5;

/// The shift, relative to each player's own curvature, adapted to how well the model predicts.
#[derive(Clone, Copy)]
pub(super) struct Regulariser {
    pub(super) ratio: f64,
    /// The least ratio: above zero only while seeking a point that settles.
    pub(super) floor: f64,
    /// The fraction of each step to take.
    pub(super) damping: f64,
    /// Whether a step that strays from its model is halved, rather than shifted.
    pub(super) backtracks: bool,
    is_on_probation: bool,
    was_refused: bool,
}

impl Regulariser {
    /// Tries the unshifted step first.
    pub(super) const BOLD: Self = Self {
        ratio: 0.0,
        floor: 0.0,
        damping: 1.0,
        backtracks: false,
        is_on_probation: true,
        was_refused: false,
    };

    /// Starts from this shift.
    pub(super) fn cautious(ratio: f64) -> Self {
        Self { ratio, is_on_probation: false, ..Self::BOLD }
    }

    /// Never goes below this shift.
    pub(super) fn held_at(floor: f64) -> Self {
        Self { floor, ..Self::cautious(floor) }
    }

    pub(super) fn backtracking() -> Self {
        Self { backtracks: true, ..Self::cautious(0.0) }
    }

    pub(super) fn damped(self) -> Self {
        Self { damping: DAMPING, ..self }
    }

    /// The largest mismatch of a step that is kept.
    pub(super) fn trust(&self) -> f64 {
        if self.is_on_probation { PROBATION } else { TRUST }
    }

    /// After a refused pass or step. Returns false once no shift helps.
    pub(super) fn raise(&mut self) -> bool {
        let least = if self.is_on_probation { FIRST_SHIFT } else { LEAST_RAISED };
        (self.is_on_probation, self.was_refused) = (false, true);
        self.ratio = (RAISE * self.ratio).max(least);
        self.ratio < HOPELESS_SHIFT
    }

    /// After a step that was kept.
    pub(super) fn relax(&mut self, mismatch: f64) {
        let is_safe = mismatch < WELL_PREDICTED && !self.was_refused;
        (self.is_on_probation, self.was_refused) = (false, false);
        let relaxed = self.ratio * if is_safe { RELAX_FAST } else { RELAX };
        self.ratio = if relaxed < NEGLIGIBLE_SHIFT { self.floor } else { relaxed.max(self.floor) };
    }
}

/// How much of the curvature of constraints, or of unstable dynamics, a pass under this shift includes.
pub(super) fn bend(ratio: f64) -> f64 {
    HALF_BEND / (HALF_BEND + ratio)
}
