//! The infinite horizon, as the limit of long ones.
//!
//! The horizon doubles until the plan has a turnpike. Before it lies the infinite path, and on it the
//! steady state. A path that never comes to rest has a limit if its first stages stop changing.

mod invariance;
mod stretched;
mod turnpike;
mod value;

use serde::{Deserialize, Serialize};

use super::play::{self, Values, row};
use super::{Answer, Ask, Layer, Reply};
use crate::api::{Cause, Description, Diagnosis, Error, Game, Guess, Plan};
use crate::solver::Solver;
use stretched::Stretched;
use turnpike::{BLOCKS, Turnpike};
use value::Value;

/// The first horizon.
const FIRST_HORIZON: usize = 128;
/// The one from which to work up if that fails.
const SHORTEST_HORIZON: usize = 16;
/// No horizon is tried that has more stages than this.
const LONGEST_HORIZON: usize = 1 << 20;
/// Nor one that needs more bytes than this.
const MOST_BYTES: u128 = 1 << 29;
/// Nor is one whose bytes, times the passes of the one before, exceed this: some seconds of work.
const MOST_TRAFFIC: u128 = 1 << 33;

/// Where a path over the infinite horizon comes to rest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SteadyState {
    /// The states there.
    pub states: Vec<f64>,
    /// The controls that hold them.
    pub controls: Vec<f64>,
    /// The stationary gains, with one row a control and one column a state.
    pub gains: Vec<f64>,
    /// The real and imaginary part of each eigenvalue of the closed loop, the largest first.
    pub eigenvalues: Vec<[f64; 2]>,
}

/// The answer over one long horizon.
struct Long {
    answer: Answer,
    turnpike: Turnpike,
    /// Each player's discount factor.
    discounts: Vec<f64>,
    values: Vec<Value>,
}

/// Solves over ever longer horizons by `finite`, until the answer is settled to this `accuracy`.
pub(super) fn solve(game: &mut dyn Game, ask: Ask<'_>, accuracy: f64, finite: &dyn Layer) -> Reply {
    let built_in = invariance::built_in_discounts(game, ask)?;
    let description = game.description().clone();
    let mut limit = Limit { game, built_in: &built_in, ask, finite, accuracy, work: [0; 2] };
    let mut long = limit.over(FIRST_HORIZON, None)?;
    if !(long.answer.is_converged() || long.answer.was_cut_short()) {
        long = limit.over(SHORTEST_HORIZON, None)?;
    }
    let mut shorter: Option<Long> = None;
    let ending = loop {
        if !long.answer.is_converged() {
            break Ending::Failed;
        } else if long.turnpike.spread <= accuracy {
            break Ending::AtRest;
        }
        let agreeing = shorter.filter(|shorter| long.agrees(shorter, &description, accuracy));
        // A path that is slowing down may yet come to rest over a longer horizon.
        let is_steady = |shorter: &Long| long.turnpike.spread >= 0.5 * shorter.turnpike.spread;
        if agreeing.as_ref().is_some_and(is_steady) || !limit.can_double(&long) {
            break if agreeing.is_some() { Ending::Moving } else { Ending::Unsettled };
        }
        let longer = limit.beyond(&long)?;
        if agreeing.is_some() && !longer.answer.is_converged() {
            break Ending::Moving;
        }
        shorter = Some(std::mem::replace(&mut long, longer));
    };
    limit.conclude(long, ending)
}

#[derive(Clone, Copy, PartialEq)]
enum Ending {
    /// The plan has a turnpike.
    AtRest,
    /// It has none, but its first stages and its costs no longer depend on the horizon.
    Moving,
    /// They still do, at the longest horizon.
    Unsettled,
    /// Some horizon has no equilibrium that the search can find.
    Failed,
}

impl Long {
    /// Whether the stages that are shown, and the discounted costs, are those of a shorter horizon.
    fn agrees(&self, shorter: &Self, game: &Description, accuracy: f64) -> bool {
        let [plan, other] = [self, shorter].map(|long| &long.answer.solution.plan);
        let has_same_value = |player: usize| {
            let change = (self.values[player].total - shorter.values[player].total).abs();
            self.discounts[player] >= 1.0 || change <= accuracy * self.values[player].magnitude
        };
        game.horizon < other.horizon
            && turnpike::distance(game, plan, other) <= accuracy
            && (0..game.players.len()).all(has_same_value)
    }
}

/// The sequence of horizons.
struct Limit<'a> {
    game: &'a mut dyn Game,
    built_in: &'a [f64],
    ask: Ask<'a>,
    finite: &'a dyn Layer,
    accuracy: f64,
    /// The steps and the passes so far.
    work: [usize; 2],
}

impl Limit<'_> {
    fn can_double(&mut self, long: &Long) -> bool {
        let (horizon, passes) =
            (2 * long.answer.solution.plan.horizon, long.answer.solution.passes);
        let game = Stretched::new(self.game, self.built_in, horizon);
        let bytes = Solver::memory_needed(game.description(), self.ask.options);
        horizon <= LONGEST_HORIZON && bytes <= MOST_BYTES && bytes * passes as u128 <= MOST_TRAFFIC
    }

    /// Twice the horizon or, if that fails, half as much again. A stock that runs out can fall below
    /// what the search resolves soon after it has become negligible.
    fn beyond(&mut self, long: &Long) -> Result<Long, Error> {
        let horizon = long.answer.solution.plan.horizon;
        let doubled = self.over(2 * horizon, Some(long))?;
        if doubled.answer.is_converged() || doubled.answer.was_cut_short() {
            return Ok(doubled);
        }
        let nearer = self.over((horizon + horizon / 2).next_multiple_of(BLOCKS), Some(long))?;
        Ok(if nearer.answer.is_converged() { nearer } else { doubled })
    }

    /// Solves from the answer over a shorter horizon, and failing that from the guess.
    fn over(&mut self, horizon: usize, shorter: Option<&Long>) -> Result<Long, Error> {
        let own = self.game.description();
        let held = match self.ask.guess {
            Guess::Controls(given) if given.len() == own.horizon * own.control_count() => {
                Some(padded(given, own.control_count(), own.horizon - 1, horizon))
            }
            _ => None,
        };
        let cold = held.as_deref().map_or(self.ask.guess, Guess::Controls);

        let mut game = Stretched::new(self.game, self.built_in, horizon);
        let extend =
            |shorter: &Long| shorter.turnpike.extend(&mut game, &shorter.answer.solution.plan);
        let extended = shorter.map(extend).transpose()?;
        let warm = extended.as_ref().map(|plan| Guess::Warm { plan, advance: 0 });
        let mut solve = |guess| {
            let answer = (self.finite)(&mut game, Ask { guess, ..self.ask }, None)?;
            self.work[0] += answer.solution.iterations;
            self.work[1] += answer.solution.passes;
            Ok::<_, Error>(answer)
        };
        let mut answer = solve(warm.unwrap_or(cold))?;
        if warm.is_some() && !(answer.is_converged() || answer.was_cut_short()) {
            answer = solve(cold)?;
        }

        let plan = &answer.solution.plan;
        let mut turnpike = Turnpike::of(game.description(), plan);
        if let Some(policy) = &answer.findings.policy {
            turnpike.spread = turnpike.spread.max(policy.drift());
        }
        let along = Values::along(&mut game, &plan.states, &plan.controls)?;
        let game = game.description();
        let values = (0..game.players.len()).map(|player| {
            let costs: Vec<_> = along.present(game, player).collect();
            Value::of(&costs, game.discount(player), turnpike, self.accuracy)
        });
        let values: Vec<_> = values.collect();
        // A cost that is zero throughout has a doubt of NaN, and `max` leaves that out.
        turnpike.spread = values.iter().map(|value| value.doubt).fold(turnpike.spread, f64::max);
        Ok(Long { turnpike, discounts: game.discounts.clone(), values, answer })
    }

    /// Cuts the long answer down to the game's own horizon, and gives the verdict.
    fn conclude(self, long: Long, ending: Ending) -> Reply {
        let Long { mut answer, turnpike, discounts, values } = long;
        let values: Vec<_> = values.iter().map(|value| value.total).collect();
        let horizon = answer.solution.plan.horizon;
        if ending == Ending::AtRest {
            let mut game = Stretched::new(self.game, self.built_in, horizon);
            answer.findings.steady_state =
                Some(turnpike.steady_state(&mut game, &answer.solution.plan)?);
        }
        let game = self.game.description();
        let last = if ending == Ending::AtRest { turnpike.stage } else { horizon - 1 };
        if let Some(policy) = &mut answer.findings.policy {
            policy.keep_the_first_stage();
        }
        let solution = &mut answer.solution;
        let patience = discounts.iter().fold(0.0, |a, b| b.max(a));
        solution.plan = shown(game, &solution.plan, last, patience);
        solution.constraint_values =
            padded(&solution.constraint_values, game.constraints.len(), last, game.horizon + 1);
        [solution.iterations, solution.passes] = self.work;
        let has_limit = matches!(ending, Ending::AtRest | Ending::Moving);
        for (player, &value) in solution.players.iter_mut().zip(&values).filter(|_| has_limit) {
            player.cost = value;
        }

        let (said, spread) = (&solution.message, turnpike.spread);
        let unbounded = match play::are_finite(&values) {
            true => "",
            false => " Without a discount, costs that do not vanish have no finite sum.",
        };
        let message = match ending {
            Ending::AtRest => format!(
                "{said} It is the limit of long horizons: over {horizon} stages the path comes to \
                rest, to {spread:.0e} of its size.{unbounded}"
            ),
            Ending::Moving => format!(
                "{said} It is the limit of long horizons, and the same over {horizon} stages as \
                over fewer. The path reaches no steady state in that time.{unbounded}"
            ),
            Ending::Unsettled => format!(
                "No stationary equilibrium was found: long horizons have no limit, or a very slow \
                one. At {horizon} stages the answer still depends on the horizon, and the path \
                does not come to rest."
            ),
            Ending::Failed => format!(
                "No stationary equilibrium was found, since none was found over {horizon} stages. {said}"
            ),
        };
        let diagnosis = match ending {
            Ending::AtRest | Ending::Moving => None,
            Ending::Unsettled => Some(Diagnosis::new(Cause::NoProgress)),
            // The stage at fault may lie beyond those that are shown.
            Ending::Failed => solution.diagnosis.map(|found| Diagnosis { stage: None, ..found }),
        };
        answer.conclude(diagnosis, message);
        Ok(answer)
    }
}

/// `count` rows, of which those after row `last` repeat it.
fn padded(rows: &[f64], width: usize, last: usize, count: usize) -> Vec<f64> {
    let kept = count.min(last);
    [&rows[..kept * width], &row(rows, width, last).repeat(count - kept)].concat()
}

/// A long plan over the game's own horizon, held from stage `last` on.
fn shown(game: &Description, plan: &Plan, last: usize, discount: f64) -> Plan {
    let (horizon, nx, nu) = (game.horizon, game.state_count(), game.control_count());
    let width = game.constraints.len();
    let mut multipliers = padded(&plan.multipliers, width, last, horizon + 1);
    for (k, row) in multipliers.chunks_mut(width.max(1)).enumerate() {
        let fading = discount.powf(k.saturating_sub(last) as f64);
        for (multiplier, constraint) in row.iter_mut().zip(&game.constraints) {
            *multiplier *= if constraint.stages.contains(&k) { fading } else { 0.0 };
        }
    }
    Plan {
        is_infeasible: plan.is_infeasible,
        whole: None,
        horizon,
        states: padded(&plan.states, nx, last, horizon + 1),
        controls: padded(&plan.controls, nu, last, horizon),
        gains: padded(&plan.gains, nx * nu, last, horizon),
        multipliers,
        constants: Vec::new(),
        barrier: plan.barrier,
        lowest_barrier: plan.lowest_barrier,
    }
}
