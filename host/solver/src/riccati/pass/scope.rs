//! The part of a game that one backward pass covers.

use std::ops::Range;

use crate::api::{Equilibrium, Options};
use crate::model::Shape;
use crate::riccati::{Concept, Others};

/// Who decides, and which variables move.
///
/// A pass numbers its variables `(x, 1, u)`: the constant in the middle turns every gradient into
/// one more column of a Hessian, and every step into one more column of the gains.
#[derive(Clone)]
pub(crate) struct Scope {
    pub(crate) concept: Concept,
    pub(crate) states: Range<usize>,
    /// Controls here that no decider owns follow the gains that they already have.
    pub(crate) controls: Range<usize>,
    pub(crate) deciders: Vec<Decider>,
    game_states: usize,
}

/// A player who optimises. Ranges count from the start of the scope's.
#[derive(Clone)]
pub(crate) struct Decider {
    pub(crate) player: usize,
    pub(crate) controls: Range<usize>,
    /// The rows of the player's value matrix that can affect its decisions.
    pub(crate) states: Range<usize>,
}

impl Scope {
    /// The game itself, for a search.
    pub(crate) fn sought(shape: &Shape, options: &Options) -> Self {
        Self::everyone(shape, Concept::sought(shape.horizon, options))
    }

    /// The game itself.
    pub(crate) fn everyone(shape: &Shape, equilibrium: Equilibrium) -> Self {
        let concept = Concept::of(equilibrium, shape.deciders().count());
        let decider = |player| Decider {
            player,
            controls: shape.owned[player].clone(),
            states: match concept.others {
                Others::FollowGains => 0..shape.states,
                Others::KeepControls => shape.reach(player),
            },
        };
        Self {
            concept,
            states: 0..shape.states,
            controls: 0..shape.controls,
            deciders: shape.deciders().map(decider).collect(),
            game_states: shape.states,
        }
    }

    /// One player's own problem while the others follow their policies.
    pub(crate) fn against_policies(shape: &Shape, player: usize) -> Self {
        let mut scope = Self::everyone(shape, Equilibrium::Feedback);
        scope.deciders.retain(|decider| decider.player == player);
        Self { concept: Concept::of(Equilibrium::Feedback, 1), ..scope }
    }

    /// One player's own problem while the others' controls stay fixed.
    pub(crate) fn alone(shape: &Shape, player: usize) -> Self {
        let (states, controls) = (shape.reach(player), shape.owned[player].clone());
        let deciders =
            vec![Decider { player, controls: 0..controls.len(), states: 0..states.len() }];
        Self { states, controls, deciders, ..Self::against_policies(shape, player) }
    }

    /// Whether every control of the game has a decider.
    pub(crate) fn is_everyone(&self, shape: &Shape) -> bool {
        self.deciders.iter().map(|decider| decider.controls.len()).sum::<usize>() == shape.controls
    }

    /// The players from the first decider to the last.
    pub(crate) fn players(&self) -> Range<usize> {
        let ends = self.deciders.first().zip(self.deciders.last());
        ends.map_or(0..0, |(first, last)| first.player..last.player + 1)
    }

    /// The column of the constant.
    pub(crate) fn one(&self) -> usize {
        self.states.len()
    }

    pub(crate) fn width(&self) -> usize {
        self.states.len() + 1 + self.controls.len()
    }

    /// The columns of some of the scope's controls.
    pub(crate) fn control_columns(&self, controls: &Range<usize>) -> Range<usize> {
        self.one() + 1 + controls.start..self.one() + 1 + controls.end
    }

    /// The column of one of the game's variables, if it moves.
    pub(crate) fn column(&self, variable: usize) -> Option<usize> {
        match variable.checked_sub(self.game_states) {
            None => self.states.contains(&variable).then(|| variable - self.states.start),
            Some(control) => (self.controls.contains(&control))
                .then(|| self.one() + 1 + control - self.controls.start),
        }
    }

    /// Whether a row of the decider's stage model is ever read.
    pub(crate) fn needs_row(&self, decider: &Decider, row: usize) -> bool {
        self.concept.others.react()
            || decider.states.contains(&row)
            || self.control_columns(&decider.controls).contains(&row)
    }
}
