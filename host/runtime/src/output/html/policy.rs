//! Markov policies and values, as functions of the state.

use stagewise::{Description, PolicyTable};

use super::measure;
use super::section::{Chart, Line, Section};
use super::thinning::Curve;
use super::trajectory::Variable;
use crate::output::findings::{feedback_gap, side_of};
use crate::text::magnitude;

/// A line through the grid of a policy, along one state.
struct Slice {
    name: String,
    /// Its first row in the table, over all stages and points.
    first: usize,
}

/// The policies, and the values.
pub(super) fn sections(
    game: &Description,
    controls: &[Variable<'_>],
    policy: &PolicyTable,
) -> [Section; 2] {
    let (side, states) = (side_of(policy), game.state_count());
    let chart = |title: &str, player, state: usize, value: &dyn Fn(usize) -> f64| {
        let stride = side.pow((states - 1 - state) as u32);
        let slices = slices(game, policy, state, stride).into_iter().enumerate();
        let lines = slices.map(|(rank, Slice { name, first })| {
            Line::new(&name, Curve::new(side, side, |i| value(first + i * stride))).patterned(rank)
        });
        let places = (0..side).map(|i| policy.states[i * stride * states + state]);
        Chart::of_lines(title, player, lines).over(&game.states[state], places.collect())
    };
    let by_state =
        |count| (0..count).flat_map(|index| (0..states).map(move |state| (index, state)));

    let policies = by_state(controls.len()).map(|(control, state)| {
        let Variable { name, player, count, .. } = controls[control];
        chart(name, player, state, &|row| policy.controls[row * count + control])
    });
    // A planner has one value, for all the players.
    let players = policy.values.len() / (policy.points * policy.stages.len()).max(1);
    let values = by_state(players).map(|(index, state)| {
        let value = |row| policy.values[row * players + index];
        match game.players.get(index).filter(|_| players == game.players.len()) {
            Some(player) => chart(&player.name, Some(index), state, &value)
                .measuring(&format!("{} to go", measure(player))),
            None => chart("The planner", None, state, &value).measuring("cost to go"),
        }
    });
    let error = format!("Their error is {} of their size.", magnitude(policy.error));
    let cut = (states > 1).then(|| "Each chart is a cut through the box, at stage 0.".to_owned());
    [
        Section::new("policies", "Policies", (controls.len() * states, "charts"), policies)
            .noting([error].into_iter().chain(feedback_gap(policy)).chain(cut.clone())),
        Section::new("values", "Value functions", (players * states, "charts"), values).noting(cut),
    ]
}

/// With one state: the first, the middle and the last stage. With more: stage 0, where the other
/// states are in the middle of the box, and at either end.
fn slices(game: &Description, policy: &PolicyTable, state: usize, stride: usize) -> Vec<Slice> {
    let (side, states) = (side_of(policy), game.state_count());
    if states == 1 {
        let mut rows = vec![0, policy.stages.len() / 2, policy.stages.len() - 1];
        rows.dedup();
        let slice =
            |row| Slice { name: format!("stage {}", policy.stages[row]), first: row * side };
        return rows.into_iter().map(slice).collect();
    }
    // From one point to the next, along all the other states at once.
    let diagonal = (policy.points - 1) / (side - 1) - stride;
    let slice = |place: usize| {
        let first = place * diagonal;
        let others = game.states.iter().enumerate().filter(|&(other, _)| other != state);
        let value = |other| short(policy.states[first * states + other]);
        let names: Vec<_> =
            others.map(|(other, name)| format!("{name} = {}", value(other))).collect();
        Slice { name: names.join(", "), first }
    };
    [side / 2, 0, side - 1].map(slice).into()
}

/// A value to four digits.
fn short(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}
