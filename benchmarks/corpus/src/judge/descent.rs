//! Minimisation by L-BFGS with backtracking.

use std::collections::VecDeque;

const MOST_STEPS: usize = 50;
/// The pairs of steps and changes of gradient that are kept.
const MEMORY: usize = 12;
const MOST_BACKTRACKS: usize = 12;
/// The largest move of a variable in the first step, and in any other. Short steps keep the descent
/// in the basin where it began.
const FIRST_MOVE: f64 = 0.02;
const LONGEST_MOVE: f64 = 0.5;
/// The descent ends once two steps in a row have gained less than this.
const SETTLED: f64 = 1e-10;

/// A function of variables of order one, with values of order one.
pub(super) trait Objective {
    /// `None` outside its domain.
    fn value(&mut self, point: &[f64]) -> Option<f64>;

    /// The gradient at the point whose value was last asked for.
    fn gradient(&mut self, point: &[f64]) -> Option<Vec<f64>>;
}

/// Moves `point` downhill, and returns the value there.
pub(super) fn minimise(objective: &mut impl Objective, point: &mut Vec<f64>) -> Option<f64> {
    let mut value = objective.value(point)?;
    let Some(mut gradient) = objective.gradient(point) else { return Some(value) };
    let (mut pairs, mut idle) = (VecDeque::new(), 0);
    for _ in 0..MOST_STEPS {
        let direction = direction(&pairs, &gradient);
        let longest = direction.iter().fold(0.0, |a, b| b.abs().max(a));
        let full = if pairs.is_empty() { FIRST_MOVE } else { longest.min(LONGEST_MOVE) } / longest;
        let slope = dot(&gradient, &direction);
        let lengths = std::iter::successors(Some(full), |length| Some(0.25 * length));
        let accepted = lengths.take(MOST_BACKTRACKS).find_map(|length| {
            let trial = sum(point, length, &direction);
            let lower = objective.value(&trial).filter(|&v| v < value + 1e-4 * length * slope)?;
            Some((objective.gradient(&trial)?, lower, trial))
        });
        let Some((next_gradient, lower, trial)) = accepted else { break };

        let (step, change) = (sum(&trial, -1.0, point), sum(&next_gradient, -1.0, &gradient));
        if dot(&step, &change) > 0.0 {
            pairs.push_front((step, change));
            pairs.truncate(MEMORY);
        } else {
            pairs.clear();
        }
        idle = if value - lower < SETTLED { idle + 1 } else { 0 };
        (*point, value, gradient) = (trial, lower, next_gradient);
        if idle == 2 {
            break;
        }
    }
    Some(value)
}

/// The two-loop recursion, over pairs that are newest first.
fn direction(pairs: &VecDeque<(Vec<f64>, Vec<f64>)>, gradient: &[f64]) -> Vec<f64> {
    let mut direction: Vec<_> = gradient.iter().map(|slope| -slope).collect();
    let mut weights = Vec::new();
    for (step, change) in pairs {
        let weight = dot(step, &direction) / dot(step, change);
        direction = sum(&direction, -weight, change);
        weights.push(weight);
    }
    if let Some((step, change)) = pairs.front() {
        let scale = dot(step, change) / dot(change, change);
        direction.iter_mut().for_each(|entry| *entry *= scale);
    }
    for ((step, change), weight) in pairs.iter().zip(weights).rev() {
        direction = sum(&direction, weight - dot(change, &direction) / dot(step, change), step);
    }
    direction
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `a + factor b`.
fn sum(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}
