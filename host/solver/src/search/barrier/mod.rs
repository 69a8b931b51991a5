//! The one owner of the barrier parameter: where it starts, when it falls, and where it stops.

mod stake;

use super::Facts;
use super::stepper::Taken;
use crate::api::{FEASIBILITY, Plan};
use crate::linalg::{first_non_finite, largest};
use crate::model::Problem;
use crate::step::{Barrier, Calibration, Context, Point, REACH, Side, StepSize};

/// The default last parameter is `LAST · tolerance · min(min(T, 10) · cost scale, 1)`.
const LAST: f64 = 0.1;
/// It is at least this fraction of the cost scale, below which slacks drown in rounding error.
const LOWEST: f64 = 1e-12;
/// A parameter above this fraction of the cost scale is part of the answer, and is not truncated.
const NEGLIGIBLE: f64 = 1e-7;
/// The parameter falls only after a step that the slacks allowed this fraction of.
const UNHINDERED: f64 = 0.9;
/// The most times stiffer than the costs that an equality and an inequality get. The first takes half
/// the digits of the pass.
const STIFFEST: [f64; 2] = [1e8, 1e11];
/// The same where the gains are needed to the tolerance, and fewer digits can be spared.
const STIFFEST_FOR_GAINS: [f64; 2] = [1e6, 1e8];
/// An equality that is soft for now is at least this many times stiffer than its price, so that its
/// multiplier reaches that price in a few steps if it must.
const ELASTIC_PENALTY: f64 = 10.0;
/// A warm start neither inherits a parameter nor raises its own above this fraction of the cost scale.
const HIGHEST: f64 = 1e-2;
/// A warm start's parameter, as a fraction of the largest `|y g|` that has arisen since its plan.
const WARM: f64 = 0.1;
/// A plan without multipliers starts at this multiple of the first parameter, to stay near it.
const WARM_WITHOUT_MULTIPLIERS: f64 = 1e-2;
/// A warm start goes no lower than `FORGETTING^advance` times the parameter that its plan stopped at.
/// What stopped the plan passes too, but finding it again is slow.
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
    pub(super) fn cold(cx: &mut Context, multiple: f64) -> Self {
        let mut strategy = Self::calibrated(cx);
        if !strategy.is_last {
            strategy.set(cx, multiple * Self::first(cx));
            cx.point.duals.barrier.is_first = !strategy.is_last;
            cx.centre();
        }
        strategy
    }

    /// Starts from the multipliers of `plan`, at a parameter from which to mend what has changed.
    /// If `adopts`, a plan that stands as it was keeps the very barrier that it was found under.
    pub(super) fn warm(cx: &mut Context, plan: &Plan, advance: usize, adopts: bool) -> Self {
        let shape = cx.shape();
        let fits = Some(plan.multipliers.len())
            == plan.horizon.saturating_add(1).checked_mul(shape.constraints);
        let is_finite = first_non_finite(&plan.multipliers).is_none() && plan.barrier.is_finite();
        if shape.constraints == 0 || !fits || !is_finite {
            return Self::cold(cx, WARM_WITHOUT_MULTIPLIERS);
        }
        let mut strategy = Self::calibrated(cx);
        if plan.lowest_barrier.is_finite() && cx.concept().is_fixed_point {
            strategy.floor = FORGETTING.powf(advance as f64) * plan.lowest_barrier;
        }
        // The costs may have shrunk since, until the plan's barrier rivals them.
        let is_rival =
            !adopts && plan.barrier.max(strategy.floor) > HIGHEST * cx.local.cost_scale();
        if is_rival && cx.problem.options.barrier.is_none() {
            return Self::cold(cx, 1.0);
        }
        let disturbance = cx.point.inherit(shape, plan, advance);
        let first = cx.tuning().low_first_barrier * cx.local.cost_scale();
        let is_undisturbed = disturbance <= 2.0 * plan.barrier;
        let mending = if is_undisturbed { 0.0 } else { (WARM * disturbance).min(first) };
        strategy.set(cx, mending.max(plan.barrier));
        let is_as_it_was = is_undisturbed && cx.point.duals.barrier.parameter == plan.barrier;
        if adopts && is_as_it_was && strategy.is_last {
            cx.point.duals.barrier.is_truncated = false;
            cx.local.adopt(shape, cx.point);
        }
        cx.centre();
        strategy
    }

    /// Forgets the multipliers, and makes the constraints soft. Their price dwarfs what typical moves cost,
    /// and this `weight` times more.
    pub(super) fn elastic(cx: &mut Context, weight: f64) -> Self {
        let mut strategy = Self::calibrated(cx);
        cx.local.measure_by_sizes(cx.shape(), &cx.point.path);
        cx.local.set_cost_scale(weight * cx.cost_of_moves().max(cx.local.cost_scale()));
        cx.local.set_calibration(Calibration::Frozen);
        cx.point.duals.barrier.elastic = Some(cx.tuning().elastic_price);
        strategy.set(cx, cx.tuning().first_barrier * cx.local.cost_scale());
        cx.point.duals.barrier.is_first = true;
        cx.centre();
        strategy
    }

    /// Makes the constraints hard again.
    pub(super) fn harden(&mut self, cx: &mut Context) {
        cx.point.duals.barrier.elastic = None;
        cx.local.set_calibration(Calibration::Missing);
        self.set(cx, cx.point.duals.barrier.parameter);
    }

    fn calibrated(cx: &mut Context) -> Self {
        cx.point.duals.clear();
        let is_last = cx.shape().constraints == 0;
        if !is_last {
            cx.calibrate();
        }
        Self { is_last, ..Self::default() }
    }

    /// Whether the present barrier problem is the one to solve.
    pub(super) fn is_last(&self) -> bool {
        self.is_last
    }

    /// The usual first parameter. It also sets the first penalty on equalities, which must be stiff.
    fn first(cx: &Context) -> f64 {
        let Problem { shape, tuning, .. } = &cx.problem;
        let is_low = cx.concept().is_fixed_point || shape.has_equalities();
        cx.local.cost_scale() * if is_low { tuning.low_first_barrier } else { tuning.first_barrier }
    }

    /// The parameter that the options ask for.
    fn target(cx: &Context) -> f64 {
        let (cost, stages) = (cx.local.cost_scale(), cx.shape().horizon.clamp(1, 10) as f64);
        let lowest = LOWEST * cost * cx.point.duals.barrier.elastic.map_or(1.0, f64::sqrt);
        let default = (LAST * cx.problem.options.tolerance * (stages * cost).min(1.0)).max(lowest);
        cx.problem.options.barrier.filter(|_| cx.shape().has_inequalities()).unwrap_or(default)
    }

    /// Notes the parameters below which the iteration did not settle, and ordinary passes did not.
    pub(super) fn note_floors(&self, cx: &Context, facts: &mut Facts) {
        let is_high = |floor| floor > Self::target(cx) && cx.shape().has_inequalities();
        [facts.floor, facts.lowest_barrier] = [self.floor, self.floor.max(self.ordinary_floor)]
            .map(|floor| if is_high(floor) { floor } else { 0.0 });
    }

    fn set(&mut self, cx: &mut Context, parameter: f64) {
        let (shape, tuning, is_for_gains) = (cx.shape(), cx.tuning(), cx.concept().is_fixed_point);
        let (cost, last) = (cx.local.cost_scale(), Self::target(cx).max(self.floor));
        let elastic = cx.point.duals.barrier.elastic;
        // A last cut that would be next to nothing joins the one before.
        self.is_last = parameter < 2.0 * last
            || shape.is_linear_quadratic && !shape.has_inequalities() && elastic.is_none();
        let parameter = if self.is_last { last } else { parameter };
        let [equality, inequality] = if is_for_gains { STIFFEST_FOR_GAINS } else { STIFFEST };
        let least_penalty = elastic.map_or(0.0, |price| ELASTIC_PENALTY * price);
        let is_near = self.is_last || is_for_gains && parameter <= tuning.border * cost;
        cx.point.duals.barrier = Barrier {
            parameter,
            is_truncated: self.is_last && elastic.is_none() && may_truncate(cx, parameter),
            is_first: false,
            is_for_gains,
            stiffest: tuning.stiffness_cap * inequality,
            is_bordered: is_near && elastic.is_none() && !self.is_exact && tuning.border > 0.0,
            elastic,
            penalty: if self.is_last {
                equality
            } else {
                (cost / parameter).max(least_penalty).min(equality)
            },
        };
        self.steps = 0;
    }

    /// Lowers the parameter if `step`, of which so much was `taken`, has all but solved the present
    /// barrier problem. Returns whether the problem changed.
    pub(super) fn update(
        &mut self,
        cx: &mut Context,
        checkpoint: &mut Point,
        step: StepSize,
        taken: Taken,
    ) -> bool {
        let (tuning, before) = (cx.tuning(), cx.point.duals.barrier.parameter);
        self.steps += 1;
        if self.is_last {
            if cx.local.calibration().is_ageing() {
                cx.point.duals.barrier.is_truncated = may_truncate(cx, before);
            }
            // The target depends on the cost scale, which must be that of the answer.
            if cx.shape().constraints == 0 || !is_older(cx, tuning.stale) {
                return false;
            }
            cx.calibrate();
            let is_too_high = before > 100.0 * Self::target(cx).max(self.floor);
            if is_too_high {
                self.set(cx, tuning.deepest_cut * before);
            }
            return is_too_high;
        }
        if taken.to_boundary < UNHINDERED
            || step.shift > tuning.most_shift_for_cuts && step.distance() > tuning.settled_residual
        {
            return false;
        }
        let parameter = if cx.concept().is_fixed_point && cx.shape().has_inequalities() {
            // The feedback iteration may fail at any parameter, so each must first settle.
            if step.distance() > tuning.settled_residual
                || step.slack_change > tuning.settled_slacks
                || step.shift > 0.0
                || cx.point.path.violation >= FEASIBILITY
            {
                return false;
            }
            checkpoint.copy_from(cx.point);
            self.settled = Some(before);
            before * tuning.feedback_cut.powi(if self.steps <= QUICK { 2 } else { 1 })
        } else {
            // The barrier keeps pace with what the steps still gain. Under a far lower one they would
            // crawl along the constraints.
            let (scaling, unshift) = (cx.local.scaling(), 1.0 + step.shift);
            let energy = scaling.energy(cx.shape(), &cx.step.direction) * unshift.powi(2);
            let scale = |player: usize| scaling.costs[player].max(1e-4 * scaling.cost);
            let decrement =
                largest(cx.players().map(|n| cx.riccati.joint().decrement(n) / scale(n)));
            let by_decrement = decrement * unshift * tuning.barrier_per_decrement;
            let relative = (tuning.barrier_per_energy * energy).min(by_decrement);
            (relative * scaling.cost).max(tuning.deepest_cut * before)
        };
        if parameter.is_nan() || parameter > 0.5 * before {
            return false;
        }
        if parameter < 2.0 * Self::target(cx) && is_older(cx, 0.5 * tuning.stale) {
            cx.calibrate();
        }
        self.set(cx, parameter);
        true
    }

    /// After a failure before any parameter settled: goes on to a lower one, under which the players
    /// may feel fewer constraints. Returns false once there is none to try.
    pub(super) fn skip(&mut self, cx: &mut Context) -> bool {
        self.skips += 1;
        let may_skip = cx.shape().has_inequalities()
            && !self.is_last
            && self.skips as f64 <= cx.tuning().skips;
        if may_skip {
            self.cut(cx, cx.tuning().feedback_cut);
        }
        may_skip
    }

    /// After a warm start's failure: finishes at a higher parameter, where the iteration contracts
    /// faster. Returns false once there is none to try.
    pub(super) fn raise(&mut self, cx: &mut Context) -> bool {
        let (present, highest) =
            (cx.point.duals.barrier.parameter, HIGHEST * cx.local.cost_scale());
        let raised = (present / cx.tuning().feedback_cut).max((present * highest).sqrt());
        let may_raise = cx.shape().has_inequalities()
            && cx.point.path.violation < FEASIBILITY
            && present < 0.5 * highest;
        if may_raise {
            self.floor = raised.min(0.9 * highest);
            self.set(cx, self.floor);
            cx.centre();
        }
        may_raise
    }

    /// After a failure: returns to the checkpoint, to finish at its parameter; after that, at higher
    /// ones in growing strides. Returns false if there is no such point, or no parameter left to try.
    pub(super) fn retreat(&mut self, cx: &mut Context, checkpoint: &Point, is_warm: bool) -> bool {
        let Some(settled) = self.settled else { return false };
        let highest = if is_warm { HIGHEST * cx.local.cost_scale() } else { Self::first(cx) };
        let highest = settled.max(highest);
        if self.floor >= highest {
            return false;
        }
        let stride = self.floor / (settled * cx.tuning().feedback_cut);
        self.floor =
            if self.floor < settled { settled } else { (stride * self.floor).min(highest) };
        cx.point.copy_from(checkpoint);
        self.set(cx, self.floor);
        cx.centre();
        true
    }

    /// Goes no lower than where feedback begins, and its conditions are smooth.
    pub(super) fn end_where_feedback_begins(&mut self, cx: &mut Context) {
        if cx.shape().has_inequalities() {
            self.floor = cx.tuning().low_first_barrier * cx.local.cost_scale();
            self.set(cx, cx.point.duals.barrier.parameter);
        }
    }

    /// Goes on from the present parameter, which was the last in open loop, as the first in feedback.
    pub(super) fn resume(cx: &mut Context) -> Self {
        let mut strategy = Self::default();
        strategy.set(cx, cx.point.duals.barrier.parameter);
        strategy
    }

    /// Makes the present parameter the last.
    pub(super) fn stop_here(&mut self, cx: &mut Context) {
        self.floor = cx.point.duals.barrier.parameter;
        self.set(cx, self.floor);
    }

    /// Hands the path to exact Newton at the present parameter, under a scaling that steps do not age.
    pub(super) fn hand_over(&mut self, cx: &mut Context) {
        if cx.shape().constraints > 0 {
            let parameter = cx.point.duals.barrier.parameter;
            if is_older(cx, 0.0) {
                cx.calibrate();
            }
            cx.local.set_calibration(Calibration::Frozen);
            (self.floor, self.ordinary_floor, self.is_exact) = (0.0, parameter, true);
            self.set(cx, parameter);
        }
    }

    pub(super) fn cut(&mut self, cx: &mut Context, factor: f64) {
        self.set(cx, factor * cx.point.duals.barrier.parameter);
    }

    pub(super) fn has_checkpoint(&self) -> bool {
        self.settled.is_some()
    }
}

/// A truncated barrier does not reach a constraint that is broken by much.
fn may_truncate(cx: &Context, parameter: f64) -> bool {
    let scaling = cx.local.scaling();
    let is_near = |(constraint, _, side): (usize, usize, Side)| {
        side.value < 0.3 * REACH * scaling.constraints[constraint].span
    };
    parameter <= NEGLIGIBLE * cx.local.cost_scale()
        && cx.point.sides(cx.shape(), scaling).all(is_near)
}

fn is_older(cx: &Context, limit: f64) -> bool {
    cx.local.calibration().is_older_than(limit)
}
