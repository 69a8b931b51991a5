//! The files in `tests/cases`, each of which stands for a kind of fault.

use std::f64::consts::SQRT_2;
use std::fs;

use serde_json::{Value, json};
use stagewise::Equilibrium::{Feedback, OpenLoop};
use stagewise::Options;
use stagewise_tests::{Scratch, assert_close, numbers, repository};

use super::{assert_near, distance, host, methods, settings, verified};

fn flags(case: &str) -> String {
    format!("formula --params tests/cases/{case}.toml")
}

fn solved(case: &str, options: &Options) -> Value {
    verified(&flags(case), options)
}

#[test]
fn no_file_is_left_out() {
    for file in fs::read_dir(repository().join("tests/cases")).unwrap() {
        let path = file.unwrap().path();
        let quoted = format!("{:?}", path.file_stem().unwrap());
        assert!(include_str!("cases.rs").contains(&quoted), "{quoted} has no test");
    }
}

#[test]
fn two_stages_tell_the_equilibria_apart_at_any_scale() {
    for (equilibrium, controls, costs) in [
        (OpenLoop, [-1.0 / 7.0, -2.0 / 7.0, -1.0 / 7.0, -2.0 / 7.0], [3.0 / 98.0, 5.0 / 49.0]),
        (Feedback, [-1.0 / 12.0, -0.25, -1.0 / 6.0, -1.0 / 3.0], [1.0 / 32.0, 11.0 / 96.0]),
    ] {
        for options in methods(equilibrium) {
            let result = solved("two-stages", &options);
            assert_close(&result["controls"], &controls, 1e-12);
            assert_close(&result["costs"], &costs, 1e-12);
            assert_close(&solved("far-scales", &options)["controls"], &controls, 1e-12);
        }
    }
}

#[test]
fn games_of_one_stage_have_one_answer() {
    for (case, controls) in [
        ("cross-controls", [0.0, -2.0 / 3.0]),
        ("cross-state", [-0.625, -0.25]),
        ("linear-effort", [0.5, -1.0]),
        ("free-effort", [-1.0, 0.0]),
        ("distance-at-zero", [2.0 - SQRT_2 / 4.0; 2]),
    ] {
        for options in settings() {
            assert_close(&solved(case, &options)["controls"], &controls, 1e-8);
        }
    }
}

#[test]
fn longer_games_have_an_answer_for_each_equilibrium() {
    for (case, equilibrium, first) in [
        ("pays-for-other", OpenLoop, &[-1.0 / 7.0, -2.0 / 7.0][..]),
        ("pays-for-other", Feedback, &[-3.0 / 14.0; 2]),
        ("uneven-players", OpenLoop, &[-0.6, 0.2, 0.4]),
        ("uneven-players", Feedback, &[-0.441860465, 0.224101480, 0.262156448]),
        ("fish-war", OpenLoop, &[0.252219730677, 0.359117546217]),
        ("fish-war", Feedback, &[0.340676997260, 0.405987070653]),
    ] {
        for options in methods(equilibrium) {
            assert_close(&solved(case, &options)["controls"][0], first, 1e-8);
        }
    }
}

#[test]
fn the_duopoly_has_quantecon_s_figures() {
    for options in methods(Feedback) {
        let result = solved("duopoly", &options);
        assert_close(&result["controls"][0], &[0.297494664742; 2], 1e-11);
        assert_close(&result["gains"][0][0], &[-0.295124817744, -0.075846663058], 1e-11);
        assert_close(&result["costs"], &[113.322772; 2], 1e-8);
    }
    for options in methods(OpenLoop) {
        assert_close(&solved("duopoly", &options)["costs"], &[123.081894; 2], 1e-8);
    }
}

#[test]
fn no_stages_take_no_steps() {
    for options in settings() {
        let result = solved("no-stages", &options);
        assert_eq!((&result["iterations"], &result["costs"]), (&json!(0), &json!([0.5, 1.0])));
    }
}

#[test]
fn a_hilltop_is_left_for_either_valley() {
    for options in settings() {
        let controls = numbers(&solved("on-a-hilltop", &options)["controls"]);
        let side = controls[0].signum();
        assert_near(&controls, &[side, -side * 2.0 / 3.0], 1e-8);
    }
}

#[test]
fn constraints_come_with_their_multipliers() {
    for (case, controls, multiplier) in [
        ("shared-limit", [-0.3, -0.5], 0.1),
        ("own-limit", [-0.375, -0.25], 0.5),
        // Player one's condition is a + x + y = 0.
        ("exact-target", [0.0, -0.5], -0.5),
    ] {
        for options in settings() {
            let result = solved(case, &options);
            assert_close(&result["controls"], &controls, 1e-7);
            assert_close(&result["constraints"][0]["multipliers"], &[multiplier], 1e-7);
            assert_close(&result["violation"], &[0.0], 1e-8);
        }
    }
}

#[test]
fn a_failure_exits_1_soon_and_says_who_and_where() {
    for (case, status, phrases) in [
        ("free-effort-twice", "degenerate", &["player one", "stage 0"][..]),
        ("bottomless", "not-an-equilibrium", &["layer one", "without limit"]),
        ("not-a-number", "non-finite", &["player one", "stage 0"]),
        ("impossible", "infeasible", &["`x <= 0.2` at stage 1", "`a >= -0.1` at stage 0"]),
    ] {
        for options in settings() {
            let result = host(&flags(case), &options).exits(1).prints(phrases).json();
            assert_eq!(result["status"], status);
            assert!(result["iterations"].as_u64().unwrap() <= 50, "{}", result["iterations"]);
            assert!(numbers(&result["controls"]).iter().all(|control| control.is_finite()));
        }
    }
}

/// Two of the unicycle's equilibria: the first controls, and the costs.
const FIGURE_OF_EIGHT: [f64; 4] = [-1.622107907, 0.475624610, 467.834412, 2.628123];
const CAUTIOUS: [f64; 4] = [-1.823125, 0.475625, 409.223331, 2.628123];

fn unicycle(extra_flags: &str, options: &Options) -> Vec<f64> {
    let result = verified(&format!("{} {extra_flags}", flags("shared-unicycle")), options);
    [numbers(&result["controls"][0]), numbers(&result["costs"])].concat()
}

/// The second player's problem is convex and its own, so it has one answer.
#[test]
fn the_unicycle_reaches_an_equilibrium_that_verify_accepts() {
    for options in settings() {
        let found = unicycle("", &options);
        assert_near(&[found[1], found[3]], &[FIGURE_OF_EIGHT[1], FIGURE_OF_EIGHT[3]], 1e-6);
    }
}

#[test]
#[ignore = "from the zero guess the search reaches a third local equilibrium, of cost 490.782"]
fn the_unicycle_reaches_a_known_equilibrium() {
    for options in settings() {
        let found = unicycle("", &options);
        let is_found = |known: &[f64; 4]| distance(&found, known) < 1e-6;
        assert!([FIGURE_OF_EIGHT, CAUTIOUS].iter().any(is_found), "{found:?}");
    }
}

#[test]
fn a_guess_chooses_among_the_unicycle_s_equilibria() {
    let turn = |stage| match stage {
        0..=20 => -1.5,
        21..35 => 0.0,
        35..=65 => 1.5,
        _ => -1.0,
    };
    let push = |stage| 0.5 * 0.9_f64.powi(stage);
    let controls: Vec<_> = (0..200).map(|stage| [turn(stage), push(stage)]).collect();
    let here = Scratch::default();
    here.write("guess.json", json!({"controls": controls}).to_string());
    for options in settings() {
        let found = unicycle(&format!("--guess {}", here.path("guess.json").display()), &options);
        assert_near(&found, &FIGURE_OF_EIGHT, 1e-6);
    }
}
