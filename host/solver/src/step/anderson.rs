//! Anderson acceleration of the feedback iteration, which by itself converges only linearly.

use nalgebra::{SMatrix, SVector};

use crate::linalg::{Table, dot};
use crate::model::{Extent, Shape, Trajectory};
use crate::step::Direction;

/// How many earlier steps are combined.
const MEMORY: usize = 5;
/// Added to the unit diagonal of the normal equations, which nearly parallel steps make singular.
const RIDGE: f64 = 1e-10;

/// Remembers where recent steps aimed, and aims at the combination whose step would be least.
pub(crate) struct Anderson {
    /// Differences between successive targets `z + δz`, and then the latest target.
    targets: Table,
    /// The same for the steps `δu`, each control over its size.
    steps: Table,
    sizes: Vec<f64>,
    gram: SMatrix<f64, MEMORY, MEMORY>,
    /// How many steps it has seen since it last forgot.
    seen: usize,
}

impl Anderson {
    pub(crate) fn zeros(shape: &Shape) -> Self {
        let variables = (shape.horizon + 1) * (shape.states + shape.controls);
        Self {
            targets: Table::zeros(MEMORY + 1, variables),
            steps: Table::zeros(MEMORY + 1, shape.horizon * shape.controls),
            sizes: vec![0.0; shape.controls],
            gram: SMatrix::zeros(),
            seen: 0,
        }
    }

    pub(crate) fn bytes(of: Extent<'_>) -> f64 {
        of.table((MEMORY + 1) as f64 * (of.n + 2.0 * of.m))
    }

    /// Call this whenever the map being iterated changes.
    pub(crate) fn forget(&mut self) {
        self.seen = 0;
    }

    /// Learns from the step `direction` at `at`, and improves it, keeping the fraction `damping`
    /// of what the earlier steps do not explain. Returns whether it did.
    pub(crate) fn accelerate(
        &mut self,
        shape: &Shape,
        at: &Trajectory,
        size_of: impl Fn(usize) -> f64,
        damping: f64,
        direction: &mut Direction,
    ) -> bool {
        if self.seen == 0 {
            (0..shape.controls).for_each(|control| self.sizes[control] = size_of(control).recip());
        }
        let (slot, filled) = ((self.seen + MEMORY - 1) % MEMORY, self.seen.min(MEMORY));
        self.seen += 1;
        self.remember(shape, at, direction, damping, slot);
        if filled == 0 {
            return false;
        }
        for other in 0..filled {
            let product = dot(self.steps.row(slot), self.steps.row(other));
            (self.gram[(slot, other)], self.gram[(other, slot)]) = (product, product);
        }
        let normal =
            SMatrix::<f64, MEMORY, MEMORY>::from_fn(|i, j| match (i.max(j) < filled, i == j) {
                (true, true) => (1.0 + RIDGE) * self.gram[(i, j)],
                (true, false) => self.gram[(i, j)],
                (false, on_diagonal) => f64::from(on_diagonal),
            });
        let latest = self.steps.row(MEMORY);
        let overlap = |i, _| if i < filled { dot(self.steps.row(i), latest) } else { 0.0 };
        let Some(factor) = normal.cholesky() else {
            self.forget();
            return false;
        };
        let weights = factor.solve(&SVector::<f64, MEMORY>::from_fn(overlap));
        direction.changes.iter_mut().for_each(|change| *change *= damping);
        for (slot, weight) in weights.iter().enumerate().take(filled) {
            for (change, difference) in direction.changes.iter_mut().zip(self.targets.row(slot)) {
                *change -= weight * difference;
            }
        }
        true
    }

    fn remember(
        &mut self,
        shape: &Shape,
        at: &Trajectory,
        direction: &Direction,
        damping: f64,
        slot: usize,
    ) {
        let (target_change, target) = self.targets.two_rows_mut(slot, MEMORY);
        let (step_change, step) = self.steps.two_rows_mut(slot, MEMORY);
        let mut targets = target_change.iter_mut().zip(target);
        let mut steps = step_change.iter_mut().zip(step);
        for k in 0..=shape.horizon {
            let changes = direction.changes.row(k);
            let controls = if k < shape.horizon { at.controls.row(k) } else { &[] };
            let point = at.states.row(k).iter().chain(controls);
            for ((value, change), (difference, latest)) in point.zip(changes).zip(&mut targets) {
                let target = value + damping * change;
                *difference = target - std::mem::replace(latest, target);
            }
            let scaled =
                changes[shape.states..].iter().zip(&self.sizes).map(|(u, weight)| u * weight);
            for (scaled, (difference, latest)) in scaled.zip(&mut steps) {
                *difference = scaled - std::mem::replace(latest, scaled);
            }
        }
    }
}
