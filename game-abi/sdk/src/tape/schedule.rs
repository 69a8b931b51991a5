//! Chooses instructions for a graph, and their order.

use crate::graph::{Function, Graph, Leaf, ListId, Node, NodeId, Operation, Term, UNIT};

/// What an [`Instruction`] makes of `x = p a b` and `y = q c d`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Action {
    /// Ignores them. States and controls are numbered as in the results.
    Load(Leaf),
    /// `x + y`.
    Sum,
    /// `f(x, y)`, where `b` and `d` are the unit.
    Apply(Function),
    /// The sine of `x`, with its cosine as the second result.
    SinCos,
    /// `p a` where `b` is not zero, and `q c` elsewhere.
    Select,
    /// The item of a list that `p a` numbers.
    Pick(ListId),
    /// How many of a list's knots `p a` has passed.
    Locate(ListId),
}

impl Action {
    /// How many values it makes.
    pub fn results(self) -> usize {
        1 + usize::from(self == Self::SinCos)
    }
}

/// Values are numbered in the order in which they are made, after the unit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub action: Action,
    /// The first result. A second follows it.
    pub result: u32,
    /// `a`, `b`, `c` and `d`.
    pub operands: [u32; 4],
    /// `p` and `q`.
    pub factors: [f64; 2],
}

/// `scale` times a value.
#[derive(Clone, Copy, Debug)]
pub(super) struct Output {
    pub value: u32,
    pub scale: f64,
    /// How many instructions it takes to make this output and all before it.
    pub ready_after: usize,
}

/// Straight-line code in which each value is written once.
#[derive(Debug)]
pub(crate) struct Schedule {
    pub(super) instructions: Vec<Instruction>,
    pub(super) outputs: Vec<Output>,
    pub(super) value_count: usize,
}

/// Stands for a node that has no value yet.
const UNSCHEDULED: u32 = u32::MAX;

impl Schedule {
    /// Finishes each of `outputs` before starting the next, which keeps few values alive.
    /// `place` says where to load each leaf from.
    pub fn new(graph: &Graph, outputs: &[Term], place: &dyn Fn(Leaf) -> Leaf) -> Self {
        let uses = Uses::count(graph, outputs);
        let mut schedule = Self { instructions: Vec::new(), outputs: Vec::new(), value_count: 1 };
        let mut values = vec![UNSCHEDULED; graph.len()];
        values[UNIT as usize] = 0;
        let mut pending = Vec::new();
        for output in outputs {
            pending.push(output.node);
            while let Some(&id) = pending.last() {
                if values[id as usize] != UNSCHEDULED {
                    pending.pop();
                    continue;
                }
                let (mut instruction, results) = uses.instruction(graph, id);
                let (operands, waiting) = (instruction.operands.into_iter().rev(), pending.len());
                pending.extend(operands.filter(|&x| values[x as usize] == UNSCHEDULED));
                if pending.len() > waiting {
                    continue;
                }
                if let Action::Load(leaf) = &mut instruction.action {
                    *leaf = place(*leaf);
                }
                instruction.operands = instruction.operands.map(|x| values[x as usize]);
                instruction.result = schedule.value_count as u32;
                schedule.instructions.push(instruction);
                for result in results.into_iter().flatten() {
                    values[result as usize] = schedule.value_count as u32;
                    schedule.value_count += 1;
                }
            }
            schedule.outputs.push(Output {
                value: values[output.node as usize],
                scale: output.scale,
                ready_after: schedule.instructions.len(),
            });
        }
        schedule
    }

    pub fn len(&self) -> usize {
        self.instructions.len()
    }

    /// The tables that it reads.
    pub fn tables(&self) -> impl Iterator<Item = usize> {
        self.instructions.iter().filter_map(|instruction| match instruction.action {
            Action::Load(Leaf::Table(table)) => Some(table as usize),
            _ => None,
        })
    }
}

/// How the outputs use each node.
struct Uses {
    /// Whether anything but a sum needs the node. A product that only sums need is done inside
    /// them, which costs less than storing it.
    needed_alone: Vec<bool>,
    /// The sine and the cosine of each angle.
    waves: rustc_hash::FxHashMap<Term, [Option<NodeId>; 2]>,
}

impl Uses {
    fn count(graph: &Graph, outputs: &[Term]) -> Self {
        let mut uses = Self { needed_alone: vec![false; graph.len()], waves: Default::default() };
        let mut needed = vec![false; graph.len()];
        for output in outputs {
            needed[output.node as usize] = true;
            uses.needed_alone[output.node as usize] = true;
        }
        for id in (1..graph.len() as NodeId).rev() {
            if !needed[id as usize] {
                continue;
            }
            let Node { operation, operands } = graph.node(id);
            let evaluated = if operation == Operation::Implicit { 1 } else { operands.len() };
            for operand in &operands[..evaluated] {
                needed[operand.node as usize] = true;
                uses.needed_alone[operand.node as usize] |= operation != Operation::Sum;
            }
            if let Operation::Apply(wave @ (Function::Sin | Function::Cos)) = operation {
                let pair = uses.waves.entry(operands[0]).or_default();
                pair[usize::from(wave == Function::Cos)] = Some(id);
            }
        }
        uses
    }

    /// The instruction that makes node `id`, with nodes for operands; and the nodes that it makes.
    fn instruction(&self, graph: &Graph, id: NodeId) -> (Instruction, [Option<NodeId>; 2]) {
        let Node { operation, operands: [x, y, z] } = graph.node(id);
        let plain = |term: Term| (term.scale, [term.node, UNIT]);
        let fused = |term: Term| match graph.node(term.node) {
            Node { operation: Operation::Product, operands: [a, b, _] }
                if !self.needed_alone[term.node as usize] =>
            {
                (term.scale, [a.node, b.node])
            }
            _ => plain(term),
        };
        // Adding this changes nothing, not even the sign of a zero.
        let nothing = plain(Term::constant(-0.0));
        let mut results = [Some(id), None];
        let (action, (p, [a, b]), (q, [c, d])) = match operation {
            Operation::Unit => (Action::Sum, plain(Term::ONE), nothing),
            Operation::Leaf(leaf) => (Action::Load(leaf), nothing, nothing),
            Operation::Implicit => (Action::Sum, plain(x), nothing),
            Operation::Product => (Action::Sum, (1.0, [x.node, y.node]), nothing),
            // A lone product goes first.
            Operation::Sum if fused(x).1[1] == UNIT => (Action::Sum, fused(y), fused(x)),
            Operation::Sum => (Action::Sum, fused(x), fused(y)),
            Operation::Apply(Function::Sin | Function::Cos) if !self.waves[&x].contains(&None) => {
                results = self.waves[&x];
                (Action::SinCos, plain(x), nothing)
            }
            Operation::Apply(function) => (Action::Apply(function), plain(x), plain(y)),
            Operation::Pick(list) => (Action::Pick(list), plain(x), nothing),
            Operation::Locate(list) => (Action::Locate(list), plain(x), nothing),
            Operation::Select => (Action::Select, (y.scale, [y.node, x.node]), plain(z)),
        };
        (Instruction { action, result: 0, operands: [a, b, c, d], factors: [p, q] }, results)
    }
}
