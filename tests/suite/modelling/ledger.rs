//! Outputs, stage costs and costates.

use serde_json::json;
use stagewise_tests::{assert_close, numbers, run};

use super::{EQUILIBRIA, GAME, folder, solve};

/// Eating a cake of size 1 with logarithmic utility: c is 4/7, 2/7 and 1/7, and the cake's shadow
/// price is 7/4 at every stage.
const CAKE: &str = r#"
    title = "=Cake"
    horizon = 3
    outputs = ["left", "bite", "cake", "worth"]
    define = { left = "100*cake", bite = "c/cake", worth = "costate(eater, cake)" }
    states = [{ name = "cake", start = 1, next = "cake - c" }]
    players = [{ name = "eater", controls = ["c"], stage = "log(c)", maximize = true, discount = 0.5, guess = [0.1] }]
    constraints = [{ holds = "cake >= 0", stages = "horizon" }]
"#;

#[test]
fn a_result_has_its_outputs_stage_costs_and_shadow_prices() {
    let here = folder(CAKE);
    for equilibrium in EQUILIBRIA {
        let result = solve(&here, &format!("--equilibrium {equilibrium}"));
        let eaten = [4.0 / 7.0, 2.0 / 7.0, 1.0 / 7.0_f64];
        assert_eq!(result["title"], "=Cake");
        assert_close(&result["outputs"]["left"], &[100.0, 300.0 / 7.0, 100.0 / 7.0, 0.0], 1e-4);
        assert_close(&result["outputs"]["bite"], &[4.0 / 7.0, 2.0 / 3.0, 1.0], 1e-5);
        assert_close(
            &result["stage_costs"],
            &[eaten[0].ln(), eaten[1].ln() / 2.0, eaten[2].ln() / 4.0, 0.0],
            1e-5,
        );
        assert_close(&result["costates"], &[1.75; 4], 1e-5);
        assert_close(&result["outputs"]["worth"], &[1.75; 4], 1e-5);
    }
    here.run(GAME).exits(0).prints(&["=Cake: 1 player", "bite"]);
}

#[test]
fn a_table_has_the_outputs_and_on_request_the_rest_and_still_reads_back() {
    let here = folder(CAKE);
    let usual = r#"stage,cake,c,"multiplier 0: cake >= 0",barrier,left,bite,cake_,worth"#;
    here.run(&format!("{GAME} --output r.csv")).exits(0);
    assert_eq!(here.read("r.csv").lines().next(), Some(usual));
    here.run(&format!("{GAME} --output r.csv --columns costates,stage_costs")).exits(0);
    let table = here.read("r.csv");
    let lines: Vec<_> = table.lines().collect();
    assert_eq!(lines[0], format!(r#"{usual},"stage cost: eater","costate cake: eater""#));
    let last: Vec<_> = lines[4].split(',').collect();
    assert!(last[6].is_empty() && (last[10].parse::<f64>().unwrap() - 1.75).abs() < 1e-5);
    here.run(&format!("verify {GAME} --solution r.csv")).exits(0);
}

/// In a linear-quadratic game the policies are truly affine, so re-solving must agree.
#[test]
fn in_feedback_the_first_costates_are_the_slopes_of_the_payoffs() {
    let solve = |x0: &str| {
        run(&format!("--plugin formula --params examples/cournot.toml --set define.n=2 --set horizon=70 --json --x0 {x0}")).exits(0).json()
    };
    let (result, [above, below]) =
        (solve("1,2"), ["1,2.5", "1,1.5"].map(|x0| numbers(&solve(x0)["costs"])));
    let first = &result["costates"][0];
    assert_close(
        &json!([first[0][1], first[1][1]]),
        &[above[0] - below[0], above[1] - below[1]],
        1e-7,
    );
    let by_stage = numbers(&result["stage_costs"]);
    let totals = [0, 1].map(|player| by_stage[player..].iter().step_by(2).sum());
    assert_close(&result["costs"], &totals, 1e-10);
}
