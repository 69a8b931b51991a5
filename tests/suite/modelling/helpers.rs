//! Soft constraints and `previous`, whose helper variables stay out of sight.

use serde_json::json;
use stagewise_tests::{assert_close, numbers, run};

use super::{EQUILIBRIA, GAME, folder, solve};

/// Each player wants 2, and the sum may pass 2 at a price. So each takes `2 - price/2`, or 1.
const QUOTA: &str = r#"
    horizon = 3
    inputs = { price = 1 }
    states = [{ name = "total", start = 0, next = "a + b" }]
    players = [
      { name = "one", controls = ["a"], stage = "(a - 2)^2" },
      { name = "two", controls = ["b"], stage = "-(b - 2)^2", maximize = true },
    ]
    constraints = [{ holds = "total <= 2", soft = "price" }]
"#;

#[test]
fn a_soft_constraint_is_broken_until_its_price_passes_its_multiplier() {
    let here = folder(QUOTA);
    for holds in ["total<=2", "a+b<=2", "a+b==2"] {
        for equilibrium in EQUILIBRIA {
            for (price, each) in [(1.0_f64, 1.5), (5.0, 1.0)] {
                let flags = format!(
                    "--equilibrium {equilibrium} --set constraints.0.holds={holds} --input price={price}"
                );
                let result = solve(&here, &format!("{flags} --output r.json --output r.csv"));
                assert_eq!(
                    (&result["state_names"], &result["control_names"]),
                    (&json!(["total"]), &json!(["a", "b"]))
                );
                assert_close(&result["controls"], &[each; 6], 1e-5);
                let excess = 2.0 * each - 2.0;
                let cost = 3.0 * ((each - 2.0_f64).powi(2) + price * excess);
                assert_close(&result["costs"], &[cost, -cost], 1e-4);
                let [constraint] = &result["constraints"].as_array().unwrap()[..] else {
                    panic!("{result}")
                };
                assert_close(&constraint["values"], &[excess; 3], 1e-5);
                assert_close(&constraint["multipliers"], &[price.min(2.0); 3], 1e-4);
                assert_eq!(numbers(&result["gains"]).len(), 3 * 2);
                here.run("verify --plugin formula --solution r.json").exits(0);
                here.run(&format!("verify {GAME} {flags} --solution r.csv")).exits(0);
            }
        }
    }
    here.write("wrong.json", "[[1.4, 1.5], [1.5, 1.5], [1.5, 1.5]]");
    here.run(&format!("verify {GAME} --solution wrong.json")).exits(1);
}

#[test]
fn players_who_discount_differently_each_pay_the_price_in_their_own_terms() {
    let result = solve(&folder(QUOTA), "--set players.0.discount=0.5 --equilibrium open-loop");
    // The excess of one stage is paid for at the next.
    assert_close(&result["controls"], &[1.75, 1.5].repeat(3), 1e-5);
}

/// It wants 5 at once, and may rise by 1 a stage.
const RAMP: &str = r#"
    horizon = 3
    inputs = { last = 0 }
    states = [{ name = "x", start = 0, next = "x + u" }]
    players = [{ name = "one", controls = ["u"], stage = "(u - 5)^2" }]
    constraints = [{ holds = "u - previous(u, last) <= 1" }]
"#;

#[test]
fn a_rate_limit_takes_no_place_in_starts_guesses_or_results() {
    let here = folder(RAMP);
    here.write("guess.csv", "u\n0\n0\n0\n");
    for equilibrium in EQUILIBRIA {
        let flags = format!("--equilibrium {equilibrium} --x0 10 --guess guess.csv");
        let result = solve(&here, &format!("{flags} --output r.json --output r.html --starts 2"));
        assert_close(&result["states"], &[10.0, 11.0, 13.0, 16.0], 1e-5);
        assert_close(&result["equilibria"][0]["states"], &[10.0, 11.0, 13.0, 16.0], 1e-5);
        assert_eq!(numbers(&result["costates"]).len(), 4);
        assert!(!here.read("r.html").contains("previous value"));
        here.run("verify --plugin formula --solution r.json").exits(0);
    }
    here.run(&format!("{GAME} --x0 1,2")).fails(2, &["--x0"]);
    here.run(&format!("check {GAME} --x0 1 --guess guess.csv")).exits(0);
    here.run(&format!("{GAME} --equilibrium markov")).fails(2, &["`previous`"]);
    assert_eq!(here.run(&format!("describe {GAME} --json")).exits(0).json()["x0"], json!([0.0]));
}

#[test]
fn previous_values_follow_the_guessed_states() {
    // At stage 2 the cost is defined only if the values of stage 1 were above 1.
    let here = folder(
        r#"
        horizon = 3
        states = [{ name = "x", start = 1, next = "x" }]
        [[players]]
        name = "one"
        controls = ["u"]
        stage = "log(previous(x, 1) + 1 - k) + log(previous(u, 1) + 1 - k)"
        guess = ["k + 1"]
        "#,
    );
    let states = r#""states": [[1], [2], [3], [4]]"#;
    here.write("states.json", format!("{{{states}}}"));
    here.write("low.json", format!(r#"{{{states}, "controls": [[1], [1], [1]]}}"#));
    let check = |flags| here.run(&format!("check {GAME} {flags}"));
    check("--set states.0.guess=k+1").exits(0);
    check("--guess states.json").exits(0);
    for flags in ["", "--guess low.json"] {
        check(flags).exits(1).prints(&["FAILED  values", "stage 2"]);
    }
}

#[test]
fn a_game_with_helpers_replans_warm() {
    let mut server = stagewise_tests::Server::start(stagewise_tests::command(
        "serve --plugin formula --params examples/highway.toml --equilibrium open-loop",
    ));
    let cold = server.ok(json!({"op": "solve"}));
    let wheel: Vec<_> = numbers(&cold["controls"][0]).into_iter().step_by(2).collect();
    let warm = server.ok(
        json!({"op": "solve", "x0": cold["states"][1], "advance": 1, "inputs": {"wheel": wheel}}),
    );
    assert_eq!((&cold["status"], &warm["status"]), (&json!("converged"), &json!("converged")));
    assert!(warm["iterations"].as_u64() < cold["iterations"].as_u64());
    assert_close(&warm["controls"][0], &numbers(&cold["controls"][1]), 0.02);
}

#[test]
fn a_car_that_starts_over_its_line_gets_back_only_if_the_line_is_soft() {
    let highway = "--plugin formula --params examples/highway.toml --equilibrium open-loop --json";
    let result = run(highway).exits(0).json();
    let excess = numbers(&result["constraints"][1]["values"]);
    assert!(excess[0] > 0.3 && excess[15..].iter().all(|&excess| excess < 1e-6), "{excess:?}");
    let hard =
        run(&format!("{highway} --set constraints.0.soft=null --max-iterations 60")).exits(1);
    assert_eq!(hard.json()["feasible"], false);
}
