//! The search for an equilibrium: a run for each attempt of a schedule, until one settles the matter.

mod barrier;
mod descent;
mod discounts;
mod escape;
mod history;
mod homotopy;
mod log;
mod postmortem;
mod progress;
mod published;
mod regulariser;
mod report;
mod run;
mod schedule;
mod start;
mod stepper;
mod workspace;

use barrier::BarrierStrategy;
use history::History;
pub(crate) use history::MOST_RESERVED;
pub(crate) use log::Clock;
use log::Log;
pub(crate) use report::Facts;
use run::{Goal, Remedy, Run};
use schedule::{Attempt, Route, SCHEDULE, Schedule, Start};
pub(crate) use start::check;
use workspace::Tools;
pub(crate) use workspace::{Memory, Workspace};

use crate::api::{Error, Guess, Method, Request, Solution};
use crate::certificate::{Ending, Flow};
use crate::model::Trajectory;
use crate::step::{Calibration, Context};

/// How far a search may go from its guess.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Latitude {
    Free,
    /// Only a point near it is of use, so the guess and its barrier stay as they are.
    Near,
    /// Besides, the gains of the warm start's plan, of the same horizon, are judged and none are sought.
    /// They meet the equalities by a border, or else by a penalty.
    Holding {
        is_bordered: bool,
    },
}

/// Seeks an equilibrium, writes the numbers of `solution`, and says how the search ended. The context
/// is left at the point that the ending speaks of.
pub(crate) fn search(
    cx: &mut Context,
    Memory { guess, best, history, tools }: &mut Memory,
    mut request: Request<'_>,
    latitude: Latitude,
    solution: &mut Solution,
) -> Result<Facts, Error> {
    let log = Log::new(history, best, &mut request);
    let start = request.initial_state.unwrap_or(&cx.problem.game.description().initial_state);
    check("the initial state", start, cx.problem.shape.states)?;
    cx.point.path.states.row_mut(0).copy_from_slice(start);
    cx.trial.states.row_mut(0).copy_from_slice(start);

    let mut driver = Driver { tools, guess, log, request, latitude };
    if let Err(stop) = driver.follow_schedule(cx) {
        driver.log.facts.ending = stop.reason()?;
    }
    report::write(cx, &mut driver.log, solution)
}

struct Driver<'a, 'r> {
    tools: &'a mut Tools,
    /// Where the attempts after the first begin.
    guess: &'a mut Trajectory,
    log: Log<'a, 'r>,
    request: Request<'r>,
    latitude: Latitude,
}

impl Driver<'_, '_> {
    fn follow_schedule(&mut self, cx: &mut Context) -> Flow<()> {
        self.begin(cx, self.request.guess, self.request.states)?;
        if let Some(lambda) = cx.problem.options.as_published {
            return published::run(cx, &mut self.log, lambda)?.stop();
        }
        let first = self.attempt(cx, SCHEDULE[0])?;
        self.accept(SCHEDULE[0], first);
        let has_exact = self.tools.exact.is_some();
        let mut schedule = Schedule::new(cx, &self.request, self.latitude, has_exact, first);
        while let Some(attempt) = schedule.next(cx, &self.log.facts) {
            self.log.leave();
            let earlier = self.log.facts.ending;
            tracing::debug!(ending = ?earlier, attempt.name, "trying again");
            if !self.go_to(cx, attempt.start)? {
                continue;
            }
            let later = self.attempt(cx, attempt)?;
            self.log.facts.restarts += usize::from(matches!(attempt.start, Start::Disturbed(_)));
            schedule.note(earlier, later);
            if later.supersedes(earlier) {
                self.accept(attempt, later);
            } else if later.is_limit() {
                break;
            }
        }
        if matches!(self.log.facts.ending, Ending::Infeasible)
            && self.log.least_violation().is_none()
        {
            self.log.facts.ending = Ending::Stalled;
        }
        Ok(())
    }

    /// Makes the ending of the last attempt that of the search, for now.
    fn accept(&mut self, attempt: Attempt, ending: Ending) {
        let facts = &mut self.log.facts;
        (facts.ending, facts.attempt, facts.remedy) = (ending, attempt.name, self.log.remedy);
    }

    /// Makes this guess the point, and the start of all later attempts.
    fn begin(&mut self, cx: &mut Context, guess: Guess<'_>, states: Option<&[f64]>) -> Flow<()> {
        let is_free = cx.problem.options.as_published.is_none() && self.latitude == Latitude::Free;
        start::begin(cx, self.guess, guess, states, is_free)?;
        start::check_prices(cx)?;
        self.guess.copy_from(&cx.point.path);
        Ok(())
    }

    /// Makes `start` the point. Returns false if this game has no such start.
    fn go_to(&mut self, cx: &mut Context, start: Start) -> Flow<bool> {
        // Feedback controls at which no pass settles can only be compared with what a whole search finds.
        let is_unsettled = self.tools.exact.is_some() && cx.shape().constraints == 0;
        if start == Start::Cold && (self.latitude == Latitude::Free || is_unsettled) {
            self.begin(cx, Guess::Game, None)?;
        }
        Ok(match start {
            Start::Request => true,
            Start::Cold | Start::Guess => start::again(cx, self.guess)?,
            Start::Steadied => start::again(cx, self.guess)? && discounts::offsetting(cx).is_some(),
            Start::OtherStates => start::with_other_states(cx, self.guess)?,
            Start::Disturbed(seed) => start::disturbed(cx, self.guess, seed)?,
        })
    }

    /// Runs one attempt from the point to its end.
    fn attempt(&mut self, cx: &mut Context, attempt: Attempt) -> Result<Ending, Error> {
        let Self { tools, log, request, latitude, .. } = self;
        let is_steady = attempt.route == Route::Direct && attempt.start != Start::Steadied;
        cx.riccati.weigh_as(if is_steady { cx.problem.options.method } else { Method::Ddp });
        cx.local.set_calibration(Calibration::Missing);
        tools.last_step.fill(0.0);
        log.remedy = None;
        let shape = cx.shape();
        let descends = cx.riccati.keeps_costates()
            && *latitude == Latitude::Free
            && (shape.has_inequalities() || !shape.is_linear_quadratic)
            && !shape.is_overdetermined()
            && cx.tuning().descent > 0.0;
        let mut run = Run::new(cx, attempt, tools, log);
        match (attempt.route, attempt.start, request.guess) {
            (Route::Direct, Start::Request, Guess::Warm { plan, .. })
                if plan.is_infeasible
                    && *latitude == Latitude::Free
                    && cx.shape().constraints > 0 =>
            {
                if let Err(stop) = run.begin_elastic(cx) {
                    return stop.reason();
                }
            }
            (Route::Direct, Start::Request, Guess::Warm { plan, advance }) => {
                let is_free = *latitude == Latitude::Free;
                let strategy = BarrierStrategy::warm(cx, plan, advance, !is_free);
                if let Latitude::Holding { is_bordered } = *latitude
                    && cx.concept().is_fixed_point
                {
                    cx.point.duals.barrier.is_bordered = is_bordered;
                    cx.hold_gains(&plan.gains);
                }
                run.begin(cx, if is_free { Goal::Replan } else { Goal::Equilibrium }, strategy);
            }
            (Route::Direct, Start::Request, _) if descends => return run.descend(cx),
            (Route::Direct, ..) => run.begin_cold(cx, attempt.barrier),
            _ => return run.via_open_loop(cx),
        }
        run.finish(cx)
    }
}
