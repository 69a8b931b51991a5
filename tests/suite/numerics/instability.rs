//! Dynamics that amplify every error.
//!
//! The costs come from a plain iterative linear-quadratic regulator in NumPy, with complex-step
//! derivatives.

use std::f64::consts::PI;

use serde_json::json;

use super::assert_relative;
use super::formulas::Formulas;

const BALANCED: f64 = 1.452_858_7;
const SWUNG_UP: f64 = 34.137_732_9;

/// The pole hangs at an angle of 0. Upright, an error grows by a quarter at every stage.
fn cart_pole(horizon: usize, angle: f64) -> Formulas {
    let push = "(f + 0.2*sin(angle)*(0.5*spin^2 + 9.81*cos(angle))) / (1 + 0.2*sin(angle)^2)";
    Formulas(json!({
        "horizon": horizon,
        "dt": 0.05,
        "define": {"push": push},
        "states": [
            {"name": "x", "start": 0, "rate": "v"},
            {"name": "v", "start": 0, "rate": "push"},
            {"name": "angle", "start": angle, "rate": "spin"},
            {"name": "spin", "start": 0, "rate": "-2*(push*cos(angle) + 9.81*sin(angle))"},
        ],
    }))
}

fn leaning_pole() -> Formulas {
    cart_pole(200, PI - 0.2).player("f", "0.01*f^2 + (angle - pi)^2 + 0.1*x^2", "0")
}

fn steadied_pole() -> Formulas {
    leaning_pole().with("guess", json!(["-40*(angle - pi) - 8*spin + x + 2.5*v"]))
}

#[track_caller]
fn costs(game: &Formulas, cost: f64, most_steps: usize) {
    for solution in game.equilibria() {
        assert_relative(&[solution.players[0].cost], &[cost], 1e-6);
        assert!(solution.iterations <= most_steps, "{} steps", solution.iterations);
    }
}

#[test]
fn a_good_guess_is_not_lost_to_a_costate_that_explodes() {
    costs(&steadied_pole(), BALANCED, 5);
}

#[test]
fn a_pole_that_the_guess_lets_fall_is_caught() {
    costs(&leaning_pole(), BALANCED, 8);
}

#[test]
fn instability_does_not_inflate_the_barrier() {
    costs(&steadied_pole().subject_to(&["-20 <= f <= 20"]), BALANCED, 10);
}

#[test]
fn a_search_whose_cost_keeps_falling_is_left_to_finish() {
    let stage = "0.01*f^2 + 0.1*(angle - pi)^2 + 0.1*x^2";
    let terminal = "100*(angle - pi)^2 + 10*(spin^2 + x^2 + v^2)";
    costs(&cart_pole(60, 0.0).player("f", stage, terminal), SWUNG_UP, 200);
}
