//! How large a proximal term to add, and which steps to trust.

use crate::tune;

/// The shift, relative to each player's own curvature, adapted to how well the model predicts.
pub(super) struct Regulariser {
    pub(super) ratio: f64,
    /// The least ratio: above zero only while seeking a point that settles.
    pub(super) floor: f64,
    /// The fraction of each step to take: below 1 only against cycling.
    pub(super) damping: f64,
    /// Whether the first, unshifted step is still on probation.
    is_first_try: bool,
    refusals: usize,
}

impl Default for Regulariser {
    fn default() -> Self {
        Self { ratio: 0.0, floor: 0.0, damping: 1.0, is_first_try: true, refusals: 0 }
    }
}

impl Regulariser {
    /// The largest mismatch of a step that is kept.
    pub(super) fn trust(&self) -> f64 {
        if self.is_first_try { tune("trust0", 0.05) } else { tune("trust", 0.3) }
    }

    /// After a refused pass or step. Returns false once no shift helps.
    pub(super) fn raise(&mut self) -> bool {
        self.refusals += 1;
        let least = if self.is_first_try { tune("first", 1.0) } else { tune("least", 0.04) };
        self.is_first_try = false;
        self.ratio = (tune("raise", 4.0) * self.ratio).max(least);
        self.ratio < 1e12
    }

    /// After a step that was kept.
    pub(super) fn relax(&mut self, mismatch: f64) {
        self.is_first_try = false;
        let factor = if mismatch < tune("good", 0.03) && self.refusals == 0 {
            tune("fast", 0.1)
        } else {
            tune("slow", 0.4)
        };
        self.refusals = 0;
        self.ratio *= factor;
        if self.ratio < tune("zero", 0.01) {
            self.ratio = 0.0;
        }
        self.ratio = self.ratio.max(self.floor);
    }
}
