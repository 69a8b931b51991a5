//! What is returned when the constraints cannot be met, and prices that must be paid.

use serde_json::json;
use stagewise_tests::{assert_close, numbers};

use super::{EQUILIBRIA, GAME, folder, solve};

/// `x` starts 4 too high and falls by 1 a stage at most, so it is too high by 3, 2 and 1. After that, its
/// player would have it rise, and may not. The other player copies the first.
const TOO_HIGH: &str = r#"
    horizon = 6
    states = [{ name = "x", start = 5, next = "x + u" }, { name = "y", start = 0, next = "y + v" }]
    players = [
      { name = "one", controls = ["u"], stage = "(u - 3)^2" },
      { name = "two", controls = ["v"], stage = "(v - u)^2" },
    ]
    constraints = [{ holds = "x <= 1" }, { holds = "-1 <= u <= 1", players = ["one"] }]
"#;

fn full_brake() -> Vec<f64> {
    [vec![-1.0; 8], vec![0.0; 4]].concat()
}

#[test]
fn an_infeasible_plan_breaks_the_least_and_its_message_describes_it() {
    for equilibrium in EQUILIBRIA {
        let flags = format!("{GAME} --equilibrium {equilibrium} --json");
        let said = [
            "break constraint `x <= 1` at stages 1 to 3 (by 3.0e0), so as to keep constraint `-1 <= u`",
        ];
        let result = folder(TOO_HIGH).run(&flags).exits(1).prints(&said).json();
        assert_eq!(result["status"], "infeasible");
        assert_close(&result["violation"], &[3.0], 1e-8);
        assert_close(&result["controls"], &full_brake(), 1e-4);
    }
}

#[test]
fn the_next_cycle_starts_from_an_infeasible_plan_until_the_constraints_can_be_met() {
    let here = folder(TOO_HIGH);
    let mut server = here.start(&format!("serve {GAME} --equilibrium open-loop"));
    let cold = server.ok(json!({"op": "solve"}));
    for (x, status) in [(4, "infeasible"), (3, "infeasible"), (1, "converged")] {
        let warm = server.ok(json!({"op": "solve", "x0": [x, 0], "advance": 5 - x}));
        assert_eq!((&warm["status"], &warm["warm"]), (&json!(status), &json!(true)), "{x}");
        assert_close(&warm["violation"], &[f64::from(x - 2).max(0.0)], 1e-8);
        assert!(warm["iterations"].as_u64() < cold["iterations"].as_u64(), "{x}");
    }
}

#[test]
fn a_high_price_is_paid_where_it_must_be_and_no_more() {
    for price in [1e3, 1e9] {
        let flags = format!("--equilibrium open-loop --set constraints.0.soft={price}");
        let result = solve(&folder(TOO_HIGH), &flags);
        assert_close(&result["controls"], &full_brake(), 1e-4);
        assert_close(&result["costs"], &[6.0 * price + 82.0, 6.0 * price], 1e-4);
    }
}

#[test]
fn a_soft_constraint_serves_players_whose_discounts_part_over_a_long_horizon() {
    let game = r#"
        horizon = 300
        states = [{ name = "x", start = 0, next = "x + a" }, { name = "y", start = 0, next = "y + b" }]
        players = [
          { name = "A", controls = ["a"], stage = "(x - 1)^2 + a^2", discount = 0.9 },
          { name = "B", controls = ["b"], stage = "(y - 1)^2 + b^2", discount = 0.95 },
        ]
        constraints = [{ holds = "a + b <= 0.1", soft = 0.3 }]
    "#;
    let here = folder(game);
    let result = solve(&here, "--equilibrium open-loop --output r.json");
    assert_close(&result["states"][200], &[1.0, 1.0], 1e-4);
    here.run("verify --plugin formula --solution r.json").exits(0);
}

/// By linear programming, the least sum of its violations is 1.3516. The steps towards that are long blocked.
#[test]
fn a_slow_search_for_a_convex_violation_s_minimum_is_not_given_up() {
    let game = r#"
        horizon = 14
        states = [
          { name = "x", start = 1.571, next = "1.136*x + 0.064*y - 0.221*u + 0.079*v" },
          { name = "y", start = -0.93, next = "0.253*x + 0.841*y + 0.143*u + 0.59*v" },
        ]
        players = [
          { name = "a", controls = ["u"], stage = "0.1*((x-1)^2+u^2)" },
          { name = "b", controls = ["v"], stage = "0.1*((y+1)^2+v^2)" },
        ]
        constraints = [
          { holds = "-0.575*x - 1.139*y <= 0.528" },
          { holds = "0.039*x + 1.128*y <= -0.233" },
          { holds = "-0.69 <= u <= 0.69" },
          { holds = "-0.69 <= v <= 0.69" },
        ]
    "#;
    let result =
        folder(game).run(&format!("{GAME} --equilibrium open-loop --json")).exits(1).json();
    assert_eq!(result["status"], "infeasible");
    let values =
        result["constraints"].as_array().unwrap().iter().flat_map(|c| numbers(&c["values"]));
    let total: f64 = values.map(|value| value.max(0.0)).sum();
    assert!((1.3516..1.5 * 1.3516).contains(&total), "{total}");
}
