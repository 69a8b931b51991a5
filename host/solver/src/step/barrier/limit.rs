//! An inequality or a soft constraint, as the interior point method sees it.
//!
//! A soft constraint is a cap on its multiplier: `0 <= y <= price`, or `|y| <= price` for an equality.
//! Each end of that range has a barrier. Seen from the end that `y` is nearer to, it is a hard inequality:
//! `g <= 0` with the multiplier `y`, or `-g <= 0` with the multiplier `price - y`. The far end stays on its
//! central path, where it only moves the boundary by `τ / z`, for the distance `z` from `y` to that end.

use super::{Duals, REACH};
use crate::api::FEASIBILITY;
use crate::model::{Shape, Trajectory};
use crate::step::{Scaling, power_of_ten};

/// How far an inequality without an interior may be violated: less in proportion if its gradient is
/// below 1.
const RELAXATION: f64 = FEASIBILITY / 4.0;
/// A price counts as at least this, which keeps the barrier's terms clear of underflow.
pub(crate) const LEAST_PRICE: f64 = 1e-100;
/// A multiplier within this fraction of its range from an end is at that end.
const AT_THE_END: f64 = 1e-14;

/// Where a multiplier's cap comes from.
#[derive(Clone, Copy)]
enum Cap {
    None,
    /// The price is so many places further on among the constraints' values.
    Price(isize),
    /// The search has made a hard constraint soft, at this price.
    Elastic(f64),
}

/// What one constraint has in common at all stages.
pub(super) struct Limit<'a> {
    parameter: f64,
    /// `1 / D`, or zero for a barrier that is not truncated.
    nearness: f64,
    /// The factor on the product's own derivative in Newton's equations.
    falls: f64,
    pub(super) relaxation: f64,
    /// The natural size of its multiplier.
    pub(super) natural: f64,
    /// The reciprocal of its greatest stiffness.
    compliance: f64,
    cap: Cap,
    pub(super) is_equality: bool,
    fades: &'a [f64],
}

/// One constraint at one stage, from the end of its multiplier's range that is nearer.
#[derive(Clone, Copy)]
pub(crate) struct Side {
    pub(crate) parameter: f64,
    nearness: f64,
    falls: f64,
    pub(super) compliance: f64,
    /// The true multiplier is `end + sign · multiplier`.
    pub(crate) sign: f64,
    pub(super) end: f64,
    pub(crate) multiplier: f64,
    /// The distance between the ends, which is infinite for a hard constraint.
    pub(crate) width: f64,
    /// `sign · g`, less what the relaxation and the far end allow. It is to be at most zero.
    pub(crate) value: f64,
}

impl<'a> Limit<'a> {
    /// `None` for a hard equality, which has no barrier.
    pub(super) fn new(
        shape: &Shape,
        scaling: &'a Scaling,
        duals: &Duals,
        constraint: usize,
    ) -> Option<Self> {
        let (scale, barrier) = (&scaling.constraints[constraint], duals.barrier);
        let (is_equality, natural) = (shape.is_equality(constraint), scale.cost / scale.span);
        let cap = match (shape.price(constraint), barrier.elastic) {
            (Some(row), _) => Cap::Price(row as isize - constraint as isize),
            (None, Some(level)) if !shape.bounds.has(constraint) => Cap::Elastic(level * natural),
            (None, _) if is_equality => return None,
            (None, _) => Cap::None,
        };
        let stiffest = if is_equality { barrier.penalty } else { barrier.stiffest };
        let reach = || power_of_ten(REACH * scale.span);
        Some(Self {
            parameter: scale.share * barrier.parameter,
            nearness: if barrier.is_truncated { 1.0 / reach() } else { 0.0 },
            falls: f64::from(!barrier.is_for_gains),
            relaxation: RELAXATION * scale.gradient.min(1.0),
            natural,
            compliance: power_of_ten(scale.span * scale.span / (scale.cost * stiffest)),
            cap,
            is_equality,
            fades: &scaling.fades,
        })
    }

    /// Its barrier parameter where that has not faded.
    pub(super) fn parameter(&self) -> f64 {
        self.parameter
    }

    /// Its side at position `i` of the constraints' tables.
    #[inline(always)]
    pub(super) fn side(&self, at: &Trajectory, duals: &Duals, i: usize) -> Side {
        let (fade, multiplier) = (self.fades[i], duals.multipliers[i]);
        let (parameter, relaxation) = match duals.is_relaxed[i] {
            true => (self.parameter.min(self.relaxation * self.natural), self.relaxation),
            false => (self.parameter, 0.0),
        };
        let hard = Side {
            parameter: fade * parameter,
            nearness: self.nearness,
            falls: self.falls,
            compliance: self.compliance,
            sign: 1.0,
            end: 0.0,
            multiplier,
            width: f64::INFINITY,
            value: at.constraints[i] - relaxation,
        };
        let cap = match self.cap {
            Cap::None => return hard,
            Cap::Price(offset) => at.constraints[i.wrapping_add_signed(offset)].max(LEAST_PRICE),
            Cap::Elastic(price) => fade * price,
        };
        let floor = if self.is_equality { -cap } else { 0.0 };
        let (sign, end) = if 2.0 * multiplier > floor + cap { (-1.0, cap) } else { (1.0, floor) };
        let (gap, width) = (sign * (multiplier - end), cap - floor);
        let multiplier = if gap > AT_THE_END * end.abs() { gap } else { 0.0 };
        let nearness = (width - multiplier).recip();
        let give = hard.parameter * nearness;
        let own = if self.is_equality { hard.compliance / fade } else { hard.compliance };
        let (value, compliance) = (sign * hard.value - give, own + give * nearness);
        Side { sign, end, multiplier, width, value, compliance, ..hard }
    }
}

impl Side {
    /// The product `y t` to aim for at this slack, and how fast it falls with the slack.
    #[inline]
    pub(super) fn product(self, slack: f64) -> [f64; 2] {
        let rest = (1.0 - slack * self.nearness).max(0.0);
        [self.parameter * rest * rest, 2.0 * self.falls * self.parameter * self.nearness * rest]
    }

    pub(crate) fn is_capped(self) -> bool {
        self.width < f64::INFINITY
    }

    /// On the central path no slack is less than the far end's.
    #[inline]
    pub(super) fn least_slack(self) -> f64 {
        if self.is_capped() { 2.0 * self.parameter / self.width } else { 0.0 }
    }

    /// Whether it is an equality that is far from both ends, so that it needs no slack of its own.
    #[inline]
    pub(super) fn is_amidst(self, limit: &Limit<'_>) -> bool {
        limit.is_equality && 4.0 * self.multiplier > self.width
    }

    /// The barrier parameter whose central path it lies on, if that shows. `self` must have none.
    pub(crate) fn implied_parameter(self) -> Option<f64> {
        /// Nearer than this to the middle of its range, any parameter fits.
        const AMBIGUOUS: f64 = 1e-3;
        let lean = 1.0 - self.multiplier / (self.width - self.multiplier);
        (self.value < 0.0 && lean > AMBIGUOUS).then(|| -self.multiplier * self.value / lean)
    }
}
