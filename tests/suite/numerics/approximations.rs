//! How exact a feedback answer says that it is.

use serde_json::json;
use stagewise::Equilibrium::Feedback;
use stagewise::{Approximation, Cause, Options, Request, Status, verify};
use stagewise_tests::{FishWar, Scratch, run};

use super::formulas::Formulas;
use super::{converged, distance, methods, open, solve};

fn corpus(name: &str) -> Formulas {
    Formulas::file(&format!("tests/corpus/{name}"))
}

/// The first control's true value comes from a closed form or from backward induction on polynomials.
/// An independent prototype of the estimate moved it by the last figure.
#[test]
fn the_estimate_covers_what_a_prototype_found_and_is_of_the_size_of_the_error() {
    for (name, horizon, start, truth, estimate) in [
        ("sorger", None, None, 0.742024487, 3.6e-3),
        ("fishwar-logstate", Some(10), None, 0.354873791, 7.6e-3),
        ("shallow-lake", Some(40), None, 0.137954, 1.3e-2),
        ("lake", None, Some([0.1]), 0.12761, 6.0e-3),
    ] {
        let mut formulas = corpus(name);
        horizon.inspect(|horizon| formulas.0["horizon"] = json!(horizon));
        let mut game = formulas.create();
        for options in methods(Feedback) {
            let request = Request::default().estimate(true);
            let request =
                if let Some(start) = &start { request.initial_state(start) } else { request };
            let solution = converged(&mut game, &options, request);
            let [Approximation::PolicyCurvature(Some(change))] = solution.approximations[..] else {
                panic!("{:?}", solution.approximations);
            };
            let first = solution.plan.controls.iter().step_by(2);
            let moved = change * first.fold(0.0, |size, control| control.abs().max(size));
            let error = truth - solution.plan.controls[0];
            println!("{name}: {moved} against {estimate} and {error}");
            assert!(moved > 0.9 * estimate && moved < 3.0 * error, "{name}: {moved}");
            assert!(solution.message.contains("quasi-Nash") && solution.message.contains("affine"));
        }
    }
}

#[test]
fn a_linear_quadratic_game_or_one_player_is_exact() {
    for name in ["duopoly", "ilqgames-lq", "shallow-lake-planner"] {
        let solution = converged(
            &mut corpus(name).create(),
            &Options::default(),
            Request::default().estimate(true),
        );
        assert_eq!(solution.approximations, []);
        assert!(!solution.message.contains("quasi"), "{}", solution.message);
    }
}

#[test]
fn a_maximum_that_only_the_policies_curvature_shows_is_not_certified() {
    for start in [0.0, 1e-7, -0.01] {
        let mut game = corpus("hidden-maximum").create();
        let solution =
            solve(&mut game, &Options::default(), Request::default().initial_state(&[start]));
        let found = solution.diagnosis.map(|found| (found.cause, found.player, found.stage));
        if solution.plan.controls[0].abs() < 0.5 {
            assert_eq!(found, Some((Cause::Deviation, Some(0), Some(0))), "{}", solution.message);
            let verdict = verify(&mut game, &Options::default(), &solution.plan).unwrap();
            assert_eq!(verdict.status, Status::NotAnEquilibrium, "{}", verdict.message);
        } else {
            assert!(
                start != 0.0 && (solution.players[0].cost + 1.0).abs() < 0.1,
                "{:?}",
                solution.plan
            );
        }
    }
}

#[test]
fn an_accuracy_that_the_estimate_exceeds_is_approximate() {
    let lake = "--plugin formula --params tests/corpus/lake.toml --x0 0.1 --json";
    let strict = run(&format!("{lake} --accuracy 1e-3")).exits(1).json();
    assert_eq!(
        (&strict["status"], &strict["diagnosis"]["cause"]),
        (&json!("approximate"), &json!("accuracy"))
    );
    assert_eq!(strict["approximations"][0]["cause"], "policy-curvature");
    assert!(strict["seconds"]["estimate"].as_f64() > Some(0.0));
    let lenient = run(&format!("{lake} --accuracy 0.5")).exits(0).json();
    assert_eq!((lenient.get("diagnosis"), &lenient["restarts"]), (None, &json!(0)));
    assert_eq!(
        run(&format!("{lake} --accuracy 1e-9 --equilibrium open-loop")).exits(0).json()["approximations"],
        json!([])
    );
    run(&format!("{lake} --accuracy 0")).fails(2, &["accuracy"]);
}

#[test]
fn a_barrier_s_price_is_what_a_player_gains_alone() {
    // Under a barrier τ, (a - 2)² with a <= 1 stops where 2 (2 - a) (1 - a) = τ.
    let mut game = Formulas::alone("(a - 2)^2", 0.0).subject_to(&["a <= 1"]).create();
    for barrier in [0.01, 0.3] {
        let mut options = Options::default();
        options.barrier = Some(barrier);
        let solution = converged(&mut game, &options, Request::default().estimate(true));
        let cost = (0.5 + (0.25 + barrier / 2.0_f64).sqrt()).powi(2);
        let [Approximation::Barrier(Some(gain))] = solution.approximations[..] else {
            panic!("{:?}", solution.approximations);
        };
        assert!((gain - (cost - 1.0) / cost).abs() < 1e-6, "{gain}");
    }
}

#[test]
fn the_merge_goes_down_its_barrier() {
    let solution =
        converged(&mut open("driving", &json!({})), &Options::default(), Request::default());
    assert!(solution.plan.barrier <= 1e-7, "{}", solution.message);
}

#[test]
fn verify_says_that_a_markov_path_fails_the_affine_conditions() {
    let here = Scratch::default();
    here.copy("tests/corpus/lake.toml", "lake.toml");
    let markov = here
        .run("--plugin formula --params lake.toml --x0 0.1 --equilibrium markov --json")
        .exits(0)
        .json();
    here.write("path.json", json!({"controls": markov["controls"]}).to_string());
    let verify = "verify --plugin formula --params lake.toml --x0 0.1 --solution path.json";
    here.run(verify).exits(1).prints(&["affine", "--equilibrium markov"]);
}

/// A catch `z` that must be zero leaves the fish war as it was, so its closed form shows the error.
#[test]
fn the_penalty_of_exact_newton_is_listed_with_a_size_that_covers_its_error() {
    let war = FishWar { horizon: 40, stock: 1.0, exponent: 0.5, discounts: vec![0.9; 2] };
    let mut formulas = Formulas(war.formulas()).subject_to(&["z == 0"]);
    formulas.0["constraints"][0]["players"] = json!(["catcher_of_c1"]);
    formulas.0["states"][0]["next"] = "(fish - c1 - c2 - z)^0.5".into();
    let one = &mut formulas.0["players"][0];
    (one["controls"], one["guess"]) = (json!(["c1", "z"]), json!(["0.1*fish", "0.01"]));
    one["stage"] = "log(c1) + z".into();

    let request = Request::default().estimate(true);
    let solution = converged(&mut formulas.create(), &Options::default(), request);
    let catches: Vec<_> = solution.plan.controls.chunks(3).flat_map(|u| [u[0], u[2]]).collect();
    let error = distance(&catches, &war.catches(true)) / catches[0];
    let penalty = solution.approximations.iter().find(|found| found.cause() == "penalty");
    let size = penalty.and_then(|found| found.size()).unwrap();
    assert!((error..10.0 * error).contains(&size), "{size} for an error of {error}");
}
