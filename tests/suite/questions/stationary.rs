use serde_json::Value;
use stagewise_tests::{assert_close, numbers};

use super::{corpus, first, formulas, solved, unsolved};

#[test]
fn the_duopoly_has_the_gains_of_nnash_whatever_the_length_of_its_path() {
    let [constant, own, other] = [0.668466133, -0.295124818, -0.075846663];
    for horizon in [2, 30, 500] {
        let result = solved(&format!("duopoly --stationary --set horizon={horizon}"));
        let rest = &result["steady_state"];
        assert_close(&rest["gains"], &[own, other, other, own], 1e-9);
        assert_close(&rest["states"], &[-constant / (own + other); 2], 1e-8);
        assert_close(&rest["controls"], &[0.0; 2], 1e-9);
        assert_close(&rest["eigenvalues"], &[1.0 + own - other, 0.0, 1.0 + own + other, 0.0], 1e-8);

        let (mut output, mut path, mut payoff) = (1.0, Vec::new(), 0.0);
        for k in 0..1000 {
            let change = constant + (own + other) * output;
            payoff += 0.96_f64.powi(k) * ((10.0 - 4.0 * output) * output - 12.0 * change * change);
            path.extend([output; 2]);
            output += change;
        }
        assert_close(&result["states"], &path[..2 * (horizon + 1)], 1e-8);
        assert_close(&result["costs"], &[payoff; 2], 1e-8);
    }
}

/// Each country catches this share of the stock for ever.
#[track_caller]
fn assert_shares(words: &str, countries: usize, share: f64) {
    let result = solved(&format!("fishwar-{countries} --stationary {words}"));
    let (rest, stock) = (&result["steady_state"], 1.0 - countries as f64 * share);
    assert_close(&result["controls"][0], &vec![share; countries], 1e-7);
    assert_close(&rest["states"], &[stock], 1e-7);
    assert_close(&rest["gains"], &vec![share; countries], 1e-6);
    let payoff = (share.ln() + 0.45 / 0.55 * stock.ln()) / 0.1;
    assert_close(&result["costs"], &vec![payoff; countries], 1e-7);
}

#[test]
fn the_fish_wars_have_their_stationary_shares() {
    assert_shares("--equilibrium markov", 2, 0.3548387097);
    assert_shares("--equilibrium markov", 3, 0.2619047619);
    assert_shares("--equilibrium open-loop --cooperate", 2, 0.55 / 2.0);
}

#[test]
fn the_fish_wars_have_their_stationary_shares_in_feedback() {
    assert_shares("", 2, 0.3548387097);
    assert_shares("", 3, 0.2619047619);
}

#[test]
fn steady_states_approach_those_of_continuous_time() {
    for (words, exact) in [
        ("pollution", 39.2270256),
        ("pollution --equilibrium open-loop", 26.0869565),
        ("pollution --cooperate", 13.9534884),
        ("sticky-prices", 4.88751120),
        ("sticky-prices --equilibrium open-loop", 5.39534884),
        ("shallow-lake --equilibrium open-loop", 0.393189),
        ("shallow-lake --equilibrium open-loop --x0 2", 1.583756),
        ("shallow-lake --equilibrium open-loop --cooperate", 0.353432),
    ] {
        let [coarse, fine] = [0.2, 0.05].map(|dt| {
            let result = solved(&format!("{words} --stationary --set dt={dt}"));
            (first(&result["steady_state"]["states"]) / exact - 1.0).abs()
        });
        assert!(fine < 0.3 * coarse && fine < 0.01, "errors of {coarse:e} and {fine:e}");
    }
}

/// With x' = x + u and the cost x² + u², the value is P x², where P is the golden ratio.
const REGULATOR: &str = r#"
    horizon = 5
    states = [{ name = "x", start = 2, next = "x + u" }]
    players = [{ name = "one", controls = ["u"], stage = "x^2 + u^2" }]"#;

#[test]
fn an_undiscounted_game_has_a_value_only_if_its_costs_vanish() {
    let golden = 0.5 + 1.25_f64.sqrt();
    let result = formulas(REGULATOR, "--stationary --json").exits(0).json();
    assert_close(&result["steady_state"]["gains"], &[1.0 - golden], 1e-10);
    assert_close(&result["costs"], &[4.0 * golden], 1e-10);

    let flags = "--stationary --set players.0.stage=x^2+u^2+1 --json";
    let result = formulas(REGULATOR, flags).exits(0).prints(&["no finite sum"]).json();
    assert_close(&result["steady_state"]["gains"], &[1.0 - golden], 1e-10);
    assert_eq!(result["costs"][0], Value::Null);
}

#[test]
fn a_discount_that_is_written_into_the_cost_is_one() {
    let [declared, written] = ["discount=0.8", "stage=0.8^k*(x^2+u^2)"].map(|change| {
        formulas(REGULATOR, &format!("--stationary --set players.0.{change} --json"))
            .exits(0)
            .json()
    });
    // P = 1 + 0.8 P / (1 + 0.8 P).
    let value = (0.6 + 3.56_f64.sqrt()) / 1.6;
    assert_close(&declared["costs"], &[4.0 * value], 1e-10);
    assert_close(&written["costs"], &[4.0 * value], 1e-10);
}

#[test]
fn a_bound_may_hold_the_steady_state() {
    let game = format!(
        "{REGULATOR}\nconstraints = [{{ holds = \"u >= -0.5\" }}, {{ holds = \"x >= 0.25\" }}]"
    );
    let flags = "--stationary --equilibrium open-loop --set players.0.discount=0.9 --json";
    let result = formulas(&game, flags).exits(0).json();
    assert_close(&result["steady_state"]["states"], &[0.25], 1e-6);
    assert_close(&result["controls"][0], &[-0.5], 1e-6);
}

#[test]
fn a_path_may_have_a_limit_and_no_steady_state() {
    let drifting = r#"
        horizon = 5
        states = [{ name = "x", start = 0, next = "x + u" }]
        players = [{ name = "one", controls = ["u"], stage = "u^2 - x", discount = 0.5 }]"#;
    let result =
        formulas(drifting, "--stationary --json").exits(0).prints(&["no steady state"]).json();
    assert_eq!(numbers(&result["controls"]).len(), 5);
    assert_close(&result["controls"], &[0.5; 5], 1e-10);
    assert_close(&result["costs"], &[-0.5], 1e-10);
    assert_eq!(result["steady_state"], Value::Null);

    let undiscounted = formulas(drifting, "--stationary --set players.0.discount=1 --json");
    unsolved(undiscounted, "No stationary equilibrium");
    unsolved(corpus("engwerda-none --stationary --json"), "No stationary equilibrium");
}

#[test]
fn a_stock_may_grow_for_ever_or_run_out() {
    let savings = r#"
        horizon = 5
        states = [{ name = "x", start = 1, next = "R*(x - c)" }]
        define.R = 1
        [[players]]
        name = "saver"
        controls = ["c"]
        guess = ["0.1*x"]
        stage = "log(c)"
        terminal = "log(x)"
        maximize = true
        discount = 0.8"#;
    for interest in [1.4_f64, 1.3, 1.1] {
        let flags = format!("--stationary --set define.R={interest} --json");
        let (result, growth) = (formulas(savings, &flags).exits(0).json(), 0.8 * interest);
        assert_close(&result["controls"][4], &[0.2 * growth.powi(4)], 1e-7);
        assert_close(&result["costs"], &[0.2_f64.ln() / 0.2 + growth.ln() * 0.8 / 0.04], 1e-7);
        let rest = &result["steady_state"];
        assert!(rest.is_null() || (growth < 1.0 && first(&rest["states"]) < 1e-8), "{rest}");
    }
}

#[test]
fn a_game_that_varies_with_time_is_refused() {
    for (change, phrase) in [
        ("states.0.next=x+u+0.001*k*x", "the next value of state x differs at stage 1"),
        ("players.0.stage=x^2+u^2+max(0,k-3)*u^2", "the cost of player one differs at stage 4"),
        ("players.0.stage=0.9^k*x^2+u^2", "the cost of player one"),
        (r#"constraints=[{"holds":"u<=1+k"}]"#, "differs at stage 1"),
        (r#"constraints=[{"holds":"x==0","stages":"horizon"}]"#, "only at some stages"),
    ] {
        formulas(REGULATOR, &format!("--stationary --set {change}"))
            .fails(2, &["vary with time", phrase]);
    }
}
