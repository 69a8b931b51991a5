//! Replanning: which earlier plan a solve starts from, and how that plan follows time and the game.

mod misleading;
mod moved;
mod names;

use serde::{Deserialize, Serialize};
use stagewise::{Guess, Options, Plan, Solution, Status};

use crate::{Result, Session};
pub use misleading::is_misleading;
pub use moved::Moved;
pub use names::Renaming;

/// An unfinished plan is passed over if it misses the state by this many times more than the game's
/// own start does. It is well above 1 so that noise about that start does not discard progress.
const WILD: f64 = 100.0;

/// How much a solve's plan is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Verdict {
    /// It is an equilibrium.
    Converged,
    /// It is one, though less accurate than was asked.
    Approximate,
    /// It was given little time or few steps, and more may yet make it converge.
    Unfinished,
    /// It is no place to start from.
    Failed,
}

impl Verdict {
    /// That of a solve which ended so under these options.
    pub fn of(status: Status, options: &Options) -> Self {
        let has_few_steps = options.max_iterations < Options::default().max_iterations;
        match status {
            Status::Converged => Self::Converged,
            Status::Approximate => Self::Approximate,
            Status::Deadline | Status::Interrupted => Self::Unfinished,
            Status::MaxIterations if has_few_steps => Self::Unfinished,
            _ => Self::Failed,
        }
    }
}

/// The last equilibrium, and any plan since then that ran out of time or steps.
///
/// A loop with tight deadlines converges only if each solve continues the one before. Yet a solve
/// from a wild state must not displace a good plan, so both are kept, and the nearer is used.
#[derive(Clone, Debug, Default)]
pub struct WarmStarts {
    converged: Option<Plan>,
    unfinished: Option<Plan>,
}

impl WarmStarts {
    /// Whether there is no plan to start from.
    pub fn is_empty(&self) -> bool {
        self.converged.is_none() && self.unfinished.is_none()
    }

    /// The state that the latest plan expects after `advance` stages.
    pub fn foreseen(&self, advance: f64) -> Option<Vec<f64>> {
        let latest = self.unfinished.as_ref().or(self.converged.as_ref())?;
        Some(moved::state_after(latest, advance).collect())
    }

    /// The plan that best foresaw `x0` after `advance` stages. `home` is the game's own start.
    pub fn nearest(&self, x0: &[f64], advance: f64, home: &[f64]) -> Option<Moved<'_>> {
        let miss = |plan: &Plan| distance(moved::state_after(plan, advance), x0);
        let farthest = WILD * distance(home.iter().copied(), x0);
        let unfinished = self.unfinished.iter().filter(|plan| miss(plan) <= farthest);
        // The first of equals wins.
        let plan = unfinished.chain(&self.converged).min_by(|a, b| miss(a).total_cmp(&miss(b)))?;
        Some(Moved::new(plan, advance))
    }

    /// Keeps the plan of a solve, if it is worth that.
    pub fn record(&mut self, verdict: Verdict, plan: Plan) {
        let arrays = [&plan.states, &plan.controls, &plan.gains, &plan.multipliers];
        let is_finite = || arrays.into_iter().flatten().all(|value| value.is_finite());
        match verdict {
            Verdict::Converged | Verdict::Approximate => {
                *self = Self { converged: Some(plan), unfinished: None }
            }
            Verdict::Unfinished if is_finite() => self.unfinished = Some(plan),
            Verdict::Unfinished | Verdict::Failed => self.unfinished = None,
        }
    }

    /// Makes these the plans of another game. See [`Renaming::plan`].
    pub fn carry_over(&mut self, renaming: &Renaming, guess: &Plan) {
        for plan in [&mut self.converged, &mut self.unfinished] {
            *plan = plan.as_ref().and_then(|plan| renaming.plan(plan, guess));
        }
    }
}

fn distance(state: impl Iterator<Item = f64>, other: &[f64]) -> f64 {
    state.zip(other).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// Makes an `attempt` from the first guess. If that is a warm start and fails, makes another from the
/// second: a stale plan must not cost an answer that a fresh solver would have found.
///
/// The counts and times cover both. Also returns whether the solution came from a warm start.
pub fn solve_or_retry<'a>(
    session: &mut Session,
    [first, cold]: [Guess<'a>; 2],
    mut attempt: impl FnMut(&mut Session, Guess<'a>) -> Result<Solution>,
) -> Result<(Solution, bool)> {
    let (mut kept, is_warm) = (attempt(session, first)?, matches!(first, Guess::Warm { .. }));
    if !is_warm || Verdict::of(kept.status, session.options()) != Verdict::Failed {
        return Ok((kept, is_warm));
    }
    let mut other = attempt(session, cold)?;
    let is_better = other.status == Status::Converged || other.is_feasible() && !kept.is_feasible();
    if is_better {
        std::mem::swap(&mut kept, &mut other);
    }
    charge(&mut kept, &other);
    Ok((kept, !is_better))
}

/// Adds the counts and times of an attempt that was `discarded` to those of the one that is `kept`.
fn charge(kept: &mut Solution, discarded: &Solution) {
    kept.iterations += discarded.iterations;
    kept.passes += discarded.passes;
    kept.restarts += discarded.restarts;
    let (sum, spent) = (&mut kept.timings, &discarded.timings);
    sum.solve += spent.solve;
    sum.derivatives += spent.derivatives;
    sum.backward += spent.backward;
    sum.forward += spent.forward;
    sum.verdict += spent.verdict;
    sum.estimate += spent.estimate;
}
