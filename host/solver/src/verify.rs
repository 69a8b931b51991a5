//! Judging controls from any source, by letting each player try to do better.

use crate::analysis::{BestResponse, Effort, assess, request_at, respond, typical_changes};
use crate::api::{
    Approximation, Cause, Certificate, Constraint, Diagnosis, Error, FEASIBILITY, Game, Options,
    Plan, Solution, Status,
};
use crate::certificate::Ending;
use crate::linalg::{largest, worst};
use crate::model::{Evaluated, Problem, Trajectory, Tuning, weights};
use crate::riccati::{Others, Scope};
use crate::search::{Facts, Latitude, Workspace, check, search};
use crate::solver::prepare;
use crate::wording::{self, message};

/// A point passes with a residual of up to this many tolerances, since a solver that stopped at the
/// tolerance by another measure, or wrote fewer digits, has still found the equilibrium.
const LENIENCE: f64 = 100.0;
/// Each player re-optimises from the given point, and from points this far from it in units of a
/// typical change of each control.
const DISTANCES: [f64; 4] = [0.0, 1e-3, 1e-2, 5e-2];
/// 1 / √`LENIENCE`: the factor from the barrier parameter of a search at the loosened tolerance to that of
/// a solve. It cuts a margin to a third or less.
const SHARPER: f64 = 0.1;
/// So it has helped if it leaves less than this fraction of a distance.
const NEARER: f64 = 0.5;
/// Under a low barrier the gains depend on the inequalities' greatest stiffness. That is a power of ten,
/// and the search that found them may have had a neighbouring one, from a scaling at another point.
const CAPS: [f64; 5] = [1.0, 10.0, 0.1, 100.0, 0.01];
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
    /// The verdict as fields, for every status but [`Status::Converged`].
    pub diagnosis: Option<Diagnosis>,
    /// The ways in which an equilibrium is not exact, with their sizes unless those would take long.
    pub approximations: Vec<Approximation>,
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
    /// As in a [`Certificate`].
    pub curvature: Option<f64>,
    /// The most that it gained by re-optimising alone on the true game, within its constraints.
    pub best_response_gain: f64,
}

/// Judges whether `plan` is an equilibrium of the kind in `options`.
///
/// Only the plan's horizon and controls are needed. Its first state, if it has one, replaces the
/// game's. In feedback, the others follow its gains, or the equilibrium's gains if it has none. With
/// constraints it is judged at its own barrier parameter, unless `options` names one.
///
/// The check is local: each player re-optimises from the given controls and from points near them.
pub fn verify(game: &mut dyn Game, options: &Options, plan: &Plan) -> Result<Verification, Error> {
    let _span = tracing::info_span!("verify").entered();
    // It is the plan's own barrier that is judged, not where a search would have to stop.
    let plan = &Plan { lowest_barrier: 0.0, ..plan.clone() };
    let is_named = options.barrier.is_some();
    let barrier = options.barrier.or(Some(plan.barrier).filter(|&level| level > 0.0));
    let options = Options { as_published: None, barrier, ..options.clone() };
    let shape = prepare(game.description(), &options)?;
    if plan.horizon != shape.horizon {
        let (given, horizon) = (plan.horizon, shape.horizon);
        let message = format!("the solution has {given} stages, but the game {horizon}");
        return Err(Error::Input(message));
    }
    check("the solution's controls", &plan.controls, shape.horizon * shape.controls)?;
    if !plan.gains.is_empty() {
        check("the solution's gains", &plan.gains, plan.controls.len() * shape.states)?;
    }
    let start = plan.states.get(..shape.states).unwrap_or(&shape.description.initial_state);
    check("the initial state", start, shape.states)?;

    let mut given = Trajectory::zeros(&shape);
    given.states.row_mut(0).copy_from_slice(start);
    given.controls.copy_from_slice(&plan.controls);
    if let Some(undefined) = given.roll_out(game, &shape, |_, _, _| {}).undefined()? {
        let unknown = |player| Deviation {
            cost: given.total(&shape, player),
            residual: f64::NAN,
            curvature: None,
            best_response_gain: f64::NAN,
        };
        let stage = Some(undefined.stage());
        return Ok(Verification {
            status: Status::NonFinite,
            message: format!("Under these controls, {}.", message::describe(&shape, undefined)),
            diagnosis: Some(Diagnosis { stage, ..Diagnosis::new(Cause::NonFinite) }),
            approximations: Vec::new(),
            violation: given.violation,
            players: (0..shape.players).map(unknown).collect(),
        });
    }
    let tuning = Tuning::default();
    Judge { problem: Problem::new(game, &shape, &options, &tuning), given, is_named }.judge(plan)
}

struct Judge<'a> {
    problem: Problem<'a>,
    given: Trajectory,
    /// Whether the caller named the barrier parameter.
    is_named: bool,
}

/// Where a search from the given point ends.
struct Nearest {
    solution: Solution,
    facts: Facts,
    /// A typical change of each control there.
    typical: Vec<f64>,
    work: Workspace,
    has_exact: bool,
}

/// What a search from the given point may do.
#[derive(Clone, Copy)]
enum Leeway {
    /// Only ask the certificate, about the plan's own gains and under one of the [`CAPS`].
    Hold { is_bordered: bool, cap: f64 },
    /// Only ask it, about the gains that a pass finds.
    Stay,
    /// Go to an equilibrium. What counts is how far it had to go.
    Move,
}

impl Judge<'_> {
    fn judge(mut self, plan: &Plan) -> Result<Verification, Error> {
        let (shape, options) = (self.problem.shape, self.problem.options);
        let Nearest { solution: mut nearest, facts, typical, mut work, .. } =
            self.find_nearest(plan)?;
        let others_react = Others::under(options.equilibrium).react();
        let gains =
            if others_react && !plan.gains.is_empty() { &plan.gains } else { &nearest.plan.gains };
        let rollout =
            Plan { states: self.given.states.to_vec(), gains: gains.clone(), ..plan.clone() };
        let responses = (0..shape.players).map(|player| {
            respond(&mut self.problem, player, &rollout, &typical, &DISTANCES, wording::word)
        });
        let responses = responses.collect::<Result<Vec<_>, _>>()?;

        // Where no constraint is shared, each player has multipliers of its own. Those of a point
        // among many equilibria need not be the ones that a joint search is drawn to.
        let is_own = |constraint: &Constraint| {
            (0..shape.players).filter(|&n| constraint.binds(n)).count() <= 1
        };
        let is_alone = !others_react || shape.horizon == 1;
        let is_separate =
            is_alone && shape.constraints > 0 && shape.description.constraints.iter().all(is_own);
        let is_separate = is_separate && !self.is_near(&nearest, &typical);
        let (mut players, mut deviators, mut uncertified) = (Vec::new(), Vec::new(), None);
        for (player, response) in responses.iter().enumerate() {
            let BestResponse { gain, cost_scale, nearest: own } = response;
            let evidence = own.as_ref().filter(|_| is_separate).unwrap_or(&nearest);
            if *gain > self.allowance(player, &evidence.plan, *cost_scale) {
                deviators.push((player, *gain));
            }
            if evidence.status != Status::Converged && (own.is_some() || !is_separate) {
                uncertified.get_or_insert(evidence);
            }
            let Certificate { residual, curvature, .. } = evidence.players[player];
            let residual = worst(residual, self.distance(player, &evidence.plan, &typical));
            let cost = self.given.total(shape, player);
            players.push(Deviation { cost, residual, curvature, best_response_gain: *gain });
        }
        let (mut diagnosis, mut message) =
            self.conclude(uncertified, &players, &deviators, facts.is_quasi);
        if diagnosis.is_none() {
            let level = if self.is_named || !is_separate { nearest.plan.barrier } else { 0.0 };
            message += &if level > 0.0 {
                format!(" beyond what a barrier of {level:.1e} leaves.")
            } else {
                ".".into()
            };
            message += " The check is local: it finds no better response far from these controls.";
        }
        if diagnosis.is_none() && !is_separate {
            nearest.message = message;
            let (cx, memory) = &mut work.lend(&mut self.problem);
            let facts = Facts { floor: 0.0, continuation: None, ..facts };
            match assess(cx, memory.exact(), facts, Effort::Estimate, &mut nearest)? {
                Ending::Converged => wording::qualify(&mut nearest, facts, options),
                ending => wording::word(&mut nearest, cx, Facts { ending, ..facts }),
            }
            (diagnosis, message) = (nearest.diagnosis, nearest.message);
        }
        let status = diagnosis.map_or(Status::Converged, |found| found.cause.status());
        let (approximations, violation) = (nearest.approximations, self.given.violation);
        Ok(Verification { status, message, diagnosis, approximations, violation, players })
    }

    /// Gives the point the certificate: with the gains that a pass finds there, or else with its own.
    /// Bare controls at which passes do not settle are compared with where a whole search leads.
    fn find_nearest(&mut self, plan: &Plan) -> Result<Nearest, Error> {
        let Problem { shape, options, .. } = self.problem;
        let (barrier, is_constrained) = (options.barrier, shape.constraints > 0);
        let bare = Plan { gains: Vec::new(), ..plan.clone() };
        let rollout = Plan { states: self.given.states.to_vec(), ..plan.clone() };
        let has_gains = !plan.gains.is_empty() && Others::under(options.equilibrium).react();
        let borders = if shape.has_equalities() { &[true, false][..] } else { &[true] };
        let caps = if shape.has_inequalities() { &CAPS[..] } else { &CAPS[..1] };
        let ways = caps.iter().flat_map(|&cap| borders.iter().map(move |&is| (is, cap)));
        for (is_bordered, cap) in ways.filter(|_| has_gains) {
            let held = self.examine(&rollout, barrier, Leeway::Hold { is_bordered, cap })?;
            if self.is_near(&held.solution, &held.typical) {
                return Ok(held);
            }
        }
        let leeway = if is_constrained { Leeway::Move } else { Leeway::Stay };
        let mut nearest = self.examine(&bare, barrier, leeway)?;
        let typical = nearest.typical.clone();
        let is_certified = |found: &Nearest| found.solution.status == Status::Converged;
        if !is_certified(&nearest) && !is_constrained && !has_gains && nearest.has_exact {
            let found = self.examine(&bare, barrier, Leeway::Move)?;
            nearest = if self.is_near(&found.solution, &typical) { found } else { nearest };
        }
        // Controls that name no barrier may be exact, while the search keeps a margin from a
        // constraint that only just binds. Its parameter falls for as long as that brings it nearer.
        while barrier.is_none()
            && is_certified(&nearest)
            && nearest.solution.plan.barrier > 0.0
            && !self.is_near(&nearest.solution, &typical)
        {
            let plan = Plan { gains: Vec::new(), ..nearest.solution.plan.clone() };
            let lower = self.examine(&plan, Some(SHARPER * plan.barrier), Leeway::Move)?;
            let [before, after] = [&nearest, &lower].map(|at| self.gap(&at.solution, &typical));
            if !(is_certified(&lower) && after < NEARER * before) {
                break;
            }
            nearest = lower;
        }
        Ok(nearest)
    }

    /// Starts a search at `plan`.
    fn examine(
        &mut self,
        plan: &Plan,
        barrier: Option<f64>,
        leeway: Leeway,
    ) -> Result<Nearest, Error> {
        let (shape, mut latitude, mut tuning) =
            (self.problem.shape, Latitude::Near, Tuning::default());
        let mut options = Options { barrier, ..self.problem.options.clone() };
        match leeway {
            Leeway::Move => options.tolerance = (options.tolerance * self.most_residual()).sqrt(),
            _ => (options.max_iterations, options.tolerance) = (0, self.most_residual()),
        }
        if let Leeway::Hold { is_bordered, cap } = leeway {
            (latitude, tuning.stiffness_cap) = (Latitude::Holding { is_bordered }, cap);
        }
        let mut work = Workspace::new(shape, Scope::sought(shape, &options), &options);
        let mut problem = Problem::new(self.problem.game, shape, &options, &tuning);
        let ((cx, memory), mut solution) = (&mut work.lend(&mut problem), Solution::empty());
        let has_exact = memory.exact().is_some();
        let request = request_at(self.given.states.row(0), plan);
        let facts = search(cx, memory, request, latitude, &mut solution)?;
        wording::word(&mut solution, cx, facts);
        let typical = typical_changes(cx.local.sizes());
        Ok(Nearest { solution, facts, typical, work, has_exact })
    }

    /// The gain that rounding, the tolerances and the barrier explain.
    fn allowance(&self, player: usize, nearest: &Plan, cost_scale: f64) -> f64 {
        let (shape, options) = (self.problem.shape, self.problem.options);
        let level = options.barrier.map_or(nearest.barrier, |most| most.min(nearest.barrier));
        let weights: Vec<_> = weights(shape).take(shape.horizon + 1).collect();
        let constraints = shape.enforcements().map(|(k, constraint)| {
            let multiplier = nearest.multipliers[k * shape.constraints + constraint];
            // Against a constraint, a miss within the tolerance costs to first order.
            let miss = self.given.constraints.row(k)[constraint].abs().min(self.most_residual());
            shape.description.constraints[constraint].share(player)
                * (weights[k] * level + (FEASIBILITY + miss) * multiplier.abs())
        });
        ROUNDING * self.given.cost_size(shape, player)
            + options.tolerance * cost_scale
            + constraints.sum::<f64>()
    }

    /// How far the player's given controls are from those of `other`, relative to their size.
    fn distance(&self, player: usize, other: &Plan, typical: &[f64]) -> f64 {
        let (shape, pairs) =
            (self.problem.shape, self.given.controls.iter().zip(&other.controls).enumerate());
        let owned = pairs.filter(|(i, _)| shape.owned[player].contains(&(i % shape.controls)));
        owned.map(|(i, (a, b))| (a - b).abs() / typical[i % shape.controls]).fold(0.0, worst)
    }

    fn gap(&self, to: &Solution, typical: &[f64]) -> f64 {
        largest((0..self.problem.shape.players).map(|n| self.distance(n, &to.plan, typical)))
    }

    fn is_near(&self, found: &Solution, typical: &[f64]) -> bool {
        found.status == Status::Converged && self.gap(found, typical) <= self.most_residual()
    }

    fn most_residual(&self) -> f64 {
        let tolerance = self.problem.options.tolerance;
        (LENIENCE * tolerance).min(tolerance.sqrt())
    }

    /// The verdict. The sentence for an equilibrium is left open.
    fn conclude(
        &self,
        uncertified: Option<&Solution>,
        players: &[Deviation],
        deviators: &[(usize, f64)],
        is_quasi: bool,
    ) -> (Option<Diagnosis>, String) {
        let (shape, equilibrium) = (self.problem.shape, self.problem.options.equilibrium);
        let kind = message::equilibrium_name(equilibrium, is_quasi);
        let against = match Others::under(equilibrium) {
            Others::FollowGains => "affine policies",
            Others::KeepControls => "fixed controls",
        };
        let markov = match is_quasi {
            true => {
                " These are the conditions of players who take each other's policies as affine, which a true Markov equilibrium need not meet: see {equilibrium=markov}."
            }
            false => "",
        };
        let markov = self.problem.options.spelling.of(markov);
        let blame =
            |player| Some(Diagnosis { player: Some(player), ..Diagnosis::new(Cause::Deviation) });
        let restless =
            players.iter().enumerate().max_by(|a, b| a.1.residual.total_cmp(&b.1.residual));
        let restless = restless.filter(|(_, player)| {
            worst(0.0, player.residual).total_cmp(&self.most_residual()).is_gt()
        });
        if let Some((stage, constraint)) = self.given.worst_violation(shape) {
            let (stage, constraint) = (Some(stage), Some(constraint));
            let diagnosis = Diagnosis { stage, constraint, ..Diagnosis::new(Cause::Infeasible) };
            let broken = message::violated(shape, &self.given);
            (Some(diagnosis), format!("These controls break {broken}."))
        } else if let [(first, _), ..] = deviators {
            let each = deviators.iter().map(|&(player, gain)| {
                format!("player {} gains {gain:.3e}", shape.player_name(player))
            });
            let who = each.collect::<Vec<_>>().join(", and ");
            let how = format!("by deviating alone against the others' {against}");
            (blame(*first), format!("This is not {kind}: {how}, {who}.{markov}"))
        } else if let Some((player, Deviation { residual, .. })) = restless {
            let name = shape.player_name(player);
            let message = format!(
                "This is not {kind} to the tolerance: no deviation gained measurably, but the \
                 controls of player {name} are {residual:.1e} of their size from stationary.{markov}"
            );
            (blame(player), message)
        } else if let Some(Solution { status, diagnosis, message, .. }) = uncertified {
            let cause = |found: Diagnosis| {
                if *status == Status::Degenerate { found.cause } else { Cause::Deviation }
            };
            let message = format!(
                "No deviation gained measurably, but the point has no certificate. {message}"
            );
            (diagnosis.map(|found| Diagnosis { cause: cause(found), ..found }), message)
        } else {
            let why = "no player gains by a small deviation";
            (None, format!("This is {kind}: against the others' {against}, {why}"))
        }
    }
}
