//! The implicit integrator: Radau IIA collocation at three points, of order 5.
//!
//! With g the rates times the step's length, a step from x finds the states Z at its three points
//! from Z = x + A g(Z), and ends at the last of them. [`blocks`] splits these equations into sets
//! that are solved in turn. A block with fixed linear equations is solved here, once. For any other,
//! [`solver`] finds Z before a tape runs, and leaves it there to read.
//!
//! The iteration is not differentiated. With J the Jacobian of g at the solution, W = (I - A J)⁻¹,
//! and both held fixed, the solution is a fixed point of Z ↦ W x + W A (g(Z) - J Z), whose slope
//! there is zero. So the map, applied once to the solution as a constant, has the solution's first
//! derivatives by anything; and applied twice, its second derivatives too.

mod blocks;
mod matrix;
mod newton;
mod solver;

pub(super) use solver::Solver;

use indexmap::IndexMap;

use super::dynamics::{at, has_room};
use super::{Model, facts, leaf};
use crate::Real;
use crate::graph::{Leaf, Term};
use blocks::Block;

const ROOT_6: f64 = 2.449_489_742_783_178;
/// The Butcher matrix. Its last row holds the weights of the quadrature.
const A: [[f64; 3]; 3] = [
    [
        (88.0 - 7.0 * ROOT_6) / 360.0,
        (296.0 - 169.0 * ROOT_6) / 1800.0,
        (3.0 * ROOT_6 - 2.0) / 225.0,
    ],
    [
        (296.0 + 169.0 * ROOT_6) / 1800.0,
        (88.0 + 7.0 * ROOT_6) / 360.0,
        (-3.0 * ROOT_6 - 2.0) / 225.0,
    ],
    [(16.0 - ROOT_6) / 36.0, (16.0 + ROOT_6) / 36.0, 1.0 / 9.0],
];
pub(super) const WEIGHTS: [f64; 3] = A[2];
/// How far into a step each of its points lies.
pub(super) const FRACTIONS: [f64; 3] = [(4.0 - ROOT_6) / 10.0, (4.0 + ROOT_6) / 10.0, 1.0];

/// The most numbers that the solver may keep for all stages together: 800 MB.
const MAX_KEPT: usize = 100_000_000;

/// The equations of one call of [`Model::integrate`].
#[derive(Debug)]
pub(super) struct Collocation {
    states: Vec<Real>,
    /// Each comes after those that it reads.
    blocks: Vec<Block>,
    substeps: usize,
}

impl Collocation {
    /// `changes` are the rates of `states` times the length of a substep.
    pub fn new(states: &[Real], changes: &[Real], substeps: usize) -> Result<Self, String> {
        Ok(Self { states: states.to_vec(), blocks: blocks::split(states, changes)?, substeps })
    }

    /// The states at the three points of a substep from `start`. `kept` counts the numbers that the
    /// solver keeps for a stage.
    pub fn step(&self, start: &[Real], kept: &mut usize) -> [Vec<Real>; 3] {
        let mut points = [(); 3].map(|()| start.to_vec());
        for block in self.blocks.iter().take_while(|_| has_room()) {
            let own: Vec<_> = block.members.iter().map(|&i| start[i]).collect();
            let evaluate = |functions: &[Real], unknowns: &[Real]| -> Vec<Real> {
                let at_point = |(point, unknowns): (&Vec<Real>, &[Real])| {
                    let others = block.reads.iter().map(|&i| (self.states[i], point[i]));
                    let members = block.members.iter().map(|&i| self.states[i]);
                    at(functions, others.chain(members.zip(unknowns.iter().copied())))
                };
                points.iter().zip(unknowns.chunks(own.len())).flat_map(at_point).collect()
            };
            let unknowns = match &block.fixed_responses {
                Some(responses) => {
                    solved_once(&own, responses, &evaluate(&block.changes, &own.repeat(3)))
                }
                None => {
                    let slots = *kept..*kept + block.kept();
                    *kept = slots.end;
                    let found: Vec<_> = slots.map(|slot| leaf(Leaf::Solved(slot as u32))).collect();
                    solved_later(block, &own, &found, evaluate)
                }
            };
            for (point, unknowns) in points.iter_mut().zip(unknowns.chunks(own.len())) {
                block.members.iter().zip(unknowns).for_each(|(&i, &unknown)| point[i] = unknown);
            }
        }
        points
    }
}

/// Z = x + W A g(x): one Newton step, which is exact for linear equations.
fn solved_once(start: &[Real], responses: &[f64], changes: &[Real]) -> Vec<Real> {
    let size = start.len();
    let unknown = |(row, &start): (&[f64], &Real)| {
        // A state's three changes are often one term, and then their sum is too.
        let by_state = (0..size).map(|state| {
            let columns = (state..3 * size).step_by(size).filter(|&i| row[size + i].is_normal());
            columns.map(|i| row[size + i] * changes[i]).sum::<Real>()
        });
        start + by_state.sum::<Real>()
    };
    responses.chunks(4 * size).zip(start.iter().cycle()).map(unknown).collect()
}

/// The solution that the solver will have `found`, with its derivatives. `evaluate` gives some
/// functions at each point in turn, for given unknowns.
fn solved_later(
    block: &Block,
    start: &[Real],
    found: &[Real],
    evaluate: impl Fn(&[Real], &[Real]) -> Vec<Real>,
) -> Vec<Real> {
    let size = start.len();
    let (solution, rest) = found.split_at(3 * size);
    let (jacobians, responses) = rest.split_at(3 * block.entries.len());
    // W x + W A `changes`, less the terms that have no derivative.
    let image = |changes: &[Real]| -> Vec<Real> {
        let moves = |value: Real| facts(value.term()).varies || facts(value.term()).uses_input;
        let causes = start.iter().chain(changes).copied().enumerate();
        let causes: Vec<_> = causes.filter(|&(_, cause)| moves(cause)).collect();
        let unknown = |row: &[Real]| causes.iter().map(|&(i, cause)| row[i] * cause).sum();
        responses.chunks(4 * size).map(unknown).collect()
    };
    let couplings = block.couplings.iter().flat_map(|&(_, pair)| pair.map(|x| Real::make(|_| x)));
    let couplings = evaluate(&couplings.collect::<Vec<_>>(), solution);
    let linear = tangent(block, start, responses, &couplings);
    let with_derivatives = |quadratic: &[Real]| -> Vec<Real> {
        let terms = (0..3 * size).map(|i| [solution[i], linear[i], quadratic[i]].map(Real::term));
        terms.map(|[a, b, c]| Real::make(|graph| graph.implicit(a, b, c))).collect()
    };
    let once = with_derivatives(&image(&evaluate(&block.changes, solution)));
    let mut remainders = evaluate(&block.changes, &once);
    for point in 0..3 {
        for (i, &(row, column)) in block.entries.iter().enumerate() {
            let found = jacobians[point * block.entries.len() + i];
            let slope = block.jacobian[i].as_constant().map_or(found, Real::from);
            remainders[point * size + row] -= slope * once[point * size + column];
        }
    }
    with_derivatives(&image(&remainders))
}

/// Has the solution's first derivatives by the variables, in one term for each state of the block
/// and each other variable that it reads. `couplings` are the block's, at each point in turn.
fn tangent(block: &Block, start: &[Real], responses: &[Real], couplings: &[Real]) -> Vec<Real> {
    let size = start.len();
    let columns = (1..=3).flat_map(|i| block.couplings.iter().map(move |(row, _)| i * size + row));
    let mut by_variable = IndexMap::<Term, Vec<(usize, Real)>>::new();
    for (column, &[variable, slope]) in columns.zip(couplings.as_chunks().0) {
        by_variable.entry(variable.term()).or_default().push((column, slope));
    }
    let unknown = |row: &[Real]| {
        let forced = by_variable.iter().map(|(&variable, slopes)| {
            let slope = slopes.iter().map(|&(i, slope)| row[i] * slope).sum::<Real>().term();
            Real::make(|graph| {
                let held = graph.implicit(slope, Term::ZERO, Term::ZERO);
                graph.multiply(held, variable)
            })
        });
        row.iter().zip(start).map(|(&response, &start)| response * start).chain(forced).sum()
    };
    responses.chunks(4 * size).map(unknown).collect()
}

impl Model {
    pub(super) fn check_collocations(&self, horizon: usize) -> Result<(), String> {
        if self.kept.saturating_mul(horizon) <= MAX_KEPT {
            return Ok(());
        }
        Err(format!(
            "the game is too large: the implicit integrator would keep {} numbers for each of \
             {horizon} stages, and the limit is {MAX_KEPT} in all; use fewer stages or substeps",
            self.kept
        ))
    }
}
