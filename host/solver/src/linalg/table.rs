//! Arrays with one row a stage.

use std::ops::{Deref, DerefMut, Range};

/// A row-major array. Unlike `chunks`, it has its rows even when they are empty.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    values: Vec<f64>,
    width: usize,
}

impl Table {
    pub(crate) fn zeros(rows: usize, width: usize) -> Self {
        Self { values: vec![0.0; rows * width], width }
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub(crate) fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.width..][..self.width]
    }

    #[inline]
    pub(crate) fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[row * self.width..][..self.width]
    }

    pub(crate) fn rows(&self, rows: &Range<usize>) -> &[f64] {
        &self[rows.start * self.width..rows.end * self.width]
    }

    pub(crate) fn rows_mut(&mut self, rows: &Range<usize>) -> &mut [f64] {
        &mut self.values[rows.start * self.width..rows.end * self.width]
    }

    pub(crate) fn column(&self, column: usize) -> impl Iterator<Item = f64> {
        self.values.iter().skip(column).step_by(self.width).copied()
    }

    /// One row and the next.
    #[inline]
    pub(crate) fn row_and_next(&mut self, row: usize) -> (&mut [f64], &mut [f64]) {
        self.values[row * self.width..][..2 * self.width].split_at_mut(self.width)
    }

    /// Two rows, of which `first` comes before `second`.
    pub(crate) fn two_rows_mut(&mut self, first: usize, second: usize) -> (&mut [f64], &mut [f64]) {
        let (before, after) = self.values.split_at_mut(second * self.width);
        (&mut before[first * self.width..][..self.width], &mut after[..self.width])
    }

    /// The row and column of the first entry that is not finite.
    pub(crate) fn first_non_finite(&self) -> Option<(usize, usize)> {
        first_non_finite(self).map(|position| (position / self.width, position % self.width))
    }
}

impl Deref for Table {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.values
    }
}

impl DerefMut for Table {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }
}

/// The position of the first value that is not finite.
pub(crate) fn first_non_finite(values: &[f64]) -> Option<usize> {
    // Zero times a finite number is zero, and eight sums without a branch compile to vector code.
    let (chunks, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for chunk in chunks {
        sums = std::array::from_fn(|lane| sums[lane] + chunk[lane] * 0.0);
    }
    if sums.iter().chain(rest).all(|value| value.is_finite()) {
        return None;
    }
    values.iter().position(|value| !value.is_finite())
}

/// The larger of two numbers, or NaN if either is. (`f64::max` would drop the NaN.)
#[inline]
pub(crate) fn worst(a: f64, b: f64) -> f64 {
    if b > a || b.is_nan() { b } else { a }
}

/// One instruction, where `f64::max` takes four. If either is NaN, it is the second.
#[inline]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Sums in four lanes, since a single sum would wait for each addition in turn.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    rest.fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, term| sum + term)
}

/// Writes `a - b`.
#[inline]
pub(crate) fn subtract(a: &[f64], b: &[f64], difference: &mut [f64]) {
    difference.iter_mut().zip(a.iter().zip(b)).for_each(|(to, (a, b))| *to = a - b);
}

/// The largest magnitude: zero if there is none, and NaN if any is.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).fold(0.0, worst)
}
