//! Dense, time-varying games drawn from a seed.
//!
//! The dynamics contract, and each cost is a perturbed multiple of the identity. The game is then
//! close to one with a potential, which keeps both Riccati recursions bounded at any horizon.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stagewise_sdk::manual::check_sizes;
use stagewise_sdk::serde_json::Value;
use stagewise_sdk::{Parameter, Result, parameters, require};

use crate::stage::{Quadratic, Stage};
use crate::{LqGame, ranges, reserve};

/// Stages repeat after this many, so that a long horizon takes no more time or memory to draw. A
/// prime, so that no block size of a solver divides it.
const PERIOD: usize = 251;
/// The diagonal about which `A` is drawn.
const DECAY: f64 = 0.5;
/// A square matrix of order `n` is perturbed by up to this over `sqrt(n)` in each entry. That has
/// a norm near 0.4, which leaves `A` contracting and the costs convex.
const SPREAD: f64 = 0.35;

parameters! {
    pub struct Random {
        /// The number of players.
        players: usize = 2,
        /// The number of states.
        states: usize = 4,
        /// How many controls each player has.
        controls: Counts = Counts::Each(2),
        /// The same seed and sizes always give the same game.
        seed: u64 = 0,
        /// Whether each player also pays for the others' controls, and for products of states and
        /// controls.
        cross_terms: bool = false,
    }
}

#[derive(Clone, Debug)]
enum Counts {
    Each(usize),
    Listed(Vec<usize>),
}

impl Parameter for Counts {
    fn kind() -> String {
        "a whole number, or a list with one for each player".into()
    }

    fn from_json(value: &Value) -> Result<Self> {
        match value {
            Value::Array(_) => Vec::from_json(value).map(Self::Listed),
            _ => usize::from_json(value).map(Self::Each),
        }
    }

    fn to_json(&self) -> Value {
        match self {
            Self::Each(count) => count.to_json(),
            Self::Listed(counts) => counts.to_json(),
        }
    }
}

impl Random {
    pub fn draw(&self, horizon: usize) -> Result<LqGame> {
        let owned = self.control_ranges()?;
        let (nx, nz) = (self.states, self.states + owned[self.players - 1].end);
        // The variables of each term in a player's cost.
        let terms = |owned: &Range<usize>| match self.cross_terms {
            true => std::iter::once(0..nz).collect(),
            false => vec![0..nx, nx + owned.start..nx + owned.end],
        };
        let stage_count = horizon.clamp(1, PERIOD);
        let cost_size: usize = owned.iter().flat_map(terms).map(|term| term.len().pow(2)).sum();
        // The solver keeps every stage's derivatives, which are at least half of its numbers.
        reserve(nx * nz + cost_size, stage_count + 1 + horizon / 2)?;

        let mut dice = Dice(Xoshiro256PlusPlus::seed_from_u64(self.seed));
        let initial_state = dice.vector(nx).as_slice().to_vec();
        let terminal = Stage::terminal(owned.iter().map(|_| vec![dice.quadratic(0..nx)]).collect());
        let stages = (0..stage_count).map(|_| Stage {
            slopes: dice.slopes(nx, nz),
            drift: dice.vector(nx),
            costs: (owned.iter().map(terms))
                .map(|terms| terms.into_iter().map(|term| dice.quadratic(term)).collect())
                .collect(),
            varies: true,
        });
        let stages = stages.collect();
        Ok(LqGame { horizon, initial_state, owned, stages, terminal, variables: vec![0.0; nz] })
    }

    fn control_ranges(&self) -> Result<Vec<Range<usize>>> {
        require(self.players > 0, "players", "must be at least 1")?;
        require(self.states > 0, "states", "must be at least 1")?;
        check_sizes(0, self.players, 0).map_err(|error| error.at("players"))?;
        let counts = match &self.controls {
            Counts::Each(count) => vec![*count; self.players],
            Counts::Listed(counts) => counts.clone(),
        };
        let message = format!("lists {} counts, but `players` is {}", counts.len(), self.players);
        require(counts.len() == self.players, "controls", message)?;
        check_sizes(counts.iter().fold(self.states, |sum, &n| sum.saturating_add(n)), 0, 0)?;
        Ok(ranges(counts))
    }
}

struct Dice(Xoshiro256PlusPlus);

impl Dice {
    /// Uniform from -1 to 1.
    fn number(&mut self) -> f64 {
        2.0 * self.0.random::<f64>() - 1.0
    }

    fn vector(&mut self, length: usize) -> DVector<f64> {
        DVector::from_fn(length, |_, _| self.number())
    }

    fn slopes(&mut self, states: usize, variables: usize) -> DMatrix<f64> {
        let scale = (states as f64).sqrt().recip();
        DMatrix::from_fn(variables, states, |variable, state| {
            let spread = if variable < states { SPREAD } else { 1.0 };
            DECAY * f64::from(variable == state) + spread * scale * self.number()
        })
    }

    fn quadratic(&mut self, variables: Range<usize>) -> Quadratic {
        let size = variables.len();
        let (weight, spread) = (1.0 + 0.5 * self.number(), SPREAD / (size as f64).sqrt());
        let mut hessian = DMatrix::from_fn(size, size, |i, j| {
            weight * (f64::from(i == j) + spread * self.number())
        });
        hessian.fill_upper_triangle_with_lower_triangle();
        Quadratic { first: variables.start, hessian, gradient: self.vector(size) }
    }
}
