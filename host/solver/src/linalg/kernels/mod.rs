//! Small dense linear algebra, planned once and run at every stage.
//!
//! All matrices of a stage live in one [`Arena`]. Their shapes and sparsity never change, so every
//! decision (tile sizes, zeros to skip, bounds checks) is taken while planning, and a stage runs as
//! a flat list of calls to vector kernels.
#![allow(unsafe_code)]

mod arena;
mod builder;
mod eliminate;
mod mirror;
mod placement;
mod pool;
mod product;
mod scatter;
mod tiling;
mod vector;

pub(crate) use arena::{Arena, Block};
pub(crate) use builder::Builder;
pub(crate) use eliminate::Elimination;
pub(crate) use placement::{Placement, Source};
pub(crate) use pool::Pool;
pub(crate) use product::Products;
pub(crate) use scatter::Scatter;
pub use vector::vector_path;
pub(crate) use vector::{Isa, vectorised};

/// Asks for `values` to be fetched into the cache.
#[inline]
pub(crate) fn prefetch(values: &[f64]) {
    /// A row longer than this is fetched in time once its start has been.
    const MOST_LINES: usize = 24;
    #[cfg(target_arch = "x86_64")]
    for line in values.chunks(arena::LINE).take(MOST_LINES) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has the instruction, and it accesses nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line.as_ptr().cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (values, MOST_LINES);
}
