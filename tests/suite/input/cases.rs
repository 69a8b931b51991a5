//! The cases of a batch.

use std::io::Write;
use std::process::Command;

use serde_json::{Value, json};
use stagewise_runtime::{Result, input};
use stagewise_tests::{Run, Scratch};

use super::{assert_refused, read, savings};

/// Each case as `[id, x0]`, or with its fault, from the line on, in place of `x0`.
fn cases(name: &str, contents: impl AsRef<[u8]>) -> Result<Value> {
    let summary = |case: input::Case| match case.fault {
        Some(fault) => json!([case.id, fault.split_once(&format!("{name}, ")).unwrap().1]),
        None => json!([case.id, case.x0]),
    };
    read(name, contents, |path| {
        Ok(input::cases(path, &["x".into(), "y".into()])?.map(summary).collect())
    })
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
    let extras = warnings("id,x_owner,x_dog,horizon\nfirst,-1,2,5\nTotal,-1,2,5");
    assert!(extras.contains("line 1: ignoring columns that are no state: `horizon`"), "{extras}");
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
            let mut cases = input::cases(&pipe, &["x".into(), "y".into()]).unwrap();
            assert_eq!(cases.nth(3000).unwrap().x0, Some(vec![1.0, 2.0]));
        });
    }
}
