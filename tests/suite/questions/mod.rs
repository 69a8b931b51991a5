//! The Markov equilibrium, the infinite horizon, cooperation and several equilibria.
//!
//! The expected values are closed forms, or those in the headers of the corpus's games.

mod cooperation;
mod markov;
mod starts;
mod stationary;

use serde_json::Value;
use stagewise_tests::{Run, Scratch, numbers, run};

/// Runs a game of the corpus. `words` are its name, and any flags.
fn corpus(words: &str) -> Run {
    println!("{words}");
    let (game, flags) = words.split_once(' ').unwrap_or((words, ""));
    run(&format!("--plugin formula --params tests/corpus/{game}.toml {flags}"))
}

/// The result of such a run, which must converge.
#[track_caller]
fn solved(words: &str) -> Value {
    corpus(&format!("{words} --json")).exits(0).json()
}

/// Runs a game of these formulas.
fn formulas(game: &str, flags: &str) -> Run {
    let here = Scratch::default();
    here.write("game.toml", game).run(&format!("--plugin formula --params game.toml {flags}"))
}

#[track_caller]
fn first(value: &Value) -> f64 {
    numbers(value)[0]
}

/// The result of a run that must end without an equilibrium, and say this.
#[track_caller]
fn unsolved(run: Run, phrase: &str) -> Value {
    let result = run.exits(1).json();
    assert!(result["message"].as_str().unwrap().contains(phrase), "{}", result["message"]);
    result
}

#[test]
fn every_question_is_summed_up_in_the_terminal_and_written_in_every_format() {
    for (flags, phrases) in [
        ("--equilibrium markov", &["markov equilibrium", "policies at stage 0, for p from"][..]),
        ("--stationary", &["infinite horizon", "steady state", "Eigenvalues of the closed loop"]),
        ("--cooperate", &["planner", "playing Nash", "Playing Nash loses"]),
        ("--starts 3", &["Of 3 starts, 3 converged, to 1 equilibrium", "found"]),
    ] {
        let here = Scratch::default();
        here.copy("tests/corpus/sticky-prices.toml", "game.toml");
        let outputs = "--output r.json --output r.csv --output r.html";
        let game = "--plugin formula --params game.toml --set horizon=12";
        here.run(&format!("{game} {flags} {outputs}")).exits(0).prints(phrases);
        assert_eq!(here.read("r.csv").lines().count(), 14);
        assert!(here.read("r.html").contains("</html>"));
        here.run(&format!("{game} --guess r.json")).exits(0);
    }
}

#[test]
fn flags_that_do_not_fit_are_refused() {
    for (flags, phrase) in [
        ("--box x=0:1", "--box goes with --equilibrium markov"),
        ("--equilibrium markov --box y=0:1", "the box names y, but the states are: x"),
        ("--equilibrium markov --box x=1:0", "the lower first"),
        ("--equilibrium markov --box x=0:1 --box x=0:2", "twice"),
        ("--equilibrium markov --box x=0:inf", "not a finite number"),
        ("--equilibrium markov --box x", "such as x=0.1:2"),
        ("--equilibrium markov --starts 2", "feedback or the open-loop"),
        ("--weights 1,2", "--cooperate"),
        ("--cooperate --weights 1", "one weight for each player"),
        ("--cooperate --weights 1,-1", "0 or more"),
        ("--cooperate --weights 0,0", "must be positive"),
        ("--starts 0", "--starts"),
        ("--stationary --as-published 1", "published"),
        ("--stationary --set horizon=1", "at least 2 stages"),
    ] {
        let refusal = corpus(&format!("sorger {flags}")).exits(2);
        assert!(refusal.stderr.contains(phrase), "{}", refusal.stderr);
    }
}

#[test]
fn a_deadline_ends_every_question() {
    for flags in ["--equilibrium markov", "--stationary", "--cooperate", "--starts 1000000"] {
        let result = corpus(&format!("lake {flags} --deadline 0 --json")).exits(1).json();
        assert_eq!(result["status"], "deadline");
    }
}
