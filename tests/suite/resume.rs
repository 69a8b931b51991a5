//! A batch that is cut short loses no finished case, passes for no whole one, and can go on.
#![cfg(target_os = "linux")]

use serde_json::{Value, json};
use stagewise_tests::faulty::{HANGING_START, assert_solved};
use stagewise_tests::{Scratch, Server, children, has_ended, signal, wait_until};

const FAULTY: &str = "batch --plugin game.so --cases cases.jsonl --jobs 1 --output out.jsonl";
const DOGS: &str = "batch --plugin owner-dog --cases cases.jsonl --fields status,costs";

fn cases(starts: impl IntoIterator<Item = Value>) -> String {
    starts.into_iter().map(|x0| format!("{}\n", json!({"x0": x0}))).collect()
}

fn lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// A batch that has finished two cases of four, and hangs in the third.
fn stuck(here: &Scratch) -> Server {
    here.sound("game.so", 0)
        .write("cases.jsonl", cases([1.0, 2.0, HANGING_START, 4.0].map(Value::from)));
    let batch = here.start(&format!("{FAULTY} --hang-timeout 0"));
    batch.await_log("hanging", 1);
    wait_until(|| here.read("out.jsonl.partial").matches('\n').count() == 2);
    batch
}

/// A folder with many cases of owner-dog, and the output of the whole batch.
fn many() -> (Scratch, String) {
    let here = Scratch::default();
    here.write("cases.jsonl", cases((0..300).map(|n| json!([-1.0 + 0.002 * f64::from(n), 2]))));
    let whole = here.run(DOGS).exits(0).stdout;
    (here, whole)
}

#[test]
fn a_batch_that_is_stopped_keeps_the_old_output_and_goes_on_from_its_finished_cases() {
    for name in ["KILL", "INT", "TERM"] {
        let here = Scratch::default();
        let batch = stuck(here.write("out.jsonl", "earlier"));
        let workers = children(batch.id());
        signal(batch.id(), name);
        let ended = batch.wait();
        if name != "KILL" {
            let log = ended.exits(1).stderr;
            assert!(
                log.contains("interrupted after 2 cases") && log.contains("out.jsonl.partial"),
                "{log}"
            );
        }
        wait_until(|| workers.iter().copied().all(has_ended));
        assert_eq!(here.read("out.jsonl"), "earlier");

        let finished = here.read("out.jsonl.partial");
        let log = here.run(&format!("{FAULTY} --hang-timeout 300 --resume")).exits(1).stderr;
        assert!(
            log.contains("4 cases, 2 from an earlier run") && log.contains("3 converged"),
            "{log}"
        );
        let whole = here.read("out.jsonl");
        // Lines that were solved again would have other times.
        assert!(whole.starts_with(&finished));
        assert!(lines(&whole).iter().map(|line| line["id"].as_u64().unwrap()).eq(1..=4));
        assert_solved(&lines(&whole)[3], 4.0);
        assert_eq!(here.names(), ["cases.jsonl", "game.so", "out.jsonl"]);
    }
}

#[test]
fn another_game_other_options_or_other_cases_are_refused_and_cost_nothing() {
    let here = Scratch::default();
    let batch = stuck(&here);
    here.run(&format!("{FAULTY} --resume")).fails(2, &["another batch is writing it"]);
    drop(batch);
    let (finished, given) = (here.read("out.jsonl.partial"), here.read("cases.jsonl"));
    let refused = |flags: &str, why| {
        here.run(&format!("{FAULTY} --resume {flags}")).fails(2, &["cannot resume", why])
    };
    for flags in
        ["--equilibrium open-loop", "--x0 3", "--fields costs", "--verify", "--tolerance 1e-3"]
    {
        refused(flags, "options");
    }
    refused("--shard 1/2", "shard");
    here.write("cases.jsonl", given.replace("4.0", "5.0"));
    refused("", "cases");
    here.write("cases.jsonl", given.replace("2.0", "2.5"));
    let piped = format!("host {} --resume <cases.jsonl", FAULTY.replace("cases.jsonl", "-"));
    here.shell(&piped).fails(2, &["cannot resume", "cases"]);
    here.write("cases.jsonl", given).sound("game.so", 1);
    refused("", "library");
    assert_eq!(here.read("out.jsonl.partial"), finished);
}

#[test]
fn a_run_without_resume_sets_the_finished_cases_aside_until_it_has_them_all() {
    let here = Scratch::default();
    drop(stuck(&here));
    let finished = here.read("out.jsonl.partial");
    let again = here.start(&format!("{FAULTY} --hang-timeout 0"));
    again.await_log("hanging", 1);
    assert_eq!(here.read("out.jsonl.partial.old"), finished);
    wait_until(|| here.read("out.jsonl.partial").matches('\n').count() == 2);
    drop(again);
    here.run(&format!("{FAULTY} --hang-timeout 300")).exits(1);
    assert_eq!(lines(&here.read("out.jsonl")).len(), 4);
    assert_eq!(here.names(), ["cases.jsonl", "game.so", "out.jsonl"]);
}

#[test]
fn wherever_the_files_are_torn_no_case_is_repeated_or_dropped() {
    let (here, whole) = many();
    here.write(
        "cases",
        here.read("cases.jsonl").lines().take(40).collect::<Vec<_>>().join("\n") + "\n",
    );
    let piped = DOGS.replace("cases.jsonl", "-") + " --output out.jsonl";
    let mut batch = here.start(&piped);
    batch.send(here.read("cases"));
    wait_until(|| {
        here.path("out.jsonl.partial").exists()
            && here.read("out.jsonl.partial").matches('\n').count() == 40
    });
    drop(batch);
    let (finished, ledger) = (here.read("out.jsonl.partial"), here.read("out.jsonl.resume"));
    let zeroed = finished.replacen("\"id\":17", "\0\0\0\0\0\0\0", 1);
    let (all, entries) = (finished.len(), ledger.len());
    let tears = [
        (&finished[..all - 1], entries),
        (&finished[..100], entries),
        (&finished, entries - 300),
        (&zeroed, entries),
        ("", 10),
    ];
    for (lines, entries) in tears {
        here.write("out.jsonl.partial", lines).write("out.jsonl.resume", &ledger[..entries]);
        here.run(&format!("{DOGS} --output out.jsonl --resume")).exits(0);
        assert!(here.read("out.jsonl") == whole);
        std::fs::remove_file(here.path("out.jsonl")).unwrap();
    }
}

#[test]
fn a_full_disk_costs_no_finished_case() {
    let here = Scratch::default();
    here.sound("game.so", 0).write("cases.jsonl", cases((1..=400).map(Value::from)));
    // The limit on a file's size stands in for a full disk. It lets the library's copy through.
    let log = here.shell(&format!("ulimit -f 100; host {FAULTY}")).exits(2).stderr;
    assert!(log.contains("--resume") && !here.path("out.jsonl").exists(), "{log}");
    let finished = here.read("out.jsonl.partial");
    assert!(lines(&finished).len() > 20);
    here.run(&format!("{FAULTY} --resume")).exits(0);
    let whole = here.read("out.jsonl");
    assert!(whole.starts_with(&finished) && lines(&whole).len() == 400);
    lines(&whole).iter().zip(1..).for_each(|(line, start)| assert_solved(line, start.into()));
}

#[test]
fn a_table_that_is_killed_again_and_again_ends_as_the_whole() {
    let (here, _) = many();
    here.run(&format!("{DOGS} --shard 2/2 --output whole.csv")).exits(0);
    let size = || here.path("out.csv.partial").metadata().map_or(0, |file| file.len());
    let shard = format!("{DOGS} --shard 2/2 --output out.csv --resume");
    while !here.path("out.csv").exists() {
        let (before, batch) = (size(), here.start(&shard));
        wait_until(|| size() > before || has_ended(batch.id()));
    }
    assert!(here.read("out.csv") == here.read("whole.csv"));
}

#[test]
fn an_output_that_is_whole_is_not_solved_again_unless_anything_has_changed() {
    let here = Scratch::default();
    here.sound("game.so", 0).write("cases.jsonl", cases([json!(1), json!([1, 2])]));
    if rustix::fs::setxattr(here.path("game.so"), "user.test", b"", rustix::fs::XattrFlags::empty())
        .is_err()
    {
        return eprintln!("not tried: this file system has no extended attributes");
    }
    let is_solved = |flags| {
        here.run(&format!("{FAULTY} --resume {flags}")).exits(1).stderr.contains("2 cases in")
    };
    assert!(is_solved("") && !is_solved(""));
    here.write("out.jsonl", here.read("out.jsonl").lines().next().unwrap());
    assert!(is_solved("") && is_solved("--verify"));
    assert_eq!(lines(&here.read("out.jsonl")).len(), 2);
}
