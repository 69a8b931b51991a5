//! Forward-mode derivatives, and what each node adds to second derivatives.

use super::partials::{By, PAIRS, Partials};
use super::{Function, Graph, NodeId, Operation, Term};

/// A second derivative of one node by its operands. Times the outer product of their gradients, made
/// symmetric, it is that node's own share of the second derivatives of all that read it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bend {
    pub node: NodeId,
    pub operands: [NodeId; 2],
    pub value: Term,
}

impl Graph {
    /// The bends of `node`, by the states and controls.
    pub fn bends(&mut self, node: NodeId) -> impl Iterator<Item = Bend> + use<> {
        let Partials { operands, second, .. } = self.partials(node, By::Variables);
        let bends = [0, 1, 2].map(|pair| {
            let (i, j) = PAIRS[pair];
            let value = if i == j { second[pair] } else { self.scale(2.0, second[pair]) };
            Bend { node, operands: [operands[i], operands[j]], value }
        });
        bends.into_iter().filter(|bend| !bend.value.is_zero())
    }

    /// How `results` change if each of `seeds` adds its term to the change of its node. `cone` must hold
    /// all that the results depend on, operands first.
    pub fn tangents(
        &mut self,
        cone: &[NodeId],
        seeds: impl IntoIterator<Item = (NodeId, Term)>,
        results: &[Term],
    ) -> Vec<Term> {
        let mut changes = vec![Term::ZERO; cone.last().map_or(1, |&last| last as usize + 1)];
        for (id, seed) in seeds {
            changes[id as usize] = self.add(changes[id as usize], seed);
        }
        for &id in cone {
            let Partials { operands, first, .. } = self.partials(id, By::Variables);
            // A sum or a product has no infinite slope where its value is finite.
            let may_be_steep = matches!(self.node(id).operation, Operation::Apply(_));
            for (operand, slope) in operands.into_iter().zip(first) {
                let change = changes[operand as usize];
                if change.is_zero() || slope.value.is_zero() {
                    continue;
                }
                let passed = match may_be_steep {
                    true => self.multiply_unless_zero(change, slope.value),
                    false => self.multiply(change, slope.value),
                };
                let passed = self.select(slope.gate, passed, Term::ZERO);
                changes[id as usize] = self.add(changes[id as usize], passed);
            }
        }
        results
            .iter()
            .map(|result| self.scale(result.scale, changes[result.node as usize]))
            .collect()
    }

    /// A product that is zero where `weight` is, even if `factor` is not finite there.
    pub fn multiply_unless_zero(&mut self, weight: Term, factor: Term) -> Term {
        let product = self.multiply(weight, factor);
        if factor.as_constant().is_some_and(f64::is_finite) {
            return product;
        }
        let is_zero = self.apply(Function::Equals, weight, Term::ZERO);
        self.select(is_zero, Term::ZERO, product)
    }

    /// The operands by which `node` has a first derivative.
    pub fn moved_by(&mut self, node: NodeId) -> impl Iterator<Item = NodeId> + use<> {
        let Partials { operands, first, .. } = self.partials(node, By::Variables);
        operands.into_iter().zip(first).filter(|(_, slope)| !slope.value.is_zero()).map(|(x, _)| x)
    }
}
