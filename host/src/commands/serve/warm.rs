//! The plans from which the next solve may start.

use stagewise::Plan;

use crate::isolation::Verdict;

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
    /// The plan that best foresaw `x0` after `advance` stages; without `x0`, the latest.
    pub(super) fn nearest(&self, x0: Option<&[f64]>, advance: usize) -> Option<&Plan> {
        let distance = |plan: &Plan| -> f64 {
            let pairs = foreseen(plan, advance).iter().zip(x0.unwrap_or_default());
            pairs.map(|(foreseen, measured)| (foreseen - measured).powi(2)).sum()
        };
        // The first of equals wins.
        let plans = self.unfinished.iter().chain(&self.converged);
        plans.min_by(|a, b| distance(a).total_cmp(&distance(b)))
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
