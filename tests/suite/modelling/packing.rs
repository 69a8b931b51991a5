//! A constraint for each stage, which shares a column with its like, against one for all stages.

use serde_json::{Value, json};
use stagewise::{Guess, Options, Request, Status};
use stagewise_runtime::{Model, Plugin, Session};
use stagewise_tests::{assert_close, numbers};

use super::{EQUILIBRIA, GAME, folder, solve};

const HORIZON: usize = 70;
/// Each with its first stage. `@` is the stage. They have slopes that are the same at every stage, that
/// are constant but differ, and that vary.
const LIMITS: [(&str, usize); 3] =
    [("u <= 0.3 + 0.001*@", 0), ("(1 + 0.01*@)*x + 0.1*u <= room", 0), ("y^2 <= 1 + 0.01*@", 1)];

/// The game, with each limit as one constraint or as one for each stage.
fn game(is_by_stage: bool) -> String {
    let limit = |(holds, first): (&str, usize)| match is_by_stage {
        true => format!(
            r#"{{ for = "i in range({first}, {HORIZON})", holds = "{}", stages = "i" }},"#,
            holds.replace('@', "i")
        ),
        false => {
            format!(
                r#"{{ holds = "{}", stages = [{first}, {}] }},"#,
                holds.replace('@', "k"),
                HORIZON - 1
            )
        }
    };
    format!(
        r#"
        horizon = {HORIZON}
        inputs = {{ room = 1.5 }}
        states = [{{ name = "x", start = 0, next = "x + u" }}, {{ name = "y", start = 0, next = "y + v" }}]
        constraints = [{} {{ holds = "v <= 0.2", soft = 0.5 }}]
        [[players]]
        name = "one"
        controls = ["u", "v"]
        stage = "(x - 2)^2 + (y - 2)^2 + u^2 + (v - previous(v, 0))^2"
        "#,
        LIMITS.map(limit).concat()
    )
}

/// A field of all constraints, one after another.
fn joined(result: &Value, field: &str) -> Vec<f64> {
    result["constraints"].as_array().unwrap().iter().flat_map(|it| numbers(&it[field])).collect()
}

fn model(is_by_stage: bool) -> Model {
    let file: Value = toml::from_str(&game(is_by_stage)).unwrap();
    Model::new(&Plugin::linked(stagewise_formula::link()).unwrap(), &file).unwrap()
}

#[test]
fn the_answer_is_that_of_one_constraint_and_each_keeps_its_name() {
    let [many, few] = [true, false].map(|is_by_stage| folder(&game(is_by_stage)));
    for equilibrium in EQUILIBRIA {
        let flags = format!("--equilibrium {equilibrium} --sensitivity room --output r.json");
        let [found, expected] = [&many, &few].map(|here| solve(here, &flags));
        assert_close(&found["controls"], &numbers(&expected["controls"]), 1e-6);
        for field in ["stages", "multipliers", "values"] {
            assert_close(&json!(joined(&found, field)), &joined(&expected, field), 1e-5);
        }
        let [by, expected] = [&found, &expected].map(|it| &it["sensitivities"]["room"]["states"]);
        assert_close(by, &numbers(expected), 1e-5);
        assert_eq!(found["constraints"][HORIZON + 7]["name"], "(1 + 0.01*7)*x + 0.1*u <= room");
        many.run("verify --plugin formula --solution r.json").exits(0);
    }
}

#[test]
fn a_diagnosis_names_the_constraint_of_its_stage() {
    let here = folder(&game(true));
    let mut controls = [[0.0; 2]; HORIZON];
    controls[9][0] = 0.5;
    here.write("rash.json", json!(controls[..]).to_string());
    let verdict = here.run(&format!("verify {GAME} --solution rash.json --json")).exits(1).json();
    assert_eq!(verdict["diagnosis"]["constraint"], "u <= 0.3 + 0.001*9");
}

#[test]
fn the_solver_has_few_columns_and_a_warm_start_keeps_its_multipliers() {
    let [mut many, mut few] =
        [true, false].map(|is| Session::new(model(is), Options::default()).unwrap());
    let columns = |session: &Session| session.model().whole_description().constraints.len();
    assert_eq!(columns(&many), columns(&few));
    let [found, expected] = [&mut many, &mut few].map(|session| {
        let mut plan = session.solve(Request::default()).unwrap().plan;
        let kept = plan.whole.take().unwrap().plan.multipliers;
        assert_eq!(session.whole_plan(&plan).unwrap().multipliers, kept);
        let warm = session.solve(Request::default().guess(Guess::Warm { plan: &plan, advance: 1 }));
        warm.unwrap()
    });
    assert_eq!(found.status, Status::Converged);
    assert_close(&json!(found.plan.controls), &expected.plan.controls, 1e-6);
}

#[test]
fn a_gradient_by_the_inputs_reaches_each_constraint() {
    let [found, expected] = [true, false].map(|is_by_stage| {
        let mut options = Options::default();
        options.equilibrium = stagewise::Equilibrium::OpenLoop;
        let mut session = Session::new(model(is_by_stage), options).unwrap();
        let solution = session.solve(Request::default()).unwrap();
        let loss = stagewise::Loss { costs: &[1.0], ..Default::default() };
        session.gradient(&solution, loss).unwrap().inputs[0]
    });
    assert!(expected < -1.0 && (found / expected - 1.0).abs() < 1e-6, "{found} for {expected}");
}
