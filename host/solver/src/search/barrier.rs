//! The one owner of the barrier parameter: where it starts, when it falls, and where it stops.

use super::step::Taken;
use crate::api::{FEASIBILITY, Plan};
use crate::linalg::{first_non_finite, largest};
use crate::model::Problem;
use crate::step::{Barrier, Iterate, Point, REACH, Step};

/// The default last parameter, in tolerances of the cost scale. It is no more than as many tolerances
/// outright, unless that is below `LOWEST` of the cost scale, where slacks drown in rounding error.
const LAST: f64 = 0.1;
const LOWEST: f64 = 1e-12;
/// A parameter above this fraction of the cost scale is part of the answer, and is not truncated.
const NEGLIGIBLE: f64 = 1e-7;
/// The parameter falls only after a step that the slacks allowed this fraction of.
const UNHINDERED: f64 = 0.9;
/// An equality this much stiffer than the costs takes half the digits of the pass. Feedback, which
/// needs the gains to the tolerance, can spare fewer.
const STIFFEST: f64 = 1e8;
const STIFFEST_IN_FEEDBACK: f64 = 1e6;
/// An inequality may be this many times stiffer still, in open loop and in feedback.
const STIFFER_INEQUALITIES: [f64; 2] = [1e3, 1e2];
/// A warm start neither inherits a parameter nor raises its own above this fraction of the cost scale.
const HIGHEST: f64 = 1e-2;
/// A warm start's parameter, as a fraction of the largest `|y g|` that has arisen since its plan.
const WARM: f64 = 0.1;
/// A plan without multipliers starts at this multiple of the first parameter, to stay near it.
const WARM_WITHOUT_MULTIPLIERS: f64 = 1e-2;
/// How far below the parameter that its plan had to stop at a warm start tries to go, for each stage
/// that has passed. What stopped the plan passes too, but finding it again is slow.
const FORGETTING: f64 = 0.8;
/// A feedback iteration that settles within this many steps has its next cut squared.
const QUICK: usize = 3;

#[derive(Clone, Copy, Default)]
pub(super) struct BarrierStrategy {
    /// The parameter below which the feedback iteration did not settle, or zero.
    floor: f64,
    /// The parameter below which only exact Newton went on, or zero.
    ordinary_floor: f64,
    /// The parameter of the checkpoint: the last point that settled.
    settled: Option<f64>,
    /// The steps at the present parameter.
    steps: usize,
    /// How many first parameters were passed over.
    skips: usize,
    is_last: bool,
    /// Whether exact Newton has the path, which holds equalities by their penalty alone.
    is_exact: bool,
}

impl BarrierStrategy {
    /// Forgets the multipliers, and starts at this multiple of the usual first parameter.
    pub(super) fn cold(problem: &mut Problem<'_>, it: &mut Iterate, multiple: f64) -> Self {
        let mut strategy = Self::calibrated(problem, it);
        if !strategy.is_last {
            strategy.set(problem, it, multiple * Self::first(problem, it));
            it.point.duals.barrier.is_first = !strategy.is_last;
            centre(problem, it);
        }
        strategy
    }

    /// Starts from the multipliers of `plan`, at a parameter from which to mend what has changed.
    /// If `adopts`, a plan that stands as it was keeps the very barrier that it was found under.
    pub(super) fn warm(
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        (plan, advance): (&Plan, usize),
        adopts: bool,
    ) -> Self {
        let shape = problem.shape;
        let fits = Some(plan.multipliers.len())
            == plan.horizon.saturating_add(1).checked_mul(shape.constraints);
        if shape.constraints == 0
            || !fits
            || first_non_finite(&plan.multipliers).is_some()
            || !plan.barrier.is_finite()
        {
            return Self::cold(problem, it, WARM_WITHOUT_MULTIPLIERS);
        }
        let mut strategy = Self::calibrated(problem, it);
        if plan.lowest_barrier.is_finite() && it.is_fixed_point() {
            strategy.floor = FORGETTING.powf(advance as f64) * plan.lowest_barrier;
        }
        // The costs may have shrunk since, until the plan's barrier rivals them.
        let is_rival = !adopts && plan.barrier.max(strategy.floor) > HIGHEST * it.scaling.cost;
        if is_rival && problem.options.barrier.is_none() {
            return Self::cold(problem, it, 1.0);
        }
        let disturbance = it.point.duals.inherit(shape, &it.point.path, plan, advance);
        let first = problem.tuning.low_first_barrier * it.scaling.cost;
        let is_undisturbed = disturbance <= 2.0 * plan.barrier;
        let mending = if is_undisturbed { 0.0 } else { (WARM * disturbance).min(first) };
        strategy.set(problem, it, mending.max(plan.barrier));
        if adopts
            && is_undisturbed
            && strategy.is_last
            && it.point.duals.barrier.parameter == plan.barrier
        {
            it.point.duals.barrier.is_truncated = false;
            it.point.duals.adopt(shape, &it.point.path, &mut it.scaling);
            it.staleness = f64::NEG_INFINITY;
        }
        centre(problem, it);
        strategy
    }

    fn calibrated(problem: &mut Problem<'_>, it: &mut Iterate) -> Self {
        it.point.duals.clear();
        let is_last = problem.shape.constraints == 0;
        if !is_last {
            it.calibrate(problem);
        }
        Self { is_last, ..Self::default() }
    }

    /// Whether the present barrier problem is the one to solve.
    pub(super) fn is_last(&self) -> bool {
        self.is_last
    }

    /// The usual first parameter. It also sets the first penalty on equalities, which must be stiff.
    fn first(Problem { shape, tuning, .. }: &Problem<'_>, it: &Iterate) -> f64 {
        let is_low = it.is_fixed_point() || shape.has_equalities();
        it.scaling.cost * if is_low { tuning.low_first_barrier } else { tuning.first_barrier }
    }

    /// The parameter that the options ask for.
    pub(super) fn target(problem: &Problem<'_>, it: &Iterate) -> f64 {
        let (cost, stages) = (it.scaling.cost, problem.shape.horizon.clamp(1, 10) as f64);
        let default =
            (LAST * problem.options.tolerance * (stages * cost).min(1.0)).max(LOWEST * cost);
        problem.options.barrier.filter(|_| problem.shape.has_inequalities()).unwrap_or(default)
    }

    /// The parameter below which the iteration did not settle, or zero if it reached its target.
    pub(super) fn floor(&self, problem: &Problem<'_>, it: &Iterate) -> f64 {
        if self.floor > Self::target(problem, it) && problem.shape.has_inequalities() {
            self.floor
        } else {
            0.0
        }
    }

    fn set(&mut self, problem: &Problem<'_>, it: &mut Iterate, parameter: f64) {
        let (cost, last) = (it.scaling.cost, Self::target(problem, it).max(self.floor));
        // A last cut that would be next to nothing joins the one before.
        self.is_last = parameter < 2.0 * last
            || problem.shape.is_linear_quadratic && !problem.shape.has_inequalities();
        let parameter = if self.is_last { last } else { parameter };
        let stiffest = if it.is_fixed_point() { STIFFEST_IN_FEEDBACK } else { STIFFEST };
        let cap = stiffest * STIFFER_INEQUALITIES[usize::from(it.is_fixed_point())];
        it.point.duals.barrier = Barrier {
            parameter,
            is_truncated: self.is_last && may_truncate(problem, it, parameter),
            is_first: false,
            is_for_gains: it.is_fixed_point(),
            stiffest: problem.tuning.stiffness_cap * cap,
            is_bordered: !self.is_exact
                && problem.tuning.border > 0.0
                && (self.is_last
                    || it.is_fixed_point() && parameter <= problem.tuning.border * cost),
            penalty: if self.is_last { stiffest } else { (cost / parameter).min(stiffest) },
        };
        self.steps = 0;
    }

    /// Lowers the parameter if `step`, of which so much was `taken`, has all but solved the present
    /// barrier problem. Returns whether the problem changed.
    pub(super) fn update(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        checkpoint: &mut Point,
        (step, taken): (Step, Taken),
    ) -> bool {
        let (tuning, before) = (problem.tuning, it.point.duals.barrier.parameter);
        self.steps += 1;
        if self.is_last {
            if it.staleness.is_finite() {
                it.point.duals.barrier.is_truncated = may_truncate(problem, it, before);
            }
            // The target depends on the cost scale, which must be that of the answer.
            if problem.shape.constraints == 0 || it.staleness <= tuning.stale {
                return false;
            }
            it.calibrate(problem);
            let is_too_high = before > 100.0 * Self::target(problem, it).max(self.floor);
            if is_too_high {
                self.set(problem, it, tuning.deepest_cut * before);
            }
            return is_too_high;
        }
        if taken.to_boundary < UNHINDERED
            || step.shift > tuning.most_shift_for_cuts && step.distance() > tuning.settled_residual
        {
            return false;
        }
        let parameter = if it.is_fixed_point() && problem.shape.has_inequalities() {
            // The feedback iteration may fail at any parameter, so each must first settle.
            if step.distance() > tuning.settled_residual
                || step.slack_change > tuning.settled_slacks
                || step.shift > 0.0
                || it.point.path.violation >= FEASIBILITY
            {
                return false;
            }
            checkpoint.copy_from(&it.point);
            self.settled = Some(before);
            before * tuning.feedback_cut.powi(if self.steps <= QUICK { 2 } else { 1 })
        } else {
            // The barrier keeps pace with what the steps still gain. Under a far lower one they would
            // crawl along the constraints.
            let energy =
                it.scaling.energy(problem.shape, &it.direction) * (1.0 + step.shift).powi(2);
            let relative =
                |n: usize| it.pass.decrement(n) / it.scaling.costs[n].max(1e-4 * it.scaling.cost);
            let decrement = largest(it.players().map(relative))
                * (1.0 + step.shift)
                * tuning.barrier_per_decrement;
            ((tuning.barrier_per_energy * energy).min(decrement) * it.scaling.cost)
                .max(tuning.deepest_cut * before)
        };
        if parameter.is_nan() || parameter > 0.5 * before {
            return false;
        }
        if parameter < 2.0 * Self::target(problem, it) && it.staleness > 0.5 * tuning.stale {
            it.calibrate(problem);
        }
        self.set(problem, it, parameter);
        true
    }

    /// After a failure before any parameter settled: goes on to a lower one, under which the players
    /// may feel fewer constraints. Returns false once there is none to try.
    pub(super) fn skip(&mut self, problem: &Problem<'_>, it: &mut Iterate) -> bool {
        self.skips += 1;
        let may_skip = problem.shape.has_inequalities()
            && !self.is_last
            && self.skips as f64 <= problem.tuning.skips;
        if may_skip {
            self.cut(problem, it, problem.tuning.feedback_cut);
        }
        may_skip
    }

    /// After a warm start's failure: finishes at a higher parameter, where the iteration contracts
    /// faster. Returns false once there is none to try.
    pub(super) fn raise(&mut self, problem: &Problem<'_>, it: &mut Iterate) -> bool {
        let (present, highest) = (it.point.duals.barrier.parameter, HIGHEST * it.scaling.cost);
        let raised = (present / problem.tuning.feedback_cut).max((present * highest).sqrt());
        let may_raise = problem.shape.has_inequalities()
            && it.point.path.violation < FEASIBILITY
            && present < 0.5 * highest;
        if may_raise {
            self.floor = raised.min(0.9 * highest);
            self.set(problem, it, self.floor);
            centre(problem, it);
        }
        may_raise
    }

    /// After a failure: returns to the checkpoint, to finish at its parameter; after that, at higher
    /// ones in growing strides. Returns false if there is no such point, or no parameter left to try.
    pub(super) fn retreat(
        &mut self,
        problem: &Problem<'_>,
        it: &mut Iterate,
        checkpoint: &Point,
        is_warm: bool,
    ) -> bool {
        let Some(settled) = self.settled else { return false };
        let highest = if is_warm { HIGHEST * it.scaling.cost } else { Self::first(problem, it) };
        let highest = settled.max(highest);
        if self.floor >= highest {
            return false;
        }
        let stride = self.floor / (settled * problem.tuning.feedback_cut);
        self.floor =
            if self.floor < settled { settled } else { (stride * self.floor).min(highest) };
        it.point.copy_from(checkpoint);
        self.set(problem, it, self.floor);
        centre(problem, it);
        true
    }

    /// Goes no lower than where feedback begins, and its conditions are smooth.
    pub(super) fn end_where_feedback_begins(&mut self, problem: &Problem<'_>, it: &mut Iterate) {
        if problem.shape.has_inequalities() {
            self.floor = problem.tuning.low_first_barrier * it.scaling.cost;
            self.set(problem, it, it.point.duals.barrier.parameter);
        }
    }

    /// Goes on from the present parameter, which was the last in open loop, as the first in feedback.
    pub(super) fn resume(problem: &Problem<'_>, it: &mut Iterate) -> Self {
        let mut strategy = Self::default();
        strategy.set(problem, it, it.point.duals.barrier.parameter);
        strategy
    }

    /// Makes the present parameter the last.
    pub(super) fn stop_here(&mut self, problem: &Problem<'_>, it: &mut Iterate) {
        self.floor = it.point.duals.barrier.parameter;
        self.set(problem, it, self.floor);
    }

    /// Hands the path to exact Newton at the present parameter, under a scaling that steps do not age.
    pub(super) fn hand_over(&mut self, problem: &mut Problem<'_>, it: &mut Iterate) {
        if problem.shape.constraints > 0 {
            let parameter = it.point.duals.barrier.parameter;
            if it.staleness > 0.0 {
                it.calibrate(problem);
            }
            (self.floor, self.ordinary_floor, it.staleness) = (0.0, parameter, f64::NEG_INFINITY);
            self.is_exact = true;
            self.set(problem, it, parameter);
        }
    }

    /// Calibrates at a point on exact Newton's path, so that the caps on stiffness at its end are those
    /// that `verify` finds there.
    pub(super) fn recalibrate(problem: &mut Problem<'_>, it: &mut Iterate) {
        it.calibrate(problem);
        it.staleness = f64::NEG_INFINITY;
    }

    pub(super) fn cut(&mut self, problem: &Problem<'_>, it: &mut Iterate, factor: f64) {
        self.set(problem, it, factor * it.point.duals.barrier.parameter);
    }

    /// The parameter below which a warm start should not try to go, or zero.
    pub(super) fn lowest_for_warm_starts(&self, problem: &Problem<'_>, it: &Iterate) -> f64 {
        let lowest = self.floor.max(self.ordinary_floor);
        if lowest > Self::target(problem, it) && problem.shape.has_inequalities() {
            lowest
        } else {
            0.0
        }
    }

    pub(super) fn has_checkpoint(&self) -> bool {
        self.settled.is_some()
    }
}

/// A truncated barrier does not reach a constraint that is broken by much.
fn may_truncate(problem: &Problem<'_>, it: &Iterate, parameter: f64) -> bool {
    let (shape, path) = (problem.shape, &it.point.path);
    let is_near = |(k, c): (usize, usize)| {
        shape.is_equality(c)
            || path.excess(shape, k, c) < 0.3 * REACH * it.scaling.constraints[c].span
    };
    parameter <= NEGLIGIBLE * it.scaling.cost
        && (path.violation < FEASIBILITY || shape.enforcements().all(is_near))
}

fn centre(problem: &Problem<'_>, it: &mut Iterate) {
    it.point.duals.centre(problem.shape, &it.point.path, &it.scaling, problem.tuning.slack_margin);
}
