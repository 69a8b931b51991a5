//! A point, the linear-quadratic game around it, and the step that solves that game.

mod anderson;
mod barrier;
mod context;
mod direction;
mod local;
mod merit;
mod mismatch;
mod point;
mod scaling;

pub(crate) use anderson::Anderson;
pub(crate) use barrier::{Barrier, DualStep, Duals, LEAST_PRICE, REACH, Side};
pub(crate) use context::{Context, Forward};
pub(crate) use direction::{Along, Direction};
pub(crate) use local::{Calibration, LocalModel};
pub(crate) use merit::Merit;
pub(crate) use point::{Point, Regularisation, Step, StepSize};
pub(crate) use scaling::{Scaling, Sizes, power_of_ten};
