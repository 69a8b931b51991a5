//! Whether a game's results depend on its arguments alone.

use stagewise::{Description, Game, GameError, Stages};

use super::points::Run;
use crate::differences::sampler::{applies, outputs};

/// What buffers hold before the first call and before the second, to expose a value never written.
const FILLINGS: [f64; 2] = [0.0, 1.234_567e89];
/// How far a stage may differ alone and among others, as a share of its largest value. Vector and
/// scalar code may round differently.
const ROUNDING: f64 = 1e-9;

/// Compares the results of the same call twice, and of stages together and one by one.
pub fn check(
    game: &mut dyn Game,
    has_derivatives: bool,
    run: &Run,
) -> Result<Option<String>, GameError> {
    let mut results =
        |first, points: &[Vec<f64>], filling| rows(game, has_derivatives, first, points, filling);
    let together = results(run.first, &run.points, FILLINGS[0])?;
    let mut alone = Vec::new();
    for offset in (0..run.points.len()).rev() {
        let point = &run.points[offset..=offset];
        alone.push(results(run.first + offset, point, FILLINGS[0])?.pop());
    }
    let again = results(run.first, &run.points, FILLINGS[1])?;

    let game = game.description();
    for (offset, (row, alone)) in together.iter().zip(alone.iter().rev()).enumerate() {
        let stage = run.first + offset;
        let differs = |other: Option<&Vec<f64>>, slack: f64| {
            let mut pairs = row.iter().zip(other?).enumerate();
            pairs.find_map(|(column, (a, b))| {
                let same = a == b || (a - b).abs() <= slack || (a.is_nan() && b.is_nan());
                (!same).then(|| Some((column_name(game, stage, column)?, *a, *b)))?
            })
        };
        if let Some((name, first, second)) = differs(again.get(offset), 0.0) {
            return Ok(Some(if [first, second] == FILLINGS {
                format!("at stage {stage}, {name} is never written; write every value, zeros too")
            } else {
                format!(
                    "at stage {stage}, {name} was {first:e} and then {second:e} for the same \
                     arguments; a result may not depend on earlier calls, or on what its buffer held"
                )
            }));
        }
        let largest = row.iter().filter(|x| x.is_finite()).fold(0.0, |most, x| x.abs().max(most));
        if let Some((name, together, alone)) = differs(alone.as_ref(), ROUNDING * largest) {
            return Ok(Some(format!(
                "at stage {stage}, {name} is {alone:e} alone, but {together:e} in a run from stage \
                 {}; see how the game finds each stage's row and index",
                run.first
            )));
        }
    }
    Ok(None)
}

/// For each stage: its next state, costs, constraints and derivatives. None outside the domain.
fn rows(
    game: &mut dyn Game,
    has_derivatives: bool,
    first: usize,
    points: &[Vec<f64>],
    filling: f64,
) -> Result<Vec<Vec<f64>>, GameError> {
    let (state_count, count) = (game.description().state_count(), points.len());
    let widths = widths(game.description(), first);
    let mut parts = widths.map(|width| vec![filling; count * width]);
    let (states, controls): (Vec<_>, Vec<_>) =
        points.iter().map(|point| point.split_at(state_count)).unzip();
    let stages = Stages { first, count, states: &states.concat(), controls: &controls.concat() };

    let [next, costs, constraints, derivatives] = &mut parts;
    let mut steps = next.chunks_mut(state_count.max(1)).enumerate();
    let outcome = steps
        .try_for_each(|(row, next)| game.step(first + row, states[row], controls[row], next))
        .and_then(|()| game.evaluate(stages, costs, constraints))
        .and_then(
            |()| if has_derivatives { game.derivatives(stages, derivatives) } else { Ok(()) },
        );
    let row = |row: usize| {
        let pieces = parts.iter().zip(widths).map(|(part, width)| &part[row * width..][..width]);
        pieces.flatten().copied().collect()
    };
    match outcome {
        Err(GameError::OutsideDomain) => Ok(Vec::new()),
        outcome => outcome.map(|()| (0..count).map(row).collect()),
    }
}

fn widths(game: &Description, stage: usize) -> [usize; 4] {
    let next = if stage < game.horizon { game.state_count() } else { 0 };
    [next, game.players.len(), game.constraints.len(), game.pattern(stage).varying.len()]
}

/// What a column of [`rows`] holds, in words, unless the solver never reads it at this stage.
fn column_name(game: &Description, stage: usize, column: usize) -> Option<String> {
    let values = outputs(game, stage == game.horizon).map(|output| (output, None));
    let entries = game.pattern(stage).varying.iter().map(|&entry| (entry.output, Some(entry)));
    let (output, entry) = values.chain(entries).nth(column)?;
    applies(game, output, stage)
        .then(|| entry.map_or_else(|| game.output_name(output), |entry| game.entry_name(entry)))
}
