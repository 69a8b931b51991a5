//! Derivatives of next states whose second derivatives are too many to list.
//!
//! They go to the host as the factors of [the curvature extension](game_abi::extensions::Curvature):
//! a form is the gradient of a nonlinear operation's operand, and a coefficient is that operation's
//! second derivative, times the derivative of a next state by it. All of these are first
//! derivatives, so three tapes in forward mode give them, each a few times as long as the dynamics.

use indexmap::IndexSet;

use super::check::check_room;
use super::compiler::Compiler;
use crate::Result;
use crate::graph::{Bend, Leaf, NodeId, Operation, Term};
use crate::manual::{Curvature, Entry, Output, Stages};
use crate::tape::{Columns, Data};

/// Fewer second derivatives than this are listed, since exact Newton needs the list.
pub(crate) const LEAST_ENTRIES: usize = 500_000;
/// The factors must be this many times fewer than the entries that they stand for.
const LEAST_SAVING: usize = 2;
/// The most nodes times variables to look at: a bit of memory each.
const MOST_BITS: usize = 1 << 31;
/// The most factors of a stage, which is as many as a host takes.
const MOST_FACTORS: usize = 100_000_000;

#[derive(Debug)]
pub(super) struct Factored {
    pub curvature: Curvature,
    variables: usize,
    /// For each variable, the first column of the derivatives by it, and the states that have one.
    listed: Vec<(usize, Vec<usize>)>,
    /// These three give the derivatives of the states and of the forms by one variable, and the
    /// coefficients of one term.
    slopes: Columns,
    forms: Columns,
    coefficients: Columns,
}

/// How the nodes of a cone depend on the variables.
struct Survey {
    /// The position in the cone of each node.
    places: Vec<u32>,
    words: usize,
    /// A set of variables for each place.
    reads: Vec<u64>,
    /// For each place, the most second derivatives that one operation on the way there makes.
    widest: Vec<usize>,
}

impl Survey {
    fn place(&self, node: NodeId) -> usize {
        self.places[node as usize] as usize
    }

    fn variables(&self, node: NodeId) -> &[u64] {
        &self.reads[self.place(node) * self.words..][..self.words]
    }

    fn count(&self, node: NodeId) -> usize {
        self.variables(node).iter().map(|word| word.count_ones() as usize).sum()
    }

    fn reads(&self, node: NodeId, variable: usize) -> bool {
        self.variables(node)[variable / 64] >> (variable % 64) & 1 == 1
    }
}

impl Compiler<'_> {
    /// The next states that are worth factoring, and the entries of their first derivatives in the
    /// order written.
    pub(super) fn factored(
        &mut self,
        next: &[Term],
        end: usize,
    ) -> Result<Option<(Factored, Vec<Entry>)>> {
        let variables = self.model.states.len() + self.model.controls.len();
        let least = self.factor_from.unwrap_or(usize::MAX);
        let is_possible = next.len() * variables * (variables + 1) / 2 >= least;
        let Some(survey) = is_possible.then(|| self.survey(next, variables)).flatten() else {
            return Ok(None);
        };
        let widest = |state: usize| survey.widest[survey.place(next[state].node)];
        let states: Vec<_> = (0..next.len()).filter(|&state| widest(state) > variables).collect();
        let entries: usize = states.iter().map(|&state| widest(state)).sum();
        if entries < least {
            return Ok(None);
        }
        let results: Vec<_> = states.iter().map(|&state| next[state]).collect();
        let cone = self.graph.cone(&results);
        let bends: Vec<Bend> = cone.iter().flat_map(|&id| self.graph.bends(id)).collect();
        let mut forms = IndexSet::new();
        let terms = bends.iter().map(|bend| bend.operands.map(|id| forms.insert_full(id).0));
        let terms: Vec<_> = terms.collect();
        let factors = forms.len() * variables + terms.len() * states.len();
        if factors > MOST_FACTORS.min(entries / LEAST_SAVING) {
            return Ok(None);
        }

        let (mut listed, mut pattern) = (Vec::new(), Vec::new());
        for variable in 0..variables {
            let moved = (0..states.len()).filter(|&i| survey.reads(results[i].node, variable));
            let (first, moved) = (pattern.len(), moved.collect::<Vec<_>>());
            pattern
                .extend(moved.iter().map(|&i| Entry::gradient(Output::State(states[i]), variable)));
            listed.push((first, moved));
        }
        let (mut by_variable, mut by_term) = (Vec::new(), Vec::new());
        for &id in &cone {
            if let Some(variable) = self.variable(id) {
                by_variable.push((id, self.graph.leaf(Leaf::Weight(0, variable as u32))));
            }
        }
        for (bend, term) in bends.iter().zip(0..) {
            let weight = self.graph.leaf(Leaf::Weight(0, term));
            by_term.push((bend.node, self.graph.multiply_unless_zero(weight, bend.value)));
        }
        let wanted: Vec<_> =
            results.iter().copied().chain(forms.iter().map(|&x| Term::of(x))).collect();
        let moved = self.graph.tangents(&cone, by_variable, &wanted);
        let bent = self.graph.tangents(&cone, by_term, &results);
        check_room(&self.graph)?;
        let tape = |outputs: &[Term], weights| -> Result<_> {
            Ok(Columns::new(&self.schedule(outputs, end)?, weights, self.path))
        };
        let factored = Factored {
            slopes: tape(&moved[..states.len()], variables)?,
            forms: tape(&moved[states.len()..], variables)?,
            coefficients: tape(&bent, terms.len())?,
            curvature: Curvature { states, forms: forms.len(), terms },
            variables,
            listed,
        };
        Ok(Some((factored, pattern)))
    }

    fn variable(&self, node: NodeId) -> Option<usize> {
        match self.graph.node(node).operation {
            Operation::Leaf(leaf @ (Leaf::State(_) | Leaf::Control(_))) => {
                Some(self.layout.variable(leaf))
            }
            _ => None,
        }
    }

    fn survey(&mut self, next: &[Term], variables: usize) -> Option<Survey> {
        let (cone, words) = (self.graph.cone(next), variables.div_ceil(64));
        if cone.len() * variables > MOST_BITS {
            return None;
        }
        // Place 0 is the unit's.
        let mut survey = Survey {
            places: vec![0; self.graph.len()],
            words,
            reads: vec![0; (cone.len() + 1) * words],
            widest: vec![0; cone.len() + 1],
        };
        for (place, &id) in (1..).zip(&cone) {
            survey.places[id as usize] = place as u32;
            if let Some(variable) = self.variable(id) {
                survey.reads[place * words + variable / 64] = 1 << (variable % 64);
            }
            for operand in self.graph.moved_by(id) {
                let from = survey.place(operand);
                (0..words).for_each(|i| {
                    survey.reads[place * words + i] |= survey.reads[from * words + i]
                });
                survey.widest[place] = survey.widest[place].max(survey.widest[from]);
            }
            for Bend { operands: [a, b], .. } in self.graph.bends(id) {
                survey.widest[place] =
                    survey.widest[place].max(survey.count(a) * survey.count(b) / 2);
            }
        }
        Some(survey)
    }
}

impl Factored {
    /// How many columns its first derivatives take.
    pub fn columns(&self) -> usize {
        self.listed.last().map_or(0, |(first, moved)| first + moved.len())
    }

    /// Writes its first derivatives into each stage's row of `values`, from column `first` on.
    pub fn slopes(&mut self, stages: Stages<'_>, data: &Data, values: &mut [f64], first: usize) {
        let stride = values.len() / stages.count;
        self.slopes.run(stages, data, &mut |row, variable, slopes| {
            let (column, moved) = &self.listed[variable];
            let places = &mut values[row * stride + first + column..];
            places.iter_mut().zip(moved).for_each(|(place, &state)| *place = slopes[state]);
        });
    }

    /// Writes a row of factors for each stage, `stride` apart.
    pub fn factors(&mut self, stages: Stages<'_>, data: &Data, values: &mut [f64], stride: usize) {
        let (variables, first) = (self.variables, self.curvature.forms * self.variables);
        self.forms.run(stages, data, &mut |row, variable, slopes| {
            let places = values[row * stride + variable..].iter_mut().step_by(variables);
            places.zip(slopes).for_each(|(place, slope)| *place = *slope);
        });
        self.coefficients.run(stages, data, &mut |row, term, coefficients| {
            let count = coefficients.len();
            values[row * stride + first + term * count..][..count].copy_from_slice(coefficients);
        });
    }
}
