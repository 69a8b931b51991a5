//! From a stage's sparse derivatives to the dense algebra of exact Newton.

use std::collections::BTreeSet;

use super::lanes::Lanes;
use crate::linalg::Entry;
use crate::linalg::kernels::Source;
use crate::model::{Term, Terms};

impl Terms {
    pub(crate) fn with_varying(self) -> Self {
        let pairs =
            self.second.iter().flat_map(|term| term.variables.map(|by| [term.function, by]));
        Self { varying: pairs.collect::<BTreeSet<_>>().into_iter().collect(), ..self }
    }

    /// Writes the Jacobian, one row of `width` a function.
    pub(super) fn write_jacobian(&self, values: &[f64], jacobian: &mut [f64], width: usize) {
        jacobian.fill(0.0);
        for term in &self.first {
            jacobian[term.function * width + term.variables[0]] = term.source.read(values);
        }
    }

    /// Writes how that Jacobian changes along `change`. Where it has no entry, nothing is written.
    #[inline(always)]
    pub(super) fn write_jacobian_change(
        &self,
        values: &[f64],
        change: &[Lanes],
        jacobians: &mut [Lanes],
    ) {
        let first = self.first.iter().map(|term| [term.function, term.variables[0]]);
        for [function, by] in first.chain(self.varying.iter().copied()) {
            jacobians[function * change.len() + by] = Lanes::ZERO;
        }
        for &Term { function, variables: [i, j], source } in &self.second {
            let (row, value) = (function * change.len(), source.read(values));
            jacobians[row + i] += change[j] * value;
            if i != j {
                jacobians[row + j] += change[i] * value;
            }
        }
    }

    /// Adds half of each second derivative's `weighted` value to a square of `width`, so that adding
    /// its transpose gives the whole.
    #[inline(always)]
    pub(super) fn add_half_hessians<T: Entry>(
        &self,
        half: &mut [T],
        width: usize,
        weighted: impl Fn(usize, Source) -> Option<T>,
    ) {
        for &Term { function, variables: [i, j], source } in &self.second {
            if let Some(value) = weighted(function, source) {
                half[i * width + j] += value * if i == j { 0.5 } else { 1.0 };
            }
        }
    }
}
