//! The nodes of a graph, each stored once.
//!
//! A large graph outgrows the caches, and one hash table for all nodes then misses them twice for
//! every operation. But most nodes are the last operand of only a few others, which were made soon
//! after them. So each node keeps a short list of those, and only the rest go into a table.

use rustc_hash::FxHashMap;

use super::{Node, NodeId, Operation, Term, UNIT};

/// The most nodes in one list.
const LISTED: usize = 6;

#[derive(Debug)]
pub(super) struct Store {
    records: Vec<Record>,
    /// For each node, the head of its list. The unit ends a list.
    heads: Vec<NodeId>,
    /// The nodes whose last operand's list was full.
    others: FxHashMap<Node, NodeId>,
}

/// A [`Node`] without its padding.
#[derive(Clone, Copy, Debug)]
struct Record {
    scales: [f64; 3],
    operands: [NodeId; 3],
    /// The next node in the list that it is in.
    next: NodeId,
    operation: Operation,
}

impl Record {
    #[inline(always)]
    fn node(&self) -> Node {
        let term = |i: usize| Term { scale: self.scales[i], node: self.operands[i] };
        Node { operation: self.operation, operands: [term(0), term(1), term(2)] }
    }
}

impl Store {
    /// Holds only the unit.
    pub fn new() -> Self {
        let unit = Record {
            scales: [0.0; 3],
            operands: [UNIT; 3],
            next: UNIT,
            operation: Operation::Unit,
        };
        Self { records: vec![unit], heads: vec![UNIT], others: FxHashMap::default() }
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    #[inline(always)]
    pub fn get(&self, id: NodeId) -> Node {
        self.records[id as usize].node()
    }

    /// The position of `node`, and whether it is new.
    #[inline]
    pub fn insert(&mut self, node: Node) -> (NodeId, bool) {
        let [a, b, c] = node.operands;
        let (operands, new) = ([a.node, b.node, c.node], self.len() as NodeId);
        let last = a.node.max(b.node).max(c.node) as usize;
        let (mut id, mut length) = (self.heads[last], 0);
        while id != UNIT {
            let record = &self.records[id as usize];
            if record.operands == operands && record.node() == node {
                return (id, false);
            }
            (id, length) = (record.next, length + 1);
        }
        let next = if length < LISTED {
            std::mem::replace(&mut self.heads[last], new)
        } else {
            match *self.others.entry(node).or_insert(new) {
                known if known != new => return (known, false),
                _ => UNIT,
            }
        };
        let scales = [a.scale, b.scale, c.scale];
        self.records.push(Record { scales, operands, next, operation: node.operation });
        self.heads.push(UNIT);
        (new, true)
    }

    /// Forgets all but the first `length` nodes, and frees their memory.
    pub fn truncate(&mut self, length: usize) {
        self.heads.truncate(length);
        // A list begins with its newest node, and the table has none until the list is full.
        for head in &mut self.heads {
            while *head as usize >= length {
                *head = self.records[*head as usize].next;
            }
        }
        self.records.truncate(length);
        self.others.retain(|_, id| (*id as usize) < length);
        self.heads.shrink_to_fit();
        self.records.shrink_to_fit();
        self.others.shrink_to_fit();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_is_found_again_in_a_list_or_beyond_it_unless_it_was_forgotten() {
        let node = |i: usize| Node {
            operation: Operation::Sum,
            operands: [Term::constant(i as f64), Term::ONE, Term::ZERO],
        };
        for kept in [2, LISTED, LISTED + 1, 2 * LISTED] {
            let mut store = Store::new();
            (1..3 * LISTED).for_each(|i| assert_eq!(store.insert(node(i)), (i as NodeId, true)));
            store.truncate(kept);
            for round in [0, 1] {
                for i in 1..3 * LISTED {
                    assert_eq!(store.insert(node(i)), (i as NodeId, round == 0 && i >= kept));
                    assert_eq!(store.get(i as NodeId), node(i));
                }
            }
        }
    }
}
