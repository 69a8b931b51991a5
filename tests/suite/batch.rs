//! `host batch`.
#![cfg(target_os = "linux")]

use std::fs::File;
use std::io::Read;
use std::os::fd::{FromRawFd, OwnedFd};
use std::process::Stdio;
use std::ptr::{null, null_mut};

use serde_json::{Value, json};
use stagewise_tests::faulty::{FATAL_STARTS, HANGING_START, PRINTING_START, assert_solved};
use stagewise_tests::{Scratch, assert_close};

const DOGS: &str = "batch --plugin owner-dog --cases cases.jsonl";
const FAULTY: &str = "batch --plugin game.so --cases cases.jsonl";

fn lines(cases: impl IntoIterator<Item = Value>) -> String {
    cases.into_iter().map(|case| format!("{case}\n")).collect()
}

/// A folder with the sound game, and one case for each start.
fn from_starts(starts: impl IntoIterator<Item = f64>) -> Scratch {
    let here = Scratch::default();
    let cases = starts.into_iter().map(|start| json!({"x0": [start]}));
    here.sound("game.so", 0).write("cases.jsonl", lines(cases));
    here
}

/// A folder with cases of owner-dog that take very different times.
fn uneven(count: usize) -> Scratch {
    let case = |n: usize| json!({"x0": [-1.0 + 0.01 * n as f64, 2], "params": {"horizon": 1 + n / 2 * 7 % 20}});
    let here = Scratch::default();
    here.write("cases.jsonl", lines((0..count).map(case)));
    here
}

/// The lines of a batch, without their times.
fn results(here: &Scratch, flags: &str) -> Vec<Value> {
    let mut results = here.run(&format!("{DOGS} {flags}")).json_lines();
    results.iter_mut().for_each(|result| result["seconds"] = Value::Null);
    results
}

#[test]
fn results_come_in_order_and_do_not_depend_on_the_jobs() {
    let here = uneven(150);
    let alone = results(&here, "--jobs 1");
    assert!(alone.iter().map(|result| result["id"].as_u64().unwrap()).eq(1..=150));
    assert!(alone == results(&here, "--jobs 2") && alone == results(&here, "--jobs 7"));
    let single = here.run("--plugin owner-dog --x0 -0.97,2 --set horizon=8 --json").json();
    assert_eq!(alone[3]["controls"], single["controls"]);
}

#[test]
fn more_jobs_than_the_system_allows_cost_no_case() {
    let here = from_starts([1.0; 200]);
    let batch = here.shell(&format!("ulimit -n 64; host {FAULTY} --jobs 100")).exits(0);
    assert!(batch.stderr.contains("`ulimit -n` allows only"), "{}", batch.stderr);
}

#[test]
fn a_table_of_starts_is_read_by_its_names() {
    let here = Scratch::default();
    here.write("starts.csv", "x_dog,x_owner\n2,-1\n1.5,-0.5\n");
    let found = here.run("batch --plugin owner-dog --cases starts.csv").exits(0).json_lines();
    assert_close(
        &found.iter().map(|r| r["states"][0].clone()).collect(),
        &[-1.0, 2.0, -0.5, 1.5],
        0.0,
    );
}

#[test]
fn the_shards_together_equal_the_whole() {
    let here = uneven(7);
    let whole = results(&here, "");
    assert_eq!(whole.len(), 7);
    for parts in [1, 3, 9] {
        let shards =
            (1..=parts).flat_map(|part| results(&here, &format!("--shard {part}/{parts}")));
        assert!(shards.collect::<Vec<_>>() == whole, "{parts} shards");
    }
    for wrong in ["0/3", "4/3", "1/0", "2"] {
        here.run(&format!("{DOGS} --shard {wrong}")).fails(2, &["counts from 1"]);
    }
}

#[test]
fn a_case_overrides_the_flags_key_by_key() {
    let here = Scratch::default();
    let cases =
        [json!({"id": "a"}), json!({"id": [2], "x0": [3, 4], "params": {"random": {"seed": 9}}})];
    here.write("cases.jsonl", lines(cases));
    let flags = "--plugin lq-test --set random.states=2 --set random.seed=5 --x0 1,2";
    let found = here.run(&format!("batch --cases cases.jsonl {flags}")).exits(0).json_lines();
    let summary = |result: &Value| {
        let random = &result["params"]["random"];
        json!([result["id"], result["states"][0], random["states"], random["seed"]])
    };
    assert_eq!(summary(&found[0]), json!(["a", [1.0, 2.0], 2, 5]));
    assert_eq!(summary(&found[1]), json!([[2], [3.0, 4.0], 2, 9]));
}

#[test]
fn a_bad_case_costs_only_its_own_line() {
    let starts = FATAL_STARTS.into_iter().chain([(HANGING_START, "hung")]);
    let mut bad: Vec<_> = starts.map(|(x, why)| (json!({"x0": [x]}).to_string(), why)).collect();
    bad.push(("{\"x0\": [1".into(), "line 14"));
    bad.push((json!({"x0": [1, 2]}).to_string(), "2 values"));
    bad.push((json!({"params": {"a": 1}}).to_string(), "takes no parameters"));
    let good = json!({"x0": [PRINTING_START]});
    let cases: String = bad.iter().map(|(case, _)| format!("{good}\n{case}\n")).collect();
    let here = Scratch::default();
    here.sound("game.so", 0).write("cases.jsonl", cases);
    for jobs in [1, 3] {
        let batch = here.run(&format!("{FAULTY} --hang-timeout 1000 --jobs {jobs}")).exits(1);
        let found = batch.json_lines();
        assert_eq!(found.len(), 2 * bad.len());
        for (pair, (_, why)) in found.chunks(2).zip(&bad) {
            assert_solved(&pair[0], PRINTING_START);
            assert!(pair[1]["ok"] == false && pair[1].to_string().contains(why), "{}", pair[1]);
        }
        assert!(batch.stderr.contains("9 converged, 9 failed with an error"));
    }
}

#[test]
fn the_end_of_one_game_is_not_charged_to_the_next_case() {
    let here = Scratch::default();
    here.write("cases.jsonl", lines([json!({"params": {"panic_in": "destroy"}}), json!({})]));
    let mut batch = here.command("batch --cases cases.jsonl --jobs 1 --plugin");
    stagewise_tests::Run::of(batch.arg(stagewise_tests::fixture("panicky"))).exits(0);
}

#[test]
fn verification_and_chosen_fields_are_all_that_a_line_then_holds() {
    let here = from_starts([1.0]);
    let line = here.run(&format!("{FAULTY} --verify --fields id,status")).exits(0).json();
    assert!(line.as_object().unwrap().keys().eq(["id", "ok", "status", "verification"]));
    assert_eq!(line["verification"]["status"], "converged");
    assert_close(&line["verification"]["costs"], &[1.0 / 32.0, 11.0 / 96.0], 1e-12);
    let unsolved = here.run(&format!("{FAULTY} --verify --max-iterations 0")).exits(1).json();
    assert_eq!(unsolved["verification"]["status"], "not-an-equilibrium");
    here.run(&format!("{FAULTY} --fields cost")).fails(2, &["did you mean `costs`"]);
}

#[test]
fn results_stream_while_cases_still_arrive() {
    let here = Scratch::default();
    let mut batch = here.sound("game.so", 0).start("batch --plugin game.so --cases -");
    for start in 1..=3 {
        assert_solved(&batch.ok(json!({"x0": [start]})), start.into());
    }
    batch.finish().exits(0);
}

#[test]
fn a_slow_case_holds_back_the_rest_so_that_memory_is_bounded() {
    let cases = 1000;
    let here = from_starts([HANGING_START].into_iter().chain(vec![PRINTING_START; cases]));
    let log = here.run(&format!("{FAULTY} --jobs 2 --hang-timeout 2000 -v --fields status")).stderr;
    // The plugin is loaded to check the flags, by each job, and once more after the hang.
    let during_hang = log.rsplit_once("loaded").unwrap().0.matches("chatter").count();
    assert!(during_hang * 5 < log.matches("chatter").count(), "{during_hang}");
}

#[test]
fn the_summary_counts_statuses_and_gives_percentiles() {
    let here = from_starts([1.0, 2.0, 1e308]);
    let text = here.run(FAULTY).exits(1).stderr;
    assert!(text.starts_with("3 cases in") && text.contains("2 converged, 1 non-finite"), "{text}");
    assert!(text.contains("median") && text.contains("p99") && !text.contains('\r'));
    assert_eq!(here.run(&format!("{FAULTY} -q")).stderr, "");
    let log = here.run(&format!("{FAULTY} --log-format json")).stderr;
    let summary = &serde_json::from_str::<Value>(&log).unwrap()["fields"];
    assert_eq!((&summary["cases"], &summary["converged"]), (&json!(3), &json!(2)));
    assert!(summary["median_ms"].as_f64().unwrap() <= summary["max_ms"].as_f64().unwrap());
}

/// A terminal's screen, and the end of it that a program writes to.
#[allow(unsafe_code)]
fn terminal() -> (File, OwnedFd) {
    let (mut screen, mut program) = (0, 0);
    // SAFETY: the call fills in two new descriptors, which nothing else owns.
    unsafe {
        assert_eq!(libc::openpty(&mut screen, &mut program, null_mut(), null(), null()), 0);
        (File::from_raw_fd(screen), OwnedFd::from_raw_fd(program))
    }
}

#[test]
fn a_terminal_gets_a_progress_bar_that_is_erased_at_the_end() {
    let (here, (mut screen, program)) = (from_starts([1.0, 2.0, 3.0]), terminal());
    let status = here
        .command(FAULTY)
        .env("TERM", "xterm")
        .stdout(Stdio::null())
        .stderr(program)
        .status()
        .unwrap();
    assert!(status.success());
    let mut shown = String::new();
    while !shown.contains("solve times") {
        let mut piece = [0; 4096];
        let length = screen.read(&mut piece).unwrap();
        shown += std::str::from_utf8(&piece[..length]).unwrap();
    }
    assert!(
        shown.contains("..] 1/3, 1 converged") && shown.contains("\r\x1b[2K3 cases"),
        "{shown:?}"
    );
}

#[test]
fn what_would_fail_every_case_is_refused_before_any() {
    let here = from_starts([1.0]);
    here.run("batch --plugin game.so --cases none.jsonl").fails(2, &["none.jsonl"]);
    here.run(&format!("{FAULTY} --x0 1,2")).fails(2, &["--x0 has 2 values"]);
    here.run(&format!("{FAULTY} --set a=1")).fails(2, &["takes no parameters"]);
    here.run(&format!("{FAULTY} --jobs 0")).fails(2, &["--jobs"]);
    here.run(&format!("{FAULTY} --output cases.jsonl")).fails(2, &["also an input"]);
    here.run(&format!("{FAULTY} --output no/out.jsonl")).fails(2, &["folder does not exist"]);
}

#[test]
fn a_table_of_results_has_what_each_case_set_and_keeps_text_as_text() {
    let here = Scratch::default();
    let cases = [
        json!({"id": "=1+1", "x0": [1, 2, 3]}),
        json!({"id": "a, \"b\"", "x0": [-1, 2], "set": {"horizon": 10}}),
        json!({"id": -7, "params": {"horizon": 3}}),
    ];
    here.write("cases.jsonl", lines(cases)).run(&format!("{DOGS} --output out.csv")).exits(1);
    let table = here.read("out.csv");
    let rows: Vec<_> = table.lines().collect();
    assert_eq!(
        rows[0],
        "id,ok,x_owner,x_dog,x0.2,horizon,status,feasible,iterations,residual,costs.owner,costs.dog,error"
    );
    assert!(
        rows[1].starts_with("'=1+1,false,1.0,2.0,3.0,,,") && rows[1].contains("has 3 values"),
        "{table}"
    );
    assert!(
        rows[2].starts_with(r#""a, ""b""",true,-1.0,2.0,,10,converged,true,"#)
            && rows[2].contains(",96.92429"),
        "{table}"
    );
    assert!(rows[3].starts_with("-7,true,,,,3,converged,") && rows.len() == 4, "{table}");
    assert_eq!(here.names(), ["cases.jsonl", "out.csv"]);
}
