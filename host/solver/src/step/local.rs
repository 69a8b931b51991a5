//! The linear-quadratic game around a point, and the units in which to measure it.

use std::ops::Range;

use super::mismatch::Mismatch;
use crate::linalg::kernels::vectorised;
use crate::linalg::{Table, largest, worst};
use crate::model::{Derivatives, Evaluation, Extent, Problem, Shape, Trajectory, timed};
use crate::riccati::{Costates, ExactInputs, HomotopyPoint, Inputs, Pass, Shift, WEIGHTS};
use crate::step::{Direction, Point, Scaling, Sizes, Step};

/// A cost may stray from its model by this fraction of its scale, whatever its Taylor terms are.
const COST_ALLOWANCE: f64 = 1e-2;
/// A step of relative length `l` adds `clamp(l, LEAST_AGEING, 1)` to the age of the scaling.
const LEAST_AGEING: f64 = 0.2;

/// How far the scaling can be trusted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Calibration {
    /// Not at all: it belongs to another point, or to none.
    Missing,
    /// The controls have moved by this many times their size since it was found.
    Aged(f64),
    /// It is part of the problem being solved, and stays whatever steps are taken.
    Frozen,
}

impl Calibration {
    pub(crate) fn is_older_than(self, limit: f64) -> bool {
        match self {
            Self::Missing => true,
            Self::Aged(age) => age > limit,
            Self::Frozen => false,
        }
    }

    pub(crate) fn is_ageing(self) -> bool {
        matches!(self, Self::Aged(_))
    }
}

pub(crate) struct LocalModel {
    derivatives: Derivatives,
    /// What each constraint adds to the stage models.
    weights: Table,
    scaling: Scaling,
    calibration: Calibration,
    mismatch: Mismatch,
}

impl LocalModel {
    pub(crate) fn zeros(shape: &Shape) -> Self {
        Self {
            derivatives: Derivatives::zeros(shape),
            weights: Table::zeros(shape.horizon + 1, WEIGHTS * shape.constraints),
            scaling: Scaling::new(shape),
            calibration: Calibration::Missing,
            mismatch: Mismatch::new(shape),
        }
    }

    pub(crate) fn bytes(of: Extent<'_>) -> f64 {
        let scaling = of.m + 2.0 * of.c + of.p * of.c.min(1.0);
        Derivatives::bytes(of.game) + of.table(WEIGHTS as f64 * of.c + scaling)
    }

    pub(crate) fn derivatives(&self) -> &Derivatives {
        &self.derivatives
    }

    pub(crate) fn weights(&self) -> &Table {
        &self.weights
    }

    pub(crate) fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    pub(crate) fn sizes(&self) -> &Sizes {
        &self.scaling.sizes
    }

    /// The unit of the barrier parameter.
    pub(crate) fn cost_scale(&self) -> f64 {
        self.scaling.cost
    }

    pub(crate) fn calibration(&self) -> Calibration {
        self.calibration
    }

    pub(crate) fn set_calibration(&mut self, calibration: Calibration) {
        self.calibration = calibration;
    }

    /// Evaluates the derivatives along `at`.
    pub(crate) fn expand(&mut self, problem: &mut Problem<'_>, at: &Trajectory) -> Evaluation {
        let _span = tracing::debug_span!("derivatives").entered();
        let Problem { game, shape, timings, .. } = problem;
        timed(&mut timings.derivatives, || self.derivatives.evaluate(*game, shape, at))
    }

    pub(crate) fn find_units(&mut self, shape: &Shape, at: &Trajectory) {
        self.scaling.sizes.find_units(shape, &self.derivatives, at);
    }

    /// Gives the constraints the weights of the barrier problem at a point. See [`Point::weigh`].
    pub(super) fn weigh(&mut self, shape: &Shape, at: &Point, curvature: f64) {
        at.weigh(shape, &self.scaling, curvature, &mut self.weights);
    }

    pub(super) fn ignore_constraints(&mut self) {
        self.weights.fill(0.0);
    }

    /// What a pass reads of it, for a rollout under this shift, with nothing held exactly.
    pub(crate) fn inputs(&self, shape: &Shape, ratio: f64, costates: Costates) -> Inputs<'_> {
        // The curvature that a pass meets includes the barrier's, which is no measure for a shift.
        let curvatures = (shape.constraints > 0).then_some(&self.scaling.metric);
        let shift = Shift { ratio, units: &self.scaling.sizes.units, curvatures };
        let Self { derivatives, weights, .. } = self;
        Inputs {
            derivatives,
            weights,
            defects: None,
            shift,
            costates,
            equalities: None,
            held_gains: None,
            discount_factor: 1.0,
        }
    }

    pub(super) fn exact_inputs<'a>(
        &'a self,
        shape: &'a Shape,
        path: &'a Trajectory,
        point: HomotopyPoint,
    ) -> ExactInputs<'a> {
        ExactInputs { shape, path, derivatives: &self.derivatives, weights: &self.weights, point }
    }

    /// Reads the scaling off `pass`, which ignored the constraints and ran under the shift `ratio`.
    pub(super) fn calibrate(
        &mut self,
        shape: &Shape,
        at: &Trajectory,
        pass: &Pass,
        ratio: f64,
        scratch: &mut Direction,
    ) {
        self.scaling.calibrate(shape, at, &self.derivatives, pass, ratio, scratch);
        tracing::trace!(ratio, ?self.scaling.costs, ?self.scaling.moves, "calibrated");
        self.calibration = Calibration::Aged(0.0);
    }

    /// See [`Scaling::measure_by_sizes`].
    pub(crate) fn measure_by_sizes(&mut self, shape: &Shape, at: &Trajectory) {
        self.scaling.measure_by_sizes(shape, at, &self.derivatives);
    }

    /// Makes this the cost scale, and leaves all else in proportion.
    pub(crate) fn set_cost_scale(&mut self, cost: f64) {
        self.scaling.scale_costs(cost / self.scaling.cost);
    }

    /// Takes on the barrier problem that a point solves. See [`Point::adopt`].
    pub(crate) fn adopt(&mut self, shape: &Shape, at: &mut Point) {
        at.adopt(shape, &mut self.scaling);
        self.calibration = Calibration::Frozen;
    }

    /// Notes a step of this relative length.
    pub(super) fn age(&mut self, length: f64) {
        if let Calibration::Aged(age) = &mut self.calibration {
            *age += length.clamp(LEAST_AGEING, 1.0);
        }
    }

    /// Finds the residuals of a step from `at`. A defect counts as a step of its state.
    pub(super) fn measure(&mut self, shape: &Shape, at: &Trajectory, step: &mut Step) {
        let sizes = &mut self.scaling.sizes;
        step.size.residual = sizes.measure(shape, at, &step.direction, &mut step.residuals);
        let Some(defects) = at.defects() else { return };
        for (state, size) in sizes.states.iter().enumerate() {
            let defect = (largest(defects.column(state)) / size).min(1.0);
            step.size.residual = worst(step.size.residual, defect);
        }
    }

    /// How far the move between two `ends` strays from this model. See [`Mismatch::measure`].
    pub(super) fn mismatch(
        &mut self,
        shape: &Shape,
        ends: [&Trajectory; 2],
        players: Range<usize>,
        allowance: f64,
    ) -> f64 {
        // A cost that is flat at this point has no terms to compare its error with either.
        let is_known = allowance > 0.0 && self.calibration.is_ageing();
        let Self { derivatives, scaling, mismatch, .. } = self;
        let of_cost = |n| if is_known { COST_ALLOWANCE * scaling.cost_of(n) } else { 0.0 };
        vectorised(
            #[inline(always)]
            || mismatch.measure(shape, derivatives, ends, players, allowance, of_cost),
        )
    }
}
