use stagewise_tests::assert_close;

use super::{first, formulas, solved};

/// Two give to a public good. With weights w, the planner has a = (w1 + w2) / w1, and b likewise.
const PUBLIC_GOOD: &str = r#"
    horizon = 1
    states = [{ name = "good", start = 0, next = "good + a + b" }]
    players = [
        { name = "a", controls = ["a"], stage = "a^2/2", terminal = "-good" },
        { name = "b", controls = ["b"], stage = "-b^2/2", terminal = "good", maximize = true },
    ]"#;

#[test]
fn the_planner_weighs_costs_and_payoffs_and_says_what_nash_loses() {
    for (flags, weights) in [("", [1.0, 1.0]), ("--weights 3,0.5", [3.0, 0.5])] {
        let result = formulas(PUBLIC_GOOD, &format!("--cooperate {flags} --json")).exits(0).json();
        let [a, b] = weights.map(|weight: f64| (weights[0] + weights[1]) / weight);
        let [cost, payoff] = [a * a / 2.0 - a - b, a + b - b * b / 2.0];
        let (compared, losses) = (&result["cooperation"], [-1.5 - cost, payoff - 1.5]);
        assert_close(&result["controls"], &[a, b], 1e-10);
        assert_close(&result["costs"], &[cost, payoff], 1e-10);
        assert_close(
            &result["history"].as_array().unwrap().last().unwrap()["costs"],
            &[cost, payoff],
            1e-10,
        );
        assert_close(&compared["nash_costs"], &[-1.5, 1.5], 1e-10);
        assert_close(&compared["losses"], &losses, 1e-10);
        assert_close(&compared["loss"], &[weights[0] * losses[0] + weights[1] * losses[1]], 1e-10);
    }
}

#[test]
fn each_player_keeps_its_own_discount_and_every_constraint_binds_the_planner() {
    let impatient = "--set horizon=2 --set players.0.discount=0.5 --set players.1.discount=0.9";
    let result = formulas(PUBLIC_GOOD, &format!("--cooperate {impatient} --json")).exits(0).json();
    let worth = 0.25 + 0.81;
    assert_close(&result["controls"], &[worth, worth, worth / 0.5, worth / 0.9], 1e-10);

    let capped = r#"--set constraints=[{"holds":"a+b<=3","players":["a"]}]"#;
    let result = formulas(PUBLIC_GOOD, &format!("--cooperate {capped} --json")).exits(0).json();
    assert_close(&result["controls"], &[1.5, 1.5], 1e-7);
}

#[test]
fn fishing_countries_who_cooperate_catch_what_a_sole_owner_would() {
    // The value's slope in log x is 1 at the end, and then 1 + 0.45 times the next.
    let slope = (0..10).fold(1.0, |slope, _| 1.0 + 0.45 * slope);
    for equilibrium in ["feedback", "markov"] {
        let result =
            solved(&format!("fishwar-2 --set horizon=10 --cooperate --equilibrium {equilibrium}"));
        assert_close(&result["controls"][0], &[0.5 / slope; 2], 1e-7);
        assert!(first(&result["cooperation"]["loss"]) > 0.1);
    }
}

#[test]
fn the_planner_has_an_answer_where_there_is_no_equilibrium() {
    let spiteful = "--set players.0.stage=-a^2+3*b^2 --set players.1.stage=-3*a^2+b^2";
    let result = formulas(PUBLIC_GOOD, &format!("--cooperate {spiteful} --json")).exits(0).json();
    assert_close(&result["controls"], &[0.5, 0.5], 1e-10);
    assert_ne!(result["cooperation"]["nash_status"], "converged");
    assert!(result["cooperation"]["loss"].is_null());
}

#[test]
fn an_inexact_planner_claims_no_equilibrium() {
    let flags = "--set horizon=6 --cooperate --barrier 0.1 --accuracy 1e-9 --json";
    let run =
        stagewise_tests::run(&format!("--plugin formula --params examples/capacity.toml {flags}"));
    let result = run.exits(1).json();
    let message = result["message"].as_str().unwrap();
    assert!(
        message.starts_with("This is the planner's") && message.contains("accuracy"),
        "{message}"
    );
}
