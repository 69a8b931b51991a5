//! Holds a game's closed form against the solver.

use serde::Serialize;
use stagewise::{Guess, Options, Request, Solver, Status};

use crate::model::Model;
use crate::{Result, memory, text};

/// The largest gap, as a share of the largest number in the answer or of 1: a hundred times the
/// solver's own tolerance.
const TOLERANCE: f64 = 1e-6;

/// How one solve compares with the closed form.
#[derive(Serialize)]
pub struct Comparison {
    method: String,
    equilibrium: String,
    status: String,
    /// The largest difference in controls, feedback gains and costs.
    gap: f64,
    pub passed: bool,
}

impl Comparison {
    /// Solves from `start` and `guess`, if the game has a closed form for that equilibrium.
    pub fn new(
        model: &mut Model,
        options: Options,
        start: &[f64],
        guess: &[f64],
    ) -> Result<Option<Self>> {
        if !model.instance().plugin().offers_closed_form() {
            return Ok(None);
        }
        memory::admit(model, &options, 1)?;
        let Options { method, equilibrium, .. } = options;
        let Some(exact) = model.instance_mut().closed_form(equilibrium, start)? else {
            return Ok(None);
        };
        let request = Request::default().initial_state(start).guess(Guess::Controls(guess));
        let solution =
            Solver::new(model.whole_description(), options)?.solve(model.game(), request)?;

        let agrees = |exact: &[f64], found: &[f64]| {
            let size = found.iter().fold(1.0, |most, x| x.abs().max(most));
            exact.iter().zip(found).all(|(a, b)| (a - b).abs() <= TOLERANCE * size)
        };
        let costs: Vec<_> = solution.players.iter().map(|player| player.cost).collect();
        Ok(Some(Self {
            method: method.to_string(),
            equilibrium: equilibrium.to_string(),
            status: solution.status.to_string(),
            gap: exact.gap(&solution),
            passed: solution.status == Status::Converged
                && agrees(&exact.controls, &solution.plan.controls)
                && agrees(&exact.gains, &solution.plan.gains)
                && agrees(&exact.costs, &costs),
        }))
    }

    /// The outcome in words.
    pub fn words(&self) -> String {
        let Self { method, equilibrium, status, .. } = self;
        let gap = text::magnitude(self.gap);
        format!("the {equilibrium} solve by {method} ends as {status}, with a gap of {gap}")
    }
}
