//! The small dense algebra of a stage game.

use nalgebra::{DMatrix, DVector, SymmetricEigen};

use super::super::play::are_finite;
use crate::linalg::largest;

/// A pivot or a curvature below this fraction of the largest is zero.
pub(super) const SINGULAR: f64 = 1e-11;

/// A square matrix, equilibrated and inverted.
pub(super) struct System(DMatrix<f64>);

impl System {
    /// `None` if it is singular. Its first columns belong to controls of these sizes.
    pub(super) fn new(mut matrix: DMatrix<f64>, sizes: &[f64]) -> Option<Self> {
        let order = matrix.nrows();
        let (mut rows, mut columns) = (vec![1.0; order], vec![1.0; order]);
        columns[..sizes.len()].copy_from_slice(sizes);
        for (i, factor) in rows.iter_mut().enumerate() {
            let scale = largest(matrix.row(i).iter().zip(sizes).map(|(entry, size)| entry * size));
            *factor = if scale.is_normal() { scale.recip() } else { 1.0 };
        }
        for (j, factor) in columns.iter_mut().enumerate().skip(sizes.len()) {
            *factor = largest(matrix.column(j).iter().zip(&rows).map(|(a, b)| a * b)).recip();
        }
        let scale = |matrix: &mut DMatrix<f64>, rows: &[f64], columns: &[f64]| {
            let entries = matrix.iter_mut().enumerate();
            entries.for_each(|(i, entry)| *entry *= rows[i % order] * columns[i / order]);
        };
        scale(&mut matrix, &rows, &columns);
        let is_regular = matrix.try_inverse_mut()
            && are_finite(matrix.as_slice())
            && largest(matrix.iter().copied()) < SINGULAR.recip();
        scale(&mut matrix, &columns, &rows);
        is_regular.then_some(Self(matrix))
    }

    pub(super) fn solve(&self, right: DVector<f64>) -> DVector<f64> {
        &self.0 * right
    }
}

/// Orthonormal columns that span what is orthogonal to all the normals.
pub(super) fn tangents(
    normals: impl Iterator<Item = DVector<f64>>,
    dimension: usize,
) -> DMatrix<f64> {
    let mut basis: Vec<DVector<f64>> = Vec::new();
    let mut add = |mut vector: DVector<f64>| {
        let length = vector.norm();
        basis.iter().for_each(|unit| vector.axpy(-unit.dot(&vector), unit, 1.0));
        basis.extend(vector.try_normalize(SINGULAR.sqrt() * length));
        basis.len()
    };
    let bound = normals.map(&mut add).last().unwrap_or(0);
    for axis in 0..dimension {
        add(DVector::from_fn(dimension, |i, _| f64::from(i == axis)));
    }
    DMatrix::from_fn(dimension, basis.len() - bound, |i, j| basis[bound + j][i])
}

pub(super) fn least_eigenpair(matrix: DMatrix<f64>) -> (f64, DVector<f64>) {
    let order = matrix.nrows();
    if order == 1 {
        return (matrix[0], DVector::repeat(1, 1.0));
    }
    let finite = Some(matrix).filter(|matrix| are_finite(matrix.as_slice()));
    let eigen = finite.and_then(|matrix| SymmetricEigen::try_new(matrix, f64::EPSILON, 1000));
    let Some(eigen) = eigen else { return (f64::NAN, DVector::zeros(order)) };
    let (index, least) = eigen.eigenvalues.argmin();
    (least, eigen.eigenvectors.column(index).into())
}
