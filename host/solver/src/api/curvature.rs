//! Second derivatives of the dynamics, as sums of outer products.
//!
//! If n next states all depend on each other, their second derivatives number n³/2. But by the chain
//! rule each nonlinear operation adds to all of them the same outer product of gradients, each with
//! its own coefficient. Those factors number a multiple of n².

use crate::api::{Entry, Output};
use crate::linalg::{axpy, dot};

/// The second derivatives that some next states have beyond those in their pattern.
///
/// A stage's row holds `forms` gradients `a`, each with a number for every state and control, and
/// then for each term a coefficient `c` for each of `states`. A term `[p, q]` adds
/// `c (a_p a_qᵀ + a_q a_pᵀ) / 2` to a state's second derivatives.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Curvature {
    /// The states, in ascending order.
    pub states: Vec<usize>,
    /// The number of gradients.
    pub forms: usize,
    /// The two gradients of each term.
    pub terms: Vec<[usize; 2]>,
}

/// One stage's row.
#[derive(Clone, Copy)]
pub struct Factors<'a> {
    curvature: &'a Curvature,
    variables: usize,
    row: &'a [f64],
}

impl Curvature {
    /// Whether it adds nothing.
    pub fn is_empty(&self) -> bool {
        self.states.is_empty() || self.terms.is_empty()
    }

    /// The length of a row, in a game of so many states and controls.
    pub fn width(&self, variables: usize) -> usize {
        let coefficients = self.terms.len().saturating_mul(self.states.len());
        let width = self.forms.saturating_mul(variables).saturating_add(coefficients);
        if self.is_empty() { 0 } else { width }
    }

    /// The factors at the end of `values`, which must hold a whole row.
    pub fn factors<'a>(&'a self, variables: usize, values: &'a [f64]) -> Factors<'a> {
        Factors { curvature: self, variables, row: &values[values.len() - self.width(variables)..] }
    }

    pub(crate) fn check(&self, state_count: usize) -> Result<(), String> {
        let is_ascending = self.states.is_sorted_by(|a, b| a < b);
        if !is_ascending || self.states.last().is_some_and(|&last| last >= state_count) {
            return Err(format!("the curvature's states must ascend, and be below {state_count}"));
        }
        match self.terms.as_flattened().iter().find(|&&form| form >= self.forms) {
            Some(form) => Err(format!("the curvature names form {form}, but has {}", self.forms)),
            None => Ok(()),
        }
    }

    /// Given a `position` in a row that is not finite, a second derivative that it spoils, by controls
    /// alone if there is one. There is none if it meets only zeros.
    pub(crate) fn spoilt(
        &self,
        [states, variables]: [usize; 2],
        row: &[f64],
        position: usize,
    ) -> Option<Entry> {
        let factors = self.factors(variables, row);
        let Some(coefficient) = position.checked_sub(self.forms * variables) else {
            let (form, variable) = (position / variables, position % variables);
            let mut users = factors.terms().filter(|(pair, _)| pair.contains(&form));
            let index = users.find_map(|(_, column)| column.iter().position(|&c| c != 0.0))?;
            return Some(Entry::hessian(Output::State(self.states[index]), variable, variable));
        };
        let (term, index) = (coefficient / self.states.len(), coefficient % self.states.len());
        let [first, second] = self.terms[term].map(|form| {
            let moves = |&variable: &usize| factors.form(form)[variable] != 0.0;
            (states..variables).chain(0..states).find(moves)
        });
        Some(Entry::hessian(Output::State(self.states[index]), first?, second?))
    }
}

impl<'a> Factors<'a> {
    pub(crate) fn form(self, form: usize) -> &'a [f64] {
        &self.row[form * self.variables..][..self.variables]
    }

    /// Each term's forms and coefficients.
    pub(crate) fn terms(self) -> impl Iterator<Item = ([usize; 2], &'a [f64])> {
        let coefficients =
            self.row.get(self.curvature.forms * self.variables..).unwrap_or_default();
        let Curvature { terms, states, .. } = self.curvature;
        terms.iter().copied().zip(coefficients.chunks(states.len().max(1)))
    }

    /// What it adds to the derivative of the `index`th of its states by two variables.
    pub fn entry(self, index: usize, [i, j]: [usize; 2]) -> f64 {
        let share = |(pair, coefficients): ([usize; 2], &[f64])| {
            let [p, q] = pair.map(|form| self.form(form));
            let coefficient = coefficients[index];
            if coefficient == 0.0 { 0.0 } else { 0.5 * coefficient * (p[i] * q[j] + q[i] * p[j]) }
        };
        self.terms().map(share).sum()
    }

    /// The sum of all states' second derivatives, each times its `weight`, as a square matrix.
    pub(crate) fn weighted(self, weight: impl Fn(usize) -> f64) -> Vec<f64> {
        let weights: Vec<_> = self.curvature.states.iter().map(|&state| weight(state)).collect();
        let mut sum = vec![0.0; self.variables.pow(2)];
        for ([p, q], coefficients) in self.terms() {
            let half = 0.5 * dot(coefficients, &weights);
            for (row, &partial) in sum.chunks_exact_mut(self.variables).zip(self.form(p)) {
                axpy(row, half * partial, self.form(q));
            }
        }
        crate::linalg::add_own_transpose(&mut sum, self.variables);
        sum
    }

    /// Shows `visit` each state's second-order change under `change`, a term at a time.
    pub(crate) fn for_each_change(
        self,
        change: impl Iterator<Item = f64> + Clone,
        mut visit: impl FnMut(usize, f64),
    ) {
        let along = |form| self.form(form).iter().zip(change.clone()).map(|(a, z)| a * z).sum();
        for ([p, q], coefficients) in self.terms() {
            let first: f64 = along(p);
            let half = 0.5 * first * if p == q { first } else { along(q) };
            self.curvature.states.iter().zip(coefficients).for_each(|(&i, c)| visit(i, c * half));
        }
    }
}
