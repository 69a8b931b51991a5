//! What can be learnt about a plan once there is one.

mod accounts;
pub(crate) mod approximation;
pub(crate) mod sensitivity;
pub(crate) mod verify;

pub use accounts::{Accounts, Response};
pub(crate) use approximation::Effort;
pub use sensitivity::{Gradient, Irregularity, Loss, Parameter, Tangent};
pub use verify::{Deviation, Verification, verify};
