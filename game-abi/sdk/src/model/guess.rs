//! Where a search begins: the controls that the guessed policies give, and the guessed states.

use super::Model;
use super::compiler::{Compiler, Functions, Layout};
use super::constants::replace;
use super::leaf;
use crate::graph::{Leaf, Term};
use crate::tape::{Data, Single};
use crate::{Result, select};

/// A model's guesses, in the order of the results.
#[derive(Debug)]
pub(super) struct Guesses {
    /// Each control, from the states of its stage.
    policy: Vec<Term>,
    /// Each of the game's own states, from the start; or none, if none has a guess.
    path: Vec<Term>,
    /// The next value of each helper state.
    helpers: Vec<Term>,
}

impl Model {
    pub(super) fn guesses(&self, layout: &Layout, stage: &Functions) -> Guesses {
        let own = self.states.iter().zip(0..).filter(|(state, _)| !state.is_helper);
        let mut path: Vec<_> =
            own.map(|(state, i)| state.guess.unwrap_or(leaf(Leaf::State(i)).term())).collect();
        let helpers = stage.next[path.len()..].to_vec();
        if self.states.iter().all(|state| state.guess.is_none()) {
            path.clear();
        }
        let mut policy =
            layout.by_control(self.controls.iter().map(|x| x.guess.unwrap_or(Term::ZERO)));
        if !self.chosen_starts.is_empty() {
            let (starts, is_first) =
                (Vec::from_iter(self.guessed_starts()), self.stage().equals(0.0));
            replace(&mut path, &starts);
            let either = starts.into_iter().map(|(x, start)| (x, select(is_first, start, x)));
            replace(&mut policy, &Vec::from_iter(either));
        }
        Guesses { policy, path, helpers }
    }
}

/// The same as tapes.
#[derive(Debug)]
pub(super) struct Guesser {
    /// Absent if the guess is zero.
    policy: Option<Single>,
    /// Absent if no state has a guess.
    path: Option<Single>,
    /// Absent unless there is a path, and helpers to follow it.
    helpers: Option<Single>,
    own_states: usize,
    /// A state of the policy's rollout, its controls, and room for the next state.
    state: Vec<f64>,
    control: Vec<f64>,
    next: Vec<f64>,
}

/// The dynamics, from a stage's state and controls to the next state.
pub(super) trait Step: FnMut(usize, [&[f64]; 2], &mut Data, &mut [f64]) {}

impl<F: FnMut(usize, [&[f64]; 2], &mut Data, &mut [f64])> Step for F {}

impl Guesser {
    pub fn new(compiler: &Compiler<'_>, guesses: &Guesses, horizon: usize) -> Result<Self> {
        let Guesses { policy, path, helpers } = guesses;
        let tape = |is_needed: bool, terms, end| {
            is_needed.then(|| compiler.single(terms, end)).transpose()
        };
        let state = vec![0.0; compiler.layout.state_count()];
        Ok(Self {
            policy: tape(policy.iter().any(|x| !x.is_zero()), policy, horizon)?,
            path: tape(!path.is_empty(), path, horizon + 1)?,
            helpers: tape(!(path.is_empty() || helpers.is_empty()), helpers, horizon)?,
            own_states: state.len() - helpers.len(),
            control: vec![0.0; policy.len()],
            next: state.clone(),
            state,
        })
    }

    /// Writes the policy's controls along its rollout from `start`, unless they are zero.
    pub fn controls(
        &mut self,
        start: &[f64],
        data: &mut Data,
        mut step: impl Step,
        all: &mut [f64],
    ) {
        if self.policy.is_none() {
            return;
        }
        self.state.copy_from_slice(start);
        for (stage, control) in all.chunks_exact_mut(self.control.len()).enumerate() {
            self.act(stage, data, &mut step);
            control.copy_from_slice(&self.control);
        }
    }

    /// Writes the guessed states, if there are any. The helpers follow from those, under the policy's controls.
    pub fn states(
        &mut self,
        start: &[f64],
        data: &mut Data,
        mut step: impl Step,
        all: &mut [f64],
    ) -> bool {
        let Some(path) = &mut self.path else { return false };
        let (width, own) = (start.len(), self.own_states);
        all[..width].copy_from_slice(start);
        for (stage, state) in all.chunks_exact_mut(width).enumerate().skip(1) {
            path.run(stage, [start, &[]], data, &mut state[..own]);
        }
        if self.helpers.is_none() {
            return true;
        }
        self.state.copy_from_slice(start);
        for stage in 0..all.len() / width - 1 {
            self.act(stage, data, &mut step);
            let (state, next) = all[stage * width..].split_at_mut(width);
            if let Some(helpers) = &mut self.helpers {
                helpers.run(stage, [state, &self.control], data, &mut next[own..width]);
            }
        }
        true
    }

    /// Takes the rollout through `stage`, and leaves the controls that it had there.
    fn act(&mut self, stage: usize, data: &mut Data, step: &mut impl Step) {
        let Some(policy) = &mut self.policy else { return };
        policy.run(stage, [&self.state, &[]], data, &mut self.control);
        step(stage, [&self.state, &self.control], data, &mut self.next);
        std::mem::swap(&mut self.state, &mut self.next);
    }
}
