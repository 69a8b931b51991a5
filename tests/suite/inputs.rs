//! Inputs from the command line, in requests, in cases and from the library.

use serde_json::{Value, json};
use stagewise_runtime::{Model, Session};
use stagewise_tests::{Scratch, assert_close, run};

/// A folder with a game whose best controls are `reference / (1 + effort)`, at first `[2, 4] / 2`.
fn follower() -> Scratch {
    let here = Scratch::default();
    here.compile("tests/fixtures/inputs.c", "game.so", &[]);
    here
}

#[track_caller]
fn assert_follows(result: &Value, reference: [f64; 2], effort: f64) {
    assert_eq!(result["inputs"], json!({"reference": reference, "effort": effort}), "{result}");
    assert_close(&result["controls"], &reference.map(|x| x / (1.0 + effort)), 1e-7);
}

#[test]
fn a_flag_sets_an_input_or_a_part_of_one() {
    let here = follower();
    let solve = |flags| here.run(&format!("--plugin game.so --json {flags}")).exits(0).json();
    assert_follows(&solve(""), [2.0, 4.0], 1.0);
    assert_follows(&solve("--input effort=3 --input reference=[-8,2]"), [-8.0, 2.0], 3.0);
    assert_follows(
        &solve("--input reference=-8,2 --input reference[1]=6 --set effort=2"),
        [-8.0, 6.0],
        2.0,
    );
    let described = here.run("describe --plugin game.so --input reference.0=5 --json").json();
    assert_eq!(described["inputs"], json!({"reference": [5.0, 4.0], "effort": 1.0}));
    run("describe --plugin planar-robots")
        .prints(&["goals = [[", "a list of 3 lists of 2 numbers"]);
}

#[test]
fn a_wrong_name_shape_or_number_is_refused_by_every_command() {
    for (input, why) in [
        ("alhpa=1", "did you mean `alpha`"),
        ("alpha=[1]", "is a number, but [1] is not"),
        ("alpha=NaN", "not a finite number"),
        ("alpha=1e999", "not a finite number"),
        ("alpha=null", "not a finite number"),
        ("alpha.0=1", "there is no `alpha.0`"),
        ("goals=1", "3 lists of 2 numbers, but 1 is not a list"),
        ("goals=[1,2,3,4,5,6]", "has 6 items"),
        ("goals=[[1,2],[3,4],[5]]", "[5] has 1 item"),
        ("goals.3=1,2", "there is no `goals.3`"),
    ] {
        run(&format!("--plugin planar-robots --input {input}")).fails(2, &[why]);
    }
    let here = follower();
    here.write("u.json", "[0, 0]").write("c.jsonl", "{}");
    for command in
        ["describe", "check", "serve", "batch --cases c.jsonl", "verify --solution u.json"]
    {
        here.run(&format!("{command} --plugin game.so --input efort=1"))
            .fails(2, &["no input `efort`"]);
    }
}

#[test]
fn a_result_is_verified_with_its_inputs_unless_a_flag_changes_them() {
    let here = follower();
    here.write("p.json", "{}").write("other.json", r#"{"effort": 7}"#);
    here.run("--plugin game.so --input effort=3 --input reference=1,5 --output r.json").exits(0);
    let verify =
        |flags| here.run(&format!("verify --plugin game.so --solution r.json --json {flags}"));
    for flags in ["", "--params p.json", "--set effort=1"] {
        assert_eq!(verify(flags).exits(0).json()["inputs"]["effort"], 3.0);
    }
    for flags in ["--input effort=7", "--set effort=7", "--params other.json"] {
        let judged = verify(flags).exits(1).json();
        assert_eq!(judged["inputs"], json!({"reference": [1.0, 5.0], "effort": 7.0}));
    }
    here.write("r.json", r#"{"controls": [0, 0], "inputs": {"refrence": [0, 0]}}"#);
    verify("").fails(2, &["r.json, line 1", "did you mean `reference`"]);
}

#[test]
fn a_server_keeps_inputs_until_they_are_changed() {
    let here = follower();
    let mut server = here.start("serve --plugin game.so --input effort=3");
    let solve = |inputs| json!({"op": "solve", "inputs": inputs});
    assert_follows(&server.ok(solve(json!({"reference": [4, 8]}))), [4.0, 8.0], 3.0);
    server.refused(solve(json!({"effort": 5, "reference": [1]})), "a list of 2 numbers");
    server.refused(json!({"op": "solve", "inputs": {"effort": 5}, "x0": [1, 2]}), "x0");
    server.refused(solve(json!([1])), "`inputs` must be");
    let reply = server.ok(solve(json!({"reference.1": -4})));
    assert_follows(&reply, [4.0, -4.0], 3.0);
    assert_eq!((&reply["warm"], &reply["generation"]), (&json!(true), &json!(1)));

    // Neither a new worker nor a swap loses them, but a new default is what its sender wants.
    #[cfg(target_os = "linux")]
    {
        let worker = stagewise_tests::children(server.id())[0];
        stagewise_tests::signal(worker, "KILL");
        stagewise_tests::wait_until(|| stagewise_tests::has_ended(worker));
    }
    assert_follows(&server.ok(solve(Value::Null)), [4.0, -4.0], 3.0);
    assert_eq!(server.ok(json!({"op": "load", "plugin": "game.so"}))["inputs"], reply["inputs"]);
    server.ok(json!({"op": "load", "set": {"effort": 7}}));
    assert_follows(&server.ok(solve(json!({}))), [4.0, -4.0], 7.0);
}

#[test]
fn a_case_has_its_own_inputs_and_no_other_s() {
    let here = follower();
    let cases = [
        json!({"inputs": {"effort": 3}}),
        json!({"inputs": {"reference": [1]}}),
        json!({}),
        json!({"set": {"effort": 4}, "inputs": {"reference.0": 10}}),
    ];
    here.write("c.jsonl", cases.map(|case| format!("{case}\n")).concat());
    let lines = here
        .run("batch --plugin game.so --cases c.jsonl --jobs 1 --input reference.1=5")
        .exits(1)
        .json_lines();
    assert_follows(&lines[0], [2.0, 5.0], 3.0);
    assert_eq!(lines[1]["ok"], false);
    assert_follows(&lines[2], [2.0, 5.0], 1.0);
    assert_follows(&lines[3], [10.0, 5.0], 4.0);
}

#[test]
fn a_sweep_goes_from_a_table_to_a_table() {
    let here = follower();
    here.write("c.csv", "id;Effort;reference[0]\nlow;0,5;3\nhigh;3;-2\n");
    here.run("batch --plugin game.so --cases c.csv --output r.csv --fields controls").exits(0);
    let table = here.read("r.csv");
    let rows: Vec<Vec<_>> = table.lines().map(|row| row.split(',').collect()).collect();
    assert_eq!(
        rows[0],
        ["id", "ok", "effort", "reference.0", "controls.0.u", "controls.1.u", "error"]
    );
    for (row, expected) in
        rows[1..].iter().zip([[0.5, 3.0, 2.0, 4.0 / 1.5], [3.0, -2.0, -0.5, 1.0]])
    {
        let numbers = row[2..6].iter().map(|cell| cell.parse::<f64>().unwrap());
        assert_close(&numbers.collect(), &expected, 1e-7);
    }
    assert_eq!(rows.len(), 3);
}

#[test]
fn a_refusal_changes_no_input_of_a_model() {
    let here = follower();
    let mut model = Model::open(here.path("game.so"), &json!({})).unwrap();
    model.set_input("reference", &[5.0, 6.0]).unwrap();
    for (key, numbers) in
        [("reference", &[1.0][..]), ("reference", &[1.0, f64::NAN]), ("other", &[1.0])]
    {
        model.set_input(key, numbers).unwrap_err();
    }
    model.set_inputs(&["effort=2", "reference=true"].map(|one| one.parse().unwrap())).unwrap_err();
    assert_eq!(model.inputs().numbers(), [5.0, 6.0, 1.0]);
}

#[test]
fn a_session_moves_between_threads_and_writes_only_its_own_game_s_results() {
    let here = follower();
    let session = |model| Session::new(model, stagewise::Options::default()).unwrap();
    let mut own = session(Model::open(here.path("game.so"), &json!({})).unwrap());
    let solve = || own.solve(stagewise::Request::default()).unwrap();
    let solution = std::thread::scope(|scope| scope.spawn(solve).join().unwrap());
    own.save(&solution, here.path("r.json")).unwrap();
    assert_follows(&serde_json::from_str(&here.read("r.json")).unwrap(), [2.0, 4.0], 1.0);
    let mut other = session(Model::open(stagewise_tests::plugin("owner-dog"), &json!({})).unwrap());
    assert!(
        other
            .save(&solution, here.path("r.html"))
            .unwrap_err()
            .to_string()
            .contains("another game")
    );
}

#[test]
fn a_column_may_name_a_formula_file_s_input_or_definition() {
    let here = Scratch::default();
    let game = json!({
        "horizon": 2, "inputs": {"reference": [2, 4]}, "define": {"effort": 1},
        "players": [{"name": "one", "controls": ["u"], "stage": "(u - reference[k])^2 + effort*u^2"}],
    });
    here.write("game.json", game.to_string()).write("c.csv", "effort,reference.0\n3,8\n");
    let line = here.run("batch --plugin formula --params game.json --cases c.csv").exits(0).json();
    assert_close(&line["controls"], &[2.0, 1.0], 1e-9);
}
