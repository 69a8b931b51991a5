//! Values that are known before any solve, for a front end that checks its user's formulas.

use super::{Model, facts};
use crate::Real;
use crate::graph::{Graph, Leaf, NodeId, Operation, Term, position};
use crate::real::Recording;

/// The same for two values that were recorded as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity(Term);

/// A key for `value` in a map.
pub fn identity(value: Real) -> Identity {
    Identity(value.term())
}

/// `value` with the inputs as they begin, if it depends on nothing else.
pub fn initial_value(model: &Model, value: Real) -> Option<f64> {
    let term = value.term();
    facts(term).is_uniform().then(|| {
        Recording::with(|graph| {
            Interpreter::new(graph, term).run(|leaf| match leaf {
                Leaf::Input(position) => model.input_values[position as usize],
                _ => f64::NAN,
            })
        })
    })
}

/// `value` at each of `stages`, if it depends on the stage alone.
pub fn by_stage(value: Real, stages: std::ops::RangeInclusive<usize>) -> Option<Vec<f64>> {
    let (term, facts) = (value.term(), facts(value.term()));
    (!(facts.varies || facts.uses_input || facts.uses_costate)).then(|| {
        Recording::with(|graph| {
            let mut interpreter = Interpreter::new(graph, term);
            let at = |k| move |leaf| if leaf == Leaf::Stage { k as f64 } else { f64::NAN };
            stages.map(|k| interpreter.run(at(k))).collect()
        })
    })
}

/// Evaluates one term straight from the graph.
struct Interpreter<'a> {
    graph: &'a Graph,
    root: Term,
    /// The nodes that it needs, operands first, and their values.
    nodes: Vec<NodeId>,
    values: Vec<f64>,
}

impl<'a> Interpreter<'a> {
    fn new(graph: &'a Graph, root: Term) -> Self {
        let mut nodes = graph.cone(&[root]);
        let reads_a_list = |&id: &NodeId| {
            let is_search =
                matches!(graph.node(id).operation, Operation::Pick(_) | Operation::Locate(_));
            is_search && graph.facts(id).uses_input
        };
        if nodes.iter().any(reads_a_list) {
            // A list's items are no operands, but they too come before the nodes that read them.
            nodes = (1..=root.node).filter(|&id| graph.facts(id).is_uniform()).collect();
        }
        Self { graph, root, values: vec![0.0; nodes.len()], nodes }
    }

    fn run(&mut self, leaf: impl Fn(Leaf) -> f64) -> f64 {
        for i in 0..self.nodes.len() {
            let node = self.graph.node(self.nodes[i]);
            let [a, b, c] = node.operands.map(|operand| self.value(operand));
            self.values[i] = match node.operation {
                Operation::Unit => 1.0,
                Operation::Leaf(which) => leaf(which),
                Operation::Implicit => a,
                Operation::Sum => a + b,
                Operation::Product => a * b,
                Operation::Apply(function) => function.of(a, b),
                Operation::Select if a == 0.0 => c,
                Operation::Select => b,
                Operation::Pick(list) => {
                    let items = self.graph.items(list);
                    position(a, items.len()).map_or(f64::NAN, |i| self.value(items[i]))
                }
                Operation::Locate(list) => {
                    self.graph.items(list).partition_point(|&knot| self.value(knot) <= a) as f64
                }
            };
        }
        self.value(self.root)
    }

    fn value(&self, term: Term) -> f64 {
        term.scale * self.nodes.binary_search(&term.node).map_or(1.0, |i| self.values[i])
    }
}
