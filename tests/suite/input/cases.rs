//! The cases of a batch.

use std::io::Write;
use std::process::Command;

use serde_json::{Value, json};
use stagewise_runtime::{Result, input};
use stagewise_tests::{Run, Scratch};

use super::{assert_refused, read, savings};

fn columns() -> input::Columns {
    let names = |list: &str| list.split(' ').map(String::from).collect();
    input::Columns {
        states: names("x y"),
        inputs: names("tax goals"),
        parameters: names("horizon tax"),
    }
}

/// Each case as `[id, x0]`, or with its fault, from the line on, in place of `x0`.
fn cases(name: &str, contents: impl AsRef<[u8]>) -> Result<Value> {
    let summary = |case: input::Case| match case.fault {
        Some(fault) => json!([case.id, fault.split_once(&format!("{name}, ")).unwrap().1]),
        None => json!([case.id, case.x0]),
    };
    read(name, contents, |path| Ok(input::cases(path, &columns())?.map(summary).collect()))
}

#[test]
fn every_form_gives_the_same_cases() {
    let files = [
        (
            "c.JSONL",
            "# two\n{\"id\": \"Zoë\", \"x0\": [0.5, 120]}\n{\"x0\": [\"-1\", 2.0], \"id\": 7}\n",
        ),
        ("c.json", "[\n{\"id\": \"Zoë\", \"x0\": [0.5, 120]},\n{\"id\": 7, \"x0\": [-1, 2]}\n]\n"),
        ("c.CSV", "id,x,y\nZoë,0.5,120\n7,-1,2\n"),
        ("c.txt", "Starts\n;Y;X;ID\n0;120;0,5;Zoë\n1;2;-1;7\n"),
        ("c", "# x y id\n0.5 120 Zoë\n-1 2 7\n"),
    ];
    for (name, text) in files {
        for (how, bytes) in savings(text) {
            let expected = json!([["Zoë", [0.5, 120.0]], [7, [-1.0, 2.0]]]);
            assert_eq!(cases(name, bytes), Ok(expected), "{name}, {how}");
        }
    }
}

#[test]
fn a_faulty_case_keeps_its_place_and_costs_no_other() {
    let table = cases("c.csv", "id,x,y\n007,,1\n#2,1,NaN\n\nc,1\nd,1,2");
    let expected = json!([
        ["007", "line 2: the cell for `x` is empty"],
        ["#2", "line 3: the cell for `y` is `NaN`, not a finite number"],
        ["c", "line 5: this row has 2 cells, but the table has 3"],
        ["d", [1.0, 2.0]],
    ]);
    assert_eq!(table, Ok(expected));

    let long = "x".repeat(16_100_000);
    let lines =
        format!("{{\"id\":1,\"x0\":[NaN]}}\n{{\"x0\":[],\"x0\":[]}}\n{long}\n{{\"x0\":[1,2]}}");
    let expected = json!([
        [1, "line 1: NaN is not a finite number (column 15)"],
        [null, "line 2: duplicate key `x0`; keep one (column 13)"],
        [null, "line 3: the line is over the limit of 16.0 MB"],
        [null, [1.0, 2.0]],
    ]);
    assert_eq!(cases("c.jsonl", lines), Ok(expected));
}

#[test]
fn a_file_that_gives_no_case_is_refused() {
    assert_refused(cases("c.jsonl", "\n"), "it has no cases");
    assert_refused(cases("c.csv", "x,y\n"), "it has no cases");
    assert_refused(cases("c.csv", "x,z\n1,2"), "line 1: no column is named `y`");
}

#[test]
fn what_may_be_meant_otherwise_is_warned_of() {
    let here = Scratch::default();
    let warnings =
        |table| here.write("c.csv", table).run("batch --plugin owner-dog --cases c.csv").stderr;
    let extras = warnings("id,x_owner,x_dog,horizn\nfirst,-1,2,5\nTotal,-1,2,5");
    let ignored = "line 1: ignoring columns that are no state, input or parameter: `horizn`; did you mean `horizon`";
    assert!(extras.contains(ignored), "{extras}");
    assert!(extras.contains("line 3: reading this as a case; if it sums up"), "{extras}");
    assert!(warnings("0,1\n-1.0,2.0").contains("line 1: reading this as a case; if it numbers"));
}

#[test]
fn cases_come_from_a_pipe_before_it_ends() {
    for (opening, line) in [("", "{\"x0\": [1, 2]}\n"), ("x,y\n", "1,2\n")] {
        let here = Scratch::default();
        let pipe = here.path("cases");
        Run::of(Command::new("mkfifo").arg(&pipe)).exits(0);
        std::thread::scope(|scope| {
            // It writes for as long as anyone reads.
            scope.spawn(|| {
                let mut out = std::fs::File::options().write(true).open(&pipe).unwrap();
                let mut texts = std::iter::once(opening).chain(std::iter::repeat(line));
                texts.try_for_each(|text| out.write_all(text.as_bytes())).unwrap_err();
            });
            let mut cases = input::cases(&pipe, &columns()).unwrap();
            assert_eq!(cases.nth(3000).unwrap().x0, Some(vec![1.0, 2.0]));
        });
    }
}

/// Each line of a batch of owner-dog as its id and the owner's start, or else as its error.
fn solved(table: impl AsRef<[u8]>, name: &str) -> (Vec<String>, String) {
    let here = Scratch::default();
    let batch = here.write(name, table).run(&format!("batch --plugin owner-dog --cases {name}"));
    let summary = |line: Value| match line["error"].as_str() {
        Some(error) => error.split_once(", ").unwrap().1.to_owned(),
        None => format!("{} {}", line["id"], line["states"][0][0]),
    };
    (batch.json_lines().into_iter().map(summary).collect(), batch.stderr)
}

#[test]
fn a_quote_left_open_fails_only_its_own_row() {
    let open = "line 3: a quote opens here, and is not closed";
    for (later, expected) in [
        (
            "c,3,4\nd,5,6\n\"e, narrow\",7,8\n",
            &[r#""c" 3.0"#, r#""d" 5.0"#, r#""e, narrow" 7.0"#][..],
        ),
        ("\"e, narrow\",7,8\n", &[r#""e, narrow" 7.0"#]),
        ("6 in\",7,8\n", &[r#""6 in\"" 7.0"#]),
        ("c,3,4\n", &[r#""c" 3.0"#]),
        ("", &[]),
    ] {
        let (lines, _) =
            solved(format!("id,x_owner,x_dog\na,1,2\n\"wide gap,1,2\n{later}"), "c.csv");
        assert_eq!(lines, [&[r#""a" 1.0"#, open], expected].concat());
    }
}

#[test]
fn a_quoted_cell_may_span_lines() {
    let table = "id,x_owner,x_dog,note\n\"two\nlines\",1,2,\nb,3,4,\"one,\ntwo\nthree\"\nc,5,6,\n";
    assert_eq!(solved(table, "c.csv").0, [r#""two\nlines" 1.0"#, r#""b" 3.0"#, r#""c" 5.0"#]);
}

#[test]
fn a_stray_byte_or_mark_or_an_endless_line_fails_only_its_own_row() {
    let long = "9".repeat(16_100_000);
    for (row, why) in [
        ("a,1\0,2", "this row has a NUL byte"),
        ("a\0,1,2", "this row has a NUL byte"),
        ("a,\"1,5\",2", "decimal point is expected"),
        (&long, "over the limit"),
    ] {
        let (lines, _) = solved(format!("id,x_owner,x_dog\n{row}\nb,0.5,2.5\n"), "c.csv");
        assert!(lines[0].starts_with("line 2") && lines[0].contains(why), "{lines:?}");
        assert_eq!(lines[1..], [r#""b" 0.5"#]);
    }
    for first in ["{\"x0\": [1,\0 2]}", &long] {
        let (lines, _) = solved(format!("{first}\n{{}}\n"), "c.jsonl");
        assert!(lines[0].starts_with("line 1") && lines[1] == "2 -1.0", "{lines:?}");
    }
    let (lines, log) = solved(b"PK\x03\x04\x14\0\x06\0\n{}\n", "c.jsonl");
    assert!(lines.is_empty() && log.contains("this is not text"), "{log}");
}

#[test]
fn no_row_is_dropped_without_a_word() {
    let (lines, log) = solved(
        "id,x_owner,x_dog\n# 1,1,2\n//srv/a,1,1\n// a remark\n//another\nlast,5,6\n",
        "c.csv",
    );
    assert_eq!(lines, [r#""//srv/a" 1.0"#, r#""last" 5.0"#]);
    assert!(
        log.matches("reading this as a comment").count() == 1 && log.contains("line 2"),
        "{log}"
    );
}

#[test]
fn standard_input_is_read_from_where_it_stands() {
    let here = Scratch::default();
    here.write("c.jsonl", "{\"id\": 1}\n{\"id\": 2}\n");
    let batch = "batch --plugin owner-dog --cases -";
    assert_eq!(
        here.shell(&format!("{{ read -r _; host {batch}; }} <c.jsonl")).exits(0).json()["id"],
        2
    );

    let (mut ours, theirs) = std::os::unix::net::UnixStream::pair().unwrap();
    ours.write_all(b"{\"id\": 3}\n").unwrap();
    drop(ours);
    let from_socket = Run::of(here.command(batch).stdin(std::os::fd::OwnedFd::from(theirs)));
    assert_eq!(from_socket.exits(0).json()["id"], 3);
}

#[test]
fn an_id_returns_with_every_digit() {
    let here = Scratch::default();
    for id in ["123456789012345678901234567890", "[0.10, -98765432109876543210]"] {
        here.write(
            "c.jsonl",
            format!("{{\"x0\": [1, 2], \"id\": {id}}}\n{{\"id\": {id}, \"x0\": NaN}}\n"),
        );
        here.write(
            "r.jsonl",
            format!("{{\"op\": \"reset\", \"id\": {id}}}\n{{\"id\": {id}, \"op\"\n"),
        );
        for command in ["batch --cases c.jsonl", "serve <r.jsonl"] {
            let replies = here.shell(&format!("host {command} --plugin owner-dog")).stdout;
            assert_eq!(replies.matches(&format!("{{\"id\":{id},")).count(), 2, "{replies}");
        }
    }
}

#[test]
fn columns_may_name_inputs_and_parameters() {
    let settings = |text: &str| {
        let summary = |case: input::Case| {
            let pairs = |list: &[input::Assignment]| -> Value {
                list.iter().map(|one| json!([one.key, one.value])).collect()
            };
            case.fault.map_or(json!([case.x0, pairs(&case.inputs), pairs(&case.set)]), |_| {
                json!("faulty")
            })
        };
        read("c.csv", text, |path| {
            Ok(input::cases(path, &columns())?.map(summary).collect::<Value>())
        })
    };
    let both =
        json!([[[1.0, 2.0], [["tax", 0.5], ["goals.1.0", -3]], [["horizon", 20]]], "faulty"]);
    assert_eq!(settings("x;Tax;goals[1][0];y;HORIZON\n1;0,5;-3;2;20\n1;;1;1;1"), Ok(both));
    assert_eq!(settings("A sweep of tax\ntax\n0,25\n"), Ok(json!([[null, [["tax", 0.25]], []]])));
    let kinds =
        json!([[null, [["goals.0", [1, 2]]], [["horizon.a", "wide"], ["horizon.b", true]]]]);
    assert_eq!(settings("goals.0,horizon.a,horizon.b\n\"[1,2]\",wide,TRUE"), Ok(kinds));
    assert_refused(settings("x,tax\n1,2"), "no column is named `y`");
    assert_refused(settings("tax,TAX\n1,2"), "duplicate column `TAX`");
}
