//! Where one player has an objective: a line search that takes any step which lowers either that or the
//! violation, as in IPOPT (Wächter and Biegler, 2006).
//!
//! States, slacks and costates all stay unknowns, so steps may go far beyond what the game's model bears
//! out. It ends near the answer, where the usual steps finish, and the certificate judges.

use super::{BarrierStrategy, Log};
use crate::api::FEASIBILITY;
use crate::certificate::{Ending, Flow};
use crate::model::Evaluated;
use crate::step::{Context, Forward, Merit};

/// The first shift that is tried for a pass without a minimum, and the factor from each to the next.
const FIRST_SHIFT: f64 = 1e-4;
const SHIFT_RAISE: f64 = 8.0;
/// The next pass that needs one begins at this multiple of the last.
const SHIFT_RELAX: f64 = 1.0 / 3.0;
const HOPELESS_SHIFT: f64 = 1e16;
/// A step is halved so often at most. After `DOUBTFUL` halvings the next has a shift in any case.
const MOST_HALVINGS: usize = 12;
const DOUBTFUL: usize = 2;
/// A step that is shorter than this, relative to the controls, is taken: rounding error would judge it.
const NEGLIGIBLE_STEP: f64 = 1e-7;
/// The filter forgets all but so many points.
const FILTER_SIZE: usize = 32;
/// The search is jammed after `CRAWLS` steps in a row, of which less than `CRAWL` was taken.
const CRAWL: f64 = 0.02;
const CRAWLS: usize = 5;
/// A gain is progress if it exceeds what the barrier is worth, and this much of what the highest was.
const LEAST_GAIN: f64 = 1e-4;
/// Below this distance from the last barrier's answer, the usual steps take over.
const NEAR: f64 = 1e-3;
/// So they do below `LEVEL_NEAR`, once the stake is less than `LEVEL` times that barrier's parameter.
const LEVEL_NEAR: f64 = 0.1;
const LEVEL: f64 = 1e-3;

/// The points that a step must better in one way or the other.
#[derive(Default)]
struct Filter {
    points: [Option<Merit>; FILTER_SIZE],
    added: usize,
}

impl Filter {
    fn admits(&self, trial: Merit) -> bool {
        self.points.iter().flatten().all(|&point| trial.betters(point))
    }

    fn add(&mut self, point: Merit) {
        self.points[self.added % FILTER_SIZE] = Some(point);
        self.added += 1;
    }
}

#[derive(Default)]
struct Descent {
    strategy: BarrierStrategy,
    filter: Filter,
    /// The last shift that a pass needed, and the least that the next will have.
    last_shift: f64,
    least_shift: f64,
    /// The highest barrier parameter under which a step was taken.
    highest: f64,
    crawls: usize,
    jams: usize,
}

/// Leaves the point near the answer, and returns the barrier under which to finish.
pub(super) fn approach(cx: &mut Context, log: &mut Log) -> Flow<BarrierStrategy> {
    let _span = tracing::debug_span!("descent").entered();
    let mut descent = Descent { strategy: BarrierStrategy::for_descent(cx), ..Descent::default() };
    cx.riccati.forget_costates();
    let (mut record, mut idle) = (Merit::WORST, 0.0);
    loop {
        let stake = descent.propose(cx, log)?;
        log.note(cx);
        let shift = cx.step.size.shift;
        if descent.strategy.is_last() && has_arrived(cx, stake) {
            return Ok(BarrierStrategy::after_descent(cx));
        }
        log.check_limits(cx.problem)?;
        let Some((fraction, reached)) = descent.take(cx)? else {
            descent.recentre(cx)?;
            continue;
        };
        log.count_step(cx.trial);
        let barrier = cx.point.duals.barrier.parameter.max(LEAST_GAIN * descent.highest);
        let is_record = reached.violation < 0.5 * record.violation
            || reached.cost < record.cost - barrier * cx.shape().inequality_count() as f64;
        (record, idle) = if is_record { (reached, 0.0) } else { (record, idle + 1.0) };
        descent.crawls = if fraction < CRAWL { descent.crawls + 1 } else { 0 };
        if idle > cx.tuning().descent_patience {
            return Ending::Stalled.stop();
        } else if descent.crawls >= CRAWLS {
            descent.recentre(cx)?;
        } else if descent.strategy.follow_stake(cx, stake * (1.0 + shift), fraction) {
            (descent.filter, record, idle) = (Filter::default(), Merit::WORST, 0.0);
        }
    }
}

/// Whether the proposed step, with this `stake` in it, is one for the usual search.
fn has_arrived(cx: &Context, stake: f64) -> bool {
    let size = cx.step.size;
    // Along a flat valley the steps stay long, but gain nothing.
    let is_level = (0.0 < stake && stake < LEVEL * cx.point.duals.barrier.parameter)
        && (0.0 < size.shift && size.shift < FIRST_SHIFT)
        && cx.point.path.violation < FEASIBILITY;
    size.to_boundary == 1.0 && size.distance() < if is_level { LEVEL_NEAR } else { NEAR }
}

/// Moves the costates by this fraction of the step, or drops them if it could not meet the equalities.
fn advance_costates(cx: &mut Context, fraction: f64) {
    cx.riccati.advance_costates(&cx.step.direction.changes, fraction);
    let (shape, scaling) = (cx.shape(), cx.local.scaling());
    let is_unmet = |c: usize| {
        let scale = &scaling.constraints[c];
        let most = cx.tuning().unmet_equality * scale.cost;
        shape.positions(c).any(|i| cx.step.duals.multipliers[i].abs() * scale.span > most)
    };
    if shape.equalities().any(is_unmet) {
        for i in shape.equalities().flat_map(|c| shape.positions(c)) {
            cx.point.duals.multipliers[i] = 0.0;
        }
        cx.riccati.forget_costates();
    }
}

impl Descent {
    /// Finds a step, under a barrier that is of a size with what is at stake in it. Returns that stake.
    fn propose(&mut self, cx: &mut Context, log: &Log) -> Flow<f64> {
        let mut tries = 0;
        loop {
            self.convexify(cx, log)?;
            let (stake, is_first) = (cx.stake(), self.highest == 0.0);
            if !self.strategy.match_stake(cx, stake, is_first, tries) {
                self.highest = self.highest.max(cx.point.duals.barrier.parameter);
                return Ok(stake);
            }
            (self.filter, tries) = (Filter::default(), tries + 1);
        }
    }

    /// Runs the pass under about the least shift at which the player has a minimum.
    fn convexify(&mut self, cx: &mut Context, log: &Log) -> Flow<()> {
        let mut shift = self.least_shift;
        while cx.propose_with_costates(shift).is_err() {
            if log.has_best() && log.is_out_of_time(cx.problem) {
                return Ending::Deadline.stop();
            }
            shift = match self.last_shift {
                0.0 => (SHIFT_RAISE * SHIFT_RAISE * shift).max(FIRST_SHIFT),
                last => (SHIFT_RAISE * shift).max(SHIFT_RELAX * last),
            };
            if shift > HOPELESS_SHIFT {
                return Ending::Stalled.stop();
            }
        }
        self.last_shift = if shift > 0.0 { shift } else { self.last_shift };
        Ok(())
    }

    /// Takes as much of the step as the filter admits, if any. Returns that fraction, and the new merit.
    fn take(&mut self, cx: &mut Context) -> Flow<Option<(f64, Merit)>> {
        let (size, here) = (cx.step.size, cx.merit());
        self.filter.add(here);
        for halvings in 0..=MOST_HALVINGS {
            let fraction = size.to_boundary / f64::from(1 << halvings);
            // A rollout corrects what the curvature of the dynamics spoilt of a whole step.
            let ways = [Forward::Linear, Forward::Rollout];
            for forward in ways.into_iter().take(if halvings == 0 { 2 } else { 1 }) {
                if !cx.try_step(fraction, forward).defined()? {
                    continue;
                }
                let trial = cx.trial_merit(fraction);
                tracing::trace!(fraction, ?forward, size.shift, ?here, ?trial);
                let is_negligible = size.residual < NEGLIGIBLE_STEP && fraction > 0.5;
                if (is_negligible || self.filter.admits(trial)) && cx.advance(fraction).defined()? {
                    advance_costates(cx, fraction);
                    self.least_shift = match halvings {
                        0 if self.least_shift < FIRST_SHIFT => 0.0,
                        0 => self.least_shift / SHIFT_RAISE,
                        DOUBTFUL.. => (0.5 * SHIFT_RAISE * size.shift).max(FIRST_SHIFT),
                        _ => self.least_shift,
                    };
                    return Ok(Some((fraction, trial)));
                }
            }
        }
        Ok(None)
    }

    /// Begins again from this point, without multipliers, and under a barrier that leads away from the
    /// constraints which have jammed the steps.
    fn recentre(&mut self, cx: &mut Context) -> Flow<()> {
        self.jams += 1;
        if self.jams as f64 > cx.tuning().recentrings {
            return Ending::Stalled.stop();
        }
        let raised = cx.tuning().recentring_raise * cx.point.duals.barrier.parameter;
        tracing::debug!(raised, "recentring");
        self.strategy.recentre(cx, raised.max(self.highest));
        cx.riccati.forget_costates();
        (self.filter, self.last_shift, self.crawls) = (Filter::default(), 0.0, 0);
        Ok(())
    }
}
