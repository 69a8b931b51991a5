//! Nash equilibria of nonlinear dynamic games, by stagewise Newton and DDP.
//!
#![doc = include_str!("../../../docs/solver.md")]

mod analysis;
mod api;
mod certificate;
mod linalg;
mod model;
mod questions;
mod riccati;
mod search;
mod solver;
mod step;
mod verify;
mod view;
mod wording;

pub use analysis::{Accounts, Gradient, Irregularity, Loss, Parameter, Response, Tangent};
pub use api::{
    Advice, Approximation, Cause, Certificate, Constant, Constraint, Description, Diagnosis, Entry,
    Equilibrium, Error, FEASIBILITY, Game, GameError, Guess, Input, Iteration, Markov, Method,
    Options, Output, Pattern, Plan, Player, Progress, Question, Request, Settings, Side, Solution,
    Sought, Spelling, Stages, Starts, Status, Timings, Weights,
};
#[doc(hidden)]
pub use api::{Curvature, Factors, Whole};
pub use linalg::vector_path;
pub use questions::{Answer, Cooperation, Findings, Found, PolicyTable, SteadyState};
pub use solver::Solver;
pub use verify::{Deviation, Verification, verify};
#[doc(hidden)]
pub use view::{
    Choice, ChosenStart, Columns, Helpers, Packed, Packing, Room, Slack, View, Widened,
};
