//! A stage's derivatives, sorted by the function that they belong to.

use crate::api::Output;
use crate::linalg::kernels::Source;
use crate::model::Shape;

/// One thing for each kind of function.
#[derive(Default)]
pub(crate) struct ByKind<T> {
    pub(crate) states: T,
    pub(crate) costs: T,
    pub(crate) constraints: T,
}

impl<T> ByKind<T> {
    pub(crate) fn map<U>(self, each: impl FnMut(T) -> U) -> ByKind<U> {
        let [states, costs, constraints] = [self.states, self.costs, self.constraints].map(each);
        ByKind { states, costs, constraints }
    }
}

/// A second derivative, or with its variables alike a first one.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub(crate) function: usize,
    pub(crate) variables: [usize; 2],
    pub(crate) source: Source,
}

/// The derivatives of one kind of function.
#[derive(Default)]
pub(crate) struct Terms {
    pub(crate) first: Vec<Term>,
    pub(crate) second: Vec<Term>,
    /// The function and the variable of each first derivative that has second ones, once
    /// [`Terms::with_varying`] has listed them.
    pub(crate) varying: Vec<[usize; 2]>,
}

impl Terms {
    pub(crate) fn at(shape: &Shape, stage: usize) -> ByKind<Self> {
        let mut all = ByKind::<Self>::default();
        for (entry, source) in shape.sources(shape.description.pattern(stage)) {
            let (terms, function) = match entry.output {
                Output::State(state) => (&mut all.states, state),
                Output::Cost(player) => (&mut all.costs, player),
                Output::Constraint(constraint) => (&mut all.constraints, constraint),
            };
            let variables = [entry.first, entry.second.unwrap_or(entry.first)];
            let list = if entry.second.is_some() { &mut terms.second } else { &mut terms.first };
            list.push(Term { function, variables, source });
        }
        all.map(|mut terms| {
            terms.first.sort_by_key(|term| term.function);
            terms.second.sort_by_key(|term| term.function);
            terms
        })
    }

    /// Each function's first derivatives.
    pub(crate) fn gradients(&self) -> impl Iterator<Item = (usize, &[Term])> {
        self.first.chunk_by(|a, b| a.function == b.function).map(|terms| (terms[0].function, terms))
    }
}
