//! Plugins that crash, exit, hang or print, and signals: none may corrupt the host or outlive it.
#![cfg(target_os = "linux")]

use std::fs::File;
use std::process::Stdio;

use serde_json::json;
use stagewise_tests::faulty::{FATAL_STARTS, HANGING_START, PRINTING_START, assert_solved};
use stagewise_tests::{Run, Scratch, Server, children, command, fixture};
use stagewise_tests::{has_ended, signal, wait_until};

#[test]
fn a_single_solve_says_how_and_where_the_plugin_failed() {
    let here = Scratch::default();
    here.sound("game.so", 0);
    for (start, how) in FATAL_STARTS {
        here.run(&format!("--plugin game.so --json --x0 {start}")).fails(3, &[how, "`step`"]);
    }
    let heedless = format!("trap '' CHLD; host --plugin game.so --x0 {}", FATAL_STARTS[0].0);
    here.shell(&heedless).fails(3, &["SIGSEGV"]);
    let hang = format!("--plugin game.so --x0 {HANGING_START} --hang-timeout 1000");
    here.run(&hang).fails(3, &["hung", "`step`", "--hang-timeout"]);
    here.faulty("game.so", "nonsense", "step").run("--plugin game.so").fails(3, &["outcome 77"]);
}

#[test]
fn a_crash_is_traced_to_any_callback() {
    let here = Scratch::default();
    for place in ["create", "describe", "guess", "evaluate", "derivatives"] {
        here.faulty("game.so", "crash", place)
            .run("--plugin game.so")
            .fails(3, &["SIGSEGV", place]);
    }
    here.faulty("game.so", "crash", "load").run("--plugin game.so").fails(3, &["start-up code"]);
    let late = here.faulty("game.so", "crash", "destroy").run("--plugin game.so --json").exits(3);
    assert_solved(&late.json(), 1.0);
}

#[test]
fn a_panic_in_any_callback_is_one_message() {
    let run = |place: &str| {
        let mut solve = command(&format!("--set panic_in={place} --plugin"));
        Run::of(solve.arg(fixture("panicky")))
    };
    for place in ["create", "describe", "guess", "step", "evaluate", "derivatives", "closed_form"] {
        run(place).fails(3, &["out of cheese"]);
    }
    assert!(run("destroy").exits(3).stderr.contains("out of cheese"));
}

#[test]
fn every_command_that_calls_a_plugin_is_guarded() {
    let here = Scratch::default();
    here.write("u.json", r#"{"controls": [[0, 0], [0, 0]]}"#).write("cases.jsonl", "{}");
    here.faulty("game.so", "abort", "create");
    for command in
        ["describe", "check", "verify --solution u.json", "serve", "batch --cases cases.jsonl"]
    {
        here.run(&format!("{command} --plugin game.so")).fails(3, &["SIGABRT", "`create`"]);
    }
}

#[test]
fn what_a_plugin_prints_goes_to_standard_error() {
    let here = Scratch::default();
    let single = here.faulty("game.so", "print", "load").run("--plugin game.so --json").exits(0);
    assert_solved(&single.json(), 1.0);
    assert!(single.stderr.contains("chatter"));

    let mut server = here.start("serve --plugin game.so");
    assert_solved(&server.ok(json!({"op": "solve", "x0": [PRINTING_START]})), PRINTING_START);
    let served = server.finish().exits(0);
    assert!(served.stdout.is_empty() && served.stderr.contains("chatter"));
}

#[test]
fn a_plugin_that_reads_standard_input_steals_no_request() {
    let here = Scratch::default();
    let mut server = here.faulty("game.so", "read", "step").start("serve --plugin game.so");
    server.send("{\"op\": \"solve\"}\n".repeat(3));
    let replies = server.finish().exits(0).json_lines();
    assert_eq!(replies.len(), 3);
    replies.iter().for_each(|reply| assert_solved(reply, 1.0));
}

#[test]
fn the_server_answers_each_fault_with_an_error_and_keeps_its_warm_start() {
    let here = Scratch::default();
    let mut server = here.sound("game.so", 0).start("serve --plugin game.so --hang-timeout 1000");
    server.ok(json!({"op": "solve"}));
    for (start, how) in FATAL_STARTS.into_iter().chain([(HANGING_START, "hung")]) {
        let refusal = server.refused(json!({"id": start, "op": "solve", "x0": [start]}), how);
        assert_eq!(refusal["id"], start);
        let reply = server.ok(json!({"op": "solve", "x0": [2]}));
        assert_solved(&reply, 2.0);
        assert_eq!((&reply["warm"], &reply["generation"]), (&json!(true), &json!(1)));
        assert_eq!(children(server.id()).len(), 1);
    }
}

#[test]
fn the_timeout_alone_limits_a_hang() {
    let here = Scratch::default();
    let mut server = here.sound("game.so", 0).start("serve --plugin game.so --hang-timeout 900");
    server
        .refused(json!({"op": "solve", "x0": [HANGING_START], "deadline_ms": 5}), "within 900 ms");
    assert_solved(&server.ok(json!({"op": "solve"})), 1.0);
}

#[test]
fn a_call_that_outlasts_the_deadline_still_ends_in_a_plan() {
    let here = Scratch::default();
    here.faulty("game.so", "sluggish", "derivatives");
    let start = |flag| {
        let mut server = here.start(&format!("serve --plugin game.so {flag}"));
        server.send(format!("{}\n", json!({"op": "solve", "deadline_ms": 5})));
        server
    };
    for mut server in ["", "--hang-timeout 0", "--hang-timeout 60000"].map(start) {
        let reply = server.receive();
        assert!(reply["status"] == "deadline" && reply["controls"][1].is_array(), "{reply}");
    }
}

/// Solves a game of 2,500 stages that aborts if one call has them all.
fn follow_a_target(slope: f64) {
    let here = Scratch::default();
    here.compile("tests/fixtures/short_runs.c", "game.so", &[]);
    let result = here.run(&format!("--plugin game.so --set slope={slope} --json")).exits(0).json();
    let best: Vec<_> = (0..2500).map(|stage| slope * f64::min(stage.into(), 2000.5)).collect();
    stagewise_tests::assert_close(&result["controls"], &best, 1e-5);
}

#[test]
fn no_call_grows_with_the_horizon() {
    follow_a_target(1e-3);
    let exact = stagewise_tests::run("--plugin lq-test --set horizon=2500 --json").exits(0).json();
    assert!(exact["closed_form_gap"].as_f64().unwrap() < 1e-8);
}

#[test]
fn a_distant_target_is_followed_to_its_bound() {
    follow_a_target(1.0);
}

#[test]
fn a_worker_that_is_stopped_costs_one_request() {
    let here = Scratch::default();
    let mut server = here.sound("game.so", 0).start("serve --plugin game.so --hang-timeout 0");
    server.ok(json!({"op": "solve"}));
    let worker = children(server.id())[0];
    signal(worker, "STOP");
    server.refused(json!({"op": "solve"}), "stopped by a signal");
    assert_solved(&server.ok(json!({"op": "solve"})), 1.0);
    assert!(has_ended(worker));
}

#[test]
fn a_request_to_stop_is_obeyed_although_nobody_reads() {
    let here = Scratch::default();
    here.write("lines", "{}\n".repeat(5000));
    let start = |(line, code): (&str, i32)| {
        let mut host = here.command(&format!("{line} --plugin owner-dog"));
        host.stdin(File::open(here.path("lines")).unwrap()).stdout(Stdio::piped());
        let host = host.stderr(Stdio::null()).spawn().unwrap();
        // Its first thread then waits for room in the pipe.
        let waits_in = || std::fs::read_to_string(format!("/proc/{}/syscall", host.id())).unwrap();
        wait_until(|| {
            (0..3).all(|_| {
                std::thread::sleep(std::time::Duration::from_millis(30));
                waits_in().starts_with(&format!("{} ", libc::SYS_write))
            })
        });
        signal(host.id(), "TERM");
        (host, code)
    };
    for (mut host, code) in [("serve", 0), ("batch --cases lines", 1)].map(start) {
        assert_eq!(host.wait().unwrap().code(), Some(code));
    }
}

#[test]
fn what_a_plugin_starts_heeds_signals_and_ends_with_the_host() {
    let here = Scratch::default();
    here.faulty("game.so", "spawn", "create");
    let spawned = || here.read("spawned").trim().parse().unwrap();
    for ending in ["TERM", "KILL"] {
        let mut server = here.start("serve --plugin game.so");
        server.ok(json!({"op": "solve"}));
        signal(spawned(), "TERM");
        wait_until(|| has_ended(spawned()));
        server.ok(json!({"op": "load", "plugin": "game.so"}));
        assert!(!has_ended(spawned()));
        signal(server.id(), ending);
        wait_until(|| has_ended(spawned()));
    }
    // A child that the shell gave it is not the plugin's.
    here.shell("sleep 60 >/dev/null 2>&1 & echo $! >other; exec host --plugin game.so").exits(0);
    let other = here.read("other").trim().parse().unwrap();
    assert!(has_ended(spawned()) && !has_ended(other));
    signal(other, "KILL");
}

#[test]
fn a_plugin_that_changes_directory_moves_no_file() {
    let here = Scratch::default();
    here.faulty("game.so", "wander", "create").write("u.json", "[[0, 0], [0, 0]]");
    here.shell(
        "mkdir elsewhere; host --plugin game.so --guess u.json --output r.json; rmdir elsewhere",
    )
    .exits(0);
    assert_solved(&serde_json::from_str(&here.read("r.json")).unwrap(), 1.0);
}

#[test]
fn a_long_solve_is_no_hang() {
    let endless = "--plugin owner-dog --as-published 1e9 --max-iterations 1000000000000";
    let mut server = Server::start(command(&format!("serve {endless} --hang-timeout 1000")));
    let reply = server.ok(json!({"op": "solve", "deadline_ms": 1500, "fields": ["status"]}));
    assert_eq!(reply["status"], "deadline");
}

#[test]
fn a_worker_killed_between_requests_costs_no_request() {
    let here = Scratch::default();
    let mut server = here.sound("game.so", 0).start("serve --plugin game.so");
    server.ok(json!({"op": "solve"}));
    let worker = children(server.id())[0];
    signal(worker, "KILL");
    wait_until(|| has_ended(worker));
    assert_solved(&server.ok(json!({"op": "solve"})), 1.0);
}

#[test]
fn the_server_ends_cleanly_and_leaves_no_process_and_no_file() {
    let (here, temporary) = (Scratch::default(), Scratch::default());
    here.sound("game.so", 0);
    let endings = [None, Some("INT"), Some("TERM"), Some("KILL")];
    for (ending, is_hanging) in endings.into_iter().flat_map(|e| [(e, false), (e, true)]) {
        let mut serve = here.command("serve --plugin game.so --watch --hang-timeout 2000");
        serve.env("TMPDIR", temporary.path(""));
        let mut server = Server::start(serve);
        server.ok(json!({"op": "solve"}));
        if is_hanging {
            server.send(format!("{}\n", json!({"op": "solve", "x0": [HANGING_START]})));
            server.await_log("hanging", 1);
        }
        let workers = children(server.id());
        let ended = match ending {
            None => server.finish(),
            Some(name) => {
                signal(server.id(), name);
                server.wait()
            }
        };
        if ending == Some("KILL") {
            wait_until(|| workers.iter().copied().all(has_ended));
        } else {
            assert_eq!(ended.exits(0).json_lines().len(), usize::from(is_hanging));
            assert!(workers.iter().copied().all(has_ended), "{ending:?}");
        }
        assert_eq!((here.names(), temporary.names()), (vec!["game.so".into()], vec![]));
    }
}

#[test]
fn a_server_under_nohup_outlives_its_terminal() {
    let mut nohup = std::process::Command::new("nohup");
    nohup.arg(stagewise_tests::executable()).args(["serve", "--plugin", "owner-dog"]);
    let mut server = Server::start(nohup);
    for _ in 0..3 {
        server.ok(json!({"op": "solve"}));
        signal(server.id(), "HUP");
    }
}

#[test]
fn a_game_that_will_not_be_destroyed_holds_up_neither_a_swap_nor_the_end() {
    let here = Scratch::default();
    let mut server = here.faulty("game.so", "hang", "destroy").start("serve --plugin game.so");
    server.ok(json!({"op": "load", "plugin": "game.so"}));
    assert_solved(&server.ok(json!({"op": "solve"})), 1.0);
    assert_eq!(children(server.id()).len(), 1);
    server.finish().exits(0);
}
