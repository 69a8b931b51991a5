//! A change of the whole trajectory that obeys the linearised dynamics.

use crate::api::Game;
use crate::linalg::Table;
use crate::model::{Derivatives, Evaluation, Structure, Trajectory};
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
    pub(crate) fn zeros(game: &Structure) -> Self {
        Self {
            changes: Table::zeros(game.horizon + 1, game.states + game.controls),
            surprise: vec![0.0; game.states],
        }
    }

    /// The step that `policy` proposes from `at`, which closes the defects to first order.
    pub(crate) fn follow(
        &mut self,
        game: &Structure,
        derivatives: &Derivatives,
        at: &Trajectory,
        policy: &Policy,
    ) {
        self.changes.fill(0.0);
        if let Some(defects) = at.defects() {
            for k in 0..game.horizon {
                self.changes.row_mut(k + 1)[..game.states].copy_from_slice(defects.row(k));
            }
        }
        self.propagate(game, derivatives, |k, state, control| policy.apply(k, state, 1.0, control));
    }

    /// Runs the linearised dynamics from a fixed start. `steer` adds to each stage's `δu`.
    pub(crate) fn sweep(
        &mut self,
        game: &Structure,
        derivatives: &Derivatives,
        steer: impl FnMut(usize, &[f64], &mut [f64]),
    ) {
        self.changes.fill(0.0);
        self.propagate(game, derivatives, steer);
    }

    fn propagate(
        &mut self,
        game: &Structure,
        derivatives: &Derivatives,
        mut steer: impl FnMut(usize, &[f64], &mut [f64]),
    ) {
        let dynamics = &game.taylor(0).states;
        for stage in 0..game.horizon {
            derivatives.prefetch(stage + AHEAD);
            let (change, next) = self.changes.row_and_next(stage);
            let (state, control) = change.split_at_mut(game.states);
            steer(stage, state, control);
            dynamics.add_linear_at(derivatives.row(stage), change, next);
        }
    }

    /// Writes the first-order change of each constraint at each stage.
    pub(crate) fn constraint_changes(
        &self,
        game: &Structure,
        derivatives: &Derivatives,
        changes: &mut Table,
    ) {
        changes.fill(0.0);
        for k in (0..=game.horizon).filter(|_| game.constraints > 0) {
            let constraints = &game.taylor(k).constraints;
            constraints.add_linear_at(derivatives.row(k), self.changes.row(k), changes.row_mut(k));
        }
    }

    /// Moves states and controls alike to a point on this direction, leaving defects of second order.
    pub(crate) fn shoot(
        &self,
        model: &mut dyn Game,
        game: &Structure,
        Along { origin, fraction, .. }: Along<'_>,
        into: &mut Trajectory,
    ) -> Evaluation {
        for k in 0..=game.horizon {
            let (state, control) = self.changes.row(k).split_at(game.states);
            add(origin.states.row(k), fraction, state, into.states.row_mut(k));
            if k < game.horizon {
                add(origin.controls.row(k), fraction, control, into.controls.row_mut(k));
            }
        }
        into.shoot(model, game)
    }

    /// Follows the true dynamics to a point on this direction, closing that fraction of each defect.
    pub(crate) fn roll_out(
        &mut self,
        model: &mut dyn Game,
        game: &Structure,
        along: Along<'_>,
        into: &mut Trajectory,
    ) -> Evaluation {
        let Along { origin, policy, fraction, is_bounded } = along;
        let kept = origin.defects().filter(|_| fraction != 1.0).map(|all| (all, 1.0 - fraction));
        into.roll_out_keeping(model, game, kept, |k, state, control| {
            let (state_change, control_change) = self.changes.row(k).split_at(state.len());
            let predicted = origin.states.row(k).iter().zip(state_change);
            let surprises = self.surprise.iter_mut().zip(state).zip(predicted);
            for ((surprise, new), (old, change)) in surprises {
                *surprise = (new - old) - fraction * change;
            }
            add(origin.controls.row(k), fraction, control_change, control);
            policy.apply(k, &self.surprise, 0.0, control);
            if is_bounded {
                game.bounds.restrain(game, origin, k, TO_THE_BOUND, control);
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
