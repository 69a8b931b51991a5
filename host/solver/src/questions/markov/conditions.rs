//! The first- and second-order conditions of a stage game, at the point where it was expanded.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::dense::{SINGULAR, System, least_eigenpair, tangents};
use super::expansion::{Expansion, Quadratic};
use super::stage_game::{Outcome, Trouble};

/// The controls, and the multipliers of the active constraints.
#[derive(Clone)]
pub(super) struct Unknowns {
    pub(super) controls: Vec<f64>,
    pub(super) active: Vec<(usize, f64)>,
    /// The soft constraints that are broken, with the multipliers that their prices fix.
    pub(super) broken: Vec<(usize, f64)>,
}

impl Unknowns {
    fn multipliers(&self) -> impl Iterator<Item = &(usize, f64)> {
        self.active.iter().chain(&self.broken)
    }

    pub(super) fn is_idle(&self, limit: usize) -> bool {
        self.multipliers().all(|&(known, _)| known != limit)
    }
}

pub(super) struct Conditions<'a> {
    pub(super) expansion: &'a Expansion,
    /// Each player's controls, and the sizes of all.
    pub(super) owned: &'a [Range<usize>],
    pub(super) sizes: &'a [f64],
    /// For each player, the factor on each limit's multiplier.
    pub(super) shares: &'a DMatrix<f64>,
}

impl Conditions<'_> {
    /// For each control, its owner and its place among the variables.
    fn rows(&self) -> impl Iterator<Item = (usize, usize)> {
        let nx = self.expansion.next.len();
        (self.owned.iter().enumerate())
            .flat_map(move |(player, own)| own.clone().map(move |i| (player, nx + i)))
    }

    /// Each player's gradient by its own controls, and then the active constraints.
    pub(super) fn residual(&self, unknowns: &Unknowns) -> DVector<f64> {
        let Expansion { objectives, constraints, .. } = self.expansion;
        let partial = |(player, row): (usize, usize)| {
            let push = |&(i, y): &(usize, f64)| {
                y * self.shares[(player, i)] * constraints[i].gradient[row]
            };
            objectives[player].gradient[row] + unknowns.multipliers().map(push).sum::<f64>()
        };
        let values = unknowns.active.iter().map(|&(limit, _)| constraints[limit].value);
        DVector::from_vec(self.rows().map(partial).chain(values).collect())
    }

    /// The second derivative of a player's Lagrangian.
    fn curvature(&self, unknowns: &Unknowns, player: usize, place: (usize, usize)) -> f64 {
        let Expansion { objectives, constraints, .. } = self.expansion;
        let second =
            |&(i, y): &(usize, f64)| y * self.shares[(player, i)] * constraints[i].hessian[place];
        objectives[player].hessian[place] + unknowns.multipliers().map(second).sum::<f64>()
    }

    /// The derivative of the residual by the states, the controls and the multipliers.
    pub(super) fn jacobian(&self, unknowns: &Unknowns) -> DMatrix<f64> {
        let (nu, active) = (unknowns.controls.len(), &unknowns.active);
        let (variables, constraints) =
            (self.expansion.next.len() + nu, &self.expansion.constraints);
        let mut jacobian = DMatrix::zeros(nu + active.len(), variables + active.len());
        for (index, (player, row)) in self.rows().enumerate() {
            for column in 0..variables {
                jacobian[(index, column)] = self.curvature(unknowns, player, (row, column));
            }
            for (column, &(limit, _)) in (variables..).zip(active) {
                jacobian[(index, column)] =
                    self.shares[(player, limit)] * constraints[limit].gradient[row];
            }
        }
        for (index, &(limit, _)) in (nu..).zip(active) {
            let mut row = jacobian.view_mut((index, 0), (1, variables));
            row.tr_copy_from(&constraints[limit].gradient);
        }
        jacobian
    }

    pub(super) fn factor(&self, unknowns: &Unknowns) -> Option<System> {
        let states = self.expansion.next.len();
        System::new(self.jacobian(unknowns).remove_columns(0, states), self.sizes)
    }

    /// Checks that each player is at a strict minimum.
    pub(super) fn certify(&self, unknowns: &Unknowns) -> Result<Outcome, Trouble> {
        let mut curvatures = Vec::with_capacity(self.owned.len());
        for (player, own) in self.owned.iter().enumerate() {
            let variable = |i: usize| self.expansion.next.len() + own.start + i;
            let size = |i: usize| self.sizes[own.start + i];
            let entry = |i, j| self.curvature(unknowns, player, (variable(i), variable(j)));
            let own_limits =
                unknowns.active.iter().filter(|&&(limit, _)| self.shares[(player, limit)] > 0.0);
            let normals = own_limits.map(|&(limit, _)| {
                DVector::from_fn(own.len(), |i, _| {
                    self.expansion.constraints[limit].gradient[variable(i)] * size(i)
                })
            });
            let free = tangents(normals, own.len());
            if free.is_empty() {
                curvatures.push(None);
                continue;
            }
            let scaled =
                DMatrix::from_fn(own.len(), own.len(), |i, j| entry(i, j) * size(i) * size(j));
            let (least, direction) = least_eigenpair(free.tr_mul(&scaled) * &free);
            if least < -SINGULAR * scaled.amax() || least.is_nan() {
                return Err(Trouble::NoMinimum(player));
            } else if least <= SINGULAR * scaled.amax() {
                return Err(Trouble::NotUnique(Some(player)));
            }
            let along = &free * direction;
            let length: f64 = along.iter().enumerate().map(|(i, d)| (d * size(i)).powi(2)).sum();
            curvatures.push(Some(least / length));
        }
        let Expansion { objectives, constraints, next, limits, .. } = self.expansion;
        let value = |(player, objective): (usize, &Quadratic)| {
            let payment =
                |&(i, y): &(usize, f64)| y * self.shares[(player, i)] * constraints[i].value;
            objective.value + unknowns.broken.iter().map(payment).sum::<f64>()
        };
        let values = objectives.iter().enumerate().map(value).collect();
        let [active, broken] = [&unknowns.active, &unknowns.broken]
            .map(|list| list.iter().map(|&(limit, y)| (limits[limit], y)).collect());
        let controls = unknowns.controls.clone();
        Ok(Outcome { controls, values, next: next.clone(), active, broken, curvatures })
    }
}
