//! Questions beyond one equilibrium over one horizon.
//!
//! Each is a layer that asks the one below it, and knows only [`Game`] and [`Solver`]:
//!
//! ```text
//! starts ─▶ stationary ─▶ cooperation ─▶ markov ─▶ Solver
//! ```

mod cooperation;
mod markov;
mod play;
mod starts;
mod stationary;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

pub use cooperation::Cooperation;
pub use markov::PolicyTable;
pub use starts::Found;
pub use stationary::SteadyState;

use serde::{Deserialize, Serialize};

use crate::api::{
    Description, Diagnosis, Equilibrium, Error, Game, Guess, Options, Progress, Question, Request,
    Solution, Status,
};
use crate::solver::Solver;

/// A solution, and what else a [`Question`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The verdict, the path and each player's own cost.
    pub solution: Solution,
    /// The rest.
    pub findings: Findings,
}

/// What each part of a [`Question`] adds to a solution.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Findings {
    /// The Markov policies, unless no induction came to its end.
    pub policy: Option<PolicyTable>,
    /// Where the infinite path comes to rest, if it does.
    pub steady_state: Option<SteadyState>,
    /// What cooperation is worth.
    pub cooperation: Option<Cooperation>,
    /// The distinct equilibria, in the order of the starts that first found them.
    pub equilibria: Option<Vec<Found>>,
}

impl From<Solution> for Answer {
    fn from(solution: Solution) -> Self {
        Self { solution, findings: Findings::default() }
    }
}

impl Answer {
    fn is_converged(&self) -> bool {
        self.solution.status == Status::Converged
    }

    fn was_cut_short(&self) -> bool {
        matches!(self.solution.status, Status::Deadline | Status::Interrupted)
    }

    fn costs(&self) -> Vec<f64> {
        self.solution.players.iter().map(|player| player.cost).collect()
    }

    /// Gives it another verdict than that of the solve it came from.
    fn conclude(&mut self, diagnosis: Option<Diagnosis>, message: String) {
        let solution = &mut self.solution;
        solution.status = diagnosis.map_or(Status::Converged, |found| found.cause.status());
        (solution.diagnosis, solution.message) = (diagnosis, message);
        solution.advice.take_if(|_| diagnosis.is_none());
    }

    /// Counts the work of another solve as its own.
    fn count(&mut self, other: &Self) {
        self.solution.iterations += other.solution.iterations;
        self.solution.passes += other.solution.passes;
    }
}

impl Question {
    /// Whether it asks no more than a [`Solver`] answers.
    pub fn is_plain(&self) -> bool {
        *self == Self::default()
    }

    /// Checks that its parts fit each other, the settings and the game.
    pub fn validate(&self, game: &Description, options: &Options) -> Result<(), Error> {
        let refuse = |message: &str| Err(Error::Input(message.into()));
        if options.as_published.is_some() && !self.is_plain() {
            return refuse("the published algorithm gives one feedback solution, and nothing else");
        }
        if let Some(markov) = &self.markov {
            if options.equilibrium != Equilibrium::Feedback {
                return refuse("a Markov equilibrium is a feedback one: drop open-loop");
            }
            if self.starts.is_some() {
                return refuse("several starts need the feedback or the open-loop equilibrium");
            }
            markov.validate(game)?;
        }
        if self.starts.is_some_and(|starts| starts.count == 0) {
            return refuse("there must be at least one start");
        }
        self.cooperate.as_ref().map_or(Ok(()), |weights| cooperation::validate(weights, game))
    }

    /// Answers it. As with a [`Solver`], finding nothing is a status and no error.
    pub fn answer(
        &self,
        game: &mut dyn Game,
        options: &Options,
        request: Request<'_>,
    ) -> Result<Answer, Error> {
        self.answer_with_copies(game, &mut [], options, request)
    }

    /// The same, with one more thread for each copy of the game. Only [`Starts`](crate::Starts) uses
    /// them, and its answer does not depend on how many there are.
    pub fn answer_with_copies(
        &self,
        game: &mut dyn Game,
        copies: &mut [&mut (dyn Game + Send)],
        options: &Options,
        request: Request<'_>,
    ) -> Result<Answer, Error> {
        let began = Instant::now();
        options.validate()?;
        game.description().validate()?;
        self.validate(game.description(), options)?;
        let Request {
            constants: _,
            initial_state,
            guess,
            states,
            may_restart,
            deadline,
            interrupt,
            observer,
            ..
        } = request;
        // The other questions make many solves, and show the approximations of few.
        let estimates =
            request.estimates && self.markov.is_none() && self.starts.is_none() && !self.stationary;
        let states = states.filter(|_| !self.stationary);
        let own = game.description().initial_state.clone();
        let start = initial_state.unwrap_or(&own);
        if start.len() != own.len() || start.iter().any(|x| !x.is_finite()) {
            let count = own.len();
            return Err(Error::Input(format!("the initial state must be {count} finite numbers")));
        }
        let ask =
            Ask { options, start, guess, states, may_restart, estimates, deadline, interrupt };
        let observer = observer.map(|observer| observer as &mut dyn FnMut(Progress<'_>));
        let mut answer = match self.starts {
            Some(starts) => {
                let once: &(dyn Layer + Sync) = &|g, a, o| self.once(g, a, o);
                starts.search(game, copies, ask, observer, once)?
            }
            None => self.once(game, ask, observer)?,
        };
        let solution = &mut answer.solution;
        solution.timings.solve = began.elapsed().saturating_sub(solution.timings.estimate);
        Ok(answer)
    }

    fn once(&self, game: &mut dyn Game, ask: Ask<'_>, observer: Observer<'_>) -> Reply {
        let rivals: &dyn Layer = &|game, ask, observer| match &self.markov {
            Some(markov) => markov.solve(game, ask),
            None => ask.solve(game, observer),
        };
        let Some(weights) = &self.cooperate else {
            return self.over_the_horizon(game, ask, observer, rivals);
        };
        let planner: &dyn Layer = &|g, a, o| cooperation::plan(g, weights, a, o, self.planner());
        let planner: &dyn Layer = &|g, a, o| self.over_the_horizon(g, a, o, planner);
        let rivals: &dyn Layer = &|g, a, o| self.over_the_horizon(g, a, o, rivals);
        cooperation::compare(game, weights, ask, observer, planner, rivals)
    }

    /// A player alone has one problem under every equilibrium, which open loop solves fastest.
    fn planner(&self) -> impl Layer {
        |game: &mut dyn Game, ask: Ask<'_>, observer: Observer<'_>| match &self.markov {
            Some(markov) => markov.solve(game, ask),
            None => {
                let options = Options { equilibrium: Equilibrium::OpenLoop, ..ask.options.clone() };
                Ask { options: &options, ..ask }.solve(game, observer)
            }
        }
    }

    fn over_the_horizon(
        &self,
        game: &mut dyn Game,
        ask: Ask<'_>,
        observer: Observer<'_>,
        finite: &dyn Layer,
    ) -> Reply {
        if !self.stationary {
            return finite(game, ask, observer);
        }
        let accuracy =
            self.markov.as_ref().map_or(ask.options.tolerance, |m| m.accuracy_under(ask.options));
        stationary::solve(game, ask, accuracy, finite)
    }
}

type Reply = Result<Answer, Error>;
type Observer<'a> = Option<&'a mut dyn FnMut(Progress<'_>)>;

/// A way to solve a game.
trait Layer: Fn(&mut dyn Game, Ask<'_>, Observer<'_>) -> Reply {}

impl<F: Fn(&mut dyn Game, Ask<'_>, Observer<'_>) -> Reply> Layer for F {}

/// A [`Request`] and its settings, in a form that serves any number of solves.
#[derive(Clone, Copy)]
struct Ask<'a> {
    options: &'a Options,
    start: &'a [f64],
    guess: Guess<'a>,
    states: Option<&'a [f64]>,
    may_restart: Option<bool>,
    estimates: bool,
    deadline: Option<Instant>,
    interrupt: Option<&'a AtomicBool>,
}

impl Ask<'_> {
    fn solve(self, game: &mut dyn Game, observer: Observer<'_>) -> Reply {
        let mut request = Request::default().initial_state(self.start).guess(self.guess);
        (request.deadline, request.interrupt) = (self.deadline, self.interrupt);
        (request.states, request.may_restart) = (self.states, self.may_restart);
        request.estimates = self.estimates;
        if let Some(observer) = observer {
            request = request.observer(observer);
        }
        let mut solver = Solver::new(game.description(), self.options.clone())?;
        solver.solve(game, request).map(Answer::from)
    }

    /// The limit that has been met, if any.
    fn limit(self) -> Option<Status> {
        if self.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Some(Status::Interrupted);
        }
        self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Status::Deadline)
    }
}
