//! What every front end of Stagewise stands on: loading a game, solving it, and reading and writing
//! its results.
//!
//! It installs no signal handler, never forks, and prints nothing. Warnings are `tracing` events.

pub mod check;
pub mod differences;
mod error;
pub mod input;
mod inputs;
mod memory;
pub mod model;
pub mod os;
pub mod output;
pub mod plugin;
pub mod session;
pub mod text;

pub use error::{Error, Result};
pub use inputs::Inputs;
