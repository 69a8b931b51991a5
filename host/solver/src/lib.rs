//! Nash equilibria of nonlinear dynamic games, by stagewise Newton and DDP.

mod description;
mod error;
mod game;
mod options;
mod solution;

pub use description::{Constraint, Description, Entry, Output, Pattern, Player};
pub use error::Error;
pub use game::{Game, GameError, Stages};
pub use options::{Equilibrium, Guess, Method, Options, Request};
pub use solution::{Certificate, Iteration, Plan, Progress, Solution, Status, Timings};

/// A constraint holds if it is violated by less than this.
pub const FEASIBILITY: f64 = 1e-8;
