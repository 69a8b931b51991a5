//! Symbolic gradients and Hessians, by edge pushing (Gower and Mello).
//!
//! One sweep from the result back to the variables holds the result's second-order expansion in
//! the nodes not yet visited, and replaces one node at a time by its operands. A chain of functions
//! of one quantity, such as a distance, costs one first and one second derivative however many
//! variables lie behind it; and what is left at the end is the sparsity pattern.

use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::partials::{By, Gated, PAIRS, Partials};
use super::{Function, Graph, Leaf, Node, NodeId, Operation, Term, UNIT};

/// A derivative that is not identically zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Derivative {
    pub first: Leaf,
    pub second: Option<Leaf>,
    pub value: Term,
}

/// What a coefficient of the expansion multiplies. The order is that of elimination, reversed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Factor(u32);

impl Factor {
    /// The missing second factor of a first derivative.
    const NOTHING: Self = Self(UNIT);
    /// Marks a node that is still to be eliminated. Any other is a variable.
    const INNER: u32 = 1 << 31;

    fn inner(self) -> Option<NodeId> {
        self.0.checked_sub(Self::INNER)
    }
}

/// Two factors, the greater first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Pair(u64);

impl Pair {
    fn new(a: Factor, b: Factor) -> Self {
        Self(u64::from(a.max(b).0) << 32 | u64::from(a.min(b).0))
    }

    fn factors(self) -> [Factor; 2] {
        [Factor((self.0 >> 32) as u32), Factor(self.0 as u32)]
    }
}

struct Sweep<'a> {
    graph: &'a mut Graph,
    by: By,
    has_second_order: bool,
    /// Derivatives by pairs of factors.
    expansion: FxHashMap<Pair, Gated>,
    /// Those of its pairs that have an inner node.
    pending: BinaryHeap<Pair>,
}

impl Graph {
    /// The first and second derivatives of `result` by states and controls, each listed once.
    pub fn differentiate(&mut self, result: Term) -> Vec<Derivative> {
        let derivatives = self.sweep(result, By::Variables, true).into_iter();
        let derivatives = derivatives.filter_map(|([first, second], value)| {
            Some(Derivative { first: self.variable(first)?, second: self.variable(second), value })
        });
        derivatives.collect()
    }

    /// The first derivatives of `result` that are not zero, each with the node that it is by.
    pub fn gradient(&mut self, result: Term, by: By) -> Vec<(NodeId, Term)> {
        let slopes = self.sweep(result, by, false).into_iter();
        slopes.map(|([Factor(id), _], slope)| (id, slope)).collect()
    }

    fn sweep(&mut self, result: Term, by: By, has_second_order: bool) -> Vec<([Factor; 2], Term)> {
        if !by.moves(self.facts(result.node)) {
            return Vec::new();
        }
        let (expansion, pending) = Default::default();
        let mut sweep = Sweep { graph: self, by, has_second_order, expansion, pending };
        let seed = Gated::open(Term::constant(result.scale));
        sweep.accumulate(Pair::new(sweep.factor(result.node), Factor::NOTHING), seed);
        while let Some(id) = sweep.pending.peek().and_then(|pair| pair.factors()[0].inner()) {
            sweep.eliminate(id);
            sweep.graph.claim(sweep.expansion.len());
            if sweep.graph.overflowed {
                return Vec::new();
            }
        }
        let mut expansion = Vec::from_iter(sweep.expansion);
        expansion.sort_unstable_by_key(|&(pair, _)| pair);
        let derivatives = expansion.into_iter().filter_map(|(pair, weight)| {
            let value = self.select(weight.gate, weight.value, Term::ZERO);
            (!value.is_zero()).then_some((pair.factors(), value))
        });
        derivatives.collect()
    }

    fn variable(&self, Factor(id): Factor) -> Option<Leaf> {
        let Operation::Leaf(leaf) = self.node(id).operation else { return None };
        Some(leaf)
    }
}

impl Sweep<'_> {
    /// Applies the chain rule to every derivative by node `id`, the last one left.
    fn eliminate(&mut self, id: NodeId) {
        let Partials { operands, first, second } = self.graph.partials(id, self.by);
        let operands = operands.map(|operand| self.factor(operand));
        let node = Factor(Factor::INNER | id);
        // A second derivative that has arisen already is carried on by first derivatives alone.
        let carried = match self.graph.node(id) {
            Node { operation: Operation::Implicit, operands: [_, linear, _] } => {
                [Term::constant(linear.scale), Term::ZERO].map(Gated::open)
            }
            _ => first,
        };
        while let Some((other, weight)) = self.take(node) {
            let first = if other == Factor::NOTHING { first } else { carried };
            if other == node {
                for (i, j) in PAIRS {
                    let half = self.multiply(weight, first[i]);
                    let whole = self.multiply(half, first[j]);
                    self.accumulate_pair(operands[i], operands[j], i != j, whole);
                }
                continue;
            }
            for i in 0..2 {
                let pushed = self.multiply(weight, first[i]);
                self.accumulate_pair(operands[i], other, true, pushed);
            }
            if other == Factor::NOTHING && self.has_second_order {
                for ((i, j), curvature) in PAIRS.into_iter().zip(second) {
                    let created = self.multiply(weight, Gated::open(curvature));
                    self.accumulate_pair(operands[i], operands[j], i != j, created);
                }
            }
        }
    }

    /// Removes the last derivative, if it is by `node`, and returns it with its other factor.
    fn take(&mut self, node: Factor) -> Option<(Factor, Gated)> {
        self.pending.peek().filter(|pair| pair.factors()[0] == node)?;
        let pair = self.pending.pop()?;
        Some((pair.factors()[1], self.expansion.remove(&pair)?))
    }

    fn factor(&self, id: NodeId) -> Factor {
        match self.graph.node(id).operation {
            Operation::Leaf(_) => Factor(id),
            Operation::Pick(_) if self.by == By::Inputs => Factor(id),
            _ => Factor(Factor::INNER | id),
        }
    }

    /// A `mirrored` weight stands for both halves of the Hessian, which meet on its diagonal.
    fn accumulate_pair(&mut self, a: Factor, b: Factor, mirrored: bool, mut weight: Gated) {
        if mirrored && a == b {
            weight.value = self.graph.scale(2.0, weight.value);
        }
        self.accumulate(Pair::new(a, b), weight);
    }

    fn accumulate(&mut self, pair: Pair, weight: Gated) {
        if weight.value.is_zero() {
            return;
        }
        let graph = &mut *self.graph;
        match self.expansion.entry(pair) {
            Entry::Vacant(entry) => {
                entry.insert(weight);
                if pair.factors()[0].inner().is_some() {
                    self.pending.push(pair);
                }
            }
            Entry::Occupied(entry) => {
                let sum = entry.into_mut();
                if sum.gate == weight.gate {
                    sum.value = graph.add(sum.value, weight.value);
                    return;
                }
                let [a, b] = [*sum, weight].map(|x| graph.select(x.gate, x.value, Term::ZERO));
                sum.value = graph.add(a, b);
                sum.gate = if sum.gate == Term::ONE || weight.gate == Term::ONE {
                    Term::ONE
                } else {
                    graph.apply(Function::Max, sum.gate, weight.gate)
                };
            }
        }
    }

    fn multiply(&mut self, a: Gated, b: Gated) -> Gated {
        if a.value.is_zero() || b.value.is_zero() {
            return Gated::open(Term::ZERO);
        }
        let gate = if a.gate == b.gate { a.gate } else { self.graph.multiply(a.gate, b.gate) };
        Gated { gate, value: self.graph.multiply(a.value, b.value) }
    }
}
