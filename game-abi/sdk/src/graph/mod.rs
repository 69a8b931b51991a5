//! The expression graph that a game's equations leave behind.
//!
//! Equal nodes are stored once, and a node's operands always come before it, so every walk is a
//! loop. An edge is a [`Term`]: a node times a number. Signs and constant factors therefore cost no
//! node, and `(a - b)^2`, `(b - a)^2` and `3 (a - b)^2` all share one square.

mod algebra;
mod differentiate;
mod function;
mod implicit;
mod lists;
mod partials;
mod store;
mod tangents;

use std::hash::{Hash, Hasher};

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

pub(crate) use function::Function;
pub(crate) use lists::{ListId, item, knots_passed, position};
pub(crate) use partials::By;
use store::Store;
pub(crate) use tangents::Bend;

/// The most nodes in a graph, derivatives included: some 300 robots that all avoid each other, in
/// about a gigabyte.
pub(crate) const MAX_NODES: usize = 4_000_000;

/// A node's position in its graph.
pub(crate) type NodeId = u32;
/// The node whose value is 1. Constants are its multiples.
pub(crate) const UNIT: NodeId = 0;

/// `scale` times the value of `node`. Unless the term is constant, the scale is a normal number.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub scale: f64,
    pub node: NodeId,
}

impl Term {
    pub const ZERO: Self = Self::constant(0.0);
    pub const ONE: Self = Self::constant(1.0);

    pub const fn constant(value: f64) -> Self {
        Self { scale: value, node: UNIT }
    }

    pub const fn of(node: NodeId) -> Self {
        Self { scale: 1.0, node }
    }

    pub fn as_constant(self) -> Option<f64> {
        (self.node == UNIT).then_some(self.scale)
    }

    pub fn is_zero(self) -> bool {
        self.scale == 0.0
    }
}

impl std::ops::Neg for Term {
    type Output = Self;

    fn neg(self) -> Self {
        // Subtracting keeps zero positive.
        Self { scale: 0.0 - self.scale, ..self }
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Self) -> bool {
        (self.scale.to_bits(), self.node) == (other.scale.to_bits(), other.node)
    }
}

impl Eq for Term {}

impl Hash for Term {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // Round numbers differ only in their high bits, which a multiplicative hash mixes least.
        state.write_u64(self.scale.to_bits().swap_bytes() ^ u64::from(self.node) << 32);
    }
}

/// A value that a stage is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Leaf {
    /// States and controls are numbered as declared, which need not be the order of the results.
    State(u32),
    Control(u32),
    Stage,
    Table(u32),
    /// A position among the values of all inputs.
    Input(u32),
    /// Of a player, for a state.
    Costate(u16, u32),
    /// A column of one of the further arrays that a tape is run with.
    Weight(u8, u32),
    /// A number that the implicit integrator found for this stage and point. It has no derivative.
    Solved(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operation {
    Unit,
    Leaf(Leaf),
    Sum,
    /// Its operands are unscaled.
    Product,
    Apply(Function),
    /// The second operand where the first is not zero, and the third elsewhere.
    Select,
    /// The [`item`] of a list that the operand numbers.
    Pick(ListId),
    /// The [`knots_passed`] by the operand.
    Locate(ListId),
    /// The first operand, with the derivatives of the others. See [`Graph::implicit`].
    Implicit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Node {
    pub operation: Operation,
    /// Those that the operation does not use are zero.
    pub operands: [Term; 3],
}

/// What is known of a node without evaluating it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Facts {
    /// Whether it depends on a state or a control, and so may have a derivative.
    pub varies: bool,
    pub uses_control: bool,
    pub uses_input: bool,
    /// Whether it depends on the stage or a table.
    pub uses_stage: bool,
    pub uses_costate: bool,
    pub never_negative: bool,
}

impl Facts {
    /// Whether it is the same at every stage and point, as long as the inputs are.
    pub fn is_uniform(self) -> bool {
        !(self.varies || self.uses_stage || self.uses_costate)
    }

    /// The dependences of both.
    fn join(self, other: Self) -> Self {
        Self {
            varies: self.varies || other.varies,
            uses_control: self.uses_control || other.uses_control,
            uses_input: self.uses_input || other.uses_input,
            uses_stage: self.uses_stage || other.uses_stage,
            uses_costate: self.uses_costate || other.uses_costate,
            never_negative: false,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Graph {
    nodes: Store,
    facts: Vec<Facts>,
    /// Lists of uniform terms, each with whether it uses an input.
    lists: IndexMap<Box<[Term]>, bool, FxBuildHasher>,
    overflowed: bool,
}

impl Graph {
    pub fn new() -> Self {
        Self {
            nodes: Store::new(),
            facts: vec![Facts { never_negative: true, ..Facts::default() }],
            lists: IndexMap::default(),
            overflowed: false,
        }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Forgets all but the first `length` nodes, and frees their memory.
    pub fn truncate(&mut self, length: usize) {
        self.nodes.truncate(length);
        self.facts = self.facts[..length].to_vec();
        self.overflowed = false;
    }

    /// Whether the graph reached [`MAX_NODES`], after which its terms mean nothing.
    pub fn overflowed(&self) -> bool {
        self.overflowed
    }

    /// Counts the graph as overflowed if a list of derivatives has grown as long as it may.
    pub fn claim(&mut self, derivatives: usize) {
        self.overflowed |= derivatives > MAX_NODES;
    }

    #[inline(always)]
    pub fn node(&self, id: NodeId) -> Node {
        self.nodes.get(id)
    }

    pub fn facts(&self, id: NodeId) -> Facts {
        self.facts[id as usize]
    }

    pub fn leaf(&mut self, leaf: Leaf) -> Term {
        self.intern(Operation::Leaf(leaf), [Term::ZERO; 3])
    }

    /// The nodes that `roots` depend on, operands first.
    pub fn cone(&self, roots: &[Term]) -> Vec<NodeId> {
        let mut seen = FxHashSet::default();
        let mut pending: Vec<_> = roots.iter().map(|root| root.node).collect();
        while let Some(id) = pending.pop() {
            if id != UNIT && seen.insert(id) {
                pending.extend(self.node(id).operands.map(|operand| operand.node));
            }
        }
        let mut cone: Vec<_> = seen.into_iter().collect();
        cone.sort_unstable();
        cone
    }

    /// `roots`, with each of the given leaves replaced by its term.
    pub fn substitute(&mut self, roots: &[Term], leaves: &[(NodeId, Term)]) -> Vec<Term> {
        let mut images: FxHashMap<_, _> = leaves.iter().copied().collect();
        let image = |graph: &mut Self, images: &FxHashMap<_, _>, term: Term| {
            images.get(&term.node).map_or(term, |&new| graph.scale(term.scale, new))
        };
        for id in self.cone(roots) {
            let Node { operation, operands } = self.node(id);
            let [a, b, c] = operands.map(|operand| image(self, &images, operand));
            let rebuilt = match operation {
                Operation::Unit | Operation::Leaf(_) => continue,
                Operation::Sum => self.add(a, b),
                Operation::Product => self.multiply(a, b),
                Operation::Apply(function) => self.apply(function, a, b),
                Operation::Select => self.select(a, b, c),
                Operation::Pick(list) => self.pick_from(list, a),
                Operation::Locate(list) => self.locate_in(list, a),
                Operation::Implicit => self.implicit(a, b, c),
            };
            images.insert(id, rebuilt);
        }
        roots.iter().map(|&root| image(self, &images, root)).collect()
    }

    fn intern(&mut self, operation: Operation, operands: [Term; 3]) -> Term {
        if self.nodes.len() >= MAX_NODES {
            self.overflowed = true;
            return Term::ONE;
        }
        let node = Node { operation, operands };
        let (id, is_new) = self.nodes.insert(node);
        if is_new {
            self.facts.push(self.infer(node));
        }
        Term::of(id)
    }

    fn infer(&self, Node { operation, operands }: Node) -> Facts {
        let facts = operands.map(|operand| self.facts(operand.node));
        let [a, b, c] = [0, 1, 2].map(|i| facts[i].never_negative && operands[i].scale >= 0.0);
        let mut own = Facts::default();
        match operation {
            Operation::Leaf(Leaf::State(_)) => own.varies = true,
            Operation::Leaf(Leaf::Control(_)) => (own.varies, own.uses_control) = (true, true),
            Operation::Leaf(Leaf::Input(_)) => own.uses_input = true,
            Operation::Leaf(Leaf::Costate(..)) => own.uses_costate = true,
            Operation::Leaf(_) => own.uses_stage = true,
            // Its value may change with anything, but has no derivative of its own.
            Operation::Implicit => return Facts { uses_stage: true, ..facts[1].join(facts[2]) },
            Operation::Pick(list) | Operation::Locate(list) => {
                own.uses_input = self.list_uses_input(list);
            }
            _ => (),
        }
        Facts {
            never_negative: match operation {
                Operation::Sum | Operation::Apply(Function::Divide) => a && b,
                Operation::Product => (a && b) || operands[0] == operands[1],
                Operation::Apply(Function::Abs | Function::Exp | Function::Sqrt) => true,
                Operation::Apply(Function::Max) => a || b,
                Operation::Select => b && c,
                _ => false,
            },
            ..facts.into_iter().fold(own, Facts::join)
        }
    }
}
