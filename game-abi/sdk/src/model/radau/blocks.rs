//! Splits the states into the smallest sets whose rates all read each other, directly or not.

use rustc_hash::FxHashMap;

use super::matrix::NewtonMatrix;
use crate::Real;
use crate::graph::{By, NodeId, Term};
use crate::real::{Recording, terms};

/// The most states in one block. Its Newton matrix is dense, with three rows for each.
const MAX_MEMBERS: usize = 200;

/// States are numbered as they were listed for the integrator.
#[derive(Debug)]
pub(super) struct Block {
    pub members: Vec<usize>,
    /// The states of earlier blocks that its rates read.
    pub reads: Vec<usize>,
    /// The members' rates, times the length of a substep.
    pub changes: Vec<Real>,
    /// The derivatives of those by the members, and the row and the column of each.
    pub jacobian: Vec<Real>,
    pub entries: Vec<(usize, usize)>,
    /// Their derivatives by any other states and controls: the row, the variable, and the value.
    pub couplings: Vec<(usize, [Term; 2])>,
    /// Its [`NewtonMatrix::responses`], if its equations are linear and those never change.
    pub fixed_responses: Option<Vec<f64>>,
    /// What the solver evaluates: the changes, their rounding errors, the Jacobian, and the
    /// denominators that may pass through zero.
    pub outputs: Vec<Term>,
    /// The members' nodes.
    pub leaves: Vec<NodeId>,
}

/// The blocks, each after those that it reads.
pub(super) fn split(states: &[Real], changes: &[Real]) -> Result<Vec<Block>, String> {
    let positions: FxHashMap<_, _> = states.iter().map(|x| x.term().node).zip(0..).collect();
    let read = |change: Term| -> Vec<usize> {
        let cone = Recording::with(|graph| graph.cone(&[change]));
        cone.iter().filter_map(|id| positions.get(id).copied()).collect()
    };
    let reads: Vec<_> = terms(changes).into_iter().map(read).collect();
    let components = components(&reads);
    if let Some(large) = components.iter().find(|members| members.len() > MAX_MEMBERS) {
        return Err(format!(
            "the rates of {} states all depend on each other, but the limit of the implicit \
             integrator is {MAX_MEMBERS}",
            large.len()
        ));
    }
    let block = |members: Vec<usize>| {
        let mut others: Vec<_> = members.iter().flat_map(|&i| &reads[i]).copied().collect();
        others.sort_unstable();
        others.dedup();
        others.retain(|other| members.binary_search(other).is_err());
        Block::new(members, others, states, changes)
    };
    Ok(components.into_iter().map(block).collect())
}

/// The strongly connected components of a directed graph, each after those that it reaches.
fn components(edges: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let count = edges.len();
    let has = |set: &[u64], i: usize| set[i / 64] >> (i % 64) & 1 == 1;
    let mut reached = vec![vec![0u64; count.div_ceil(64)]; count];
    for (i, set) in reached.iter_mut().enumerate() {
        edges[i].iter().chain([&i]).for_each(|j| set[j / 64] |= 1 << (j % 64));
    }
    // Warshall's transitive closure.
    for via in 0..count {
        let onward = reached[via].clone();
        for set in reached.iter_mut().filter(|set| has(set, via)) {
            set.iter_mut().zip(&onward).for_each(|(word, more)| *word |= more);
        }
    }
    // Two vertices share a component if they reach the same set, and a later one reaches more.
    let size = |set: &[u64]| set.iter().map(|word| word.count_ones()).sum::<u32>();
    let mut order: Vec<_> = (0..count).collect();
    order.sort_by_cached_key(|&i| (size(&reached[i]), &reached[i]));
    order.chunk_by(|&i, &j| reached[i] == reached[j]).map(<[usize]>::to_vec).collect()
}

impl Block {
    fn new(members: Vec<usize>, reads: Vec<usize>, states: &[Real], changes: &[Real]) -> Self {
        let of_members = |all: &[Real]| members.iter().map(|&i| all[i]).collect::<Vec<_>>();
        let (unknowns, changes) = (terms(&of_members(states)), of_members(changes));
        let leaves: Vec<_> = unknowns.iter().map(|unknown| unknown.node).collect();
        let results = terms(&changes);
        let (mut entries, mut slopes, mut couplings) = (Vec::new(), Vec::new(), Vec::new());
        let (is_affine, errors) = Recording::with(|graph| {
            for (row, &result) in results.iter().enumerate() {
                for (id, slope) in graph.gradient(result, By::Variables) {
                    if let Some(column) = leaves.iter().position(|&leaf| leaf == id) {
                        entries.push((row, column));
                        slopes.push(slope);
                    } else {
                        couplings.push((row, [Term::of(id), slope]));
                    }
                }
            }
            (graph.is_affine(&results, &unknowns), graph.rounding_errors(&results))
        });
        let fixed: Option<Vec<_>> = slopes.iter().map(|slope| slope.as_constant()).collect();
        let fixed_responses = fixed.filter(|_| is_affine).and_then(|slopes| {
            let mut matrix = NewtonMatrix::new(members.len());
            matrix.factor(&entries, [&slopes; 3], 1.0);
            let mut responses = vec![0.0; 12 * members.len().pow(2)];
            matrix.responses(&mut responses);
            matrix.has_positive_determinant().then_some(responses)
        });
        let jacobian = slopes.iter().map(|&slope| Real::make(|_| slope)).collect();
        let denominators = Recording::with(|graph| graph.denominators(&results, &unknowns));
        let outputs = [results, errors, slopes, denominators].concat();
        Self {
            members,
            reads,
            changes,
            jacobian,
            entries,
            couplings,
            fixed_responses,
            outputs,
            leaves,
        }
    }

    /// How many numbers the solver keeps of a substep: the solution, the Jacobian at each of its
    /// points, and the responses.
    pub fn kept(&self) -> usize {
        let size = self.members.len();
        if self.fixed_responses.is_some() {
            0
        } else {
            3 * (size + self.entries.len() + 4 * size * size)
        }
    }
}
