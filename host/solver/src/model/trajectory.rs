//! States and controls, with their costs, their constraints, and how far they are from obeying the
//! dynamics.

use crate::api::{Game, Output, Stages};
use crate::linalg::{Table, worst};
use crate::model::{Evaluation, Structure, Undefined, defined, sort};

pub(crate) struct Trajectory {
    pub(crate) states: Table,
    pub(crate) controls: Table,
    /// `f(x, u) - x'` at each stage. They mean nothing in a rollout.
    defects: Table,
    is_rollout: bool,
    /// Each stage's costs in current value, with the signs that the author wrote.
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
            defects: Table::zeros(game.horizon, game.states),
            is_rollout: true,
            costs: Table::zeros(game.horizon + 1, game.players),
            constraints: Table::zeros(game.horizon + 1, game.constraints),
            violation: 0.0,
        }
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.states.copy_from_slice(&other.states);
        self.controls.copy_from_slice(&other.controls);
        self.is_rollout = other.is_rollout;
        other.defects().inspect(|defects| self.defects.copy_from_slice(defects));
        self.costs.copy_from_slice(&other.costs);
        self.constraints.copy_from_slice(&other.constraints);
        self.violation = other.violation;
    }

    /// `f(x, u) - x'` at each stage, unless this is a rollout.
    pub(crate) fn defects(&self) -> Option<&Table> {
        (!self.is_rollout).then_some(&self.defects)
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
        steer: impl FnMut(usize, &[f64], &mut [f64]),
    ) -> Evaluation {
        self.roll_out_keeping(model, game, None, steer)
    }

    /// The same, but leaves a fraction of some defects open.
    pub(crate) fn roll_out_keeping(
        &mut self,
        model: &mut dyn Game,
        game: &Structure,
        kept: Option<(&Table, f64)>,
        mut steer: impl FnMut(usize, &[f64], &mut [f64]),
    ) -> Evaluation {
        self.violation = if game.constraints > 0 { f64::NAN } else { 0.0 };
        self.is_rollout = kept.is_none();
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
            if let Some((defects, fraction)) = kept {
                let pairs = self.defects.row_mut(stage).iter_mut().zip(defects.row(stage));
                for (next, (defect, earlier)) in next.iter_mut().zip(pairs) {
                    *defect = fraction * earlier;
                    *next -= *defect;
                }
            }
        }
        self.evaluate(model, game)
    }

    /// Evaluates the states and controls as they stand, each stage on its own: multiple shooting.
    pub(crate) fn shoot(&mut self, model: &mut dyn Game, game: &Structure) -> Evaluation {
        self.is_rollout = game.horizon == 0;
        defined!(self.evaluate(model, game));
        for stages in runs(game, &self.states, &self.controls).filter(|s| s.first < game.horizon) {
            defined!(sort(model.steps(stages, &mut self.defects), 0));
        }
        let next = &self.states[game.states..];
        self.defects.iter_mut().zip(next).for_each(|(defect, next)| *defect -= next);
        Ok(match self.defects.first_non_finite() {
            Some((stage, state)) => Err(Undefined::Value { stage, output: Output::State(state) }),
            None => Ok(()),
        })
    }

    /// Holds every state at the first one.
    pub(crate) fn hold_start(&mut self) {
        let width = self.states.width();
        (width..self.states.len()).for_each(|i| self.states[i] = self.states[i - width]);
    }

    /// Finds the costs and the constraints.
    pub(crate) fn evaluate(&mut self, model: &mut dyn Game, game: &Structure) -> Evaluation {
        for stages in runs(game, &self.states, &self.controls) {
            let rows = stages.first..stages.first + stages.count;
            let (costs, constraints) =
                (self.costs.rows_mut(&rows), self.constraints.rows_mut(&rows));
            let outcome = sort(model.evaluate(stages, costs, constraints), stages.first);
            if !matches!(outcome, Ok(Ok(()))) {
                self.costs.fill(f64::NAN);
                self.constraints.fill(f64::NAN);
            }
            defined!(outcome);
        }
        for player in (0..game.players).filter(|&n| game.impatience(Output::Cost(n)) < 1.0) {
            let (mut weight, factor) = (1.0, game.impatience(Output::Cost(player)));
            for cost in self.costs[player..].iter_mut().step_by(game.players) {
                (*cost, weight) = (*cost * weight, weight * factor);
            }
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
    pub(crate) fn total(&self, game: &Structure, player: usize) -> f64 {
        present_value(game, self.costs.column(player))
    }

    /// The same as something to minimise.
    pub(crate) fn cost(&self, game: &Structure, player: usize) -> f64 {
        game.sign(Output::Cost(player)) * self.total(game, player)
    }

    /// The sum of the magnitudes of a player's stage costs.
    pub(crate) fn cost_size(&self, game: &Structure, player: usize) -> f64 {
        present_value(game, self.costs.column(player).map(f64::abs))
    }

    /// The same over all players.
    pub(crate) fn magnitude(&self, game: &Structure) -> f64 {
        (0..game.players).map(|player| self.cost_size(game, player)).sum()
    }

    /// The stage and the constraint of the worst violation, if any constraint is broken.
    pub(crate) fn worst_violation(&self, game: &Structure) -> Option<(usize, usize)> {
        let mut places = game.enforcements().filter(|_| self.violation >= crate::api::FEASIBILITY);
        places.find(|&(k, c)| self.excess(game, k, c) == self.violation)
    }

    /// By how much a constraint is violated at a stage.
    #[inline]
    pub(crate) fn excess(&self, game: &Structure, stage: usize, constraint: usize) -> f64 {
        let value = self.constraints.row(stage)[constraint];
        if game.is_equality(constraint) { value.abs() } else { worst(0.0, value) }
    }
}

/// The discounted sum of one current value a stage.
pub(crate) fn present_value(game: &Structure, values: impl Iterator<Item = f64>) -> f64 {
    values.zip(weights(game)).map(|(value, weight)| value * weight).sum()
}

/// The powers of the discount factor, from stage 0 on.
pub(crate) fn weights(game: &Structure) -> impl Iterator<Item = f64> + use<> {
    let discount = game.discount;
    // Arithmetic on subnormal numbers is slow, and would never take them down to zero.
    std::iter::successors(Some(1.0), move |weight: &f64| {
        Some(if *weight > f64::MIN_POSITIVE { weight * discount } else { 0.0 })
    })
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
