//! Completes a symmetric matrix from its upper part.

use std::array::from_fn;

use super::vector::Vector;

/// The matrix is cut into squares of this size, and those on the diagonal are left as they are.
pub(super) const SQUARE: usize = 4;

/// Overwrites each square below the diagonal with the transpose of its opposite.
///
/// # Safety
/// The processor has `V`, and `matrix` has `size` rows, `stride` apart, of at least `size` values.
#[inline(always)]
pub(super) unsafe fn mirror<V: Vector>(matrix: *mut f64, size: usize, stride: usize) {
    let whole = size - size % SQUARE;
    // SAFETY: the caller's promises; every row and column is below `size`.
    unsafe {
        V::enter(
            #[inline(always)]
            move |v| {
                let at = |row: usize, column: usize| matrix.add(row * stride + column);
                for i in (SQUARE..whole).step_by(SQUARE) {
                    for j in (0..i).step_by(SQUARE) {
                        let upper = from_fn(|row| at(j + row, i).cast::<[f64; SQUARE]>().read());
                        for (row, values) in v.transpose(upper).into_iter().enumerate() {
                            at(i + row, j).cast::<[f64; SQUARE]>().write(values);
                        }
                    }
                }
                for row in whole..size {
                    (0..whole).for_each(|column| *at(row, column) = *at(column, row));
                }
            },
        );
    }
}
