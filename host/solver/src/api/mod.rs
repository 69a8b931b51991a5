//! What a user of the solver writes and reads: plain data, and the [`Game`] trait.

mod advice;
mod curvature;
mod description;
mod diagnosis;
mod error;
mod game;
mod options;
mod plan;
mod question;
mod request;
mod solution;

pub use advice::{Advice, Spelling};
pub use curvature::{Curvature, Factors};
pub use description::{Constant, Constraint, Description, Entry, Input, Output, Pattern, Player};
pub use diagnosis::{Approximation, Cause, Diagnosis};
pub use error::Error;
pub use game::{Game, GameError, Stages, Weights};
pub use options::{Equilibrium, Method, Options, Settings, Side, Sought};
pub use plan::{Plan, Whole};
pub use question::{Markov, Question, Starts};
pub use request::{Guess, Request};
pub use solution::{Certificate, Iteration, Progress, Solution, Status, Timings};

/// A constraint holds if it is violated by less than this.
pub const FEASIBILITY: f64 = 1e-8;
