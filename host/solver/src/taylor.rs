//! The game's functions to second order, evaluated straight from their sparse derivatives.

use crate::kernels::Source;
use crate::structure::Structure;
use crate::{Output, Pattern};

/// The Taylor terms of every function of a stage. A change is a row of states, then controls.
#[derive(Default)]
pub(crate) struct Taylor {
    pub(crate) states: Vec<Expansion>,
    pub(crate) costs: Vec<Expansion>,
    pub(crate) constraints: Vec<Expansion>,
}

/// The Taylor terms of one function.
#[derive(Clone, Default)]
pub(crate) struct Expansion {
    /// (value, variable)
    slopes: Vec<[u32; 2]>,
    fixed_slopes: Vec<(f64, u32)>,
    /// (value, variable, variable), each with its factor of ½ or 1.
    bends: Vec<(f32, [u32; 3])>,
    fixed_bends: Vec<(f64, [u32; 2])>,
}

impl Taylor {
    pub(crate) fn new(game: &Structure, pattern: &Pattern) -> Self {
        let blank = |count| vec![Expansion::default(); count];
        let (states, costs) = (blank(game.states), blank(game.players));
        let mut taylor = Self { states, costs, constraints: blank(game.constraints) };
        for (entry, source) in game.sources(pattern) {
            let expansion = match entry.output {
                Output::State(state) => &mut taylor.states[state],
                Output::Cost(player) => &mut taylor.costs[player],
                Output::Constraint(constraint) => &mut taylor.constraints[constraint],
            };
            let (first, second) = (entry.first as u32, entry.second.map(|second| second as u32));
            let factor = if second == Some(first) { 0.5 } else { 1.0 };
            match (source, second) {
                (Source::Varying(at), None) => expansion.slopes.push([at as u32, first]),
                (Source::Constant(value), None) => expansion.fixed_slopes.push((value, first)),
                (Source::Varying(at), Some(second)) => {
                    expansion.bends.push((factor, [at as u32, first, second]));
                }
                (Source::Constant(value), Some(second)) => {
                    expansion.fixed_bends.push((f64::from(factor) * value, [first, second]));
                }
            }
        }
        taylor
    }
}

impl Expansion {
    /// The first-order change, given the stage's varying derivatives.
    #[inline]
    pub(crate) fn linear(&self, values: &[f64], change: &[f64]) -> f64 {
        let varying = self.slopes.iter().map(|&[at, i]| values[at as usize] * change[i as usize]);
        let fixed = self.fixed_slopes.iter().map(|&(slope, i)| slope * change[i as usize]);
        varying.sum::<f64>() + fixed.sum::<f64>()
    }

    /// The second-order change.
    #[inline]
    pub(crate) fn quadratic(&self, values: &[f64], change: &[f64]) -> f64 {
        let product = |i: u32, j: u32| change[i as usize] * change[j as usize];
        let varying = (self.bends.iter())
            .map(|&(factor, [at, i, j])| f64::from(factor) * values[at as usize] * product(i, j));
        let fixed = self.fixed_bends.iter().map(|&(bend, [i, j])| bend * product(i, j));
        varying.sum::<f64>() + fixed.sum::<f64>()
    }

    /// Each variable that the function depends on, with its slope.
    pub(crate) fn gradient<'a>(
        &'a self,
        values: &'a [f64],
    ) -> impl Iterator<Item = (usize, f64)> + 'a {
        let varying = self.slopes.iter().map(|&[at, i]| (i as usize, values[at as usize]));
        varying.chain(self.fixed_slopes.iter().map(|&(slope, i)| (i as usize, slope)))
    }

    /// Whether its second derivatives are all constant, so that its expansion is exact.
    pub(crate) fn is_quadratic(&self) -> bool {
        self.bends.is_empty()
    }
}
