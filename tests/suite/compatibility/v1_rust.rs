//! Rust that was written for the first release still compiles and runs. See `fixtures/v1-rust`, whose
//! files hold tests of their own.

// Frozen files cannot follow later lints.
#[allow(clippy::all, deprecated)]
#[path = "../../fixtures/v1-rust/game.rs"]
mod game;
#[allow(clippy::all, deprecated)]
#[path = "../../fixtures/v1-rust/program.rs"]
mod program;

use serde_json::json;
use stagewise::{Options, Request};
use stagewise_runtime::{Model, Plugin, Session};
use stagewise_tests::{Scratch, assert_close, fixture};

use super::CONTROLS;

#[test]
fn the_traced_game_works_as_a_plugin() {
    let here = Scratch::default();
    here.copy(fixture("first-sdk"), "game.so");
    let solved = here.run("--plugin game.so --set scheme=euler --json --output page.html").exits(0);
    assert_close(&solved.json()["controls"], &CONTROLS, 1e-7);
    here.run("check --plugin game.so").exits(0).prints(&["ok      closed form"]);
    here.run("describe --plugin game.so").exits(0).prints(&["in the first SDK", "a stage weighs"]);
    here.run("--plugin game.so --set horizon=3").fails(2, &["must be 2"]);
}

#[test]
fn the_game_with_its_own_derivatives_is_solved() {
    let plugin = Plugin::linked(stagewise_sdk::manual::link::<game::ByHand>()).unwrap();
    let model = Model::new(&plugin, &json!({})).unwrap();
    let solution = Session::new(model, Options::default()).unwrap().solve(Request::default());
    assert_close(&json!(solution.unwrap().plan.controls), &CONTROLS, 1e-7);
}
