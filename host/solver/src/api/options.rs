//! What to solve for, and from where.

use std::fmt;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use crate::api::{Error, Plan, Progress};

/// How the curvature of the dynamics is weighted. Both methods reach the same equilibria.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// By the costates of the current trajectory.
    #[default]
    Newton,
    /// By the gradients of the value functions.
    Ddp,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Newton => "newton",
            Self::Ddp => "ddp",
        })
    }
}

/// What each player takes as given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Equilibrium {
    /// The others' policies, taken as affine in the state.
    #[default]
    Feedback,
    /// The others' control sequences.
    OpenLoop,
}

impl fmt::Display for Equilibrium {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Feedback => "feedback",
            Self::OpenLoop => "open-loop",
        })
    }
}

/// The settings of a [`Solver`](crate::Solver). Start from [`Options::default`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// Newton or DDP.
    pub method: Method,
    /// Feedback or open loop.
    pub equilibrium: Equilibrium,
    /// The largest step, relative to the size of the controls, that counts as converged.
    pub tolerance: f64,
    /// The most steps to take.
    pub max_iterations: usize,
    /// The barrier parameter at which to stop, in units of cost. By default it is low enough for the
    /// tolerance. Only inequality constraints have a barrier.
    pub barrier: Option<f64>,
    /// Runs the algorithm of Di and Lamperski to the letter, with this constant regularisation, for
    /// `max_iterations` full steps. It needs a feedback equilibrium and no constraints.
    pub as_published: Option<f64>,
    /// The most threads to use. Only large games use a second, and none a third. The results are the
    /// same with any number.
    pub threads: usize,
    /// The largest [`Approximation`](crate::Approximation) that is still [`Status::Converged`](crate::Status).
    /// If given, the approximations are always estimated.
    pub accuracy: Option<f64>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            equilibrium: Equilibrium::default(),
            tolerance: 1e-8,
            max_iterations: 500,
            barrier: None,
            as_published: None,
            threads: 1,
            accuracy: None,
        }
    }
}

impl Options {
    /// Checks that every setting is in range.
    pub fn validate(&self) -> Result<(), Error> {
        let refuse = |message: String| Err(Error::Input(message));
        if !(self.tolerance > 0.0 && self.tolerance < 1.0) {
            return refuse(format!(
                "the tolerance must lie between 0 and 1, not {}",
                self.tolerance
            ));
        }
        if let Some(barrier) = self.barrier.filter(|b| !(b.is_finite() && *b > 0.0)) {
            return refuse(format!("the barrier parameter must be positive, not {barrier}"));
        }
        if let Some(accuracy) = self.accuracy.filter(|a| !(a.is_finite() && *a > 0.0)) {
            return refuse(format!("the accuracy must be positive, not {accuracy}"));
        }
        match self.as_published {
            Some(lambda) if !(lambda.is_finite() && lambda >= 0.0) => {
                refuse(format!("the published regularisation must be 0 or more, not {lambda}"))
            }
            Some(_) if self.equilibrium == Equilibrium::OpenLoop => {
                refuse("the published algorithm is a feedback recursion: drop open-loop".into())
            }
            _ => Ok(()),
        }
    }
}

/// The controls from which a solve starts.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub enum Guess<'a> {
    /// The game's own guess.
    #[default]
    Game,
    /// One row of controls a stage.
    Controls(&'a [f64]),
    /// An earlier plan, moved on by some stages. Its horizon may differ; its numbers of states and
    /// controls may not. Its multipliers are used if they fit the game's constraints.
    Warm {
        /// The earlier plan.
        plan: &'a Plan,
        /// How many of its stages have passed.
        advance: usize,
    },
}

/// One solve's start and limits. The default is the game's own start and guess, without limits.
#[derive(Default)]
#[must_use]
pub struct Request<'a> {
    pub(crate) initial_state: Option<&'a [f64]>,
    pub(crate) guess: Guess<'a>,
    pub(crate) states: Option<&'a [f64]>,
    pub(crate) may_restart: Option<bool>,
    pub(crate) estimates: bool,
    pub(crate) is_real_time: bool,
    pub(crate) deadline: Option<Instant>,
    pub(crate) interrupt: Option<&'a AtomicBool>,
    pub(crate) observer: Option<&'a mut dyn FnMut(Progress<'_>)>,
    /// Whether only a point near the guess is of use, so that no other start is tried.
    pub(crate) stays_near: bool,
    /// Whether to judge the gains of a warm start's plan, of the same horizon, rather than find any;
    /// and if so, whether they meet the equalities exactly or by a penalty.
    pub(crate) holds_gains: Option<bool>,
}

impl<'a> Request<'a> {
    /// Starts from this state instead of the game's.
    pub fn initial_state(self, state: &'a [f64]) -> Self {
        Self { initial_state: Some(state), ..self }
    }

    /// Starts from these controls.
    pub fn guess(self, guess: Guess<'a>) -> Self {
        Self { guess, ..self }
    }

    /// Starts from these `horizon + 1` rows of states, which need not obey the dynamics. The first row
    /// is ignored, and so is all of it beside a warm start that can be followed.
    pub fn guess_states(self, states: &'a [f64]) -> Self {
        Self { states: Some(states), ..self }
    }

    /// Says whether a search that is lost may begin again from a disturbed guess, and so reach an
    /// equilibrium far from it. By default a cold start may, and a warm start may not.
    pub fn may_restart(self, may: bool) -> Self {
        Self { may_restart: Some(may), ..self }
    }

    /// Asks for the sizes of the [`Solution::approximations`](crate::Solution), unless they would take
    /// long. That also shows a player whose minimum the curvature of the others' policies undoes.
    pub fn estimate(self, estimates: bool) -> Self {
        Self { estimates, ..self }
    }

    /// Judges a cold solve as a warm one is judged, without the checks that allocate.
    #[doc(hidden)]
    pub fn real_time(self) -> Self {
        Self { is_real_time: true, ..self }
    }

    /// Returns the best trajectory so far rather than start a step that would end after this time.
    pub fn deadline(self, deadline: Instant) -> Self {
        Self { deadline: Some(deadline), ..self }
    }

    /// Returns the best trajectory so far once this flag is set.
    pub fn interrupt(self, flag: &'a AtomicBool) -> Self {
        Self { interrupt: Some(flag), ..self }
    }

    /// Shows the guess, and the trajectory after every step, to this function.
    pub fn observer(self, observer: &'a mut dyn FnMut(Progress<'_>)) -> Self {
        Self { observer: Some(observer), ..self }
    }
}
