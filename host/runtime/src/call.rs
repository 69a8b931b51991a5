//! What one solve is asked, by any front end.

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use stagewise::{Description, Progress, Request};

use crate::input::{Assignment, Sketch, check_state};
use crate::{Error, Result};

/// One solve's start, inputs and limits. The default solves the game as it stands.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Call {
    /// The measured state. A planner's default is the one that its plan expects after `advance` stages.
    pub x0: Option<Vec<f64>>,
    /// Changes to the inputs. In a planner they last until they are changed again.
    pub inputs: Vec<Assignment>,
    /// Where to begin. In a planner, it takes the place of the warm start.
    pub guess: Sketch,
    /// Whether a search that is lost may begin again from a disturbed guess, if not as the settings say.
    pub restart: Option<bool>,
    /// Whether to estimate the sizes of the approximations.
    pub estimate: bool,
    /// The inputs, or `x0`, by which the result is differentiated, beside those of the settings.
    pub sensitivity: Vec<String>,
    /// The time allowed.
    pub deadline: Option<Duration>,
    /// For a planner: the name of the warm start to use and to replace.
    pub plan: String,
    /// For a planner: how many stages have passed since that name was last solved. It may be a fraction.
    pub advance: f64,
    /// For a planner: whether `advance` counts from the last solve that did not fail, so that it is
    /// the caller who adds up the advances of those that did.
    pub advance_spans_failures: bool,
    /// For a planner: where to begin if there is no warm start, or it fails.
    pub cold_guess: Sketch,
}

/// How a caller follows a solve, and ends it.
#[derive(Default)]
pub struct Hooks<'a> {
    /// See [`Request::interrupt`].
    pub interrupt: Option<&'a AtomicBool>,
    /// See [`Request::observer`].
    pub observer: Option<&'a mut dyn FnMut(Progress<'_>)>,
}

impl Hooks<'_> {
    /// Logs an iteration, as an observer may.
    pub fn log(Progress { iteration: line, .. }: &Progress<'_>) {
        let (step, residual, shift) = (line.iteration, line.residual, line.shift);
        tracing::info!(step, costs = ?line.costs, residual, shift, "iteration");
    }
}

impl Call {
    /// Checks its start and its advance. It allocates only to refuse.
    pub fn check(&self, game: &Description) -> Result<()> {
        if !(self.advance.is_finite() && self.advance >= 0.0) {
            let advance = self.advance;
            return Err(Error::Input(format!(
                "`advance` must be a number of stages, 0 or more, not {advance}"
            )));
        }
        self.x0.as_ref().map_or(Ok(()), |x0| check_state("x0", x0, game))
    }

    /// All that it asks of the solver but the guess, for a call that `began` then.
    pub(crate) fn request<'a>(&'a self, began: Instant, hooks: &'a mut Hooks<'_>) -> Request<'a> {
        let mut request = Request::default().estimate(self.estimate);
        if let Some(x0) = &self.x0 {
            request = request.initial_state(x0);
        }
        if let Some(deadline) = self.deadline.and_then(|allowed| began.checked_add(allowed)) {
            request = request.deadline(deadline);
        }
        if let Some(flag) = hooks.interrupt {
            request = request.interrupt(flag);
        }
        match &mut hooks.observer {
            Some(observer) => request.observer(observer),
            None => request,
        }
    }
}
