//! Small dense linear algebra, planned once and run at every stage.
//!
//! All matrices of a stage live in one [`Arena`]. Their shapes and sparsity never change, so every
//! decision (tile sizes, zeros to skip, bounds checks) is taken while planning, and a stage runs as
//! a flat list of calls to vector kernels.
#![allow(unsafe_code)]

mod arena;
mod eliminate;
mod mirror;
mod planner;
mod product;
mod scatter;
mod tiling;
mod vector;

pub(crate) use arena::{Arena, Block};
pub(crate) use eliminate::Elimination;
pub(crate) use planner::Planner;
pub(crate) use product::Products;
pub(crate) use scatter::{Scatter, Source};
pub(crate) use vector::Path;
pub use vector::vector_path;
