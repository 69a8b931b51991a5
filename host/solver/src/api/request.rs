//! Where one solve starts, and when it must end.

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::{Plan, Progress};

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
    pub(crate) constants: Option<&'a [f64]>,
    pub(crate) may_restart: Option<bool>,
    pub(crate) estimates: bool,
    pub(crate) is_real_time: bool,
    pub(crate) deadline: Option<Instant>,
    pub(crate) interrupt: Option<&'a AtomicBool>,
    pub(crate) observer: Option<&'a mut dyn FnMut(Progress<'_>)>,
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

    /// Starts from these values of the [constants](crate::Description::constants). A warm start has its own.
    pub fn guess_constants(self, constants: &'a [f64]) -> Self {
        Self { constants: Some(constants), ..self }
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
