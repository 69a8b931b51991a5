//! What can be learnt about a plan once there is one.

mod accounts;
mod approximation;
mod response;
mod sensitivity;

pub use accounts::{Accounts, Response};
pub(crate) use approximation::{Effort, assess};
pub(crate) use response::{BestResponse, request_at, respond, typical_changes};
pub use sensitivity::{Gradient, Irregularity, Loss, Parameter, Tangent};
pub(crate) use sensitivity::{gradient, tangents};
