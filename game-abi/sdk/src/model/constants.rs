//! Numbers that a player chooses once, and starts that depend on them.
//!
//! While a game is written, a constant is a helper state that never moves, so costs, integrators and
//! guesses treat it as any state. A helper control chooses it at stage 0. The finished functions of
//! that stage then read the control in place of the state, and each chosen start in place of its own.

use game_abi::extensions as abi;

use super::compiler::{Functions, Layout};
use super::constraint::Role;
use super::dynamics::at;
use super::inspect::initial_value;
use super::{Model, Player, facts, leaf};
use crate::graph::{Leaf, Operation, Term};
use crate::real::{Recording, terms};
use crate::{Real, select};

/// After stage 0 a helper control `v` costs `IDLE_WEIGHT · (v / guess)²`. It moves nothing there, so any
/// weight holds it at zero. A small one stays out of the solver's measure of what the player has at stake.
const IDLE_WEIGHT: f64 = 1e-6;

/// The positions of a constant's helpers. The state starts at the guess.
#[derive(Clone, Copy, Debug)]
pub(super) struct Constant {
    pub state: usize,
    pub control: usize,
}

/// A start that depends on constants.
#[derive(Clone, Copy, Debug)]
pub(super) struct Start {
    pub value: Real,
    /// The helper state that has that value from stage 1 on, which is where a host reads it.
    carrier: usize,
}

impl Model {
    /// Gives `owner` a number to choose once, at stage 0, such as a free duration. The search for it
    /// begins at `guess`.
    ///
    /// Anything but a price may use it, a step's `dt` and a [`start`](Self::start) too. A constraint on
    /// constants alone holds once, at stage 0.
    pub fn constant(&mut self, owner: Player, name: impl Into<String>, guess: f64) -> Real {
        let (name, state, control) = (name.into(), self.states.len(), self.controls.len());
        if !guess.is_finite() {
            self.note(format!("the guess for `{name}` is {guess}, which is not finite"));
        }
        let value = self.helper_state(format!("(constant {name})"), guess, carried(state));
        let choice = self.control(owner, name);
        self.guess(choice, select(self.stage().equals(0.0), value, 0.0));
        self.controls[control].is_helper = true;
        self.constants.push(Constant { state, control });
        value
    }

    /// Has `state` start at `value`: a number, or a formula of constants that may use inputs too. A
    /// start that a solve is given for it then has no effect.
    pub fn start(&mut self, state: Real, value: impl Into<Real>) {
        let Some(index) = self.state_index(state, "the first argument of `start` must be a state")
        else {
            return;
        };
        let (value, name) = (value.into(), self.states[index].name.clone());
        if self.chosen_starts.contains_key(&index) {
            return self.note(format!("state `{name}` is given a start twice"));
        }
        if let Some(number) = value.as_constant() {
            self.states[index].start = number;
        } else if self.is_on_constants_alone(value) {
            let carrier = match self.as_leaf(value) {
                Some(Leaf::State(constant)) => constant as usize,
                _ => {
                    let _ = self.helper_state(format!("(start of {name})"), 0.0, value);
                    self.states.len() - 1
                }
            };
            self.chosen_starts.insert(index, Start { value, carrier });
        } else {
            self.note(format!("the start of `{name}` must be a number, or a formula of constants"));
        }
    }

    /// Whether `value` depends on constants, and besides on nothing but inputs.
    pub fn is_on_constants_alone(&self, value: Real) -> bool {
        !self.constants.is_empty() && facts(value.term()).varies && self.guessed(value).is_some()
    }

    /// Whether the choice of constants changes what `value` is at stage 0.
    pub fn is_chosen_at_start(&self, value: Real) -> bool {
        if self.constants.is_empty() {
            return false;
        }
        let at_start = at(&[value], [(self.stage(), 0.0.into())])[0];
        leaves(at_start).into_iter().any(|leaf| match leaf {
            Leaf::State(i) if self.chosen_starts.contains_key(&(i as usize)) => true,
            _ => self.is_constant(leaf),
        })
    }

    /// `value` with the constants at their guesses and the inputs as they begin, if it depends on
    /// nothing else.
    pub fn guessed(&self, value: Real) -> Option<f64> {
        if self.constants.is_empty() {
            return initial_value(self, value);
        }
        // A guess of zero would simplify away whatever it multiplies.
        let is_known = |leaf| matches!(leaf, Leaf::Input(_)) || self.is_constant(leaf);
        if !leaves(value).into_iter().all(is_known) {
            return None;
        }
        let guess = |x: &Constant| (carried(x.state), self.states[x.state].start.into());
        initial_value(self, at(&[value], self.constants.iter().map(guess))[0])
    }

    fn is_constant(&self, leaf: Leaf) -> bool {
        matches!(leaf, Leaf::State(i) if self.constant_in(i as usize).is_some())
    }

    /// The constant that the state at this position carries.
    pub(super) fn constant_in(&self, state: usize) -> Option<Constant> {
        let found = self.constants.binary_search_by_key(&state, |constant| constant.state);
        found.ok().map(|position| self.constants[position])
    }

    pub(super) fn check_constants(&self, horizon: usize) -> Result<(), String> {
        if let (0, Some(first)) = (horizon, self.constants.first()) {
            let name = &self.controls[first.control].name;
            return Err(format!(
                "constant `{name}` is chosen at stage 0, so the horizon cannot be 0"
            ));
        }
        for (&state, start) in &self.chosen_starts {
            if !self.guessed(start.value).is_some_and(f64::is_finite) {
                let name = &self.states[state].name;
                return Err(format!(
                    "the start of `{name}` is not finite at the constants' guesses"
                ));
            }
        }
        let is_chosen = |player: Player| facts(self.players[player.0].discount.term()).varies;
        let mut soft = self.constraints.iter().filter(|constraint| constraint.price.is_some());
        soft.find(|soft| self.answering(soft).into_iter().any(is_chosen)).map_or(Ok(()), |soft| {
            Err(format!(
                "constraint `{}` is soft, so the discount of who answers for it can use no constant",
                soft.name
            ))
        })
    }

    /// Finishes a checked model: its starts, the stages of its constraints, and the cost that keeps
    /// each helper control at zero once it has chosen.
    pub(super) fn settle_constants(&mut self) {
        for (state, Start { value, carrier }) in self.chosen_starts.clone() {
            let guess = self.guessed(value).unwrap_or_default();
            (self.states[state].start, self.states[carrier].start) = (guess, guess);
        }
        let horizon = self.horizon.unwrap_or_default();
        for index in 0..self.constraints.len() {
            let value = self.constraints[index].value;
            let value = Real::make(|_| value);
            if self.is_chosen_at_start(value) {
                let is_alone = self.is_on_constants_alone(value);
                self.constraints[index].begin_with_choice(is_alone, horizon);
            }
        }
        for Constant { state, control } in self.constants.clone() {
            let size = Some(self.states[state].start.abs()).filter(|size| size.powi(2).is_normal());
            let idle = IDLE_WEIGHT * (chooser(control) / size.unwrap_or(1.0)).square();
            let cost = select(self.stage().equals(0.0), 0.0, idle);
            let owner = &mut self.players[self.controls[control].owner.0];
            owner.stage += if owner.maximizes { -cost } else { cost };
        }
    }

    /// Each state that stage 0 does not read, with what it reads instead.
    fn choices(&self) -> Vec<(Real, Real)> {
        let constants = self.constants.iter().map(|x| (carried(x.state), chooser(x.control)));
        let mut choices: Vec<_> = constants.collect();
        let values: Vec<_> = self.chosen_starts.values().map(|start| start.value).collect();
        let values = at(&values, choices.iter().copied());
        choices.extend(self.chosen_starts.keys().copied().map(carried).zip(values));
        choices
    }

    /// Has the functions of the acting stages read the choices at stage 0.
    pub(super) fn read_choices(&self, functions: &mut Functions) {
        if self.constants.is_empty() {
            return;
        }
        let (choices, is_first) = (self.choices(), self.stage().equals(0.0));
        let either: Vec<_> = choices
            .iter()
            .map(|&(state, choice)| (state, select(is_first, choice, state)))
            .collect();
        replace(&mut functions.next, &either);
        replace(&mut functions.costs, &either);
        let horizon = self.horizon.unwrap_or_default();
        for (value, constraint) in functions.constraints.iter_mut().zip(&self.constraints) {
            // Either of the outer cases leaves a plainer constraint: on states alone, or a bound.
            match constraint.stage_range(horizon).into_inner() {
                _ if !constraint.is_chosen || constraint.role == Role::Price => (),
                (0, 0) => replace(std::slice::from_mut(value), &choices),
                (0, _) => replace(std::slice::from_mut(value), &either),
                _ => (),
            }
        }
    }

    /// The states as stage 0 reads them, in the order of declaration; or none without constants.
    pub(super) fn first_states(&self) -> Vec<Term> {
        let count = if self.constants.is_empty() { 0 } else { self.states.len() };
        terms(&at(&Vec::from_iter((0..count).map(carried)), self.choices()))
    }

    /// Each chosen start in terms of the helper states, which hold the guesses at stage 0.
    pub(super) fn guessed_starts(&self) -> impl Iterator<Item = (Real, Real)> {
        self.chosen_starts.iter().map(|(&state, start)| (carried(state), start.value))
    }

    pub(super) fn describe_constants(
        &self,
        layout: &Layout,
    ) -> (Vec<abi::Constant>, Vec<abi::ChosenStart>) {
        let place = |state: usize| layout.variable(Leaf::State(state as u32)) as u32;
        let constants = self.constants.iter().map(|constant| {
            let variable = layout.variable(Leaf::Control(constant.control as u32));
            let control = (variable - layout.state_count()) as u32;
            abi::Constant { control, state: place(constant.state) }
        });
        let starts = self.chosen_starts.iter().map(|(&state, start)| abi::ChosenStart {
            state: place(state),
            carrier: place(start.carrier),
        });
        (constants.collect(), starts.collect())
    }
}

fn carried(state: usize) -> Real {
    leaf(Leaf::State(state as u32))
}

fn chooser(control: usize) -> Real {
    leaf(Leaf::Control(control as u32))
}

/// The leaves that `value` is made of.
fn leaves(value: Real) -> Vec<Leaf> {
    let term = value.term();
    Recording::with(|graph| {
        let leaf = |id| match graph.node(id).operation {
            Operation::Leaf(leaf) => Some(leaf),
            _ => None,
        };
        graph.cone(&[term]).into_iter().filter_map(leaf).collect()
    })
}

/// Gives some states other values in `functions`.
pub(super) fn replace(functions: &mut [Term], states: &[(Real, Real)]) {
    let given: Vec<_> = functions.iter().map(|&term| Real::make(|_| term)).collect();
    functions.copy_from_slice(&terms(&at(&given, states.iter().copied())));
}
