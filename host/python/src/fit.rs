//! Estimating inputs from observations.

use std::sync::atomic::AtomicBool;

use pyo3::prelude::*;
use stagewise::Guess;
use stagewise_runtime::input::Sketch;
use stagewise_runtime::output::fit;
use stagewise_runtime::{FitOptions, Observations, Result, Session};

use crate::solved::Solved;
use crate::start::Start;
use crate::values::Numbers;

/// The observed states and controls, the names to estimate, the noise, and the most steps.
#[derive(FromPyObject)]
pub struct Task(Numbers, Numbers, Vec<String>, Vec<(String, f64)>, Option<usize>);

/// The fit as JSON and for people, and the equilibrium under its estimates.
pub type Fitted = (String, String, Solved);

impl Task {
    pub fn run(
        self,
        session: &mut Session,
        start: &Start,
        interrupt: &AtomicBool,
    ) -> Result<Fitted> {
        let Self(Numbers(states), Numbers(controls), names, noise, max_steps) = self;
        let guessed = match start.guess() {
            Guess::Warm { plan, .. } => Some(plan.controls.clone()),
            Guess::Controls(controls) => Some(controls.into()),
            _ => None,
        };
        let guess = Sketch::new(guessed, start.states.as_ref().map(|states| states.0.clone()));
        let mut options = FitOptions::default();
        options.initial_state = start.x0.as_ref().map(|state| &state.0[..]);
        (options.guess, options.noise) = (Some(&guess), &noise);
        (options.deadline, options.interrupt) = (start.deadline, Some(interrupt));
        options.max_steps = max_steps.unwrap_or(options.max_steps);
        let found = session.fit(&Observations::new(states, controls), &names, &options)?;
        let (json, text) = (fit::json(session, &found).to_string(), fit::render(session, &found));
        Ok((json, text, Solved::new(found.solution, session)))
    }
}
