//! The search for an equilibrium: for each attempt of a short schedule, run, and keep the best.

mod attempt;
mod barrier;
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
mod restoration;
mod run;
mod start;
mod step;
mod workspace;

use attempt::{Attempt, Route, Start};
use barrier::BarrierStrategy;
pub(crate) use history::{History, MOST_RESERVED};
use homotopy::Entry;
use log::Log;
pub(crate) use report::reserve;
use run::{Reached, Run};
pub(crate) use start::check;
pub(crate) use workspace::{ExactTools, Tools, Workspace};

use crate::api::{Error, Guess, Method, Request, Solution};
use crate::certificate::{Ending, Flow, Stop};
use crate::model::{Problem, Trajectory};
use crate::step::Iterate;
use crate::wording::message::Facts;

/// After this many attempts that end infeasible, or at a point that a player leaves, that is the answer.
const MOST_DEAD_ENDS: usize = 4;

/// Seeks an equilibrium, and writes the result.
pub(crate) fn solve(
    mut problem: Problem<'_>,
    work: &mut Workspace,
    mut request: Request<'_>,
    solution: &mut Solution,
) -> Result<(), Error> {
    let Workspace { iterate: it, tools, guess, best, history } = work;
    let log = Log::new(history, best, &mut request);
    let start = request.initial_state.unwrap_or(&problem.game.description().initial_state);
    check("the initial state", start, problem.shape.states)?;
    it.point.path.states.row_mut(0).copy_from_slice(start);
    it.trial.states.row_mut(0).copy_from_slice(start);

    let outcome = Facts::new(Ending::Stalled);
    let mut driver = Driver { problem: &mut problem, it, tools, guess, log, request, outcome };
    driver.outcome.ending = driver.search().or_else(Stop::ending)?;
    let Driver { problem, it, tools, mut log, outcome, request, .. } = driver;
    report::write(problem, (it, tools), &mut log, (outcome, &request), solution)
}

struct Driver<'a, 'p, 'r> {
    problem: &'a mut Problem<'p>,
    it: &'a mut Iterate,
    tools: &'a mut Tools,
    /// Where the attempts after the first begin.
    guess: &'a mut Trajectory,
    log: Log<'a, 'r>,
    request: Request<'r>,
    outcome: Facts,
}

impl Driver<'_, '_, '_> {
    fn search(&mut self) -> Flow<Ending> {
        let options = self.problem.options;
        self.begin(self.request.guess, self.request.states)?;
        if let Some(lambda) = options.as_published {
            return published::run(self.problem, self.it, &mut self.log, lambda);
        }
        let mut ending = self.attempt(Attempt::first())?.unwrap_or(Ending::Stalled);
        let is_warm = matches!(self.request.guess, Guess::Warm { .. });
        let again = is_warm.then_some(Attempt { start: Start::Guess, ..Attempt::first() });
        let fallbacks =
            again.into_iter().chain(Attempt::fallbacks(options.method, self.it.is_fixed_point()));
        let mut dead_ends = usize::from(ending.is_dead_end());
        for (index, attempt) in
            fallbacks.enumerate().take(self.problem.tuning.attempts as usize - 1)
        {
            if self.is_last_word(ending, attempt) || dead_ends >= MOST_DEAD_ENDS {
                break;
            }
            let is_after_warm = is_warm && index == 0;
            if !(is_after_warm || self.suits(attempt, is_warm, (ending, dead_ends))) {
                continue;
            }
            self.log.leave();
            if is_after_warm && (!self.request.stays_near || self.is_unsettled_check()) {
                self.begin(Guess::Game, None)?;
            }
            tracing::debug!(?ending, ?attempt, "trying again");
            let Some(later) = self.attempt(attempt)? else { continue };
            self.outcome.restarts += usize::from(matches!(attempt.start, Start::Disturbed(_)));
            dead_ends += usize::from(later.is_dead_end() || matches!(ending, Ending::Saddle(_)));
            if later.supersedes(ending) {
                ending = later;
            } else if later.is_limit() {
                break;
            }
        }
        let is_refuted = matches!(ending, Ending::Infeasible) && self.log.was_feasible();
        Ok(if is_refuted { Ending::Stalled } else { ending })
    }

    /// Whether `ending` stands, so that neither the `next` attempt nor any later one is made.
    fn is_last_word(&self, ending: Ending, next: Attempt) -> bool {
        let Problem { shape, options, .. } = &self.problem;
        match ending {
            Ending::Infeasible => shape.has_convex_violations,
            // A stationary point that a player leaves is an answer too, and should come early.
            Ending::Saddle(_) => 4 * self.log.steps > options.max_iterations,
            // Feedback passes can drive a state to a pole, where every game looks degenerate.
            _ if ending.is_degenerate() && next.is_via_open_loop() => shape.is_linear_quadratic,
            _ => ending.is_conclusive() || ending.is_limit(),
        }
    }

    /// Whether `verify` has met feedback controls at which no pass settles. It can then only compare
    /// them with what a whole search finds.
    fn is_unsettled_check(&self) -> bool {
        self.tools.exact.is_some() && self.problem.shape.constraints == 0
    }

    /// Whether `attempt` is allowed, and could help.
    fn suits(&self, attempt: Attempt, is_warm: bool, (ending, dead_ends): (Ending, usize)) -> bool {
        if !attempt.fits(self.problem, self.it.is_fixed_point()) {
            return false;
        }
        match attempt.start {
            _ if attempt.is_via_open_loop() => {
                // Another start leads to the same open-loop equilibrium, and so to the same path.
                let is_new = self.outcome.continuation.is_none();
                self.tools.exact.is_some() && is_new && !matches!(ending, Ending::Infeasible)
            }
            _ if self.request.stays_near => false,
            Start::Disturbed(_) => self.request.may_restart.unwrap_or(!is_warm),
            // Another kind of step leads to the same dead end. Another start may not.
            Start::Request | Start::Guess => dead_ends == 0,
            Start::Steadied => dead_ends == 0 && self.it.is_open_game(),
            Start::OtherStates => true,
        }
    }

    /// Makes this guess the iterate, and the start of all later attempts.
    fn begin(&mut self, guess: Guess<'_>, states: Option<&[f64]>) -> Flow<()> {
        let is_free = self.problem.options.as_published.is_none() && !self.request.stays_near;
        start::begin(self.problem, self.it, self.guess, (guess, states), is_free)?;
        self.guess.copy_from(&self.it.point.path);
        Ok(())
    }

    /// Runs one attempt to its end. `None` if it has no start.
    fn attempt(&mut self, attempt: Attempt) -> Result<Option<Ending>, Error> {
        let Self { problem, it, tools, guess, log, request, .. } = self;
        let has_start = match attempt.start {
            Start::Request => true,
            Start::Guess => start::again(problem, it, guess)?,
            Start::Steadied => {
                start::again(problem, it, guess)?
                    && discounts::offsetting(problem.shape, it).is_some()
            }
            Start::OtherStates => {
                !problem.shape.curved.is_empty() && start::with_other_states(problem, it, guess)?
            }
            Start::Disturbed(seed) => start::disturbed(problem, it, guess, seed)?,
        };
        if !has_start {
            return Ok(None);
        }
        it.staleness = f64::INFINITY;
        it.uses_adjoint = problem.options.method == Method::Newton
            && !attempt.is_via_open_loop()
            && attempt.start != Start::Steadied;
        tools.last_step.fill(0.0);
        if attempt.is_via_open_loop() {
            return self.go_via_open_loop(attempt).or_else(Stop::ending).map(Some);
        }
        let mut run = match (attempt.start, request.guess) {
            (Start::Request, Guess::Warm { plan, advance }) => {
                let strategy =
                    BarrierStrategy::warm(problem, it, (plan, advance), request.stays_near);
                if let Some(is_bordered) = request.holds_gains.filter(|_| it.is_fixed_point()) {
                    it.point.duals.barrier.is_bordered = is_bordered;
                    it.hold_gains(&plan.gains);
                }
                Run::new(problem, it, attempt, strategy, 0.0)
            }
            _ => Run::cold(problem, it, attempt, attempt.barrier),
        };
        let is_warm =
            matches!((attempt.start, request.guess), (Start::Request, Guess::Warm { .. }));
        let ending = run
            .finish(problem, it, tools, log, is_warm && !request.stays_near)
            .or_else(Stop::ending)?;
        let ending = match (ending, run.saddle) {
            (Ending::Stalled | Ending::Diverged | Ending::MaxIterations, Some(flaw))
                if !it.is_fixed_point() =>
            {
                Ending::Saddle(flaw)
            }
            _ => ending,
        };
        self.note_floors(&run);
        Ok(Some(ending))
    }

    /// Finds the open-loop equilibrium under a high barrier, and goes on from there to the feedback one.
    fn go_via_open_loop(&mut self, attempt: Attempt) -> Flow<Ending> {
        let Self { problem, it, tools, log, .. } = self;
        let swap_passes = |it: &mut Iterate, tools: &mut Tools| {
            tools
                .exact
                .iter_mut()
                .for_each(|exact| std::mem::swap(&mut it.pass, &mut exact.open_loop));
            it.forget_steps();
        };
        swap_passes(it, tools);
        log.pause(true);
        let mut run = Run::cold(problem, it, attempt, attempt.barrier);
        run.strategy.end_where_feedback_begins(problem, it);
        let ending = run.until_stopped(problem, it, tools, log);
        log.pause(false);
        swap_passes(it, tools);
        let ending =
            match ending? {
                Ending::Converged if attempt.route == Route::FromOpenLoop => {
                    let strategy = BarrierStrategy::resume(problem, it);
                    let direct = Attempt { route: Route::Direct, ..attempt };
                    it.uses_adjoint = problem.options.method == Method::Newton;
                    run = Run::new(problem, it, direct, strategy, 0.0);
                    run.finish(problem, it, tools, log, false)
                }
                Ending::Converged => run
                    .follow_exactly(problem, it, tools, log, Entry::OpenLoop)
                    .map(|reached| match reached {
                        Reached::Equilibrium => Ending::Converged,
                        Reached::Reaction(reaction) => {
                            self.outcome.continuation = Some(reaction);
                            Ending::Stalled
                        }
                    }),
                ending => return Ok(if ending.is_limit() { ending } else { Ending::Stalled }),
            };
        self.note_floors(&run);
        ending
    }

    fn note_floors(&mut self, run: &Run) {
        self.outcome.floor = run.strategy.floor(self.problem, self.it);
        self.outcome.lowest_barrier = run.strategy.lowest_for_warm_starts(self.problem, self.it);
    }
}
