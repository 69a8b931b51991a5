//! States and controls, with their costs, their constraints, and how far they are from obeying the
//! dynamics.

use crate::api::{FEASIBILITY, Game, Output, Stages};
use crate::linalg::{Table, largest, worst};
use crate::model::{Evaluated, Evaluation, Extent, Shape, Undefined, classify};

pub(crate) struct Trajectory {
    pub(crate) states: Table,
    pub(crate) controls: Table,
    /// `f(x, u) - x'` at each stage. They mean nothing in a rollout.
    defects: Table,
    is_rollout: bool,
    /// Each stage's costs in current value, with the signs that the author wrote.
    pub(crate) costs: Table,
    /// What each player pays for soft constraints besides, in present value.
    payments: Vec<f64>,
    /// Each stage's constraints, zero where they are not enforced. Prices are in current value too.
    pub(crate) constraints: Table,
    /// The worst violation of a hard one; NaN if they could not be evaluated.
    pub(crate) violation: f64,
}

impl Trajectory {
    pub(crate) fn zeros(shape: &Shape) -> Self {
        Self {
            states: Table::zeros(shape.horizon + 1, shape.states),
            controls: Table::zeros(shape.horizon, shape.controls),
            defects: Table::zeros(shape.horizon, shape.states),
            is_rollout: true,
            costs: Table::zeros(shape.horizon + 1, shape.players),
            constraints: Table::zeros(shape.horizon + 1, shape.constraints),
            payments: vec![0.0; shape.players],
            violation: 0.0,
        }
    }

    pub(crate) fn bytes(of: Extent<'_>) -> f64 {
        of.table(2.0 * of.n + of.m + of.p + of.c)
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.states.copy_from_slice(&other.states);
        self.controls.copy_from_slice(&other.controls);
        self.is_rollout = other.is_rollout;
        other.defects().inspect(|defects| self.defects.copy_from_slice(defects));
        self.costs.copy_from_slice(&other.costs);
        self.payments.copy_from_slice(&other.payments);
        self.constraints.copy_from_slice(&other.constraints);
        self.violation = other.violation;
    }

    /// `f(x, u) - x'` at each stage, unless this is a rollout.
    pub(crate) fn defects(&self) -> Option<&Table> {
        (!self.is_rollout).then_some(&self.defects)
    }

    pub(crate) fn largest_defect(&self) -> f64 {
        self.defects().map_or(0.0, |defects| largest(defects.iter().copied()))
    }

    /// Whether it is a rollout that meets every constraint.
    pub(crate) fn is_feasible(&self) -> bool {
        self.is_rollout && self.violation < FEASIBILITY
    }

    /// The runs of stages that a game evaluates at once: all but the terminal one, then that one.
    pub(crate) fn runs(&self, shape: &Shape) -> impl Iterator<Item = Stages<'_>> + use<'_> {
        runs(shape, &self.states, &self.controls)
    }

    /// Follows the dynamics from the first state, under the controls that `steer` writes for each
    /// stage and state, and evaluates the result.
    pub(crate) fn roll_out(
        &mut self,
        game: &mut dyn Game,
        shape: &Shape,
        steer: impl FnMut(usize, &[f64], &mut [f64]),
    ) -> Evaluation {
        self.roll_out_keeping(game, shape, None, steer)
    }

    /// The same, but leaves a fraction of some defects open.
    pub(crate) fn roll_out_keeping(
        &mut self,
        game: &mut dyn Game,
        shape: &Shape,
        kept: Option<(&Table, f64)>,
        mut steer: impl FnMut(usize, &[f64], &mut [f64]),
    ) -> Evaluation {
        self.violation = if shape.constraints > 0 { f64::NAN } else { 0.0 };
        self.is_rollout = kept.is_none();
        let mut refusal = None;
        for stage in 0..shape.horizon {
            let ((state, next), control) =
                (self.states.row_and_next(stage), self.controls.row_mut(stage));
            steer(stage, state, control);
            if let Some(control) = control.iter().position(|value| !value.is_finite()) {
                refusal = Some(Undefined::Control { stage, control });
            } else if let Some(undefined) =
                classify(game.step(stage, state, control, next), stage).undefined()?
            {
                refusal = Some(undefined);
            } else if let Some(state) = next.iter().position(|value| !value.is_finite()) {
                refusal = Some(Undefined::Value { stage, output: Output::State(state) });
            }
            if let Some(undefined) = refusal {
                self.states[(stage + 1) * shape.states..].fill(f64::NAN);
                self.costs.fill(f64::NAN);
                self.constraints.fill(f64::NAN);
                return undefined.stop();
            }
            if let Some((defects, fraction)) = kept {
                let pairs = self.defects.row_mut(stage).iter_mut().zip(defects.row(stage));
                for (next, (defect, earlier)) in next.iter_mut().zip(pairs) {
                    *defect = fraction * earlier;
                    *next -= *defect;
                }
            }
        }
        self.evaluate(game, shape)
    }

    /// Evaluates the states and controls as they stand, each stage on its own: multiple shooting.
    pub(crate) fn shoot(&mut self, game: &mut dyn Game, shape: &Shape) -> Evaluation {
        self.is_rollout = shape.horizon == 0;
        self.evaluate(game, shape)?;
        for stages in runs(shape, &self.states, &self.controls).filter(|s| s.first < shape.horizon)
        {
            classify(game.steps(stages, &mut self.defects), 0)?;
        }
        let next = &self.states[shape.states..];
        self.defects.iter_mut().zip(next).for_each(|(defect, next)| *defect -= next);
        require_finite(self.defects.first_non_finite().map(|(k, state)| (k, Output::State(state))))
    }

    /// Holds every state at the first one.
    pub(crate) fn hold_start(&mut self) {
        let width = self.states.width();
        (width..self.states.len()).for_each(|i| self.states[i] = self.states[i - width]);
    }

    /// Finds the costs and the constraints.
    pub(crate) fn evaluate(&mut self, game: &mut dyn Game, shape: &Shape) -> Evaluation {
        for stages in runs(shape, &self.states, &self.controls) {
            let rows = stages.first..stages.first + stages.count;
            let (costs, constraints) =
                (self.costs.rows_mut(&rows), self.constraints.rows_mut(&rows));
            let outcome = classify(game.evaluate(stages, costs, constraints), stages.first);
            if outcome.is_err() {
                self.costs.fill(f64::NAN);
                self.constraints.fill(f64::NAN);
            }
            outcome?;
        }
        for player in (0..shape.players).filter(|&n| shape.impatience(Output::Cost(n)) < 1.0) {
            fade(&mut self.costs, player, shape.impatience(Output::Cost(player)));
        }
        self.violation = 0.0;
        for constraint in 0..shape.constraints {
            shape.idle(constraint).for_each(|k| self.constraints.row_mut(k)[constraint] = 0.0);
            let stages =
                shape.enforced[constraint].clone().filter(|_| shape.price(constraint).is_none());
            self.violation =
                stages.map(|k| self.excess(shape, k, constraint)).fold(self.violation, worst);
        }
        for &(price, factor) in &shape.fading_prices {
            fade(&mut self.constraints, price, factor);
        }
        self.pay_as(shape, None);
        let cost = self.costs.first_non_finite().map(|(k, player)| (k, Output::Cost(player)));
        let constraint =
            self.constraints.first_non_finite().map(|(k, c)| (k, Output::Constraint(c)));
        require_finite(cost.or(constraint))
    }

    /// Finds the payments for the soft constraints that it breaks, or else for those that `like` does.
    pub(crate) fn pay_as(&mut self, shape: &Shape, like: Option<&Self>) {
        self.payments.fill(0.0);
        let sides = like.map_or(&self.constraints, |like| &like.constraints);
        for soft in &shape.soft {
            let at = |k| soft.payment(soft.side(sides.row(k)), self.constraints.row(k));
            let payment = present_value(shape, (0..soft.stages.end).map(at));
            soft.payers.iter().for_each(|&player| self.payments[player] += payment);
        }
    }

    /// Whether it breaks any constraint, hard or soft.
    pub(crate) fn breaks_any(&self) -> bool {
        self.violation >= FEASIBILITY || self.payments.iter().any(|&payment| payment > 0.0)
    }

    /// A player's total, with the sign that the author wrote.
    pub(crate) fn total(&self, shape: &Shape, player: usize) -> f64 {
        let payments = shape.sign(Output::Cost(player)) * self.payments[player];
        present_value(shape, self.costs.column(player)) + payments
    }

    /// The same as something to minimise.
    pub(crate) fn cost(&self, shape: &Shape, player: usize) -> f64 {
        shape.sign(Output::Cost(player)) * self.total(shape, player)
    }

    /// The same without its payments.
    pub(crate) fn unpaid_cost(&self, shape: &Shape, player: usize) -> f64 {
        shape.sign(Output::Cost(player)) * present_value(shape, self.costs.column(player))
    }

    /// The sum of the magnitudes of a player's stage costs.
    pub(crate) fn cost_size(&self, shape: &Shape, player: usize) -> f64 {
        self.unpaid_size(shape, player) + self.payments[player]
    }

    fn unpaid_size(&self, shape: &Shape, player: usize) -> f64 {
        present_value(shape, self.costs.column(player).map(f64::abs))
    }

    /// The same over all players, without their payments.
    pub(crate) fn magnitude(&self, shape: &Shape) -> f64 {
        (0..shape.players).map(|player| self.unpaid_size(shape, player)).sum()
    }

    /// The sum of the violations of the hard constraints, or zero if they all hold.
    pub(crate) fn total_violation(&self, shape: &Shape) -> f64 {
        if self.violation < FEASIBILITY {
            return 0.0;
        }
        let hard = shape.enforcements().filter(|&(_, c)| shape.price(c).is_none());
        hard.map(|(k, c)| self.excess(shape, k, c)).sum()
    }

    /// The stage and the constraint of the worst violation, if any constraint is broken.
    pub(crate) fn worst_violation(&self, shape: &Shape) -> Option<(usize, usize)> {
        let mut places = shape.enforcements().filter(|_| self.violation >= FEASIBILITY);
        places
            .find(|&(k, c)| shape.price(c).is_none() && self.excess(shape, k, c) == self.violation)
    }

    /// By how much a constraint is violated at a stage.
    #[inline]
    pub(crate) fn excess(&self, shape: &Shape, stage: usize, constraint: usize) -> f64 {
        let value = self.constraints.row(stage)[constraint];
        if shape.is_equality(constraint) { value.abs() } else { worst(0.0, value) }
    }
}

/// Multiplies a column by the powers of `factor`, from row 0 on.
fn fade(table: &mut Table, column: usize, factor: f64) {
    let (mut weight, width) = (1.0, table.width());
    for value in table[column..].iter_mut().step_by(width) {
        (*value, weight) = (*value * weight, weight * factor);
    }
}

fn require_finite(exception: Option<(usize, Output)>) -> Evaluation {
    exception.map_or(Ok(()), |(stage, output)| Undefined::Value { stage, output }.stop())
}

/// The discounted sum of one current value a stage.
pub(crate) fn present_value(shape: &Shape, values: impl Iterator<Item = f64>) -> f64 {
    values.zip(weights(shape)).map(|(value, weight)| value * weight).sum()
}

/// The powers of the discount factor, from stage 0 on.
pub(crate) fn weights(shape: &Shape) -> impl Iterator<Item = f64> + use<> {
    let discount = shape.discount;
    // Arithmetic on subnormal numbers is slow, and would never take them down to zero.
    std::iter::successors(Some(1.0), move |weight: &f64| {
        Some(if *weight > f64::MIN_POSITIVE { weight * discount } else { 0.0 })
    })
}

fn runs<'a>(
    shape: &Shape,
    states: &'a [f64],
    controls: &'a [f64],
) -> impl Iterator<Item = Stages<'a>> + use<'a> {
    let (acting, terminal) = states.split_at(shape.horizon * shape.states);
    let acting = Stages { first: 0, count: shape.horizon, states: acting, controls };
    let terminal = Stages { first: shape.horizon, count: 1, states: terminal, controls: &[] };
    [acting, terminal].into_iter().filter(|stages| stages.count > 0)
}
