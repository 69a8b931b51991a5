//! What a game declares once: sizes, names, constraints and sparsity.

use std::ops::RangeInclusive;

use game_abi::{MAX_CONSTRAINTS, MAX_HORIZON, MAX_PLAYERS, MAX_VARIABLES};

use crate::{Drawing, Error, Result, require};

/// A game's sizes, names and sparsity.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The number of stages at which players act. Stage `horizon` is the terminal one.
    pub horizon: usize,
    /// Each state's name and initial value.
    pub states: Vec<(String, f64)>,
    /// The players, whose controls follow each other in this order.
    pub players: Vec<Player>,
    /// The constraints.
    pub constraints: Vec<Constraint>,
    /// The derivatives of the stages before the terminal one.
    pub stage_pattern: Pattern,
    /// The derivatives of the terminal stage: costs and constraints, by states.
    pub terminal_pattern: Pattern,
    /// How to draw the game, if it lies in a plane.
    pub drawing: Drawing,
}

impl Description {
    /// A game with no constraints, and so far no derivatives.
    pub fn new(horizon: usize, states: Vec<(String, f64)>, players: Vec<Player>) -> Self {
        Self { horizon, states, players, ..Self::default() }
    }

    /// The initial value of each state.
    pub fn initial_state(&self) -> Vec<f64> {
        self.states.iter().map(|&(_, start)| start).collect()
    }

    /// The names of all players' controls.
    pub fn controls(&self) -> impl Iterator<Item = &str> {
        self.players.iter().flat_map(|player| &player.controls).map(String::as_str)
    }

    /// The names of the states, then of the controls.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.states.iter().map(|(name, _)| name.as_str()).chain(self.controls())
    }

    /// The pattern of `stage`.
    pub fn pattern(&self, stage: usize) -> &Pattern {
        if stage < self.horizon { &self.stage_pattern } else { &self.terminal_pattern }
    }

    pub(crate) fn check_limits(&self) -> Result<()> {
        check_horizon(self.horizon)?;
        check_sizes(self.variables().count(), self.players.len(), self.constraints.len())
    }
}

/// Refuses a horizon that the host would. Call it before allocating for one.
pub fn check_horizon(horizon: usize) -> Result<()> {
    let gigabytes = horizon as f64 * size_of::<f64>() as f64 / 1e9;
    let message = format_args!(
        "{horizon} stages are too many; the limit is {MAX_HORIZON}, and each state alone would \
         need {gigabytes:.2} GB of memory"
    );
    require(horizon <= MAX_HORIZON, "horizon", message)
}

/// Refuses sizes that the host would. `variables` counts states and controls together.
pub fn check_sizes(variables: usize, players: usize, constraints: usize) -> Result<()> {
    let sizes = [
        (variables, "states and controls", MAX_VARIABLES),
        (players, "players", MAX_PLAYERS),
        (constraints, "constraints", MAX_CONSTRAINTS),
    ];
    sizes.into_iter().find(|(count, _, limit)| count > limit).map_or(
        Ok(()),
        |(count, what, limit)| {
            Err(Error::input(format!("the game has {count} {what}; the limit is {limit}")))
        },
    )
}

/// A player.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Player {
    /// A name that no other player has.
    pub name: String,
    /// The names of the player's controls; may be empty.
    pub controls: Vec<String>,
    /// Whether the player's "cost" is a payoff to maximise.
    pub maximizes: bool,
}

impl Player {
    /// A player who minimises with these controls.
    pub fn new(name: impl Into<String>, controls: Vec<String>) -> Self {
        Self { name: name.into(), controls, maximizes: false }
    }
}

/// A scalar constraint `g(x, u) <= 0` or `g(x, u) == 0`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Constraint {
    /// The name under which results list it.
    pub name: String,
    /// Whether it is `g == 0`.
    pub is_equality: bool,
    /// The stages at which it holds.
    pub stages: RangeInclusive<usize>,
    /// The indices of the players who answer for it. Empty means all.
    pub players: Vec<usize>,
}

impl Constraint {
    /// `g <= 0` at these stages, answered for by all players.
    pub fn new(name: impl Into<String>, stages: RangeInclusive<usize>) -> Self {
        Self { name: name.into(), is_equality: false, stages, players: Vec::new() }
    }
}

/// The derivatives of a stage, in any order and each at most once. All others are zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pattern {
    /// Those that [`derivatives`](super::ManualGame::derivatives) writes, in that order.
    pub varying: Vec<Entry>,
    /// Those that have the same value at every stage and every point.
    pub constant: Vec<(Entry, f64)>,
}

/// One of a game's scalar functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Output {
    /// This component of the next state.
    State(usize),
    /// This player's cost.
    Cost(usize),
    /// This constraint.
    Constraint(usize),
}

/// One derivative that may differ from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Entry {
    /// The function.
    pub output: Output,
    /// The variable to differentiate by.
    pub first: usize,
    /// The variable to differentiate by again, if any.
    pub second: Option<usize>,
}

impl Entry {
    /// The derivative of `output` by `variable`.
    pub fn gradient(output: Output, variable: usize) -> Self {
        Self { output, first: variable, second: None }
    }

    /// A second derivative of `output`. List a mixed one once, in either order.
    pub fn hessian(output: Output, first: usize, second: usize) -> Self {
        Self { output, first, second: Some(second) }
    }
}
