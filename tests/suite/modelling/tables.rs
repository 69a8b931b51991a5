//! `from_file`.

use serde_json::json;
use stagewise_tests::{Run, Scratch, Server, assert_close, wait_until};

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
    let here = follower("level\n1\n2\n");
    here.run(&format!("{GAME} --set define.demand.from_file=absent.csv")).fails(2, &["absent.csv"]);
}

/// The run that reads all of a table, or its column `level` if it has one.
fn described(table: &str) -> Run {
    let column = if table.contains("level") { r#", column = "level""# } else { "" };
    let game = r#"horizon = 1
        players = [{ name = "one", controls = ["u"], stage = "u^2" }]"#;
    let here = Scratch::default();
    here.write("d.csv", table)
        .write("g.toml", format!("{game}\ndefine.d = {{ from_file = 'd.csv'{column} }}"))
        .run("describe --plugin formula --params g.toml --json")
}

#[test]
fn rows_keep_their_stages_under_any_numbering() {
    for table in [
        "stage,level\n2,12.5\n0,10.5\n1,11.5\n",
        "k,level\n1,10.5\n2,11.5\n3,12.5\n",
        "time (s),level\n0,10.5\n0.033,11.5\n0.067,12.5\n",
        "year,level\n2020,10.5\n,\n2025,11.5\n2030,12.5\n",
        "date,level\n2024-02-28,10.5\n2024-02-29,11.5\n2024-03-01,12.5\n",
        ",level\n2024-10-27 02:00:00+02:00,10.5\n2024-10-27 02:00:00+01:00,11.5\n2024-10-27 03:00:00+01:00,12.5\n",
        "step,level\n0.1,10.5\n0.1,11.5\n0.1,12.5\n",
        "\nlevel\n\n10.5\n\n11.5\n\n12.5\n\n\n",
        "\"level\"\n\"1\" 10.5\n\"2\" 11.5\n\"3\" 12.5\n",
        // Without names: pandas, R's `write.csv` and `write.table`, and NumPy.
        ",0\n0,10.5\n1,11.5\n2,12.5\n",
        "\"\",\"x\"\n\"1\",10.5\n\"2\",11.5\n\"3\",12.5\n",
        "\"x\"\n\"1\" 10.5\n\"2\" 11.5\n\"3\" 12.5\n",
        "1.05e+01\n1.15e+01\n1.25e+01\n",
    ] {
        let run = described(table).exits(0);
        assert_eq!(run.json()["params"]["define"]["d"], json!([10.5, 11.5, 12.5]), "{table}");
        assert!(!run.stderr.contains("d.csv"), "{table}: {}", run.stderr);
    }
    for table in [
        "Matrix,\n,\n1.5,2\n3,4\n",
        ",0,1\n0,1.5,2\n1,3,4\n",
        "\"\";\"V1\";\"V2\"\n\"1\";1,5;2\n\"2\";3;4\n",
    ] {
        let matrix = &described(table).exits(0).json()["params"]["define"]["d"];
        assert_eq!(*matrix, json!([[1.5, 2.0], [3.0, 4.0]]), "{table}");
    }
}

#[test]
fn a_row_that_might_move_to_another_stage_is_refused() {
    for (table, words) in [
        ("0\n10.5\n11.5\n", "line 1: this row may be the header that pandas writes"),
        ("0,1\n10.5,1.0\n11.5,2.0\n", "line 1: this row may be the header"),
        ("level,p\n10.5,1\n,\n12.5,3\n", "line 3: this row is empty"),
        ("level p\n10.5 1\n \n12.5 3\n", "line 3: this row is empty"),
        ("\t\n10.5\t1\n12.5\t3\n", "line 1: this row is empty"),
        ("level\n\"\"\n11.5\n12.5\n", "line 2: this row is empty"),
        ("level\n\n11.5\n12.5\n", "line 2: this row is empty"),
        ("level\n1\n\n2\n3\n", "line 3: this row is empty"),
        ("-\n11.5\n12.5\n", "line 1: this row is empty"),
        ("stage,level\n0,1\n1,2\n3,4\n", "line 4: stage 3 follows stage 1"),
        ("stage,level\n0,1\n1,2\n1,4\n", "line 4: stage 1 follows stage 1"),
        ("stage,level\n1,1\n2,2\n", "line 2: the first stage here is 1"),
        ("k,level\n0,1\n2,2\n1,4\n", "line 4: `k` goes from 2 to 1"),
        ("k,level\n0,1\n1,2\n3,4\nAll,0\n", "line 4: `k` goes from 1 to 3"),
        ("t,level\n2,1\n3,2\n", "line 2: `t` begins at 2"),
        ("Year,level\n2020,1\n2021,2\n2023,4\n", "line 4: `Year` goes from 2021 to 2023"),
        (",level\n2020-08,1\n2020-07,2\n", "line 3: the dates do not advance"),
        ("time,level\n0 days 02:00:00,1\n0 days 01:00:00,2\n", "line 3: the dates do not"),
        (",level\n2021-01-01,1\n2020-01-01,2\n", "line 3: the dates do not advance"),
    ] {
        described(table).fails(2, &["d.csv", words]);
    }
}

#[test]
fn rows_that_may_be_meant_as_they_stand_are_read_so_with_a_warning() {
    for (table, words) in [
        ("0\n1\n2\n", "line 1: reading it as data"),
        (",level\n0,0\n1,1\n3,2\n", "line 4: reading the rows as they stand"),
        (",level\n1,0\n2,1\n3,2\n", "line 2: reading the rows as they stand"),
        (",index,level\n0,0,0\n1,1,1\n2,3,2\n", "goes from 1 to 3"),
        ("\"level\"\n\"1\" 0\n\"2\" 1\n\"4\" 2\n", "goes from 2 to 4"),
        ("period,level\n2020Q3,0\n2020Q4,1\n2021Q2,2\n", "the dates skip"),
        (",level\n2,0\n3,1\n4,2\n", "line 2: reading the rows as they stand"),
        ("day,level\n2024-01-04,0\n2024-01-05,1\n2024-01-08,2\n", "the dates skip"),
    ] {
        let run = described(table).exits(0);
        assert_eq!(run.json()["params"]["define"]["d"], json!([0.0, 1.0, 2.0]), "{table}");
        assert!(run.stderr.contains(words), "{table}: {}", run.stderr);
    }
}

#[test]
fn a_numbering_that_the_game_reads_is_data() {
    let here = follower("t,level\n0,1\n1,2\n5,3\n");
    here.run(GAME).fails(2, &["`t` goes from 1 to 5"]);
    let knots = r#"define.knots={"from_file":"model/demand.csv","column":"t"}"#;
    here.run(&format!("{GAME} --set {knots}")).exits(0);
    let pandas =
        follower("0\n0.5\n1.5\n").run(&format!("{GAME} --json --set define.demand.column=\"0\""));
    assert_close(&pandas.exits(0).json()["controls"], &[0.5, 1.5], 1e-8);
}

#[test]
fn a_case_or_a_request_may_change_only_the_file_or_the_column() {
    let here = follower("level,high\n1,10\n2,20\n");
    here.write("model/other.csv", "level\n7\n8\n").write(
        "model/cases.csv",
        "define.demand.from_file,define.demand.column\nother.csv,level\ndemand.csv,high\n",
    );
    let batch = here.run(&format!("batch {GAME} --cases model/cases.csv --fields controls"));
    for (line, controls) in batch.exits(0).json_lines().iter().zip([[7.0, 8.0], [10.0, 20.0]]) {
        assert_close(&line["controls"], &controls, 1e-8);
    }
    for table in ["demand", "other"] {
        here.run(&format!("batch {GAME} --cases model/cases.csv --output model/{table}.csv"))
            .fails(2, &["also an input"]);
    }
    let mut server = here.start(&format!("serve {GAME}"));
    server.ok(json!({"op": "load", "set": {"define.demand.from_file": "model/other.csv"}}));
    assert_close(&server.ok(json!({"op": "solve"}))["controls"], &[7.0, 8.0], 1e-8);
}

#[test]
fn a_server_watches_the_tables_and_keeps_what_was_set() {
    let here = follower("level\n1\n2\n");
    let mut server = here.start(&format!("serve {GAME} --watch"));
    let reaches = |server: &mut Server, controls: [f64; 2]| {
        wait_until(|| {
            let found = server.ok(json!({"op": "solve"}))["controls"].clone();
            (0..2).all(|k| (found[k][0].as_f64().unwrap() - controls[k]).abs() < 1e-8)
        });
    };
    server.ok(json!({"op": "load", "set": {"define.demand.1": 5}}));
    here.write("model/demand.csv", "level\n3\n4\n");
    reaches(&mut server, [3.0, 5.0]);
    // The game now names a table that is written only afterwards.
    here.write("model/game.toml", here.read("model/game.toml").replace("demand.csv", "late.csv"));
    wait_until(|| server.log().contains("late.csv"));
    here.write("model/late.csv", "level\n8\n9\n");
    reaches(&mut server, [8.0, 9.0]);
}

#[test]
fn a_batch_is_not_resumed_over_a_changed_table() {
    let here = follower("level\n1\n2\n");
    here.write("cases.jsonl", r#"{"set": {"define.demand.from_file": "own.csv"}}"#);
    let batch =
        format!("batch {GAME} --cases cases.jsonl --fields controls --output o.jsonl --resume");
    for level in [2.0, 9.0] {
        here.write("own.csv", format!("level\n{level}\n{level}\n")).run(&batch).exits(0);
        let line: serde_json::Value = serde_json::from_str(&here.read("o.jsonl")).unwrap();
        assert_close(&line["controls"], &[level, level], 1e-8);
    }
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
