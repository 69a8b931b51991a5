//! One stage's sparse derivatives, sorted for the dense algebra of exact Newton.

use crate::kernels::Source;
use crate::structure::Structure;
use crate::{Output, Pattern};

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
    pub(super) slopes: Vec<Term>,
    pub(super) bends: Vec<Term>,
}

#[derive(Default)]
pub(super) struct Expansion {
    pub(super) states: Terms,
    pub(super) costs: Terms,
    pub(super) constraints: Terms,
    /// Whether any second derivative varies, so that there are third ones.
    pub(super) is_cubic: bool,
}

impl Expansion {
    pub(super) fn new(game: &Structure, pattern: &Pattern) -> Self {
        let mut expansion = Self::default();
        for (entry, source) in game.sources(pattern) {
            let (terms, function) = match entry.output {
                Output::State(state) => (&mut expansion.states, state),
                Output::Cost(player) => (&mut expansion.costs, player),
                Output::Constraint(constraint) => (&mut expansion.constraints, constraint),
            };
            let variables = [entry.first, entry.second.unwrap_or(entry.first)];
            let list = if entry.second.is_some() { &mut terms.bends } else { &mut terms.slopes };
            list.push(Term { function, variables, source });
        }
        for terms in [&mut expansion.states, &mut expansion.costs, &mut expansion.constraints] {
            terms.slopes.sort_by_key(|term| term.function);
            terms.bends.sort_by_key(|term| term.function);
        }
        expansion.is_cubic = pattern.varying.iter().any(|entry| entry.second.is_some());
        expansion
    }
}

impl Terms {
    /// Writes the Jacobian, one row of `width` a function.
    pub(super) fn write_slopes(&self, values: &[f64], jacobian: &mut [f64], width: usize) {
        jacobian.fill(0.0);
        for term in &self.slopes {
            jacobian[term.function * width + term.variables[0]] = term.source.read(values);
        }
    }

    /// Writes how that Jacobian changes along `change`.
    #[inline]
    pub(super) fn write_turns(&self, values: &[f64], change: &[f64], turns: &mut [f64]) {
        turns.fill(0.0);
        for &Term { function, variables: [i, j], source } in &self.bends {
            let (row, bend) = (function * change.len(), source.read(values));
            turns[row + i] += bend * change[j];
            if i != j {
                turns[row + j] += bend * change[i];
            }
        }
    }

    /// Adds half of each second derivative's `weighted` value to a square of `width`, so that adding
    /// its transpose gives the whole.
    #[inline]
    pub(super) fn add_half_bends(
        &self,
        half: &mut [f64],
        width: usize,
        weighted: impl Fn(usize, Source) -> f64,
    ) {
        for &Term { function, variables: [i, j], source } in &self.bends {
            half[i * width + j] += weighted(function, source) * if i == j { 0.5 } else { 1.0 };
        }
    }

    /// Each function's first derivatives.
    pub(super) fn gradients(&self) -> impl Iterator<Item = (usize, &[Term])> {
        self.slopes
            .chunk_by(|a, b| a.function == b.function)
            .map(|terms| (terms[0].function, terms))
    }
}
