use serde_json::{Value, json};
use stagewise_tests::{assert_close, numbers, run};

use super::{corpus, first, formulas, solved, unsolved};

#[track_caller]
fn markov(words: &str) -> Value {
    let result = solved(&format!("{words} --equilibrium markov"));
    assert_eq!(result["equilibrium"], "markov");
    assert_eq!(result["approximations"], json!([]));
    assert!(first(&result["policy_error"]) <= 1e-6, "{}", result["policy_error"]);
    result
}

/// In `sorger`, each player's policy is g times a square root, and its value has the slope a.
fn sorger_factor(stages_left: usize) -> f64 {
    let factor = |slope: f64| 0.95 * 0.5 * slope;
    factor((1..stages_left).fold(0.0, |a, _| 1.0 + 0.95 * a - 1.5 * factor(a).powi(2)))
}

#[test]
fn the_advertising_duopoly_has_its_closed_form_along_the_path_and_over_the_box() {
    let result = markov("sorger");
    assert_close(&result["controls"][0], &[0.742024487, 0.247341496], 1e-8);
    assert_close(&result["costs"], &[2.290866932, 3.608193125], 1e-8);
    assert_close(&result["gains"][0], &[-0.412235826, 1.236707478], 1e-6);
    assert!(first(&result["policy"]["feedback_gap"]) > 3.7e-3 / 0.75);

    for (start, side) in [(0.1, ""), (0.93, ""), (0.3, "--box x=0.05:0.9")] {
        let policy = &markov(&format!("sorger --x0 {start} {side}"))["policy"];
        assert_eq!(policy["stages"], json!((0..10).collect::<Vec<_>>()));
        assert!(side.is_empty() || policy["box"] == json!({"x": [0.05, 0.9]}));
        for stage in 0..10 {
            let exact = |x: f64| [1.0 - x, x].map(|share| sorger_factor(10 - stage) * share.sqrt());
            let exact: Vec<_> = numbers(&policy["states"]).into_iter().flat_map(exact).collect();
            assert_close(&policy["controls"][stage], &exact, 1e-6);
        }
    }
}

#[test]
fn the_lakes_and_the_fish_war_have_their_true_values() {
    // The headers round to the last digit that they give.
    for (game, control, tolerance, payoff, rounding) in [
        ("lake", 0.0722840, 1e-6, -26.9963, 5e-5),
        ("lake --x0 0.1", 0.12761, 5e-6, -23.574, 5e-4),
        ("shallow-lake --set horizon=40", 0.137954, 1e-6, -28.182305, 1e-6),
    ] {
        let result = markov(game);
        assert_close(&result["controls"][0], &[control; 2], tolerance);
        assert!((first(&result["costs"]) - payoff).abs() < rounding, "{}", result["costs"]);
    }
    for stock in [1.0_f64, 0.03, 8.0] {
        let result = markov(&format!("fishwar-logstate --x0 {}", stock.ln()));
        assert_close(&result["controls"][0], &[0.354873791 * stock; 2], 1e-7);
    }
}

#[test]
fn a_maximum_that_affine_policies_hide_is_left() {
    for start in [0.0, 1e-9, -1e-8] {
        let result = markov(&format!("hidden-maximum --x0 {start}"));
        assert_close(&first(&result["controls"]).abs().into(), &[1.0], 1e-7);
        assert_close(&result["costs"], &[-1.0, 0.0], 1e-7);
    }
}

#[test]
fn three_linear_states_give_the_riccati_answer() {
    for seed in 0..3 {
        let game =
            format!("lq-test --set random.states=3 --set horizon=8 --set random.seed={seed}");
        let result = run(&format!("--plugin {game} --equilibrium markov --json")).exits(0).json();
        assert!(first(&result["closed_form_gap"]) < 1e-8, "{}", result["closed_form_gap"]);
    }
}

#[test]
fn a_constraint_that_binds_everywhere_or_nowhere_does_no_harm() {
    // By hand: with u = -1, b's first move v minimises v^2 + (x - 1 + v)^2. Then x ends at 8.5, and
    // each multiplier is 2u + 2x.
    let game = r#"
        horizon = 2
        states = [{ name = "x", start = 20, next = "x + u + v" }]
        players = [
            { name = "a", controls = ["u"], stage = "u^2", terminal = "x^2" },
            { name = "b", controls = ["v"], stage = "v^2 + x^2" },
        ]
        constraints = [{ holds = "-1 <= u <= 1", players = ["a"] }, { holds = "x >= 0" }]"#;
    let result = formulas(game, "--equilibrium markov --json").exits(0).json();
    assert_close(&result["controls"], &[-1.0, -9.5, -1.0, 0.0], 1e-9);
    assert_close(&result["constraints"][0]["multipliers"], &[15.0, 15.0], 1e-7);

    let kinked = formulas(game, "--equilibrium markov --x0 5 --box x=0.5:6 --json");
    let result = unsolved(kinked, "puts a kink in a policy");
    assert!(first(&result["policy_error"]) > 1e-6);
    assert_eq!(result["diagnosis"]["cause"], "kink");
    formulas(game, "--equilibrium markov --x0 5 --box x=0.5:6 --accuracy 0.2").exits(0);
}

#[test]
fn what_stands_in_the_way_is_named() {
    let narrow = corpus("sorger --equilibrium markov --box x=0.05:0.2 --json");
    unsolved(narrow, "Play leaves the box at stage 1");

    let exacting = corpus("lake --equilibrium markov --tolerance 1e-15 --json");
    let result = unsolved(exacting, "1e-15 was asked for");
    assert!(first(&result["policy_error"]) > 1e-15 && result["status"] == "approximate");

    let same_lever = r#"
        horizon = 3
        states = [{ name = "x", start = 1, next = "x + u + v" }]
        players = [
            { name = "a", controls = ["u"], terminal = "x^2" },
            { name = "b", controls = ["v"], terminal = "x^2" },
        ]"#;
    let result =
        unsolved(formulas(same_lever, "--equilibrium markov --json"), "no unique solution");
    assert_eq!(result["policy_error"], Value::Null);

    corpus("cartpole --equilibrium markov").fails(2, &["too large", "4 states"]);
}
