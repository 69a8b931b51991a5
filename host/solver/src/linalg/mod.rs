//! Linear algebra that knows nothing of games: tables, small factorisations and vector kernels.

mod dense;
pub(crate) mod kernels;
mod table;

pub(crate) use dense::{
    Entry, Lu, add_own_transpose, add_product, add_transposed_product, axpy, transpose,
};
pub use kernels::vector_path;
pub(crate) use table::{Table, dot, first_non_finite, larger, largest, subtract, worst};
