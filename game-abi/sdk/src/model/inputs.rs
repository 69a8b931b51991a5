//! Numbers that change between solves.

use super::{Model, facts, leaf};
use crate::graph::{Leaf, Operation};
use crate::manual::Input;
use crate::real::Recording;
use crate::{Comparison, Real, Vector, pick, select};

impl Model {
    /// A number that begins as `value`, and that users can change between solves, differentiate
    /// an equilibrium by, and fit to data.
    pub fn input(&mut self, name: impl Into<String>, value: f64) -> Real {
        self.input_array(name, &[], [value])[0]
    }

    /// An input of `N` numbers.
    pub fn input_vector<const N: usize>(
        &mut self,
        name: impl Into<String>,
        values: [f64; N],
    ) -> Vector<N> {
        let items = self.input_array(name, &[N], values);
        Vector(std::array::from_fn(|i| items[i]))
    }

    /// An input with a row of `N` numbers for each of `rows`, such as a goal for each player.
    pub fn input_rows<const N: usize>(
        &mut self,
        name: impl Into<String>,
        rows: &[[f64; N]],
    ) -> Vec<Vector<N>> {
        let items = self.input_array(name, &[rows.len(), N], rows.as_flattened().iter().copied());
        (0..rows.len()).map(|row| Vector(std::array::from_fn(|i| items[row * N + i]))).collect()
    }

    /// An input with a value for every stage, the terminal one included, such as a reference path.
    /// It is `values[k]` at stage `k`. Set the horizon first; the iterator may be endless.
    pub fn input_table(
        &mut self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = f64>,
    ) -> Real {
        if self.horizon.is_none() {
            self.note("call `model.horizon` before `model.input_table`");
        }
        let stages = self.horizon.unwrap_or_default() + 1;
        pick(self.stage(), &self.input_array(name, &[stages], values.into_iter().take(stages)))
    }

    /// An input of any shape. Its values, and the result, are row-major.
    pub fn input_array(
        &mut self,
        name: impl Into<String>,
        shape: &[usize],
        values: impl IntoIterator<Item = f64>,
    ) -> Vec<Real> {
        let (input, first) = (
            Input::new(name, shape.to_vec(), values.into_iter().collect()),
            self.input_values.len(),
        );
        self.input_values.extend(&input.values);
        self.inputs.push(input);
        (first..self.input_values.len())
            .map(|position| leaf(Leaf::Input(position as u32)))
            .collect()
    }

    /// Refuses, with `message`, any inputs for which a comparison of them is false.
    pub fn expect(&mut self, holds: Comparison, message: impl Into<String>) {
        let truth = select(holds, 1.0, 0.0).term();
        if !facts(truth).is_uniform() {
            self.note("`expect` compares inputs only; for states and controls, use `constraint`");
        } else if truth.as_constant() != Some(1.0) {
            self.expectations.push((truth, message.into()));
        }
    }
}

/// Where `value` lies among the values of all inputs, if it is one.
pub(crate) fn input_position(value: Real) -> Option<u32> {
    let term = value.term();
    match Recording::with(|graph| graph.node(term.node).operation) {
        Operation::Leaf(Leaf::Input(position)) if term.scale == 1.0 => Some(position),
        _ => None,
    }
}
