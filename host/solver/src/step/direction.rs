//! A change of the whole trajectory that obeys the linearised dynamics.

use crate::api::Game;
use crate::linalg::Table;
use crate::model::{Derivatives, Evaluation, Shape, Trajectory};
use crate::riccati::Policy;

/// A sweep gets through about this many stages while memory answers.
const AHEAD: usize = 8;

/// A rollout may take a control this much of the way to its bound.
const TO_THE_BOUND: f64 = 0.999;

/// A point on a direction.
#[derive(Clone, Copy)]
pub(crate) struct Along<'a> {
    pub(crate) origin: &'a Trajectory,
    /// What reacts where the true state leaves the linear prediction.
    pub(crate) policy: &'a Policy,
    pub(crate) fraction: f64,
    /// Whether controls stop short of their bounds.
    pub(crate) is_bounded: bool,
}

pub(crate) struct Direction {
    /// `(δx, δu)` at each stage. The terminal stage's `δu` is zero.
    pub(crate) changes: Table,
    /// How far one stage's state is from its prediction.
    surprise: Vec<f64>,
}

impl Direction {
    pub(crate) fn zeros(shape: &Shape) -> Self {
        Self {
            changes: Table::zeros(shape.horizon + 1, shape.states + shape.controls),
            surprise: vec![0.0; shape.states],
        }
    }

    /// The step that `policy` proposes from `at`, which closes the defects to first order.
    pub(crate) fn follow(
        &mut self,
        shape: &Shape,
        derivatives: &Derivatives,
        at: &Trajectory,
        policy: &Policy,
    ) {
        let steer = |k, state: &[f64], control: &mut [f64]| policy.apply(k, state, 1.0, control);
        self.sweep(shape, derivatives, at.defects(), steer);
    }

    /// Runs the linearised dynamics from a fixed start. `steer` adds to each stage's `δu`.
    pub(crate) fn sweep(
        &mut self,
        shape: &Shape,
        derivatives: &Derivatives,
        defects: Option<&Table>,
        mut steer: impl FnMut(usize, &[f64], &mut [f64]),
    ) {
        self.changes.fill(0.0);
        if let Some(defects) = defects {
            for k in 0..shape.horizon {
                self.changes.row_mut(k + 1)[..shape.states].copy_from_slice(defects.row(k));
            }
        }
        let dynamics = &shape.taylor(0).states;
        for stage in 0..shape.horizon {
            derivatives.prefetch(stage + AHEAD);
            let (change, next) = self.changes.row_and_next(stage);
            let (state, control) = change.split_at_mut(shape.states);
            steer(stage, state, control);
            dynamics.add_linear_at(derivatives.row(stage), change, next);
        }
    }

    /// Moves states and controls alike to a point on this direction, leaving defects of second order.
    pub(crate) fn shoot(
        &self,
        game: &mut dyn Game,
        shape: &Shape,
        Along { origin, fraction, .. }: Along<'_>,
        into: &mut Trajectory,
    ) -> Evaluation {
        for k in 0..=shape.horizon {
            let (state, control) = self.changes.row(k).split_at(shape.states);
            add(origin.states.row(k), fraction, state, into.states.row_mut(k));
            if k < shape.horizon {
                add(origin.controls.row(k), fraction, control, into.controls.row_mut(k));
            }
        }
        into.shoot(game, shape)
    }

    /// Follows the true dynamics to a point on this direction, closing that fraction of each defect.
    pub(crate) fn roll_out(
        &mut self,
        game: &mut dyn Game,
        shape: &Shape,
        along: Along<'_>,
        into: &mut Trajectory,
    ) -> Evaluation {
        let Along { origin, policy, fraction, is_bounded } = along;
        let kept = origin.defects().filter(|_| fraction != 1.0).map(|all| (all, 1.0 - fraction));
        into.roll_out_keeping(game, shape, kept, |k, state, control| {
            let (state_change, control_change) = self.changes.row(k).split_at(state.len());
            let predicted = origin.states.row(k).iter().zip(state_change);
            let surprises = self.surprise.iter_mut().zip(state).zip(predicted);
            for ((surprise, new), (old, change)) in surprises {
                *surprise = (new - old) - fraction * change;
            }
            add(origin.controls.row(k), fraction, control_change, control);
            policy.apply(k, &self.surprise, 0.0, control);
            if is_bounded {
                shape.bounds.restrain(origin, k, TO_THE_BOUND, control);
            }
        })
    }
}

#[inline(always)]
fn add(start: &[f64], fraction: f64, change: &[f64], sum: &mut [f64]) {
    for (sum, (start, change)) in sum.iter_mut().zip(start.iter().zip(change)) {
        *sum = start + fraction * change;
    }
}
