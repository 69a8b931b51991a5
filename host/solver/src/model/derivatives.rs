//! The varying derivatives along a trajectory, as the game wrote them: sparse, one row a stage.

use crate::api::{Description, Entry, Game, Output, Pattern, Stages};
use crate::linalg::kernels::prefetch;
use crate::linalg::{Table, first_non_finite};
use crate::model::{Evaluation, Shape, Trajectory, Undefined, WORD, classify};

/// The values that a core's own cache holds beside the rest of a solve.
const CACHED: usize = 50_000;

pub(crate) struct Derivatives {
    horizon: usize,
    acting: Run,
    terminal: Run,
}

/// The stages that share a pattern.
struct Run {
    values: Table,
    /// The entries of maximisers' payoffs.
    negated: Vec<usize>,
    /// The entries of constraints, each with its constraint.
    constrained: Vec<(usize, usize)>,
    /// The entries of impatient players, each with its factor a stage.
    fading: Vec<(usize, f64)>,
    /// Their constants, which follow the varying entries.
    constants: Vec<f64>,
    /// How many factors of the curvature end a row.
    factors: usize,
}

impl Run {
    fn zeros(shape: &Shape, pattern: &Pattern, stages: usize, factors: usize) -> Self {
        let entries =
            || pattern.varying.iter().copied().chain(shape.fading_constants(pattern).map(|c| c.0));
        let outputs = || entries().map(|entry| entry.output).enumerate();
        let constraint = |(position, output)| match output {
            Output::Constraint(constraint) => Some((position, constraint)),
            _ => None,
        };
        let impatient = outputs().map(|(at, output)| (at, shape.impatience(output)));
        Self {
            values: Table::zeros(stages, entries().count() + factors),
            factors,
            fading: impatient.filter(|&(_, factor)| factor < 1.0).collect(),
            constants: shape.fading_constants(pattern).map(|(_, value)| value).collect(),
            negated: outputs().filter(|&(_, o)| shape.sign(o) < 0.0).map(|(at, _)| at).collect(),
            constrained: outputs().filter_map(constraint).collect(),
        }
    }

    /// Writes the rows of `stages`. Payoffs become costs.
    fn evaluate(&mut self, game: &mut dyn Game, shape: &Shape, stages: Stages<'_>) -> Evaluation {
        let Stages { first, count, .. } = stages;
        let (width, entries) = (self.values.width(), &shape.description.pattern(first).varying);
        let (given, values) = (entries.len(), self.values.rows_mut(&(0..count)));
        classify(game.derivatives(stages, &mut values[..count * given]), first)?;
        for row in (0..count).rev().filter(|_| width > given) {
            values.copy_within(row * given..(row + 1) * given, row * width);
            values[row * width..][given..width - self.factors].copy_from_slice(&self.constants);
        }
        if self.factors > 0 {
            let start = width - self.factors;
            classify(game.curvature(stages, &mut values[start..], width), first)?;
            for (stage, row) in (first..).zip(values.chunks_exact_mut(width)) {
                if let Err(entry) = mend_factors(shape, stage, &mut row[start..]) {
                    return Undefined::Derivative { stage, entry }.stop();
                }
            }
        }
        for &position in &self.negated {
            values[position..].iter_mut().step_by(width).for_each(|value| *value = -*value);
        }
        for &(position, factor) in &self.fading {
            let mut weight = factor.powf(first as f64);
            for value in values[position..].iter_mut().step_by(width) {
                (*value, weight) = (*value * weight, weight * factor);
            }
        }
        for &(position, constraint) in &self.constrained {
            for stage in shape.idle(constraint).filter(|k| (first..first + count).contains(k)) {
                values[(stage - first) * width + position] = 0.0;
            }
        }
        while let Some(position) = first_non_finite(values) {
            let stage = first + position / width;
            match entries.get(position % width) {
                // The start is fixed, so nothing needs a derivative by it.
                Some(entry) if stage == 0 && entry.variables().any(|v| v < shape.states) => {
                    values[position] = 0.0;
                }
                Some(&entry) => return Undefined::Derivative { stage, entry }.stop(),
                None => return Undefined::Refused { stage }.stop(),
            }
        }
        Ok(())
    }
}

/// Clears the factors that are not finite, unless one spoils a derivative that matters.
fn mend_factors(shape: &Shape, stage: usize, row: &mut [f64]) -> Result<(), Entry> {
    let (curvature, sizes) =
        (&shape.description.curvature, [shape.states, shape.states + shape.controls]);
    for position in first_non_finite(row).unwrap_or(row.len())..row.len() {
        if !row[position].is_finite() {
            match curvature.spoilt(sizes, row, position) {
                Some(entry) if stage > 0 || entry.variables().all(|v| v >= shape.states) => {
                    return Err(entry);
                }
                _ => row[position] = 0.0,
            }
        }
    }
    Ok(())
}

impl Derivatives {
    pub(crate) fn zeros(shape: &Shape) -> Self {
        Self::with_rows(shape, shape.horizon)
    }

    /// Room for [`Derivatives::evaluate_stages`] alone, at up to so many stages.
    pub(crate) fn with_rows(shape: &Shape, rows: usize) -> Self {
        let Shape { description: game, horizon, .. } = shape;
        let acting = Run::zeros(shape, &game.stage_pattern, rows, game.curvature_width());
        Self {
            horizon: *horizon,
            acting,
            terminal: Run::zeros(shape, &game.terminal_pattern, 1, 0),
        }
    }

    pub(crate) fn bytes(game: &Description) -> f64 {
        // Unequal discounts make constants vary.
        let may_fade = game.discounts.windows(2).any(|pair| pair[0] != pair[1]);
        let row =
            |of: &Pattern| (of.varying.len() + usize::from(may_fade) * of.constant.len()) as f64;
        let (acting, terminal) = (row(&game.stage_pattern), row(&game.terminal_pattern));
        let has_payoffs = game.players.iter().any(|player| player.maximizes);
        let is_plain = game.constraints.is_empty() && game.discounts.len() < 2 && !has_payoffs;
        let adjusted = if is_plain { 0.0 } else { 4.0 * (acting + terminal) };
        let acting = game.horizon as f64 * (acting + game.curvature_width() as f64);
        WORD * (acting + terminal + adjusted)
    }

    /// Evaluates them at a run of stages, into the first rows of a table.
    pub(crate) fn evaluate_stages(
        &mut self,
        game: &mut dyn Game,
        shape: &Shape,
        stages: Stages<'_>,
    ) -> Evaluation<&Table> {
        let run = if stages.first < self.horizon { &mut self.acting } else { &mut self.terminal };
        run.evaluate(game, shape, stages).map(|()| &run.values)
    }

    #[inline]
    pub(crate) fn row(&self, stage: usize) -> &[f64] {
        if stage < self.horizon { self.acting.values.row(stage) } else { &self.terminal.values }
    }

    /// Asks for a stage's row to be fetched into the cache, if they are too many to stay there. Its
    /// readers jump about in it, which hides their progress from the processor.
    #[inline]
    pub(crate) fn prefetch(&self, stage: usize) {
        if self.acting.values.len() > CACHED && stage < self.horizon {
            prefetch(self.row(stage));
        }
    }

    /// Evaluates them along `at`. Payoffs become costs, and values that cannot matter become zero.
    pub(crate) fn evaluate(
        &mut self,
        game: &mut dyn Game,
        shape: &Shape,
        at: &Trajectory,
    ) -> Evaluation {
        at.runs(shape).try_for_each(|stages| self.evaluate_stages(game, shape, stages).map(drop))
    }
}
