//! `host serve`: the protocol, warm starts and deadlines.

use serde_json::{Value, json};
use stagewise_tests::faulty::assert_solved;
use stagewise_tests::{Scratch, Server, assert_close, command, numbers, run};

fn serve(flags: &str) -> Server {
    Server::start(command(&format!("serve {flags}")))
}

fn two_stages() -> Server {
    serve("--plugin formula --params tests/cases/two-stages.toml")
}

fn steps(reply: &Value) -> u64 {
    reply["iterations"].as_u64().unwrap()
}

#[test]
fn a_reply_is_the_result_of_a_solve_with_the_same_flags() {
    let flags =
        "--plugin owner-dog --method ddp --equilibrium open-loop --set horizon=6 --x0 -1,1.5";
    let reply = serve(flags).ok(json!({"op": "solve"}));
    let result = run(&format!("{flags} --json")).exits(0).json();
    for (field, value) in result.as_object().unwrap() {
        assert!(field == "seconds" || reply[field] == *value, "{field}");
    }
}

#[test]
fn requests_sent_at_once_are_answered_in_order_with_their_ids() {
    let ids = [json!(7), json!("seven"), json!({"a": [1]}), json!(u64::MAX), Value::Null];
    let mut server = two_stages();
    for (start, id) in ids.iter().enumerate() {
        server.send(format!("{}\r\n\n", json!({"id": id, "op": "solve", "x0": [start]})));
    }
    server.send(r#"{"op": "describe", "id": "no newline"}"#);
    let replies = server.finish().exits(0).json_lines();
    assert_eq!(replies.len(), ids.len() + 1);
    for (start, (reply, id)) in replies.iter().zip(&ids).enumerate() {
        assert_eq!(reply["id"], *id);
        assert_solved(reply, start as f64);
    }
    assert_eq!(replies[ids.len()]["control_names"], json!(["a", "b"]));
}

#[test]
fn only_the_fields_asked_for_are_sent() {
    let mut server = two_stages();
    let mut keys = |fields: Value| -> Vec<String> {
        let reply = server.ok(json!({"op": "solve", "fields": fields}));
        reply.as_object().unwrap().keys().cloned().collect()
    };
    let always = ["id", "ok", "generation", "library_hash", "warm"];
    assert_eq!(keys(json!([])), always);
    assert_eq!(
        keys(json!(["costs", "id", "status"])),
        [&always[..], &["status", "costs"]].concat()
    );
}

#[test]
fn a_bad_request_gets_an_error_and_the_server_goes_on() {
    let mut server = two_stages();
    let deep = "[".repeat(10_000);
    for (request, why) in [
        ("solve", "one JSON object"),
        ("[1]", "one JSON object"),
        (&deep, "one JSON object"),
        (r#"{"op": "solve", "op": "reset"}"#, "duplicate key"),
        ("{}", "needs an `op`"),
        (r#"{"op": "slove"}"#, "no op `slove`"),
        (r#"{"op": "solve", "deadline": 5}"#, "did you mean `deadline_ms`"),
        (r#"{"op": "solve", "x0": [1, 2]}"#, "has 2 values, but the game has 1 state"),
        (r#"{"op": "solve", "x0": [null]}"#, "finite numbers"),
        (r#"{"op": "solve", "advance": -1}"#, "`advance`"),
        (r#"{"op": "solve", "advance": "half"}"#, "`advance`"),
        (r#"{"op": "solve", "deadline_ms": -1}"#, "`deadline_ms`"),
        (r#"{"op": "solve", "fields": ["cost"]}"#, "did you mean `costs`"),
        (r#"{"op": "load"}"#, "needs `plugin`"),
        (r#"{"op": "load", "params": 3}"#, "`params` must be an object"),
    ] {
        server.refused(request, why);
    }
    assert_eq!(server.refused(r#"{"id": 4, "op": "solve", "x0": [NaN]}"#, "JSON")["id"], 4);
    server.send(b"\xff\x00\xfe\n");
    assert_eq!(server.receive()["ok"], false);
    let oversized = format!(r#"{{"id": 5, "op": "{}"}}"#, "x".repeat(17_000_000));
    assert_eq!(server.refused(oversized, "longer than the limit")["id"], 5);
    let extreme = json!({"op": "solve", "advance": 1e300, "deadline_ms": 1e300});
    assert_solved(&server.ok(extreme), 1.0);
}

#[test]
fn a_solve_starts_from_the_last_solution_until_a_reset() {
    let mut server = serve("--plugin owner-dog");
    let cold = server.ok(json!({"op": "solve"}));
    let warm = server.ok(json!({"op": "solve"}));
    assert_eq!((&cold["warm"], &warm["warm"]), (&json!(false), &json!(true)));
    assert!(steps(&warm) <= 1 && steps(&cold) > 5);
    server.ok(json!({"op": "reset"}));
    assert_eq!(server.ok(json!({"op": "solve"}))["history"], cold["history"]);
}

#[test]
fn advance_moves_the_plan_on_and_holds_its_last_controls() {
    let mut server = serve("--plugin owner-dog");
    let plan = server.ok(json!({"op": "solve"}));
    // With no time for a step, the reply is the warm start itself.
    let moved = server.ok(json!({"op": "solve", "advance": 3, "deadline_ms": 0}));
    assert_eq!(moved["states"][0], plan["states"][3]);
    for stage in 0..10 {
        let expected = numbers(&plan["controls"][(stage + 3).min(9)]);
        assert_close(&moved["controls"][stage], &expected, 1e-12);
    }
}

#[test]
fn warm_replans_take_fewer_steps_than_cold_ones() {
    for equilibrium in ["open-loop", "feedback"] {
        let flags = format!("--plugin planar-robots --equilibrium {equilibrium}");
        let (mut warm, mut cold) = (serve(&flags), serve(&flags));
        let mut plan = warm.ok(json!({"op": "solve"}));
        for _ in 0..5 {
            let request = json!({"op": "solve", "x0": plan["states"][1], "advance": 1});
            plan = warm.ok(request.clone());
            cold.ok(json!({"op": "reset"}));
            assert_eq!(plan["status"], "converged");
            assert!(steps(&plan) < steps(&cold.ok(request)), "{equilibrium}");
        }
    }
}

#[test]
fn the_warm_start_includes_the_multipliers() {
    let mut server = serve("--plugin formula --params tests/cases/shared-limit.toml");
    let cold = server.ok(json!({"op": "solve"}));
    let warm = server.ok(json!({"op": "solve"}));
    assert!(steps(&warm) <= 1 && steps(&cold) > 3, "{warm}");
    assert_close(&warm["constraints"][0]["multipliers"], &[0.1], 1e-6);
}

#[test]
fn a_deadline_ends_a_solve_that_would_never_end() {
    let endless = "--plugin owner-dog --as-published 1e9 --max-iterations 1000000000000";
    let by_request = serve(endless).ok(json!({"op": "solve", "deadline_ms": 5}));
    let by_flag = serve(&format!("{endless} --deadline 5")).ok(json!({"op": "solve"}));
    for reply in [by_request, by_flag] {
        assert_eq!((&reply["status"], &reply["feasible"]), (&json!("deadline"), &json!(true)));
        assert_eq!(numbers(&reply["controls"]).len(), 20);
    }
}

#[test]
fn a_reply_cut_short_says_that_it_is_infeasible() {
    let mut server = serve("--plugin formula --params tests/cases/shared-limit.toml");
    let reply = server.ok(json!({"op": "solve", "deadline_ms": 0}));
    assert_eq!((&reply["status"], &reply["feasible"]), (&json!("deadline"), &json!(false)));
    assert_close(&reply["violation"], &[0.8], 1e-12);
    assert_eq!(server.ok(json!({"op": "solve"}))["feasible"], true);
}

#[test]
fn solves_that_are_cut_short_continue_one_another() {
    let mut server = serve("--plugin planar-robots --equilibrium open-loop --max-iterations 3");
    let mut solve = || server.ok(json!({"op": "solve", "fields": ["status"]}))["status"].clone();
    assert_eq!(solve(), "max-iterations");
    assert!((0..20).any(|_| solve() == "converged"));
}

#[test]
fn a_failed_solve_never_poisons_the_next() {
    let fresh = serve("--plugin planar-robots").ok(json!({"op": "solve"}));
    let overflowing = json!({"op": "solve", "x0": [1e308, 0, -1e308, 0, 0, 1e308]});
    let cut_short = json!({"op": "solve", "x0": [90, 0, 0, -70, 0, 50], "deadline_ms": 0});
    for wild in [overflowing, cut_short] {
        let mut server = serve("--plugin planar-robots");
        // First with no good plan to go back to, and then with one.
        for is_warm in [false, true] {
            assert_ne!(server.ok(wild.clone())["status"], "converged");
            let next = server.ok(json!({"op": "solve"}));
            assert_eq!((&next["status"], &next["warm"]), (&json!("converged"), &json!(is_warm)));
            assert_close(&next["costs"], &numbers(&fresh["costs"]), 1e-7);
        }
    }
}

#[test]
fn the_guess_serves_every_cold_start() {
    let here = Scratch::default();
    here.sound("game.so", 0).write("guess.json", r#"{"controls": [[1, 2], [3, 4]]}"#);
    let mut server = here.start("serve --plugin game.so --guess guess.json");
    for _ in 0..2 {
        let unmoved = server.ok(json!({"op": "solve", "deadline_ms": 0}));
        assert_close(&unmoved["controls"], &[1.0, 2.0, 3.0, 4.0], 0.0);
        assert_solved(&server.ok(json!({"op": "solve"})), 1.0);
        server.ok(json!({"op": "reset"}));
    }
}

#[test]
fn a_server_that_cannot_start_says_why() {
    run("serve --plugin no/such.so").fails(3, &["no such file"]);
    run("serve --plugin owner-dog --set horizn=3").fails(2, &["horizn"]);
    run("serve --plugin owner-dog --x0 1").fails(2, &["--x0 has 1 value"]);
    run("serve --plugin owner-dog --tolerance 0").fails(2, &["tolerance"]);
}
