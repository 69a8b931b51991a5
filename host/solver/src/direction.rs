//! A change of the whole trajectory that obeys the linearised dynamics, and how well the game
//! follows it.

use std::ops::Range;

use crate::derivatives::Derivatives;
use crate::policy::Policy;
use crate::structure::Structure;
use crate::table::{Table, worst};
use crate::trajectory::Trajectory;

/// The rounding error allowed in a function's value, relative to that value.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// A state whose first two derivatives vanish has no terms to compare its error with. This much
/// error a stage passes regardless.
const STATE_ALLOWANCE: f64 = 1e-6;

pub(crate) struct Direction {
    /// `(δx, δu)` at each stage. The terminal stage's `δu` is zero.
    pub(crate) changes: Table,
    /// One stage's change, as the game really made it.
    actual: Vec<f64>,
    /// For each state and then each cost, the sum of the errors and that of the Taylor terms.
    sums: Vec<[f64; 2]>,
}

impl Direction {
    pub(crate) fn zeros(game: &Structure) -> Self {
        Self {
            changes: Table::zeros(game.horizon + 1, game.states + game.controls),
            actual: vec![0.0; game.states + game.controls],
            sums: vec![[0.0; 2]; game.states + game.players],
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
        mut steer: impl FnMut(usize, &[f64], &mut [f64]),
    ) {
        self.changes.fill(0.0);
        for stage in 0..game.horizon {
            let (state, control) = self.changes.row_mut(stage).split_at_mut(game.states);
            steer(stage, state, control);
            let (change, next) = self.changes.row_and_next(stage);
            let values = derivatives.row(stage);
            for (next, dynamics) in next.iter_mut().zip(&game.taylor(stage).states) {
                *next = dynamics.linear(values, change);
            }
        }
    }

    /// The controls of stage `k`, a `fraction` of the way along from `origin`. Where the true state
    /// has left the linear prediction, `policy` reacts.
    #[inline]
    pub(crate) fn steer(
        &mut self,
        (origin, policy, fraction): (&Trajectory, &Policy, f64),
        k: usize,
        state: &[f64],
        control: &mut [f64],
    ) {
        let (state_change, control_change) = self.changes.row(k).split_at(state.len());
        let predicted = origin.states.row(k).iter().zip(state_change);
        for ((surprise, state), (old, change)) in self.actual.iter_mut().zip(state).zip(predicted) {
            *surprise = (state - old) - fraction * change;
        }
        for ((new, old), change) in
            control.iter_mut().zip(origin.controls.row(k)).zip(control_change)
        {
            *new = old + fraction * change;
        }
        policy.apply(k, &self.actual, 0.0, control);
    }

    /// How far the move from `origin` to `moved` strays from the game's second-order model: the
    /// error as a fraction of the Taylor terms, for the worst of the states and of `players`' costs.
    ///
    /// Each function is compared with itself, so no choice of units or added constant matters. It
    /// is zero for a linear-quadratic game, and about a third of the square of a step through `tanh`.
    pub(crate) fn mismatch(
        &mut self,
        game: &Structure,
        derivatives: &Derivatives,
        [origin, moved]: [&Trajectory; 2],
        players: Range<usize>,
    ) -> f64 {
        self.sums.fill([0.0; 2]);
        let (state_sums, cost_sums) = self.sums.split_at_mut(game.states);
        for stage in 0..=game.horizon {
            let (taylor, values) = (game.taylor(stage), derivatives.row(stage));
            let (state_change, control_change) = self.actual.split_at_mut(game.states);
            subtract(moved.states.row(stage), origin.states.row(stage), state_change);
            if stage < game.horizon {
                subtract(moved.controls.row(stage), origin.controls.row(stage), control_change);
                let (old, new) = (origin.states.row(stage + 1), moved.states.row(stage + 1));
                for (state, dynamics) in
                    taylor.states.iter().enumerate().filter(|(_, d)| !d.is_quadratic())
                {
                    let linear = dynamics.linear(values, &self.actual);
                    let quadratic = dynamics.quadratic(values, &self.actual);
                    let [error, terms] = &mut state_sums[state];
                    *error += unexplained(old[state], new[state], linear + quadratic);
                    // A state mostly carries itself over, which says nothing about the model.
                    *terms +=
                        (linear - self.actual[state]).abs() + quadratic.abs() + STATE_ALLOWANCE;
                }
            }
            for player in players.clone().filter(|&player| !game.owned[player].is_empty()) {
                let (cost, sign) = (&taylor.costs[player], game.description.players[player].sign());
                let linear = cost.linear(values, &self.actual);
                let quadratic = cost.quadratic(values, &self.actual);
                let (old, new) = (origin.costs.row(stage)[player], moved.costs.row(stage)[player]);
                let [error, terms] = &mut cost_sums[player];
                *error += unexplained(old, new, sign * (linear + quadratic));
                *terms += linear.abs() + quadratic.abs();
            }
        }
        let fraction = |&[error, terms]: &[f64; 2]| if error == 0.0 { 0.0 } else { error / terms };
        self.sums.iter().map(fraction).fold(0.0, worst)
    }
}

fn subtract(new: &[f64], old: &[f64], change: &mut [f64]) {
    change.iter_mut().zip(new.iter().zip(old)).for_each(|(change, (new, old))| *change = new - old);
}

fn unexplained(old: f64, new: f64, predicted: f64) -> f64 {
    worst(0.0, (new - old - predicted).abs() - ROUNDING * (old.abs() + new.abs()))
}
