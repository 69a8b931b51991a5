use std::f64::consts::{FRAC_PI_2, PI};

use stagewise_sdk::Traced;
use stagewise_sdk::serde_json::{Value, json};

use super::*;
use crate::route::Route;

fn game(parameters: Value) -> Result<Probe<Traced<Driving>>> {
    Probe::from_json(&parameters)
}

#[test]
fn coasting_through_the_merge_costs_what_straight_lines_do() -> Result<()> {
    let mut merge = game(json!({}))?;
    let error = |stage: i32| {
        let y = -0.3 + 0.95 * (PI / 12.0).sin() * 0.15 * f64::from(stage);
        0.5 * (10.0 * (y + 0.05).powi(2) + (PI / 12.0).powi(2) + 0.05f64.powi(2))
    };
    let expected = 0.1 * (0..20).map(error).sum::<f64>() + error(20);
    let guess = merge.guess()?;
    let costs = merge.total_costs(&guess)?;
    assert_eq!(costs[..2], [0.0, 0.0]);
    assert!((costs[2] - expected).abs() < 1e-12);

    let values = merge.constraints(20, &merge.description().initial_state(), &[])?;
    let ramp = -0.09 - (PI / 12.0).tan() * (1.0 + 1.0001f64.sqrt()) / 2.0;
    for (index, expected) in [(0, 0.16 * 0.16 - 0.04), (3, -0.14), (8, ramp + 0.3)] {
        assert!((values[index] - expected).abs() < 1e-12);
    }
    merge.check_derivatives()
}

#[test]
fn the_guess_follows_each_lane_through_the_intersection() -> Result<()> {
    let mut intersection = game(json!({"scenario": "intersection"}))?;
    let guess = intersection.guess()?;
    let end = &intersection.rollout(&guess)?[100];
    // For each car: the axis across its last lane, where that lane lies, and its heading.
    let lanes = [(0, 2.0, FRAC_PI_2), (1, -2.0, 0.0), (1, 2.0, PI), (1, -2.0, 0.0)];
    for (car, (axis, lane, heading)) in end.chunks(4).zip(lanes) {
        assert!((car[axis] - lane).abs() < 0.01 && (car[2] - heading).abs() < 0.01, "{car:?}");
    }
    intersection.check_derivatives()
}

#[test]
fn every_drawn_lane_is_the_one_that_costs_nothing() {
    let sides = [Side::North, Side::East, Side::South, Side::West];
    for (from, to) in sides.into_iter().flat_map(|from| sides.map(|to| (from, to))) {
        let route = Route::new([from, to]);
        let points: Vec<_> = route.centre(30).filter(|_| from != to).collect();
        for &point in &points {
            let offset = route.bearing(point.into()).offset.as_constant();
            assert!(offset.is_some_and(|offset| offset.abs() < 1e-9));
        }
        for ([x, y], side) in points.first().into_iter().chain(points.last()).zip([from, to]) {
            assert!(x * side.outward()[0] + y * side.outward()[1] > 25.0);
        }
    }
}

#[test]
fn any_number_of_cars_start_within_the_constraints() -> Result<()> {
    for (scenario, cars) in [("merge", 1), ("merge", 8), ("intersection", 2), ("intersection", 9)] {
        let mut game = game(json!({"scenario": scenario, "cars": cars}))?;
        assert_eq!(game.description().players.len(), cars);
        let values =
            game.constraints(1, &game.description().initial_state(), &vec![0.0; 2 * cars])?;
        assert!(values.iter().all(|&value| value < 0.0));
    }
    Ok(())
}

#[test]
fn bad_parameters_are_named() {
    for (parameters, expected) in [
        (json!({"scenario": "intersecton"}), "Did you mean `intersection`?"),
        (json!({"cars": 1e15}), "`cars`: there must be 1 to 128"),
        (json!({"cars": 2, "starts": [[0, 0, 0, 1]]}), "`starts`: lists 1 cars, but `cars` is 2"),
        (json!({"speeds": [1]}), "`speeds`: lists 1 cars, but there are 3"),
        (json!({"scenario": "intersection", "routes": []}), "`routes`: needs 1 to"),
        (json!({"scenario": "intersection", "routes": [["east", "east"]]}), "`routes.0`"),
    ] {
        let message = game(parameters).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn the_tapes_stay_short() -> Result<()> {
    let lengths = [
        game(json!({}))?.tape_lengths(),
        game(json!({"scenario": "intersection"}))?.tape_lengths(),
    ];
    assert_eq!(lengths, [[57, 87, 144], [108, 137, 657]]);
    Ok(())
}
