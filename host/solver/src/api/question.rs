//! What can be asked beyond one equilibrium over one horizon.

use serde::{Deserialize, Serialize};

/// What to ask of a game. The default asks what a [`Solver`](crate::Solver) does, and the fields combine.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Question {
    /// The true feedback equilibrium, in place of the one with affine policies.
    pub markov: Option<Markov>,
    /// The infinite horizon. The game's own is then the length of the path returned.
    pub stationary: bool,
    /// The planner's solution, with a weight for each player. No weights means 1 for each.
    pub cooperate: Option<Vec<f64>>,
    /// A search for several equilibria.
    pub starts: Option<Starts>,
}

/// The settings of a search for a Markov equilibrium. Start from [`Markov::default`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Markov {
    /// States by name, with the lower and upper end of the box. Those of the others are chosen.
    pub sides: Vec<(String, [f64; 2])>,
    /// The largest measured error of the policies that counts as converged, unless
    /// [`Options::accuracy`](crate::Options::accuracy) gives another. While it is cheap, the
    /// refinement goes on to the tolerance.
    pub accuracy: f64,
}

impl Default for Markov {
    fn default() -> Self {
        Self { sides: Vec::new(), accuracy: 1e-6 }
    }
}

/// A search from several starts. The first is the usual guess, and the others are random.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Starts {
    /// How many, in all.
    pub count: usize,
    /// The same seed gives the same starts.
    pub seed: u64,
}
