//! Solves a stage's stacked conditions `[R | F]` in place, leaving `-F⁻¹ R` where `R` was.

use super::vector::{Vector, for_isa};
use super::{Block, Builder};

/// The most that a pivot may exceed its diagonal entry before rows must be exchanged: two digits.
const MOST_GROWTH: f64 = 100.0;
/// A pivot this small against its row is rounding error, and the matrix singular.
const LEAST_PIVOT: f64 = 16.0 * f64::EPSILON;

/// Gauss-Jordan elimination on a matrix whose last columns are the square `F`.
pub(crate) struct Elimination {
    kernel: Kernel,
    system: Block,
    lanes: usize,
}

type Kernel = unsafe fn(&Block, *mut f64, *mut f64, *mut f64) -> bool;

impl Elimination {
    pub(crate) fn new(builder: &mut Builder, system: Block) -> Self {
        assert!(system.height <= system.width && system.column_stride == 1);
        let lanes = builder.isa().lanes();
        assert_eq!(system.row_stride, system.width.next_multiple_of(lanes));
        builder.fill_all(system);
        let kernel = for_isa!(builder.isa(), V => match system.row_stride / lanes {
            1 => on_diagonal::<V, 1> as Kernel,
            2 => on_diagonal::<V, 2>,
            3 => on_diagonal::<V, 3>,
            4 => on_diagonal::<V, 4>,
            5 => on_diagonal::<V, 5>,
            6 => on_diagonal::<V, 6>,
            _ => on_diagonal::<V, 0>,
        });
        Self { kernel, system, lanes }
    }

    /// The room needed for a packed solution: its last row is written in whole vectors.
    pub(crate) fn solution_len(&self) -> usize {
        let Block { height, width, .. } = self.system;
        height * (width - height) + self.lanes - 1
    }

    /// Eliminates along the diagonal, which is a player's own curvature and nearly always a good
    /// pivot. Returns false if the pivots show otherwise; the system must then be formed again for
    /// [`Self::run_with_exchanges`]. This test, unlike a search for the largest entry, does not
    /// depend on the units of costs or controls.
    #[inline]
    pub(crate) fn run(&self, arena: &mut [f64], pivots: &mut [f64], solution: &mut [f64]) -> bool {
        let system = &mut arena[self.system.span()];
        assert!(pivots.len() == self.system.height && solution.len() >= self.solution_len());
        // SAFETY: the lengths were just checked, and `new` had an `Isa` for the instruction set.
        unsafe {
            (self.kernel)(
                &self.system,
                system.as_mut_ptr(),
                pivots.as_mut_ptr(),
                solution.as_mut_ptr(),
            )
        }
    }

    /// Eliminates with partial pivoting on equilibrated rows. If `F` is singular, returns the
    /// column that has no pivot.
    #[cold]
    pub(crate) fn run_with_exchanges(
        &self,
        arena: &mut [f64],
        pivots: &mut [f64],
        solution: &mut [f64],
    ) -> Result<(), usize> {
        let system = self.system;
        let (size, first) = (system.height, system.width - system.height);
        for row in 0..size {
            let row = &mut arena[system.row(row)];
            let largest = row[first..].iter().fold(f64::MIN_POSITIVE, |m, x| m.max(x.abs()));
            row.iter_mut().for_each(|entry| *entry /= largest);
        }
        for (k, largest) in pivots.iter_mut().enumerate() {
            *largest = (0..size).fold(0.0, |m, row| arena[system.at(row, first + k)].abs().max(m));
        }
        for k in 0..size {
            let magnitude = |row: usize| arena[system.at(row, first + k)].abs();
            let best =
                (k..size).max_by(|&a, &b| magnitude(a).total_cmp(&magnitude(b))).unwrap_or(k);
            if magnitude(best).is_nan() || magnitude(best) <= LEAST_PIVOT * pivots[k] {
                return Err(k);
            }
            pivots[k] = arena[system.at(best, first + k)];
            for column in 0..system.width {
                arena.swap(system.at(k, column), system.at(best, column));
                arena[system.at(k, column)] /= -pivots[k];
            }
            for row in (0..size).filter(|&row| row != k) {
                let factor = arena[system.at(row, first + k)];
                for column in 0..system.width {
                    arena[system.at(row, column)] += factor * arena[system.at(k, column)];
                }
            }
        }
        for row in 0..size {
            solution[row * first..][..first].copy_from_slice(&arena[system.row(row)][..first]);
        }
        Ok(())
    }
}

/// `VECTORS` is the length of a row, or 0 to read it from `shape`.
///
/// # Safety
/// The processor has `V`. `system` has the rows of `shape`, `pivots` one value for each, and
/// `solution` the length that `solution_len` gives.
#[allow(clippy::needless_range_loop, reason = "the indices are also offsets")]
unsafe fn on_diagonal<V: Vector, const VECTORS: usize>(
    shape: &Block,
    system: *mut f64,
    pivots: *mut f64,
    solution: *mut f64,
) -> bool {
    // SAFETY: the caller's promises.
    unsafe {
        V::enter(
            #[inline(always)]
            move |v| {
                let (size, first) = (shape.height, shape.width - shape.height);
                let stride = if VECTORS == 0 { shape.row_stride } else { VECTORS * V::LANES };
                let row = |i: usize| system.add(i * stride);
                for k in 0..size {
                    *pivots.add(k) = *row(k).add(first + k);
                }
                let mut sound = true;
                for k in 0..size {
                    let pivot = *row(k).add(first + k);
                    let diagonal = pivots.add(k).replace(pivot).abs();
                    sound &= pivot.abs() <= MOST_GROWTH * diagonal;
                    sound &= pivot.abs() > LEAST_PIVOT * diagonal;
                    let scale = v.splat(-1.0 / pivot);
                    let mut kept = [scale; VECTORS];
                    for j in 0..stride / V::LANES {
                        let scaled = v.mul(v.load(row(k).add(j * V::LANES)), scale);
                        v.store(row(k).add(j * V::LANES), scaled);
                        if VECTORS > 0 {
                            kept[j] = scaled;
                        }
                    }
                    // The next pivot's row comes first, so that its division can start early.
                    for i in (k + 1..size).chain(0..k) {
                        let factor = v.splat(*row(i).add(first + k));
                        for j in 0..stride / V::LANES {
                            let at = j * V::LANES;
                            let source = if VECTORS > 0 { kept[j] } else { v.load(row(k).add(at)) };
                            v.store(
                                row(i).add(at),
                                v.mul_add(factor, source, v.load(row(i).add(at))),
                            );
                        }
                    }
                }
                for i in 0..size {
                    for at in (0..stride / V::LANES).map(|j| j * V::LANES).filter(|&at| at < first)
                    {
                        v.store(solution.add(i * first + at), v.load(row(i).add(at)));
                    }
                }
                sound
            },
        )
    }
}
