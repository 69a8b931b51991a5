//! Each player's own block of the stacked conditions: regularised here, and judged afterwards.

use std::ops::Range;

use super::{Scope, Shift};
use crate::linalg::kernels::Block;
use crate::linalg::{Table, largest, worst};

/// Curvature below this fraction of the terms that it was summed from may be rounding error.
pub(crate) const FLAT: f64 = 1e-13;
/// How much of a later stage's curvature counts among those terms, for each stage between: a value
/// matrix that cancelled to nothing still carries the error of what it cancelled from.
const FADING: f64 = 0.5;
/// Negative curvature counts from this fraction of a block's largest entry, after a zero pivot.
const SLIGHT: f64 = 1e-6;
/// These many find an eigenvalue to about twelve digits.
const BISECTIONS: usize = 40;

/// A stage at which a player is not at a strict minimum.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flaw {
    pub(crate) player: usize,
    pub(crate) stage: usize,
    /// Whether the curvature is zero to rounding, rather than negative.
    pub(crate) is_flat: bool,
}

/// The own blocks that a pass met.
pub(crate) struct OwnBlocks {
    /// Each stage's blocks, one after the other, the shift included.
    blocks: Table,
    /// The size of each control's curvature before any cancellation. Under a shift, what that is
    /// relative to.
    pub(crate) curvatures: Table,
    /// The part of each that may cancel in the value matrix, and so leave its rounding error there.
    cancelling: Table,
    /// Whether a stage model ties each control to the states. If not, its own curvature in that
    /// control cancels nothing, however stiff a bound makes it.
    is_tied: Vec<bool>,
    owners: Vec<Owner>,
    factor: Vec<f64>,
    reference: Vec<f64>,
    inherited: Vec<f64>,
    /// After a [`Flaw`], a change of the scope's controls along which the curvature is not positive.
    pub(crate) descent: Vec<f64>,
}

struct Owner {
    player: usize,
    controls: Range<usize>,
    /// Where its block starts in a row of `blocks`.
    offset: usize,
}

impl OwnBlocks {
    pub(super) fn new(horizon: usize, scope: &Scope, is_tied: Vec<bool>) -> Self {
        let mut width = 0;
        let owners = (scope.deciders.iter())
            .map(|decider| {
                let offset = width;
                width += decider.controls.len().pow(2);
                Owner { player: decider.player, controls: decider.controls.clone(), offset }
            })
            .collect();
        let controls = scope.controls.len();
        Self {
            blocks: Table::zeros(horizon, width),
            curvatures: Table::zeros(horizon, controls),
            cancelling: Table::zeros(horizon, controls),
            is_tied,
            owners,
            factor: vec![0.0; width],
            reference: vec![0.0; controls],
            inherited: vec![0.0; controls],
            descent: vec![0.0; controls],
        }
    }

    /// Adds the shift to `system` and to each player's model, and keeps the blocks of stage `k`.
    #[inline(always)]
    pub(super) fn record(
        &mut self,
        k: usize,
        arena: &mut [f64],
        system: Block,
        hessians: &[Block],
        scope: &Scope,
        shift: Shift<'_>,
    ) {
        let (blocks, curvatures) = (self.blocks.row_mut(k), self.curvatures.row_mut(k));
        let cancelling = self.cancelling.row_mut(k);
        let (one, mut entry) = (scope.one(), 0);
        for (Owner { controls, .. }, hessian) in self.owners.iter().zip(hessians) {
            for control in controls.clone() {
                let (row, column) = (system.at(control, 0), one + 1 + control);
                let in_model = hessian.at(column, column);
                let (modelled, total) = (arena[in_model], arena[row + column]);
                let later = (total - modelled).abs();
                let curvature = modelled.abs() + later;
                curvatures[control] = curvature;
                cancelling[control] = if self.is_tied[control] { curvature } else { later };
                if shift.ratio > 0.0 {
                    let (in_game, gradient) = (scope.controls.start + control, arena[row + one]);
                    curvatures[control] = shift.metric(k, in_game, curvature, gradient);
                    // A player who is wholly indifferent stays put under any positive shift.
                    let added =
                        shift.ratio * Some(curvatures[control]).filter(|&c| c > 0.0).unwrap_or(1.0);
                    (arena[in_model], arena[row + column]) = (modelled + added, total + added);
                }
                for other in controls.clone() {
                    blocks[entry] = arena[row + one + 1 + other];
                    entry += 1;
                }
            }
        }
    }

    /// The last of `stages` at which a block is not positive definite.
    pub(crate) fn last_flaw(&mut self, stages: Range<usize>) -> Option<Flaw> {
        self.inherited.fill(0.0);
        for stage in stages.rev() {
            let sizes = self.curvatures.row(stage).iter().zip(self.cancelling.row(stage));
            let references = self.reference.iter_mut().zip(&mut self.inherited);
            for ((reference, inherited), (curvature, cancelling)) in references.zip(sizes) {
                *reference = curvature.max(*inherited);
                *inherited = FADING * cancelling.max(*inherited);
            }
            for Owner { player, controls, offset } in &self.owners {
                let block = &self.blocks.row(stage)[*offset..];
                let reference = &self.reference[controls.clone()];
                if let Err((mut column, mut is_flat)) =
                    factorise(block, 0.0, reference, &mut self.factor)
                {
                    // A zero pivot may hide negative curvature, which a slight lift brings out.
                    let entries = block[..reference.len().pow(2)].iter();
                    let lift =
                        SLIGHT * entries.fold(0.0, |largest, entry| entry.abs().max(largest));
                    if is_flat {
                        match factorise(block, lift, reference, &mut self.factor) {
                            Err((hidden, false)) => (column, is_flat) = (hidden, false),
                            _ => drop(factorise(block, 0.0, reference, &mut self.factor)),
                        }
                    }
                    self.descent.fill(0.0);
                    descend(&self.factor, column, &mut self.descent[controls.clone()]);
                    return Some(Flaw { player: *player, stage, is_flat });
                }
            }
        }
        None
    }

    /// The mean of `sᵀ B s` over the stages and controls of `player`, with `B` its block.
    pub(super) fn decrement(&self, player: usize, step: impl Fn(usize, usize) -> f64) -> f64 {
        let Some(Owner { controls, offset, .. }) = self.owners.iter().find(|o| o.player == player)
        else {
            return 0.0;
        };
        let (stages, mut sum) = (self.blocks.len() / self.factor.len(), 0.0);
        for k in 0..stages {
            let rows = self.blocks.row(k)[*offset..].chunks(controls.len()).zip(controls.clone());
            let product = |row: &[f64]| {
                row.iter().zip(controls.clone()).map(|(b, j)| b * step(k, j)).sum::<f64>()
            };
            sum += rows.map(|(row, i)| step(k, i) * product(row)).sum::<f64>().abs();
        }
        sum / (stages * controls.len()).max(1) as f64
    }

    /// The least eigenvalue of `player`'s blocks, if it has any.
    pub(crate) fn least_eigenvalue(&mut self, player: usize) -> Option<f64> {
        let Owner { controls, offset, .. } = self.owners.iter().find(|o| o.player == player)?;
        let (size, mut least) = (controls.len(), f64::INFINITY);
        self.reference.fill(0.0);
        for stage in 0..self.blocks.len() / self.factor.len() {
            let block = &self.blocks.row(stage)[*offset..][..size * size];
            let mut exceeds =
                |x: f64| factorise(block, -x, &self.reference[..size], &mut self.factor).is_ok();
            let here = match *block {
                [a] => a,
                [a, b, _, d] => {
                    let (mean, radius) = (0.5 * (a + d), (0.25 * (a - d) * (a - d) + b * b).sqrt());
                    if mean > 0.0 { (a * d - b * b) / (mean + radius) } else { mean - radius }
                }
                _ if least.is_finite() && exceeds(least) => continue,
                _ => {
                    // Bisection, between Gershgorin's bound and the least diagonal entry.
                    let mut high = block.iter().step_by(size + 1).fold(least, |a, &b| a.min(b));
                    let gershgorin = || -largest(block.iter().copied()) * size as f64;
                    let mut low = if exceeds(0.0) { 0.0 } else { gershgorin() };
                    for _ in 0..BISECTIONS {
                        let middle = 0.5 * (low + high);
                        *(if exceeds(middle) { &mut low } else { &mut high }) = middle;
                    }
                    low
                }
            };
            least = -worst(-least, -here);
        }
        least.is_finite().then_some(least)
    }
}

/// `L D Lᵀ` of `block + lift · I`, into the lower triangle of `factor`. Stops at the first pivot that is not clearly
/// positive, and returns its column and whether it is zero to rounding.
#[inline]
fn factorise(
    block: &[f64],
    lift: f64,
    reference: &[f64],
    factor: &mut [f64],
) -> Result<(), (usize, bool)> {
    let size = reference.len();
    if let ([a, _, b, d, ..], [first, second]) = (block, reference)
        && *a > FLAT * first
        && d - b * (b / a) > FLAT * second
    {
        // Two controls are by far the commonest case, and need no loops.
        return Ok(());
    }
    for i in 0..size {
        for j in 0..=i {
            let known =
                (0..j).map(|k| factor[i * size + k] * factor[j * size + k] * factor[k * size + k]);
            let rest = block[i * size + j] - known.sum::<f64>();
            factor[i * size + j] = if j < i { rest / factor[j * size + j] } else { rest + lift };
        }
        let (pivot, noise) = (factor[i * size + i], FLAT * reference[i]);
        if pivot <= noise || !pivot.is_finite() {
            return Err((i, pivot.abs() <= noise));
        }
    }
    Ok(())
}

/// Solves `Lᵀ d = e_column`: the curvature along `d` is that column's pivot.
fn descend(factor: &[f64], column: usize, direction: &mut [f64]) {
    let size = direction.len();
    direction[column] = 1.0;
    for i in (0..column).rev() {
        direction[i] = -(i + 1..=column).map(|j| factor[j * size + i] * direction[j]).sum::<f64>();
    }
}
