//! Equalities, met exactly.
//!
//! Where a stage's controls can meet an equality, it borders the stage system with a multiplier.
//! What they cannot meet passes back to the stage before, as a constraint on its next state. One that
//! repeats others, or that reaches the start, is left to the proximal term, which is always there.

use super::Scope;
use crate::api::Constraint;
use crate::linalg::kernels::{Block, Source};
use crate::linalg::{Lu, Table, axpy, dot};
use crate::model::{Extent, ITEM, Shape, Terms, WORD};

/// The controls can meet an equality if its proximal term takes this fraction of a push on it.
const LEAST_AUTHORITY: f64 = 1e-9;
/// An equality repeats others if they leave less than this fraction of its terms.
const DEPENDENT: f64 = 1e-8;

/// What the border reads, beside the pass's other inputs.
#[derive(Clone, Copy)]
pub(crate) struct Equalities<'a> {
    /// Every constraint's value at every stage.
    pub(crate) values: &'a Table,
    /// A typical change of each state and control.
    pub(crate) moves: &'a [f64],
}

/// An equality at the stage in hand.
#[derive(Clone)]
struct Row {
    /// Its gradient and value over `(x, 1, u)`.
    primal: Vec<f64>,
    /// For each decider, the gradient by which its multiplier enters that decider's conditions.
    dual: Table,
    /// How the controls answer a unit of its multiplier.
    response: Vec<f64>,
    /// How much of each row's original multiplier a unit of its own stands for.
    mixture: Vec<f64>,
    /// Its multiplier over `(x, 1)` once it is met, and until then its value under the gains.
    affine: Vec<f64>,
    /// The stiffness of its proximal term, or zero if the row is not in use.
    stiffness: f64,
    is_met: bool,
}

/// One of the game's equalities.
struct Declared {
    constraint: usize,
    /// Its gradient by column, before the terminal stage and at it.
    gradient: [Vec<(usize, Source)>; 2],
    shares: Vec<f64>,
}

pub(super) struct Border {
    declared: Vec<Declared>,
    /// The game's equalities, and then those that the next stage passed back.
    rows: Vec<Row>,
    /// Those that this stage passes back, over `(x, 1)`.
    passed: Vec<Row>,
    /// Orthonormal gradients that span them.
    basis: Table,
    lu: Lu,
    /// At each stage, each row's multiplier over `(x, 1)` and the multipliers that it passed back.
    recovery: Table,
    incoming: Vec<f64>,
}

impl Border {
    /// `None` without equalities.
    pub(super) fn new(shape: &Shape, scope: &Scope) -> Option<Self> {
        let (one, width) = (scope.one(), scope.width());
        if !shape.has_equalities() {
            return None;
        }
        let terms = [0, shape.horizon].map(|k| Terms::at(shape, k).constraints.first);
        let declare = |constraint| {
            let gradient = terms.each_ref().map(|all| {
                let own = all.iter().filter(|term| term.function == constraint);
                own.filter_map(|t| Some((scope.column(t.variables[0])?, t.source))).collect()
            });
            let share = |n: usize| shape.description.constraints[constraint].share(n);
            let shares = scope.deciders.iter().map(|decider| share(decider.player)).collect();
            Declared { constraint, gradient, shares }
        };
        let declared: Vec<_> = shape.equalities().map(declare).collect();
        let most = one.min(declared.iter().map(|d| shape.enforced[d.constraint].len()).sum());
        let count = declared.len() + most;

        let row = Row {
            primal: vec![0.0; width],
            dual: Table::zeros(scope.deciders.len(), width),
            response: vec![0.0; scope.controls.len()],
            mixture: vec![0.0; count],
            affine: vec![0.0; one + 1],
            stiffness: 0.0,
            is_met: false,
        };
        Some(Self {
            declared,
            passed: vec![row.clone(); most],
            rows: vec![row; count],
            basis: Table::zeros(most + 1, one),
            lu: Lu::zeros(scope.controls.len()),
            recovery: Table::zeros(shape.horizon + 1, count * (one + 1 + most)),
            incoming: vec![0.0; 2 * most],
        })
    }

    pub(super) fn bytes(of: Extent<'_>) -> f64 {
        let Extent { game, n, m, p, .. } = of;
        let equalities = || game.constraints.iter().filter(|constraint| constraint.is_equality);
        let span =
            |c: &Constraint| (*c.stages.end() as f64 - *c.stages.start() as f64 + 1.0).max(0.0);
        let passed = n.min(equalities().map(span).sum());
        let rows = equalities().count() as f64 + passed;
        let row = (p + 3.0) * (n + m + 1.0) + rows + ITEM / WORD;
        let scratch = (rows + passed) * row + rows.min(1.0) * m * m;
        of.table(rows * (n + 1.0 + passed)) + WORD * scratch
    }

    /// Takes in the game's equalities at a stage, given its derivatives, weights and values.
    pub(super) fn gather(
        &mut self,
        is_terminal: bool,
        [derivatives, weights, values]: [&[f64]; 3],
    ) {
        for (row, Declared { constraint, gradient, shares }) in
            self.rows.iter_mut().zip(&self.declared)
        {
            row.stiffness = weights[super::WEIGHTS * constraint + super::STIFFNESS];
            row.primal.fill(0.0);
            row.primal[row.affine.len() - 1] = values[*constraint];
            for &(column, source) in &gradient[usize::from(is_terminal)] {
                row.primal[column] = source.read(derivatives);
            }
            row.dual.fill(0.0);
            for (n, &share) in shares.iter().enumerate() {
                axpy(row.dual.row_mut(n), share, &row.primal);
            }
        }
        if is_terminal {
            self.rows[self.declared.len()..].iter_mut().for_each(|row| row.stiffness = 0.0);
        }
    }

    /// Takes in the equalities that the next stage passed back, and keeps `F` before it is eliminated.
    pub(super) fn compose(&mut self, arena: &[f64], [jacobian, system]: [Block; 2], discount: f64) {
        for (row, passed) in self.rows[self.declared.len()..].iter_mut().zip(&self.passed) {
            row.stiffness = passed.stiffness;
            row.primal.fill(0.0);
            row.dual.fill(0.0);
            for state in (0..jacobian.height).filter(|_| row.stiffness > 0.0) {
                let gradient = &arena[jacobian.row(state)];
                axpy(&mut row.primal, passed.affine[state], gradient);
                for n in 0..row.dual.len() / jacobian.width {
                    axpy(row.dual.row_mut(n), discount * passed.dual.row(n)[state], gradient);
                }
            }
        }
        let size = system.height;
        for (control, row) in self.lu.matrix.chunks_exact_mut(size.max(1)).enumerate() {
            row.copy_from_slice(&arena[system.row(control)][system.width - size..]);
        }
    }

    /// Corrects `gains`, rows of `[K | s]`, so that they meet every equality that they can. The
    /// terminal stage has none.
    pub(super) fn meet(&mut self, scope: &Scope, gains: &mut [f64]) {
        let controls = scope.one() + 1;
        let is_used = self.rows.iter().any(|row| row.stiffness > 0.0);
        let can_act = is_used && !gains.is_empty() && self.lu.factorise();
        for (index, row) in self.rows.iter_mut().enumerate() {
            row.is_met = false;
            row.mixture.fill(0.0);
            row.mixture[index] = 1.0;
            row.response.fill(0.0);
            if can_act && row.stiffness > 0.0 {
                for (n, decider) in scope.deciders.iter().enumerate() {
                    let own = &row.dual.row(n)[scope.control_columns(&decider.controls)];
                    row.response[decider.controls.clone()].copy_from_slice(own);
                }
                self.lu.solve_negated(&mut row.response, 1);
            }
        }
        let authority =
            |row: &Row| row.stiffness * dot(&row.primal[controls..], &row.response).abs();
        loop {
            let open =
                self.rows.iter().enumerate().filter(|(_, row)| !row.is_met && row.stiffness > 0.0);
            let best =
                open.map(|(index, row)| (index, authority(row))).max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((index, _)) = best.filter(|&(_, authority)| authority > LEAST_AUTHORITY)
            else {
                break;
            };
            let (before, rest) = self.rows.split_at_mut(index);
            let [met, after @ ..] = rest else { break };
            let effect = dot(&met.primal[controls..], &met.response);
            met.close_loop(gains);
            met.affine.iter_mut().for_each(|entry| *entry /= -effect);
            met.is_met = true;
            for (gains, &response) in gains.chunks_exact_mut(controls).zip(&met.response) {
                axpy(gains, response, &met.affine);
            }
            // The others' multipliers bring as much of this one as keeps it met.
            for row in
                before.iter_mut().chain(after).filter(|row| !row.is_met && row.stiffness > 0.0)
            {
                let factor = -dot(&met.primal[controls..], &row.response) / effect;
                axpy(&mut row.response, factor, &met.response);
                axpy(&mut row.dual, factor, &met.dual);
                axpy(&mut row.mixture, factor, &met.mixture);
            }
        }
    }

    /// Passes back what stage `k` did not meet, and notes how to recover the multipliers.
    pub(super) fn pass_back(&mut self, k: usize, scope: &Scope, gains: &[f64], moves: &[f64]) {
        let (one, most, mut count) = (scope.one(), self.passed.len(), 0);
        let recovery = self.recovery.row_mut(k);
        recovery.fill(0.0);
        for row in self.rows.iter_mut().filter(|row| row.stiffness > 0.0) {
            let columns = if row.is_met {
                0..one + 1
            } else {
                row.close_loop(gains);
                let gradient = row.primal[..one].iter().chain(&row.primal[one + 1..]);
                let terms: f64 =
                    gradient.zip(moves).map(|(partial, size)| (partial * size).abs()).sum();
                if k == 0
                    || count == most
                    || !extends(&mut self.basis, count, &row.affine, moves, terms)
                {
                    continue;
                }
                let passed = &mut self.passed[count];
                passed.stiffness = row.stiffness;
                passed.affine.copy_from_slice(&row.affine);
                for n in 0..scope.deciders.len() {
                    let (from, to) = (row.dual.row(n), &mut passed.dual.row_mut(n)[..one + 1]);
                    to.copy_from_slice(&from[..one + 1]);
                    let reactions = gains.chunks_exact(one + 1).zip(&from[one + 1..]);
                    let reactions = reactions.filter(|_| scope.concept.others.react());
                    reactions.for_each(|(gains, &partial)| axpy(to, partial, gains));
                    to[one] = 0.0;
                }
                count += 1;
                one + count..one + count + 1
            };
            for (original, &part) in recovery.chunks_exact_mut(one + 1 + most).zip(&row.mixture) {
                let entries = if row.is_met { &row.affine[..] } else { &[1.0] };
                axpy(&mut original[columns.clone()], part, entries);
            }
        }
        self.passed[count..].iter_mut().for_each(|row| row.stiffness = 0.0);
    }

    /// Open loop: adds the multipliers' gradient by the states to each decider's value matrix. In
    /// feedback it is zero along the gains.
    pub(super) fn add_to_values(&self, scope: &Scope, arena: &mut [f64], values: Block) {
        for row in self.rows.iter().filter(|row| row.is_met) {
            let deciders = scope.deciders.iter().enumerate();
            let gradient =
                deciders.flat_map(|(n, decider)| &row.dual.row(n)[decider.states.clone()]);
            gradient
                .enumerate()
                .for_each(|(i, &partial)| axpy(&mut arena[values.row(i)], partial, &row.affine));
        }
    }

    /// Adds the multipliers that go with the step `changes` to `multipliers`.
    pub(super) fn recover(&mut self, changes: &Table, multipliers: &mut Table) {
        let (most, one) = (self.passed.len(), self.basis.width());
        let (mut incoming, mut outgoing) = self.incoming.split_at_mut(most);
        incoming.fill(0.0);
        for k in 0..self.recovery.len() / self.recovery.width() {
            for (index, row) in self.recovery.row(k).chunks_exact(one + 1 + most).enumerate() {
                let multiplier =
                    dot(&row[..one], changes.row(k)) + row[one] + dot(incoming, &row[one + 1..]);
                match self.declared.get(index) {
                    Some(declared) => multipliers.row_mut(k)[declared.constraint] += multiplier,
                    None => outgoing[index - self.declared.len()] = multiplier,
                }
            }
            std::mem::swap(&mut incoming, &mut outgoing);
        }
    }
}

impl Row {
    /// Makes `affine` its value under these rows of `[K | s]`.
    fn close_loop(&mut self, gains: &[f64]) {
        let (state, control) = self.primal.split_at(self.affine.len());
        self.affine.copy_from_slice(state);
        let reactions = gains.chunks_exact(state.len()).zip(control);
        reactions.for_each(|(gains, &partial)| axpy(&mut self.affine, partial, gains));
    }
}

/// Whether `gradient`, summed from `terms`, adds a direction to the first `count` rows of `basis`. If so,
/// it becomes the next row.
fn extends(basis: &mut Table, count: usize, gradient: &[f64], moves: &[f64], terms: f64) -> bool {
    let scaled = gradient.iter().zip(moves).map(|(partial, size)| partial * size);
    basis.row_mut(count).iter_mut().zip(scaled).for_each(|(to, entry)| *to = entry);
    for earlier in 0..count {
        let (earlier, new) = basis.two_rows_mut(earlier, count);
        axpy(new, -dot(earlier, new), earlier);
    }
    let new = basis.row_mut(count);
    let length = dot(new, new).sqrt();
    new.iter_mut().for_each(|entry| *entry /= length);
    length > DEPENDENT * terms
}
