//! Finite differences: for games that give too few derivatives, and to check those that give them.

pub(crate) mod ladder;
pub(crate) mod sampler;
pub(crate) mod stencil;
mod supplement;
#[cfg(test)]
mod tests;

pub use supplement::Differenced;
