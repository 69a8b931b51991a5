//! Swapping games under a running server, by `load` and by `--watch`.
#![cfg(target_os = "linux")]

use std::fs;
use std::process::Command;

use serde_json::{Value, json};
use stagewise_tests::faulty::{FATAL_STARTS, assert_solved};
use stagewise_tests::{Run, Scratch, Server, Usage, children, plugin, wait_until};

/// What the log says when a watched file has changed, but for the worse.
const KEEPING: &str = "keeping the current game";

fn solve(server: &mut Server) -> Value {
    server.ok(json!({"op": "solve"}))
}

fn load(library: &str) -> Value {
    json!({"op": "load", "plugin": library})
}

fn sha256(here: &Scratch, file: &str) -> String {
    Run::of(Command::new("sha256sum").arg(here.path(file))).exits(0).stdout[..64].to_owned()
}

/// Solves until this generation answers. Every solve on the way must succeed.
fn await_generation(server: &mut Server, generation: u64) -> Value {
    wait_until(|| solve(server)["generation"] == generation);
    solve(server)
}

#[test]
fn a_library_rebuilt_at_the_same_path_changes_the_answer_and_the_hash() {
    let here = Scratch::default();
    let mut server = here.sound("game.so", 0).start("serve --plugin game.so");
    let (first, first_hash) = (solve(&mut server), sha256(&here, "game.so"));
    here.sound("game.so", -1);
    assert_solved(&solve(&mut server), 1.0);

    let loaded = server.ok(load("game.so"));
    let second = solve(&mut server);
    assert_solved(&second, 2.0);
    assert_eq!((&first["generation"], &first["library_hash"]), (&json!(1), &json!(first_hash)));
    for reply in [loaded, second, server.refused("{}", "op")] {
        assert_eq!(reply["generation"], 2);
        assert_eq!(reply["library_hash"], sha256(&here, "game.so"));
    }
}

#[test]
fn one_rust_plugin_replaces_another_at_the_same_path() {
    let here = Scratch::default();
    here.copy(plugin("owner-dog"), "game.so");
    let mut server = here.start("serve --plugin game.so --set horizon=5 --x0 -1,2");
    assert_eq!(solve(&mut server)["game"], "owner-dog");
    here.copy(plugin("planar-robots"), "game.so");
    assert_eq!(server.ok(load("game.so"))["horizon"], 119, "parameters belong to their game");
    let reply = solve(&mut server);
    assert_eq!((&reply["game"], &reply["warm"]), (&json!("planar-robots"), &json!(false)));
}

#[test]
fn parameters_are_replaced_or_amended_and_the_warm_start_is_kept() {
    let mut server = Scratch::default().start("serve --plugin planar-robots --set beta=2");
    solve(&mut server);
    for (request, horizon, beta) in [
        (load("planar-robots"), 119, 2.0),
        (json!({"op": "load", "set": {"horizon": 110}}), 110, 2.0),
        (json!({"op": "load", "params": {"horizon": 125}}), 125, 3.0),
    ] {
        server.ok(request);
        let reply = solve(&mut server);
        assert_eq!((&reply["status"], &reply["warm"]), (&json!("converged"), &json!(true)));
        assert_eq!(reply["controls"].as_array().unwrap().len(), horizon);
        assert_eq!(reply["params"]["beta"], beta);
    }
}

#[test]
fn the_old_game_stays_if_anything_fails() {
    let here = Scratch::default();
    let mut server = here.sound("game.so", 0).start("serve --plugin game.so --hang-timeout 1000");
    solve(&mut server);
    let whole = fs::read(here.path("game.so")).unwrap();
    here.write("half.so", &whole[..whole.len() / 2]);
    server.refused(load("half.so"), "cut short");
    server.refused(load("./missing.so"), "no such file");
    server.refused(json!({"op": "load", "params": {"a": 1}}), "takes no parameters");
    for (fault, place, why) in [
        ("crash", "load", "start-up code"),
        ("abort", "create", "`create`"),
        ("exit", "describe", "`describe`"),
        ("crash", "derivatives", "`derivatives`"),
        ("hang", "evaluate", "hung"),
        ("version", "", "ABI version 2"),
        ("nan", "", "trial run failed"),
    ] {
        here.faulty("bad.so", fault, place);
        server.refused(load("bad.so"), why);
    }
    let reply = solve(&mut server);
    assert_solved(&reply, 1.0);
    assert_eq!((&reply["generation"], &reply["warm"]), (&json!(1), &json!(true)));
    assert_eq!(children(server.id()).len(), 1);
}

#[test]
fn a_library_that_crashes_before_it_has_solved_anything_gives_way_to_the_last_good_one() {
    let here = Scratch::default();
    let mut server = here.sound("old.so", 0).sound("new.so", -1).start("serve --plugin old.so");
    let crash = json!({"op": "solve", "x0": [FATAL_STARTS[0].0]});
    server.ok(load("new.so"));
    assert_eq!(server.refused(&crash, "going back to the last good library")["generation"], 2);
    let reply = solve(&mut server);
    assert_solved(&reply, 1.0);
    assert_eq!(reply["generation"], 3);
    assert_eq!(reply["library_hash"], sha256(&here, "old.so"));

    server.ok(load("new.so"));
    solve(&mut server);
    server.refused(&crash, "crashed");
    assert_solved(&solve(&mut server), 2.0);
}

#[test]
fn a_worker_is_restarted_from_the_library_as_it_was_read() {
    let here = Scratch::default();
    let mut server = here.sound("game.so", 0).start("serve --plugin game.so");
    solve(&mut server);
    let mut survives = || {
        assert_solved(&solve(&mut server), 1.0);
        server.refused(json!({"op": "solve", "x0": [FATAL_STARTS[0].0]}), "crashed");
        assert_solved(&solve(&mut server), 1.0);
    };
    here.write("game.so", "overwritten in place");
    survives();
    fs::rename(here.sound("next.so", -1).path("next.so"), here.path("game.so")).unwrap();
    survives();
    fs::remove_file(here.path("game.so")).unwrap();
    survives();
}

#[test]
fn watching_follows_a_library_however_it_is_replaced() {
    let here = Scratch::default();
    let mut server = here.sound("game.so", 0).start("serve --plugin game.so --watch");
    solve(&mut server);
    let built = |target| fs::read(here.sound("next.so", target).path("next.so")).unwrap();

    here.write("game.so", built(-1));
    assert_solved(&await_generation(&mut server, 2), 2.0);

    built(-2);
    fs::rename(here.path("next.so"), here.path("game.so")).unwrap();
    assert_solved(&await_generation(&mut server, 3), 3.0);

    let next = built(-3);
    fs::remove_file(here.path("game.so")).unwrap();
    server.await_log("no such file", 1);
    assert_solved(&solve(&mut server), 3.0);
    here.write("game.so", &next[..next.len() / 2]);
    server.await_log("cut short", 1);
    assert_solved(&solve(&mut server), 3.0);
    here.faulty("next.so", "crash", "step").copy(here.path("next.so"), "game.so");
    server.await_log("SIGSEGV", 1);
    assert_solved(&solve(&mut server), 3.0);

    here.write("game.so", next);
    assert_solved(&await_generation(&mut server, 4), 4.0);
    wait_until(|| children(server.id()).len() == 1);
    server.finish().exits(0);
}

#[test]
fn the_old_game_serves_while_a_watched_one_hangs() {
    let here = Scratch::default();
    let mut server =
        here.sound("game.so", 0).start("serve --plugin game.so --watch --hang-timeout 0");
    solve(&mut server);
    here.faulty("game.so", "hang", "create");
    server.await_log("hanging", 1);
    assert_solved(&solve(&mut server), 1.0);
    server.finish().exits(0);
}

#[test]
fn watching_follows_the_parameter_file_and_keeps_the_overrides() {
    let here = Scratch::default();
    here.write("p.toml", "horizon = 20");
    let mut server =
        here.start("serve --plugin planar-robots --params p.toml --set beta=2 --watch");
    solve(&mut server);
    for (count, broken) in ["", "horizon = ", "horizn = 30"].into_iter().enumerate() {
        here.write("p.toml", broken);
        server.await_log(KEEPING, count + 1);
        assert_eq!(solve(&mut server)["params"]["horizon"], 20);
    }
    here.write("p.toml", "horizon = 30");
    let params = &await_generation(&mut server, 2)["params"];
    assert_eq!((&params["horizon"], &params["beta"]), (&json!(30), &json!(2.0)));
}

#[test]
fn watching_moves_to_the_library_that_was_loaded() {
    let here = Scratch::default();
    let mut server = here.sound("a.so", 0).sound("b.so", -1).start("serve --plugin a.so --watch");
    server.ok(load("b.so"));
    here.sound("a.so", -5).sound("b.so", -2);
    assert_solved(&await_generation(&mut server, 3), 3.0);
}

#[test]
fn swaps_and_crashes_leak_no_process_and_no_descriptor() {
    let here = Scratch::default();
    let mut server = here.sound("a.so", 0).sound("b.so", -1).start("serve --plugin a.so");
    let mut round = |library| {
        server.ok(load(library));
        solve(&mut server);
        server.refused(json!({"op": "solve", "x0": [FATAL_STARTS[0].0]}), "crashed");
        solve(&mut server);
        let Usage { files, processes, .. } = Usage::of(server.id());
        (files, processes)
    };
    let first = round("b.so");
    assert_eq!(first.1, 2);
    for library in ["a.so", "b.so"].repeat(10) {
        assert_eq!(round(library), first);
    }
}
