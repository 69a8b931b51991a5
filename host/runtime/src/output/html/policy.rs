//! Markov policies and values, as functions of the state.

use serde::Serialize;
use stagewise::{Description, PolicyTable};

use super::film::Film;
use super::measure;
use super::section::{Chart, Line, MOST_CHARTS, Section};
use super::thinning::Curve;
use super::trajectory::Variable;
use crate::output::findings::{feedback_gap, side_of};
use crate::text::magnitude;

/// The most numbers of all the films, at two or three characters each.
const MOST_NUMBERS: usize = 120_000;

/// The lines of a chart, if there are several states.
const CUTS: usize = 3;

/// A line through the grid of a policy, along one state.
struct Slice {
    /// Where the other states are, if there are any.
    name: Option<String>,
    /// Its first point in the grid.
    first: usize,
}

#[derive(Serialize)]
pub(super) struct Policies {
    /// The stage of each frame of a film.
    stages: Vec<usize>,
    /// The policies, and the values.
    sections: [Section; 2],
}

pub(super) fn data(
    game: &Description,
    controls: &[Variable<'_>],
    policy: &PolicyTable,
) -> Policies {
    let (side, states) = (side_of(policy), game.state_count());
    // A planner has one value, for all the players.
    let players = policy.values.len() / (policy.points * policy.stages.len()).max(1);
    let charts = [controls.len(), players].map(|count| (count * states).min(MOST_CHARTS));
    let frame = (charts[0] + charts[1]) * if states > 1 { CUTS * side } else { side };
    let rows = spread(policy.stages.len(), MOST_NUMBERS / frame.max(1));

    let chart = |title: &str, player, state: usize, value: &dyn Fn(usize) -> f64| {
        let stride = side.pow((states - 1 - state) as u32);
        let slices = slices(game, policy, state, stride).into_iter().enumerate();
        let lines = slices.map(|(rank, Slice { name, first })| {
            let at = |row: usize, i| value(row * policy.points + first + i * stride);
            let frames: Vec<Vec<_>> =
                rows.iter().map(|&row| (0..side).map(|i| at(row, i)).collect()).collect();
            let film = (rows.len() > 1).then(|| Film::of(&frames));
            let line = Line::unnamed(Curve::whole(side, |i| at(0, i)));
            line.named(name.as_deref()).filmed(film).patterned(rank)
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
    let values = by_state(players).map(|(index, state)| {
        let value = |row| policy.values[row * players + index];
        match game.players.get(index).filter(|_| players == game.players.len()) {
            Some(player) => chart(&player.name, Some(index), state, &value)
                .measuring(&format!("{} to go", measure(player))),
            None => chart("The planner", None, state, &value).measuring("weighted cost to go"),
        }
    });
    let error = format!("The error of the policies is {} of their size.", magnitude(policy.error));
    let cut = (states > 1).then(|| "Each chart is a cut through the box.".to_owned());
    let when = match rows.len() {
        count if count >= game.horizon => "The charts are at the cursor's stage.".to_owned(),
        1 => "They are the same at every stage.".to_owned(),
        count => format!(
            "The charts are at the cursor's stage, or the nearest of the {count} that are kept."
        ),
    };
    // A line may break at a hyphen, but not at a minus sign.
    let unbroken = |text: String| text.replace("e-", "e−");
    let notes = || [when.clone()].into_iter().chain(cut.clone());
    let sections = [
        Section::new("policies", "Policies", (controls.len() * states, "charts"), policies)
            .noting(notes().chain([error].into_iter().chain(feedback_gap(policy)).map(unbroken))),
        Section::new("values", "Value functions", (players * states, "charts"), values)
            .noting(notes()),
    ];
    Policies { stages: rows.iter().map(|&row| policy.stages[row]).collect(), sections }
}

/// All of `count` rows, or `most` that are evenly spread from the first to the last.
fn spread(count: usize, most: usize) -> Vec<usize> {
    let kept = count.min(most.max(2));
    (0..kept).map(|index| index * (count - 1) / (kept - 1).max(1)).collect()
}

/// With several states: where the others are in the middle of the box, and at either end.
fn slices(game: &Description, policy: &PolicyTable, state: usize, stride: usize) -> Vec<Slice> {
    let (side, states) = (side_of(policy), game.state_count());
    if states <= 1 {
        return vec![Slice { name: None, first: 0 }];
    }
    // From one point to the next, along all the other states at once.
    let diagonal = (policy.points - 1) / (side - 1) - stride;
    let slice = |place: usize| {
        let first = place * diagonal;
        let others = game.states.iter().enumerate().filter(|&(other, _)| other != state);
        let value = |other| short(policy.states[first * states + other]);
        let names: Vec<_> =
            others.map(|(other, name)| format!("{name} = {}", value(other))).collect();
        Slice { name: Some(names.join(", ")), first }
    };
    let places: [_; CUTS] = [side / 2, 0, side - 1];
    places.map(slice).into()
}

/// A value to four digits.
fn short(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}
