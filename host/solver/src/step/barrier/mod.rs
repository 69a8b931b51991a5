//! Slacks and multipliers: a primal-dual interior point method, eliminated stage by stage.
//!
//! An inequality `g <= 0` has a slack `t` and a multiplier `y`, driven to `g + t = 0` and `y t = τ`.
//! An equality has a proximal multiplier. Either way the multiplier after a step is
//! `predicted + stiffness · ∇g δz`, and the pass needs only those weights.

mod limit;
mod start;
mod step;

use limit::Limit;
pub(crate) use limit::{LEAST_PRICE, Side};
pub(crate) use step::DualStep;

use crate::api::FEASIBILITY;
use crate::linalg::{Table, largest};
use crate::model::Shape;
use crate::riccati::{MULTIPLIER, PREDICTED, STIFFNESS, WEIGHTS};
use crate::step::{LocalModel, Point, Scaling, power_of_ten};

/// A truncated barrier reaches this fraction of a constraint's span from its boundary.
pub(crate) const REACH: f64 = 3e-4;

/// The barrier problem that a point belongs to.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Barrier {
    /// `τ`, in the units of the largest cost.
    pub(crate) parameter: f64,
    /// Whether `y t = τ (1 - t/D)²` within a short reach `D` of each boundary, and `y = 0` beyond.
    /// Inactive constraints then neither move the answer nor lend a player curvature.
    pub(crate) is_truncated: bool,
    /// Whether it is a cold start's first. Until that meets its constraints, their multipliers mean little.
    pub(crate) is_first: bool,
    /// Whether the stiffness sets gains that are part of the answer. It is then `y / t` and no more,
    /// so that a plan's multipliers determine its gains.
    pub(crate) is_for_gains: bool,
    /// How many times stiffer than the costs the equalities are.
    pub(crate) penalty: f64,
    /// The most times stiffer than the costs that an inequality gets. A proximal term on its multiplier
    /// keeps it there, which moves no solution.
    pub(crate) stiffest: f64,
    /// Whether passes meet the equalities exactly. Far from feasibility, that sends the steps astray.
    pub(crate) is_bordered: bool,
    /// If the hard constraints are soft for now, their price as a multiple of each one's natural multiplier.
    /// Bounds on controls stay hard.
    pub(crate) elastic: Option<f64>,
}

/// The multipliers and slacks of every constraint at every stage.
pub(crate) struct Duals {
    pub(crate) multipliers: Table,
    pub(crate) slacks: Table,
    /// The inequalities that can hold but never strictly, like a wall that a body starts at rest
    /// against. Each is relaxed by a sliver.
    is_relaxed: Vec<bool>,
    pub(crate) barrier: Barrier,
}

impl Duals {
    pub(crate) fn zeros(shape: &Shape) -> Self {
        let table = || Table::zeros(shape.horizon + 1, shape.constraints);
        let is_relaxed = vec![false; (shape.horizon + 1) * shape.constraints];
        Self { multipliers: table(), slacks: table(), is_relaxed, barrier: Barrier::default() }
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.multipliers.copy_from_slice(&other.multipliers);
        self.slacks.copy_from_slice(&other.slacks);
        self.is_relaxed.copy_from_slice(&other.is_relaxed);
        self.barrier = other.barrier;
    }

    pub(crate) fn clear(&mut self) {
        self.multipliers.fill(0.0);
        self.is_relaxed.fill(false);
        self.barrier = Barrier::default();
    }
}

impl Point {
    /// Computes the pass's weights. Unless it is convex, a constraint's own curvature counts
    /// by the factor `curvature`: 1 is Newton's method, and 0 Gauss-Newton's.
    pub(crate) fn weigh(
        &self,
        shape: &Shape,
        scaling: &Scaling,
        curvature: f64,
        weights: &mut Table,
    ) {
        let Self { path: at, duals } = self;
        let (weights, _) = weights.as_chunks_mut::<WEIGHTS>();
        let is_far = duals.barrier.is_first && at.breaks_any();
        for (constraint, scale) in scaling.constraints.iter().enumerate() {
            let is_doubtful = is_far && !shape.is_equality(constraint);
            let curvature =
                if scale.seems_convex { 1.0 } else { curvature * f64::from(!is_doubtful) };
            let Some(limit) = Limit::new(shape, scaling, duals, constraint) else {
                let unit = scale.cost / (scale.span * scale.span);
                let penalty = power_of_ten(duals.barrier.penalty * unit);
                for i in shape.positions(constraint) {
                    let (multiplier, stiffness) =
                        (duals.multipliers[i], scaling.fades[i] * penalty);
                    weights[i][PREDICTED] = multiplier + stiffness * at.constraints[i];
                    weights[i][STIFFNESS] = stiffness;
                    weights[i][MULTIPLIER] = curvature * multiplier;
                }
                continue;
            };
            for i in shape.positions(constraint) {
                let (side, slack) = (limit.side(at, duals, i), duals.slacks[i]);
                let [product, fall] = side.product(slack);
                let (multiplier, whole) = if product > 0.0 {
                    (side.multiplier, duals.multipliers[i])
                } else {
                    (0.0, side.end)
                };
                let (weight, residual) = (multiplier + fall, side.value + slack);
                let inverse = (slack + side.compliance * weight).recip();
                let stiffness = weight * inverse;
                weights[i][PREDICTED] = if side.end == 0.0 {
                    product * inverse + stiffness * (residual + side.compliance * multiplier)
                } else {
                    // As a change, lest a high price take the multiplier's digits.
                    whole
                        + side.sign
                            * ((product - multiplier * slack) * inverse + stiffness * residual)
                };
                weights[i][STIFFNESS] = stiffness;
                weights[i][MULTIPLIER] = curvature * whole;
            }
        }
    }

    /// Each constraint that has a barrier, with its position in the tables and its side, at each stage.
    pub(crate) fn sides<'a>(
        &'a self,
        shape: &'a Shape,
        scaling: &'a Scaling,
    ) -> impl Iterator<Item = (usize, usize, Side)> + 'a {
        let limits = (0..shape.constraints)
            .filter_map(|c| Some((c, Limit::new(shape, scaling, &self.duals, c)?)));
        limits.flat_map(move |(c, limit)| {
            shape.positions(c).map(move |i| (c, i, limit.side(&self.path, &self.duals, i)))
        })
    }

    /// Whether some constraint that is soft only for now has a multiplier near its cap.
    pub(crate) fn gives_way(&self, shape: &Shape, scaling: &Scaling) -> bool {
        let is_near_cap = |side: Side| side.end != 0.0 && 4.0 * side.multiplier < side.width;
        self.sides(shape, scaling).any(|(c, _, side)| shape.price(c).is_none() && is_near_cap(side))
    }

    /// The largest multiplier of a hard constraint that is broken, relative to its natural size.
    pub(crate) fn strain(&self, shape: &Shape, scaling: &Scaling) -> f64 {
        let hard =
            scaling.constraints.iter().enumerate().filter(|&(c, _)| shape.price(c).is_none());
        largest(hard.flat_map(|(c, scale)| {
            let broken = shape.enforced[c]
                .clone()
                .filter(move |&k| self.path.excess(shape, k, c) >= FEASIBILITY);
            broken.map(move |k| {
                self.duals.multipliers.row(k)[c] * scale.span
                    / (scale.cost * scaling.fades.row(k)[c])
            })
        }))
    }

    /// Writes how each stiffness of `local` changes under a step: by the first number, and by the
    /// second for each unit of `∇g δz`.
    pub(crate) fn differentiate_stiffness(
        &self,
        shape: &Shape,
        local: &LocalModel,
        changes: &mut [[f64; 2]],
    ) {
        let (weights, _) = local.weights().as_chunks::<WEIGHTS>();
        for (_, i, side) in self.sides(shape, local.scaling()) {
            let (slack, multiplier) = (self.duals.slacks[i], side.multiplier);
            let [predicted, stiffness, whole] = weights[i];
            // How the far end's compliance grows with the multiplier.
            let yielding = 2.0 * side.parameter / (side.width - multiplier).powi(3);
            let of = |multiplier_change: f64, value_change: f64| {
                let slack_change = side.compliance * multiplier_change - value_change;
                let lever = slack - yielding * multiplier * multiplier;
                (lever * multiplier_change - multiplier * slack_change)
                    / (slack + side.compliance * multiplier).powi(2)
            };
            let first = of(side.sign * (predicted - whole), side.value + slack);
            changes[i] = [first, side.sign * of(stiffness, 1.0)];
        }
    }
}
