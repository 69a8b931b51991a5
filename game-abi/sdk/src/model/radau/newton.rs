//! Solves one block's equations for one substep by Newton's method, down to their rounding errors.

use super::A;
use super::blocks::Block;
use super::matrix::NewtonMatrix;
use crate::Result;
use crate::graph::Operation;
use crate::model::compiler::Compiler;
use crate::tape::{Data, Single};

/// A residual counts as zero below this many times its bound of rounding error. That bound allows
/// each operation one unit in the last place, where an elementary function may take four.
const TOLERANCE: f64 = 32.0 * f64::EPSILON;
/// Near a root, Newton's errors fall as 2^(-2^i), so five steps reach rounding error and a sixth sees
/// that. An iteration that takes more has wandered, and may end on another branch.
const ITERATIONS: usize = 6;
/// The most fractions of a step to try. For a step of 10¹⁵ time constants, it takes 25 to shorten the
/// stride and 50 to lengthen it again.
const MAX_ATTEMPTS: usize = 250;
/// A stride of less than this share of the fraction reached means that the branch of solutions ends.
const LEAST_STRIDE: f64 = 1e-8;

/// What the rates read besides the states.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub stage: usize,
    pub control: &'a [f64],
    pub data: &'a Data,
}

/// Whether a denominator may change its sign. Newton's method readily jumps over a pole such as that
/// of x / (K + x), to a root that no motion reaches; but sin(x) / x has none, and may have to be crossed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Poles {
    Avoid,
    Cross,
}

/// One run of Newton's method, for a fraction of a substep.
#[derive(Clone, Copy)]
struct Attempt {
    fraction: f64,
    iterations: usize,
    poles: Poles,
}

/// The iteration for one block.
#[derive(Debug)]
pub(super) struct Newton {
    /// Where its members are in a state.
    places: Vec<usize>,
    entries: Vec<(usize, usize)>,
    pub kept: usize,
    tape: Single,
    /// The tape's [`Block::outputs`] at each point.
    outputs: [Vec<f64>; 3],
    matrix: NewtonMatrix,
    start: Vec<f64>,
    /// These four are laid out as the matrix's unknowns. The solution is for the fraction reached.
    solution: Vec<f64>,
    iterate: Vec<f64>,
    residual: Vec<f64>,
    bounds: Vec<f64>,
    /// At each point, where the iteration began.
    denominators: Vec<f64>,
}

impl Newton {
    pub fn new(block: &Block, compiler: &Compiler<'_>, horizon: usize) -> Result<Self> {
        let places =
            block.leaves.iter().filter_map(|&id| match compiler.graph.node(id).operation {
                Operation::Leaf(leaf) => Some(compiler.layout.variable(leaf)),
                _ => None,
            });
        let size = block.members.len();
        let [solution, iterate, residual, bounds] = [(); 4].map(|()| vec![0.0; 3 * size]);
        Ok(Self {
            places: places.collect(),
            entries: block.entries.clone(),
            kept: block.kept(),
            tape: compiler.single(&block.outputs, horizon)?,
            outputs: [(); 3].map(|()| vec![0.0; block.outputs.len()]),
            matrix: NewtonMatrix::new(size),
            start: vec![0.0; size],
            solution,
            iterate,
            residual,
            bounds,
            denominators: vec![0.0; 3 * (block.outputs.len() - 2 * size - block.entries.len())],
        })
    }

    /// Moves its members in `points` on by a substep, and writes what is [kept](Block::kept) of that.
    pub fn step(&mut self, points: &mut [Vec<f64>; 3], setting: Setting<'_>, kept: &mut [f64]) {
        let size = self.places.len();
        self.start.iter_mut().zip(&self.places).for_each(|(start, &i)| *start = points[2][i]);
        let is_solved = self.follow_branch(Poles::Avoid, points, setting)
            || (!self.denominators.is_empty() && self.follow_branch(Poles::Cross, points, setting));
        if !is_solved {
            self.iterate.fill(f64::NAN);
            kept.fill(f64::NAN);
        } else if !kept.is_empty() {
            let (solution, mut rest) = kept.split_at_mut(3 * size);
            solution.copy_from_slice(&self.iterate);
            for outputs in &self.outputs {
                let (jacobian, later) = rest.split_at_mut(self.entries.len());
                jacobian.copy_from_slice(&outputs[2 * size..][..jacobian.len()]);
                rest = later;
            }
            self.matrix.responses(rest);
        }
        self.scatter(points);
    }

    /// Tries the whole step at once; and failing that, a homotopy in its length, from zero.
    fn follow_branch(
        &mut self,
        poles: Poles,
        points: &mut [Vec<f64>; 3],
        setting: Setting<'_>,
    ) -> bool {
        let size = self.start.len();
        self.solution.chunks_exact_mut(size).for_each(|point| point.copy_from_slice(&self.start));
        let (mut reached, mut stride, mut iterations) = (0.0, 1.0, ITERATIONS);
        for _ in 0..MAX_ATTEMPTS {
            let fraction = f64::min(reached + stride, 1.0);
            self.iterate.copy_from_slice(&self.solution);
            if !self.converge(Attempt { fraction, iterations, poles }, points, setting) {
                stride = (fraction - reached) / 4.0;
                // However short the step, a chain of states at zero takes an iteration for each link.
                iterations += usize::from(reached == 0.0 && iterations < ITERATIONS + size);
            } else if fraction < 1.0 {
                self.solution.copy_from_slice(&self.iterate);
                (reached, stride, iterations) = (fraction, 2.0 * stride, ITERATIONS);
            } else {
                return true;
            }
            if stride < LEAST_STRIDE * reached {
                break;
            }
        }
        false
    }

    /// Whether Newton's method takes the iterate to a solution.
    fn converge(
        &mut self,
        attempt: Attempt,
        points: &mut [Vec<f64>; 3],
        setting: Setting<'_>,
    ) -> bool {
        let size = self.start.len();
        for iteration in 0..attempt.iterations {
            self.scatter(points);
            for (point, outputs) in points.iter().zip(&mut self.outputs) {
                self.tape.run(setting.stage, [point, setting.control], setting.data, outputs);
            }
            let first = 2 * size + self.entries.len();
            let denominators = self.outputs.iter().flat_map(|outputs| &outputs[first..]);
            let mut pairs = self.denominators.iter_mut().zip(denominators);
            if iteration == 0 {
                pairs.for_each(|(before, now)| *before = *now);
            } else if attempt.poles == Poles::Avoid
                && pairs.any(|(before, now)| *before * now < 0.0)
            {
                break;
            }
            let is_converged = self.measure(attempt.fraction);
            if !self.residual.iter().all(|residual| residual.is_finite()) {
                break;
            }
            let jacobians = self.outputs.each_ref().map(|outputs| &outputs[2 * size..first]);
            self.matrix.factor(&self.entries, jacobians, attempt.fraction);
            self.matrix.solve(&mut self.residual, 1);
            self.iterate.iter_mut().zip(&self.residual).for_each(|(z, step)| *z -= step);
            if is_converged {
                return self.matrix.has_positive_determinant();
            }
        }
        false
    }

    /// Works out the residuals Z - x - A g(Z), and says whether each is within its own rounding
    /// error. That test is the same in any units.
    fn measure(&mut self, fraction: f64) -> bool {
        let (size, mut largest) = (self.start.len(), 0.0);
        for (point, weights) in A.iter().enumerate() {
            for (state, start) in self.start.iter().enumerate() {
                let unknown = point * size + state;
                let z = self.iterate[unknown];
                let (mut residual, mut bound) = (z - start, z.abs() + start.abs());
                for (weight, outputs) in weights.iter().zip(&self.outputs) {
                    let (change, error) = (outputs[state], outputs[size + state]);
                    let error = change.abs() + if error.is_finite() { error } else { 0.0 };
                    residual -= fraction * weight * change;
                    bound += fraction * weight.abs() * error;
                }
                (self.residual[unknown], self.bounds[unknown]) = (residual, bound);
                largest = bound.max(largest);
            }
        }
        // The linear solve spreads the rounding of the others' last steps to a state that is zero.
        let least = TOLERANCE * f64::EPSILON * largest + f64::MIN_POSITIVE;
        self.residual
            .iter()
            .zip(&self.bounds)
            .all(|(r, bound)| r.abs() <= TOLERANCE * bound + least)
    }

    fn scatter(&self, points: &mut [Vec<f64>; 3]) {
        for (point, values) in points.iter_mut().zip(self.iterate.chunks_exact(self.places.len())) {
            self.places.iter().zip(values).for_each(|(&i, &value)| point[i] = value);
        }
    }
}
