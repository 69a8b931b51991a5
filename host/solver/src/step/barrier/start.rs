//! The slacks and multipliers from which to start, cold or warm.

use super::Centre;
use crate::api::{FEASIBILITY, Plan};
use crate::linalg::worst;
use crate::model::{Shape, weights};
use crate::step::{Point, Scaling};

impl Point {
    /// Takes the multipliers of `plan`, moved on by `advance` stages. Returns the largest `|y g|`
    /// here, which shows how much has changed since.
    pub(crate) fn inherit(&mut self, shape: &Shape, plan: &Plan, advance: usize) -> f64 {
        let Self { path: at, duals } = self;
        let (mut disturbance, passed) = (0.0, shape.discount.powf(advance as f64));
        for (k, weight) in weights(shape).enumerate().take(shape.horizon + 1) {
            // The terminal stage's multipliers belong to the terminal stage wherever it has moved.
            let last = plan.horizon.saturating_sub(usize::from(k < shape.horizon));
            let earlier = k.saturating_add(advance).min(last);
            let is_shifted = earlier == k.saturating_add(advance);
            let weight =
                if is_shifted { weight * passed } else { shape.discount.powf(earlier as f64) };
            for c in (0..shape.constraints).filter(|&c| shape.enforced[c].contains(&k)) {
                let (i, given) =
                    (k * shape.constraints + c, plan.multipliers[earlier * shape.constraints + c]);
                let multiplier = Some(given / weight).filter(|y| y.is_finite()).unwrap_or(0.0);
                duals.multipliers[i] =
                    if shape.is_equality(c) { multiplier } else { multiplier.max(0.0) };
                if (0.0..FEASIBILITY).contains(&at.constraints[i]) {
                    duals.is_relaxed[i] = duals.multipliers[i] > 0.0;
                } else {
                    disturbance =
                        worst(disturbance, (duals.multipliers[i] * at.constraints[i]).abs());
                }
            }
        }
        disturbance
    }

    /// Brings every slack and multiplier near the central path. Multipliers that are large enough
    /// already stay. A slack is at least `margin` of the distance over which the barrier matches the
    /// costs, unless its multiplier asks for less.
    pub(crate) fn centre(&mut self, shape: &Shape, scaling: &Scaling, margin: f64) {
        let Self { path: at, duals } = self;
        for (constraint, scale) in scaling.constraints.iter().enumerate() {
            let general = Centre::new(scale, duals.barrier);
            let margin = margin * scale.span * (general.parameter / scale.cost).sqrt();
            for i in shape.positions(constraint).filter(|_| !shape.is_equality(constraint)) {
                let centre = general.at(scaling.fades[i], duals.is_relaxed[i]);
                let (multiplier, value) =
                    (duals.multipliers[i], at.constraints[i] - centre.relaxation);
                let least = margin.min(centre.parameter / multiplier);
                let is_near = value < 0.0 && multiplier > 0.0 && -value > 0.5 * least;
                let slack = if is_near { -value } else { value.abs().max(least) };
                let [product, _] = centre.product(slack);
                duals.multipliers[i] =
                    if product > 0.0 { multiplier.max(product / slack) } else { 0.0 };
                duals.slacks[i] = slack;
            }
        }
    }

    /// Makes the multipliers' own products `y t` the central path, up to the barrier parameter. That
    /// sets the problem which an earlier search solved, whatever its scaling was.
    pub(crate) fn adopt(&self, shape: &Shape, scaling: &mut Scaling) {
        let Self { path: at, duals } = self;
        for (constraint, scale) in scaling.constraints.iter_mut().enumerate() {
            scale.share = 1.0;
            for i in shape.positions(constraint).filter(|_| !shape.is_equality(constraint)) {
                if at.constraints[i] < 0.0 {
                    let product = -duals.multipliers[i] * at.constraints[i];
                    scaling.fades[i] = (product / duals.barrier.parameter).min(1.0);
                }
            }
        }
    }
}
