//! Nash equilibria of nonlinear dynamic games, by stagewise Newton and DDP.
//!
#![doc = include_str!("../../../docs/solver.md")]

mod accounts;
mod anderson;
mod approximation;
mod barrier;
mod bounds;
mod certificate;
mod curvature;
mod dense;
mod derivatives;
mod description;
mod diagnosis;
mod direction;
mod ending;
mod error;
mod exact;
mod fault;
mod fidelity;
mod footprint;
mod game;
mod history;
mod iterate;
mod kernels;
mod message;
mod options;
mod pass;
mod policy;
mod problem;
mod questions;
mod reach;
mod scaling;
mod search;
mod sensitivity;
mod solution;
mod solver;
mod structure;
mod table;
mod taylor;
mod trajectory;
mod tuning;
mod verify;
mod view;
mod workspace;

pub use accounts::{Accounts, Response};
#[doc(hidden)]
pub use curvature::{Curvature, Factors};
pub use description::{Constraint, Description, Entry, Input, Output, Pattern, Player};
pub use diagnosis::{Approximation, Cause, Diagnosis};
pub use error::Error;
pub use game::{Game, GameError, Stages, Weights};
pub use kernels::vector_path;
pub use options::{Equilibrium, Guess, Method, Options, Request};
pub use questions::{
    Answer, Cooperation, Findings, Found, Markov, PolicyTable, Question, Starts, SteadyState,
};
pub use sensitivity::{Gradient, Irregularity, Loss, Parameter, Tangent};
pub use solution::{Certificate, Iteration, Plan, Progress, Solution, Status, Timings};
pub use solver::Solver;
pub use verify::{Deviation, Verification, verify};
#[doc(hidden)]
pub use view::{Columns, Helpers, Slack, View, Widened};

/// A constraint holds if it is violated by less than this.
pub const FEASIBILITY: f64 = 1e-8;
