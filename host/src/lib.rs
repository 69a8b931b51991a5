//! The inside of the `host` executable: plugin loading, commands, input and output.
//!
//! This is a library only so that the project's own tests and benchmarks can reach it. It is not a
//! supported API, and may change in any release. Programs embed the `stagewise` crate instead.

mod check;
pub mod cli;
mod commands;
pub mod differences;
mod error;
pub mod input;
mod isolation;
mod memory;
pub mod model;
mod os;
pub mod output;
pub mod plugin;
pub mod session;
pub mod text;

pub use error::{Error, Result};
