//! The costates as unknowns of their own, which follow each step as the multipliers do.
//!
//! Away from the dynamics and the constraints, neither the values' gradient `v` nor the trajectory's
//! costate is near them. Newton's method aims them at `v + S δx`.

use crate::linalg::{Table, dot};
use crate::model::{Extent, Shape};

/// Those of the states whose dynamics curve, for a lone player.
pub(crate) struct KeptCostates {
    /// One row a stage, for the state that it leads to.
    costates: Table,
    /// Their rows of `[S v]` in the last pass.
    aims: Table,
}

impl KeptCostates {
    pub(crate) fn zeros(shape: &Shape) -> Self {
        let [costates, aims] = [1, shape.states + 1]
            .map(|each| Table::zeros(shape.horizon, each * shape.curved.len()));
        Self { costates, aims }
    }

    pub(crate) fn bytes(of: Extent<'_>) -> f64 {
        of.table(of.n * (of.n + 2.0))
    }

    pub(crate) fn forget(&mut self) {
        self.costates.fill(0.0);
    }

    /// Puts them where a pass wants them at stage `k`, and notes their aims. `positions` has each one's
    /// entry of `v` and its place.
    pub(super) fn enter(&mut self, k: usize, positions: &[[usize; 2]], arena: &mut [f64]) {
        let width = self.aims.width() / positions.len().max(1);
        let each =
            self.costates.row(k).iter().zip(self.aims.row_mut(k).chunks_exact_mut(width.max(1)));
        for (&[gradient, place], (costate, aim)) in positions.iter().zip(each) {
            aim.copy_from_slice(&arena[gradient + 1 - width..=gradient]);
            arena[place] = *costate;
        }
    }

    /// Takes this fraction of the step whose trajectory has these `changes`.
    pub(crate) fn advance(&mut self, changes: &Table, fraction: f64) {
        let count = self.costates.width();
        for (index, costate) in self.costates.iter_mut().enumerate() {
            let (k, width) = (index / count, self.aims.width() / count);
            let (value, gradient) = self.aims[index * width..][..width].split_at(width - 1);
            let aim = gradient[0] + dot(value, &changes.row(k + 1)[..width - 1]);
            *costate += fraction * (aim - *costate);
        }
    }
}
