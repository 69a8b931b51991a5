//! Games in C: with any order of derivatives, and with constraints.

use serde_json::Value;
use stagewise_tests::{Scratch, assert_close, numbers};

use crate::new::assert_owner_dog;

#[test]
fn any_order_of_derivatives_gives_the_equilibrium_and_the_result_says_which() {
    let here = Scratch::default();
    for (order, missing) in [(0, Some("first and second")), (1, Some("second")), (2, None)] {
        here.compile("tests/fixtures/owner_dog.c", "game.so", &[&format!("-DORDER={order}")]);
        assert_owner_dog(|flags| here.run(&format!("--plugin game.so {flags}")));
        let result = here.run("--plugin game.so --json").json();
        assert_eq!(result["finite_differences"].as_str(), missing);
        let says_so = here.run("--plugin game.so").stdout.contains("finite differences");
        assert_eq!(says_so, missing.is_some());
    }
}

fn limits() -> Scratch {
    let here = Scratch::default();
    here.compile("tests/fixtures/limits.c", "game.so", &["-Wall", "-Wextra", "-Werror"]);
    here
}

#[test]
fn constraints_give_their_controls_and_multipliers() {
    let here = limits();
    for (settings, controls, multiplier) in [
        ("most=0.2", [-0.3, -0.5], 0.1),
        ("low=-0.25", [-0.375, -0.25], 0.5),
        ("target=0.5", [0.0, -0.5], -0.5),
        ("low=-0.25 --set high=-0.25", [-0.375, -0.25], -0.5),
    ] {
        for equilibrium in ["feedback", "open-loop"] {
            let flags = format!("--plugin game.so --equilibrium {equilibrium} --set {settings}");
            let result = here.run(&format!("{flags} --json --output r.json")).exits(0).json();
            assert_close(&result["controls"], &controls, 1e-6);
            let found = numbers(&result["constraints"][0]["multipliers"]).pop();
            assert_close(&Value::from(found), &[multiplier], 1e-6);
            here.run(&format!("verify {flags} --solution r.json")).exits(0);
        }
    }
    let impossible = here.run("--plugin game.so --set most=0 --set target=1 --json").exits(1);
    assert_eq!(impossible.json()["status"], "infeasible");
}

#[test]
fn maximisers_with_a_guess_and_a_narrow_domain_find_the_closed_form() {
    let here = limits();
    for (equilibrium, catches) in [
        ("feedback", [0.340676997260, 0.405987070653]),
        ("open-loop", [0.252219730677, 0.359117546217]),
    ] {
        let flags = format!("--plugin game.so --set fish=1 --json --equilibrium {equilibrium}");
        assert_close(&here.run(&flags).exits(0).json()["controls"][0], &catches, 1e-7);
    }
}

#[test]
fn parameters_are_read_and_bad_ones_named() {
    let here = limits();
    let solve = |settings: &str| here.run(&format!("--plugin game.so --json --set {settings}"));
    assert_eq!(solve("high=\"2.5\"").exits(0).json()["params"]["high"], 2.5);
    solve("hihg=1").fails(2, &["hihg", "unknown parameter", "high"]);
    for value in ["tall", "[1]", "true", "null", "\"1x\"", "\"\"", "nan"] {
        solve(&format!("high={value}")).fails(2, &["high", "expected a number"]);
    }
    solve("low=1 --set high=0").fails(2, &["`b`", "1 to 0"]);
    here.run("describe --plugin game.so").exits(0).prints(&["The greatest b."]);
}

#[test]
fn a_game_does_not_compile_without_infinities() {
    let here = Scratch::default();
    let root = stagewise_tests::repository().display();
    let compile =
        format!("cc -c -I'{root}/game-abi/include' '{root}/tests/fixtures/limits.c' -Ofast");
    assert!(here.shell(&compile).exits(1).stderr.contains("-fno-finite-math-only"));
    here.compile("tests/fixtures/limits.c", "game.so", &["-Ofast", "-fno-finite-math-only"]);
    let result = here.run("--plugin game.so --set low=-0.25 --json").exits(0).json();
    assert_eq!(result["constraints"].as_array().unwrap().len(), 1);
    assert_close(&result["controls"], &[-0.375, -0.25], 1e-6);
}
