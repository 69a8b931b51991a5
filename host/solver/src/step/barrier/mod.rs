//! Slacks and multipliers: a primal-dual interior point method, eliminated stage by stage.
//!
//! An inequality `g <= 0` has a slack `t` and a multiplier `y`, driven to `g + t = 0` and `y t = τ`.
//! An equality has a proximal multiplier. Either way the multiplier after a step is
//! `predicted + stiffness · ∇g δz`, and the pass needs only those weights.

mod start;
mod step;

pub(crate) use step::DualStep;

use crate::api::FEASIBILITY;
use crate::linalg::Table;
use crate::model::Shape;
use crate::riccati::{MULTIPLIER, PREDICTED, STIFFNESS, WEIGHTS};
use crate::step::{ConstraintScale, LocalModel, Point, Scaling, power_of_ten};

/// How far an inequality without an interior may be violated: less in proportion if its gradient is
/// below 1.
const RELAXATION: f64 = FEASIBILITY / 4.0;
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

/// The central path of one inequality.
#[derive(Clone, Copy)]
struct Centre {
    parameter: f64,
    /// `1 / D`, or zero for a barrier that is not truncated.
    nearness: f64,
    /// The factor on the product's own derivative in Newton's equations.
    falls: f64,
    relaxation: f64,
    /// The natural size of its multiplier.
    multiplier: f64,
    /// The reciprocal of its greatest stiffness.
    compliance: f64,
}

impl Centre {
    fn new(scale: &ConstraintScale, barrier: Barrier) -> Self {
        let reach = || power_of_ten(REACH * scale.span);
        Self {
            parameter: scale.share * barrier.parameter,
            nearness: if barrier.is_truncated { 1.0 / reach() } else { 0.0 },
            falls: f64::from(!barrier.is_for_gains),
            relaxation: RELAXATION * scale.gradient.min(1.0),
            multiplier: scale.cost / scale.span,
            compliance: power_of_ten(scale.span * scale.span / (scale.cost * barrier.stiffest)),
        }
    }

    /// The same at one stage.
    #[inline]
    fn at(self, fade: f64, is_relaxed: bool) -> Self {
        if is_relaxed {
            Self { parameter: fade * self.parameter.min(self.relaxation * self.multiplier), ..self }
        } else {
            Self { parameter: fade * self.parameter, relaxation: 0.0, ..self }
        }
    }

    /// The product `y t` to aim for at this slack, and how fast it falls with the slack.
    #[inline]
    fn product(self, slack: f64) -> [f64; 2] {
        let rest = (1.0 - slack * self.nearness).max(0.0);
        [self.parameter * rest * rest, 2.0 * self.falls * self.parameter * self.nearness * rest]
    }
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
        let is_far = duals.barrier.is_first && at.violation >= FEASIBILITY;
        for (constraint, scale) in scaling.constraints.iter().enumerate() {
            let is_doubtful = is_far && !shape.is_equality(constraint);
            let curvature =
                if scale.seems_convex { 1.0 } else { curvature * f64::from(!is_doubtful) };
            if shape.is_equality(constraint) {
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
            }
            let centre = Centre::new(scale, duals.barrier);
            for i in shape.positions(constraint) {
                let (centre, slack) =
                    (centre.at(scaling.fades[i], duals.is_relaxed[i]), duals.slacks[i]);
                let [product, fall] = centre.product(slack);
                let multiplier = if product > 0.0 { duals.multipliers[i] } else { 0.0 };
                let (weight, residual) =
                    (multiplier + fall, at.constraints[i] - centre.relaxation + slack);
                let inverse = (slack + centre.compliance * weight).recip();
                let stiffness = weight * inverse;
                weights[i][PREDICTED] =
                    product * inverse + stiffness * (residual + centre.compliance * multiplier);
                weights[i][STIFFNESS] = stiffness;
                weights[i][MULTIPLIER] = curvature * multiplier;
            }
        }
    }

    /// Writes how each stiffness of `local` changes under a step: by the first number, and by the
    /// second for each unit of `∇g δz`.
    pub(crate) fn differentiate_stiffness(
        &self,
        shape: &Shape,
        local: &LocalModel,
        changes: &mut [[f64; 2]],
    ) {
        let Self { path: at, duals } = self;
        let (scaling, (weights, _)) = (local.scaling(), local.weights().as_chunks::<WEIGHTS>());
        for constraint in shape.inequalities() {
            let centre = Centre::new(&scaling.constraints[constraint], duals.barrier);
            for i in shape.positions(constraint) {
                let (centre, slack) =
                    (centre.at(scaling.fades[i], duals.is_relaxed[i]), duals.slacks[i]);
                let [predicted, stiffness, multiplier] = weights[i];
                let of = |multiplier_change: f64, value_change: f64| {
                    let slack_change = centre.compliance * multiplier_change - value_change;
                    (slack * multiplier_change - multiplier * slack_change)
                        / (slack + centre.compliance * multiplier).powi(2)
                };
                let residual = at.constraints[i] - centre.relaxation + slack;
                changes[i] = [of(predicted - multiplier, residual), of(stiffness, 1.0)];
            }
        }
    }
}
