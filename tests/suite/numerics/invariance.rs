//! Other ways to write a game, none of which may change its equilibrium.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use stagewise::{Game, Options};

use super::formulas::Formulas;
use super::{assert_near, equilibrium, settings};

/// Each has one equilibrium of either kind.
const UNIQUE: [&str; 4] = [
    "tests/cases/uneven-players",
    "tests/cases/duopoly",
    "tests/cases/fish-war",
    "tests/cases/distance-at-zero",
];
/// Which equilibrium these reach depends on every step of the way.
const SEVERAL: [&str; 2] = ["examples/owner-dog", "tests/cases/on-a-hilltop"];
/// Its constraint is one player's own. Scaling a cost would change who yields to a shared one.
const CONSTRAINED: &str = "tests/cases/own-limit";

fn unconstrained() -> impl Iterator<Item = &'static str> {
    UNIQUE.into_iter().chain(SEVERAL)
}

fn all() -> impl Iterator<Item = &'static str> {
    unconstrained().chain([CONSTRAINED])
}

/// Each control's values over the stages, in the order of the controls' names.
fn controls(formulas: &Formulas, options: &Options) -> Vec<f64> {
    let mut game = formulas.create();
    let rows = equilibrium(&mut game, options).plan.controls;
    let description = game.description();
    let column = |index| rows.iter().skip(index).step_by(description.control_count());
    let columns: BTreeMap<_, _> = description.control_names().zip((0..).map(column)).collect();
    columns.into_values().flatten().copied().collect()
}

/// Asserts that `change`, made to each player in turn, leaves the controls as they were.
fn assert_unmoved(
    files: impl IntoIterator<Item = &'static str>,
    change: impl Fn(&mut Vec<Value>, usize),
) {
    for mut original in files.into_iter().map(Formulas::file) {
        for options in settings() {
            let expected = controls(&original, &options);
            for player in 0..original.list("players").len() {
                let mut changed = original.clone();
                change(changed.list("players"), player);
                assert_near(&controls(&changed, &options), &expected, 1e-7);
            }
        }
    }
}

/// Applies an operation, such as `* 2`, to a player's stage and terminal costs.
fn apply(player: &mut Value, operation: &str) {
    for key in ["stage", "terminal"] {
        player[key] = format!("({}) {operation}", player[key].as_str().unwrap_or("0")).into();
    }
}

#[test]
fn a_cost_may_be_in_any_units() {
    for scaling in ["* 1e8", "* 1e-8"] {
        assert_unmoved(unconstrained(), |players, player| apply(&mut players[player], scaling));
    }
}

#[test]
fn a_cost_may_be_in_any_units_under_a_barrier_too() {
    for scaling in ["* 1e8", "* 1e-8"] {
        assert_unmoved([CONSTRAINED], |players, player| apply(&mut players[player], scaling));
    }
}

#[test]
fn a_cost_may_have_a_constant_added() {
    assert_unmoved(all(), |players, player| apply(&mut players[player], "+ 1e6"));
}

#[test]
fn a_cost_may_be_written_as_a_payoff() {
    assert_unmoved(all(), |players, player| {
        apply(&mut players[player], "* (-1)");
        players[player]["maximize"] = (players[player]["maximize"] != true).into();
    });
}

#[test]
fn the_players_may_come_in_any_order() {
    assert_unmoved(all(), |players, player| {
        let next = (player + 1) % players.len();
        players.swap(player, next);
    });
}

/// The same game with controls whose values are `factor` times the original's.
fn in_other_units(original: &Formulas, factor: f64) -> Formulas {
    let mut game = original.clone();
    let mut definitions = game.0["define"].as_object().cloned().unwrap_or_default();
    for player in game.list("players") {
        for control in player["controls"].as_array_mut().unwrap() {
            let name = control.as_str().unwrap().to_owned();
            *control = json!(format!("{name}_scaled"));
            definitions.insert(name.clone(), json!(format!("{name}_scaled / {factor}")));
        }
        for guess in player.get_mut("guess").and_then(Value::as_array_mut).into_iter().flatten() {
            *guess = json!(format!("({}) * {factor}", guess.as_str().unwrap()));
        }
    }
    game.0["define"] = definitions.into();
    game
}

#[test]
fn controls_may_be_in_any_units() {
    for original in UNIQUE.into_iter().chain([CONSTRAINED]).map(Formulas::file) {
        for options in settings() {
            let expected = controls(&original, &options);
            for factor in [1e3, 1e-3] {
                let scaled = controls(&in_other_units(&original, factor), &options);
                assert_near(
                    &scaled.iter().map(|u| u / factor).collect::<Vec<_>>(),
                    &expected,
                    1e-7,
                );
            }
        }
    }
}
