//! The infinite horizon, as the limit of long ones.
//!
//! The horizon doubles until the plan has a turnpike. Before it lies the infinite path, and on it the
//! steady state. A path that never comes to rest has a limit if its first stages stop changing.

mod invariance;
mod stretched;
mod turnpike;

use super::play::{self, Values, row};
use super::{Answer, Ask, Layer, Reply};
use crate::{Description, Error, Game, Guess, Plan, Solver, Status};
use stretched::Stretched;
use turnpike::{Sizes, Turnpike};

/// The first horizon, and the one from which to work up if that fails.
const FIRST_HORIZON: usize = 128;
const SHORTEST_HORIZON: usize = 16;
/// No horizon is tried that has more stages than this, or needs more bytes than that.
const LONGEST_HORIZON: usize = 1 << 20;
const MOST_BYTES: u128 = 1 << 29;
/// Nor is one whose bytes, times the passes of the one before, exceed this: some seconds of work.
const MOST_TRAFFIC: u128 = 1 << 33;

/// Where a path over the infinite horizon comes to rest.
#[derive(Clone, Debug, PartialEq)]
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
    /// Each player's cost over the infinite horizon, as far as this one tells.
    values: Vec<f64>,
    /// The sum of the magnitudes of each player's stage costs.
    magnitudes: Vec<f64>,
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
        } else if shorter.as_ref().is_some_and(|s| long.agrees(s, &description, accuracy)) {
            // One more doubling usually shows a path at rest that had been slow to get there.
            let is_slowing =
                shorter.is_some_and(|s| long.turnpike.spread < 0.5 * s.turnpike.spread);
            if !(is_slowing && limit.can_double(&long)) {
                break Ending::Moving;
            }
        } else if !limit.can_double(&long) {
            break Ending::Unsettled;
        }
        let longer = limit.over(2 * long.answer.solution.plan.horizon, Some(&long))?;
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
            let change = (self.values[player] - shorter.values[player]).abs();
            self.discounts[player] >= 1.0 || change <= accuracy * self.magnitudes[player]
        };
        game.horizon < other.horizon
            && Sizes::of(game, plan, game.horizon).distance(plan, other, game.horizon) <= accuracy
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

    /// Solves from the answer over a shorter horizon, and failing that from the guess.
    fn over(&mut self, horizon: usize, shorter: Option<&Long>) -> Result<Long, Error> {
        let own = self.game.description();
        let extended = shorter.map(|s| s.turnpike.extend(own, &s.answer.solution.plan, horizon));
        let held = match self.ask.guess {
            Guess::Controls(given) if given.len() == own.horizon * own.control_count() => {
                Some(padded(given, own.control_count(), own.horizon - 1, horizon))
            }
            _ => None,
        };
        let cold = held.as_deref().map_or(self.ask.guess, Guess::Controls);
        let warm = extended.as_ref().map(|plan| Guess::Warm { plan, advance: 0 });

        let mut game = Stretched::new(self.game, self.built_in, horizon);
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
        let (game, rest) = (game.description(), turnpike.stage);
        let account = |player: usize| {
            let costs: Vec<_> = along.present(game, player).collect();
            let magnitude = costs.iter().map(|cost| cost.abs()).sum::<f64>();
            let (before, discount) = (costs[..rest].iter().sum::<f64>(), game.discount(player));
            let value = if discount >= 1.0 {
                // Without a discount, only costs that come to nothing have a sum.
                let vanishes = costs[rest].abs()
                    <= self.accuracy * play::largest(costs[..=rest].iter().copied());
                if vanishes { before } else { f64::INFINITY.copysign(costs[rest]) }
            } else {
                // The turnpike knows nothing of the end, but the whole plan is better once that is far enough.
                let end = discount.powf(horizon as f64);
                if end < f64::EPSILON {
                    costs.iter().sum()
                } else {
                    before + costs[rest] / (1.0 - discount)
                }
            };
            (value, magnitude)
        };
        let (values, magnitudes) = (0..game.players.len()).map(account).unzip();
        Ok(Long { turnpike, discounts: game.discounts.clone(), values, magnitudes, answer })
    }

    /// Cuts the long answer down to the game's own horizon, and gives the verdict.
    fn conclude(self, long: Long, ending: Ending) -> Reply {
        let Long { mut answer, turnpike, discounts, values, .. } = long;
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
        let (status, message) = match ending {
            Ending::AtRest => (
                Status::Converged,
                format!(
                    "{said} It is the limit of long horizons: over {horizon} stages the path comes to rest, to {spread:.0e} of its size.{unbounded}"
                ),
            ),
            Ending::Moving => (
                Status::Converged,
                format!(
                    "{said} It is the limit of long horizons, and the same over {} stages as over {horizon}. The path has no steady state.{unbounded}",
                    horizon / 2
                ),
            ),
            Ending::Unsettled => (
                Status::Stalled,
                format!(
                    "No stationary equilibrium was found: long horizons have no limit, or a very slow one. At {horizon} stages the answer still depends on the horizon, and the path does not come to rest."
                ),
            ),
            Ending::Failed => (
                solution.status,
                format!(
                    "No stationary equilibrium was found, since none was found over {horizon} stages. {said}"
                ),
            ),
        };
        answer.conclude(status, message);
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
        horizon,
        states: padded(&plan.states, nx, last, horizon + 1),
        controls: padded(&plan.controls, nu, last, horizon),
        gains: padded(&plan.gains, nx * nu, last, horizon),
        multipliers,
        barrier: plan.barrier,
        lowest_barrier: plan.lowest_barrier,
    }
}
