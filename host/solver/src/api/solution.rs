//! What a solve returns.

use std::fmt;
use std::time::Duration;

use crate::api::{Approximation, Description, Diagnosis};

/// How a solve ended. Only [`Status::Converged`] claims an equilibrium.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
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
    /// An equilibrium was found, but one of its approximations exceeds the accuracy asked for.
    Approximate,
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
            Self::Approximate => "approximate",
        })
    }
}

/// A trajectory with its policy `u = controls[k] + gains[k] (x - states[k])`: all that a warm start
/// needs. Every array is row-major, one row a stage.
#[derive(Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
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
    /// The barrier parameter that the multipliers belong to; zero without inequalities.
    pub barrier: f64,
    /// The parameter below which the feedback iteration failed to settle; zero if it never did. A warm
    /// start does not try to go much lower.
    pub lowest_barrier: f64,
}

impl Clone for Plan {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    /// Reuses the memory of `self`.
    fn clone_from(&mut self, source: &Self) {
        let Self { horizon, states, controls, gains, multipliers, barrier, lowest_barrier } =
            source;
        self.states.clone_from(states);
        self.controls.clone_from(controls);
        self.gains.clone_from(gains);
        self.multipliers.clone_from(multipliers);
        (self.horizon, self.barrier, self.lowest_barrier) = (*horizon, *barrier, *lowest_barrier);
    }
}

impl Plan {
    /// Makes room for any plan of this game, so that none that is written here allocates.
    #[doc(hidden)]
    pub fn reserve(&mut self, game: &Description) {
        let (states, controls) = (game.state_count(), game.control_count());
        for (values, width) in [
            (&mut self.states, states),
            (&mut self.controls, controls),
            (&mut self.gains, controls * states),
            (&mut self.multipliers, game.constraints.len()),
        ] {
            values.reserve_exact(((game.horizon + 1) * width).saturating_sub(values.len()));
        }
    }
}

/// The evidence that one player is at a minimum.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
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
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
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
    /// The barrier parameter.
    pub barrier: f64,
}

impl Iteration {
    pub(crate) fn zeros(players: usize) -> Self {
        let costs = vec![0.0; players];
        Self { iteration: 0, costs, residual: 0.0, shift: 0.0, violation: 0.0, barrier: 0.0 }
    }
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
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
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
    /// Estimating the approximations, which is no part of `solve`.
    pub estimate: Duration,
}

/// An equilibrium, or the best trajectory seen and the reason why it is none.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Solution {
    /// The verdict.
    pub status: Status,
    /// The verdict in words: for a failure, who, where, and what to try.
    pub message: String,
    /// The verdict as fields, for every status but [`Status::Converged`].
    pub diagnosis: Option<Diagnosis>,
    /// The ways in which an equilibrium is not exact. Empty if it is, or if none was found.
    pub approximations: Vec<Approximation>,
    /// How many times the search began again from a disturbed guess.
    pub restarts: usize,
    /// The trajectory and its policy.
    pub plan: Plan,
    /// Each player's cost and certificate.
    pub players: Vec<Certificate>,
    /// The largest of the players' residuals.
    pub residual: f64,
    /// The worst violation of a constraint.
    pub violation: f64,
    /// The most by which a state differs from what the dynamics make of the stage before. It is zero
    /// unless the solve failed, and no finite rollout of its plan exists.
    pub defect: f64,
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
    /// The part of the message that says what to try.
    pub(crate) advice: String,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) spare_lines: Spare,
}

/// Lines of a history that keep their memory for a later solve.
#[derive(Clone, Debug, Default)]
pub(crate) struct Spare(pub(crate) Vec<Iteration>);

impl PartialEq for Spare {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Solution {
    /// One that holds nothing yet, and has no room.
    #[doc(hidden)]
    pub fn empty() -> Self {
        Self {
            status: Status::MaxIterations,
            message: String::new(),
            diagnosis: None,
            approximations: Vec::new(),
            restarts: 0,
            plan: Plan::default(),
            players: Vec::new(),
            residual: f64::NAN,
            violation: f64::NAN,
            defect: 0.0,
            constraint_values: Vec::new(),
            iterations: 0,
            passes: 0,
            history: Vec::new(),
            timings: Timings::default(),
            advice: String::new(),
            spare_lines: Spare::default(),
        }
    }

    /// The message without its advice, which names the flags of the `host` executable. Another front
    /// end words its own from the [`Diagnosis`].
    pub fn finding(&self) -> &str {
        let advice = self.message.find(&self.advice).filter(|_| !self.advice.is_empty());
        &self.message[..advice.unwrap_or(self.message.len())]
    }

    /// Notes that the game's derivatives come from finite differences, which only its caller knows.
    #[doc(hidden)]
    pub fn note_finite_differences(&mut self) {
        if matches!(self.status, Status::Converged | Status::Approximate) {
            self.approximations.push(Approximation::FiniteDifferences(None));
        }
    }

    /// Whether the trajectory is a finite rollout that meets every constraint, converged or not.
    pub fn is_feasible(&self) -> bool {
        self.violation < crate::api::FEASIBILITY
            && self.defect == 0.0
            && self.players.iter().all(|p| p.cost.is_finite())
    }
}
