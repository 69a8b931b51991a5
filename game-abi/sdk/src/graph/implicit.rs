//! Values that an iteration finds outside the graph, and what it needs to know of their equations.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::partials::{By, Partials};
use super::{Function, Graph, NodeId, Operation, Term};

impl Graph {
    /// `value`, with the first and second derivatives of `quadratic`. `linear` must have the same
    /// first derivatives by the variables, and stands in wherever those are enough. Neither is ever evaluated.
    pub fn implicit(&mut self, value: Term, linear: Term, quadratic: Term) -> Term {
        self.intern(Operation::Implicit, [value, linear, quadratic])
    }

    /// The `leaves`, and the nodes by which `results` depend on them.
    fn dependents(&self, results: &[Term], leaves: &[Term]) -> BTreeSet<NodeId> {
        let mut found: BTreeSet<_> = leaves.iter().map(|leaf| leaf.node).collect();
        for id in self.cone(results) {
            if self.node(id).operands.iter().any(|operand| found.contains(&operand.node)) {
                found.insert(id);
            }
        }
        found
    }

    /// Whether `results` depend on `leaves` only through sums with fixed factors.
    pub fn is_affine(&self, results: &[Term], leaves: &[Term]) -> bool {
        let mut nodes = self.dependents(results, leaves).into_iter();
        nodes.all(|id| matches!(self.node(id).operation, Operation::Sum | Operation::Leaf(_)))
    }

    /// The denominators in `results` whose signs may change with `leaves`.
    pub fn denominators(&self, results: &[Term], leaves: &[Term]) -> Vec<Term> {
        let nodes = self.dependents(results, leaves);
        let quotients = nodes.iter().map(|&id| self.node(id));
        let quotients = quotients.filter(|x| x.operation == Operation::Apply(Function::Divide));
        let may_turn = |x: &Term| nodes.contains(&x.node) && !self.facts(x.node).never_negative;
        quotients.map(|quotient| quotient.operands[1]).filter(may_turn).collect()
    }

    /// How far rounding can move each of `results` as the variables change, in units of the machine
    /// epsilon: a node's error is its own size, plus each operand's error times the slope by it.
    pub fn rounding_errors(&mut self, results: &[Term]) -> Vec<Term> {
        let mut errors = FxHashMap::<NodeId, Term>::default();
        for id in self.cone(results) {
            if !self.facts(id).varies {
                continue;
            }
            let Partials { operands, first, .. } = self.partials(id, By::Variables);
            let mut error = self.call(Function::Abs, Term::of(id));
            for (operand, slope) in operands.into_iter().zip(first) {
                let Some(&inherited) = errors.get(&operand) else { continue };
                let passed = self.multiply(inherited, slope.value);
                let passed = self.magnitude(passed);
                let passed = self.select(slope.gate, passed, Term::ZERO);
                error = self.add(error, passed);
            }
            errors.insert(id, error);
        }
        let error = |result: &Term| errors.get(&result.node).copied().unwrap_or(Term::ZERO);
        results.iter().map(|result| self.scale(result.scale.abs(), error(result))).collect()
    }

    fn magnitude(&mut self, term: Term) -> Term {
        match self.facts(term.node).never_negative {
            true => Term { scale: term.scale.abs(), ..term },
            false => self.call(Function::Abs, term),
        }
    }
}
