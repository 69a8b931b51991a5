//! One stage's sparse derivatives, sorted for the dense algebra of exact Newton.

use std::collections::BTreeSet;

use super::lanes::Lanes;
use crate::api::{Output, Pattern};
use crate::linalg::Entry;
use crate::linalg::kernels::Source;
use crate::model::Shape;

/// A second derivative, or with its variables alike a first one.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub(super) function: usize,
    pub(super) variables: [usize; 2],
    pub(super) source: Source,
}

/// The derivatives of one kind of function, each kind sorted by function.
#[derive(Default)]
pub(super) struct Terms {
    pub(super) first: Vec<Term>,
    pub(super) second: Vec<Term>,
    /// The function and the variable of each first derivative that has second ones.
    pub(super) varying: Vec<[usize; 2]>,
}

#[derive(Default)]
pub(super) struct Expansion {
    pub(super) states: Terms,
    pub(super) costs: Terms,
    pub(super) constraints: Terms,
}

impl Expansion {
    pub(super) fn new(shape: &Shape, pattern: &Pattern) -> Self {
        let mut expansion = Self::default();
        for (entry, source) in shape.sources(pattern) {
            let (terms, function) = match entry.output {
                Output::State(state) => (&mut expansion.states, state),
                Output::Cost(player) => (&mut expansion.costs, player),
                Output::Constraint(constraint) => (&mut expansion.constraints, constraint),
            };
            let variables = [entry.first, entry.second.unwrap_or(entry.first)];
            let list = if entry.second.is_some() { &mut terms.second } else { &mut terms.first };
            list.push(Term { function, variables, source });
        }
        for terms in [&mut expansion.states, &mut expansion.costs, &mut expansion.constraints] {
            terms.first.sort_by_key(|term| term.function);
            terms.second.sort_by_key(|term| term.function);
            let varying = terms.second.iter().flat_map(|t| t.variables.map(|by| [t.function, by]));
            terms.varying = varying.collect::<BTreeSet<_>>().into_iter().collect();
        }
        expansion
    }
}

impl Terms {
    /// Writes the Jacobian, one row of `width` a function.
    pub(super) fn write_jacobian(&self, values: &[f64], jacobian: &mut [f64], width: usize) {
        jacobian.fill(0.0);
        for term in &self.first {
            jacobian[term.function * width + term.variables[0]] = term.source.read(values);
        }
    }

    /// Writes how that Jacobian changes along `change`. Where it has no entry, nothing is written.
    #[inline(always)]
    pub(super) fn write_jacobian_change(
        &self,
        values: &[f64],
        change: &[Lanes],
        jacobians: &mut [Lanes],
    ) {
        let first = self.first.iter().map(|term| [term.function, term.variables[0]]);
        for [function, by] in first.chain(self.varying.iter().copied()) {
            jacobians[function * change.len() + by] = Lanes::ZERO;
        }
        for &Term { function, variables: [i, j], source } in &self.second {
            let (row, value) = (function * change.len(), source.read(values));
            jacobians[row + i] += change[j] * value;
            if i != j {
                jacobians[row + j] += change[i] * value;
            }
        }
    }

    /// Adds half of each second derivative's `weighted` value to a square of `width`, so that adding
    /// its transpose gives the whole.
    #[inline(always)]
    pub(super) fn add_half_hessians<T: Entry>(
        &self,
        half: &mut [T],
        width: usize,
        weighted: impl Fn(usize, Source) -> Option<T>,
    ) {
        for &Term { function, variables: [i, j], source } in &self.second {
            if let Some(value) = weighted(function, source) {
                half[i * width + j] += value * if i == j { 0.5 } else { 1.0 };
            }
        }
    }

    /// Each function's first derivatives.
    pub(super) fn gradients(&self) -> impl Iterator<Item = (usize, &[Term])> {
        self.first.chunk_by(|a, b| a.function == b.function).map(|terms| (terms[0].function, terms))
    }
}
