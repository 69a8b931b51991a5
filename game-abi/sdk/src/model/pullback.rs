//! Derivatives by all inputs at once, in reverse mode.
//!
//! The weights are leaves of the graph, so the weighted sum of a stage's functions is one term.
//! One reverse sweep gives its derivative along the direction, and a second gives the gradient of
//! the whole by the inputs and by the items picked from lists. The lists then pass their share on
//! to the inputs, once for all stages.

use super::check::check_room;
use super::compiler::{Functions, Layout};
use crate::Result;
use crate::graph::{By, Function, Graph, Leaf, ListId, Operation, Term, position};
use crate::manual::{Stages, Weights};
use crate::tape::{Batch, Data, Path, Schedule};

/// The arrays of [`Weights`], as a tape is given them.
const VALUES: u8 = 0;
const DIRECTION: u8 = 1;
const SLOPES: u8 = 2;

/// Keeps the recorded graph, and makes its tapes when they are first wanted.
#[derive(Debug)]
pub(super) struct Pullback {
    graph: Graph,
    functions: [Functions; 2],
    layout: Layout,
    path: Path,
    sweeps: Option<Sweeps>,
}

#[derive(Debug)]
struct Sweeps {
    /// For the stages before the horizon, and for the terminal one.
    stages: [Sweep; 2],
    /// For each list that depends on inputs, before those that it reads.
    lists: Vec<(ListId, Sweep)>,
    /// The derivatives by the items of each list.
    adjoints: Vec<Vec<f64>>,
}

/// A tape that writes derivatives, and beside each the position to add it to.
#[derive(Debug)]
struct Sweep {
    tape: Batch,
    /// The list that each derivative goes to, or else the inputs.
    targets: Vec<Option<ListId>>,
    results: [Vec<f64>; 2],
}

impl Pullback {
    pub fn new(graph: Graph, functions: [Functions; 2], layout: Layout, path: Path) -> Self {
        Self { graph, functions, layout, path, sweeps: None }
    }

    pub fn add(
        &mut self,
        stages: Stages<'_>,
        weights: Weights<'_>,
        data: &Data,
        gradient: &mut [f64],
    ) -> Result<()> {
        let is_terminal = self.functions[1].stages.contains(&stages.first);
        let Sweeps { stages: sweeps, lists, adjoints } = match &mut self.sweeps {
            Some(sweeps) => sweeps,
            None => {
                let sweeps = self.build()?;
                self.sweeps.insert(sweeps)
            }
        };
        let weights = [weights.values, weights.direction, weights.slopes];
        sweeps[usize::from(is_terminal)].add(stages, &weights, data, gradient, adjoints);
        let once = Stages { first: 0, count: 1, states: &[], controls: &[] };
        for (list, sweep) in lists {
            let mut own = std::mem::take(&mut adjoints[*list as usize]);
            sweep.add(once, &[&own], data, gradient, adjoints);
            own.fill(0.0);
            adjoints[*list as usize] = own;
        }
        Ok(())
    }

    fn build(&mut self) -> Result<Sweeps> {
        let stages = [0, 1].map(|kind| {
            let total = self.weighted_stage(kind);
            self.sweep(total)
        });
        let (mut lists, mut adjoints) = (Vec::new(), vec![Vec::new(); self.graph.lists().count()]);
        for list in self.graph.lists().rev() {
            if self.graph.list_uses_input(list) {
                let items = self.graph.items(list).to_vec();
                adjoints[list as usize] = vec![0.0; items.len()];
                let total = weighted_sum(&mut self.graph, VALUES, items.into_iter().enumerate());
                lists.push((list, self.sweep(total)));
            }
        }
        check_room(&self.graph)?;
        Ok(Sweeps { stages, lists, adjoints })
    }

    /// The number that [`Weights`] make of one kind of stage.
    fn weighted_stage(&mut self, kind: usize) -> Term {
        let (graph, Functions { next, costs, constraints, .. }) =
            (&mut self.graph, &self.functions[kind]);
        let others = (self.layout.state_count()..).zip(costs.iter().chain(constraints).copied());
        let functions = next.iter().copied().enumerate().chain(others);
        let [values, sloped] =
            [VALUES, SLOPES].map(|array| weighted_sum(graph, array, functions.clone()));
        let slopes = graph.gradient(sloped, By::Variables).into_iter().filter_map(|(id, slope)| {
            let Operation::Leaf(leaf) = graph.node(id).operation else { return None };
            Some((self.layout.variable(leaf), slope))
        });
        let slopes: Vec<_> = slopes.collect();
        let along = weighted_sum(graph, DIRECTION, slopes.into_iter());
        graph.add(values, along)
    }

    fn sweep(&mut self, total: Term) -> Sweep {
        let (mut targets, mut slopes, mut positions) = (Vec::new(), Vec::new(), Vec::new());
        for (id, slope) in self.graph.gradient(total, By::Inputs) {
            let node = self.graph.node(id);
            let (target, position) = match node.operation {
                Operation::Leaf(Leaf::Input(i)) => (None, Term::constant(i.into())),
                Operation::Pick(list) if self.graph.list_uses_input(list) => {
                    (Some(list), node.operands[0])
                }
                _ => continue,
            };
            targets.push(target);
            slopes.push(slope);
            positions.push(position);
        }
        let outputs = [slopes, positions].concat();
        let schedule = Schedule::new(&self.graph, &outputs, &|leaf| self.layout.place(leaf));
        Sweep {
            tape: Batch::new(&schedule, targets.len(), self.path),
            targets,
            results: Default::default(),
        }
    }
}

/// The sum of the terms that use inputs, each times its column of an array of weights. A term of
/// weight zero adds nothing to any derivative, even where its own are not finite.
fn weighted_sum(graph: &mut Graph, array: u8, terms: impl Iterator<Item = (usize, Term)>) -> Term {
    terms.fold(Term::ZERO, |sum, (column, term)| {
        if !graph.facts(term.node).uses_input {
            return sum;
        }
        let weight = graph.leaf(Leaf::Weight(array, column as u32));
        let is_zero = graph.apply(Function::Equals, weight, Term::ZERO);
        let product = graph.multiply(weight, term);
        let product = graph.select(is_zero, Term::ZERO, product);
        graph.add(sum, product)
    })
}

impl Sweep {
    fn add(
        &mut self,
        stages: Stages<'_>,
        weights: &[&[f64]],
        data: &Data,
        inputs: &mut [f64],
        lists: &mut [Vec<f64>],
    ) {
        self.results
            .iter_mut()
            .for_each(|rows| rows.resize(stages.count * self.targets.len(), 0.0));
        let [slopes, positions] = &mut self.results;
        self.tape.run_weighted(stages, weights, data, [slopes, positions]);
        for ((slope, &index), target) in
            slopes.iter().zip(&*positions).zip(self.targets.iter().cycle())
        {
            let sums = target.map_or(&mut *inputs, |list| &mut lists[list as usize]);
            if let Some(position) = position(index, sums.len()) {
                sums[position] += slope;
            }
        }
    }
}
