//! What release 1.1 added keeps working. See `fixtures/v1.1`, whose README derives the answers.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};
use stagewise::{Stages, Weights};
use stagewise_runtime::Model;
use stagewise_tests::{Run, Scratch, assert_close, command, numbers, repository};

use super::assert_kept;

const CONTROLS: [f64; 4] = [1.75, 3.25, 2.0, 3.0];
/// With a tax of 5.
const TAXED: [f64; 4] = [1.375, 3.625, 1.0, 4.0];
const CLOSE: f64 = 1e-6;

fn frozen(name: &str) -> PathBuf {
    repository().join("tests/fixtures/v1.1").join(name)
}

fn read(name: &str) -> String {
    fs::read_to_string(frozen(name)).unwrap()
}

/// Runs the executable among the frozen files, with `requests.jsonl` as its input.
fn formulas(arguments: &str) -> Run {
    let mut host = command(&format!("{arguments} --plugin formula"));
    Run::of(host.current_dir(frozen("")).stdin(fs::File::open(frozen("requests.jsonl")).unwrap()))
}

/// A folder with `game.so`, built against the frozen header.
fn c_game() -> Scratch {
    let here = Scratch::default();
    here.compile(frozen("game.c"), "game.so", &["-Wall", "-Wextra", "-Werror"]);
    here
}

fn assert_is_the_quota_game(run: impl Fn(&str) -> Run) {
    for equilibrium in ["feedback", "open-loop"] {
        let flags = format!("solve --json --equilibrium {equilibrium}");
        let result = run(&format!("{flags} --sensitivity tax")).exits(0).json();
        assert_eq!(result["title"], "A shared quota");
        assert_eq!(result["inputs"], json!({"wishes": [4.0, 6.0], "tax": 2.0}));
        assert_close(&result["controls"], &CONTROLS, CLOSE);
        assert_close(&result["states"], &[1.0, 6.0, 11.0], CLOSE);
        assert_close(&result["costs"], &[9.796875, 9.28125], CLOSE);
        assert_close(&result["stage_costs"][1], &[1.765625, 3.25], CLOSE);
        assert_close(&result["outputs"]["total"], &[5.0; 2], CLOSE);
        assert_close(&result["outputs"]["shadow"], &[0.5; 3], CLOSE);
        let [quota, cap] = &result["constraints"].as_array().unwrap()[..] else {
            panic!("{result}")
        };
        assert_close(&quota["multipliers"], &[0.875, 0.5], CLOSE);
        assert_close(&cap["values"], &[2.25, 2.0], CLOSE);
        let slopes = [-1.0 / 8.0, 1.0 / 8.0, -1.0 / 3.0, 1.0 / 3.0];
        assert_close(&result["sensitivities"]["tax"]["controls"], &slopes, 1e-5);

        let taxed = run(&format!("{flags} --input tax=5")).exits(0).json();
        assert_close(&taxed["controls"], &TAXED, CLOSE);
    }
    run("check").exits(0);
}

#[test]
fn a_c_plugin_gives_its_curvature_as_factors() {
    let here = Scratch::default();
    here.compile(frozen("curved.c"), "game.so", &[]);
    let gains = |how: &str| {
        here.run(&format!("--plugin game.so --json {how}")).exits(0).json()["gains"].take()
    };
    assert_close(&gains(""), &numbers(&gains("--set listed=true")), CLOSE);
    // A wrong factor shows that they are read.
    here.compile(frozen("curved.c"), "wrong.so", &["-DSLIP=\"half\""]);
    here.run("check --plugin wrong.so").exits(1);
}

#[test]
fn a_c_plugin_works_with_every_extension() {
    let here = c_game();
    let run = |arguments: &str| here.run(&format!("{arguments} --plugin game.so"));
    assert_is_the_quota_game(run);
    run("solve --input tax=-20").fails(2, &["the subsidy is too large"]);
}

/// The extensions that leave no mark on a result.
#[test]
fn a_c_plugin_gives_its_guess_steps_gradient_and_goal() {
    let mut model = Model::open(c_game().path("game.so"), &json!({})).unwrap();
    let game = model.game();
    let mut states = [0.0; 6];
    assert_eq!(game.guess_states(&[1.0, 0.0], &mut states), Ok(true));
    assert_eq!(states, [1.0, 0.0, 5.0, 0.0, 9.0, 0.0]);

    let controls = &[1.0, 2.0, 0.0, 3.0, 4.0, 0.0];
    let (stages, mut next) =
        (Stages { first: 0, count: 2, states: &states[..4], controls }, [0.0; 4]);
    game.steps(stages, &mut next).unwrap();
    assert_eq!(next, [4.0, 1.0, 12.0, 3.0]);

    // The first player's cost at stage 0, and the slope of the second's by `b` at stage 1.
    let (mut values, mut slopes, mut direction) = ([0.0; 14], [0.0; 14], [0.0; 10]);
    (values[2], slopes[7 + 3], direction[5 + 3]) = (1.0, 1.0, 1.0);
    let weights = Weights { values: &values, direction: &direction, slopes: &slopes };
    let mut gradient = [0.0; 3];
    assert_eq!(game.input_gradient(stages, weights, &mut gradient), Ok(true));
    assert_eq!(gradient, [3.0, -1.0, 0.0]);

    model.set_input("wishes.1", &[7.0]).unwrap();
    let hints = model.instance().drawing().unwrap().unwrap();
    assert_close(&hints["bodies"][0]["goal"], &[4.0, 7.0], 0.0);
}

#[test]
fn a_c_program_works_with_the_frozen_headers_and_with_todays() {
    let here = c_game();
    here.copy(frozen("program.c"), "program.c").copy(frozen("game.c"), "game.c");
    // The headers beside a file are found first.
    for folder in [frozen(""), here.path("")] {
        let sources = ["program.c", "game.c"].map(|name| folder.join(name));
        let mut program = here.embed(&sources.each_ref().map(|path| path.to_str().unwrap()))();
        Run::of(program.args([frozen("game.toml"), here.path("game.so"), here.path("r.json")]))
            .exits(0);
        let saved: Value = serde_json::from_str(&here.read("r.json")).unwrap();
        assert_close(&saved["controls"], &CONTROLS, CLOSE);
    }
}

#[test]
fn the_new_keys_of_a_formula_file_keep_their_meaning() {
    assert_is_the_quota_game(|arguments| formulas(&format!("{arguments} --params game.toml")));
}

#[test]
fn the_new_syntax_keeps_its_meaning() {
    let result =
        formulas("solve --params syntax.toml --equilibrium open-loop --json").exits(0).json();
    assert_close(&result["controls"], &[1.0, 2.0, 3.0, 4.0].repeat(2), CLOSE);
    assert_close(&result["costs"], &[0.5, 1.0], CLOSE);
    let states = ["p[0][0]", "p[0][1]", "p[1][0]", "p[1][1]", "clock", "still[0]", "still[1]"];
    assert_eq!(result["state_names"], json!(states));
    assert_eq!(result["players"][1]["name"], "walker[1]");
    assert_eq!(result["constraints"][1]["name"], "near[1][0]");
    let outputs = result["outputs"].as_object().unwrap();
    assert_eq!(outputs.len(), 39, "{:?}", outputs.keys().collect::<Vec<_>>());
    for (name, values) in outputs {
        let values = numbers(values);
        assert!(values.len() == 3 && values.iter().all(|v| v.abs() < CLOSE), "{name}: {values:?}");
    }
}

/// Blanks what may be null or not according to where a search stopped, and keeps its keys.
fn forget_where_it_stopped(answer: &mut Value) {
    if answer.get("diagnosis").is_some() {
        for field in [
            "/diagnosis/player",
            "/diagnosis/stage",
            "/diagnosis/constraint",
            "/players/0/curvature",
        ] {
            *answer.pointer_mut(field).unwrap_or_else(|| panic!("{field} is missing")) =
                Value::Null;
        }
    }
}

/// Compares what the question decides, and nothing that the search's path does.
fn assert_same_answer(old: &Value, new: &Value, file: &str) {
    const WORDS: [&str; 5] =
        ["/format", "/ok", "/status", "/diagnosis/cause", "/approximations/0/cause"];
    const NUMBERS: [&str; 13] = [
        "/states",
        "/controls",
        "/costs",
        "/stage_costs",
        "/costates",
        "/estimates/tax",
        "/sensitivities/wishes/controls",
        "/sensitivities/tax/costs",
        "/sensitivities/x0/states",
        "/cooperation/losses",
        "/policy/controls",
        "/steady_state/states",
        "/steady_state/eigenvalues",
    ];
    let both = |field| Some((field, old.pointer(field)?, new.pointer(field).unwrap()));
    for (field, old, new) in WORDS.into_iter().filter_map(both) {
        assert_eq!(old, new, "{file}: {field}");
    }
    // Of several equilibria, any may come first.
    if old["status"] == "converged" && old.get("equilibria").is_none() {
        for (field, old, new) in NUMBERS.into_iter().filter_map(both) {
            println!("{file}: {field}");
            assert_close(new, &numbers(old), 1e-4);
        }
    }
}

#[test]
fn every_answer_keeps_its_fields_and_their_meaning() {
    let commands = read("commands.txt");
    assert_eq!(commands.lines().count(), 13);
    for line in commands.lines() {
        let [file, code, arguments] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!() };
        let texts = [
            read(&format!("results/{file}")),
            formulas(arguments).exits(code.parse().unwrap()).stdout,
        ];
        let [old, new] = texts.map(|text| {
            let values = serde_json::Deserializer::from_str(&text).into_iter();
            let mut answers = values.collect::<Result<Vec<Value>, _>>().unwrap();
            answers.iter_mut().for_each(forget_where_it_stopped);
            answers
        });
        assert_eq!(old.len(), new.len(), "{file}");
        for (old, new) in old.iter().zip(&new) {
            assert_kept(old, new, file);
            assert_same_answer(old, new, file);
        }
    }
}

#[test]
fn tables_keep_their_columns() {
    let here = Scratch::default();
    for (file, arguments) in [
        ("result.csv", "solve --columns stage_costs,costates"),
        ("sweep.csv", "batch --cases cases.csv"),
    ] {
        let output = here.path(file);
        formulas(&format!("{arguments} --params game.toml --output {}", output.display())).exits(0);
        let (old, new) = (read(&format!("results/{file}")), here.read(file));
        assert_eq!(old.lines().next(), new.lines().next());
        assert_eq!(old.lines().count(), new.lines().count());
    }
}

#[test]
fn results_are_read_as_solutions_guesses_and_observations() {
    for file in ["result.json", "curvature.json", "equilibria.json", "fit.json"] {
        formulas(&format!("verify --solution results/{file}")).exits(0);
    }
    formulas("verify --params game.toml --solution results/result.csv").exits(0);

    for file in ["result.json", "result.csv", "barrier.json", "diagnosis.json", "fit.json"] {
        let result = formulas(&format!("solve --params game.toml --guess results/{file} --json"));
        assert_close(&result.exits(0).json()["controls"], &CONTROLS, CLOSE);
    }
    // None of these is an equilibrium in open loop, so a solve without steps gives it back.
    for file in ["curvature.json", "markov.json", "stationary.json", "cooperation.json"] {
        let flags = "solve --params lake.toml --equilibrium open-loop --max-iterations 0 --json";
        let result = formulas(&format!("{flags} --guess results/{file}")).exits(1).json();
        let guess: Value = serde_json::from_str(&read(&format!("results/{file}"))).unwrap();
        assert_close(&result["controls"], &numbers(&guess["controls"]), CLOSE);
    }

    for (observed, tax) in [("results/result.json", 2.0), ("observed.csv", 5.0)] {
        let flags = "fit --params game.toml --input tax=3 --estimate tax --json";
        let fit = formulas(&format!("{flags} --observed {observed}")).exits(0).json();
        assert_close(&fit["estimates"]["tax"], &[tax], 1e-4);
    }
}
