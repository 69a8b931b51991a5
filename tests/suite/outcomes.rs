//! Results that keep what they know: in the planner, and in the files that `verify` and `fit` read.

use serde_json::{Value, json};
use stagewise::{Sought, Status};
use stagewise_runtime::{
    Assignment, Call, Error, Hooks, Model, Planner, Plugin, Session, Settings,
};
use stagewise_tests::{Scratch, assert_close, run};

/// One player, whose controls are `wish / (k + 4)`. It is infeasible from a start above 1.
fn walled() -> Planner {
    let game = json!({
        "horizon": 6,
        "inputs": {"wish": 1},
        "states": [{"name": "x", "start": 0, "next": "x + u^2"}],
        "players": [{"name": "one", "controls": ["u"], "stage": "(u - wish/(k + 4))^2"}],
        "constraints": [{"holds": "x <= 1"}],
    });
    let model = Model::new(&Plugin::linked(stagewise_formula::link()).unwrap(), &game).unwrap();
    let mut settings = Settings::default();
    settings.equilibrium = Some(Sought::OpenLoop);
    Planner::new(model, &settings).unwrap()
}

fn call(x0: Option<f64>, advance: f64) -> Call {
    let mut call = Call::default();
    (call.x0, call.advance) = (x0.map(|x| vec![x]), advance);
    call
}

#[test]
fn the_advance_of_a_failed_solve_is_counted_once_under_either_rule() {
    for (spans_failures, next) in [(false, 1.0), (true, 3.0)] {
        let mut planner = walled();
        let first = planner.replan(&Call::default(), Hooks::default()).unwrap().clone();
        let mut lost = call(Some(2.0), 2.0);
        lost.advance_spans_failures = spans_failures;
        assert!(!planner.replan(&lost, Hooks::default()).unwrap().is_feasible());
        let later = planner.replan(&call(None, next), Hooks::default()).unwrap();
        assert_eq!((later.is_warm, later.plan.states[0]), (true, first.plan.states[3]));
    }
}

#[test]
fn saved_plans_serve_another_planner() {
    let (mut one, mut other) = (walled(), walled());
    one.replan(&Call::default(), Hooks::default()).unwrap();
    other.plans = serde_json::from_value(serde_json::to_value(&one.plans).unwrap()).unwrap();
    let [one, other] =
        [&mut one, &mut other].map(|it| it.replan(&call(None, 1.5), Hooks::default()).unwrap());
    assert!(other.is_warm);
    assert_eq!(one.plan, other.plan);
}

#[test]
fn an_outcome_is_reviewed_under_its_own_inputs_and_settings() {
    let mut planner = walled();
    let first = planner.replan(&Call::default(), Hooks::default()).unwrap().clone();
    let mut changed = Call::default();
    changed.inputs = vec!["wish=0.5".parse::<Assignment>().unwrap()];
    planner.set_settings(&Settings::default()).unwrap();
    planner.replan(&changed, Hooks::default()).unwrap();

    let mut review = planner.session_mut().review(&first).unwrap();
    let result = review.json().unwrap();
    assert_eq!(
        (&result["inputs"]["wish"], &result["equilibrium"]),
        (&json!(1.0), &json!("open-loop"))
    );
    assert!((review.sensitivities(&["wish"]).unwrap()[0].controls[0] - 0.25).abs() < 1e-6);
    assert_eq!(review.verify().unwrap().status, Status::Converged);
    drop(review);
    assert_eq!(planner.review().unwrap().json().unwrap()["equilibrium"], "feedback");
    assert_eq!(planner.session().model().input_numbers(), [0.5]);
}

#[test]
fn a_refused_call_changes_nothing() {
    let (mut planner, mut wrong) = (walled(), Call::default());
    wrong.inputs = vec!["wish=0.5".parse::<Assignment>().unwrap()];
    wrong.guess.controls = Some(vec![0.0]);
    assert!(matches!(planner.replan(&wrong, Hooks::default()), Err(Error::Input(_))));
    assert_eq!(planner.session().model().input_numbers(), [1.0]);
    assert!(planner.outcome().is_none() && planner.plans.is_empty());
}

#[test]
fn too_little_memory_is_that_error() {
    assert!(matches!(stagewise::Error::OutOfMemory { bytes: 1 << 40 }.into(), Error::Memory(_)));
}

#[test]
fn each_question_is_fitted_as_it_was_asked_and_is_not_verified_as_another() {
    let lake = |name: &str| {
        let stage = format!("log({name}) - c*x^2");
        json!({"name": name, "controls": [name], "guess": [0.1], "stage": stage, "terminal": "-x^2", "maximize": true, "discount": 0.95})
    };
    let game = json!({
        "horizon": 10,
        "inputs": {"c": 1},
        "states": [{"name": "x", "start": 0.5, "next": "0.4*x + x^2/(1 + x^2) + a + b"}],
        "players": [lake("a"), lake("b")],
    });
    let here = Scratch::default();
    here.write("lake.json", game.to_string());
    for question in ["--equilibrium markov", "--stationary", "--cooperate --weights 2,1"] {
        here.run(&format!(
            "--plugin formula --params lake.json --input c=1.3 {question} --output r.json"
        ))
        .exits(0);
        let fit = here
            .run("fit --plugin formula --observed r.json --estimate c --output fit.json --json");
        assert_close(&fit.exits(0).json()["estimates"]["c"], &[1.3], 1e-4);
        for file in ["r.json", "fit.json"] {
            here.run(&format!("verify --plugin formula --solution {file}"))
                .fails(2, &["cannot be verified", "--equilibrium"]);
        }
        here.run("verify --plugin formula --solution r.json --equilibrium feedback").exits(1);
    }
}

#[test]
fn a_shared_soft_constraint_is_verified_under_its_barrier() {
    let game = json!({
        "horizon": 2,
        "states": [{"name": "x", "start": 1, "next": "x + a + b"}],
        "players": [
            {"name": "A", "controls": ["a"], "stage": "(x - 2)^2 + a^2", "terminal": "(x - 2)^2", "discount": 0.9},
            {"name": "B", "controls": ["b"], "stage": "(x - 1)^2 + b^2"},
        ],
        "constraints": [{"holds": "x <= 1.2", "soft": 2}],
    });
    let here = Scratch::default();
    here.write("game.json", game.to_string());
    for flags in ["", "--barrier 0.01", "--barrier 0.01 --equilibrium open-loop"] {
        here.run(&format!("--plugin formula --params game.json --output r.json {flags}")).exits(0);
        here.run("verify --plugin formula --solution r.json").exits(0);
    }
}

#[test]
fn a_recorded_question_can_be_turned_off_and_one_without_verdicts_is_refused_at_once() {
    let here = Scratch::default();
    here.write("c.jsonl", "{}").run("--plugin owner-dog --cooperate --output r.json").exits(0);
    let care = |flags: &str| {
        let fit =
            format!("fit --plugin owner-dog --observed r.json --estimate care --json {flags}");
        here.run(&fit).json()["estimates"]["care"].as_f64().unwrap()
    };
    assert!((care("--input care=30") - 40.0).abs() < 1e-3);
    assert!((care("--cooperate=false") - 40.0).abs() > 1.0);
    here.run("batch --plugin owner-dog --cases c.jsonl --cooperate --verify")
        .fails(2, &["cannot be verified"]);
}

#[test]
fn long_work_on_an_outcome_ends_when_it_is_told_to_and_leaves_the_session_whole() {
    let model =
        Model::open(stagewise_tests::plugin("planar-robots"), &json!({"horizon": 20})).unwrap();
    let mut session = Session::new(model, stagewise::Options::default()).unwrap();
    let outcome = session.call(&Call::default(), Hooks::default()).unwrap();
    let whole = session.sensitivities(&outcome, &["goals"]).unwrap();
    let asked = std::cell::Cell::new(0);
    let soon = || asked.replace(asked.get() + 1) >= 12;
    let mut review = session.review(&outcome).unwrap().until(&soon);
    let cut = review.sensitivities(&["goals"]).unwrap().remove(0);
    assert!(cut.reason.unwrap().contains("interrupted") && cut.costs[0].is_nan());
    assert!(review.verify().unwrap_err().to_string().contains("interrupted"));
    drop(review);
    assert_eq!(session.sensitivities(&outcome, &["goals"]).unwrap(), whole);
}

#[test]
fn a_batch_has_sensitivities() {
    let here = Scratch::default();
    here.write("cases.jsonl", r#"{"inputs": {"care": 30}}"#);
    let lines =
        here.run("batch --plugin owner-dog --cases cases.jsonl --sensitivity care --fields costs");
    let alone: Value = run("--plugin owner-dog --input care=30 --sensitivity care --json").json();
    assert_eq!(lines.exits(0).json_lines()[0]["sensitivities"], alone["sensitivities"]);
    assert!(alone["sensitivities"]["care"]["costs"][0].is_f64());
}

#[test]
fn a_result_in_hand_is_verified_as_its_file_is_though_exact_newton_finished_it() {
    let game = json!({
        "horizon": 6,
        "states": [
            {"name": "x", "start": 1, "next": "x + 0.3*(a - 0.2*y)"},
            {"name": "y", "start": 0, "next": "y + 0.3*(b + 0.3*x)"},
        ],
        "players": [
            {"name": "A", "controls": ["a"], "stage": "2*x^2 + 0.5*a^2 + 0.3*x*y", "terminal": "x^2"},
            {"name": "B", "controls": ["b"], "stage": "(y - 1)^2 + 0.5*b^2", "terminal": "(y - 1)^2"},
        ],
        "constraints": [{"holds": "y <= 0.3", "players": ["B"], "soft": 0.8}, {"holds": "b - a <= 0.8"}],
    });
    let here = Scratch::default();
    here.write("game.json", game.to_string()).write("cases.jsonl", "{}");
    here.run("--plugin formula --params game.json --output r.json").exits(0);
    here.run("verify --plugin formula --solution r.json").exits(0);
    here.run("batch --plugin formula --params game.json --cases cases.jsonl --verify").exits(0);
}
