//! Constrained games whose stages or units differ by many orders of magnitude.

use serde_json::json;
use stagewise::Status;

use super::formulas::Formulas;
use super::{assert_near, assert_relative};

fn enjoying(game: Formulas, controls: &str, payoff: &str, discount: f64) -> Formulas {
    game.player(controls, payoff, "0").with("maximize", true).with("discount", discount)
}

#[test]
fn stages_that_a_discount_has_all_but_erased_are_as_accurate_as_the_first() {
    // Brock and Mirman: with n stages left, consume 1 / (1 + ab + ... + (ab)^(n-1)) of the output.
    const SHARE: f64 = 0.33;
    for (horizon, discount) in [(150, 0.9), (300, 0.9), (500, 0.95)] {
        let game = Formulas::new(horizon).state("K", 0.05, "K^0.33 - c");
        let game = enjoying(game, "c", "log(c)", discount).with("guess", json!(["0.5*K^0.33"]));
        let (patience, mut capital) = (SHARE * discount, 0.05_f64);
        let consume = |left: usize| {
            let output = capital.powf(SHARE);
            let consumed = output * (1.0 - patience) / (1.0 - patience.powi(left as i32));
            capital = output - consumed;
            consumed
        };
        let exact: Vec<_> = (1..=horizon).rev().map(consume).collect();
        for solution in game.subject_to(&["K >= 0"]).equilibria() {
            assert_relative(&solution.plan.controls, &exact, 1e-6);
        }
    }
}

#[test]
fn a_bound_that_never_binds_changes_nothing_as_the_prize_fades() {
    let race = Formulas::new(15).state("open", 1.0, "open*exp(-0.1*(a + b))");
    let race = enjoying(race, "a", "open*(a - 0.1*a^2)", 0.99);
    let race = enjoying(race, "b", "open*(1.2*b - 0.1*b^2)", 0.99);
    let bounded = race.clone().own(0, "a >= 0").own(1, "b >= 0");
    for (bounded, free) in bounded.equilibria().zip(race.equilibria()) {
        assert_near(&bounded.plan.controls, &free.plan.controls, 1e-6);
    }
}

#[test]
fn savings_that_start_empty_may_be_counted_in_any_unit() {
    // Income falls, so the saver never wants to borrow, and consumption grows by 0.96 · 1.03.
    const YEARS: i32 = 60;
    let sum = |ratio: f64| (1.0 - ratio.powi(YEARS)) / (1.0 - ratio);
    for wage in [1.0, 4e4, 1e6] {
        let income = format!("{wage}*0.95^k");
        let game = Formulas::new(YEARS as usize).state("a", 0.0, &format!("1.03*a + {income} - c"));
        let game = enjoying(game, "c", "log(c)", 0.96).with("guess", json!([income]));
        let first = wage * sum(0.95 / 1.03) / sum(0.96);
        let exact: Vec<_> = (0..YEARS).map(|k| first * (0.96_f64 * 1.03).powi(k)).collect();
        for solution in game.subject_to(&["a >= 0"]).equilibria() {
            assert_relative(&solution.plan.controls, &exact, 1e-6);
        }
    }
}

#[test]
fn an_equality_too_large_to_hold_to_the_last_digit_is_named() {
    let game = Formulas::new(20).state("s", 0.0, "0.9*s + g");
    let game = enjoying(game, "c g", "log(c) + 0.5*log(1e11 + s)", 0.95).guess(&[1e11, 1e11]);
    let game = game.with("terminal", "2*log(1e11 + s)").subject_to(&["1.1*c + 0.7*g == 3.3e12"]);
    game.ends(Status::Stalled, &["`1.1*c + 0.7*g == 3.3e12`", "Divide both its sides"]);
}

#[test]
fn a_force_in_newtons_brings_any_mass_to_its_stop() {
    // The least effort that moves a mass from rest to rest falls linearly over the stages.
    const STAGES: usize = 40;
    let shape: Vec<_> = (0..STAGES).map(|k| (STAGES - 1) as f64 / 2.0 - k as f64).collect();
    let reach: f64 = shape.iter().map(|push| push * push).sum();
    for mass in [1.0, 2e3, 2e6] {
        let game = Formulas::new(STAGES)
            .state("x", 0.0, "x + v")
            .state("v", 0.0, &format!("v + f/{mass}"))
            .player("f", &format!("(f/{mass})^2"), "0");
        let stop = |game: Formulas, holds| game.subject_to(&[holds]).during(STAGES, STAGES);
        let exact: Vec<_> = shape.iter().map(|push| 100.0 * mass * push / reach).collect();
        for solution in ["x == 100", "v == 0"].into_iter().fold(game, stop).equilibria() {
            assert_relative(&solution.plan.controls, &exact, 1e-6);
            assert!(solution.iterations <= 10, "{} steps", solution.iterations);
        }
    }
}
