use stagewise_sdk::Probe;
use stagewise_sdk::manual::Equilibrium::{self, Feedback, OpenLoop};
use stagewise_sdk::serde_json::{Value, json};

use super::*;

type Game = Probe<LqGame>;

fn assert_near(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12);
    assert!(is_near, "{found:?} is not {expected:?}");
}

fn two_stages() -> Value {
    json!({"horizon": 2, "x0": [1], "A": [[1]], "players": [
        {"B": [[1]], "R": [[1, 0], [0, 0]], "Qf": [[1]]},
        {"B": [[1]], "R": [[0, 0], [0, 1]], "Qf": [[2]]},
    ]})
}

fn random(horizon: usize, controls: &[usize], states: usize, seed: u64) -> Result<Game> {
    let (players, cross_terms) = (controls.len(), seed % 2 == 1);
    Game::from_json(&json!({"horizon": horizon, "random": {
        "players": players, "states": states, "controls": controls,
        "seed": seed, "cross_terms": cross_terms,
    }}))
}

#[test]
fn two_stages_give_the_fractions_that_can_be_checked_by_hand() -> Result<()> {
    let mut game = Game::from_json(&two_stages())?;
    let [controls, _, costs] = game.closed_form(OpenLoop)?;
    assert_near(&controls, &[-1.0 / 7.0, -2.0 / 7.0, -1.0 / 7.0, -2.0 / 7.0]);
    assert_near(&costs, &[3.0 / 98.0, 5.0 / 49.0]);
    let [controls, gains, costs] = game.closed_form(Feedback)?;
    assert_near(&controls, &[-1.0 / 12.0, -1.0 / 4.0, -1.0 / 6.0, -1.0 / 3.0]);
    assert_near(&gains, &[-1.0 / 12.0, -1.0 / 4.0, -1.0 / 4.0, -1.0 / 2.0]);
    assert_near(&costs, &[1.0 / 32.0, 11.0 / 96.0]);
    game.check_derivatives()
}

#[test]
fn every_term_of_a_given_cost_counts() -> Result<()> {
    let mut game = Game::from_json(&json!({"x0": [0, 0], "c": [1, 2], "players": [
        {"B": [[1], [3]], "Q": [[2, 4], [0, 6]], "q": [1, -1],
         "R": [[8]], "r": [5], "N": [[1], [2]]},
    ]}))?;
    assert_near(&game.step(0, &[1.0, 2.0], &[3.0])?, &[4.0, 11.0]);
    assert_near(&game.costs(0, &[1.0, 2.0], &[3.0])?, &[17.0 - 1.0 + 36.0 + 15.0 + 15.0]);
    game.check_derivatives()
}

/// What `player` pays if one control is moved by `change`, and all others keep to their strategies.
fn deviate(
    game: &mut Game,
    equilibrium: Equilibrium,
    player: usize,
    moved: usize,
    change: f64,
) -> Result<f64> {
    let [mut controls, gains, _] = game.closed_form(equilibrium)?;
    let planned = game.rollout(&controls)?;
    let (horizon, mut state) = (planned.len() - 1, planned[0].clone());
    let width = controls.len() / horizon;
    controls[moved] += change;
    for (stage, planned) in planned[..horizon].iter().enumerate() {
        let row = stage * width..(stage + 1) * width;
        for (control, gains) in
            controls.iter_mut().zip(gains.chunks(state.len())).take(row.end).skip(row.start)
        {
            *control += (0..state.len()).map(|i| gains[i] * (state[i] - planned[i])).sum::<f64>();
        }
        state = game.step(stage, &state, &controls[row])?;
    }
    Ok(game.total_costs(&controls)?[player])
}

#[test]
fn nobody_gains_by_leaving_a_closed_form() -> Result<()> {
    let (horizon, owners) = (3, [0, 0, 2, 3]);
    for (seed, equilibrium) in [(0, Feedback), (1, Feedback), (2, OpenLoop), (3, OpenLoop)] {
        let mut game = random(horizon, &[2, 0, 1, 1], 3, seed)?;
        game.check_derivatives()?;
        let [_, _, costs] = game.closed_form(equilibrium)?;
        for (moved, &player) in owners.repeat(horizon).iter().enumerate() {
            let [less, same, more] =
                [-1.0, 0.0, 1.0].map(|x| deviate(&mut game, equilibrium, player, moved, x));
            let (less, more) = (less?, more?);
            assert_near(&[less, same?], &[more, costs[player]]);
            assert!(more > costs[player]);
        }
    }
    Ok(())
}

#[test]
fn random_games_stay_tame_at_long_horizons() -> Result<()> {
    for (seed, (controls, states)) in
        (0..).zip([(&[1; 5][..], 1), (&[3; 5], 2), (&[2, 1], 6), (&[4], 1)])
    {
        let game = random(600, controls, states, seed)?;
        for equilibrium in [Feedback, OpenLoop] {
            let [controls, gains, _] = game.closed_form(equilibrium)?;
            assert!(controls.iter().chain(&gains).all(|x| x.abs() < 10.0));
        }
    }
    Ok(())
}

#[test]
fn a_singular_game_has_no_closed_form() -> Result<()> {
    let game = Game::from_json(&json!({"x0": [1], "players": [{"B": [[1]]}]}))?;
    assert_eq!(game.closed_form(Feedback), Err(Error::outside_domain()));
    Ok(())
}

#[test]
fn bad_parameters_are_named() {
    let mut ragged = two_stages();
    ragged["players"][1]["R"] = json!([[0, 0], [1]]);
    let vast = json!({"states": 3000, "players": 1000, "controls": 1, "cross_terms": true});
    for (parameters, expected) in [
        (ragged, "`players.1.R.1`: needs one number for each control of any player, so 2"),
        (json!({"x0": [1], "random": {}}), "`random`: cannot be combined"),
        (json!({"x0": [1]}), "`players`: needs at least one"),
        (json!({"random": {"controls": [1]}}), "`random.controls`: lists 1 counts"),
        (json!({"random": {"controls": u64::MAX}}), "the limit is 4096"),
        (json!({"random": {"sead": 1}}), "Did you mean `seed`?"),
        (json!({"horizon": 1e12}), "`horizon`: 1000000000000 stages are too many"),
        (json!({"random": vast}), "GB of memory"),
    ] {
        let message = Game::from_json(&parameters).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
