//! One solve: where it starts, and when it must end.

use std::time::Instant;

use pyo3::prelude::*;
use stagewise::{Guess, Progress, Request, Solution};
use stagewise_runtime::input::milliseconds;
use stagewise_runtime::{Assignment, Result, Session};

use crate::boundary::{InputError, Watch};
use crate::solved::Solved;
use crate::values::{Json, Numbers};

/// Python gives it as a tuple, in this order.
pub struct Start {
    pub x0: Option<Numbers>,
    pub inputs: Vec<Assignment>,
    controls: Option<Numbers>,
    pub states: Option<Numbers>,
    earlier: Option<Py<Solved>>,
    pub deadline: Option<Instant>,
    estimates: bool,
}

impl FromPyObject<'_, '_> for Start {
    type Error = PyErr;

    fn extract(tuple: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let began = Instant::now();
        let (x0, inputs, controls, states, earlier, allowed, estimates) = tuple.extract()?;
        let inputs = Option::map_or(inputs, Vec::new(), Json::assignments);
        let allowed =
            Option::map(allowed, milliseconds).transpose().map_err(InputError::new_err)?;
        let deadline = allowed.map(|allowed| began + allowed);
        Ok(Self { x0, inputs, controls, states, earlier, deadline, estimates })
    }
}

impl Start {
    /// Whether the caller chose the guess.
    pub fn has_guess(&self) -> bool {
        self.controls.is_some() || self.states.is_some() || self.earlier.is_some()
    }

    /// The caller's guess, or else the game's.
    pub fn guess(&self) -> Guess<'_> {
        match (&self.earlier, &self.controls) {
            (Some(earlier), _) => Guess::Warm { plan: &earlier.get().solution.plan, advance: 0 },
            (None, Some(controls)) => Guess::Controls(&controls.0),
            (None, None) => Guess::Game,
        }
    }

    /// Solves from `guess`. A session that `asks_more` may show no progress from which to poll, but
    /// takes far longer than the start of a thread.
    pub fn solve(
        &self,
        session: &mut Session,
        guess: Guess<'_>,
        asks_more: bool,
        watch: &mut Watch<'_>,
    ) -> Result<Solution> {
        let interrupt = watch.interrupt;
        let mut solve = |poll: &mut dyn FnMut()| {
            let mut observer = |Progress { iteration: line, .. }: Progress<'_>| {
                let (step, residual) = (line.iteration, line.residual);
                tracing::info!(step, costs = ?line.costs, residual, "iteration");
                poll();
            };
            let mut request = Request::default().guess(guess).estimate(self.estimates);
            if let Some(state) = &self.x0 {
                request = request.initial_state(&state.0);
            }
            if let Some(states) = &self.states {
                request = request.guess_states(&states.0);
            }
            if let Some(deadline) = self.deadline {
                request = request.deadline(deadline);
            }
            session.solve(request.interrupt(interrupt).observer(&mut observer))
        };
        if asks_more { watch.beside(|| solve(&mut || ())) } else { solve(&mut || watch.poll()) }
    }
}
