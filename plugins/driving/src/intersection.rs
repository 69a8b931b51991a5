//! Cars cross an intersection without lights. Each is a kinematic bicycle whose driver chooses a
//! steering angle and an acceleration, and wants to hold its lane and its speed.

use stagewise_sdk::prelude::*;

use crate::Car;
use crate::route::Side::{self, East, North, South, West};
use crate::route::{Bearing, LANE_WIDTH, Route};

/// Three cars go straight on, and the last, from the north, turns left across their lanes.
pub const ROUTES: [[Side; 2]; 4] = [[South, North], [West, East], [East, West], [North, East]];
pub const SPEED: f64 = 6.0;
/// What it costs to be off the lane, to point away from it, and to have another speed.
const WEIGHTS: [f64; 3] = [2.0, 4.0, 0.5];
const WHEELBASE: f64 = 2.5;
/// In radians. A left turn takes nearly all of it.
const MAX_STEERING: f64 = 0.45;
const MAX_BRAKING: f64 = 4.0;
const MAX_ACCELERATION: f64 = 2.0;
/// Every driver is uneasy near another car, by this much when they touch and over this distance.
/// So those with the right of way make some room too.
const UNEASE: f64 = 0.3;
const UNEASE_RANGE: f64 = 6.0;

/// The guess steers back to the lane in about a second, almost without overshoot.
const STEERING_PER_OFFSET: f64 = 0.3;
const STEERING_PER_DRIFT: f64 = 1.5;
/// The share of each bound that the guess may use, so that it starts strictly inside them.
const GUESS_MARGIN: f64 = 0.9;

/// Cars on these routes, for ever. If nobody gave way, three pairs of the first four would collide.
pub fn starts(routes: &[[Side; 2]]) -> impl Iterator<Item = [f64; 4]> {
    /// A later car from the same side starts this much further back.
    const GAP: f64 = 16.0;
    let mut distances = [26.5, 27.0, 20.0, 19.0];
    routes.iter().cycle().map(move |&route| {
        let distance = &mut distances[route[0] as usize];
        let [x, y, heading] = Route::new(route).approach(*distance);
        *distance += GAP;
        [x, y, heading, SPEED]
    })
}

pub fn define(model: &mut Model, dt: f64, cars: &[Car], routes: &[[Side; 2]]) {
    let weights = model.input_vector("weights", WEIGHTS);
    for (car, &route) in cars.iter().zip(routes.iter().cycle()) {
        let (steering, acceleration) =
            (car.control(model, "steering"), car.control(model, "acceleration"));
        model.bound(steering, -MAX_STEERING..=MAX_STEERING);
        model.bound(acceleration, -MAX_BRAKING..=MAX_ACCELERATION);
        car.drive(model, dt, car.speed * steering.tan() * WHEELBASE.recip(), acceleration);

        let Bearing { offset, right, curvature } = Route::new(route).bearing(car.position);
        let drift = right.dot(Vector::direction(car.heading));
        let lag = car.wanted_speed - car.speed;
        let error = weights.dot([offset, drift, lag].map(Real::square));
        let effort = 5.0 * steering.square() + 0.5 * acceleration.square();
        let others = cars.iter().filter(|other| other.name != car.name);
        let gaps = others.map(|other| (other.position - car.position).norm_squared());
        let unease: Real = gaps.map(|gap| UNEASE * (-UNEASE_RANGE.powi(-2) * gap).exp()).sum();
        model.stage_cost(car.driver, dt * (error + effort + unease));
        model.terminal_cost(car.driver, error);

        let follow =
            WHEELBASE * curvature + STEERING_PER_OFFSET * offset + STEERING_PER_DRIFT * drift;
        model.guess(
            steering,
            follow.clamp(-GUESS_MARGIN * MAX_STEERING, GUESS_MARGIN * MAX_STEERING),
        );
        model.guess(
            acceleration,
            lag.clamp(-GUESS_MARGIN * MAX_BRAKING, GUESS_MARGIN * MAX_ACCELERATION),
        );
    }
    draw(model, &routes[..routes.len().min(cars.len())]);
}

fn draw(model: &mut Model, routes: &[[Side; 2]]) {
    /// How far the roads are drawn, in metres.
    const REACH: i32 = 42;
    /// How much of each corner the kerb cuts off.
    const KERB: f64 = 4.0;
    let (far, near) = (f64::from(REACH), LANE_WIDTH);
    for [east, north] in [[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]] {
        let corner = [[far, near], [near + KERB, near], [near, near + KERB], [near, far]];
        model.drawing().edge(corner.map(|[x, y]| [east * x, north * y]));
    }
    for &route in routes {
        model.drawing().lane(Route::new(route).centre(REACH));
    }
}
