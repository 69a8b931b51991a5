//! `host serve` as a planner uses it: guesses, named plans, fractions of a stage, and cars that come
//! and go.

use serde_json::{Value, json};
use stagewise_tests::{Scratch, Server, assert_close, command, numbers};

fn serve(flags: &str) -> Server {
    Server::start(command(&format!("serve {flags}")))
}

/// With no time for a step, the reply is the start of the search itself.
fn unmoved(server: &mut Server, mut request: Value) -> Value {
    (request["op"], request["deadline_ms"]) = ("solve".into(), 0.into());
    server.ok(request)
}

/// One player, whose control rests at -1 or at 1.
fn two_wells() -> (Scratch, Server) {
    let game = json!({
        "horizon": 2,
        "states": [{"name": "x", "start": 0, "next": "x + u"}],
        "players": [{"name": "one", "controls": ["u"], "stage": "(u^2 - 1)^2"}],
    });
    let here = Scratch::default();
    let server = here
        .write("game.json", game.to_string())
        .start("serve --plugin formula --params game.json");
    (here, server)
}

#[test]
fn each_named_plan_stays_in_its_own_equilibrium_until_a_guess_or_a_reset() {
    let (_here, mut server) = two_wells();
    for (plan, side) in [("left", -1.0), ("right", 1.0), ("left", 1.0), ("left", -1.0)] {
        let reply = server.ok(json!({"op": "solve", "plan": plan, "guess": {"controls": [[0.8 * side], [1.3 * side]]}}));
        assert_eq!(reply["warm"], false);
        assert_close(&reply["controls"], &[side; 2], 1e-7);
    }
    for (plan, side) in [("right", 1.0), ("left", -1.0)] {
        let reply = server.ok(json!({"op": "solve", "plan": plan, "advance": 1}));
        assert_eq!(reply["warm"], true);
        assert_close(&reply["states"], &[side, 2.0 * side, 3.0 * side], 1e-7);
    }
    server.ok(json!({"op": "reset", "plan": "left"}));
    let mut is_warm = |plan| server.ok(json!({"op": "solve", "plan": plan}))["warm"] == true;
    assert_eq!(["left", "right", ""].map(&mut is_warm), [false, true, false]);
}

#[test]
fn a_wrong_guess_or_too_many_plans_are_refused_and_cost_no_plan() {
    let (_here, mut server) = two_wells();
    for plan in 0..256 {
        server.ok(
            json!({"op": "solve", "plan": plan.to_string(), "guess": [[1], [1]], "fields": []}),
        );
    }
    server.refused(json!({"op": "solve", "plan": "more"}), "256 plans at most");
    server.refused(json!({"op": "solve", "plan": 0}), "`plan` must be a name");
    server.refused(json!({"op": "solve", "plan": "0", "guess": [[1]]}), "too few rows");
    server.refused(json!({"op": "solve", "plan": "0", "guess": "file.json"}), "`guess`");
    assert_eq!(server.ok(json!({"op": "solve", "plan": "0"}))["warm"], true);
}

#[test]
fn a_fraction_of_a_stage_interpolates_the_plan() {
    let mut server = serve("--plugin owner-dog");
    let plan = server.ok(json!({"op": "solve"}));
    let moved = unmoved(&mut server, json!({"advance": 2.25}));
    for field in ["states", "controls"] {
        let [now, next] = [2, 3].map(|stage| numbers(&plan[field][stage]));
        let expected: Vec<_> = now.iter().zip(next).map(|(a, b)| 0.75 * a + 0.25 * b).collect();
        assert_close(&moved[field][0], &expected, 1e-12);
    }
}

#[test]
fn the_cars_that_remain_keep_their_plans_when_one_comes_or_goes() {
    let game = |names: &[&str]| {
        let state = |n: &&str| json!({"name": n, "start": 0, "next": format!("{n} + u_{n}")});
        let player = |n: &&str| json!({"name": n, "controls": [format!("u_{n}")], "stage": format!("(u_{n}^2 - 1)^2"), "guess": [0.9]});
        json!({"horizon": 2, "states": Vec::from_iter(names.iter().map(state)), "players": Vec::from_iter(names.iter().map(player))})
    };
    let here = Scratch::default();
    let mut server = here
        .write("game.json", game(&["a", "b"]).to_string())
        .start("serve --plugin formula --params game.json");
    server.ok(json!({"op": "solve", "plan": "mine", "guess": [[1, -1], [-1, -1]]}));
    for (names, expected) in
        [(&["c", "b", "a"][..], &[1.0, -1.0, 1.0, 1.0, -1.0, -1.0][..]), (&["a"], &[1.0, -1.0])]
    {
        server.ok(json!({"op": "load", "params": game(names)}));
        let reply = server.ok(json!({"op": "solve", "plan": "mine"}));
        assert_eq!(reply["warm"], true);
        assert_close(&reply["controls"], expected, 1e-7);
    }
}

#[test]
fn a_heading_that_wraps_costs_no_more_than_a_cold_solve() {
    let flags = "--plugin formula --params tests/corpus/westbound.toml --equilibrium open-loop";
    let x0 = [-2.036, 0.286, -3.126, 10.362, -10.036, 3.786, 3.157, 10.362];
    let request = json!({"op": "solve", "advance": 1, "x0": x0});
    let (cold, mut server) = (serve(flags).ok(request.clone()), serve(flags));
    server.ok(json!({"op": "solve"}));
    let reply = server.ok(request);
    assert_eq!(reply["status"], "converged");
    assert!(reply["iterations"].as_u64() <= cold["iterations"].as_u64(), "{}", reply["iterations"]);
    assert_close(&reply["costs"], &numbers(&cold["costs"]), 1e-6);
}

/// Infeasible for a start above 1.
fn walled(flags: &str) -> (Scratch, Server) {
    let game = json!({
        "horizon": 3,
        "states": [{"name": "x", "start": 0, "next": "x + u^2"}],
        "players": [{"name": "one", "controls": ["u"], "stage": "(u - 1)^2"}],
        "constraints": [{"holds": "x <= 1"}],
    });
    let here = Scratch::default();
    let server = here
        .write("game.json", game.to_string())
        .write("guess.json", "[[0.1], [0.1], [0.1]]")
        .start(&format!("serve --plugin formula --params game.json {flags}"));
    (here, server)
}

#[test]
fn a_lost_replan_counts_both_attempts_and_restarts_only_if_allowed() {
    let (_here, mut server) = walled("--guess guess.json");
    server.ok(json!({"op": "solve"}));
    let lost = server.ok(json!({"op": "solve", "x0": [2]}));
    assert_eq!((&lost["feasible"], &lost["restarts"]), (&json!(false), &json!(0)));
    let last = lost["history"].as_array().unwrap().last().unwrap();
    assert!(lost["iterations"].as_u64() > last["iteration"].as_u64());
    let allowed = server.ok(json!({"op": "solve", "x0": [2], "restart": true}));
    assert!(allowed["restarts"].as_u64() > Some(0));
}

#[test]
fn a_new_game_is_tried_from_the_last_measured_state() {
    let game = json!({
        "horizon": 10,
        "define": {"wall": 0},
        "states": [{"name": "x", "start": 1, "next": "x + 0.2*v"}],
        "players": [{"name": "ego", "controls": ["v"], "stage": "(v - 5)^2 - log(x - wall)"}],
    });
    let here = Scratch::default();
    let mut server = here
        .write("game.json", game.to_string())
        .start("serve --plugin formula --params game.json");
    let load = |wall: f64| json!({"op": "load", "set": {"define.wall": wall}});
    server.refused(load(40.0), "trial run failed");
    server.ok(json!({"op": "solve", "x0": [50]}));
    server.ok(load(40.0));
    server.ok(load(45.0));
    server.refused(load(60.0), "trial run failed");
    assert_eq!(server.ok(json!({"op": "solve", "advance": 1}))["status"], "converged");
}

/// Ordinary feedback passes do not contract at the low barrier to which the first solve follows this game.
#[test]
fn a_replan_raises_its_barrier_rather_than_begin_again() {
    let mut server = serve("--plugin driving --set scenario=intersection");
    let mut reply = server.ok(json!({"op": "solve"}));
    for nudge in [1e-3, -2e-3] {
        let x0: Vec<_> = numbers(&reply["states"][1]).iter().map(|x| x + nudge).collect();
        reply = server.ok(json!({"op": "solve", "advance": 1, "x0": x0}));
        assert_eq!((&reply["status"], &reply["warm"]), (&json!("converged"), &json!(true)));
        assert!(reply["iterations"].as_u64() < Some(150), "{}", reply["iterations"]);
    }
}
