//! What every front end of Stagewise stands on: loading a game, solving it, and reading and writing
//! its results.
//!
#![doc = include_str!("../../../docs/library.md")]

mod call;
// The modules are public for the front ends in this repository. Only the names below are promised.
#[doc(hidden)]
pub mod check;
#[doc(hidden)]
pub mod differences;
mod error;
mod fit;
mod halting;
#[doc(hidden)]
pub mod input;
mod inputs;
mod ledger;
mod memory;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod os;
mod outcome;
#[doc(hidden)]
pub mod output;
#[doc(hidden)]
pub mod planner;
#[doc(hidden)]
pub mod plugin;
mod question;
mod review;
mod sensitivity;
#[doc(hidden)]
pub mod session;
#[doc(hidden)]
pub mod settings;
#[doc(hidden)]
pub mod text;
mod verification;

#[doc(inline)]
pub use self::{
    input::{Assignment, Sketch, parameters as read_parameters},
    model::Model,
    planner::{Planner, Plans},
    plugin::Plugin,
};
pub use call::{Call, Hooks};
pub use error::{Error, Result};
pub use fit::{Estimate, Fit, FitOptions, Observations};
pub use halting::Halt;
pub use inputs::Inputs;
pub use ledger::Ledger;
pub use outcome::{Outcome, Terms};
pub use review::Review;
pub use sensitivity::{Gradient, Sensitivity};
pub use session::Session;
pub use stagewise::Settings;
