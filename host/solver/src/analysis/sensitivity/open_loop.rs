//! Derivatives of an open-loop equilibrium: forward for each parameter, or one transposed sweep for all.

use super::difference::{Probe, Rule};
use super::{
    Irregularity, Loss, Parameter, Pullback, Regular, Response, for_each_cost_partial, has_corners,
    is_stationary, price_shifts,
};
use crate::api::{Error, Output, Plan, Weights};
use crate::linalg::{Table, axpy, first_non_finite};
use crate::model::{Derivatives, Evaluated, Shape, Stop, Trajectory, classify, weights};
use crate::riccati::{Adjoint, Penalty, Sides};
use crate::step::{Context, Point, Scaling};

/// The factors may have this many numbers.
const MOST_NUMBERS: usize = 1 << 28;
/// How many times stiffer than the costs an active constraint is in the factors. It takes half the digits.
const STIFFEST: f64 = 1e8;
/// An inequality is clearly active if its multiplier is this many times its slack, each in its natural
/// unit, and clearly inactive the other way round.
const CLEARLY: f64 = 1e3;

pub(super) struct OpenLoop<'a> {
    system: Adjoint<'a>,
    /// An inequality that is not clearly either.
    doubt: Option<Irregularity>,
    /// The derivatives under a moved parameter.
    moved: Option<(Trajectory, Derivatives)>,
}

impl<'a> OpenLoop<'a> {
    /// Factorises the conditions at `plan`, which is the context's point.
    pub(super) fn new(cx: &Context<'_, 'a>, plan: &Plan) -> Regular<Self> {
        let (shape, multipliers) = (cx.shape(), &cx.point.duals.multipliers);
        let Scaling { constraints: scales, fades, .. } = cx.local.scaling();
        let mut system =
            Adjoint::new(shape, MOST_NUMBERS).ok_or(Stop::Because(Irregularity::TooLarge))?;
        let (mut penalties, mut doubt) = (vec![Penalty::default(); multipliers.len()], None);
        let equalities =
            shape.equalities().flat_map(|c| shape.positions(c).map(move |i| (c, i, 0.0)));
        let held =
            cx.point.sides(shape, cx.local.scaling()).filter(|(.., side)| side.multiplier > 0.0);
        let held = held.map(|(c, i, side)| {
            let far = side.width - side.multiplier;
            let usual =
                if side.is_capped() { fades[i] * scales[c].share * plan.barrier } else { 0.0 };
            let parameter = side.implied_parameter().unwrap_or(usual);
            (c, i, parameter / side.multiplier / side.multiplier + parameter / far / far)
        });
        for (constraint, i, mut softness) in equalities.chain(held) {
            let (stage, scale) = (i / shape.constraints, scales[constraint]);
            let force = fades[i] * scale.cost / scale.span;
            let natural = scale.span / force;
            if has_corners(cx, plan) && CLEARLY * softness < natural {
                softness = 0.0;
            } else if has_corners(cx, plan) && softness < CLEARLY * natural {
                doubt = Some(Irregularity::WeaklyActive { constraint, stage });
            }
            let (compliance, stiffness) =
                (natural / STIFFEST, (softness + natural / STIFFEST).recip());
            if stiffness > 0.0 {
                penalties[i] = Penalty { stiffness, memory: compliance * stiffness, force };
            }
        }
        if !system.factorise(cx.local.derivatives(), multipliers, penalties) {
            return Irregularity::Degenerate.stop();
        }
        if !is_stationary(cx, system.steps.iter().copied()) {
            return Irregularity::NotAnEquilibrium.stop();
        }
        Ok(Self { system, doubt, moved: None })
    }

    pub(super) fn respond(&mut self, cx: &mut Context, by: Parameter) -> Regular<Response> {
        let (shape, system) = (cx.shape(), &self.system);
        let (path, derivatives) =
            self.moved.get_or_insert_with(|| (Trajectory::zeros(shape), Derivatives::zeros(shape)));
        path.copy_from(&cx.point.path);
        let mut probe = Probe::new(cx.problem, cx.point.path.states.row(0), by, Rule::SECOND_ORDER);
        let (mut sides, mut weights) = (system.zeros(), system.weights.clone());
        loop {
            let partials = probe.differentiate(cx, |cx, start, values| {
                path.states.row_mut(0).copy_from_slice(start);
                path.shoot(cx.problem.game, shape)?;
                derivatives.evaluate(cx.problem.game, shape, path)?;
                path.pay_as(shape, Some(&cx.point.path));
                weights.copy_from_slice(&system.weights);
                for (i, shift) in price_shifts(shape, cx.point, path) {
                    let (k, constraint) = (i / shape.constraints, i % shape.constraints);
                    weights.row_mut(k)[1 + system.costates + constraint] += shift;
                }
                sides.conditions.fill(0.0);
                for k in 0..=shape.horizon {
                    let at = [derivatives.row(k), weights.row(k)];
                    system.add_conditions(k, at, sides.conditions.row_mut(k));
                }
                values.extend_from_slice(&sides.conditions);
                values.extend_from_slice(&path.constraints);
                values.extend(path.defects().into_iter().flat_map(|all| all.iter()));
                values.extend((0..shape.players).map(|player| path.total(shape, player)));
                Ok(())
            })?;
            let mut partials = partials.into_iter();
            let Sides { conditions, defects, constraints } = &mut sides;
            let defects = defects.rows_mut(&(0..shape.horizon));
            let entries = conditions.iter_mut().chain(constraints.iter_mut()).chain(defects);
            entries.zip(&mut partials).for_each(|(entry, partial)| *entry = partial);
            let [changes, multipliers] = system.solve(cx.local.derivatives(), &sides);
            let mut response =
                Response { changes, multipliers, direct_costs: partials.collect(), unit: 0.0 };
            if probe.accepts(cx, &mut response) {
                return Ok(response);
            }
        }
    }

    /// The derivatives of `loss` by all inputs and then the start, unless the game cannot give its
    /// own by the inputs.
    pub(super) fn pull_back(
        &self,
        cx: &mut Context,
        loss: Loss<'_>,
    ) -> Result<Option<Pullback>, Error> {
        let (shape, system) = (cx.shape(), &self.system);
        let (n, m, stages) = (shape.states, shape.controls, shape.horizon + 1);
        let (adjoint, by_start) =
            system.solve_transposed(cx.local.derivatives(), &gradient_of(cx, loss));
        let mut gradient = vec![0.0; cx.problem.game.inputs().len()];
        let functions = || Table::zeros(stages, n + shape.players + shape.constraints);
        let (mut values, mut partials, mut direction) =
            (functions(), functions(), Table::zeros(stages, n + m));
        for (k, discount) in (0..stages).zip(weights(shape)) {
            let (of_states, rest) = values.row_mut(k).split_at_mut(n);
            let (of_costs, of_constraints) = rest.split_at_mut(shape.players);
            of_states.copy_from_slice(adjoint.defects.row(k));
            of_constraints.copy_from_slice(adjoint.constraints.row(k));
            for (player, (to, weight)) in of_costs.iter_mut().zip(loss.costs).enumerate() {
                *to = weight * discount * patience(shape, player, k);
            }
            let given = cx.point.path.constraints.row(k);
            for soft in shape.soft.iter().filter(|_| !loss.costs.is_empty()) {
                let payers =
                    soft.payers.iter().map(|&n| loss.costs[n] * shape.sign(Output::Cost(n)));
                let weight = soft.side(given) * discount * payers.sum::<f64>();
                of_constraints[soft.constraint] += weight * given[soft.price];
                of_constraints[soft.price] +=
                    weight * given[soft.constraint] * patience(shape, soft.payers[0], k);
            }
        }
        // Each player's conditions are the gradient of its own Lagrangian, and so take a call of their own.
        for index in 0..if gradient.is_empty() { 0 } else { system.players.len().max(1) } {
            if let Some(rows) = system.players.get(index) {
                let (player, owned) = (rows.player, &shape.owned[rows.player]);
                let costates = rows.first..rows.first + rows.states.len();
                direction.fill(0.0);
                partials.fill(0.0);
                for k in 0..stages {
                    let (by, adjoint) = (direction.row_mut(k), adjoint.conditions.row(k));
                    by[rows.states.clone()].copy_from_slice(&adjoint[costates.clone()]);
                    by[n..][owned.clone()]
                        .copy_from_slice(&adjoint[system.costates..][owned.clone()]);
                    let (to, weights) = (partials.row_mut(k), &system.weights.row(k)[1..]);
                    to[rows.states.clone()].copy_from_slice(&weights[costates.clone()]);
                    to[n + player] = shape.sign(Output::Cost(player)) * patience(shape, player, k);
                    for (c, constraint) in shape.description.constraints.iter().enumerate() {
                        to[n + shape.players + c] =
                            constraint.share(player) * weights[system.costates + c];
                    }
                    add_price_weights(
                        cx,
                        player,
                        k,
                        by,
                        &mut values.row_mut(k)[n + shape.players..],
                    );
                }
            }
            for run in cx.point.path.runs(shape) {
                let [values, direction, partials] = [&values, &direction, &partials]
                    .map(|all| &all[run.first * all.width()..][..run.count * all.width()]);
                let weights = Weights { values, direction, slopes: partials };
                let outcome = cx.problem.game.input_gradient(run, weights, &mut gradient);
                if outcome != Ok(true) {
                    return classify(outcome.map(drop), run.first).defined().map(|_| None);
                }
            }
            values.fill(0.0);
        }
        gradient.extend(by_start);
        Ok(first_non_finite(&gradient).is_none().then_some((gradient, self.doubt)))
    }
}

/// A price enters a player's conditions through the multipliers that follow it. Adds the weight that this
/// gives each price at stage `k`, where the conditions are taken along `direction`.
fn add_price_weights(
    cx: &Context,
    player: usize,
    k: usize,
    direction: &[f64],
    weights: &mut [f64],
) {
    let (shape, Point { path, duals }) = (cx.shape(), &*cx.point);
    if shape.soft.is_empty() {
        return;
    }
    let mut changes = vec![0.0; shape.constraints];
    shape.taylor(k).constraints.add_linear_at(
        cx.local.derivatives().row(k),
        direction,
        &mut changes,
    );
    for soft in
        shape.soft.iter().filter(|soft| soft.stages.contains(&k) && soft.payers.contains(&player))
    {
        let part =
            soft.pass_through(duals.multipliers.row(k)[soft.constraint], path.constraints.row(k));
        weights[soft.price] += part * changes[soft.constraint] * patience(shape, player, k);
    }
}

/// What a player's costs at stage `k` count for, beyond the common discount.
fn patience(shape: &Shape, player: usize, k: usize) -> f64 {
    let factor = shape.impatience(Output::Cost(player));
    if factor == 1.0 { 1.0 } else { factor.powf(k as f64) }
}

/// The derivatives of a loss by each stage's states and controls, those through the costs included.
fn gradient_of(cx: &Context, loss: Loss<'_>) -> Table {
    let shape = cx.shape();
    let (n, m) = (shape.states, shape.controls);
    let mut partials = Table::zeros(shape.horizon + 1, n + m);
    for (k, discount) in (0..=shape.horizon).zip(weights(shape)) {
        let row = partials.row_mut(k);
        axpy(&mut row[..n], 1.0, loss.states.get(k * n..).unwrap_or_default());
        axpy(&mut row[n..], 1.0, loss.controls.get(k * m..).unwrap_or_default());
        if !loss.costs.is_empty() {
            for_each_cost_partial(cx, k, |n, by, partial| {
                row[by] += loss.costs[n] * shape.sign(Output::Cost(n)) * discount * partial;
            });
        }
    }
    partials
}
