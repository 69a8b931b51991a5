//! The contract between the Stagewise host and a game plugin: plain C data, and no logic.
//!
//! A plugin exports one [`GameTable`]. A Rust plugin does so through the `abi_stable` root module
//! in [`root`], which also checks its layout; a C plugin through the function that
//! [`ENTRY_SYMBOL`] names. Version 1 never changes: it grows only by [`extensions`].
//!
//! # Conventions
//!
//! - Stages run from 0 to `horizon - 1`. Stage `horizon` is the terminal one, without controls.
//! - The variables of a stage are numbered states first, then controls in the players' order.
//! - Arrays over stages are row-major, one row a stage, without padding.
//! - Text is UTF-8 and ends with a NUL.
//! - The host owns every buffer that it passes, and lends it for that call only. Buffers never
//!   overlap. A pointer to an empty array may be null.
//! - No function may unwind.
#![allow(unsafe_code)]

mod description;
pub mod extensions;
pub mod root;
mod table;

pub use description::*;
pub use table::*;
