//! States and controls that obey the dynamics, with their costs and constraints.

use crate::fault::{Evaluation, Undefined, defined, sort};
use crate::structure::Structure;
use crate::table::{Table, worst};
use crate::{Game, Output, Stages};

pub(crate) struct Trajectory {
    pub(crate) states: Table,
    pub(crate) controls: Table,
    /// Each stage's costs, with the signs that the author wrote.
    pub(crate) costs: Table,
    /// Each stage's constraints, zero where they are not enforced.
    pub(crate) constraints: Table,
    /// The worst violation of any of them; NaN if they could not be evaluated.
    pub(crate) violation: f64,
}

impl Trajectory {
    pub(crate) fn zeros(game: &Structure) -> Self {
        Self {
            states: Table::zeros(game.horizon + 1, game.states),
            controls: Table::zeros(game.horizon, game.controls),
            costs: Table::zeros(game.horizon + 1, game.players),
            constraints: Table::zeros(game.horizon + 1, game.constraints),
            violation: 0.0,
        }
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.states.copy_from_slice(&other.states);
        self.controls.copy_from_slice(&other.controls);
        self.costs.copy_from_slice(&other.costs);
        self.constraints.copy_from_slice(&other.constraints);
        self.violation = other.violation;
    }

    /// The runs of stages that a game evaluates at once: all but the terminal one, then that one.
    pub(crate) fn runs(&self, game: &Structure) -> impl Iterator<Item = Stages<'_>> + use<'_> {
        runs(game, &self.states, &self.controls)
    }

    /// Follows the dynamics from the first state, under the controls that `steer` writes for each
    /// stage and state, and evaluates the result.
    pub(crate) fn roll_out(
        &mut self,
        model: &mut dyn Game,
        game: &Structure,
        mut steer: impl FnMut(usize, &[f64], &mut [f64]),
    ) -> Evaluation {
        self.violation = if game.constraints > 0 { f64::NAN } else { 0.0 };
        let mut refusal = None;
        for stage in 0..game.horizon {
            let ((state, next), control) =
                (self.states.row_and_next(stage), self.controls.row_mut(stage));
            steer(stage, state, control);
            if let Some(control) = control.iter().position(|value| !value.is_finite()) {
                refusal = Some(Undefined::Control { stage, control });
            } else if let Err(undefined) = sort(model.step(stage, state, control, next), stage)? {
                refusal = Some(undefined);
            } else if let Some(state) = next.iter().position(|value| !value.is_finite()) {
                refusal = Some(Undefined::Value { stage, output: Output::State(state) });
            }
            if let Some(undefined) = refusal {
                self.states[(stage + 1) * game.states..].fill(f64::NAN);
                self.costs.fill(f64::NAN);
                self.constraints.fill(f64::NAN);
                return Ok(Err(undefined));
            }
        }
        self.evaluate(model, game)
    }

    fn evaluate(&mut self, model: &mut dyn Game, game: &Structure) -> Evaluation {
        for stages in runs(game, &self.states, &self.controls) {
            let rows = stages.first..stages.first + stages.count;
            let (costs, constraints) =
                (self.costs.rows_mut(&rows), self.constraints.rows_mut(&rows));
            let outcome = sort(model.evaluate(stages, costs, constraints), stages.first);
            if !matches!(outcome, Ok(Ok(()))) {
                self.costs.fill(f64::NAN);
            }
            defined!(outcome);
        }
        self.violation = 0.0;
        for constraint in 0..game.constraints {
            game.idle(constraint).for_each(|k| self.constraints.row_mut(k)[constraint] = 0.0);
            let excesses =
                game.enforced[constraint].clone().map(|k| self.excess(game, k, constraint));
            self.violation = excesses.fold(self.violation, worst);
        }
        let cost = self.costs.first_non_finite().map(|(k, player)| (k, Output::Cost(player)));
        let constraint =
            self.constraints.first_non_finite().map(|(k, c)| (k, Output::Constraint(c)));
        Ok(match cost.or(constraint) {
            Some((stage, output)) => Err(Undefined::Value { stage, output }),
            None => Ok(()),
        })
    }

    /// A player's total, with the sign that the author wrote.
    pub(crate) fn total(&self, player: usize) -> f64 {
        self.costs.column(player).sum()
    }

    /// The same as something to minimise.
    pub(crate) fn cost(&self, game: &Structure, player: usize) -> f64 {
        game.sign(Output::Cost(player)) * self.total(player)
    }

    /// The sum of the magnitudes of a player's stage costs.
    pub(crate) fn cost_size(&self, player: usize) -> f64 {
        self.costs.column(player).map(f64::abs).sum()
    }

    /// The most by which any player's total differs from that of `other`.
    pub(crate) fn largest_change(&self, other: &Self, game: &Structure) -> f64 {
        (0..game.players).map(|n| (self.total(n) - other.total(n)).abs()).fold(0.0, f64::max)
    }

    /// By how much a constraint is violated at a stage.
    #[inline]
    pub(crate) fn excess(&self, game: &Structure, stage: usize, constraint: usize) -> f64 {
        let value = self.constraints.row(stage)[constraint];
        if game.is_equality(constraint) { value.abs() } else { worst(0.0, value) }
    }
}

fn runs<'a>(
    game: &Structure,
    states: &'a [f64],
    controls: &'a [f64],
) -> impl Iterator<Item = Stages<'a>> + use<'a> {
    let (acting, terminal) = states.split_at(game.horizon * game.states);
    let acting = Stages { first: 0, count: game.horizon, states: acting, controls };
    let terminal = Stages { first: game.horizon, count: 1, states: terminal, controls: &[] };
    [acting, terminal].into_iter().filter(|stages| stages.count > 0)
}
