//! The varying derivatives along a trajectory, as the game wrote them: sparse, one row a stage.

use crate::fault::{Evaluation, Undefined, defined, sort};
use crate::kernels::prefetch;
use crate::structure::Structure;
use crate::table::Table;
use crate::trajectory::Trajectory;
use crate::{Entry, Game, Output, Pattern};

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
}

impl Run {
    fn zeros(game: &Structure, pattern: &Pattern, stages: usize) -> Self {
        let outputs = || pattern.varying.iter().map(|entry| entry.output).enumerate();
        let constraint = |(position, output)| match output {
            Output::Constraint(constraint) => Some((position, constraint)),
            _ => None,
        };
        Self {
            values: Table::zeros(stages, pattern.varying.len()),
            negated: outputs().filter(|&(_, o)| game.sign(o) < 0.0).map(|(at, _)| at).collect(),
            constrained: outputs().filter_map(constraint).collect(),
        }
    }
}

impl Derivatives {
    pub(crate) fn zeros(game: &Structure) -> Self {
        Self {
            horizon: game.horizon,
            acting: Run::zeros(game, &game.description.stage_pattern, game.horizon),
            terminal: Run::zeros(game, &game.description.terminal_pattern, 1),
        }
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
        model: &mut dyn Game,
        game: &Structure,
        at: &Trajectory,
    ) -> Evaluation {
        for stages in at.runs(game) {
            let first = stages.first;
            let run = if first < self.horizon { &mut self.acting } else { &mut self.terminal };
            defined!(sort(model.derivatives(stages, &mut run.values), first));
            for row in 0..stages.count {
                let values = run.values.row_mut(row);
                run.negated.iter().for_each(|&position| values[position] = -values[position]);
            }
            for &(position, constraint) in &run.constrained {
                for stage in
                    game.idle(constraint).filter(|k| (first..first + stages.count).contains(k))
                {
                    run.values.row_mut(stage - first)[position] = 0.0;
                }
            }
            let entries = &game.description.pattern(first).varying;
            while let Some((row, position)) = run.values.first_non_finite() {
                let (stage, entry) = (first + row, entries[position]);
                if stage > 0 || matters_at_the_start(game, entry) {
                    return Ok(Err(Undefined::Derivative { stage, entry }));
                }
                run.values[position] = 0.0;
            }
        }
        Ok(Ok(()))
    }
}

/// The start is fixed, so a cost may well have no derivative there, as a distance of zero has none.
fn matters_at_the_start(game: &Structure, entry: Entry) -> bool {
    let moves_the_next_state = matches!(entry.output, Output::State(_)) && entry.second.is_none();
    moves_the_next_state || entry.variables().any(|variable| variable >= game.states)
}
