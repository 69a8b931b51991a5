//! The barrier parameter of a descent, which follows what is at stake.
//!
//! Newton's method crawls along the constraints if the barrier is far lower than what a step would change
//! the cost by, for each inequality. That is known only from the step, so the parameter may rise too.

use super::{BarrierStrategy, UNHINDERED};
use crate::step::{Calibration, Context};

/// The parameter is left alone within this factor of its aim.
const CLOSE: f64 = 3.0;
/// It is matched to the first step so many times at most, and to any other once.
const MOST_TRIES: usize = 3;
/// The first falls by this factor at most, since a guess may leave next to nothing at stake.
const DEEPEST_FIRST_CUT: f64 = 1e-6;
/// The cost scale rises with it, to at least this many times it.
const HEADROOM: f64 = 10.0;
/// At the end that scale is what typical moves would cost, but at most this many times the descent's own:
/// a price that is never paid may be of any size.
const MOST_GROWTH: f64 = 1e3;

impl BarrierStrategy {
    /// Forgets the multipliers, and starts at the usual parameter.
    pub(in crate::search) fn for_descent(cx: &mut Context) -> Self {
        let mut strategy = Self::calibrated(cx);
        cx.local.measure_by_sizes(cx.shape(), &cx.point.path);
        strategy.recentre(cx, cx.tuning().first_barrier * cx.local.cost_scale());
        strategy
    }

    /// Goes on from a descent's last parameter, under the scaling of its answer.
    pub(in crate::search) fn after_descent(cx: &mut Context) -> Self {
        let has_barrier = cx.shape().has_inequalities();
        let cost = cx.cost_of_moves().min(MOST_GROWTH * cx.local.cost_scale());
        if cost.is_normal() {
            cx.local.set_cost_scale(cost);
        }
        cx.local.set_calibration(Calibration::Frozen);
        let mut strategy = Self::default();
        strategy.set(cx, if has_barrier { cx.point.duals.barrier.parameter } else { 0.0 });
        strategy
    }

    /// Forgets the multipliers, and starts at this parameter.
    pub(in crate::search) fn recentre(&mut self, cx: &mut Context, parameter: f64) {
        cx.point.duals.multipliers.fill(0.0);
        self.set_for_descent(cx, parameter);
        cx.centre();
    }

    /// Moves the parameter towards the `stake` of a step that `is_first`, or that the slacks block.
    /// Returns whether the step must be found again, after so many `tries`.
    pub(in crate::search) fn match_stake(
        &mut self,
        cx: &mut Context,
        stake: f64,
        is_first: bool,
        tries: usize,
    ) -> bool {
        let (tuning, size, present) = (cx.tuning(), cx.step.size, cx.point.duals.barrier.parameter);
        let aim = tuning.barrier_per_stake * stake;
        // A step shortens as the barrier rises, so the two meet about half way.
        let raised = (aim * present).sqrt();
        let parameter = match is_first {
            _ if tries >= MOST_TRIES || !stake.is_normal() => return false,
            true if CLOSE * aim < present && size.shift == 0.0 && tries == 0 => {
                aim.max(DEEPEST_FIRST_CUT * present)
            }
            true if raised > CLOSE * present => raised,
            false
                if aim > CLOSE * present
                    && size.to_boundary < tuning.hindered_fraction
                    && tries == 0 =>
            {
                raised.max(CLOSE * present)
            }
            _ => return false,
        };
        tracing::trace!(stake, present, parameter, "matching the stake");
        if is_first {
            cx.local.set_cost_scale(parameter / tuning.first_barrier);
            self.recentre(cx, parameter);
        } else {
            self.set_for_descent(cx, parameter);
            cx.centre();
        }
        true
    }

    /// Lowers the parameter after `fraction` of a step with this `stake`. Returns whether it did.
    pub(in crate::search) fn follow_stake(
        &mut self,
        cx: &mut Context,
        stake: f64,
        fraction: f64,
    ) -> bool {
        let (tuning, present) = (cx.tuning(), cx.point.duals.barrier.parameter);
        let parameter = (tuning.barrier_after_stake * stake).max(tuning.deepest_cut * present);
        // The proximal terms are relative to the cost scale, and must keep up with a cost that grows.
        cx.local.set_cost_scale(cx.local.cost_scale().max(stake));
        let falls = !self.is_last
            && fraction >= UNHINDERED
            && parameter < 0.5 * present
            && cx.step.size.shift <= tuning.most_shift_for_cuts;
        if falls {
            self.set_for_descent(cx, parameter);
        }
        falls
    }

    /// The barrier is whole, as the merit needs it.
    fn set_for_descent(&mut self, cx: &mut Context, parameter: f64) {
        cx.local.set_cost_scale(cx.local.cost_scale().max(HEADROOM * parameter));
        self.set(cx, parameter);
        self.is_last |= !cx.shape().has_inequalities();
        let barrier = &mut cx.point.duals.barrier;
        (barrier.is_truncated, barrier.penalty) = (false, cx.problem.tuning.descent_penalty);
    }
}
