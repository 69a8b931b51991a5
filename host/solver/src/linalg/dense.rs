//! Small dense matrices, row-major, for the passes that are too rare to be worth planning.

use std::ops::{AddAssign, Mul};

/// What a matrix may hold: a number, or several side by side.
pub(crate) trait Entry: Copy + AddAssign + Mul<f64, Output = Self> {}

impl<T: Copy + AddAssign + Mul<f64, Output = T>> Entry for T {}

/// `y += a x`.
#[inline(always)]
pub(crate) fn axpy<T: Entry>(y: &mut [T], a: f64, x: &[T]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += *x * a);
}

/// `C += A B`, where `C` and `B` have `width` columns. Zeros of `A` cost nothing.
#[inline(always)]
pub(crate) fn add_product<T: Entry>(c: &mut [T], a: &[f64], b: &[T], width: usize) {
    if b.is_empty() {
        return;
    }
    for (c, a) in c.chunks_exact_mut(width).zip(a.chunks_exact(b.len() / width)) {
        for (&a, b) in a.iter().zip(b.chunks_exact(width)).filter(|(a, _)| **a != 0.0) {
            axpy(c, a, b);
        }
    }
}

/// `C += Aᵀ B`, likewise.
#[inline(always)]
pub(crate) fn add_transposed_product(c: &mut [f64], a: &[f64], b: &[f64], width: usize) {
    if c.is_empty() {
        return;
    }
    for (a, b) in a.chunks_exact(c.len() / width).zip(b.chunks_exact(width)) {
        for (c, &a) in c.chunks_exact_mut(width).zip(a).filter(|(_, a)| **a != 0.0) {
            axpy(c, a, b);
        }
    }
}

/// Writes `factor` times the transpose of `from`, which has `width` columns.
#[inline(always)]
pub(crate) fn transpose(to: &mut [f64], factor: f64, from: &[f64], width: usize) {
    let height = from.len() / width.max(1);
    for (i, row) in from.chunks_exact(width.max(1)).enumerate() {
        row.iter().enumerate().for_each(|(j, value)| to[j * height + i] = factor * value);
    }
}

/// `A += Aᵀ`, for a square of this size.
#[inline(always)]
pub(crate) fn add_own_transpose(a: &mut [f64], size: usize) {
    for i in 0..size {
        for j in 0..=i {
            let sum = a[i * size + j] + a[j * size + i];
            (a[i * size + j], a[j * size + i]) = (sum, sum);
        }
    }
}

/// An LU factorisation with scaled partial pivoting, which neither allocates nor minds the units of
/// a row. (`nalgebra`'s does both.)
pub(crate) struct Lu {
    /// The matrix before [`Lu::factorise`], and its factors after.
    pub(crate) matrix: Vec<f64>,
    exchanges: Vec<usize>,
    scales: Vec<f64>,
}

impl Lu {
    pub(crate) fn zeros(size: usize) -> Self {
        Self { matrix: vec![0.0; size * size], exchanges: vec![0; size], scales: vec![0.0; size] }
    }

    /// Returns whether the matrix is regular.
    pub(crate) fn factorise(&mut self) -> bool {
        let (size, a) = (self.scales.len(), &mut self.matrix);
        for (i, scale) in self.scales.iter_mut().enumerate() {
            *scale = crate::linalg::largest(a[i * size..][..size].iter().copied());
        }
        for k in 0..size {
            let weight = |i: &usize| a[i * size + k].abs() / self.scales[*i];
            let best = (k..size).max_by(|i, j| weight(i).total_cmp(&weight(j))).unwrap_or(k);
            (0..size).for_each(|j| a.swap(k * size + j, best * size + j));
            self.scales.swap(k, best);
            self.exchanges[k] = best;
            let (above, below) = a.split_at_mut((k + 1) * size);
            let pivot_row = &above[k * size + k..];
            if !pivot_row[0].is_normal() {
                return false;
            }
            for row in below.chunks_exact_mut(size) {
                row[k] /= pivot_row[0];
                let factor = -row[k];
                axpy(&mut row[k + 1..], factor, &pivot_row[1..]);
            }
        }
        true
    }

    /// Replaces `b`, which has `width` columns, with `-A⁻¹ b`.
    #[inline(always)]
    pub(crate) fn solve_negated<T: Entry>(&self, b: &mut [T], width: usize) {
        let size = self.scales.len();
        for (k, &other) in self.exchanges.iter().enumerate().filter(|&(k, &other)| k != other) {
            (0..width).for_each(|j| b.swap(k * width + j, other * width + j));
        }
        for i in 0..size {
            let (above, row) = b[..(i + 1) * width].split_at_mut(i * width);
            for k in 0..i {
                axpy(row, -self.matrix[i * size + k], &above[k * width..][..width]);
            }
        }
        for i in (0..size).rev() {
            let (row, below) = b[i * width..].split_at_mut(width);
            for k in i + 1..size {
                axpy(row, self.matrix[i * size + k], &below[(k - i - 1) * width..][..width]);
            }
            let inverse = -self.matrix[i * size + i].recip();
            row.iter_mut().for_each(|value| *value = *value * inverse);
        }
    }

    /// Replaces the vector `b` with `-A⁻ᵀ b`.
    pub(crate) fn solve_transposed_negated(&self, b: &mut [f64]) {
        let size = self.scales.len();
        for (i, row) in self.matrix.chunks_exact(size.max(1)).enumerate() {
            let solved = -b[i] / row[i];
            b[i] = solved;
            axpy(&mut b[i + 1..], solved, &row[i + 1..]);
        }
        for i in (0..size).rev() {
            let solved = b[i];
            axpy(&mut b[..i], -solved, &self.matrix[i * size..]);
        }
        self.exchanges.iter().enumerate().rev().for_each(|(k, &other)| b.swap(k, other));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_in_any_units_are_solved_with_exchanges() {
        for unit in [1.0, 1e-14, 1e14] {
            let mut lu = Lu::zeros(3);
            lu.matrix = vec![0.0, 2.0 * unit, unit, 1.0, 1.0, 0.0, 3.0, 0.0, 1.0];
            // The matrix times (1, 2, 3) and (1, 0, 0), as two columns.
            let mut b = [7.0 * unit, 0.0, 3.0, 1.0, 6.0, 3.0];
            assert!(lu.factorise());
            lu.solve_negated(&mut b, 2);
            let expected = [-1.0, -1.0, -2.0, 0.0, -3.0, 0.0];
            assert!(b.iter().zip(expected).all(|(b, x)| (b - x).abs() < 1e-14), "{b:?}");
            // Its transpose times (1 / unit, 2, 3).
            let mut b = [11.0, 4.0, 4.0];
            lu.solve_transposed_negated(&mut b);
            let expected = [-unit.recip(), -2.0, -3.0];
            assert!(b.iter().zip(expected).all(|(b, x)| (b / x - 1.0).abs() < 1e-14), "{b:?}");
        }
    }

    #[test]
    fn a_singular_matrix_is_refused() {
        let mut lu = Lu::zeros(2);
        lu.matrix = vec![1.0, 2.0, 2.0, 4.0];
        assert!(!lu.factorise());
    }
}
