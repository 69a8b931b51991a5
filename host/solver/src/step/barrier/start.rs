//! The slacks and multipliers from which to start, cold or warm.

use super::{Limit, Side};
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
                let cap = shape.price(c).map_or(f64::INFINITY, |row| at.constraints.row(k)[row]);
                let floor = if shape.is_equality(c) { -cap } else { 0.0 };
                let multiplier = multiplier.max(floor).min(cap);
                // A soft constraint is as it should be on either side, if its multiplier is at that end.
                let force = multiplier.abs().min(cap - multiplier.abs());
                duals.multipliers[i] = multiplier;
                if (0.0..FEASIBILITY).contains(&at.constraints[i]) {
                    duals.is_relaxed[i] =
                        floor == 0.0 && multiplier > 0.0 && 2.0 * multiplier < cap;
                } else {
                    disturbance = worst(disturbance, (force * at.constraints[i]).abs());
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
            let Some(limit) = Limit::new(shape, scaling, duals, constraint) else { continue };
            let margin = margin * scale.span * (limit.parameter() / scale.cost).sqrt();
            for i in shape.positions(constraint) {
                let side @ Side { multiplier, value, .. } = limit.side(at, duals, i);
                if side.is_amidst(&limit) {
                    duals.slacks[i] = side.parameter / multiplier;
                    continue;
                }
                let least = margin.min(side.parameter / multiplier);
                let is_near = value < 0.0 && multiplier > 0.0 && -value > 0.5 * least;
                let slack = if is_near { -value } else { value.abs().max(least) };
                let slack = slack.max(side.least_slack());
                let [product, _] = side.product(slack);
                let multiplier = if product > 0.0 { multiplier.max(product / slack) } else { 0.0 };
                (duals.slacks[i], duals.multipliers[i]) =
                    (slack, side.end + side.sign * multiplier);
            }
        }
    }

    /// Makes the multipliers' own products `y t` the central path, up to the barrier parameter. That
    /// sets the problem which an earlier search solved, whatever its scaling was.
    pub(crate) fn adopt(&mut self, shape: &Shape, scaling: &mut Scaling) {
        // Without a parameter, a side has the constraint's own value.
        let parameter = std::mem::take(&mut self.duals.barrier.parameter);
        for constraint in 0..shape.constraints {
            let share = std::mem::replace(&mut scaling.constraints[constraint].share, 1.0);
            for i in shape.positions(constraint) {
                let Some(limit) = Limit::new(shape, scaling, &self.duals, constraint) else {
                    break;
                };
                let side = limit.side(&self.path, &self.duals, i);
                let implied = side.implied_parameter().filter(|_| !self.duals.is_relaxed[i]);
                let usual = scaling.fades[i] * if side.is_capped() { share } else { 1.0 };
                scaling.fades[i] = implied.map_or(usual, |own| (own / parameter).min(1.0));
            }
        }
        self.duals.barrier.parameter = parameter;
    }
}
