//! One stage of a game, as plain functions of one point: its states, then its controls.

use stagewise::{Description, Entry, Game, GameError, Output, Stages};

/// The functions of a stage: next states unless it is the terminal one, costs, then constraints.
pub fn outputs(game: &Description, terminal: bool) -> impl Iterator<Item = Output> + Clone + use<> {
    let states = (0..if terminal { 0 } else { game.state_count() }).map(Output::State);
    let costs = (0..game.players.len()).map(Output::Cost);
    states.chain(costs).chain((0..game.constraints.len()).map(Output::Constraint))
}

/// The length of a stage's point.
pub fn variable_count(game: &Description, terminal: bool) -> usize {
    game.state_count() + if terminal { 0 } else { game.control_count() }
}

/// Whether the solver reads `output` at `stage`.
pub fn applies(game: &Description, output: Output, stage: usize) -> bool {
    !matches!(output, Output::Constraint(i) if !game.constraints[i].stages.contains(&stage))
}

fn alone<'a>(game: &Description, stage: usize, point: &'a [f64]) -> Stages<'a> {
    let (states, controls) = point.split_at(game.state_count());
    Stages { first: stage, count: 1, states, controls }
}

/// Turns a point outside the domain into NaN, and fills in NaN on a failure too.
fn or_nan(outcome: Result<(), GameError>, values: &mut [f64]) -> Result<(), GameError> {
    if outcome.is_err() {
        values.fill(f64::NAN);
    }
    outcome.or_else(|error| if error == GameError::OutsideDomain { Ok(()) } else { Err(error) })
}

/// Writes the value of each of [`outputs`]: NaN outside the domain, and zero where it is not read.
pub fn values(
    game: &mut dyn Game,
    stage: usize,
    point: &[f64],
    values: &mut [f64],
) -> Result<(), GameError> {
    let description = game.description();
    let at = alone(description, stage, point);
    let (players, terminal) = (description.players.len(), stage == description.horizon);
    let (next, rest) = values.split_at_mut(if terminal { 0 } else { at.states.len() });
    let stepped = if terminal { Ok(()) } else { game.step(stage, at.states, at.controls, next) };
    let (costs, constraints) = rest.split_at_mut(players);
    let evaluated = or_nan(game.evaluate(at, costs, constraints), rest);
    for (value, constraint) in rest[players..].iter_mut().zip(&game.description().constraints) {
        if !constraint.stages.contains(&stage) {
            *value = 0.0;
        }
    }
    or_nan(stepped, next).and(evaluated)
}

/// Writes the stage's varying derivatives: NaN outside the domain, and zero where it is not read.
pub fn derivatives(
    game: &mut dyn Game,
    stage: usize,
    point: &[f64],
    values: &mut [f64],
) -> Result<(), GameError> {
    let at = alone(game.description(), stage, point);
    let outcome = or_nan(game.derivatives(at, values), values);
    let description = game.description();
    for (value, Entry { output, .. }) in values.iter_mut().zip(&description.pattern(stage).varying)
    {
        if !applies(description, *output, stage) {
            *value = 0.0;
        }
    }
    outcome
}

/// The row of the curvature's factors: NaN outside the domain, and empty if the stage has none.
pub fn factors(game: &mut dyn Game, stage: usize, point: &[f64]) -> Result<Vec<f64>, GameError> {
    let (description, at) = (game.description(), alone(game.description(), stage, point));
    let width = if stage < description.horizon { description.curvature_width() } else { 0 };
    let mut row = vec![0.0; width];
    if width > 0 {
        or_nan(game.curvature(at, &mut row, width), &mut row)?;
    }
    Ok(row)
}
