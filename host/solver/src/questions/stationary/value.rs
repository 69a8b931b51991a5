//! A player's cost over the infinite horizon, as far as a long one tells.

use super::turnpike::Turnpike;
use crate::linalg::largest;

pub(super) struct Value {
    /// Infinite if there is no discount, and the stage costs do not vanish.
    pub(super) total: f64,
    /// The sum of the stage costs' magnitudes.
    pub(super) magnitude: f64,
    /// How much of that is in doubt because the costs still change on the turnpike, as the logarithm
    /// of a stock that runs out does.
    pub(super) doubt: f64,
}

impl Value {
    /// From the present value of each stage's cost. Those below `accuracy` of the largest vanish.
    pub(super) fn of(costs: &[f64], discount: f64, turnpike: Turnpike, accuracy: f64) -> Self {
        let (horizon, rest) = (costs.len() - 1, turnpike.stage);
        let magnitude = costs.iter().map(|cost| cost.abs()).sum();
        let (before, at_rest) = (costs[..rest].iter().sum::<f64>(), costs[rest]);
        let certain = |total| Self { total, magnitude, doubt: 0.0 };
        if discount >= 1.0 {
            let vanishes = at_rest.abs() <= accuracy * largest(costs[..=rest].iter().copied());
            return certain(if vanishes { before } else { f64::INFINITY.copysign(at_rest) });
        } else if discount.powf(horizon as f64) < f64::EPSILON {
            return certain(costs.iter().sum());
        }
        let last = turnpike.stages(horizon).end - 1;
        let change = costs[last] / discount.powf((last - rest) as f64) - at_rest;
        let [tail, doubt] = [at_rest, change.abs() / magnitude].map(|each| each / (1.0 - discount));
        Self { total: before + tail, magnitude, doubt }
    }
}
