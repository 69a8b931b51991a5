//! The mistakes that a game's author can make.

use rustc_hash::FxHashSet;

use super::{Model, facts};
use crate::graph::{Graph, MAX_NODES};
use crate::manual::check_sizes;
use crate::real::Recording;
use crate::{Error, Result};

impl Model {
    /// Finds the first mistake in the model so far, as happens anyway after
    /// [`define`](crate::Game::define).
    ///
    /// A game whose equations come from its parameters can blame them instead of itself, by ending
    /// with `model.check().map_err(Error::input)`.
    pub fn check(&self) -> Result<()> {
        let variables = self.states.len() + self.controls.len();
        check_sizes(variables, self.players.len(), self.constraints.len())?;
        Recording::with(|graph| check_room(graph))?;
        self.find_mistake().map_err(Error::failed)
    }

    fn find_mistake(&self) -> Result<(), String> {
        self.mistake.clone().map_or(Ok(()), Err)?;
        let horizon = self.horizon.ok_or("the game has no horizon: call `model.horizon`")?;
        if self.players.is_empty() {
            return Err("the game has no players".into());
        }
        distinct("players", self.players.iter().map(|player| &player.name))?;
        let states = self.states.iter().map(|state| &state.name);
        distinct("states or controls", states.chain(self.controls.iter().map(|x| &x.name)))?;

        for super::State { name, start, next } in &self.states {
            if !start.is_finite() {
                return Err(format!("state `{name}` starts at {start}, which is not finite"));
            }
            if next.is_none() {
                return Err(format!(
                    "state `{name}` has no dynamics: give it a next value or a rate"
                ));
            }
        }
        for super::Control { name, guess, .. } in &self.controls {
            if guess.is_some_and(|guess| facts(guess).uses_control) {
                return Err(format!(
                    "the guess for `{name}` uses a control, but may use only states"
                ));
            }
        }
        for super::Objective { name, terminal, discount, .. } in &self.players {
            if self.uses_control(*terminal) {
                return Err(format!(
                    "the terminal cost of `{name}` uses a control, but nobody acts at the end"
                ));
            }
            if !(discount.is_finite() && *discount >= 0.0) {
                return Err(format!(
                    "the discount of `{name}` is {discount}, but must be 0 or more"
                ));
            }
        }
        for constraint in &self.constraints {
            let (name, stages) = (&constraint.name, constraint.describe(horizon).stages);
            let last = *stages.end();
            if last > horizon {
                return Err(format!(
                    "constraint `{name}` ends at stage {last}, after the horizon of {horizon}"
                ));
            }
            if constraint.uses_control && stages.contains(&horizon) {
                return Err(format!(
                    "constraint `{name}` uses a control, so it must end before stage {horizon}"
                ));
            }
        }
        Ok(())
    }
}

pub(super) fn check_room(graph: &Graph) -> Result<()> {
    if graph.overflowed() {
        return Err(Error::input(format!(
            "the game is too large: a stage and its derivatives take over {MAX_NODES} operations"
        )));
    }
    Ok(())
}

fn distinct<'a>(kind: &str, mut names: impl Iterator<Item = &'a String>) -> Result<(), String> {
    let mut seen = FxHashSet::default();
    names
        .find(|name| !seen.insert(*name))
        .map_or(Ok(()), |name| Err(format!("two {kind} are named `{name}`")))
}
