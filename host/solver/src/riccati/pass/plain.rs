//! The backward pass as the textbook writes it, on dense `nalgebra` matrices.
//!
//! It runs the published algorithm, whose regulariser needs each player's whole `Γ`, and it is the
//! reference that tests hold the planned pass against. It knows no constraints, and it allocates.

use nalgebra::{DMatrix, RowDVector};

use super::Singular;
use crate::api::{Method, Output};
use crate::model::{Derivatives, Shape, Trajectory};
use crate::riccati::{Others, Policy};

/// A variant of the pass. Matrices are bordered as in the paper, with the constant after the
/// states: `(x, 1, u)`.
pub(crate) struct PlainPass<'a> {
    pub(crate) shape: &'a Shape,
    pub(crate) method: Method,
    pub(crate) others: Others,
    /// The paper's `λ`, to which each player's least eigenvalue is raised. Its Newton weights are
    /// the open-loop costates, although its value matrices are those of feedback.
    pub(crate) published: Option<f64>,
}

/// A stage's derivatives, dense.
struct Dense {
    jacobian: DMatrix<f64>,
    /// The Hessian of each next state.
    hessians: Vec<Vec<(usize, usize, f64)>>,
    /// Each player's `[H g; gᵀ 2c]`.
    costs: Vec<DMatrix<f64>>,
}

impl PlainPass<'_> {
    pub(crate) fn run(
        &self,
        at: &Trajectory,
        derivatives: &Derivatives,
        policy: &mut Policy,
    ) -> Result<(), Singular> {
        let Shape { horizon, states: one, controls, .. } = *self.shape;
        let terminal = self.dense(horizon, at, derivatives).costs;
        let gradient = |matrix: &DMatrix<f64>| RowDVector::from_fn(one, |_, i| matrix[(i, one)]);
        let mut costates: Vec<_> = terminal.iter().map(gradient).collect();
        let mut values: Vec<_> = terminal.into_iter().map(|value| self.regularise(value)).collect();

        for stage in (0..horizon).rev() {
            let Dense { jacobian, hessians, costs } = self.dense(stage, at, derivatives);
            let mut system = DMatrix::zeros(controls, jacobian.ncols());
            let mut models = Vec::new();
            for (player, owned) in self.shape.owned.iter().enumerate() {
                let weights = match self.method {
                    Method::Newton => costates[player].clone(),
                    Method::Ddp => gradient(&values[player]),
                };
                let mut model = &costs[player] + jacobian.transpose() * &values[player] * &jacobian;
                for (weight, entries) in weights.iter().zip(&hessians) {
                    entries.iter().for_each(|&(i, j, value)| model[(i, j)] += weight * value);
                }
                if let Some(factors) = self.shape.factors(stage, derivatives.row(stage)) {
                    let (sum, size) = (factors.weighted(|state| weights[state]), one + controls);
                    let sum = DMatrix::from_vec(size, size, sum);
                    model += sum.insert_row(one, 0.0).insert_column(one, 0.0);
                }
                let model = self.regularise(model);
                let own_rows = model.rows(one + 1 + owned.start, owned.len());
                system.rows_mut(owned.start, owned.len()).copy_from(&own_rows);
                models.push(model);
            }
            let mut gains = -system.columns(0, one + 1);
            if controls > 0 && !system.columns(one + 1, controls).lu().solve_mut(&mut gains) {
                return Err(Singular { stage, control: 0 });
            }
            policy.stage_mut(stage)[..gains.len()].copy_from_slice(gains.transpose().as_slice());

            let mut embedding = DMatrix::identity(jacobian.ncols(), one + 1);
            embedding.rows_mut(one + 1, controls).copy_from(&gains);
            for (player, owned) in self.shape.owned.iter().enumerate() {
                let closed = &models[player] * &embedding;
                values[player] = match self.others {
                    Others::FollowGains => embedding.tr_mul(&closed),
                    Others::KeepControls => closed.rows(0, one + 1).into_owned(),
                };
                let mut hamiltonian =
                    costs[player].row(one) + &costates[player] * jacobian.rows(0, one);
                let reacting = self.others.react() && self.published.is_none();
                let (first, count) =
                    if reacting { (owned.start, owned.len()) } else { (0, controls) };
                hamiltonian.columns_mut(one + 1 + first, count).fill(0.0);
                costates[player] = hamiltonian * embedding.columns(0, one);
            }
        }
        Ok(())
    }

    fn regularise(&self, mut matrix: DMatrix<f64>) -> DMatrix<f64> {
        if let Some(lambda) = self.published.filter(|_| matrix.iter().all(|x| x.is_finite())) {
            let lift = (lambda - matrix.symmetric_eigenvalues().min()).max(0.0);
            (0..matrix.nrows()).for_each(|i| matrix[(i, i)] += lift);
        }
        matrix
    }

    fn dense(&self, stage: usize, at: &Trajectory, derivatives: &Derivatives) -> Dense {
        let (shape, one) = (self.shape, self.shape.states);
        let width = one + 1 + if stage < shape.horizon { shape.controls } else { 0 };
        let mut dense = Dense {
            jacobian: DMatrix::zeros(one + 1, width),
            hessians: vec![Vec::new(); one],
            costs: vec![DMatrix::zeros(width, width); shape.players],
        };
        dense.jacobian[(one, one)] = 1.0;
        for (player, cost) in at.costs.row(stage).iter().enumerate() {
            dense.costs[player][(one, one)] = 2.0 * shape.sign(Output::Cost(player)) * cost;
        }
        let column = |variable: usize| variable + usize::from(variable >= one);
        for (entry, source) in shape.sources(shape.description.pattern(stage)) {
            let value = source.read(derivatives.row(stage));
            let (i, j) = (column(entry.first), entry.second.map_or(one, column));
            match entry.output {
                Output::State(state) if j == one => dense.jacobian[(state, i)] = value,
                Output::State(state) if i == j => dense.hessians[state].push((i, i, value)),
                Output::State(state) => {
                    dense.hessians[state].extend([(i, j, value), (j, i, value)])
                }
                Output::Cost(player) => {
                    dense.costs[player][(i, j)] = value;
                    dense.costs[player][(j, i)] = value;
                }
                Output::Constraint(_) => {}
            }
        }
        dense
    }
}
