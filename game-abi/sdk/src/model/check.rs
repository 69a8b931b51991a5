//! The mistakes that a game's author can make.

use rustc_hash::FxHashSet;

use super::{Model, facts};
use crate::graph::{Graph, MAX_NODES, Term};
use crate::manual::{Input, check_sizes};
use crate::real::Recording;
use crate::{Error, Real, Result};

impl Model {
    /// Finds the first mistake in the model so far, as happens anyway after
    /// [`define`](crate::Game::define).
    ///
    /// A game whose equations come from its parameters can blame them instead of itself, by ending
    /// with `model.check().map_err(Error::input)`.
    pub fn check(&self) -> Result<()> {
        self.check_size()?;
        self.find_mistake().map_err(Error::failed)
    }

    pub(super) fn check_size(&self) -> Result<()> {
        let variables = self.states.len() + self.controls.len();
        check_sizes(variables, self.players.len(), self.constraints.len())?;
        Recording::with(|graph| check_room(graph))
    }

    /// Every term that the solver will ask for.
    fn equations(&self) -> impl Iterator<Item = Term> {
        let states = self.states.iter().flat_map(|state| [state.next, state.guess]).flatten();
        let guesses = self.controls.iter().filter_map(|control| control.guess);
        let costs = self.players.iter().flat_map(|x| [x.stage, x.running, x.terminal]);
        let prices = self.constraints.iter().filter_map(|constraint| constraint.price);
        let constraints = self.constraints.iter().map(|constraint| constraint.value);
        states.chain(guesses).chain(costs.chain(prices).map(Real::term)).chain(constraints)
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
        distinct("inputs", self.inputs.iter().map(|input| &input.name))?;
        distinct("outputs", self.outputs.iter().map(|(name, _)| name))?;
        self.inputs.iter().try_for_each(Input::check)?;
        self.check_running_costs()?;
        self.check_collocations(horizon)?;
        self.check_constants(horizon)?;
        if self.equations().any(|term| facts(term).uses_costate) {
            return Err("only an output can use a costate".into());
        }

        for super::State { name, start, next, .. } in &self.states {
            if !start.is_finite() {
                return Err(format!("state `{name}` starts at {start}, which is not finite"));
            }
            if next.is_none() {
                return Err(format!(
                    "state `{name}` has no dynamics: give it a next value or a rate"
                ));
            }
        }
        let guesses = self.controls.iter().map(|control| (&control.name, control.guess));
        for (name, guess) in guesses.chain(self.states.iter().map(|x| (&x.name, x.guess))) {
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
            let Some(discount) = self.guessed(*discount) else {
                return Err(format!(
                    "the discount of `{name}` may depend on inputs and constants only"
                ));
            };
            if !(discount.is_finite() && discount >= 0.0) {
                return Err(format!(
                    "the discount of `{name}` is {discount}, but must be 0 or more"
                ));
            }
        }
        for constraint in &self.constraints {
            constraint.check_terms()?;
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
