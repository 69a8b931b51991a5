//! Derivatives of an open-loop equilibrium: forward for each parameter, or one transposed sweep for all.

use super::difference::{Probe, Rule};
use super::riccati::{Riccati, Sides, Spring};
use super::{Irregularity, Loss, Parameter, Regular, Response, Slopes, has_corners, is_stationary};
use crate::api::{Error, Output, Plan, Weights};
use crate::linalg::{Table, axpy, first_non_finite};
use crate::model::{Derivatives, Problem, Structure, Trajectory, defined, sort, weights};
use crate::step::Iterate;

/// The factors may have this many numbers.
const MOST_NUMBERS: usize = 1 << 28;
/// How many times stiffer than the costs an active constraint is in the factors. It takes half the digits.
const STIFFEST: f64 = 1e8;
/// An inequality is clearly active if its multiplier is this many times its slack, each in its natural
/// unit, and clearly inactive the other way round.
const CLEARLY: f64 = 1e3;

pub(super) struct OpenLoop {
    riccati: Riccati,
    /// An inequality that is not clearly either.
    doubt: Option<Irregularity>,
    /// The derivatives under a moved parameter.
    moved: Option<(Trajectory, Derivatives)>,
}

impl OpenLoop {
    /// Factorises the conditions at `plan`, which the iterate holds.
    pub(super) fn new(
        problem: &Problem<'_>,
        it: &Iterate,
        plan: &Plan,
    ) -> Result<Self, Irregularity> {
        let (game, multipliers) = (problem.game, &it.point.duals.multipliers);
        let mut riccati = Riccati::new(game, MOST_NUMBERS).ok_or(Irregularity::TooLarge)?;
        let (mut springs, mut doubt) = (vec![Spring::default(); multipliers.len()], None);
        for (stage, constraint) in game.enforcements() {
            let (i, scale) =
                (stage * game.constraints + constraint, it.scaling.constraints[constraint]);
            let force = it.scaling.fades[i] * scale.cost / scale.span;
            let natural = scale.span / force;
            let mut softness = match game.is_equality(constraint) {
                true => 0.0,
                false if multipliers[i] > 0.0 => {
                    (-it.point.path.constraints[i]).max(0.0) / multipliers[i]
                }
                false => continue,
            };
            if has_corners(it, plan) && CLEARLY * softness < natural {
                softness = 0.0;
            } else if has_corners(it, plan) && softness < CLEARLY * natural {
                doubt = Some(Irregularity::WeaklyActive { constraint, stage });
            }
            let (compliance, stiffness) =
                (natural / STIFFEST, (softness + natural / STIFFEST).recip());
            if stiffness > 0.0 {
                springs[i] = Spring { stiffness, memory: compliance * stiffness, force };
            }
        }
        if !riccati.factorise(game, &it.derivatives, multipliers, springs) {
            return Err(Irregularity::Degenerate);
        }
        if !is_stationary(problem, it, riccati.steps.iter().copied()) {
            return Err(Irregularity::NotAnEquilibrium);
        }
        Ok(Self { riccati, doubt, moved: None })
    }

    pub(super) fn respond(
        &mut self,
        problem: &mut Problem<'_>,
        it: &Iterate,
        by: Parameter,
    ) -> Regular<Response> {
        let (game, riccati) = (problem.game, &self.riccati);
        let (path, derivatives) =
            self.moved.get_or_insert_with(|| (Trajectory::zeros(game), Derivatives::zeros(game)));
        path.copy_from(&it.point.path);
        let mut probe = Probe::new(problem, it.point.path.states.row(0), by, Rule::SECOND_ORDER);
        let mut sides = riccati.zeros(game);
        loop {
            let slopes = probe.differentiate(problem, |problem, start, values| {
                path.states.row_mut(0).copy_from_slice(start);
                defined!(path.shoot(problem.model, game));
                defined!(derivatives.evaluate(problem.model, game, path));
                sides.conditions.fill(0.0);
                for k in 0..=game.horizon {
                    let at = [derivatives.row(k), riccati.weights.row(k)];
                    riccati.add_conditions(game, k, at, sides.conditions.row_mut(k));
                }
                values.extend_from_slice(&sides.conditions);
                values.extend_from_slice(&path.constraints);
                values.extend(path.defects().into_iter().flat_map(|all| all.iter()));
                values.extend((0..game.players).map(|player| path.total(game, player)));
                Ok(Ok(()))
            })?;
            let mut slopes = match slopes {
                Ok(slopes) => slopes.into_iter(),
                Err(why) => return Ok(Err(why)),
            };
            let Sides { conditions, defects, constraints } = &mut sides;
            let defects = defects.rows_mut(&(0..game.horizon));
            let entries = conditions.iter_mut().chain(constraints.iter_mut()).chain(defects);
            entries.zip(&mut slopes).for_each(|(entry, slope)| *entry = slope);
            let [changes, multipliers] = riccati.solve(game, &it.derivatives, &sides);
            let mut response =
                Response { changes, multipliers, direct_costs: slopes.collect(), unit: 0.0 };
            if probe.accepts(it, &mut response) {
                return Ok(Ok(response));
            }
        }
    }

    /// The derivatives of `loss` by all inputs and then the start, unless the game cannot give its
    /// own by the inputs.
    pub(super) fn pull_back(
        &self,
        problem: &mut Problem<'_>,
        it: &Iterate,
        loss: Loss<'_>,
    ) -> Result<Option<Slopes>, Error> {
        let (game, riccati) = (problem.game, &self.riccati);
        let (n, m, stages) = (game.states, game.controls, game.horizon + 1);
        let (adjoint, by_start) =
            riccati.solve_transposed(game, &it.derivatives, &slopes_of(game, it, loss));
        let mut gradient = vec![0.0; problem.model.inputs().len()];
        let functions = || Table::zeros(stages, n + game.players + game.constraints);
        let (mut values, mut slopes, mut direction) =
            (functions(), functions(), Table::zeros(stages, n + m));
        for (k, discount) in (0..stages).zip(weights(game)) {
            let (of_states, rest) = values.row_mut(k).split_at_mut(n);
            let (of_costs, of_constraints) = rest.split_at_mut(game.players);
            of_states.copy_from_slice(adjoint.defects.row(k));
            of_constraints.copy_from_slice(adjoint.constraints.row(k));
            for (player, (to, weight)) in of_costs.iter_mut().zip(loss.costs).enumerate() {
                *to = weight * discount * patience(game, player, k);
            }
        }
        // Each player's conditions are the slopes of its own Lagrangian, and so take a call of their own.
        for index in 0..if gradient.is_empty() { 0 } else { riccati.players.len().max(1) } {
            if let Some(rows) = riccati.players.get(index) {
                let (player, owned) = (rows.player, &game.owned[rows.player]);
                let costates = rows.first..rows.first + rows.states.len();
                direction.fill(0.0);
                slopes.fill(0.0);
                for k in 0..stages {
                    let (by, adjoint) = (direction.row_mut(k), adjoint.conditions.row(k));
                    by[rows.states.clone()].copy_from_slice(&adjoint[costates.clone()]);
                    by[n..][owned.clone()]
                        .copy_from_slice(&adjoint[riccati.costates..][owned.clone()]);
                    let (to, weights) = (slopes.row_mut(k), &riccati.weights.row(k)[1..]);
                    to[rows.states.clone()].copy_from_slice(&weights[costates.clone()]);
                    to[n + player] = game.sign(Output::Cost(player)) * patience(game, player, k);
                    for (c, constraint) in game.description.constraints.iter().enumerate() {
                        to[n + game.players + c] =
                            constraint.share(player) * weights[riccati.costates + c];
                    }
                }
            }
            for run in it.point.path.runs(game) {
                let [values, direction, slopes] = [&values, &direction, &slopes]
                    .map(|all| &all[run.first * all.width()..][..run.count * all.width()]);
                let outcome = problem.model.input_gradient(
                    run,
                    Weights { values, direction, slopes },
                    &mut gradient,
                );
                if outcome != Ok(true) {
                    return sort(outcome.map(drop), run.first).map(|_| None);
                }
            }
            values.fill(0.0);
        }
        gradient.extend(by_start);
        Ok(first_non_finite(&gradient).is_none().then_some((gradient, self.doubt)))
    }
}

/// What a player's costs at stage `k` count for, beyond the common discount.
fn patience(game: &Structure, player: usize, k: usize) -> f64 {
    let factor = game.impatience(Output::Cost(player));
    if factor == 1.0 { 1.0 } else { factor.powf(k as f64) }
}

/// The derivatives of a loss by each stage's states and controls, those through the costs included.
fn slopes_of(game: &Structure, it: &Iterate, loss: Loss<'_>) -> Table {
    let (n, m) = (game.states, game.controls);
    let mut slopes = Table::zeros(game.horizon + 1, n + m);
    for (k, discount) in (0..=game.horizon).zip(weights(game)) {
        let row = slopes.row_mut(k);
        axpy(&mut row[..n], 1.0, loss.states.get(k * n..).unwrap_or_default());
        axpy(&mut row[n..], 1.0, loss.controls.get(k * m..).unwrap_or_default());
        if !loss.costs.is_empty() {
            game.taylor(k).costs.for_each_slope(it.derivatives.row(k), |player, by, slope| {
                row[by] += loss.costs[player] * game.sign(Output::Cost(player)) * discount * slope;
            });
        }
    }
    slopes
}
