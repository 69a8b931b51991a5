//! Following a feedback equilibrium with exact Newton as the corrector: from the open-loop one, as
//! the others' gains are phased in, and down the barrier.

use super::{BarrierStrategy, Log};
use crate::api::FEASIBILITY;
use crate::certificate::Flow;
use crate::model::{Evaluated, Problem};
use crate::riccati::{Exact, Findings, HomotopyPoint};
use crate::step::{Calibration, Context, Forward, Point, StepSize};

/// A corrector that has not converged in this many steps started too far away.
const MOST_STEPS: usize = 8;
/// One that takes no more than this many could have started further.
const QUICK: usize = 3;
/// One has failed if its first step is longer than this.
const LONGEST_FIRST_STEP: f64 = 1.5;
/// Or if its second is longer than `max(GROWTH · first, SHORT)`, or a later one grows at all.
const GROWTH: f64 = 1.5;
/// A second step this short is no failure, however short the first was.
const SHORT: f64 = 1e-2;
/// Or if the slacks allow less than this of a step.
const BLOCKED: f64 = 0.3;
/// A point on the way is near enough once a step this short has been taken.
const ON_THE_WAY: f64 = 3e-3;
/// That step must change the values by less than this fraction. They show an error at stages whose
/// controls are too small to.
const SETTLED_VALUES: f64 = 3e-2;
/// The first advance along a homotopy from 0 to 1.
const FIRST_ADVANCE: f64 = 0.25;
/// The homotopy ends where it needs a shorter one than this.
const LEAST_ADVANCE: f64 = 5e-4;
/// The same under a barrier, where short advances mean a fold.
const LEAST_ADVANCE_WITH_BARRIER: f64 = 0.02;
/// The first factor on the barrier parameter.
const FIRST_CUT: f64 = 0.4;
/// After a quick correction the factor is `max(cut^1.5, DEEPEST_CUT)`.
const DEEPEST_CUT: f64 = 0.05;
/// After a failure it is `cut^0.4`, and above this the parameter stays.
const SHALLOWEST_CUT: f64 = 0.9;
/// A path may take this fraction of the iterations that are left.
const BUDGET: f64 = 0.6;
/// It is not begun unless this many of its passes fit before the deadline.
const LEAST_PASSES: f64 = 30.0;

/// What kind of point exact Newton begins at.
#[derive(Clone, Copy)]
pub(super) enum Entry {
    /// One that ordinary passes reached.
    Nearby,
    /// The open-loop equilibrium of equally patient players.
    OpenLoop,
}

/// A path of feedback games, and the last point on it that was solved.
pub(super) struct Tracker<'a, 'p, 'l, 'r> {
    pub(super) cx: Context<'a, 'p>,
    pub(super) log: &'a mut Log<'l, 'r>,
    pub(super) exact: &'a mut Exact,
    pub(super) checkpoint: &'a mut Point,
}

impl Tracker<'_, '_, '_, '_> {
    pub(super) fn has_time(problem: &Problem<'_>, log: &Log) -> bool {
        log.clock.has_time_for(problem, LEAST_PASSES * Exact::cost(problem.shape))
    }

    fn last_step(&self) -> usize {
        let left = self.cx.problem.options.max_iterations.saturating_sub(self.log.facts.steps);
        self.log.facts.steps.saturating_add((BUDGET * left as f64) as usize)
    }

    /// Comes near a feedback equilibrium. Returns the last game on the way that was solved, if any.
    pub(super) fn enter(&mut self, entry: Entry) -> Flow<Option<HomotopyPoint>> {
        let mut reached = match entry {
            Entry::Nearby => HomotopyPoint::TRUE,
            Entry::OpenLoop => HomotopyPoint { reaction: 0.0, impatience: 0.0 },
        };
        if !self.cx.initialise_exact(self.exact, reached) {
            return Ok(None);
        }
        if matches!(entry, Entry::Nearby) {
            return Ok(self.correct(reached, ON_THE_WAY)?.map(|_| reached));
        }
        reached.reaction = self.follow(|reaction| HomotopyPoint { reaction, impatience: 0.0 })?;
        if self.cx.shape().has_equal_discounts() {
            reached.impatience = 1.0;
        } else if reached.reaction == 1.0 {
            reached.impatience =
                self.follow(|impatience| HomotopyPoint { impatience, ..reached })?;
        }
        Ok(Some(reached))
    }

    /// From a solution at the start of `path`, follows it towards 1. Returns how far it came.
    fn follow(&mut self, path: impl Fn(f64) -> HomotopyPoint) -> Flow<f64> {
        let (mut reached, mut advance, last) = (0.0, FIRST_ADVANCE, self.last_step());
        let has_barrier = self.cx.shape().has_inequalities();
        let least = if has_barrier { LEAST_ADVANCE_WITH_BARRIER } else { LEAST_ADVANCE };
        self.keep();
        while reached < 1.0 && advance >= least && self.log.facts.steps < last {
            let next = (reached + advance).min(1.0);
            match self.correct(path(next), ON_THE_WAY)? {
                Some(steps) => {
                    self.keep();
                    advance *= if steps <= QUICK + 1 { 2.0 } else { 1.0 };
                    reached = next;
                }
                None => {
                    self.go_back()?;
                    advance = (next - reached) / 3.0;
                }
            }
        }
        Ok(reached)
    }

    /// From near a solution, lowers the barrier for as long as that can be followed, and solves the
    /// last problem to the tolerance. Returns whether it did; the gains are then held.
    pub(super) fn finish(&mut self, strategy: &mut BarrierStrategy) -> Flow<bool> {
        let (mut cut, last) = (FIRST_CUT, self.last_step());
        self.keep();
        while !strategy.is_last() {
            let before = *strategy;
            if cut > SHALLOWEST_CUT || self.log.facts.steps >= last {
                strategy.stop_here(&mut self.cx);
                break;
            }
            strategy.cut(&mut self.cx, cut);
            match self.correct(HomotopyPoint::TRUE, ON_THE_WAY)? {
                Some(steps) => {
                    // The caps on stiffness at the end of the path must depend on that end alone.
                    self.cx.calibrate();
                    self.cx.local.set_calibration(Calibration::Frozen);
                    self.keep();
                    cut = if steps <= QUICK { cut.powf(1.5).max(DEEPEST_CUT) } else { cut };
                }
                None => {
                    self.go_back()?;
                    (*strategy, cut) = (before, cut.powf(0.4));
                }
            }
        }
        let tolerance = self.cx.problem.options.tolerance;
        // The gains lag a step behind the controls, and what is held must be as exact as they are.
        let is_solved = self.correct(HomotopyPoint::TRUE, tolerance)?.is_some()
            && self.propose(HomotopyPoint::TRUE)?.is_some()
            && self.advance(self.cx.step.size.to_boundary)?.is_some();
        if is_solved {
            self.cx.hold_gains(&self.exact.gains);
        }
        Ok(is_solved)
    }

    /// Newton's method, until it has taken a whole step no longer than `tolerance`. Returns the steps
    /// that it took, unless it failed, or in feedback proper ended where a player has no minimum.
    fn correct(&mut self, at: HomotopyPoint, tolerance: f64) -> Flow<Option<usize>> {
        let (mut longest, has_barrier) = (LONGEST_FIRST_STEP, self.cx.shape().has_inequalities());
        let settled =
            if has_barrier { SETTLED_VALUES } else { SETTLED_VALUES.min(tolerance.sqrt()) };
        for steps in 1..=MOST_STEPS {
            let Some(findings) = self.propose(at)? else { break };
            let StepSize { residual, to_boundary, .. } = self.cx.step.size;
            if residual > longest.max(tolerance) || to_boundary < BLOCKED {
                break;
            }
            let Some(drift) = self.advance(to_boundary)? else { break };
            let is_feasible = self.cx.point.path.violation < FEASIBILITY.max(tolerance * tolerance);
            // The first step may be short only because the values have yet to follow.
            let is_near = steps > 1 && residual <= tolerance && drift <= settled;
            if is_near && to_boundary == 1.0 && is_feasible {
                return Ok((at != HomotopyPoint::TRUE || findings.flaw.is_none()).then_some(steps));
            }
            longest = if steps == 1 { SHORT.max(GROWTH * residual) } else { residual };
            // A stiffness is far from linear in its slack, so the values are better found afresh.
            if has_barrier && !self.cx.initialise_exact(self.exact, at) {
                break;
            }
        }
        Ok(None)
    }

    fn propose(&mut self, at: HomotopyPoint) -> Flow<Option<Findings>> {
        self.log.check_limits(self.cx.problem)?;
        let findings = self.cx.propose_exactly(self.exact, at)?;
        let (step, barrier) = (self.cx.step.size, self.cx.point.duals.barrier.parameter);
        tracing::trace!(?at, barrier, step.residual, step.to_boundary, "exact Newton");
        self.log.write_line(&self.cx, &self.cx.point.path);
        Ok(findings)
    }

    /// Takes `fraction` of the step, if the game is defined there. Returns how much the values changed.
    fn advance(&mut self, fraction: f64) -> Flow<Option<f64>> {
        let Self { cx, log, exact, .. } = self;
        if !cx.try_step(fraction, Forward::Rollout).and_then(|()| cx.advance(fraction)).defined()? {
            return Ok(None);
        }
        log.count_step(cx.trial);
        let ends = [cx.trial, &cx.point.path];
        Ok(Some(exact.advance(cx.shape(), ends, fraction, &cx.local.sizes().states)))
    }

    fn keep(&mut self) {
        self.checkpoint.copy_from(self.cx.point);
        self.exact.save();
    }

    fn go_back(&mut self) -> Flow<()> {
        self.cx.point.copy_from(self.checkpoint);
        self.exact.restore();
        Ok(self.cx.jump()?)
    }
}
