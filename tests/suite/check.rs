//! `host check`, on sound games and on plugins with one mistake each.

use std::fs;

use serde_json::json;
use stagewise_tests::{Run, Scratch, command, repository, run};

fn with_slip(slip: &str, flags: &[&str]) -> Scratch {
    let here = Scratch::default();
    let slip = format!("-DSLIP={slip:?}");
    here.compile("tests/fixtures/owner_dog.c", "game.so", &[flags, &[&slip]].concat());
    here
}

#[test]
fn every_shipped_game_and_example_passes() {
    let listed = |folder| fs::read_dir(repository().join(folder)).unwrap().flatten();
    for game in listed("plugins").filter(|game| game.file_name() != "formula") {
        Run::of(command("check --plugin").arg(game.file_name())).exits(0);
    }
    let files = listed("examples").map(|example| example.path());
    for file in files.filter(|file| file.extension().is_some_and(|ending| ending == "toml")) {
        Run::of(command("check --plugin formula --params").arg(file)).exits(0);
    }
}

#[test]
fn right_derivatives_pass_at_every_order() {
    for order in ["-DORDER=0", "-DORDER=1", "-DORDER=2"] {
        let report = with_slip("", &["-DLEASH", order]).run("check --plugin game.so --json");
        let compared = report.exits(0).json()["compared"].as_u64().unwrap();
        assert_eq!(compared > 100, order != "-DORDER=0", "{compared}");
    }
}

#[test]
fn values_too_coarse_for_differences_are_pointed_out() {
    let check = |flags| with_slip("", flags).run("check --plugin game.so").exits(0).stdout;
    assert!(!check(&["-DORDER=0"]).contains("single precision"));
    assert!(check(&["-DORDER=0", "-DSINGLE"]).contains("single precision"));
}

#[test]
fn a_wrong_or_missing_derivative_is_named_and_no_other() {
    for (slip, flag, culprit) in [
        ("gradient", "-DORDER=2", json!(["cost", "dog", ["run"], "varying"])),
        ("gradient", "-DORDER=1", json!(["cost", "dog", ["run"], "varying"])),
        ("hessian", "-DORDER=2", json!(["cost", "owner", ["dog", "dog"], "varying"])),
        ("pattern", "-DORDER=2", json!(["cost", "dog", ["owner", "dog"], "missing"])),
        ("constraint", "-DLEASH", json!(["constraint", "leash", ["dog"], "varying"])),
    ] {
        let report = with_slip(slip, &[flag]).run("check --plugin game.so --json").exits(1).json();
        let wrong = report["wrong_entries"].as_array().unwrap();
        assert!(!wrong.is_empty(), "{slip}");
        for entry in wrong {
            assert_eq!(json!([entry["of"], entry["name"], entry["by"], entry["source"]]), culprit);
        }
    }
    with_slip("hessian", &[]).run("check --plugin game.so").exits(1).prints(&[
        "at stage 10 (terminal)",
        "player owner",
        "is given as 4.000000e1, but finite differences give 8.000000e1",
        "The check failed.",
    ]);
}

#[test]
fn a_result_that_depends_on_more_than_its_arguments_is_named() {
    for (slip, words) in [
        ("memory", ["the cost of player dog", "earlier calls"]),
        ("unwritten", ["leash", "never written"]),
    ] {
        let report = with_slip(slip, &["-DLEASH"]).run("check --plugin game.so").exits(1);
        report.prints(&["FAILED  repeatability"]).prints(&words);
    }
}

#[test]
fn a_closed_form_is_held_against_the_solver() {
    let solves = |flags| {
        let report = run(&format!("check --plugin lq-test --json {flags}")).exits(0).json();
        report["closed_form"].as_array().unwrap().len()
    };
    assert_eq!([solves(""), solves("--method ddp --equilibrium open-loop")], [4, 1]);

    let here = with_slip("closed-form", &[]);
    here.run("check --plugin game.so").exits(1).prints(&["FAILED  closed form: the open-loop"]);
    here.run("check --plugin game.so --equilibrium feedback").exits(0);
}

#[test]
fn a_game_is_checked_along_its_guessed_states() {
    let here = Scratch::default();
    here.write(
        "game.toml",
        r#"
        horizon = 3
        states = [{ name = "x", start = 1, next = "x + u - 1" }]
        players = [{ name = "one", controls = ["u"], stage = "u^2 - log(x*previous(x, 1))" }]
        "#,
    );
    here.write("states.json", r#"{"states": [[1], [2], [2], [2]]}"#);
    let check = |flags| here.run(&format!("check --plugin formula --params game.toml {flags}"));
    check("").exits(1).prints(&["FAILED  values", "stage 1"]);
    check("--set states.0.guess=2").exits(0);
    check("--guess states.json").exits(0);
}

#[test]
fn differences_that_a_pole_misleads_raise_no_alarm() {
    // Some points near its guess have a speed of nearly zero, by which its rates divide.
    run("check --plugin formula --params tests/control-constants/ct-shuttle.toml").exits(0);
}

#[test]
fn a_guess_outside_the_domain_fails_and_a_crash_is_the_plugin_s() {
    let undefined = run("check --plugin formula --params tests/cases/not-a-number.toml");
    undefined.exits(1).prints(&["FAILED  values", "player one", "stage 0"]);
    let here = Scratch::default();
    here.faulty("game.so", "crash", "derivatives");
    here.run("check --plugin game.so").fails(3, &["derivatives"]);
}
