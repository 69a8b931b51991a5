//! A change of the whole trajectory that obeys the linearised dynamics.

use crate::Game;
use crate::derivatives::Derivatives;
use crate::fault::Evaluation;
use crate::policy::Policy;
use crate::structure::Structure;
use crate::table::Table;
use crate::trajectory::Trajectory;

/// A sweep gets through about this many stages while memory answers.
const AHEAD: usize = 8;

/// A point on a direction: the trajectory that it starts from, the policy that reacts where the
/// true state leaves the linear prediction, and the fraction of the way.
pub(crate) type Along<'a> = (&'a Trajectory, &'a Policy, f64);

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

    /// The step that `policy` proposes.
    pub(crate) fn follow(&mut self, game: &Structure, derivatives: &Derivatives, policy: &Policy) {
        self.sweep(game, derivatives, |k, state, control| policy.apply(k, state, 1.0, control));
    }

    /// Runs the linearised dynamics from a fixed start. `steer` adds to each stage's `δu`.
    pub(crate) fn sweep(
        &mut self,
        game: &Structure,
        derivatives: &Derivatives,
        steer: impl FnMut(usize, &[f64], &mut [f64]),
    ) {
        self.changes.fill(0.0);
        let row = |k| {
            derivatives.prefetch(k + AHEAD);
            derivatives.row(k)
        };
        self.propagate(game, row, steer);
    }

    /// Follows a change of the start under fixed controls, given each stage's derivatives. Each
    /// state first changes by up to its size.
    pub(crate) fn disturb<'a>(
        &mut self,
        game: &Structure,
        derivatives: impl Fn(usize) -> &'a [f64],
        sizes: &[f64],
    ) {
        self.changes.fill(0.0);
        for (index, (change, size)) in self.changes.iter_mut().zip(sizes).enumerate() {
            // Unequal changes, so that no symmetry hides a mode.
            *change = size * (index as f64).cos();
        }
        self.propagate(game, derivatives, |_, _, _| {});
    }

    fn propagate<'a>(
        &mut self,
        game: &Structure,
        derivatives: impl Fn(usize) -> &'a [f64],
        mut steer: impl FnMut(usize, &[f64], &mut [f64]),
    ) {
        let dynamics = &game.taylor(0).states;
        for stage in 0..game.horizon {
            let (change, next) = self.changes.row_and_next(stage);
            let (state, control) = change.split_at_mut(game.states);
            steer(stage, state, control);
            dynamics.add_linear_at(derivatives(stage), change, next);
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

    /// Follows the true dynamics to a point on this direction.
    pub(crate) fn roll_out(
        &mut self,
        model: &mut dyn Game,
        game: &Structure,
        along: Along<'_>,
        into: &mut Trajectory,
    ) -> Evaluation {
        into.roll_out(model, game, |k, state, control| self.steer(along, k, state, control))
    }

    /// Writes the controls of stage `k` of a point on this direction, given its true state.
    #[inline(always)]
    pub(crate) fn steer(&mut self, along: Along<'_>, k: usize, state: &[f64], control: &mut [f64]) {
        let (origin, policy, fraction) = along;
        let (state_change, control_change) = self.changes.row(k).split_at(state.len());
        let predicted = origin.states.row(k).iter().zip(state_change);
        for ((surprise, new), (old, change)) in self.surprise.iter_mut().zip(state).zip(predicted) {
            *surprise = (new - old) - fraction * change;
        }
        let planned = origin.controls.row(k).iter().zip(control_change);
        for (new, (old, change)) in control.iter_mut().zip(planned) {
            *new = old + fraction * change;
        }
        policy.apply(k, &self.surprise, 0.0, control);
    }
}
