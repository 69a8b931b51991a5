//! What a game declares once: sizes, names, constraints and sparsity.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use game_abi::extensions::{ChosenStart, Constant};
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
    /// What results call this instance; may be empty.
    pub title: String,
    /// The numbers that [`set_inputs`](super::ManualGame::set_inputs) changes. A derivative that
    /// depends on one is not constant.
    pub inputs: Vec<Input>,
    /// The names of what [`outputs`](super::ManualGame::outputs) writes.
    pub outputs: Vec<String>,
    /// Empty, or for an instance made [`in_current_value`](super::ManualGame::in_current_value), a
    /// factor above zero for each player.
    pub discounts: Vec<f64>,
    /// For the constraints with these indices: the ratio of the multipliers of those who answer.
    pub shares: BTreeMap<usize, Vec<f64>>,
    pub(crate) helpers: Helpers,
    pub(crate) curvature: Option<Curvature>,
}

/// A named array of numbers that can change between solves.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Input {
    /// A name that no other input has, and not `x0`.
    pub name: String,
    /// The length of each axis; empty for a single number.
    pub shape: Vec<usize>,
    /// The values to begin with, row-major.
    pub values: Vec<f64>,
}

impl Input {
    /// An input with as many `values` as `shape` has room for.
    pub fn new(name: impl Into<String>, shape: Vec<usize>, values: Vec<f64>) -> Self {
        Self { name: name.into(), shape, values }
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        let Self { name, shape, values } = self;
        let room = shape.iter().fold(1_usize, |room, &length| room.saturating_mul(length));
        if values.len() != room {
            Err(format!("input `{name}` has {} values, but its shape is {shape:?}", values.len()))
        } else if let Some(value) = values.iter().find(|value| !value.is_finite()) {
            Err(format!("input `{name}` holds {value}, which is not finite"))
        } else if name == "x0" {
            Err("no input can be named `x0`, which stands for the initial state".into())
        } else {
            Ok(())
        }
    }
}

/// As [`HelperList`](game_abi::extensions::HelperList).
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Helpers {
    pub states: usize,
    pub controls: Vec<usize>,
    pub constraints: usize,
    /// For each soft constraint, the helper that is its price.
    pub prices: BTreeMap<usize, usize>,
    pub constants: Vec<Constant>,
    pub starts: Vec<ChosenStart>,
}

/// As [`CurvatureShape`](game_abi::extensions::CurvatureShape).
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Curvature {
    pub states: Vec<usize>,
    pub forms: usize,
    pub terms: Vec<[usize; 2]>,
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

    /// The host reads these arrays by lengths that it works out itself.
    fn check_lengths(&self) -> Result<(), String> {
        self.inputs.iter().try_for_each(Input::check)?;
        let players = self.players.len();
        if ![0, players].contains(&self.discounts.len()) {
            return Err(format!(
                "there are {} discounts for {players} players",
                self.discounts.len()
            ));
        }
        for (&index, shares) in &self.shares {
            let answering = self.constraints.get(index).map(|x| x.players.len());
            if answering.map(|count| if count == 0 { players } else { count }) != Some(shares.len())
            {
                return Err(format!(
                    "constraint {index} needs one share for each who answers for it"
                ));
            }
        }
        Ok(())
    }

    pub(crate) fn check_limits(&self) -> Result<()> {
        check_horizon(self.horizon)?;
        self.check_lengths().map_err(Error::failed)?;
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
