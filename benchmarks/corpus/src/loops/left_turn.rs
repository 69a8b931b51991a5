//! The oncoming driver holds a wavering speed, and brakes only in an emergency. The pedestrian hesitates,
//! and then hurries.

use std::f64::consts::FRAC_PI_2;

use super::World;

/// The standard deviation of the noise on each state in a cycle.
const NOISE: [f64; 12] = [0.01, 0.01, 0.002, 0.03, 0.01, 0.02, 0.002, 0.03, 0.01, 0.01, 0.03, 0.03];
/// How much further away the oncoming car starts, by seed.
const HEAD_STARTS: [f64; 5] = [0.0, -4.0, 4.0, 8.0, -8.0];
/// The positions of the two cars' speeds, and of how far away the oncoming one is.
const SPEEDS: [usize; 2] = [3, 7];
const CAR_Y: usize = 5;

pub(super) struct Junction;

impl Junction {
    pub(super) fn new(start: &mut [f64], seed: u64) -> Self {
        start[CAR_Y] += HEAD_STARTS[seed as usize % HEAD_STARTS.len()];
        Self
    }
}

impl World for Junction {
    fn overrule(&self, time: f64, state: &[f64], outputs: &[f64], controls: &mut [f64]) {
        let (&[.., x, y, heading, speed, walker_x, _, vx, vy], &[ego_x, ego_y, _]) =
            (state, outputs)
        else {
            unreachable!("the scene's game has these states and outputs")
        };
        let is_in_the_way =
            (ego_x - x).abs() < 2.2 && (0.0..4.0 + speed * speed / 9.0).contains(&(y - ego_y));
        let cruising = (8.5 + 0.6 * time.sin() - speed).clamp(-2.0, 2.0);
        let pace = if (1.5..3.0).contains(&time) { 0.3 } else { 1.4 };
        let walk = |wanted: f64, velocity: f64| (2.0 * (wanted - velocity)).clamp(-1.5, 1.5);
        controls[2..].copy_from_slice(&[
            if is_in_the_way && speed > 0.3 { -5.0 } else { cruising },
            -0.05 * (x + 1.75) - 0.4 * (heading + FRAC_PI_2),
            walk(-0.5 * (walker_x + 11.0), vx),
            walk(pace, vy),
        ]);
    }

    fn disturb(&self, state: &mut [f64], normal: &mut dyn FnMut() -> f64) {
        state.iter_mut().zip(NOISE).for_each(|(value, size)| *value += size * normal());
        SPEEDS.into_iter().for_each(|speed| state[speed] = state[speed].max(0.0));
    }
}
