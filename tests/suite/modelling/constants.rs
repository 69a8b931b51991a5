//! Constants that a player chooses, against closed forms.

use serde_json::json;
use stagewise_tests::{assert_close, numbers};

use super::{EQUILIBRIA, GAME, folder, solve};

/// Time costs 1 and speed its square, so it walks at 1, takes `distance`, and pays twice that.
const WALK: &str = r#"
    horizon = 4
    dt = "T/4"
    inputs = { distance = 3 }
    outputs = ["k*dt"]
    constants = [{ name = "T", player = "walker", guess = 2, lower = 0.1 }]
    states = [{ name = "x", start = 0, rate = "u" }]
    players = [{ name = "walker", controls = ["u"], running = "1 + u^2", guess = [1] }]
    constraints = [{ holds = "x == distance", stages = "horizon" }]
"#;

/// It pays `(x - goal)² + x²/2 + c²` for a start `x = 2c + 1`, so `c = (2 goal - 3)/7`.
const PLACE: &str = r#"
    horizon = 1
    inputs = { goal = 5 }
    outputs = ["x + c"]
    constants = [{ name = "c", player = "one" }]
    states = [{ name = "x", start = "2*c + 1", next = "x + u" }]
    players = [{ name = "one", controls = ["u"], stage = "(x - goal)^2 + u^2 + c^2", terminal = "x^2" }]
"#;

#[test]
fn a_free_duration_is_in_every_form_of_the_result() {
    let here = folder(WALK);
    for equilibrium in EQUILIBRIA {
        for integrator in ["rk4", "euler", "implicit"] {
            let flags = format!("--equilibrium {equilibrium} --set integrator={integrator}");
            let result = solve(&here, &format!("{flags} --sensitivity distance"));
            assert_close(&result["constants"]["T"], &[3.0], 1e-5);
            assert_close(&result["controls"], &[1.0; 4], 1e-5);
            assert_close(&result["costs"], &[6.0], 1e-6);
            assert_close(&result["outputs"]["k*dt"], &[0.0, 0.75, 1.5, 2.25, 3.0], 1e-5);
            assert_close(&result["sensitivities"]["distance"]["constants"]["T"], &[1.0], 1e-4);
            assert_eq!(result["control_names"], json!(["u"]));
            assert_eq!(result["constraints"][0]["stages"], json!([0]));
            assert!(result.get("previous").is_none());
        }
    }
    let files = "--output r.csv --output r.html";
    here.run(&format!("{GAME} {files}")).exits(0).prints(&["1 constant", "chosen by", "3.00000"]);
    assert!(here.read("r.csv").starts_with("stage,x,u,T,"));
    assert!(here.read("r.html").contains("chosen by"));
    let several = solve(&here, "--starts 2 --equilibrium open-loop");
    assert_close(&several["equilibria"][0]["constants"]["T"], &[3.0], 1e-5);
    here.write("cases.csv", "distance\n5\n");
    let cases = here.run(&format!("batch {GAME} --cases cases.csv --output all.csv"));
    assert!(here.read("all.csv").contains(",constants.T,"), "{cases:?}");
}

#[test]
fn a_double_integrator_takes_the_least_time() {
    let here = folder(
        r#"
        horizon = 20
        dt = "T/20"
        constants = [{ name = "T", player = "pilot", guess = 5, lower = 0.1 }]
        states = [{ name = "x", start = 0, rate = "v" }, { name = "v", start = 0, rate = "a" }]
        players = [{ name = "pilot", controls = ["a"], terminal = "T", guess = ["0.3 - 0.03*k"] }]
        constraints = [
          { holds = "-1 <= a <= 1" },
          { holds = "x == 4", stages = "horizon" },
          { holds = "v == 0", stages = "horizon" },
        ]
        "#,
    );
    let result = solve(&here, "--equilibrium open-loop");
    assert_close(&result["constants"]["T"], &[4.0], 1e-5);
    assert_close(&result["controls"], &[[1.0; 10], [-1.0; 10]].concat(), 1e-3);
}

#[test]
fn the_answer_does_not_depend_on_the_units_of_the_costs_or_of_a_constant() {
    let here = folder(WALK);
    for (money, second) in [(1e-9, 1.0), (1e9, 1.0), (1.0, 1e-6), (1.0, 1e6)] {
        let (guess, lower) = (2.0 * second, 0.1 * second);
        let flags = format!(
            "--set players.0.running={money}*(1+u^2) --set dt=T/4/{second} \
             --set constants.0.guess={guess} --set constants.0.lower={lower}"
        );
        let found = numbers(&solve(&here, &flags)["constants"]["T"])[0];
        assert!((found / second - 3.0).abs() < 1e-4, "{found} under {flags}");
    }
}

#[test]
fn a_discount_follows_a_free_duration() {
    // A tree grows at 1 and bears 0.5 while it stands. At a rate r, it is felled after 1.5/r.
    let here = folder(
        r#"
        horizon = 20
        dt = "T/20"
        constants = [{ name = "T", player = "owner", guess = 10 }]
        states = [{ name = "wood", start = 0, rate = 1 }]
        [[players]]
        name = "owner"
        controls = []
        running = 0.5
        terminal = "wood"
        discount = "exp(-0.1*dt)"
        maximize = true
        "#,
    );
    for integrator in ["rk4", "implicit"] {
        let result = solve(&here, &format!("--set integrator={integrator} --output r.csv"));
        assert_close(&result["constants"]["T"], &[15.0], 1e-5);
        assert_close(&result["costs"], &[5.0 + 10.0 * (-1.5_f64).exp()], 1e-6);
        here.run(&format!("verify {GAME} --solution r.csv")).exits(0);
    }
}

#[test]
fn in_feedback_the_chooser_foresees_the_later_replies() {
    // The follower matches `c`. Its first move is simultaneous, and its second a reply.
    let here = folder(
        r#"
        horizon = 2
        constants = [{ name = "c", player = "chooser" }]
        players = [
          { name = "chooser", controls = [], stage = "(c - 1)^2 + u^2" },
          { name = "follower", controls = ["u"], stage = "(u - c)^2" },
        ]
        "#,
    );
    for (equilibrium, c) in [("open-loop", 1.0), ("feedback", 2.0 / 3.0)] {
        let result = solve(&here, &format!("--equilibrium {equilibrium} --output r.json"));
        assert_close(&result["constants"]["c"], &[c], 1e-8);
        assert_close(&result["controls"], &[c; 2], 1e-8);
        here.run("verify --plugin formula --solution r.json").exits(0);
    }
    // Each stage costs them (c - 1)² + c²/2 together.
    assert_close(&solve(&here, "--cooperate")["constants"]["c"], &[2.0 / 3.0], 1e-6);
}

#[test]
fn a_chosen_start_is_shown_and_cannot_be_given() {
    let here = folder(PLACE);
    for equilibrium in EQUILIBRIA {
        let flags = format!("--equilibrium {equilibrium} --x0 40 --sensitivity goal,x0");
        let result = solve(&here, &format!("{flags} --output r.json"));
        assert_close(&result["constants"]["c"], &[1.0], 1e-8);
        assert_close(&result["states"], &[3.0, 1.5], 1e-8);
        assert_close(&result["outputs"]["x + c"], &[4.0, 2.5], 1e-8);
        let by = &result["sensitivities"];
        assert_close(&by["goal"]["constants"]["c"], &[2.0 / 7.0], 1e-6);
        assert_close(&by["goal"]["states"], &[4.0 / 7.0, 2.0 / 7.0], 1e-6);
        assert_close(&by["x0"]["states"], &[0.0; 2], 1e-9);
        here.run("verify --plugin formula --solution r.json").exits(0);
    }
    let bounded = solve(&here, r#"--set constraints=[{"holds":"x<=2"}]"#);
    assert_eq!(bounded["constraints"][0]["stages"], json!([0, 1]));
    assert_close(&bounded["states"], &[2.0, 1.0], 1e-5);
    // A constraint on constants alone is paid for once: the slope 14 c - 14 meets the price of 7.
    let soft = solve(&here, r#"--set constraints=[{"holds":"c<=0","soft":7}]"#);
    assert_close(&soft["constants"]["c"], &[0.5], 1e-5);

    let outline = here.run(&format!("describe {GAME} --json")).exits(0).json();
    assert_eq!(outline["constants"], json!([{"name": "c", "player": "one", "guess": 0.0}]));
    assert_eq!((&outline["x0"], &outline["chosen_starts"]), (&json!([1.0]), &json!(["x"])));
    here.run(&format!("describe {GAME}")).exits(0).prints(&["starts as chosen", "chosen by one"]);
    here.run(&format!("check {GAME}")).exits(0);
}

#[test]
fn a_saved_result_is_verified_with_its_constants() {
    let here = folder(WALK);
    for equilibrium in EQUILIBRIA {
        let flags = format!("--equilibrium {equilibrium}");
        solve(&here, &format!("{flags} --output r.json --output r.csv"));
        here.run("verify --plugin formula --solution r.json").exits(0);
        here.run(&format!("verify {GAME} {flags} --solution r.csv")).exits(0);
    }
    let verify = |file: &str, text: &str| {
        here.write(file, text).run(&format!("verify {GAME} --solution {file}"))
    };
    verify("slow.csv", &format!("u,T\n{}", "0.5,6\n".repeat(4))).exits(1).prints(&["walker gains"]);
    verify("bare.json", "[[1], [1], [1], [1]]").fails(2, &["no value for the constant `T`"]);
    let controls = r#""controls": [[1], [1], [1], [1]]"#;
    verify("own.json", &format!(r#"{{{controls}, "constants": {{"T": 3}}}}"#)).exits(0);
    verify("own.json", &format!(r#"{{{controls}, "constants": {{"t": 3}}}}"#))
        .fails(2, &["no constant", "`T`"]);
    verify("own.json", &format!(r#"{{{controls}, "constants": {{"T": "3"}}}}"#))
        .fails(2, &["must be a number"]);
}

#[test]
fn a_guess_brings_its_constants() {
    let here = folder(WALK);
    solve(&here, "--output r.json --output r.csv");
    here.write("own.json", r#"{"constants": {"T": 7}}"#);
    for (file, duration) in [("r.json", 3.0), ("r.csv", 3.0), ("own.json", 7.0)] {
        let begun = here.run(&format!("{GAME} --json --max-iterations 0 --guess {file}")).json();
        assert_close(&begun["constants"]["T"], &[duration], 1e-5);
        assert_close(&begun["states"][4], &[duration], 1e-5);
    }
}

#[test]
fn a_replan_begins_with_the_constants_of_the_plan_before() {
    let here = folder(WALK);
    for equilibrium in EQUILIBRIA {
        for advance in [0.0, 0.5, 1.0, 2.5, 9.0] {
            let mut server = here.start(&format!("serve {GAME} --equilibrium {equilibrium}"));
            server.ok(json!({"op": "solve"}));
            let call = json!({"op": "solve", "x0": [0.75], "advance": advance, "deadline_ms": 0});
            let begun = server.ok(call);
            assert_eq!(begun["warm"], true);
            assert_close(&begun["constants"]["T"], &[3.0], 0.3);
            let done = server.ok(json!({"op": "solve", "x0": [0.75]}));
            assert_eq!(done["status"], "converged");
            assert_close(&done["constants"]["T"], &[2.25], 1e-5);
        }
    }
}

#[test]
fn the_questions_that_have_no_stage_0_are_refused() {
    let here = folder(PLACE);
    here.run(&format!("{GAME} --stationary")).fails(2, &["stationary", "constant `c`"]);
    here.run(&format!("{GAME} --equilibrium markov")).fails(2, &["Markov", "constant `c`"]);
}
