//! Write a Stagewise game as plain Rust equations.
//!
//! [`Game::define`] runs once, on a scalar that records what is done with it. The SDK
//! differentiates the record, finds its sparsity, and evaluates it over many stages at once in
//! vector lanes. [`export!`] makes the crate, a `cdylib`, into a plugin.
//!
//! ```
//! use stagewise_sdk::prelude::*;
//!
//! parameters! {
//!     struct Tug {
//!         /// The number of stages.
//!         horizon: usize = 20,
//!     }
//! }
//!
//! impl Game for Tug {
//!     const NAME: &str = "tug";
//!
//!     fn define(&self, model: &mut Model) -> Result<()> {
//!         model.horizon(self.horizon)?;
//!         let knot = model.state("knot", 0.0);
//!         let mut force = Real::from(0.0);
//!         for (name, goal) in [("left", -1.0), ("right", 2.0)] {
//!             let player = model.player(name);
//!             let pull = model.control(player, format!("{name}_pull"));
//!             model.bound(pull, -1.0..=1.0);
//!             model.stage_cost(player, (knot - goal).square() + pull.square());
//!             force += pull;
//!         }
//!         model.next(knot, knot + 0.1 * force.tanh());
//!         Ok(())
//!     }
//! }
//!
//! export!(Tug);
//!
//! let mut tug = Probe::new(Tug::default())?;
//! assert_eq!(tug.total_costs(&[0.0; 40])?, [20.0, 80.0]);
//! # Ok::<(), Error>(())
//! ```
//!
//! A game that has its own derivatives implements [`manual::ManualGame`] instead.

mod drawing;
mod error;
mod export;
mod graph;
pub mod manual;
mod model;
mod parameters;
mod probe;
mod real;
mod spelling;
mod tape;
#[cfg(test)]
mod tests;
mod vector;

pub use drawing::{Body, Drawing};
pub use error::{Error, Result, require};
pub use export::{Level, link, log};
pub use game_abi::Linked;
pub use model::{Constraint, Game, Integrator, Model, Player, Surface, Traced};
pub use parameters::{Field, Parameter};
pub use probe::Probe;
pub use real::{Comparison, Real, pick, select};
pub use serde_json;
pub use vector::Vector;

/// All that most games need.
pub mod prelude {
    pub use crate::{
        Error, Game, Integrator, Model, Player, Probe, Real, Result, Vector, choices, export,
        parameters, pick, require, select,
    };
}

/// What the macros expand to, and what formula files and the host need. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use abi_stable::library::LibHeader;

    pub use crate::export::header;
    pub use crate::model::inspect::{Identity, by_stage, identity, initial_value};
    pub use crate::parameters::{choice, document, field, object, table};
    pub use crate::spelling::nearest;
}
