//! Each robot heads for the far side of the floor, and back on arrival. The first is pushed by hand.

use std::f64::consts::{PI, TAU};

use stagewise_runtime::Model;

use super::World;
use crate::Result;

/// The standard deviation of the noise in a cycle on each kind of state: x, y, heading and speed.
const NOISE: [f64; 4] = [0.005, 0.005, 0.005, 0.01];
/// A robot has arrived this near its goal.
const ARRIVED: f64 = 0.5;
/// The game is given a point this far along the way there.
const LOOK_AHEAD: f64 = 3.0;

pub(super) struct Floor {
    goals: Vec<[f64; 2]>,
}

impl Floor {
    pub(super) fn new(start: &[f64]) -> Self {
        let count = start.len() / NOISE.len();
        Self { goals: (0..count).map(|i| [-start[i], -start[count + i]]).collect() }
    }

    /// From a robot to its goal.
    fn way(&self, state: &[f64], robot: usize) -> [f64; 2] {
        [0, 1].map(|axis| self.goals[robot][axis] - state[axis * self.goals.len() + robot])
    }
}

impl World for Floor {
    fn instruct(&mut self, game: &mut Model, state: &[f64]) -> Result<()> {
        let (length, mut points) = (|[x, y]: [f64; 2]| x.hypot(y), Vec::new());
        for robot in 0..self.goals.len() {
            if length(self.way(state, robot)) < ARRIVED {
                self.goals[robot] = self.goals[robot].map(|coordinate| -coordinate);
            }
            let (way, goal) = (self.way(state, robot), self.goals[robot]);
            let beyond = (1.0 - LOOK_AHEAD / length(way)).max(0.0);
            points.extend([0, 1].map(|axis| goal[axis] - beyond * way[axis]));
        }
        Ok(game.set_input("goal", &points)?)
    }

    fn overrule(&self, _: f64, state: &[f64], _: &[f64], controls: &mut [f64]) {
        let ([x, y], count) = (self.way(state, 0), self.goals.len());
        let error = (y.atan2(x) - state[2 * count] + PI).rem_euclid(TAU) - PI;
        controls[0] = (2.0 * (0.7 * error.cos().max(0.0) - state[3 * count])).clamp(-1.5, 1.5);
        controls[1] = (2.0 * error).clamp(-2.0, 2.0);
    }

    fn disturb(&self, state: &mut [f64], normal: &mut dyn FnMut() -> f64) {
        for (values, size) in state.chunks_mut(self.goals.len()).zip(NOISE) {
            values.iter_mut().for_each(|value| *value += size * normal());
        }
    }
}
