//! A point of the search, and a step from it. Both are plain data.

use crate::model::{Extent, Shape, Trajectory, WORD};
use crate::step::{Direction, DualStep, Duals};

/// A trajectory with its multipliers.
pub(crate) struct Point {
    pub(crate) path: Trajectory,
    pub(crate) duals: Duals,
}

impl Point {
    pub(crate) fn zeros(shape: &Shape) -> Self {
        Self { path: Trajectory::zeros(shape), duals: Duals::zeros(shape) }
    }

    pub(crate) fn bytes(of: Extent<'_>) -> f64 {
        Trajectory::bytes(of) + of.table((2.0 + 1.0 / WORD) * of.c)
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.path.copy_from(&other.path);
        self.duals.copy_from(&other.duals);
    }

    /// Whether it is a rollout that meets every constraint, or need not since they are all soft for now.
    pub(crate) fn is_admissible(&self) -> bool {
        let is_elastic = self.duals.barrier.elastic.is_some();
        self.path.is_feasible() || is_elastic && self.path.defects().is_none()
    }

    /// Whether a pass from here meets the equalities exactly.
    pub(crate) fn is_bordered(&self) -> bool {
        self.duals.barrier.is_bordered && self.path.defects().is_none()
    }
}

/// How a pass departs from Newton's method.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Regularisation {
    /// A proximal term, relative to each control's own curvature.
    pub(crate) shift: f64,
    /// The factor on the curvature of the dynamics. At 0 the pass is Gauss-Newton's.
    pub(crate) curvature: f64,
}

impl Regularisation {
    pub(crate) const NONE: Self = Self::shift(0.0);

    pub(crate) const fn shift(shift: f64) -> Self {
        Self { shift, curvature: 1.0 }
    }
}

/// How long a step is, and the regularisation that it was found under.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepSize {
    pub(crate) shift: f64,
    pub(crate) curvature: f64,
    /// Its length relative to the controls. NaN if there is no step.
    pub(crate) residual: f64,
    /// The fraction of it that the slacks allow.
    pub(crate) to_boundary: f64,
    /// The largest change of a slack, relative to that slack.
    pub(crate) slack_change: f64,
}

impl StepSize {
    pub(crate) const NONE: Self = Self::unmeasured(Regularisation::NONE);

    pub(crate) const fn unmeasured(Regularisation { shift, curvature }: Regularisation) -> Self {
        Self { shift, curvature, residual: f64::NAN, to_boundary: 1.0, slack_change: 0.0 }
    }

    pub(crate) fn regularisation(self) -> Regularisation {
        Regularisation { shift: self.shift, curvature: self.curvature }
    }

    /// About how long it would be without its shift.
    pub(crate) fn distance(self) -> f64 {
        self.residual * (1.0 + self.shift)
    }
}

/// A change of a [`Point`].
pub(crate) struct Step {
    pub(crate) direction: Direction,
    pub(crate) duals: DualStep,
    pub(crate) size: StepSize,
    /// Each control's largest change, relative to its size.
    pub(crate) residuals: Vec<f64>,
}

impl Step {
    pub(crate) fn zeros(shape: &Shape) -> Self {
        let (direction, duals) = (Direction::zeros(shape), DualStep::zeros(shape));
        Self { direction, duals, size: StepSize::NONE, residuals: vec![0.0; shape.controls] }
    }

    pub(crate) fn bytes(of: Extent<'_>) -> f64 {
        of.table(of.n + of.m + 2.0 * of.c)
    }

    /// The control with the largest residual, and the stage at which the direction changes it most.
    pub(crate) fn longest_change(&self, shape: &Shape) -> Option<(usize, usize)> {
        let (control, _) = self.residuals.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
        let change = |k: &usize| self.direction.changes.row(*k)[shape.states + control].abs();
        Some((control, (0..shape.horizon).max_by(|a, b| change(a).total_cmp(&change(b)))?))
    }
}
