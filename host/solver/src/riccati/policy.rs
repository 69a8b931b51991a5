//! The affine law `δu = s + K δx` that a backward pass finds.

use std::ops::Range;

use crate::linalg::{Table, dot};
use crate::riccati::Scope;

/// `[K | s]` at every stage, for the states and controls of a [`Scope`].
pub(crate) struct Policy {
    stages: Table,
    horizon: usize,
    states: Range<usize>,
    controls: Range<usize>,
}

impl Policy {
    /// `room` is the length of a stage, at least that of its `[K | s]`.
    pub(crate) fn zeros(horizon: usize, scope: &Scope, room: usize) -> Self {
        let (states, controls) = (scope.states.clone(), scope.controls.clone());
        Self { stages: Table::zeros(horizon, room), horizon, states, controls }
    }

    pub(crate) fn horizon(&self) -> usize {
        self.horizon
    }

    pub(crate) fn stage_mut(&mut self, k: usize) -> &mut [f64] {
        self.stages.row_mut(k)
    }

    /// The rows `[K | s]` of stage `k`.
    #[inline]
    fn rows(&self, k: usize) -> impl Iterator<Item = &[f64]> {
        self.stages.row(k).chunks_exact(self.states.len() + 1).take(self.controls.len())
    }

    pub(crate) fn gains(&self, k: usize, control: usize) -> &[f64] {
        &self.stages.row(k)[control * (self.states.len() + 1)..][..self.states.len()]
    }

    /// The step `s` of a control at stage `k`.
    pub(crate) fn step(&self, k: usize, control: usize) -> f64 {
        self.stages.row(k)[(control + 1) * (self.states.len() + 1) - 1]
    }

    /// Sets the gains of stage `k` from a matrix with one row a control, and its step to zero.
    pub(crate) fn set_gains(&mut self, k: usize, gains: &[f64]) {
        let states = self.states.len();
        let rows = self.stages.row_mut(k).chunks_exact_mut(states + 1).take(self.controls.len());
        for (control, row) in rows.enumerate() {
            row[..states].copy_from_slice(&gains[control * states..][..states]);
            row[states] = 0.0;
        }
    }

    /// Forgets these stages, after which the controls there react to nothing.
    pub(crate) fn clear(&mut self, stages: Range<usize>) {
        stages.for_each(|k| self.stages.row_mut(k).fill(0.0));
    }

    /// Adds `K δx + step · s` to the game's controls.
    pub(crate) fn apply(&self, k: usize, deviation: &[f64], step: f64, controls: &mut [f64]) {
        let (rows, controls) = (self.stages.row(k), &mut controls[self.controls.clone()]);
        let deviation = &deviation[self.states.clone()];
        // With few states, loops of unknown length would take longer than the arithmetic.
        macro_rules! unrolled {
            ($($states:literal)*) => {
                match deviation.len() {
                    $($states => add_products(rows, &deviation[..$states], step, controls),)*
                    _ => add_products(rows, deviation, step, controls),
                }
            };
        }
        unrolled!(1 2 3 4 5 6 8 12);
    }

    /// Writes all gains, as a [`Plan`](crate::Plan) holds them.
    pub(crate) fn write_gains(&self, gains: &mut Vec<f64>) {
        let states = self.states.len();
        gains.clear();
        gains.reserve_exact(self.horizon * self.controls.len() * states);
        for row in (0..self.horizon).flat_map(|k| self.rows(k)) {
            gains.extend_from_slice(&row[..states]);
        }
    }
}

#[inline(always)]
fn add_products(rows: &[f64], deviation: &[f64], step: f64, controls: &mut [f64]) {
    let states = deviation.len();
    for (index, control) in controls.iter_mut().enumerate() {
        let row = &rows[index * (states + 1)..][..=states];
        *control += dot(deviation, row) + step * row[states];
    }
}
