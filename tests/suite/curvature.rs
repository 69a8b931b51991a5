//! Second derivatives of the dynamics as factors, against the same as a list.

use serde_json::{Value, json};
use stagewise_tests::{Scratch, assert_close, numbers};

fn with_slip(slip: &str) -> Scratch {
    let here = Scratch::default();
    here.compile("tests/fixtures/v1.1/curved.c", "game.so", &[&format!("-DSLIP={slip:?}")]);
    here
}

#[test]
fn factors_give_the_same_answers_in_the_same_steps() {
    let here = with_slip("");
    for (flags, field) in [
        ("--equilibrium open-loop --method newton", "/gains"),
        ("--equilibrium open-loop --method ddp", "/gains"),
        ("--equilibrium feedback --method newton", "/gains"),
        ("--equilibrium feedback --method ddp", "/gains"),
        ("--equilibrium open-loop --sensitivity x0", "/sensitivities/x0/controls"),
        ("--equilibrium markov", "/costs"),
        ("--stationary", "/steady_state/gains"),
        ("--cooperate", "/gains"),
    ] {
        println!("{flags}");
        let [factored, listed] = ["", "--set listed=true"]
            .map(|how| here.run(&format!("--plugin game.so --json {flags} {how}")).exits(0).json());
        // Only a list allows exact Newton, which feedback ends with.
        if flags.contains("open-loop") {
            assert_eq!(factored["iterations"], listed["iterations"]);
        }
        for field in ["/controls", field] {
            let [found, expected] = [&factored, &listed].map(|x| x.pointer(field).unwrap());
            assert_close(found, &numbers(expected), 1e-7);
        }
    }
}

#[test]
fn check_finds_a_wrong_factor() {
    with_slip("").run("check --plugin game.so").exits(0);
    for (slip, state) in [("half", "y"), ("nan", "x")] {
        let report = with_slip(slip).run("check --plugin game.so --json").exits(1).json();
        let wrong = report["wrong_entries"].as_array().unwrap();
        assert!(!wrong.is_empty() && wrong.iter().all(|entry| entry["name"] == state), "{report}");
    }
}

#[test]
fn a_faulty_shape_is_refused_and_a_factor_that_is_no_number_is_named() {
    for (slip, words) in [("form", "form 2"), ("state", "below 2"), ("count", "factors a stage")] {
        with_slip(slip).run("--plugin game.so").fails(3, &["curvature", words]);
    }
    with_slip("nan").run("--plugin game.so").exits(1).prints(&["second derivative", "stage 0"]);
}

/// The rates `sin(m - x) + u` of states that are evenly spread around their mean `m` add up to `u`
/// each. So the mean obeys `m' = m + u dt`, and a scalar Riccati recursion gives the answer.
#[test]
#[cfg(target_os = "linux")]
fn two_hundred_coupled_states_are_solved_within_a_gigabyte() {
    const STATES: usize = 200;
    let all: Vec<_> = (0..STATES).map(|i| format!("x{i}")).collect();
    let state = |(i, x): (usize, &String)| {
        let start = 1.0 + (i as f64 + 0.5) / STATES as f64;
        json!({"name": x, "start": start, "rate": format!("sin(m - {x}) + u")})
    };
    let game = json!({
        "horizon": 4, "dt": 0.5, "define": {"m": format!("({})/{STATES}", all.join("+"))},
        "states": all.iter().enumerate().map(state).collect::<Value>(),
        "players": [{"name": "one", "controls": ["u"], "stage": "u^2 + m^2"}],
    });
    let value = (0..4).fold(0.0, |later, _| 1.0 + later / (1.0 + 0.25 * later));
    let here = Scratch::default();
    here.write("game.json", game.to_string());
    let result = here.shell("ulimit -v 1000000; host --plugin formula --params game.json --json");
    assert_close(&result.exits(0).json()["costs"], &[value * 1.5 * 1.5], 1e-9);
}
