//! `host verify`: what it takes from a file, and what it reports.

use serde_json::{Value, json};
use stagewise_tests::{Scratch, assert_close};

const VERIFY: &str = "verify --plugin formula --params game.toml --solution u.json";

/// A folder with one of `tests/cases`, and a solution for it.
fn with(case: &str, solution: &Value) -> Scratch {
    let here = Scratch::default();
    here.copy(format!("tests/cases/{case}.toml"), "game.toml")
        .write("u.json", solution.to_string());
    here
}

fn gains(report: &Value) -> Value {
    report["players"].as_array().unwrap().iter().map(|p| p["best_response_gain"].clone()).collect()
}

#[test]
fn bare_controls_are_an_equilibrium_of_their_own_kind_only() {
    let open_loop = json!([[-1.0 / 7.0, -2.0 / 7.0], [-1.0 / 7.0, -2.0 / 7.0]]);
    let feedback = json!([[-1.0 / 12.0, -0.25], [-1.0 / 6.0, -1.0 / 3.0]]);
    for (controls, own, other, costs) in [
        (open_loop, "open-loop", "feedback", [3.0 / 98.0, 5.0 / 49.0]),
        (feedback, "feedback", "open-loop", [1.0 / 32.0, 11.0 / 96.0]),
    ] {
        let here = with("two-stages", &json!({"controls": controls}));
        let report = here.run(&format!("{VERIFY} --equilibrium {own} --json")).exits(0).json();
        assert_eq!(report["status"], "converged");
        assert_close(&report["costs"], &costs, 1e-12);
        assert_close(&gains(&report), &[0.0, 0.0], 1e-12);
        here.run(&format!("{VERIFY} --equilibrium {other}")).exits(1);
    }
}

#[test]
fn it_names_who_would_deviate_and_by_how_much() {
    // Against a rival who does nothing, one can go from 1/2 to 1/6, and two from 1 to 1/5.
    let here = with("two-stages", &json!({"controls": [[0, 0], [0, 0]]}));
    let verify = format!("{VERIFY} --equilibrium open-loop");
    let report = here.run(&format!("{verify} --json")).exits(1).json();
    assert_eq!(report["status"], "not-an-equilibrium");
    assert_close(&gains(&report), &[1.0 / 3.0, 0.8], 1e-9);
    for player in report["players"].as_array().unwrap() {
        assert!(
            player["residual"].as_f64() > Some(0.1) && player["curvature"].as_f64() > Some(0.0)
        );
    }
    here.run(&verify).exits(1).prints(&["one gains 3.333e-1", "two gains 8.000e-1"]);
}

#[test]
fn the_others_follow_the_gains_that_the_file_gives() {
    let controls = json!([[-1.0 / 12.0, -0.25], [-1.0 / 6.0, -1.0 / 3.0]]);
    let unresponsive = json!({"controls": controls, "gains": [[[0], [0]], [[0], [0]]]});
    with("two-stages", &unresponsive).run(VERIFY).exits(1).prints(&["gains"]);
}

#[test]
fn a_result_brings_its_settings_and_flags_override_them() {
    let here = Scratch::default();
    let solve = "--plugin owner-dog --equilibrium open-loop --set horizon=6 --x0 -0.5,1.5";
    here.run(&format!("{solve} --output r.json")).exits(0);
    let verify =
        |flags: &str| here.run(&format!("verify --plugin owner-dog --solution r.json {flags}"));
    verify("").exits(0).prints(&["open-loop", "the parameters and the start that it records"]);
    let report = verify("--json").json();
    assert_eq!((&report["x0"], &report["params"]), (&json!([-0.5, 1.5]), &json!({"horizon": 6})));
    verify("--equilibrium feedback").exits(1);
    verify("--x0 -1,2").exits(1);
    verify("--set horizon=7").fails(2, &["r.json"]);
}

#[test]
fn a_result_s_claims_are_not_believed() {
    let here = Scratch::default();
    let mut result = here.run("--plugin owner-dog --json").exits(0).json();
    result["controls"][4][1] = 0.5.into();
    here.write("r.json", result.to_string());
    here.run("verify --plugin owner-dog --solution r.json").exits(1).prints(&["dog gains"]);
}

#[test]
fn another_plugin_of_the_same_game_can_judge_a_result() {
    let here = with("two-stages", &Value::Null);
    here.run("--plugin formula --params game.toml --output u.json").exits(0);
    here.sound("game.so", 0).run("verify --plugin game.so --solution u.json").exits(0);
}

#[test]
fn constraints_are_respected() {
    let at = |controls: Value| with("shared-limit", &json!({"controls": [controls]}));
    at(json!([-0.3, -0.5])).run(VERIFY).exits(0);
    let report = at(json!([-0.25, -0.5])).run(&format!("{VERIFY} --json")).exits(1).json();
    assert_eq!(report["status"], "infeasible");
    assert_close(&report["violation"], &[0.05], 1e-12);

    let here = at(Value::Null);
    here.run("--plugin formula --params game.toml --barrier 1e-3 --output u.json").exits(0);
    here.run(VERIFY).exits(0).prints(&["barrier of 1.0e-3"]);
    here.run(&format!("{VERIFY} --barrier 1e-9")).exits(1);
}

#[test]
fn controls_outside_the_game_s_domain_are_a_verdict_not_an_error() {
    let here = with("two-stages", &json!({"controls": [[1e200, 0], [0, 0]]}));
    assert_eq!(here.run(&format!("{VERIFY} --json")).exits(1).json()["status"], "non-finite");
}

#[test]
fn our_own_controls_pass_alone_beside_a_constraint_that_only_just_binds() {
    let (here, game) =
        (Scratch::default(), "--plugin formula --params game.toml --equilibrium open-loop");
    let result =
        here.copy("examples/capacity.toml", "game.toml").run(&format!("{game} --json")).json();
    here.write("u.json", json!({"controls": result["controls"]}).to_string());
    here.run(&format!("verify {game} --solution u.json")).exits(0);
}

#[test]
fn a_solve_that_stalled_is_not_excused_by_the_barrier_at_which_it_stopped() {
    let here = Scratch::default();
    let result = here.run("--plugin driving --set cars=5 --output m.json --json").exits(1).json();
    assert_eq!(result["diagnosis"]["cause"], "barrier");
    here.run("verify --plugin driving --solution m.json").exits(1).prints(&["car3 gains"]);
    let accepted =
        format!("verify --plugin driving --solution m.json --barrier {}", result["barrier"]);
    here.run(&accepted).exits(0);
}
