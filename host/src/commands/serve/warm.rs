//! The plans from which the next solve may start.

use stagewise::Plan;

use crate::isolation::Verdict;

/// An unfinished plan is passed over if it misses the state by this many times more than the game's
/// own start does. It is well above 1 so that noise about that start does not discard progress.
const WILD: f64 = 100.0;

/// The last equilibrium, and any plan since then that ran out of time or steps.
///
/// A loop with tight deadlines converges only if each solve continues the one before. Yet a solve
/// from a wild state must not displace a good plan, so both are kept, and the nearer is used.
#[derive(Default)]
pub(super) struct WarmStarts {
    converged: Option<Plan>,
    unfinished: Option<Plan>,
}

impl WarmStarts {
    pub(super) fn latest(&self) -> Option<&Plan> {
        self.unfinished.as_ref().or(self.converged.as_ref())
    }

    /// The plan that best foresaw `x0` after `advance` stages. `home` is the game's own start.
    pub(super) fn nearest(&self, x0: &[f64], advance: usize, home: &[f64]) -> Option<&Plan> {
        let distance = |state: &[f64]| -> f64 {
            state.iter().zip(x0).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
        };
        let miss = |plan: &Plan| distance(foreseen(plan, advance));
        let unfinished = self.unfinished.iter().filter(|plan| miss(plan) <= WILD * distance(home));
        // The first of equals wins.
        unfinished.chain(&self.converged).min_by(|a, b| miss(a).total_cmp(&miss(b)))
    }

    pub(super) fn record(&mut self, verdict: Verdict, plan: Plan) {
        let arrays = [&plan.states, &plan.controls, &plan.gains, &plan.multipliers];
        let is_finite = || arrays.into_iter().flatten().all(|value| value.is_finite());
        match verdict {
            Verdict::Converged => *self = Self { converged: Some(plan), unfinished: None },
            Verdict::Unfinished if is_finite() => self.unfinished = Some(plan),
            Verdict::Unfinished | Verdict::Failed => self.unfinished = None,
        }
    }
}

/// The state that a plan expects after `advance` stages, or its last.
pub(super) fn foreseen(plan: &Plan, advance: usize) -> &[f64] {
    let states = plan.states.len() / (plan.horizon + 1);
    &plan.states[advance.min(plan.horizon) * states..][..states]
}
