//! `from_file`.

use serde_json::json;
use stagewise_tests::{Scratch, assert_close};

/// A folder in which `model/game.toml` follows the column `level` of `model/demand.csv`.
fn follower(table: impl AsRef<[u8]>) -> Scratch {
    let here = Scratch::default();
    std::fs::create_dir(here.path("model")).unwrap();
    here.write("model/demand.csv", table).write(
        "model/game.toml",
        r#"
            horizon = 2
            define.demand = { from_file = "demand.csv", column = "level" }
            players = [{ name = "one", controls = ["u"], stage = "(u - demand[k])^2" }]
        "#,
    );
    here
}

const GAME: &str = "--plugin formula --params model/game.toml";

#[test]
fn a_column_is_read_as_people_save_it() {
    for table in [
        "level\n1.5\n-2\n",
        "level\n1,5\n-2\n",
        "\u{feff}year;Level;note\r\n2020;1,5;\"a; b\"\r\n2021;-2;\r\n2022;;later\r\n",
        "Demand by year\n\n,year,level\n0,2020,1.5\n1,2021,-2.0\n",
        "# year level\n2020 1.5e0\n2021 -2\n",
    ] {
        let result = follower(table).run(&format!("{GAME} --json")).exits(0).json();
        assert_eq!(result["params"]["define"]["demand"], json!([1.5, -2.0]), "{table}");
    }
}

#[test]
fn a_faulty_table_is_refused_with_its_line_and_its_key() {
    for (table, words) in [
        ("year,levle\n1,2\n2,3\n", "line 1: no column is named `level`"),
        ("price\n2\n3\n", "the columns are `price`"),
        ("2\n3\n", "no header"),
        ("year,level\n1,2\n2,\n3,4\n", "line 3"),
        ("year,level\n1,2\n2,many\n", "line 3"),
        ("year,level\n", "no numbers"),
    ] {
        follower(table).run(GAME).fails(2, &["demand.csv", words, "`define.demand`"]);
    }
    follower("level\n1\n").run(GAME).fails(2, &["too short", "at stage 1"]);
    let totalled = follower("year,level\n1,2\n2,3\n3,4\nTotal,9\n").run(GAME).exits(0);
    assert!(totalled.stderr.contains("line 5: reading this row as data"));
    let here = follower("level\n1\n\n2\n3\n");
    assert!(here.run(GAME).exits(0).stderr.contains("line 3: skipping this empty line"));
    here.run(&format!("{GAME} --set define.demand.from_file=absent.csv")).fails(2, &["absent.csv"]);
}

#[test]
fn a_result_needs_no_table_and_replaces_none() {
    let here = follower("level\n1\n2\n");
    here.run(&format!("{GAME} --output model/demand.csv")).fails(2, &["demand.csv"]);
    here.run(&format!("{GAME} --output r.json")).exits(0);
    std::fs::remove_file(here.path("model/demand.csv")).unwrap();
    here.run("verify --plugin formula --solution r.json").exits(0);
}

#[test]
fn flags_cases_and_requests_may_name_other_tables_and_numbers() {
    let here = follower("level,high\n1,10\n2,20\n");
    here.write("other.csv", "level\n7\n8\n");
    for (set, controls) in [
        ("define.demand.column=high", [10.0, 20.0]),
        ("define.demand.from_file=other.csv", [7.0, 8.0]),
        ("define.demand.1=5", [1.0, 5.0]),
    ] {
        let result = here.run(&format!("{GAME} --json --set {set}")).exits(0).json();
        assert_close(&result["controls"], &controls, 1e-8);
    }
    here.write(
        "model/cases.jsonl",
        r#"{"set": {"define.demand": {"from_file": "demand.csv", "column": "high"}}}"#,
    );
    let batch = here.run(&format!("batch {GAME} --cases model/cases.jsonl --fields controls"));
    assert_close(&batch.exits(0).json_lines()[0]["controls"], &[10.0, 20.0], 1e-8);
    let mut server = here.start(&format!("serve {GAME}"));
    server.ok(json!({"op": "load", "set": {"define.demand": {"from_file": "other.csv"}}}));
    assert_close(&server.ok(json!({"op": "solve"}))["controls"], &[7.0, 8.0], 1e-8);
}

#[test]
fn any_plugin_takes_a_matrix_from_a_table() {
    let here = Scratch::default();
    here.write("goals.csv", "x,y\n1,0\n0,1\n0.5,-1\n").write("bare.csv", "1,0\n0,1\n0.5,-1\n");
    for link in
        [r#"{ from_file = "goals.csv", column = ["x", "y"] }"#, r#"{ from_file = "bare.csv" }"#]
    {
        here.write("robots.toml", format!("goals = {link}"));
        let outline =
            here.run("describe --plugin planar-robots --params robots.toml --json").exits(0);
        assert_close(&outline.json()["params"]["goals"], &[1.0, 0.0, 0.0, 1.0, 0.5, -1.0], 1e-15);
    }
}
