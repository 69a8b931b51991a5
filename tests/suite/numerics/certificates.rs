//! Points that fool a small step, and verdicts that name only what was observed.

use serde_json::json;
use stagewise::Equilibrium::OpenLoop;
use stagewise::{Cause, Guess, Options, Plan, Request, Status, verify};
use stagewise_tests::{Scratch, assert_close};

use super::formulas::Formulas;
use super::{assert_near, assert_relative, converged, methods, settings, solve};

fn corpus(name: &str) -> Formulas {
    Formulas::file(&format!("tests/corpus/{name}"))
}

#[test]
fn a_kink_is_found_at_any_guess() {
    for at in [0.1, 0.3 + 1e-13, -7.123456789] {
        let cost = format!("(a - {at})^2 - max(0, {at} - a)");
        Formulas::alone(&cost, at).gives(&[at - 0.5]);
    }
}

#[test]
fn huge_multipliers_beside_a_pole_do_not_pass_for_convergence() {
    let mut game = corpus("fk-a14-six-players").create();
    for guess in [0.0, 1e-9, 1e-4] {
        for options in settings() {
            let solution = converged(
                &mut game,
                &options,
                Request::default().guess(Guess::Controls(&[guess; 6])),
            );
            assert_near(&solution.plan.controls, &[5.0 / 36.0; 6], 1e-7);
        }
    }
}

#[test]
fn a_minimum_at_a_bound_is_strict_however_flat() {
    for power in [2.6, 3.0, 4.0] {
        for solution in
            Formulas::alone(&format!("a^{power}"), 0.5).subject_to(&["0 <= a <= 1"]).outcomes()
        {
            assert_eq!(solution.status, Status::Converged, "{}", solution.message);
            assert!(solution.plan.controls[0] < 2e-3);
        }
    }
}

#[test]
fn a_discount_never_underflows() {
    for (horizon, discount) in [(18_000, 0.96), (1100, 0.5)] {
        let mut duopoly = corpus("duopoly");
        duopoly.0["horizon"] = json!(horizon);
        duopoly.list("players").iter_mut().for_each(|player| player["discount"] = json!(discount));
        for solution in duopoly.outcomes() {
            assert_eq!((solution.status, solution.iterations), (Status::Converged, 1));
        }
    }
}

#[test]
fn each_player_may_have_multipliers_of_its_own() {
    let mut game = corpus("fk-a08-own").create();
    for (a, status) in
        [(0.6, Status::Converged), (0.55, Status::Converged), (0.4, Status::NotAnEquilibrium)]
    {
        let mut plan = Plan::default();
        (plan.horizon, plan.controls) = (1, vec![a, 1.0 - a, 1.5 * a]);
        for options in settings() {
            let verdict = verify(&mut game, &options, &plan).unwrap();
            assert_eq!(verdict.status, status, "{}", verdict.message);
            assert!(status != Status::Converged || verdict.message.contains("local"));
        }
    }
}

#[test]
fn shares_set_the_ratio_of_the_multipliers() {
    // a - 1 + y = 0 and b - 1 + 3 y = 0, with a + b = 1.
    let mut game =
        Formulas::pair(["(a - 1)^2/2", "(b - 1)^2/2"], [0.0; 2]).subject_to(&["a + b <= 1"]);
    game.list("constraints")[0]["shares"] = json!([1, 3]);
    game.gives(&[0.75, 0.25]);
}

#[test]
fn a_plan_that_is_no_equilibrium_is_a_rollout_within_its_bounds() {
    let game = Formulas::new(5).state("x", 0.0, "x + tanh(a)").player("a", "a^2", "0");
    let mut game = game.subject_to(&["-0.5 <= a <= 0.5", "x >= 4"]).during(5, 5).create();
    for mut options in settings() {
        for most in [0, 3, 500] {
            options.max_iterations = most;
            let request =
                Request::default().guess(Guess::Controls(&[2.0; 5])).guess_states(&[4.0; 6]);
            let solution = solve(&mut game, &options, request);
            let Plan { states, controls, .. } = &solution.plan;
            assert!(controls.iter().all(|a| a.abs() <= 0.5 + 1e-12), "{controls:?}");
            let next: Vec<_> = states.iter().zip(controls).map(|(x, a)| x + a.tanh()).collect();
            assert_near(&states[1..], &next, 1e-14);
            let cause = if most == 500 { Cause::Infeasible } else { Cause::IterationLimit };
            assert_eq!(solution.diagnosis.map(|found| found.cause), Some(cause));
        }
    }
}

#[test]
fn a_guess_for_the_states_chooses_the_side_of_an_obstacle() {
    let here = Scratch::default();
    here.copy("tests/corpus/disc-dead-ahead.toml", "game.toml");
    for side in [1.0, -1.0] {
        let arc = |k: i32| {
            [0.1 * f64::from(k), side * (f64::from(k) * std::f64::consts::PI / 30.0).sin()]
        };
        here.write(
            "guess.json",
            json!({"states": (0..=30).map(arc).collect::<Vec<_>>()}).to_string(),
        );
        let result = here
            .run("--plugin formula --params game.toml --guess guess.json --json")
            .exits(0)
            .json();
        assert!(side * result["states"][15][1].as_f64().unwrap() > 0.4);
        assert_close(&result["costs"], &[3.3224014], 1e-3);
    }
    here.write("guess.json", r#"{"states": [[0, 0], [1, 1]]}"#);
    here.run("--plugin formula --params game.toml --guess guess.json").fails(2, &["states", "31"]);
}

#[test]
fn dynamics_that_overflow_or_topple_do_no_harm() {
    for (name, cost) in [
        ("blows-up-when-idle", 18.447314),
        ("leaning-pole", 1.4528587),
        ("tyres-at-rest", 2.1809198),
    ] {
        for solution in corpus(name).outcomes() {
            assert_eq!(solution.status, Status::Converged, "{name}: {}", solution.message);
            assert_relative(&[solution.players[0].cost], &[cost], 1e-6);
        }
    }
}

#[test]
fn a_stationary_point_that_leads_nowhere_is_named_before_the_iterations_run_out() {
    let mut game = corpus("pursuit-free").create();
    for options in methods(OpenLoop) {
        let solution = solve(&mut game, &options, Request::default());
        let is_early = solution.status == Status::NotAnEquilibrium
            && solution.iterations < options.max_iterations;
        assert!(
            is_early || solution.status == Status::Converged,
            "{}: {}",
            solution.iterations,
            solution.message
        );
    }
}

#[test]
fn two_quadrotors_swap_places_in_few_steps() {
    let mut options = Options::default();
    options.equilibrium = OpenLoop;
    let solution = converged(&mut corpus("quad2").create(), &options, Request::default());
    assert!(solution.iterations <= 80, "{} steps", solution.iterations);
}
