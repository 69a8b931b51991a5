//! Derivatives of many next states that each depend on the same many variables.
//!
//! With n such states, their second derivatives number n³/2, and so would the nodes that express
//! them. Their sum under weights has only n²/2. So that sum is differentiated, and its tape is run
//! once for each state, with a weight of 1 on that one. The arithmetic is about the same, and the
//! code n times shorter.

use rustc_hash::FxHashMap;

use super::compiler::Compiler;
use crate::Result;
use crate::graph::{Leaf, MAX_NODES, Operation, Term};
use crate::manual::{Entry, Output, Stages};
use crate::tape::{Columns, Data};

/// Below this many states, or this many nodes for all their derivatives, code for each of them is
/// soon made, and runs faster.
const LEAST_STATES: usize = 16;
const LEAST_NODES: usize = 150_000;
/// How many times the entries, and the arithmetic, of one state their sum may have.
const MOST_ENTRIES: f64 = 1.25;
const MOST_WORK: f64 = 3.0;

/// One group of next states.
#[derive(Debug)]
pub(super) struct Coupled {
    pub states: Vec<usize>,
    /// How many derivatives each of them has.
    width: usize,
    tape: Columns,
}

impl Compiler<'_> {
    /// The groups that are worth a shared tape, each with its entries in the order written.
    pub(super) fn coupled(
        &mut self,
        next: &[Term],
        end: usize,
    ) -> Result<Vec<(Coupled, Vec<Entry>)>> {
        let mut groups = Vec::new();
        for states in self.alike(next) {
            // The first state pays for all that they share, so the second shows what one more costs.
            let [_, (entries, work)] = [0, 1].map(|i| self.measure(next[states[i]]));
            if work * states.len() < LEAST_NODES {
                continue;
            }
            let before = self.graph.len();
            let sum = states.iter().zip(0..).fold(Term::ZERO, |sum, (&state, column)| {
                let weight = self.graph.leaf(Leaf::Weight(0, column));
                let share = self.graph.multiply(weight, next[state]);
                self.graph.add(sum, share)
            });
            let (shared, shared_work) = self.measure(sum);
            let is_cheap = shared.len() as f64 <= MOST_ENTRIES * entries.len() as f64
                && shared_work as f64 <= MOST_WORK * work as f64;
            if self.graph.overflowed() || !(is_cheap || work * states.len() > MAX_NODES) {
                self.graph.truncate(before);
            } else {
                let (pattern, values): (Vec<_>, Vec<_>) = shared.into_iter().unzip();
                // An entry that has no node of its own takes less than half the memory.
                self.graph.claim(pattern.len() * states.len() / 2);
                super::check::check_room(&self.graph)?;
                let of = |&state| {
                    pattern
                        .iter()
                        .map(move |&entry| Entry { output: Output::State(state), ..entry })
                };
                let entries = states.iter().flat_map(of).collect();
                let tape = Columns::new(&self.schedule(&values, end)?, states.len(), self.path);
                groups.push((Coupled { states, width: values.len(), tape }, entries));
            }
        }
        Ok(groups)
    }

    /// The derivatives of `function`, and how many new nodes they took.
    fn measure(&mut self, function: Term) -> (Vec<(Entry, Term)>, usize) {
        let before = self.graph.len();
        (self.differentiate(Output::State(0), function), self.graph.len() - before)
    }

    /// The large sets of states whose next values depend on the same other states.
    fn alike(&self, next: &[Term]) -> Vec<Vec<usize>> {
        let mut sets: FxHashMap<Vec<u32>, Vec<usize>> = FxHashMap::default();
        for (state, &term) in next.iter().enumerate().filter(|_| next.len() >= LEAST_STATES) {
            let read = self.graph.cone(&[term]).into_iter().filter_map(|id| {
                match self.graph.node(id).operation {
                    Operation::Leaf(Leaf::State(read)) => Some(read),
                    _ => None,
                }
            });
            sets.entry(read.collect()).or_default().push(state);
        }
        let mut sets: Vec<_> = sets.into_values().filter(|set| set.len() >= LEAST_STATES).collect();
        sets.sort_unstable();
        sets
    }
}

impl Coupled {
    /// How many columns it writes.
    pub fn columns(&self) -> usize {
        self.states.len() * self.width
    }

    /// Writes its derivatives into each stage's row of `values`, from column `first` on.
    pub fn run(&mut self, stages: Stages<'_>, data: &Data, values: &mut [f64], first: usize) {
        let (stride, width) = (values.len() / stages.count, self.width);
        self.tape.run(stages, data, &mut |row, member, derivatives| {
            values[row * stride + first + member * width..][..width].copy_from_slice(derivatives);
        });
    }
}
