//! A result in CSV reads back exactly.

use serde_json::{Value, json};
use stagewise_tests::{Scratch, numbers};

/// Solves into `r.csv`, and returns the result.
fn solve(here: &Scratch, game: &str) -> Value {
    here.run(&format!("{game} --output r.csv --json")).json()
}

fn assert_reads_back(here: &Scratch, game: &str, result: &Value) {
    let again = here.run(&format!("{game} --guess r.csv --max-iterations 0 --json")).json();
    assert_eq!(again["controls"], result["controls"], "{game}");
}

#[test]
fn a_row_has_the_stage_the_states_and_the_controls_with_every_digit() {
    let here = Scratch::default();
    let result = solve(&here, "--plugin owner-dog");
    let table = here.read("r.csv");
    let mut lines = table.lines();
    assert_eq!(lines.next(), Some("stage,x_owner,x_dog,u_owner,u_dog"));
    assert_eq!(lines.clone().count(), 11);
    for (stage, line) in lines.enumerate() {
        let cells: Vec<_> = line.split(',').map(|cell| cell.parse::<f64>().ok()).collect();
        let [x, u] = ["states", "controls"].map(|key| &result[key][stage]);
        let expected = [&json!(stage), &x[0], &x[1], &u[0], &u[1]].map(Value::as_f64);
        assert_eq!(cells, expected);
    }
}

#[test]
fn it_is_the_same_guess_and_the_same_solution() {
    let here = Scratch::default();
    here.copy("tests/cases/no-stages.toml", "none.toml");
    here.copy("examples/crossing.toml", "crossing.toml");
    let games = [
        "--plugin planar-robots",
        "--plugin formula --params crossing.toml --equilibrium open-loop",
        "--plugin formula --params none.toml",
    ];
    for game in games {
        let result = solve(&here, game);
        assert_reads_back(&here, game, &result);
        let verdict = here.run(&format!("verify {game} --solution r.csv --json")).exits(0).json();
        assert_eq!(verdict["costs"], result["costs"], "{game}");
    }
}

#[test]
fn it_is_judged_at_its_own_barrier_level_as_the_json_is() {
    let here = Scratch::default();
    here.copy("examples/capacity.toml", "game.toml");
    let game = "--plugin formula --params game.toml --equilibrium open-loop";
    solve(&here, &format!("{game} --barrier 1e-3 --output r.json"));
    let verdict =
        |file: &str| here.run(&format!("verify {game} --solution {file} --json")).exits(0).json();
    let table = here.read("r.csv");
    let rows = table.split_once('\n').unwrap().1;
    here.write("bare.csv", rows).write("spaced.txt", rows.replace(',', " "));
    for file in ["r.csv", "bare.csv", "spaced.txt"] {
        assert_eq!(verdict(file), verdict("r.json"), "{file}");
    }
}

#[test]
fn it_records_its_start() {
    let here = Scratch::default();
    solve(&here, "--plugin owner-dog --x0 -0.5,1.5");
    let verdict = here.run("verify --plugin owner-dog --solution r.csv --json").exits(0).json();
    assert_eq!(numbers(&verdict["x0"]), [-0.5, 1.5]);
}

#[test]
fn no_name_becomes_a_formula_and_every_name_reads_back() {
    let here = Scratch::default();
    let names = [r#""=1+1""#, r#""Stage""#, r#"" @a;-b,\"é\"\n""#, r#""'=1+1""#];
    let flags = ["STATE", "OTHER_STATE", "CONTROL", "OTHER_CONTROL"].into_iter().zip(names);
    let flags: Vec<_> = flags.map(|(key, name)| format!("-D{key}={name}")).collect();
    here.compile(
        "tests/fixtures/named.c",
        "named.so",
        &flags.iter().map(String::as_str).collect::<Vec<_>>(),
    );
    let result = solve(&here, "--plugin ./named.so");
    let header =
        concat!("\u{feff}", r#"stage_,'=1+1,Stage," '@a;'-b,""é""\n",''=1+1,"multiplier 0"#);
    assert!(here.read("r.csv").starts_with(header), "{}", here.read("r.csv"));
    assert_reads_back(&here, "--plugin ./named.so", &result);
}
