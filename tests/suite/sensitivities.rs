//! Sensitivities against closed forms and against solving again, and the gradient against them.

use rand::RngExt;
use serde_json::{Value, json};
use stagewise::{Equilibrium, Guess, Loss, Options, Request, Solution, Status};
use stagewise_runtime::{Model, Plugin, Session, read_parameters};
use stagewise_tests::bench::{Random, seeded};
use stagewise_tests::{Scratch, Server, assert_close, command, numbers, repository, run};

const BOTH: [Equilibrium; 2] = [Equilibrium::OpenLoop, Equilibrium::Feedback];

fn session(parameters: &Value, equilibrium: Equilibrium, barrier: Option<f64>) -> Session {
    let plugin = Plugin::linked(stagewise_formula::link()).unwrap();
    let mut options = Options::default();
    (options.equilibrium, options.barrier, options.tolerance) = (equilibrium, barrier, 1e-11);
    Session::new(Model::new(&plugin, parameters).unwrap(), options).unwrap()
}

/// Two players with nonlinear dynamics and costs, one a maximiser and less patient. Inputs enter the
/// dynamics, the costs and the constraints.
fn drawn_game(random: &mut Random, constraints: &Value) -> Value {
    let mut near = |middle: f64| middle * random.random_range(0.85..1.15);
    json!({
        "horizon": 8,
        "inputs": {"drag": near(0.2), "goal": [near(1.0), near(-0.5)], "limit": near(0.3), "tilt": near(0.3)},
        "states": [
            {"name": "x", "start": near(-0.6), "next": "x + 0.4*(u - drag*sin(y)) + 0.05*v"},
            {"name": "y", "start": near(0.4), "next": "y + 0.4*tanh(v) + 0.1*drag*x*y + 0.2*w"},
        ],
        "players": [
            {"name": "one", "controls": ["u"], "discount": 0.95,
             "stage": "(x - goal[0])^2 + 0.3*cos(x - y) + u^2", "terminal": "(x - goal[0])^2"},
            {"name": "two", "controls": ["v", "w"], "discount": 0.9, "maximize": true,
             "stage": "-(y - goal[1])^2 - drag*x*y - v^2 - w^2 - 0.1*u*v"},
        ],
        "constraints": constraints,
    })
}

fn flat(solution: &Solution) -> Vec<f64> {
    let costs: Vec<_> = solution.players.iter().map(|player| player.cost).collect();
    [&solution.plan.states[..], &solution.plan.controls, &costs].concat()
}

/// The derivative by one number of `name`, from four more solves.
fn by_solving(session: &mut Session, at: &Solution, name: &str, index: usize) -> Vec<f64> {
    const STEP: f64 = 2e-4;
    let (inputs, states) = (session.model().inputs(), session.model().description().state_count());
    let mut slopes = vec![0.0; flat(at).len()];
    for (multiple, weight) in [(1.0, 8.0), (-1.0, -8.0), (2.0, -1.0), (-2.0, 1.0)] {
        let mut start = at.plan.states[..states].to_vec();
        match inputs.get(name).map(<[f64]>::to_vec) {
            Ok(mut values) => {
                values[index] += multiple * STEP;
                session.model_mut().set_input(name, &values).unwrap();
            }
            Err(_) => start[index] += multiple * STEP,
        }
        let request = Request::default().guess(Guess::Controls(&at.plan.controls));
        let moved = session.solve(request.initial_state(&start)).unwrap();
        assert_eq!(moved.status, Status::Converged, "{}", moved.message);
        slopes.iter_mut().zip(flat(&moved)).for_each(|(sum, x)| *sum += weight * x / (12.0 * STEP));
    }
    session.model_mut().replace_inputs(inputs.numbers()).unwrap();
    slopes
}

/// Holds the sensitivities to `names` against solving again, and the gradient of a loss against them.
fn assert_exact(session: &mut Session, names: &[&str], random: &mut Random) -> Solution {
    let solution = session.solve(Request::default()).unwrap();
    assert_eq!(solution.status, Status::Converged, "{}", solution.message);
    let weights: Vec<_> = flat(&solution).iter().map(|_| random.random_range(-1.0..1.0)).collect();
    let (states, rest) = weights.split_at(solution.plan.states.len());
    let (controls, costs) = rest.split_at(solution.plan.controls.len());
    let gradient = session.gradient(&solution, Loss { states, controls, costs }).unwrap();
    let (game, equilibrium) =
        (session.model().description().clone(), session.options().equilibrium);
    for found in session.sensitivities(&solution, names).unwrap() {
        assert_eq!(found.reason, None, "{}, {equilibrium}", found.name);
        let all = [&found.states[..], &found.controls, &found.costs].concat();
        let own =
            game.inputs.iter().zip(game.input_ranges()).find(|(input, _)| input.name == found.name);
        let pulled = own.map_or(&gradient.initial_state[..], |(_, range)| &gradient.inputs[range]);
        for (index, pulled) in pulled.iter().enumerate() {
            let expected = by_solving(session, &solution, &found.name, index);
            let size = expected.iter().fold(1e-2, |most, x| x.abs().max(most));
            let column = || all[index..].iter().step_by(found.shape.iter().product());
            let error = column().zip(&expected).fold(0.0, |most, (a, b)| (a - b).abs().max(most));
            assert!(
                error <= 1e-6 * size,
                "{}[{index}], {equilibrium}: {error:e} of {size:e}",
                found.name
            );
            let pushed: f64 = column().zip(&weights).map(|(slope, weight)| slope * weight).sum();
            assert!(
                (pushed - pulled).abs() <= 1e-6 * size,
                "{}[{index}]: {pushed} but {pulled}",
                found.name
            );
        }
    }
    solution
}

fn assert_exact_with(constraints: &Value, barrier: Option<f64>) {
    let mut random = seeded();
    for equilibrium in BOTH.repeat(4) {
        let mut session = session(&drawn_game(&mut random, constraints), equilibrium, barrier);
        let solution =
            assert_exact(&mut session, &["drag", "goal", "limit", "tilt", "x0"], &mut random);
        let is_active = solution.plan.multipliers.iter().any(|multiplier| multiplier.abs() > 1e-2);
        assert_eq!(is_active, *constraints != json!([]));
    }
}

#[test]
fn they_match_solving_again_without_constraints() {
    assert_exact_with(&json!([]), None);
}

#[test]
fn they_match_solving_again_with_an_active_bound() {
    assert_exact_with(&json!([{"holds": "u <= limit", "players": ["one"]}]), None);
}

#[test]
fn they_match_solving_again_with_a_curved_constraint_that_the_inputs_turn() {
    assert_exact_with(
        &json!([{"holds": "v^2 + tilt*w + 0.1*y*v <= 0.1*limit", "players": ["two"]}]),
        None,
    );
}

#[test]
fn they_match_solving_again_with_a_terminal_equality() {
    assert_exact_with(
        &json!([{"holds": "x + tilt*y^2 == limit", "stages": "horizon", "players": ["one"]}]),
        None,
    );
}

#[test]
fn they_match_solving_again_under_a_barrier_that_was_asked_for() {
    assert_exact_with(
        &json!([{"holds": "x - tilt*y <= limit", "shares": [1, 2], "players": ["one", "two"]}]),
        Some(1e-2),
    );
}

#[test]
fn they_match_solving_again_with_helper_variables() {
    assert_exact_with(
        &json!([{"holds": "u - previous(u, tilt) <= 0.3*limit", "players": ["one"], "soft": 50}]),
        None,
    );
}

#[test]
fn they_match_solving_again_on_an_arc_of_a_state_constraint() {
    let mut parameters = read_parameters(&repository().join("examples/obstacle.toml")).unwrap();
    parameters["horizon"] = 16.into();
    assert_exact(
        &mut session(&parameters, Equilibrium::OpenLoop, None),
        &["obstacle", "x0"],
        &mut seeded(),
    );
}

/// `u = min(wish, limit)`, and `z = other`.
fn capped(wish: f64, limit: f64) -> Value {
    json!({
        "horizon": 2,
        "inputs": {"wish": wish, "limit": limit, "other": 0},
        "states": [{"name": "x", "start": 0, "next": "x + u"}],
        "players": [
            {"name": "one", "controls": ["u"], "stage": "(u - wish)^2"},
            {"name": "two", "controls": ["z"], "stage": "(z - other)^2"},
        ],
        "constraints": [{"name": "cap", "holds": "u <= limit", "players": ["one"]}],
    })
}

#[test]
fn a_weakly_active_constraint_is_named_for_the_inputs_that_touch_it() {
    for (equilibrium, size) in
        BOTH.into_iter().flat_map(|kind| [1.0, 250.0].map(|size| (kind, size)))
    {
        for (wish, slopes) in [(2.0, Some([0.0, 1.0])), (0.5, Some([1.0, 0.0])), (1.0, None)] {
            let mut session = session(&capped(wish * size, size), equilibrium, None);
            let solution = session.solve(Request::default()).unwrap();
            let found = session.sensitivities(&solution, &["wish", "limit", "other"]).unwrap();
            assert_close(&json!(found[2].controls), &[0.0, 1.0, 0.0, 1.0], 1e-6);
            for (index, found) in found[..2].iter().enumerate() {
                match slopes {
                    Some(slopes) => assert_close(&json!(found.controls[0]), &[slopes[index]], 1e-6),
                    None => assert!(
                        found.reason.as_ref().unwrap().contains("cap is weakly active")
                            && found.controls[0].is_nan()
                    ),
                }
            }
            let gradient =
                session.gradient(&solution, Loss { controls: &[1.0; 4], ..Loss::default() });
            assert_eq!(gradient.unwrap().reason.is_some(), slopes.is_none());
        }
    }
}

#[test]
fn two_bounds_that_coincide_have_no_derivative_by_one_of_them() {
    let mut parameters = capped(2.0, 1.0);
    parameters["constraints"]
        .as_array_mut()
        .unwrap()
        .push(json!({"holds": "u <= 1", "players": ["one"]}));
    for equilibrium in BOTH {
        let mut session = session(&parameters, equilibrium, None);
        let solution = session.solve(Request::default()).unwrap();
        let found = session.sensitivities(&solution, &["wish", "limit"]).unwrap();
        assert_close(&json!(found[0].controls), &[0.0; 4], 1e-6);
        assert!(found[1].reason.as_ref().unwrap().contains("repeats another"));
    }
}

#[test]
fn an_input_near_zero_by_chance_or_far_from_it_is_differentiated_as_well() {
    for wish in [0.0, 1e-17, -3e-9, -4e6] {
        let mut parameters = capped(wish, 1.0);
        parameters["players"][0]["stage"] = "cosh(u - wish - 0.5)".into();
        parameters["constraints"] = json!([{"holds": "z <= 9"}]);
        let mut session = session(&parameters, Equilibrium::OpenLoop, None);
        let guess = [wish, 0.0, wish, 0.0];
        let solution = session.solve(Request::default().guess(Guess::Controls(&guess))).unwrap();
        let found = session.sensitivities(&solution, &["wish"]).unwrap();
        assert_close(&json!(found[0].states), &[0.0, 1.0, 2.0], 1e-6);
    }
}

#[test]
fn a_solution_of_other_inputs_is_not_differentiated() {
    for (equilibrium, (name, value)) in
        BOTH.into_iter().flat_map(|kind| [("other", 1.0), ("limit", 1.5)].map(|x| (kind, x)))
    {
        let mut session = session(&capped(2.0, 1.0), equilibrium, None);
        let solution = session.solve(Request::default()).unwrap();
        session.model_mut().set_input(name, &[value]).unwrap();
        let found = session.sensitivities(&solution, &["wish"]).unwrap();
        assert!(
            found[0].reason.as_ref().unwrap().contains("no equilibrium under the present inputs")
        );
    }
}

#[test]
fn in_feedback_the_derivative_by_the_start_is_not_the_gain() {
    let lake = "--plugin formula --params tests/corpus/lake.toml --json";
    let result = run(&format!("{lake} --sensitivity x0")).exits(0).json();
    let start = numbers(&result["states"][0])[0];
    let first = |by: f64| {
        numbers(
            &run(&format!("{lake} --tolerance 1e-11 --x0 {}", start + by)).exits(0).json()["controls"]
                [0],
        )[0]
    };
    let slope = (first(1e-4) - first(-1e-4)) / 2e-4;
    assert_close(&result["sensitivities"]["x0"]["controls"][0][0], &[slope], 1e-6);
    assert!(slope * numbers(&result["gains"][0][0])[0] < 0.0);
}

#[test]
fn in_a_linear_quadratic_game_it_is() {
    let result = run("--plugin lq-test --sensitivity x0 --json").exits(0).json();
    assert_close(
        &result["sensitivities"]["x0"]["controls"][0],
        &numbers(&result["gains"][0]),
        1e-8,
    );
}

#[test]
fn each_array_is_shaped_as_its_field_and_then_as_the_input() {
    let flags = "--plugin planar-robots --set horizon=30";
    let result = run(&format!(
        "{flags} --sensitivity goals --sensitivity alpha --sensitivity goals.2.1 --json"
    ))
    .exits(0)
    .json();
    let shape = |value: &Value| -> Vec<_> {
        std::iter::successors(value.as_array(), |list| list[0].as_array()).map(Vec::len).collect()
    };
    let found = &result["sensitivities"];
    assert_eq!(shape(&found["goals"]["controls"]), [30, 6, 3, 2]);
    assert_eq!(shape(&found["alpha"]["states"]), [31, 6]);
    assert_eq!(found["goals"]["costs"][1][2][1], found["goals.2.1"]["costs"][1]);

    let mut server = Server::start(command(&format!("serve {flags}")));
    let reply = server.ok(json!({"op": "solve", "sensitivity": ["alpha"], "fields": ["status"]}));
    assert_close(
        &reply["sensitivities"]["alpha"]["states"],
        &numbers(&found["alpha"]["states"]),
        1e-7,
    );
    assert!(server.ok(json!({"op": "solve"})).get("sensitivities").is_none());
    server.refused(r#"{"op": "solve", "sensitivity": ["alfa"]}"#, "no input `alfa`");
}

#[test]
fn a_wrong_name_is_refused_and_a_failed_solve_has_a_reason() {
    run("--plugin owner-dog --sensitivity cares").fails(2, &["did you mean `care`"]);
    run("--plugin owner-dog --sensitivity care --cooperate").fails(2, &["has sensitivities"]);
    let cut_short = "--plugin owner-dog --sensitivity care --max-iterations 1 --json";
    let found = &Scratch::default().run(cut_short).exits(1).json()["sensitivities"]["care"];
    assert!(
        found["costs"][0].is_null() && found["reason"].as_str().unwrap().contains("max-iterations")
    );
}

/// `fixtures/inputs.c` gives values only. Its best control is `reference / (1 + effort)`.
#[test]
fn a_c_game_without_derivatives_has_them_too() {
    let here = Scratch::default();
    here.compile("tests/fixtures/inputs.c", "game.so", &[]);
    for equilibrium in ["feedback", "open-loop"] {
        let asked = "--sensitivity reference --sensitivity effort --sensitivity x0";
        let solved =
            here.run(&format!("--plugin game.so --equilibrium {equilibrium} {asked} --json"));
        let found = &solved.exits(0).json()["sensitivities"];
        assert_close(&found["reference"]["controls"], &[0.5, 0.0, 0.0, 0.5], 1e-5);
        assert_close(&found["effort"]["controls"], &[-0.5, -1.0], 1e-5);
        assert_close(&found["effort"]["costs"], &[1.0 + 4.0], 1e-5);
        assert_close(&found["x0"]["states"], &[1.0, 0.0, 0.0], 1e-5);
    }
}
