//! What a solve returns.

use std::fmt;
use std::time::Duration;

/// How a solve ended. Only [`Status::Converged`] claims an equilibrium.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// Without regularisation the step is within tolerance, every number is finite, every player
    /// is at a strict local minimum and every constraint holds.
    Converged,
    /// The steps ran out.
    MaxIterations,
    /// The time ran out.
    Deadline,
    /// The caller asked to stop.
    Interrupted,
    /// The iteration cycles, has met its rounding error, or settles only when regularised.
    Stalled,
    /// The trajectory grows without bound.
    Diverged,
    /// Some player gains by deviating.
    NotAnEquilibrium,
    /// The point is stationary, but some player's best response is not unique.
    Degenerate,
    /// No trajectory near those tried meets the constraints.
    Infeasible,
    /// The game is not finite at the guess, nor anywhere near it.
    NonFinite,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::MaxIterations => "max-iterations",
            Self::Deadline => "deadline",
            Self::Interrupted => "interrupted",
            Self::Stalled => "stalled",
            Self::Diverged => "diverged",
            Self::NotAnEquilibrium => "not-an-equilibrium",
            Self::Degenerate => "degenerate",
            Self::Infeasible => "infeasible",
            Self::NonFinite => "non-finite",
        })
    }
}

/// A trajectory with its policy `u = controls[k] + gains[k] (x - states[k])`: all that a warm start
/// needs. Every array is row-major, one row a stage.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The number of stages at which players act.
    pub horizon: usize,
    /// `horizon + 1` rows of states.
    pub states: Vec<f64>,
    /// `horizon` rows of controls.
    pub controls: Vec<f64>,
    /// `horizon` matrices, each with one row a control and one column a state.
    pub gains: Vec<f64>,
    /// `horizon + 1` rows with one multiplier a constraint, zero outside its stages.
    pub multipliers: Vec<f64>,
    /// The barrier level that the multipliers belong to; zero without inequalities.
    pub barrier: f64,
    /// The level below which the feedback iteration failed to settle; zero if it never did. A warm
    /// start does not try to go much lower.
    pub lowest_barrier: f64,
}

/// The evidence that one player is at a minimum.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Certificate {
    /// The player's total cost, or payoff for a maximiser.
    pub cost: f64,
    /// The largest step left in the player's controls, relative to their size.
    pub residual: f64,
    /// The least eigenvalue of the player's own control block over all stages: positive at a strict
    /// minimum. `None` for a player with nothing to choose, or where it could not be computed.
    pub curvature: Option<f64>,
}

/// One line of a solve's history.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Iteration {
    /// How many steps led here; 0 is the guess.
    pub iteration: usize,
    /// Each player's cost here.
    pub costs: Vec<f64>,
    /// The step proposed from here, relative to the size of the controls.
    pub residual: f64,
    /// The regularisation of that step, relative to each player's own curvature.
    pub shift: f64,
    /// The worst violation of a constraint.
    pub violation: f64,
    /// The barrier level.
    pub barrier: f64,
}

/// A view of a running solve.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The latest line of the history.
    pub iteration: &'a Iteration,
    /// The current states.
    pub states: &'a [f64],
    /// The current controls.
    pub controls: &'a [f64],
}

/// Where a solve's time went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timings {
    /// The whole solve.
    pub solve: Duration,
    /// Evaluating derivatives.
    pub derivatives: Duration,
    /// The backward passes that [`Solution::passes`] counts.
    pub backward: Duration,
    /// Rollouts, with their costs.
    pub forward: Duration,
    /// Checking that each player is at a minimum.
    pub verdict: Duration,
}

/// An equilibrium, or the best trajectory seen and the reason why it is none.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The verdict.
    pub status: Status,
    /// The verdict in words: for a failure, who, where, and what to try.
    pub message: String,
    /// The trajectory and its policy.
    pub plan: Plan,
    /// Each player's cost and certificate.
    pub players: Vec<Certificate>,
    /// The largest of the players' residuals.
    pub residual: f64,
    /// The worst violation of a constraint.
    pub violation: f64,
    /// `horizon + 1` rows with each constraint's value, zero where it is not enforced.
    pub constraint_values: Vec<f64>,
    /// The number of steps taken.
    pub iterations: usize,
    /// The number of backward passes.
    pub passes: usize,
    /// The guess, and the point after every step.
    pub history: Vec<Iteration>,
    /// Where the time went.
    pub timings: Timings,
}

impl Solution {
    /// Whether the trajectory is finite and meets every constraint, converged or not.
    pub fn is_feasible(&self) -> bool {
        self.violation < crate::FEASIBILITY && self.players.iter().all(|p| p.cost.is_finite())
    }
}
