//! The game's third derivatives, as central differences of its second ones.
//!
//! A game evaluates a run of stages in about the time of one. So the differences are taken by each
//! variable for a block of stages, and combined once a stage's directions are known.

use std::collections::BTreeSet;
use std::ops::Range;

use super::lanes::Lanes;
use crate::api::{Description, Error, Game, Pattern, Stages};
use crate::linalg::{Table, axpy, largest};
use crate::model::{Derivatives, Shape, Trajectory};

/// The step of a difference, relative to each variable. It leaves about ten digits.
const STEP: f64 = 1e-5;
/// A variable counts as at least this fraction of its largest value.
const LEAST_SIZE: f64 = 1e-3;
/// The same for one that keeps its sign, and so may have a pole at zero.
const LEAST_SIGNED_SIZE: f64 = 1e-6;
/// The stages in a block.
const BLOCK: usize = 16;

pub(super) struct Third {
    probe: Derivatives,
    /// The variables by which second derivatives vary, before the terminal stage and at it.
    cubic: [Vec<usize>; 2],
    least_sizes: Vec<f64>,
    /// The stages that have been differenced, and their states and controls.
    block: Range<usize>,
    points: [Table; 2],
    /// For each of those stages and each cubic variable, the rates of the varying derivatives.
    rates: Table,
}

impl Third {
    pub(super) fn bytes(game: &Description) -> u128 {
        let patterns = [&game.stage_pattern, &game.terminal_pattern];
        let [acting, terminal] = patterns.map(|p| (cubic(p).len() + 1) * p.varying.len());
        8 * (BLOCK.min(game.horizon) * acting.max(terminal)) as u128
    }

    pub(super) fn new(shape: &Shape) -> Self {
        let stages = BLOCK.min(shape.horizon);
        let probe = Derivatives::with_rows(shape, stages);
        let cubic = [0, shape.horizon].map(|k| cubic(shape.description.pattern(k)));
        let width = probe.row(0).len().max(probe.row(shape.horizon).len());
        Self {
            least_sizes: vec![0.0; shape.states + shape.controls],
            block: 0..0,
            points: [shape.states, shape.controls].map(|width| Table::zeros(stages, width)),
            rates: Table::zeros(stages * cubic[0].len().max(cubic[1].len()), width),
            probe,
            cubic,
        }
    }

    /// The most derivatives that vary at a stage.
    pub(super) fn len(&self) -> usize {
        self.rates.width()
    }

    /// Prepares for a backward pass along `at`.
    pub(super) fn begin(&mut self, shape: &Shape, at: &Trajectory) {
        let states = (0..shape.states).map(|state| (&at.states, state));
        let columns = states.chain((0..shape.controls).map(|control| (&at.controls, control)));
        for (least, (table, column)) in self.least_sizes.iter_mut().zip(columns) {
            let is_signed = table.column(column).all(|value| value * table[column] > 0.0);
            let fraction = if is_signed { LEAST_SIGNED_SIZE } else { LEAST_SIZE };
            *least = (fraction * largest(table.column(column))).max(LEAST_SIZE * LEAST_SIZE);
        }
        self.block = 0..0;
    }

    /// Differences the block that ends with stage `k`, unless the last one holds that stage. The rates
    /// by a variable are zero if the game is not defined on both sides of it.
    pub(super) fn reach(
        &mut self,
        game: &mut dyn Game,
        shape: &Shape,
        at: &Trajectory,
        k: usize,
    ) -> Result<(), Error> {
        if self.block.contains(&k) {
            return Ok(());
        }
        let is_terminal = k == shape.horizon;
        self.block = if is_terminal { k } else { k - k % BLOCK }..k + 1;
        let (first, count) = (self.block.start, self.block.len());
        let acting = if is_terminal { 0..0 } else { self.block.clone() };
        let Self { probe, points, rates, .. } = self;
        points[0].rows_mut(&(0..count)).copy_from_slice(at.states.rows(&self.block));
        points[1].rows_mut(&(0..acting.len())).copy_from_slice(at.controls.rows(&acting));
        for (index, &variable) in self.cubic[usize::from(is_terminal)].iter().enumerate() {
            let (kind, centres, column) = match variable.checked_sub(shape.states) {
                None => (0, &at.states, variable),
                Some(control) => (1, &at.controls, control),
            };
            let centre = |row: usize| centres.row(first + row)[column];
            let step = |row| STEP * centre(row).abs().max(self.least_sizes[variable]);
            let shift = |points: &mut [Table; 2], sense: f64| {
                for row in 0..count {
                    points[kind].row_mut(row)[column] = centre(row) + sense * step(row);
                }
            };
            let rows = index * count..(index + 1) * count;
            rates.rows_mut(&rows).fill(0.0);
            for sense in [1.0, -1.0] {
                shift(points, sense);
                let (states, controls) =
                    (points[0].rows(&(0..count)), points[1].rows(&(0..acting.len())));
                let stages = Stages { first, count, states, controls };
                let values = probe.evaluate_stages(game, shape, stages);
                let Some(values) = values.map(Some).or_else(|stop| stop.reason().map(|_| None))?
                else {
                    rates.rows_mut(&rows).fill(0.0);
                    break;
                };
                for (row, to) in rows.clone().enumerate() {
                    axpy(rates.row_mut(to), 0.5 * sense / step(row), values.row(row));
                }
            }
            shift(points, 0.0);
        }
        Ok(())
    }

    /// Writes how the varying derivatives of stage `k`, which was reached, change with the `variables`.
    #[inline(always)]
    pub(super) fn along(&self, shape: &Shape, k: usize, variables: &[Lanes], to: &mut [Lanes]) {
        to.fill(Lanes::ZERO);
        let cubic = self.cubic[usize::from(k == shape.horizon)].iter().map(|&by| variables[by]);
        for (index, change) in cubic.enumerate().filter(|(_, change)| !change.is_zero()) {
            let rates = self.rates.row(index * self.block.len() + k - self.block.start);
            for (to, &rate) in to.iter_mut().zip(rates) {
                *to += change * rate;
            }
        }
    }
}

/// By symmetry, a variable that changes some second derivative has a varying one itself.
fn cubic(pattern: &Pattern) -> Vec<usize> {
    let hessian = pattern.varying.iter().filter(|entry| entry.second.is_some());
    hessian.flat_map(|entry| entry.variables()).collect::<BTreeSet<_>>().into_iter().collect()
}
