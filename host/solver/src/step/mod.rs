//! A point, the linear-quadratic game around it, and the step that solves that game.

pub(crate) mod anderson;
mod barrier;
mod direction;
mod iterate;
mod mismatch;
mod scaling;

pub(crate) use anderson::Anderson;
pub(crate) use barrier::{Barrier, DualStep, Duals, REACH};
pub(crate) use direction::{Along, Direction};
pub(crate) use iterate::{Forward, Iterate, Point, Refusal, Regularisation, Step};
pub(crate) use mismatch::Mismatch;
pub(crate) use scaling::{ConstraintScale, Scaling, Sizes, power_of_ten};
