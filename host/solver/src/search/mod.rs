//! The search for an equilibrium: one loop for both methods and both equilibria.

mod attempts;
mod best;
mod crossover;
mod ending;
mod escape;
mod explain;
mod firmness;
mod kink;
mod levels;
mod propose;
mod published;
mod regulariser;
mod report;
mod restore;
mod settle;
mod stabilise;
mod stakes;
mod start;
mod step;
mod verdict;
mod watchdog;

use std::convert::Infallible;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

pub(crate) use ending::Ending;
use ending::{Flow, Stop};
pub(crate) use explain::{describe, equilibrium_name, violated};
use levels::Levels;
use regulariser::Regulariser;
pub(crate) use start::check;
use watchdog::Watchdog;

use crate::fault::{Evaluation, Undefined};
use crate::structure::Structure;
use crate::workspace::Workspace;
use crate::{Equilibrium, Error, Game, Options, Request, Solution, Timings};

/// After this fraction of the steps allowed, a search begins nothing that it may not finish.
const LATE: f64 = 0.7;
/// Before a deadline, a search keeps this many of its average passes in hand: one for the next step,
/// one for the way back to the best point, and one for those two being slower than the average.
const RESERVED_PASSES: f64 = 3.0;

/// One solve in progress.
pub(crate) struct Search<'a, 'r> {
    model: &'a mut dyn Game,
    game: &'a Structure,
    options: &'a Options,
    work: &'a mut Workspace,
    request: Request<'r>,

    regulariser: Regulariser,
    levels: Levels,
    watchdog: Watchdog,
    /// The relative size of the step proposed at the current point.
    residual: f64,
    /// The fraction of that step which keeps the slacks positive.
    room: f64,
    /// The relative size of the last step, if it was unshifted.
    trusted_length: f64,
    /// Whether the workspace's other pivots are the previous point's, unshifted.
    has_earlier_pivots: bool,
    /// Whether each open-loop step must also be one of descent for every player alone.
    is_wary: bool,
    /// Whether the dynamics are taken to amplify errors exponentially. Then their curvature is
    /// weighed as DDP does and fades under a shift, which is relative to a pass with whole gains.
    is_unstable: bool,
    /// Whether the search has given the guess up for a disturbed one.
    is_disturbed: bool,
    /// Whether the verdict has asked for one more step, to see the pivots settle.
    has_hesitated: bool,
    /// Whether any point so far met the constraints.
    was_feasible: bool,
    escapes: usize,
    /// The size of the costs where they were last weighed for the barrier.
    weighed_at: f64,
    /// The merit of the best point, and whether that is the current one.
    best: Option<best::Merit>,
    is_at_best: bool,
    settled: Option<settle::Settled>,
    /// Where a step last left the game's domain.
    last_edge: Option<Undefined>,

    steps: usize,
    /// How many steps in a row were within the tolerance.
    still_steps: usize,
    /// The rounds of the loop since the last step.
    rounds: usize,
    passes: usize,
    started: Instant,
    timings: Timings,
}

impl<'a, 'r> Search<'a, 'r> {
    pub(crate) fn new(
        model: &'a mut dyn Game,
        game: &'a Structure,
        options: &'a Options,
        work: &'a mut Workspace,
        request: Request<'r>,
    ) -> Self {
        let started = Instant::now();
        work.history.clear();
        Self {
            model,
            game,
            options,
            work,
            request,
            regulariser: Regulariser::BOLD,
            levels: Levels::default(),
            watchdog: Watchdog::default(),
            residual: f64::NAN,
            room: 1.0,
            has_earlier_pivots: false,
            is_wary: false,
            is_unstable: false,
            is_disturbed: false,
            trusted_length: 0.0,
            has_hesitated: false,
            was_feasible: false,
            escapes: 0,
            weighed_at: 0.0,
            rounds: 0,
            still_steps: 0,
            best: None,
            is_at_best: true,
            settled: None,
            last_edge: None,
            steps: 0,
            passes: 0,
            started,
            timings: Timings::default(),
        }
    }

    pub(crate) fn run(mut self) -> Result<Solution, Error> {
        let Err(stop) = self.start().and_then(|()| match self.options.as_published {
            Some(lambda) => self.run_as_published(lambda),
            None => self.attempt(),
        });
        match stop {
            Stop::Ended(ending) => self.report(ending),
            Stop::Failed(error) => Err(error),
        }
    }

    /// The loop. Every phase may end it, the verdict with [`Ending::Converged`].
    fn iterate(&mut self) -> Flow<Infallible> {
        loop {
            self.propose()?;
            self.take_note();
            if self.lower_floor() || self.lower_barrier() || self.cross_over() || self.firm_up() {
                continue;
            }
            if (self.is_stationary() || self.is_resting())
                && self.judge()? == verdict::Next::Propose
            {
                continue;
            }
            if self.keep_watch()? == verdict::Next::Propose {
                continue;
            }
            self.check_limits()?;
            self.step()?;
        }
    }

    fn check_limits(&mut self) -> Flow<()> {
        if self.request.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Ending::Interrupted.stop();
        }
        if self.steps >= self.options.max_iterations {
            return Ending::MaxIterations.stop();
        }
        if self.is_out_of_time() { Ending::Deadline.stop() } else { Ok(()) }
    }

    /// Whether there is no time to go on, and then to return to the best point.
    fn is_out_of_time(&self) -> bool {
        self.request.deadline.is_some_and(|deadline| {
            let now = Instant::now();
            now + (now - self.started).mul_f64(RESERVED_PASSES / self.passes.max(1) as f64)
                >= deadline
        })
    }

    /// Evaluates the derivatives along the current trajectory.
    fn differentiate(&mut self) -> Evaluation {
        let _span = tracing::debug_span!("derivatives").entered();
        let Workspace { derivatives, current, .. } = self.work;
        timed(&mut self.timings.derivatives, || {
            derivatives.evaluate(self.model, self.game, current)
        })
    }

    /// Evaluates them again at a point where they were defined before.
    fn differentiate_again(&mut self) -> Flow<()> {
        self.differentiate()?.or_else(|undefined| Ending::Undefined(undefined).stop())
    }

    /// About how long the proposed step would be without its shift.
    fn unshifted_residual(&self) -> f64 {
        self.residual * (1.0 + self.regulariser.ratio)
    }

    /// Whether only one player decides, whose cost every step should then lower.
    fn is_alone(&self) -> bool {
        self.work.pass.scope.deciders.len() == 1
    }

    fn is_feedback(&self) -> bool {
        self.work.pass.scope.equilibrium == Equilibrium::Feedback
    }

    /// Whether the others' gains enter each player's conditions, which Newton's method cannot see.
    fn converges_linearly(&self) -> bool {
        self.work.anderson.is_some()
    }

    fn is_constrained(&self) -> bool {
        self.game.constraints > 0
    }
}

fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let result = work();
    *total += started.elapsed();
    result
}
