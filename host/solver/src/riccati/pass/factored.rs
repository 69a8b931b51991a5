//! Adds a game's [`Curvature`] to each decider's model, weighted by its costate.
//!
//! With the forms as the rows of `A`, the sum is `Aᵀ W`, where each row of `W` is a combination of
//! the forms that share a term with that row of `A`.

use std::ops::Range;

use super::model::Model;
use super::scope::Scope;
use crate::api::Curvature;
use crate::linalg::dot;
use crate::linalg::kernels::{Block, Builder, Products};
use crate::model::Shape;
use crate::riccati::Others;

pub(super) struct Factored {
    curvature: Curvature,
    variables: usize,
    /// The scope's states and its controls among the game's variables, each with its first column.
    moving: [(Range<usize>, usize); 2],
    forms: Block,
    weighted: Block,
    deciders: Vec<Share>,
    /// One decider's weight for each curved state.
    weights: Vec<f64>,
}

/// One decider's part.
struct Share {
    /// For each curved state that it can move, its index among them and the position of its weight.
    weights: Vec<[usize; 2]>,
    product: Products,
}

impl Factored {
    /// Plans the sums of `models` and the curvature, which take the place of `hessians`.
    pub(super) fn plan(
        shape: &Shape,
        scope: &Scope,
        builder: &mut Builder,
        models: &[Model],
        hessians: &mut [Block],
    ) -> Option<Self> {
        let (curvature, width) = (&shape.description.curvature, scope.width());
        if curvature.is_empty() {
            return None;
        }
        let [forms, weighted] = [(); 2].map(|()| builder.matrix(curvature.forms, width));
        builder.fill_all(forms);
        builder.fill_all(weighted);
        let mut deciders = Vec::new();
        for ((decider, model), hessian) in scope.deciders.iter().zip(models).zip(hessians) {
            *hessian = builder.matrix(width, width);
            let mut product = Products::default();
            let needed = match scope.concept.others {
                Others::FollowGains => [0..width, 0..0],
                Others::KeepControls => {
                    [decider.states.clone(), scope.control_columns(&decider.controls)]
                }
            };
            for rows in needed.iter().filter(|rows| !rows.is_empty()) {
                let factors = [(forms.columns(rows).transposed(), weighted)];
                let (target, start) = (hessian.rows(rows), model.hessian.rows(rows));
                builder.product(&mut product, target, start, &factors);
            }
            let weights = curvature.states.iter().enumerate().filter_map(|(index, &state)| {
                let row = scope.column(state).filter(|row| decider.states.contains(row))?;
                Some([index, model.state_weights.at(row - decider.states.start, 0)])
            });
            deciders.push(Share { weights: weights.collect(), product });
        }
        let controls = shape.states + scope.controls.start..shape.states + scope.controls.end;
        Some(Self {
            curvature: curvature.clone(),
            variables: shape.states + shape.controls,
            moving: [(scope.states.clone(), 0), (controls, scope.one() + 1)],
            forms,
            weighted,
            deciders,
            weights: vec![0.0; curvature.states.len()],
        })
    }

    /// Forms the sums, given a stage's derivatives.
    #[inline(never)]
    pub(super) fn run(&mut self, values: &[f64], arena: &mut [f64]) {
        let factors = self.curvature.factors(self.variables, values);
        let add = |row: &mut [f64], weight: f64, form: usize| {
            for (variables, column) in &self.moving {
                let gradient = &factors.form(form)[variables.clone()];
                crate::linalg::axpy(&mut row[*column..], weight, gradient);
            }
        };
        arena[self.forms.span()].fill(0.0);
        (0..self.forms.height).for_each(|form| add(&mut arena[self.forms.row(form)], 1.0, form));
        for Share { weights, product } in &self.deciders {
            self.weights.fill(0.0);
            weights.iter().for_each(|&[index, position]| self.weights[index] = arena[position]);
            arena[self.weighted.span()].fill(0.0);
            for ([p, q], coefficients) in factors.terms() {
                let half = 0.5 * dot(coefficients, &self.weights);
                add(&mut arena[self.weighted.row(p)], half, q);
                add(&mut arena[self.weighted.row(q)], half, p);
            }
            product.run(arena);
        }
    }
}
