//! What a game declares once: sizes, names, constraints and sparsity.

use std::collections::HashSet;
use std::fmt::{Display, from_fn};
use std::ops::{Range, RangeInclusive};

use crate::api::{Curvature, Error};

/// One of a game's scalar functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Output {
    /// This component of the next state.
    State(usize),
    /// This player's cost.
    Cost(usize),
    /// This constraint.
    Constraint(usize),
}

/// One derivative that may differ from zero. Variables are numbered states first, then controls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

    /// The second derivative of `output`. List a mixed one once, in either order.
    pub fn hessian(output: Output, first: usize, second: usize) -> Self {
        Self { output, first, second: Some(second) }
    }

    /// A number that only the same derivative has, in whichever order its variables are.
    fn key(self) -> u128 {
        let (kind, index) = match self.output {
            Output::State(index) => (0, index),
            Output::Cost(index) => (1, index),
            Output::Constraint(index) => (2, index),
        };
        let [lesser, greater] = match self.second {
            None => [0, self.first],
            Some(second) => [1 + self.first.min(second), self.first.max(second)],
        };
        [index, lesser, greater].into_iter().fold(kind, |key, part| key << 40 | part as u128)
    }

    /// The one or two variables.
    pub(crate) fn variables(&self) -> impl Iterator<Item = usize> + use<> {
        std::iter::once(self.first).chain(self.second)
    }
}

/// The derivatives of a stage, in any order and each at most once. All others are zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pattern {
    /// The derivatives that [`Game::derivatives`](crate::Game::derivatives) writes, in order.
    pub varying: Vec<Entry>,
    /// The derivatives that have the same value at every stage and every point.
    pub constant: Vec<(Entry, f64)>,
}

impl Pattern {
    /// The varying entries, then the constant ones.
    pub fn entries(&self) -> impl Iterator<Item = Entry> + '_ {
        let constant = self.constant.iter().map(|&(entry, _)| entry);
        self.varying.iter().copied().chain(constant)
    }

    /// The same with their values, given the varying ones.
    pub(crate) fn with_values(&self, varying: &[f64]) -> impl Iterator<Item = (Entry, f64)> {
        let varying = self.varying.iter().copied().zip(varying.iter().copied());
        varying.chain(self.constant.iter().copied())
    }
}

/// A player.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Player {
    /// A name that no other player has.
    pub name: String,
    /// The names of the player's controls; may be empty.
    pub controls: Vec<String>,
    /// Whether the player's "cost" is a payoff to maximise. Values, derivatives and results all
    /// keep the sign that the author wrote.
    pub maximizes: bool,
}

impl Player {
    /// A player who minimises with these controls.
    pub fn new(name: impl Into<String>, controls: impl IntoIterator<Item: Into<String>>) -> Self {
        let controls = controls.into_iter().map(Into::into).collect();
        Self { name: name.into(), controls, maximizes: false }
    }

    /// The factor that turns what the author wrote into a cost.
    pub(crate) fn sign(&self) -> f64 {
        if self.maximizes { -1.0 } else { 1.0 }
    }
}

/// A scalar constraint `g(x, u) <= 0` or `g(x, u) == 0`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constraint {
    /// The name by which messages refer to it.
    pub name: String,
    /// Whether it is `g == 0`.
    pub is_equality: bool,
    /// The stages at which it holds. One that involves no control is not enforced at stage 0,
    /// where nobody can change it.
    pub stages: RangeInclusive<usize>,
    /// The players who answer for it, and share its multiplier. Empty means all.
    pub players: Vec<usize>,
    /// A positive factor on the multiplier for each of those players, in their order. Empty means 1
    /// for each, which picks the variational equilibrium.
    pub shares: Vec<f64>,
    /// If it is soft, the constraint whose value is its price: what each who answers for it pays for each
    /// unit by which it is broken. That one has no stages of its own, and the same players, who must
    /// discount alike.
    pub price: Option<usize>,
    /// If it is [packed](crate::Packed), the first stage and the name of each that it stands for, in order.
    #[doc(hidden)]
    pub members: Vec<(usize, String)>,
}

// A valid description has no share that is NaN.
impl Eq for Constraint {}

impl Constraint {
    /// `g <= 0` at these stages, answered for by all players.
    pub fn new(name: impl Into<String>, stages: RangeInclusive<usize>) -> Self {
        let (players, shares, members) = Default::default();
        Self {
            name: name.into(),
            is_equality: false,
            stages,
            players,
            shares,
            price: None,
            members,
        }
    }

    /// The name by which its user knows it at `stage`.
    #[doc(hidden)]
    pub fn name_at(&self, stage: usize) -> &str {
        let begun = self.members.partition_point(|&(first, _)| first <= stage);
        self.members.get(begun.saturating_sub(1)).map_or(&self.name, |(_, name)| name)
    }

    /// Whether `player` answers for it.
    pub fn binds(&self, player: usize) -> bool {
        self.players.is_empty() || self.players.contains(&player)
    }

    /// The first of the players who answer for it.
    pub(crate) fn first_player(&self) -> usize {
        self.players.first().copied().unwrap_or(0)
    }

    /// The factor on the multiplier in the conditions of `player`: zero unless it answers for it.
    pub fn share(&self, player: usize) -> f64 {
        let named = self.players.iter().position(|&named| named == player);
        let position = if self.players.is_empty() { Some(player) } else { named };
        position.map_or(0.0, |position| self.shares.get(position).copied().unwrap_or(1.0))
    }
}

/// Numbers of a game that can change between solves.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Input {
    /// A name that no other input has.
    pub name: String,
    /// The length of each axis; empty for a single number.
    pub shape: Vec<usize>,
}

impl Input {
    /// An input of this shape.
    pub fn new(name: impl Into<String>, shape: impl Into<Vec<usize>>) -> Self {
        Self { name: name.into(), shape: shape.into() }
    }

    /// How many numbers it has.
    pub fn size(&self) -> usize {
        self.shape.iter().fold(1, |size, &axis| size.saturating_mul(axis))
    }
}

/// A number that a player chooses once, at stage 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constant {
    /// A name that no state, control or other constant has.
    pub name: String,
    /// Who chooses it.
    pub player: usize,
    /// Where the search for it begins.
    pub guess: f64,
}

impl Constant {
    /// One that `player` chooses.
    pub fn new(name: impl Into<String>, player: usize, guess: f64) -> Self {
        Self { name: name.into(), player, guess }
    }
}

/// A game's sizes, names and sparsity.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The number of stages at which players act. Stage `horizon` is the terminal one.
    pub horizon: usize,
    /// The names of the states.
    pub states: Vec<String>,
    /// The start, unless a [`Request`](crate::Request) gives another.
    pub initial_state: Vec<f64>,
    /// The players, whose controls follow each other in this order.
    pub players: Vec<Player>,
    /// The constraints.
    pub constraints: Vec<Constraint>,
    /// The derivatives of stages before the terminal one.
    pub stage_pattern: Pattern,
    /// The derivatives of the terminal stage: costs and constraints, by states.
    pub terminal_pattern: Pattern,
    /// The inputs, whose numbers follow each other in this order. No constant derivative may depend
    /// on one.
    pub inputs: Vec<Input>,
    /// Empty, or a positive factor for each player. If given, the game reports current-value costs,
    /// and those of stage `k` count by the factor to the power `k`. No horizon is then so long that
    /// its last stages underflow.
    pub discounts: Vec<f64>,
    /// The constants, in the user's view of a game. The solver sees helper variables instead.
    pub constants: Vec<Constant>,
    /// In that view, the states whose starts depend on constants, and so cannot be given.
    pub chosen_starts: Vec<usize>,
    /// Further second derivatives of the dynamics, which [`Game::curvature`](crate::Game::curvature)
    /// writes.
    #[doc(hidden)]
    pub curvature: Curvature,
}

impl Description {
    /// The number of states.
    pub fn state_count(&self) -> usize {
        self.states.len()
    }

    /// The number of all players' controls.
    pub fn control_count(&self) -> usize {
        self.players.iter().map(|player| player.controls.len()).sum()
    }

    /// The names of all players' controls.
    pub fn control_names(&self) -> impl Iterator<Item = &str> {
        self.players.iter().flat_map(|player| &player.controls).map(String::as_str)
    }

    /// The names of the constants.
    pub fn constant_names(&self) -> impl Iterator<Item = &str> {
        self.constants.iter().map(|constant| constant.name.as_str())
    }

    /// Where each player's controls lie among all controls.
    pub fn control_ranges(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.players.iter().scan(0, |end, player| {
            let start = std::mem::replace(end, *end + player.controls.len());
            Some(start..*end)
        })
    }

    /// The number of all inputs' numbers.
    pub fn input_count(&self) -> usize {
        self.inputs.iter().fold(0, |count, input| count.saturating_add(input.size()))
    }

    /// Where each input's numbers lie among those of all inputs.
    pub fn input_ranges(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.inputs.iter().scan(0, |end: &mut usize, input| {
            let start = std::mem::replace(end, end.saturating_add(input.size()));
            Some(start..*end)
        })
    }

    /// The declared discount factor of `player`, or 1.
    pub fn discount(&self, player: usize) -> f64 {
        self.discounts.get(player).copied().unwrap_or(1.0)
    }

    /// The length of a row of [`Game::curvature`](crate::Game::curvature).
    #[doc(hidden)]
    pub fn curvature_width(&self) -> usize {
        self.curvature.width(self.state_count() + self.control_count())
    }

    /// The pattern of `stage`.
    pub fn pattern(&self, stage: usize) -> &Pattern {
        if stage < self.horizon { &self.stage_pattern } else { &self.terminal_pattern }
    }

    /// A function in words, such as "the cost of player owner".
    pub fn output_name(&self, output: Output) -> String {
        self.name_output(output).to_string()
    }

    pub(crate) fn name_output(&self, output: Output) -> impl Display {
        let (kind, name) = match output {
            Output::State(i) => ("the next value of state", self.states.get(i)),
            Output::Cost(i) => ("the cost of player", self.players.get(i).map(|p| &p.name)),
            Output::Constraint(i) => ("constraint", self.constraints.get(i).map(|c| &c.name)),
        };
        from_fn(move |f| write!(f, "{kind} {}", name.map_or("?", String::as_str)))
    }

    /// The name of a variable: states first, then controls.
    pub fn variable_name(&self, variable: usize) -> &str {
        let states = self.states.iter().map(String::as_str);
        states.chain(self.control_names()).nth(variable).unwrap_or("?")
    }

    /// A derivative in words, such as "the derivative of the cost of player owner by x and u".
    pub fn entry_name(&self, entry: Entry) -> String {
        self.name_entry(entry).to_string()
    }

    pub(crate) fn name_entry(&self, entry: Entry) -> impl Display {
        from_fn(move |f| {
            let (output, first) = (self.name_output(entry.output), self.variable_name(entry.first));
            match entry.second.map(|second| self.variable_name(second)) {
                Some(second) => {
                    write!(f, "the second derivative of {output} by {first} and {second}")
                }
                None => write!(f, "the derivative of {output} by {first}"),
            }
        })
    }

    /// Checks that sizes, names, constraints and patterns agree.
    pub fn validate(&self) -> Result<(), Error> {
        self.check_sizes()
            .and_then(|()| self.constraints.iter().try_for_each(|c| self.check_constraint(c)))
            .and_then(|()| self.check_pattern(&self.stage_pattern, false))
            .and_then(|()| self.check_pattern(&self.terminal_pattern, true))
            .and_then(|()| self.curvature.check(self.state_count()))
            .map_err(Error::Description)
    }

    /// For each constraint, whether it involves a control. One that does not is not enforced at stage 0.
    pub(crate) fn controlled_constraints(&self) -> Vec<bool> {
        let mut has_control = vec![false; self.constraints.len()];
        for entry in self.stage_pattern.entries() {
            if let Output::Constraint(constraint) = entry.output {
                has_control[constraint] |= entry.variables().any(|by| by >= self.states.len());
            }
        }
        has_control
    }

    /// The stages at which each constraint is enforced.
    pub(crate) fn enforced_stages(&self) -> Vec<Range<usize>> {
        let each = self.constraints.iter().zip(self.controlled_constraints());
        let stages = each.map(|(constraint, has_control)| {
            let (first, last) = constraint.stages.clone().into_inner();
            if first > last { 0..0 } else { first.max(usize::from(!has_control))..last + 1 }
        });
        stages.collect()
    }

    /// Whether the dynamics and constraints have no second derivatives.
    pub(crate) fn has_convex_violations(&self) -> bool {
        let mut entries = self.stage_pattern.entries().chain(self.terminal_pattern.entries());
        self.curvature.is_empty()
            && entries
                .all(|entry| entry.second.is_none() || matches!(entry.output, Output::Cost(_)))
    }

    /// Whether the costs, besides, have constant ones.
    pub(crate) fn is_linear_quadratic(&self) -> bool {
        let mut varying = self.stage_pattern.varying.iter().chain(&self.terminal_pattern.varying);
        self.has_convex_violations() && varying.all(|entry| entry.second.is_none())
    }

    /// Whether the two differ at most in their initial states.
    pub(crate) fn has_the_shape_of(&self, other: &Self) -> bool {
        let same = |a: &Pattern, b: &Pattern| {
            let bits = |&(entry, value): &(Entry, f64)| (entry, value.to_bits());
            a.varying == b.varying && a.constant.iter().map(bits).eq(b.constant.iter().map(bits))
        };
        (self.horizon, &self.states, &self.players, &self.constraints)
            == (other.horizon, &other.states, &other.players, &other.constraints)
            && (&self.inputs, &self.discounts, &self.curvature)
                == (&other.inputs, &other.discounts, &other.curvature)
            && same(&self.stage_pattern, &other.stage_pattern)
            && same(&self.terminal_pattern, &other.terminal_pattern)
    }

    fn check_sizes(&self) -> Result<(), String> {
        if self.players.is_empty() {
            return Err("it has no players".into());
        }
        let (states, values) = (self.state_count(), self.initial_state.len());
        if values != states {
            return Err(format!("it has {states} states, but its initial state has {values}"));
        }
        if let Some(state) = self.initial_state.iter().position(|x| !x.is_finite()) {
            return Err(format!("the initial value of {} is not finite", self.states[state]));
        }
        if !(self.discounts.is_empty() || are_factors(&self.discounts, self.players.len())) {
            return Err("it must have one positive discount factor for each player, or none".into());
        }
        distinct("inputs", self.inputs.iter().map(|input| input.name.as_str()))?;
        distinct("players", self.players.iter().map(|player| player.name.as_str()))?;
        let states = self.states.iter().map(String::as_str);
        distinct("states or controls", states.chain(self.control_names()))
    }

    fn check_constraint(&self, constraint: &Constraint) -> Result<(), String> {
        let Constraint { name, stages, players, shares, .. } = constraint;
        let bound = if players.is_empty() { self.players.len() } else { players.len() };
        if !(shares.is_empty() || are_factors(shares, bound)) {
            return Err(format!("constraint {name} needs {bound} positive shares, or none"));
        }
        if !stages.is_empty() && *stages.end() > self.horizon {
            let (last, horizon) = (stages.end(), self.horizon);
            return Err(format!("constraint {name} ends at stage {last}, after stage {horizon}"));
        }
        if let Some(player) = players.iter().find(|&&player| player >= self.players.len()) {
            return Err(format!("constraint {name} names player {player}, who is missing"));
        }
        let Some(row) = constraint.price else { return Ok(()) };
        let is_price = |row: &Constraint| row.stages.is_empty() && row.players == *players;
        let mut payers = (0..self.players.len()).filter(|&player| constraint.binds(player));
        let discount = payers.next().map_or(1.0, |player| self.discount(player));
        // Factors that were measured, and not declared, differ by rounding error.
        let differs = |player| (self.discount(player) / discount - 1.0).abs() > 1e-9;
        if !self.constraints.get(row).is_some_and(is_price) {
            Err(format!(
                "the price of constraint {name} must be a constraint of the same players, without stages"
            ))
        } else if !shares.is_empty() || payers.any(differs) {
            Err(format!(
                "constraint {name} is soft, so it has no shares, and its players must discount alike"
            ))
        } else {
            Ok(())
        }
    }

    fn check_pattern(&self, pattern: &Pattern, terminal: bool) -> Result<(), String> {
        let which = if terminal { "terminal" } else { "stage" };
        let variables = self.state_count() + if terminal { 0 } else { self.control_count() };
        let place = |position| format!("entry {position} of the {which} pattern");
        for (position, entry) in pattern.entries().enumerate() {
            let place = || place(position);
            let (kind, index, count) = match entry.output {
                Output::State(i) => ("next state", i, if terminal { 0 } else { self.states.len() }),
                Output::Cost(i) => ("player", i, self.players.len()),
                Output::Constraint(i) => ("constraint", i, self.constraints.len()),
            };
            if index >= count {
                return Err(format!("{} names {kind} {index}, but there are {count}", place()));
            }
            if let Some(v) = entry.variables().find(|&v| v >= variables) {
                return Err(format!("{} names variable {v}, but there are {variables}", place()));
            }
        }
        // Most patterns are nearly in order, so sorting beats hashing, in time and in memory.
        let mut keys: Vec<_> = pattern.entries().map(Entry::key).collect();
        keys.sort();
        let Some(pair) = keys.windows(2).find(|pair| pair[0] == pair[1]) else { return Ok(()) };
        let repeat = pattern.entries().enumerate().filter(|(_, x)| x.key() == pair[0]).nth(1);
        repeat.map_or(Ok(()), |(position, entry)| {
            Err(format!("{} repeats {}", place(position), self.entry_name(entry)))
        })
    }
}

fn are_factors(values: &[f64], count: usize) -> bool {
    values.len() == count && values.iter().all(|value| value.is_finite() && *value > 0.0)
}

fn distinct<'a>(kind: &str, mut names: impl Iterator<Item = &'a str>) -> Result<(), String> {
    let mut seen = HashSet::new();
    match names.find(|name| !seen.insert(*name)) {
        Some(name) => Err(format!("two {kind} are named {name}")),
        None => Ok(()),
    }
}
