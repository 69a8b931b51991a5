//! `lq-test`, whose coupled Riccati recursions share no code with the solver.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use stagewise::Equilibrium::{Feedback, OpenLoop};
use stagewise_tests::{Scratch, assert_close};

use super::{methods, settings, verified};

#[test]
fn one_step_reaches_the_closed_forms_of_random_games() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    for seed in 0..10 {
        let players = 1 + seed % 5;
        let controls: Vec<_> = (0..players).map(|_| random.random_range(1..=4)).collect();
        let game = json!({
            "players": players,
            "states": random.random_range(1..=13),
            "controls": controls,
            "cross_terms": seed >= 3,
            "seed": seed,
        });
        let flags =
            format!("lq-test --set horizon={} --set random={game}", random.random_range(1..=12));
        for options in settings() {
            let result = verified(&flags, &options);
            assert_eq!(result["iterations"], 1);
            assert_close(&result["closed_form_gap"], &[0.0], 1e-9);
        }
    }
}

#[test]
fn two_stages_as_matrices_give_the_fractions_found_by_hand() {
    let players = json!([
        {"B": [[1]], "R": [[1, 0], [0, 0]], "Qf": [[1]]},
        {"B": [[1]], "R": [[0, 0], [0, 1]], "Qf": [[2]]},
    ]);
    let here = Scratch::default();
    here.write(
        "game.json",
        json!({"horizon": 2, "x0": [1], "A": [[1]], "players": players}).to_string(),
    );
    let flags = format!("lq-test --params {}", here.path("game.json").display());
    for (equilibrium, first) in
        [(OpenLoop, [-1.0 / 7.0, -2.0 / 7.0]), (Feedback, [-1.0 / 12.0, -0.25])]
    {
        for options in methods(equilibrium) {
            let result = verified(&flags, &options);
            assert_close(&result["controls"][0], &first, 1e-14);
            // From a state of 1 and without affine terms, the gains equal the controls.
            assert_close(&result["gains"][0], &first, 1e-14);
            assert_close(&result["closed_form_gap"], &[0.0], 1e-14);
        }
    }
}
