//! Replanning: which earlier plan a solve starts from, and how that plan follows time and the game.

mod misleading;
mod moved;
mod names;

use serde::{Deserialize, Serialize};
use stagewise::{Description, Guess, Options, Plan, Solution, Status};

use crate::{Result, Session};
pub use misleading::is_misleading;
pub(crate) use misleading::{has_jumped, is_far_worse};
pub use moved::Moved;
pub(crate) use moved::policy;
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
    /// Plans that are done with, for their memory; as many as [`WarmStarts::reserve`] made room for.
    spare: Vec<Plan>,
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
        self.nearest_plan(x0, advance, home).map(|plan| Moved::new(plan, advance))
    }

    pub(crate) fn nearest_plan(&self, x0: &[f64], advance: f64, home: &[f64]) -> Option<&Plan> {
        let miss = |plan: &Plan| distance(moved::state_after(plan, advance), x0);
        let farthest = WILD * distance(home.iter().copied(), x0);
        let unfinished = self.unfinished.iter().filter(|plan| miss(plan) <= farthest);
        // The first of equals wins.
        unfinished.chain(&self.converged).min_by(|a, b| miss(a).total_cmp(&miss(b)))
    }

    /// Keeps the plan of a solve, if it is worth that.
    pub fn record(&mut self, verdict: Verdict, plan: Plan) {
        let arrays = [&plan.states, &plan.controls, &plan.gains, &plan.multipliers];
        let is_finite = || arrays.into_iter().flatten().all(|value| value.is_finite());
        let displaced = match verdict {
            Verdict::Converged | Verdict::Approximate => self.converged.replace(plan),
            Verdict::Unfinished if is_finite() => {
                let earlier = self.unfinished.replace(plan);
                return self.recycle([earlier]);
            }
            Verdict::Unfinished | Verdict::Failed => Some(plan),
        };
        let unfinished = self.unfinished.take();
        self.recycle([displaced, unfinished]);
    }

    /// Makes room for plans of this game, so that [`WarmStarts::record_copy`] allocates nothing.
    pub(crate) fn reserve(&mut self, game: &Description) {
        /// Those that are kept, and the one being recorded.
        const MOST_PLANS: usize = 3;
        self.spare.resize(MOST_PLANS, Plan::default());
        let kept = self.converged.iter_mut().chain(&mut self.unfinished);
        kept.chain(&mut self.spare).for_each(|plan| plan.reserve(game));
    }

    /// As [`WarmStarts::record`], in the memory of an earlier plan.
    pub(crate) fn record_copy(&mut self, verdict: Verdict, plan: &Plan) {
        let mut copy = self.spare.pop().unwrap_or_default();
        copy.clone_from(plan);
        self.record(verdict, copy);
    }

    /// Forgets both plans, and keeps their memory.
    pub(crate) fn clear(&mut self) {
        let plans = [self.converged.take(), self.unfinished.take()];
        self.recycle(plans);
    }

    fn recycle(&mut self, plans: impl IntoIterator<Item = Option<Plan>>) {
        let room = self.spare.capacity() - self.spare.len();
        self.spare.extend(plans.into_iter().flatten().take(room));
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
    let has_changed = keep_the_better(&mut kept, &mut other);
    Ok((kept, !has_changed))
}

/// Leaves in `kept` the better of a failed attempt and its retry, with the counts and times of both.
/// Returns whether that is the retry.
pub(crate) fn keep_the_better(kept: &mut Solution, retry: &mut Solution) -> bool {
    let is_better = retry.status == Status::Converged || retry.is_feasible() && !kept.is_feasible();
    if is_better {
        std::mem::swap(kept, retry);
    }
    charge(kept, retry);
    is_better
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
