//! The game's functions to second order, evaluated straight from their sparse derivatives.

use std::array::from_fn;

use crate::api::Curvature;
use crate::linalg::kernels::Source;
use crate::model::{ByKind, Term, Terms};

/// The Taylor terms of every function of a stage. A change is a row of states, then controls.
pub(crate) type Taylor = ByKind<Expansion>;

/// The Taylor terms of one kind of function, for `N` stages at a time.
#[derive(Default)]
pub(crate) struct Expansion {
    gradient: Vec<Packed<u32, 1>>,
    fixed_gradient: Vec<Packed<f64, 1>>,
    /// Second derivatives by two different variables, and twice by one.
    hessian: Vec<Packed<u32, 2>>,
    squares: Vec<Packed<u32, 1>>,
    /// A square's factor of ½ is in its value.
    fixed_hessian: Vec<Packed<f64, 2>>,
    /// Its factors end a stage's values.
    curvature: Option<Curvature>,
}

/// One derivative. Its `value` is a position among a stage's values, or the number itself.
#[derive(Clone, Copy)]
struct Packed<V, const ORDER: usize> {
    value: V,
    function: u32,
    variables: [u32; ORDER],
}

/// Terms of one function, one after the other, would each wait for the last one's sum.
fn interleave<V, const ORDER: usize>(terms: &mut Vec<Packed<V, ORDER>>) {
    terms.shrink_to_fit();
    terms.sort_by_key(|term| term.variables);
}

impl<V, const ORDER: usize> Packed<V, ORDER> {
    fn new(value: V, term: &Term) -> Self {
        Self {
            value,
            function: term.function as u32,
            variables: from_fn(|i| term.variables[i] as u32),
        }
    }

    #[inline(always)]
    fn add<const N: usize>(&self, factor: [f64; N], change: &[[f64; N]], sums: &mut [[f64; N]]) {
        let changes = self.variables.map(|variable| change[variable as usize]);
        let product = changes.iter().fold(factor, |all, one| from_fn(|i| all[i] * one[i]));
        let sum = &mut sums[self.function as usize];
        *sum = from_fn(|i| sum[i] + product[i]);
    }
}

impl Expansion {
    pub(crate) fn pack(terms: Terms) -> Self {
        let mut to = Self::default();
        for term in &terms.first {
            match term.source {
                Source::Varying(at) => to.gradient.push(Packed::new(at as u32, term)),
                Source::Constant(value) => to.fixed_gradient.push(Packed::new(value, term)),
            }
        }
        for term in &terms.second {
            match (term.source, term.variables[0] == term.variables[1]) {
                (Source::Varying(at), true) => to.squares.push(Packed::new(at as u32, term)),
                (Source::Varying(at), false) => to.hessian.push(Packed::new(at as u32, term)),
                (Source::Constant(c), true) => to.fixed_hessian.push(Packed::new(0.5 * c, term)),
                (Source::Constant(c), false) => to.fixed_hessian.push(Packed::new(c, term)),
            }
        }
        interleave(&mut to.gradient);
        interleave(&mut to.fixed_gradient);
        interleave(&mut to.hessian);
        interleave(&mut to.squares);
        interleave(&mut to.fixed_hessian);
        to
    }

    pub(crate) fn add_curvature(&mut self, curvature: &Curvature) {
        self.curvature = (!curvature.is_empty()).then(|| curvature.clone());
    }

    /// Adds each function's first-order change to `sums`, given the stages' varying derivatives.
    #[inline(always)]
    pub(crate) fn add_linear<const N: usize>(
        &self,
        values: [&[f64]; N],
        change: &[[f64; N]],
        sums: &mut [[f64; N]],
    ) {
        for term in &self.gradient {
            term.add(from_fn(|i| values[i][term.value as usize]), change, sums);
        }
        for term in &self.fixed_gradient {
            term.add([term.value; N], change, sums);
        }
    }

    /// The same for one stage.
    #[inline]
    pub(crate) fn add_linear_at(&self, values: &[f64], change: &[f64], sums: &mut [f64]) {
        self.add_linear([values], change.as_chunks().0, sums.as_chunks_mut().0);
    }

    /// Adds each function's second-order change to `sums`.
    #[inline(always)]
    pub(crate) fn add_quadratic<const N: usize>(
        &self,
        values: [&[f64]; N],
        change: &[[f64; N]],
        sums: &mut [[f64; N]],
    ) {
        for term in &self.hessian {
            term.add(from_fn(|i| values[i][term.value as usize]), change, sums);
        }
        for term in &self.squares {
            let once = change[term.variables[0] as usize];
            term.add(from_fn(|i| 0.5 * once[i] * values[i][term.value as usize]), change, sums);
        }
        for term in &self.fixed_hessian {
            term.add([term.value; N], change, sums);
        }
        if let Some(curvature) = &self.curvature {
            add_factored(curvature, values, change, sums);
        }
    }

    /// Shows `visit` every first derivative, with its function and its variable.
    #[inline]
    pub(crate) fn for_each_partial(
        &self,
        values: &[f64],
        mut visit: impl FnMut(usize, usize, f64),
    ) {
        for term in &self.gradient {
            visit(term.function as usize, term.variables[0] as usize, values[term.value as usize]);
        }
        for term in &self.fixed_gradient {
            visit(term.function as usize, term.variables[0] as usize, term.value);
        }
    }

    /// Shows `visit` each second derivative twice by one variable, with its function and variable.
    pub(crate) fn for_each_square(&self, values: &[f64], mut visit: impl FnMut(usize, usize, f64)) {
        for term in &self.squares {
            visit(term.function as usize, term.variables[0] as usize, values[term.value as usize]);
        }
        for term in self.fixed_hessian.iter().filter(|term| term.variables[0] == term.variables[1])
        {
            visit(term.function as usize, term.variables[0] as usize, 2.0 * term.value);
        }
    }

    /// The functions with a derivative that varies, some more than once.
    pub(crate) fn curved(&self) -> impl Iterator<Item = usize> {
        let hessian = self.hessian.iter().map(|term| term.function);
        let others = self.squares.iter().chain(&self.gradient).map(|term| term.function);
        let factored = self.curvature.iter().flat_map(|curvature| &curvature.states).copied();
        hessian.chain(others).map(|index| index as usize).chain(factored)
    }
}

#[inline(never)]
fn add_factored<const N: usize>(
    curvature: &Curvature,
    values: [&[f64]; N],
    change: &[[f64; N]],
    sums: &mut [[f64; N]],
) {
    for (lane, values) in values.into_iter().enumerate() {
        let (factors, along) = (curvature.factors(change.len(), values), change.iter());
        factors
            .for_each_change(along.map(|all| all[lane]), |state, term| sums[state][lane] += term);
    }
}
