//! What a solve returns.

use std::fmt::{self, Write};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr};

use super::{Advice, Approximation, Diagnosis, Error, Plan, Spelling};

/// How a solve ended. Only [`Status::Converged`] claims an equilibrium.
#[derive(
    Clone, Copy, Debug, Display, IntoStaticStr, PartialEq, Eq, Hash, Serialize, Deserialize,
)]
#[strum(serialize_all = "kebab-case")]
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

/// The evidence that one player is at a minimum.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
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
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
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
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
    /// What the message says to try.
    pub advice: Option<Advice>,
    #[serde(skip)]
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
            advice: None,
            spare_lines: Spare::default(),
        }
    }

    /// The message without its advice.
    pub fn finding(&self) -> &str {
        let opening = self.advice.and_then(|advice| advice.text().split('{').next());
        let advice = opening.and_then(|opening| self.message.rfind(opening));
        self.message[..advice.unwrap_or(self.message.len())].trim_end()
    }

    /// Adds a sentence to the message, before its advice. It allocates nothing, given room.
    #[doc(hidden)]
    pub fn add_finding(&mut self, sentence: fmt::Arguments<'_>) {
        struct Cursor<'a>(usize, &'a mut String);
        impl Write for Cursor<'_> {
            fn write_str(&mut self, words: &str) -> fmt::Result {
                self.1.insert_str(self.0, words);
                self.0 += words.len();
                Ok(())
            }
        }
        let _ = Cursor(self.finding().len(), &mut self.message).write_fmt(sentence);
    }

    /// Ends a message that has no advice yet with this one.
    pub(crate) fn advise(&mut self, advice: Option<Advice>, spelling: Spelling) {
        self.advice = advice;
        if let Some(advice) = advice {
            let _ = write!(self.message, " {}", spelling.of(advice.text()));
        }
    }

    /// The controls that the policy gives for `state` at `stage`. See [`Plan::control_into`].
    pub fn control_at(&self, stage: impl Into<f64>, state: &[f64]) -> Result<Vec<f64>, Error> {
        let mut controls = vec![0.0; self.plan.controls.len() / self.plan.horizon.max(1)];
        self.plan.control_into(stage.into(), state, &mut controls).map(|()| controls)
    }

    /// Notes that the game's derivatives come from finite differences, which only its caller knows.
    #[doc(hidden)]
    pub fn note_finite_differences(&mut self, orders: &str) {
        self.add_finding(format_args!(" The {orders} derivatives come from finite differences."));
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
