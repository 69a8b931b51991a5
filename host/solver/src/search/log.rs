//! The count of steps, the limits on it, the history, and the best point so far.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::{Facts, History, Remedy};
use crate::api::{FEASIBILITY, Guess, Progress, Request, Solution};
use crate::certificate::{Ending, Flow};
use crate::model::{Problem, Trajectory};
use crate::step::{Context, Point, Regularisation};

/// Before a deadline, a search keeps this many of its average passes in hand: one for the next step,
/// one for the way back to the best point, and one for those two being slower than the average.
const RESERVED_PASSES: f64 = 3.0;
/// No search goes on for ever without taking steps: it makes at most this many passes for each.
const MOST_PASSES_A_STEP: usize = 50;
/// A later point replaces the best one unless it is this many times worse. Far from a solution the
/// residual wanders, while every step that is kept follows its model.
const BENEFIT_OF_THE_DOUBT: f64 = 3.0;
/// A minimum of the violation counts for nothing beside a point that has less than this fraction of it.
const FAR_LOWER: f64 = 0.1;

/// How good a point is: feasibility first, then the distance from stationarity.
#[derive(Clone, Copy)]
struct Merit {
    violation: f64,
    distance: f64,
    shift: Regularisation,
    /// Whether the violation has a minimum there. Only a feasible point, or a lower minimum, is better.
    is_least: bool,
}

/// When a solve began, and by when it must end.
#[derive(Clone, Copy)]
pub(crate) struct Clock {
    pub(crate) started: Instant,
    deadline: Option<Instant>,
}

impl Clock {
    pub(crate) fn start(request: &Request<'_>) -> Self {
        Self { started: Instant::now(), deadline: request.deadline }
    }

    /// Whether this many average passes fit before the deadline.
    pub(crate) fn has_time_for(self, problem: &Problem<'_>, passes: f64) -> bool {
        self.deadline.is_none_or(|deadline| {
            let now = Instant::now();
            let needed = (now - self.started).as_secs_f64() * passes / problem.passes.max(1) as f64;
            needed < deadline.saturating_duration_since(now).as_secs_f64()
        })
    }
}

pub(super) struct Log<'a, 'r> {
    history: &'a mut History,
    best_point: &'a mut Point,
    best: Option<Merit>,
    /// The least sum of the violations at any point that followed the dynamics.
    least_total: f64,
    /// Whether the current point is still the best, with its pass.
    is_at_best: bool,
    /// Whether the points belong to another problem for now, so that none can be the best.
    pub(super) is_paused: bool,
    observer: Option<&'r mut dyn FnMut(Progress<'_>)>,
    interrupt: Option<&'r AtomicBool>,
    pub(super) clock: Clock,
    /// Whether the request came with an earlier plan.
    pub(super) is_replan: bool,
    /// How the search stands.
    pub(super) facts: Facts,
    /// The last that the present attempt tried.
    pub(super) remedy: Option<Remedy>,
}

impl<'a, 'r> Log<'a, 'r> {
    pub(super) fn new(
        history: &'a mut History,
        best_point: &'a mut Point,
        request: &mut Request<'r>,
    ) -> Self {
        history.clear();
        Self {
            history,
            best_point,
            best: None,
            least_total: f64::INFINITY,
            is_at_best: false,
            is_paused: false,
            observer: request.observer.take(),
            interrupt: request.interrupt,
            clock: Clock::start(request),
            is_replan: matches!(request.guess, Guess::Warm { .. }),
            facts: Facts::default(),
            remedy: None,
        }
    }

    pub(super) fn check_limits(&self, problem: &Problem<'_>) -> Flow<()> {
        let most = problem.options.max_iterations;
        if self.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            Ending::Interrupted.stop()
        } else if self.facts.steps >= most
            || problem.passes / MOST_PASSES_A_STEP > most.max(MOST_PASSES_A_STEP)
        {
            Ending::MaxIterations.stop()
        } else if self.is_out_of_time(problem) {
            Ending::Deadline.stop()
        } else {
            Ok(())
        }
    }

    /// Whether there is no time to go on, and then to return to the best point.
    pub(super) fn is_out_of_time(&self, problem: &Problem<'_>) -> bool {
        !self.clock.has_time_for(problem, RESERVED_PASSES)
    }

    /// Writes the current line of the history, for the point or another trajectory in its place.
    pub(super) fn write_line(&mut self, cx: &Context, at: &Trajectory) {
        let (shape, size, line) = (cx.shape(), cx.step.size, &mut self.history.open);
        line.costs.iter_mut().enumerate().for_each(|(n, cost)| *cost = at.total(shape, n));
        (line.residual, line.shift, line.violation) = (size.residual, size.shift, at.violation);
        line.barrier =
            if shape.has_inequalities() { cx.point.duals.barrier.parameter } else { 0.0 };
    }

    /// Writes that line, and keeps the point if it is the best so far.
    pub(super) fn note(&mut self, cx: &Context) {
        let (Point { path, duals }, size) = (&*cx.point, cx.step.size);
        self.write_line(cx, path);
        let (violation, shift) = (path.violation.max(FEASIBILITY), size.regularisation());
        if !self.is_paused && self.least_total > 0.0 && path.largest_defect() < FEASIBILITY {
            self.least_total = self.least_total.min(path.total_violation(cx.shape()));
        }
        let mut distance = size.distance() + duals.barrier.parameter / cx.local.cost_scale();
        self.is_at_best = match self.best {
            _ if self.is_paused => false,
            None => true,
            Some(best) if best.is_least => {
                self.least_total < FAR_LOWER * self.best_point.path.total_violation(cx.shape())
            }
            Some(best) if violation.max(best.violation) > FEASIBILITY => {
                violation <= best.violation
            }
            Some(best) => {
                let is_better =
                    distance <= BENEFIT_OF_THE_DOUBT * best.distance || best.distance.is_nan();
                distance = distance.min(best.distance);
                is_better
            }
        };
        if self.is_at_best {
            self.best_point.copy_from(cx.point);
            self.best = Some(Merit { violation, distance, shift, is_least: false });
        }
    }

    /// Keeps a point at which the violation has a minimum, unless a lower one is known, or any point at which
    /// it is far lower.
    pub(super) fn note_least_violation(&mut self, cx: &Context) {
        let is_refuted = self.least_total < FAR_LOWER * cx.point.path.total_violation(cx.shape());
        let (violation, shift) = (cx.point.path.violation, cx.step.size.regularisation());
        let is_beaten = |best: Merit| best.is_least && best.violation <= violation;
        self.is_at_best = !(self.is_paused || is_refuted || self.best.is_some_and(is_beaten));
        if self.is_at_best {
            self.best_point.copy_from(cx.point);
            self.best = Some(Merit { violation, distance: 0.0, shift, is_least: true });
        }
    }

    /// Counts a step from `left`, and closes its line.
    pub(super) fn count_step(&mut self, left: &Trajectory) {
        self.close_line(left);
        self.facts.steps += 1;
        self.is_at_best = false;
    }

    /// Ends the history at the trajectory to return, and writes it.
    pub(super) fn close(&mut self, cx: &Context, at: &Trajectory, solution: &mut Solution) {
        self.write_line(cx, at);
        self.close_line(at);
        self.history.write(&mut solution.history, &mut solution.spare_lines.0);
    }

    fn close_line(&mut self, at: &Trajectory) {
        self.history.open.iteration = self.facts.steps;
        self.history.close_line();
        if let Some(observer) = &mut self.observer {
            let iteration = &self.history.open;
            observer(Progress { iteration, states: &at.states, controls: &at.controls });
        }
    }

    /// The lowest minimum of the violation that was noted, unless a far better point was since.
    pub(super) fn least_violation(&self) -> Option<f64> {
        self.best.filter(|best| best.is_least).map(|best| best.violation)
    }

    pub(super) fn has_best(&self) -> bool {
        self.best.is_some()
    }

    /// Notes that the point is about to change without a step.
    pub(super) fn leave(&mut self) {
        self.is_at_best = false;
    }

    /// Makes the best point the current one, unless it is already. Returns its shift if it was not.
    pub(super) fn return_to_best(&mut self, cx: &mut Context) -> Flow<Option<Regularisation>> {
        let is_away = !self.is_at_best || cx.step.size.residual.is_nan();
        let Some(best) = self.best.filter(|_| is_away) else { return Ok(None) };
        cx.point.copy_from(self.best_point);
        cx.jump()?;
        Ok(Some(best.shift))
    }
}
