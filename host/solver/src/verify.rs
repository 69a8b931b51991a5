//! Judging controls from any source, by letting each player try to do better.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::kernels::Path;
use crate::pass::Scope;
use crate::search::{self, Search};
use crate::solver::prepare;
use crate::structure::Structure;
use crate::table::worst;
use crate::trajectory::Trajectory;
use crate::workspace::Workspace;
use crate::{
    Equilibrium, Error, FEASIBILITY, Game, Guess, Options, Plan, Progress, Request, Solution,
    Status,
};

/// A point passes with a residual of up to this many tolerances, since a solver that stopped at the
/// tolerance by another measure, or wrote fewer digits, has still found the equilibrium.
const LENIENCE: f64 = 100.0;
/// Each player re-optimises from the given point, and from points this far from it in units of a
/// typical change of each control.
const DISTANCES: [f64; 4] = [0.0, 1e-3, 1e-2, 5e-2];
/// A typical change is at most this many times a control's size, or 1. A control that hardly moves
/// the state would otherwise be disturbed out of all proportion.
const LARGEST_CHANGE: f64 = 10.0;
/// The most steps of one such attempt.
const MOST_STEPS: usize = 100;
/// This factor on the barrier level cuts a margin to a tenth or less, so it has helped if it leaves
/// no more than `NEARER` of a distance.
const SHARPER: f64 = 1e-2;
const NEARER: f64 = 0.5;
/// A gain below this fraction of the sum of the stage costs' magnitudes may be rounding error.
const ROUNDING: f64 = 1e-13;

/// The verdict on a given trajectory.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verification {
    /// [`Status::Converged`] if it is an equilibrium.
    pub status: Status,
    /// The verdict in words: for a failure, who would deviate and by how much.
    pub message: String,
    /// The worst violation of a constraint.
    pub violation: f64,
    /// The evidence for each player.
    pub players: Vec<Deviation>,
}

/// What one player could do instead.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Deviation {
    /// The player's total cost, or payoff for a maximiser.
    pub cost: f64,
    /// How far its controls are from stationary, relative to their size.
    pub residual: f64,
    /// As in a [`Certificate`](crate::Certificate).
    pub curvature: Option<f64>,
    /// The most that it gained by re-optimising alone on the true game, within its constraints.
    pub best_response_gain: f64,
}

/// Judges whether `plan` is an equilibrium of the kind in `options`.
///
/// Only the plan's horizon and controls are needed. Its first state, if it has one, replaces the
/// game's. In feedback, the others follow its gains, or the equilibrium's gains if it has none. With
/// constraints it is judged at its own barrier level, unless `options` names one.
pub fn verify(model: &mut dyn Game, options: &Options, plan: &Plan) -> Result<Verification, Error> {
    let _span = tracing::info_span!("verify").entered();
    // A level that is named holds, even if the plan had to stop above it.
    let unfloored = options.barrier.map(|_| Plan { lowest_barrier: 0.0, ..plan.clone() });
    let plan = unfloored.as_ref().unwrap_or(plan);
    let barrier = options.barrier.or(Some(plan.barrier).filter(|&level| level > 0.0));
    let options = Options { as_published: None, barrier, ..options.clone() };
    let game = prepare(model.description(), &options)?;
    if plan.horizon != game.horizon {
        let (given, horizon) = (plan.horizon, game.horizon);
        return Err(Error::Input(format!(
            "the solution has {given} stages, but the game {horizon}"
        )));
    }
    search::check("the solution's controls", &plan.controls, game.horizon * game.controls)?;
    if !plan.gains.is_empty() {
        search::check("the solution's gains", &plan.gains, plan.controls.len() * game.states)?;
    }
    let start = plan.states.get(..game.states).unwrap_or(&game.description.initial_state);
    search::check("the initial state", start, game.states)?;

    let mut given = Trajectory::zeros(&game);
    given.states.row_mut(0).copy_from_slice(start);
    given.controls.copy_from_slice(&plan.controls);
    if let Err(undefined) = given.roll_out(model, &game, |_, _, _| {})? {
        let unknown = |player| Deviation {
            cost: given.total(player),
            residual: f64::NAN,
            curvature: None,
            best_response_gain: f64::NAN,
        };
        return Ok(Verification {
            status: Status::NonFinite,
            message: format!("Under these controls, {}.", search::describe(&game, undefined)),
            violation: given.violation,
            players: (0..game.players).map(unknown).collect(),
        });
    }
    Judge { model, game: &game, options, given }.judge(plan)
}

struct Judge<'a> {
    model: &'a mut dyn Game,
    game: &'a Structure,
    options: Options,
    given: Trajectory,
}

impl Judge<'_> {
    fn judge(mut self, plan: &Plan) -> Result<Verification, Error> {
        let game = self.game;
        let (nearest, work) = self.examine(plan, self.options.barrier)?;
        let most = |control: usize| LARGEST_CHANGE * work.scale.sizes[control].max(1.0);
        let typical: Vec<_> =
            (0..game.controls).map(|c| work.scale.typical(c).min(most(c))).collect();
        let nearest = self.sharpen(nearest, &typical)?;
        let is_feedback = self.options.equilibrium == Equilibrium::Feedback;
        let gains =
            if is_feedback && !plan.gains.is_empty() { &plan.gains } else { &nearest.plan.gains };

        let (mut players, mut deviators) = (Vec::new(), Vec::new());
        for (player, certificate) in nearest.players.iter().enumerate() {
            let (gain, cost_scale) = self.best_response(player, gains, &typical)?;
            if gain > self.allowance(player, &nearest.plan, cost_scale) {
                deviators.push(format!("player {} gains {gain:.3e}", game.player_name(player)));
            }
            players.push(Deviation {
                cost: self.given.total(player),
                residual: worst(
                    certificate.residual,
                    self.distance(player, &nearest.plan, &typical),
                ),
                curvature: certificate.curvature,
                best_response_gain: gain,
            });
        }
        let (status, message) = self.conclude(&nearest, &players, &deviators);
        Ok(Verification { status, message, violation: self.given.violation, players })
    }

    /// Gives the point the solver's own verdict. Constraints need multipliers for that, so there the
    /// search runs to the nearest equilibrium, and what counts is how far it had to go.
    fn examine(
        &mut self,
        plan: &Plan,
        barrier: Option<f64>,
    ) -> Result<(Solution, Workspace), Error> {
        let mut options = Options { barrier, ..self.options.clone() };
        if self.game.constraints == 0 {
            (options.max_iterations, options.tolerance) = (0, self.most_residual());
        } else {
            options.tolerance = (options.tolerance * self.most_residual()).sqrt();
        }
        let scope = Scope::everyone(self.game, options.equilibrium);
        let mut work = Workspace::new(self.game, scope, &options, Path::chosen());
        let plan = &Plan { gains: Vec::new(), ..plan.clone() };
        let request =
            near().initial_state(self.given.states.row(0)).guess(Guess::Warm { plan, advance: 0 });
        let solution = Search::new(self.model, self.game, &options, &mut work, request).run()?;
        Ok((solution, work))
    }

    /// Controls that name no barrier may be exact, while the search keeps a margin from a constraint
    /// that only just binds. Lowers its level for as long as that brings it nearer to them.
    fn sharpen(&mut self, mut nearest: Solution, typical: &[f64]) -> Result<Solution, Error> {
        let gap = |judge: &Self, to: &Solution| {
            (0..judge.game.players).map(|n| judge.distance(n, &to.plan, typical)).fold(0.0, worst)
        };
        while self.options.barrier.is_none()
            && nearest.status == Status::Converged
            && nearest.plan.barrier > 0.0
            && gap(self, &nearest) > self.most_residual()
        {
            let (lower, _) = self.examine(&nearest.plan, Some(SHARPER * nearest.plan.barrier))?;
            if !(lower.status == Status::Converged
                && gap(self, &lower) < NEARER * gap(self, &nearest))
            {
                break;
            }
            nearest = lower;
        }
        Ok(nearest)
    }

    /// The most that `player` gains alone, and what a typical change of one control costs it.
    fn best_response(
        &mut self,
        player: usize,
        gains: &[f64],
        typical: &[f64],
    ) -> Result<(f64, f64), Error> {
        let Structure { horizon, states, controls, .. } = *self.game;
        let owned = self.game.owned[player].clone();
        if owned.is_empty() || horizon == 0 {
            return Ok((0.0, 0.0));
        }
        let game = self.game.with_constraints_of(player);
        let options = Options { max_iterations: MOST_STEPS, barrier: None, ..self.options.clone() };
        let mut work =
            Workspace::new(&game, Scope::against_policies(&game, player), &options, Path::chosen());
        let mut plan = Plan {
            horizon,
            states: self.given.states.to_vec(),
            gains: gains.to_vec(),
            ..Plan::default()
        };
        for k in 0..horizon {
            let gains = &mut plan.gains[k * controls * states..][..controls * states];
            if self.options.equilibrium == Equilibrium::OpenLoop {
                // Its own gains stay: they keep a disturbed start near an unstable trajectory.
                gains[..owned.start * states].fill(0.0);
                gains[owned.end * states..].fill(0.0);
            }
            work.pass.follow(k, gains);
        }

        let (sign, cost) = (game.description.players[player].sign(), self.given.total(player));
        let (mut gain, mut cost_scale) = (0.0_f64, 0.0);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(player as u64);
        for distance in DISTANCES {
            plan.controls = self.given.controls.to_vec();
            for (k, control) in (0..horizon).flat_map(|k| owned.clone().map(move |c| (k, c))) {
                plan.controls[k * controls + control] +=
                    distance * typical[control] * random.random_range(-1.0..1.0);
            }
            let mut watch = |Progress { iteration, .. }: Progress<'_>| {
                if iteration.violation < FEASIBILITY {
                    gain = gain.max(sign * (cost - iteration.costs[player]));
                }
            };
            let request = near()
                .initial_state(self.given.states.row(0))
                .guess(Guess::Warm { plan: &plan, advance: 0 })
                .observer(&mut watch);
            let solution = Search::new(self.model, &game, &options, &mut work, request).run()?;
            if distance == 0.0 && solution.status != Status::NonFinite {
                let curvatures = if game.constraints > 0 {
                    &work.curvatures
                } else {
                    &work.pass.blocks.curvatures
                };
                let each =
                    owned.clone().map(|c| curvatures.column(c).sum::<f64>() * typical[c].powi(2));
                cost_scale = each.sum::<f64>() / (horizon * owned.len()) as f64;
            }
        }
        Ok((gain, cost_scale))
    }

    /// The gain that rounding, the tolerances and the barrier explain.
    fn allowance(&self, player: usize, nearest: &Plan, cost_scale: f64) -> f64 {
        let game = self.game;
        let level = self.options.barrier.map_or(nearest.barrier, |most| most.min(nearest.barrier));
        let bound =
            game.enforcements().filter(|&(_, c)| game.description.constraints[c].binds(player));
        let constraints = bound.map(|(k, constraint)| {
            let multiplier = nearest.multipliers[k * game.constraints + constraint];
            // Against a constraint, a miss within the tolerance costs to first order.
            let miss = self.given.constraints.row(k)[constraint].abs().min(self.most_residual());
            level + (FEASIBILITY + miss) * multiplier.abs()
        });
        ROUNDING * self.given.cost_size(player)
            + self.options.tolerance * cost_scale
            + constraints.sum::<f64>()
    }

    /// How far the player's given controls are from those of `other`, relative to their size.
    fn distance(&self, player: usize, other: &Plan, typical: &[f64]) -> f64 {
        let pairs = self.given.controls.iter().zip(&other.controls).enumerate();
        let owned =
            pairs.filter(|(i, _)| self.game.owned[player].contains(&(i % self.game.controls)));
        owned.map(|(i, (a, b))| (a - b).abs() / typical[i % self.game.controls]).fold(0.0, worst)
    }

    fn most_residual(&self) -> f64 {
        (LENIENCE * self.options.tolerance).min(self.options.tolerance.sqrt())
    }

    fn conclude(
        &self,
        nearest: &Solution,
        players: &[Deviation],
        deviators: &[String],
    ) -> (Status, String) {
        let kind = search::equilibrium_name(self.options.equilibrium);
        let restless =
            players.iter().enumerate().max_by(|a, b| a.1.residual.total_cmp(&b.1.residual));
        let restless = restless.filter(|(_, player)| {
            worst(0.0, player.residual).total_cmp(&self.most_residual()).is_gt()
        });
        if self.given.violation >= FEASIBILITY {
            (
                Status::Infeasible,
                format!("These controls break {}.", search::violated(self.game, &self.given)),
            )
        } else if !deviators.is_empty() {
            let who = deviators.join(", and ");
            (Status::NotAnEquilibrium, format!("This is not {kind}: by deviating alone, {who}."))
        } else if let Some((player, Deviation { residual, .. })) = restless {
            let name = self.game.player_name(player);
            let message = format!(
                "This is not {kind} to the tolerance: no deviation gained measurably, but the \
                 controls of player {name} are {residual:.1e} of their size from stationary."
            );
            (Status::NotAnEquilibrium, message)
        } else if nearest.status != Status::Converged {
            let status = if nearest.status == Status::Degenerate {
                nearest.status
            } else {
                Status::NotAnEquilibrium
            };
            (
                status,
                format!(
                    "No deviation gained measurably, but the point has no certificate. {}",
                    nearest.message
                ),
            )
        } else {
            let level = nearest.plan.barrier;
            let barrier = if level > 0.0 {
                format!(" beyond what a barrier of {level:.1e} leaves")
            } else {
                String::new()
            };
            (
                Status::Converged,
                format!("This is {kind}: no player gains by deviating alone{barrier}."),
            )
        }
    }
}

fn near<'a>() -> Request<'a> {
    Request { stays_near: true, ..Request::default() }
}
