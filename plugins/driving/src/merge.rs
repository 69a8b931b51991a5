//! A car on a ramp joins a lane that others are in, after the Monte Carlo study of ALGAMES
//! (Le Cleac'h, Schwager and Manchester). Drivers choose their rate of turn and their acceleration.

use std::f64::consts::PI;

use stagewise_sdk::prelude::*;

use crate::Car;

pub const CARS: usize = 3;
pub const SPEED: f64 = 0.9;
/// The line that all cars want to be on.
const LANE: f64 = -0.05;
/// What it costs to be off that line, to point away from it, and to have another speed.
const WEIGHTS: [f64; 3] = [10.0, 1.0, 1.0];
/// How far a car's centre may be from the middle of the road.
const HALF_WIDTH: f64 = 0.09;
const RAMP_ANGLE: f64 = PI / 12.0;
/// Where the ramp's edge meets the road's.
const RAMP_END: f64 = 0.1;
/// The length over which that corner is rounded.
const ROUNDING: f64 = 0.01;

/// Two cars in the lane and one on the ramp; then one more in each, by turns, a gap further back.
pub fn start(car: usize) -> [f64; 4] {
    const GAP: f64 = 0.4;
    let back = GAP * (car.saturating_sub(1) / 2) as f64;
    match car {
        0 => [-0.8, LANE, 0.0, SPEED],
        _ if car % 2 == 1 => [-1.0 - back, LANE, 0.0, SPEED],
        _ => [-0.9 - back, -0.3 - back * RAMP_ANGLE.tan(), RAMP_ANGLE, 0.95],
    }
}

/// The least `y` for a car's centre.
fn right_edge(x: Real) -> Real {
    let before_end = RAMP_END - x;
    let ramp = (before_end + (before_end.square() + ROUNDING * ROUNDING).sqrt()) / 2.0;
    -HALF_WIDTH - RAMP_ANGLE.tan() * ramp
}

pub fn define(model: &mut Model, dt: f64, cars: &[Car], radius: f64) {
    let lanes = model.input_array("lanes", &[cars.len()], vec![LANE; cars.len()]);
    let weights = model.input_vector("weights", WEIGHTS);
    for (car @ &Car { driver, position: Vector([x, y]), heading, speed, .. }, lane) in
        cars.iter().zip(lanes)
    {
        let (turn, acceleration) = (car.control(model, "turn"), car.control(model, "acceleration"));
        car.drive(model, dt, turn, acceleration);

        let errors = Vector([y - lane, heading, speed - car.wanted_speed]);
        let error = 0.5 * weights.dot(errors.map(Real::square));
        model.stage_cost(driver, 0.1 * error + 0.05 * (turn.square() + acceleration.square()));
        model.terminal_cost(driver, error);

        let name = &car.name;
        model
            .constraint(format!("{name} inside the left edge"), y.at_most(HALF_WIDTH))
            .players([driver]);
        model
            .constraint(format!("{name} inside the right edge"), y.at_least(right_edge(x)))
            .players([driver]);
    }

    // The edges are drawn where a car's side is when its centre is at the limit.
    let (from, to) = (start(cars.len().max(CARS))[0], 2.2);
    let ramp_start = -RAMP_ANGLE.tan() * (RAMP_END - from);
    let edge = HALF_WIDTH + radius;
    (model.drawing())
        .edge([[from, edge], [to, edge]])
        .edge([[from, ramp_start - edge], [RAMP_END, -edge], [to, -edge]])
        .lane([[from, LANE], [to, LANE]]);
}
