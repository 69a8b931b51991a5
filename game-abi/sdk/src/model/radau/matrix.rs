//! The Newton matrix I - A J of a block, and its LU factors with partial pivoting.
//!
//! The unknowns are the block's states at the first point of a step, then at the second and the third.

use super::A;

#[derive(Debug)]
pub(super) struct NewtonMatrix {
    states: usize,
    /// Row-major. The unit diagonal of L is left out.
    factors: Vec<f64>,
    /// The row that each was exchanged with, in turn.
    pivots: Vec<usize>,
}

impl NewtonMatrix {
    pub fn new(states: usize) -> Self {
        Self { states, factors: vec![0.0; 9 * states * states], pivots: vec![0; 3 * states] }
    }

    /// Factors it for a `fraction` of the step, given the Jacobian's `entries` at each point. One that
    /// is not finite counts as zero, so that an iteration can leave a point such as √0.
    pub fn factor(&mut self, entries: &[(usize, usize)], jacobians: [&[f64]; 3], fraction: f64) {
        let (states, size, factors) = (self.states, self.pivots.len(), &mut self.factors);
        factors.fill(0.0);
        factors.iter_mut().step_by(size + 1).for_each(|diagonal| *diagonal = 1.0);
        for (j, jacobian) in jacobians.into_iter().enumerate() {
            for (&(row, column), slope) in entries.iter().zip(jacobian).filter(|x| x.1.is_finite())
            {
                for (i, weights) in A.iter().enumerate() {
                    factors[(i * states + row) * size + j * states + column] -=
                        fraction * weights[j] * slope;
                }
            }
        }
        for k in 0..size {
            let height = |row: usize| factors[row * size + k].abs();
            let pivot =
                (k..size).fold(k, |best, row| if height(row) > height(best) { row } else { best });
            self.pivots[k] = pivot;
            exchange(factors, size, k, pivot);
            let (done, below) = factors.split_at_mut((k + 1) * size);
            let upper = &done[k * size + k..];
            for row in below.chunks_exact_mut(size) {
                row[k] /= upper[0];
                let multiplier = row[k];
                subtract(&mut row[k + 1..], multiplier, &upper[1..]);
            }
        }
    }

    /// It is 1 for a step of no length. So a solution where it is negative lies beyond a
    /// singularity, on another branch than the one that follows the motion.
    pub fn has_positive_determinant(&self) -> bool {
        let diagonal = self.factors.iter().step_by(self.pivots.len() + 1);
        let signs = diagonal.zip(self.pivots.iter().enumerate()).map(|(&entry, (row, &pivot))| {
            entry / entry.abs() * if pivot == row { 1.0 } else { -1.0 }
        });
        signs.product::<f64>() > 0.0
    }

    /// Multiplies a row-major matrix, or a vector, by its inverse.
    #[inline(always)]
    pub fn solve(&self, right: &mut [f64], width: usize) {
        let size = self.pivots.len();
        self.pivots.iter().enumerate().for_each(|(row, &pivot)| exchange(right, width, row, pivot));
        for (k, factors) in self.factors.chunks_exact(size).enumerate() {
            let (above, rest) = right.split_at_mut(k * width);
            for (known, &factor) in above.chunks_exact(width).zip(factors) {
                subtract(&mut rest[..width], factor, known);
            }
        }
        for (k, factors) in self.factors.chunks_exact(size).enumerate().rev() {
            let (row, below) = right[k * width..].split_at_mut(width);
            for (known, &factor) in below.chunks_exact(width).zip(&factors[k + 1..]) {
                subtract(row, factor, known);
            }
            row.iter_mut().for_each(|entry| *entry /= factors[k]);
        }
    }

    /// Writes a row for each unknown: its derivatives by each state's start, and then by something
    /// added to each change g(Z). These are the matrices W and W A.
    pub fn responses(&self, rows: &mut [f64]) {
        let states = self.states;
        rows.fill(0.0);
        for (unknown, row) in rows.chunks_exact_mut(4 * states).enumerate() {
            let [a, b, c] = A[unknown / states];
            let places = row[unknown % states..].iter_mut().step_by(states);
            places.zip([1.0, a, b, c]).for_each(|(place, weight)| *place = weight);
        }
        self.solve(rows, 4 * states);
    }
}

/// Exchanges a row with one that is not above it.
#[inline(always)]
fn exchange(rows: &mut [f64], width: usize, upper: usize, lower: usize) {
    if upper != lower {
        let (above, rest) = rows.split_at_mut(lower * width);
        above[upper * width..][..width].swap_with_slice(&mut rest[..width]);
    }
}

#[inline(always)]
fn subtract(row: &mut [f64], factor: f64, other: &[f64]) {
    if factor != 0.0 {
        row.iter_mut().zip(other).for_each(|(entry, other)| *entry -= factor * other);
    }
}
