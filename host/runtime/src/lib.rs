//! What every front end of Stagewise stands on: loading a game, solving it, and reading and writing
//! its results.
//!
#![doc = include_str!("../../../docs/library.md")]

// The modules are public for the front ends in this repository. Only the names below are promised.
#[doc(hidden)]
pub mod check;
#[doc(hidden)]
pub mod differences;
mod error;
#[doc(hidden)]
pub mod input;
mod inputs;
mod ledger;
mod memory;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod os;
#[doc(hidden)]
pub mod output;
#[doc(hidden)]
pub mod plugin;
mod question;
#[doc(hidden)]
pub mod session;
#[doc(hidden)]
pub mod text;

#[doc(inline)]
pub use self::{
    input::{Assignment, parameters as read_parameters},
    model::Model,
    plugin::Plugin,
    session::Session,
};
pub use error::{Error, Result};
pub use inputs::Inputs;
pub use ledger::Ledger;
