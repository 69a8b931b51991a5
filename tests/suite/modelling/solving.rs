//! What a file tells the solver beyond its equations: discounts, shares and guessed states.

use stagewise_tests::{assert_close, numbers};

use super::{EQUILIBRIA, folder, solve};

#[test]
fn a_discount_whose_weights_underflow_changes_no_late_control() {
    let here = folder(
        r#"
        horizon = 1200
        states = [{ name = "x", start = 0, next = "u" }]
        players = [{ name = "one", controls = ["u"], stage = "(u - 3)^2 + x^2", discount = 0.5 }]
        "#,
    );
    for equilibrium in EQUILIBRIA {
        let result = solve(&here, &format!("--equilibrium {equilibrium}"));
        assert_close(&result["controls"], &[vec![2.0; 1199], vec![3.0]].concat(), 1e-8);
        assert_close(&result["costs"], &[6.0], 1e-8);
        assert_eq!(
            numbers(&result["stage_costs"])[..3]
                .iter()
                .map(|x| (x * 100.0).round())
                .collect::<Vec<_>>(),
            [100.0, 250.0, 125.0]
        );
    }
}

/// Each gives up half its multiplier, and together they must give up 2.
#[test]
fn shares_divide_the_burden_of_a_constraint() {
    let here = folder(
        r#"
        horizon = 1
        players = [{ for = "i in range(2)", name = "firm[i]", controls = ["q[i]"], stage = "(q[i] - 2)^2" }]
        constraints = [{ holds = "sum(q) <= 2", players = ["firm[1]", "firm[0]"], shares = [3, 1] }]
        "#,
    );
    for equilibrium in EQUILIBRIA {
        let result = solve(&here, &format!("--equilibrium {equilibrium} --output r.json"));
        assert_close(&result["controls"], &[1.5, 0.5], 1e-6);
        assert_close(&result["constraints"][0]["multipliers"], &[1.0], 1e-6);
        here.run("verify --plugin formula --solution r.json").exits(0);
    }
}

#[test]
fn a_guess_for_a_state_chooses_between_two_wells() {
    let here = folder(
        r#"
        horizon = 4
        define.side = 1
        states = [{ name = "x", start = 0, next = "x + u", guess = "side*k/horizon" }]
        players = [{ name = "one", controls = ["u"], stage = "u^2", terminal = "(x^2 - 1)^2" }]
        "#,
    );
    for side in [-1.0, 1.0] {
        let result = solve(&here, &format!("--equilibrium open-loop --set define.side={side}"));
        assert_close(&result["states"][4], &[side * f64::sqrt(7.0 / 8.0)], 1e-7);
    }
}

#[test]
fn an_unstable_integration_is_named_and_an_implicit_one_solves_the_game() {
    let game = "--plugin formula --params tests/robots/stiff-car-park-rk4.toml --equilibrium open-loop --json";
    let result = stagewise_tests::run(game).exits(1).prints(&["`implicit` integrator"]).json();
    assert_eq!(result["diagnosis"]["cause"], "instability");
    stagewise_tests::run(&format!("{game} --set integrator=implicit")).exits(0);
}
