//! The examples that show families, series and curves.

use serde_json::Value;
use stagewise_tests::{assert_close, numbers, run};

fn solve(file: &str, flags: &str) -> Value {
    run(&format!("--plugin formula --params {file} --json {flags}")).exits(0).json()
}

#[test]
fn the_climate_game_is_that_of_the_corpus_and_prices_carbon_by_its_costates() {
    let [example, corpus] = ["examples/climate.toml", "tests/corpus/rice6.toml"]
        .map(|file| solve(file, "--equilibrium open-loop"));
    assert_close(&example["costs"], &numbers(&corpus["costs"]), 1e-5);
    assert_close(&example["states"], &numbers(&corpus["states"]), 1e-3);
    // Region 0's capital is state 0, and the carbon in the air is state 6.
    let prices = numbers(&example["costates"][10][0]);
    let cost = -1000.0 / 3.666 * prices[6] / prices[0];
    assert!(cost > 0.0);
    assert_close(&example["outputs"]["scc[0]"][10], &[cost], 1e-9);
}

/// With identical firms and two stages, the first step u solves `24 u = δ (10 - c - (n + 1)(q + u))`.
#[test]
fn cournot_has_its_closed_form_at_any_size() {
    for n in [1.0, 3.0, 40.0] {
        let ones = vec!["1"; n as usize].join(",");
        let flags = format!(
            "--set horizon=2 --set define.n={n} --set define.cost=[{ones}] --input tax=0.5"
        );
        let (start, patience) = (5.0 / n, 0.96);
        let step = patience * (8.5 - (n + 1.0) * start) / (24.0 + patience * (n + 1.0));
        assert_close(
            &solve("examples/cournot.toml", &flags)["controls"][0],
            &vec![step; n as usize],
            1e-9,
        );
    }
}
