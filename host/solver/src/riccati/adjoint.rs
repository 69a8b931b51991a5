//! The linearised open-loop conditions as a two-point boundary value problem, factorised by stages.
//!
//! A stage has one row for each costate that a player needs, and one for each control. With
//! `w = (1, β λ', y)` for the weights of the costs, the dynamics and the constraints, its conditions
//! are `M w = (λ, 0)`, where `M` holds first derivatives. Linearised, with right-hand sides `ρ, d, e`:
//!
//! ```text
//! H δz + M δw + ρ = (δλ, 0)        δx' = J δz + d        C δz + e = κ δy
//! ```
//!
//! `κ` is zero for an equality or an active inequality. The factors are those of `κ + c`, for a small
//! compliance `c`, and a few rounds of the method of multipliers remove `c` again.

use std::ops::Range;

use crate::api::{Output, Pattern};
use crate::linalg::kernels::Source;
use crate::linalg::{Lu, Table, add_product, add_transposed_product, axpy, dot, largest};
use crate::model::{Derivatives, Shape};

/// The multipliers have settled once they change by this fraction.
const SETTLED: f64 = 1e-8;
/// They are taken as they are after so many rounds.
const MOST_ROUNDS: usize = 30;

/// A derivative that enters a row, times one of the weights.
#[derive(Clone, Copy)]
struct Placed {
    row: usize,
    /// For a second derivative, its other variable.
    column: usize,
    weight: usize,
    factor: f64,
    source: Source,
}

/// `M` and `H` at one kind of stage.
#[derive(Default)]
struct Placements {
    gradient: Vec<Placed>,
    hessian: Vec<Placed>,
}

/// The rows of one player.
pub(crate) struct Rows {
    pub(crate) player: usize,
    /// The states that it can move, and the row of the first one's costate.
    pub(crate) states: Range<usize>,
    pub(crate) first: usize,
}

/// How a constraint enters the factors at one stage. The default leaves it out.
#[derive(Clone, Copy, Default)]
pub(crate) struct Penalty {
    /// `1 / (κ + c)`.
    pub(crate) stiffness: f64,
    /// `c / (κ + c)`: how much of the last round's multiplier the next one keeps.
    pub(crate) memory: f64,
    /// The natural size of its multiplier.
    pub(crate) force: f64,
}

/// `ρ, d, e`, or what weighs them in the transposed system. Each has a row for every stage.
pub(crate) struct Sides {
    pub(crate) conditions: Table,
    pub(crate) defects: Table,
    pub(crate) constraints: Table,
}

pub(crate) struct Adjoint<'a> {
    shape: &'a Shape,
    pub(crate) players: Vec<Rows>,
    /// The number of all players' costates.
    pub(crate) costates: usize,
    terms: [Placements; 2],
    penalties: Vec<Penalty>,
    /// `w` at the solution.
    pub(crate) weights: Table,
    /// `δλ = P δx + p` and `δu = K δx + s`, with `s = -F⁻¹ q_u` and `p = q_x + Γ_xu s`. These are `P`,
    /// `K`, `Γ_xu` and the factors of `F`, whose explicit inverse would lose the stiff constraints' digits twice.
    values: Table,
    gains: Table,
    couplings: Table,
    factors: Vec<Lu>,
    /// The largest `s` of each control at the solution itself.
    pub(crate) steps: Vec<f64>,
}

impl<'a> Adjoint<'a> {
    /// `None` if the factors would have more than `most` numbers.
    pub(crate) fn new(shape: &'a Shape, most: usize) -> Option<Self> {
        let (n, m, stages, mut costates) = (shape.states, shape.controls, shape.horizon + 1, 0);
        let rows = |player| {
            let states = shape.reach(player);
            costates += states.len();
            Rows { player, first: costates - states.len(), states }
        };
        let players = shape.deciders().map(rows).collect();
        ((costates + m) * (n + m)).checked_mul(stages).filter(|&count| count <= most)?;
        let mut system = Self {
            shape,
            players,
            costates,
            terms: Default::default(),
            penalties: Vec::new(),
            weights: Table::zeros(stages, 1 + costates + shape.constraints),
            values: Table::zeros(stages + 1, costates * n),
            gains: Table::zeros(stages, m * n),
            factors: (0..shape.horizon).map(|_| Lu::zeros(m)).collect(),
            couplings: Table::zeros(stages, costates * m),
            steps: vec![0.0; m],
        };
        system.terms = [0, shape.horizon].map(|k| system.sort(shape.description.pattern(k)));
        Some(system)
    }

    /// The row that holds a player's condition for a variable, if there is one.
    pub(crate) fn row(&self, rows: &Rows, variable: usize) -> Option<usize> {
        match variable.checked_sub(self.shape.states) {
            None => {
                rows.states.contains(&variable).then(|| rows.first + variable - rows.states.start)
            }
            Some(control) => {
                self.shape.owned[rows.player].contains(&control).then_some(self.costates + control)
            }
        }
    }

    fn sort(&self, pattern: &Pattern) -> Placements {
        let mut terms = Placements::default();
        for (entry, source) in self.shape.sources(pattern) {
            for rows in &self.players {
                let weighted = match entry.output {
                    Output::Cost(player) => (player == rows.player).then_some((0, 1.0)),
                    Output::State(state) => self.row(rows, state).map(|row| (1 + row, 1.0)),
                    Output::Constraint(c) => {
                        let share = self.shape.description.constraints[c].share(rows.player);
                        (share > 0.0).then_some((1 + self.costates + c, share))
                    }
                };
                let Some((weight, factor)) = weighted else { continue };
                let term = |variable, column| {
                    let row = self.row(rows, variable)?;
                    Some(Placed { row, column, weight, factor, source })
                };
                match entry.second {
                    None => terms.gradient.extend(term(entry.first, 0)),
                    Some(second) => {
                        let mirrored = term(second, entry.first).filter(|_| second != entry.first);
                        terms.hessian.extend(term(entry.first, second).into_iter().chain(mirrored));
                    }
                }
            }
        }
        terms
    }

    fn terms(&self, k: usize) -> &Placements {
        &self.terms[usize::from(k == self.shape.horizon)]
    }

    /// Adds `M w` at stage `k` to `rows`.
    pub(crate) fn add_conditions(
        &self,
        k: usize,
        [values, weights]: [&[f64]; 2],
        rows: &mut [f64],
    ) {
        for term in &self.terms(k).gradient {
            rows[term.row] += term.factor * weights[term.weight] * term.source.read(values);
        }
    }

    /// Finds the costates that go with these `multipliers`, and the factors. Returns whether every
    /// stage is regular.
    pub(crate) fn factorise(
        &mut self,
        at: &Derivatives,
        multipliers: &Table,
        penalties: Vec<Penalty>,
    ) -> bool {
        let shape = self.shape;
        let (n, m, costates) = (shape.states, shape.controls, self.costates);
        let mut matrix = Table::zeros(costates + m, n + m);
        let mut carried = Table::zeros(self.weights.width(), n + m);
        let (mut rows, mut step) = (vec![0.0; costates + m], vec![0.0; m]);
        self.penalties = penalties;
        for k in (0..=shape.horizon).rev() {
            let (values, weights) = (at.row(k), self.weights.row_mut(k));
            weights[0] = 1.0;
            axpy(&mut weights[1..=costates], shape.discount, &rows);
            weights[1 + costates..].copy_from_slice(multipliers.row(k));
            self.assemble(k, values, &mut carried, &mut matrix);
            rows.fill(0.0);
            self.add_conditions(k, [values, self.weights.row(k)], &mut rows);
            if k < shape.horizon && !self.eliminate(k, &matrix) {
                return false;
            }
            for (row, value) in self.values.row_mut(k).chunks_exact_mut(n.max(1)).enumerate() {
                value.copy_from_slice(&matrix.row(row)[..n]);
            }
            add_product(self.values.row_mut(k), self.couplings.row(k), self.gains.row(k), n);
            // The plain adjoint recursion would amplify rounding errors under unstable dynamics.
            self.substitute(k, &mut rows, &mut step);
            self.steps.iter_mut().zip(&step).for_each(|(most, &s)| *most = largest([*most, s]));
        }
        true
    }

    /// Writes `Γ = H + M W`, where `W` is how `δw` follows `δz`.
    fn assemble(&self, k: usize, values: &[f64], carried: &mut Table, matrix: &mut Table) {
        let shape = self.shape;
        let (taylor, later, width) = (shape.taylor(k), self.values.row(k + 1), matrix.width());
        carried.fill(0.0);
        taylor.states.for_each_partial(values, |state, by, partial| {
            for row in 0..self.costates {
                carried[(1 + row) * width + by] +=
                    shape.discount * partial * later[row * shape.states + state];
            }
        });
        let penalties = &self.penalties[k * shape.constraints..];
        taylor.constraints.for_each_partial(values, |c, by, partial| {
            carried[(1 + self.costates + c) * width + by] = penalties[c].stiffness * partial;
        });
        matrix.fill(0.0);
        let (terms, weights) = (self.terms(k), self.weights.row(k));
        for term in &terms.hessian {
            matrix[term.row * width + term.column] +=
                term.factor * weights[term.weight] * term.source.read(values);
        }
        for rows in &self.players {
            let Some(factors) = shape.factors(k, values) else { break };
            let costate = |state| self.row(rows, state).map_or(0.0, |row| weights[1 + row]);
            for (variable, hessian) in factors.weighted(costate).chunks_exact(width).enumerate() {
                if let Some(row) = self.row(rows, variable) {
                    axpy(matrix.row_mut(row), 1.0, hessian);
                }
            }
        }
        for term in terms.gradient.iter().filter(|term| term.weight > 0) {
            let partial = term.factor * term.source.read(values);
            axpy(matrix.row_mut(term.row), partial, carried.row(term.weight));
        }
    }

    fn eliminate(&mut self, k: usize, matrix: &Table) -> bool {
        let (n, m) = (self.shape.states, self.shape.controls);
        let (gains, lu) = (self.gains.row_mut(k), &mut self.factors[k]);
        for control in 0..m {
            let (by_states, by_controls) = matrix.row(self.costates + control).split_at(n);
            gains[control * n..][..n].copy_from_slice(by_states);
            lu.matrix[control * m..][..m].copy_from_slice(by_controls);
        }
        for (row, coupling) in self.couplings.row_mut(k).chunks_exact_mut(m.max(1)).enumerate() {
            coupling.copy_from_slice(&matrix.row(row)[n..]);
        }
        let is_regular = lu.factorise();
        if is_regular {
            lu.solve_negated(gains, n);
        }
        is_regular
    }

    /// Writes `s` for the rows `q`, and makes the first of them `p`.
    fn substitute(&self, k: usize, rows: &mut [f64], step: &mut [f64]) {
        let (costates, controls) = rows.split_at_mut(self.costates);
        if let Some(lu) = self.factors.get(k) {
            step.copy_from_slice(controls);
            lu.solve_negated(step, 1);
            add_image(costates, self.couplings.row(k), step);
        }
    }

    pub(crate) fn zeros(&self) -> Sides {
        let shape = self.shape;
        let [conditions, defects, constraints] =
            [self.costates + shape.controls, shape.states, shape.constraints]
                .map(|width| Table::zeros(shape.horizon + 1, width));
        Sides { conditions, defects, constraints }
    }

    /// `δz` and `δy` for these right-hand sides and a fixed start.
    pub(crate) fn solve(&self, at: &Derivatives, sides: &Sides) -> [Table; 2] {
        let shape = self.shape;
        let (n, costates) = (shape.states, self.costates);
        let mut changes = Table::zeros(shape.horizon + 1, n + shape.controls);
        let mut multipliers = Table::zeros(shape.horizon + 1, shape.constraints);
        let (mut rows, mut weights) =
            (vec![0.0; sides.conditions.width()], vec![0.0; self.weights.width()]);
        self.settle(&mut multipliers, |multipliers| {
            changes.fill(0.0);
            rows.fill(0.0);
            for k in (0..=shape.horizon).rev() {
                add_image(&mut rows[..costates], self.values.row(k + 1), sides.defects.row(k));
                let (later, predictions) = weights[1..].split_at_mut(costates);
                later.iter_mut().zip(&rows).for_each(|(to, row)| *to = shape.discount * row);
                for (predicted, i) in predictions.iter_mut().zip(k * shape.constraints..) {
                    let Penalty { stiffness, memory, .. } = self.penalties[i];
                    *predicted = memory * multipliers[i] + stiffness * sides.constraints[i];
                }
                rows.copy_from_slice(sides.conditions.row(k));
                self.add_conditions(k, [at.row(k), &weights], &mut rows);
                self.substitute(k, &mut rows, &mut changes.row_mut(k)[n..]);
            }
            let mut values = sides.constraints.clone();
            for k in 0..=shape.horizon {
                let (state, control) = changes.row_mut(k).split_at_mut(n);
                add_image(control, self.gains.row(k), state);
                let taylor = shape.taylor(k);
                taylor.constraints.add_linear_at(at.row(k), changes.row(k), values.row_mut(k));
                if k < shape.horizon {
                    let (change, next) = changes.row_and_next(k);
                    next[..n].copy_from_slice(sides.defects.row(k));
                    taylor.states.add_linear_at(at.row(k), change, next);
                }
            }
            values
        });
        [changes, multipliers]
    }

    /// The derivatives of `loss · δz` by the right-hand sides, and by the start.
    pub(crate) fn solve_transposed(&self, at: &Derivatives, loss: &Table) -> (Sides, Vec<f64>) {
        let shape = self.shape;
        let (n, costates) = (shape.states, self.costates);
        let Sides { mut conditions, mut defects, mut constraints } = self.zeros();
        let (mut gradient, mut weights) = (loss.clone(), vec![0.0; self.weights.width()]);
        self.settle(&mut constraints, |multipliers| {
            gradient.copy_from_slice(loss);
            for k in (0..=shape.horizon).rev() {
                if k < shape.horizon {
                    defects.row_mut(k).copy_from_slice(&gradient.row(k + 1)[..n]);
                }
                let (taylor, here, later) = (shape.taylor(k), gradient.row_mut(k), defects.row(k));
                if k < shape.horizon {
                    taylor.states.for_each_partial(at.row(k), |state, by, partial| {
                        here[by] += later[state] * partial
                    });
                }
                taylor.constraints.for_each_partial(at.row(k), |c, by, partial| {
                    let i = k * shape.constraints + c;
                    here[by] += self.penalties[i].memory * multipliers[i] * partial;
                });
                let (state, control) = here.split_at_mut(n);
                add_coimage(state, self.gains.row(k), control);
            }
            let mut values = Table::zeros(shape.horizon + 1, shape.constraints);
            weights.fill(0.0);
            for k in 0..=shape.horizon {
                let (rows, step) = (conditions.row_mut(k), &gradient.row(k)[n..]);
                rows.fill(0.0);
                let (of_costates, of_controls) = rows.split_at_mut(costates);
                axpy(of_costates, shape.discount, &weights[1..]);
                if let Some(before) = k.checked_sub(1) {
                    add_coimage(defects.row_mut(before), self.values.row(k), of_costates);
                }
                if let Some(lu) = self.factors.get(k) {
                    of_controls.copy_from_slice(step);
                    add_coimage(of_controls, self.couplings.row(k), of_costates);
                    lu.solve_transposed_negated(of_controls);
                }
                weights.fill(0.0);
                for term in &self.terms(k).gradient {
                    weights[term.weight] +=
                        term.factor * rows[term.row] * term.source.read(at.row(k));
                }
                values.row_mut(k).copy_from_slice(&weights[1 + costates..]);
            }
            values
        });
        (Sides { conditions, defects, constraints }, gradient[..n].to_vec())
    }

    /// The method of multipliers. Given them, `round` solves the rest and returns `C δz + e`.
    fn settle(&self, multipliers: &mut Table, mut round: impl FnMut(&Table) -> Table) {
        for _ in 0..MOST_ROUNDS {
            let (values, mut change, mut size) = (round(multipliers), 0.0, 0.0);
            for ((multiplier, value), penalty) in
                multipliers.iter_mut().zip(values.iter()).zip(&self.penalties)
            {
                if penalty.stiffness > 0.0 {
                    let new = penalty.memory * *multiplier + penalty.stiffness * value;
                    change =
                        largest([change, penalty.memory * (new - *multiplier) / penalty.force]);
                    size = largest([size, new / penalty.force]);
                    *multiplier = new;
                }
            }
            if change <= SETTLED * size {
                break;
            }
        }
    }
}

/// `y += A x`.
#[inline]
fn add_image(y: &mut [f64], a: &[f64], x: &[f64]) {
    y.iter_mut().zip(a.chunks_exact(x.len().max(1))).for_each(|(y, row)| *y += dot(row, x));
}

/// `y += Aᵀ x`.
#[inline]
fn add_coimage(y: &mut [f64], a: &[f64], x: &[f64]) {
    add_transposed_product(y, x, a, y.len());
}
