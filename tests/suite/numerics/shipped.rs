//! The shipped games, against an independent implementation on CasADi.

use serde_json::{Value, json};
use stagewise::Equilibrium::{Feedback, OpenLoop};
use stagewise_tests::{assert_close, numbers, run};

use super::{BOTH, assert_near, methods, verified};

#[track_caller]
fn assert_steps(result: &Value, most: u64) {
    let steps = result["iterations"].as_u64().unwrap();
    assert!(steps <= most, "{steps} steps, where {most} should do");
}

/// The least distance between two of these many bodies, whose states each begin with a position.
fn closest_approach(result: &Value, bodies: usize) -> f64 {
    let mut closest = f64::INFINITY;
    for state in result["states"].as_array().unwrap().iter().map(numbers) {
        let each: Vec<_> = state.chunks(state.len() / bodies).collect();
        for (a, b) in (0..bodies).flat_map(|a| (0..a).map(move |b| (a, b))) {
            closest = closest.min((each[a][0] - each[b][0]).hypot(each[a][1] - each[b][1]));
        }
    }
    closest
}

#[test]
fn the_owner_overshoots_in_feedback_only() {
    for (equilibrium, costs, end) in [
        (Feedback, [96.924296, 3.170600], [1.147726, 1.608185]),
        (OpenLoop, [535.870954, 3.370206], [0.999102, 0.981583]),
    ] {
        for options in methods(equilibrium) {
            let result = verified("owner-dog", &options);
            assert_close(&result["costs"], &costs, 1e-6);
            assert_close(&result["states"][10], &end, 1e-6);
            assert_steps(&result, 45);
        }
    }
}

#[test]
fn the_robots_reach_the_equilibrium_nearest_to_their_guess() {
    for (equilibrium, costs, closest, steps) in [
        (Feedback, [1093.185631, 923.225217, 1085.171839], 0.814, 16),
        (OpenLoop, [1089.042013, 911.744322, 1081.434882], 0.886, 10),
    ] {
        for options in methods(equilibrium) {
            let result = verified("planar-robots", &options);
            let guess = &result["history"][0]["costs"];
            assert_close(guess, &[1367.762656, 1211.870578, 1335.866586], 1e-9);
            assert_close(&result["costs"], &costs, 1e-6);
            assert_near(&[closest_approach(&result, 3)], &[closest], 5e-4);
            assert_steps(&result, steps);
        }
    }
}

#[test]
fn the_published_algorithm_is_followed_to_the_letter_and_claims_no_equilibrium() {
    let published = |game, method, lambda, steps| {
        let flags = format!("--method {method} --as-published {lambda} --max-iterations {steps}");
        let result = run(&format!("--plugin {game} {flags} --json")).exits(1).json();
        assert_eq!(
            (&result["status"], &result["iterations"]),
            (&json!("max-iterations"), &json!(steps))
        );
        result
    };
    for (method, steps, costs, end) in [
        ("newton", 1, [106.720328, 10.885740], [-0.855314, 1.999209]),
        ("ddp", 1, [106.720328, 10.885740], [-0.855314, 1.999209]),
        ("newton", 300, [189.211969, 3.028607], [1.023355, 1.247065]),
        ("ddp", 300, [184.303660, 2.971612], [1.023322, 1.248037]),
    ] {
        let result = published("owner-dog", method, 30, steps);
        assert_close(&result["costs"], &costs, 1e-6);
        assert_close(&result["states"][10], &end, 1e-6);
    }
    let robots = published("planar-robots", "ddp", 10, 7);
    assert_close(&robots["costs"], &[1098.975836, 934.965108, 1082.987816], 1e-6);
}

#[test]
fn the_merge_has_its_open_loop_costs() {
    for options in methods(OpenLoop) {
        let result = verified("driving", &options);
        // The reference has eight decimals, which is coarser than 1e-6 of the smaller costs.
        assert_near(&numbers(&result["costs"]), &[0.00608004, 0.00331937, 0.12787765], 2e-8);
        assert!(closest_approach(&result, 3) > 0.16 - 1e-8);
        assert_steps(&result, 25);
    }
}

#[test]
fn the_merge_in_feedback_keeps_a_margin_and_states_its_barrier() {
    for options in methods(Feedback) {
        let result = verified("driving", &options);
        assert!(closest_approach(&result, 3) > 0.16);
        let barrier = result["barrier"].as_f64().unwrap();
        let is_stated = result["message"].as_str().unwrap().contains(&format!("{barrier:.1e}"));
        assert!(
            barrier <= 1e-3 && (is_stated || barrier < 1e-8),
            "{barrier}: {}",
            result["message"]
        );
    }
}

#[test]
fn cars_that_would_collide_cross_the_intersection_apart() {
    let game = "driving --set scenario=intersection";
    let guess = run(&format!("--plugin {game} --max-iterations 0 --json")).exits(1).json();
    let separation = guess["params"]["separation"].as_f64().unwrap();
    assert!(closest_approach(&guess, 4) < separation);
    for equilibrium in BOTH {
        let result = verified(game, &methods(equilibrium).next().unwrap());
        assert!(closest_approach(&result, 4) > separation - 1e-8);
    }
}
