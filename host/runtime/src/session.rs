//! A game together with a solver that has room for it.

use stagewise::{Options, Plan, Request, Solution, Solver, Status, Verification};

use crate::model::Model;
use crate::output::{Report, differenced_orders};
use crate::{Result, memory};

/// Verifying takes one solver for all the players together, and one for the player who deviates.
const VERIFYING_SOLVERS: u128 = 2;

/// A game and its solver, for any number of solves.
pub struct Session {
    model: Model,
    solver: Solver,
}

impl Session {
    /// Allocates the solver, or refuses at once if the memory is not there.
    pub fn new(model: Model, options: Options) -> Result<Self> {
        memory::admit(model.description(), &options, 1)?;
        let solver = Solver::new(model.description(), options)?;
        Ok(Self { model, solver })
    }

    /// The game.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The game, to change its inputs.
    pub fn model_mut(&mut self) -> &mut Model {
        &mut self.model
    }

    /// The solver's settings.
    pub fn options(&self) -> &Options {
        self.solver.options()
    }

    /// How many such sessions fit in memory at once, if that is known.
    pub fn capacity(&self, verifies: bool) -> Option<usize> {
        let solvers = memory::capacity(self.model.description(), self.options())?;
        (solvers / (1 + u128::from(verifies) * VERIFYING_SOLVERS)).try_into().ok()
    }

    /// Solves, and adds to the verdict what the solver cannot know.
    pub fn solve(&mut self, request: Request<'_>) -> Result<Solution> {
        let mut solution = self.solver.solve(self.model.game(), request)?;
        qualify(&mut solution.message, &self.model);
        Ok(solution)
    }

    /// Gathers what a result is written from. A closed form can take longer than the solve, so it is
    /// computed only if it is wanted and the solve was not cut short.
    pub fn report<'a>(&'a mut self, solution: &'a Solution, wants_gap: bool) -> Result<Report<'a>> {
        let options = self.solver.options();
        let mut closed_form_gap = None;
        if wants_gap && !matches!(solution.status, Status::Deadline | Status::Interrupted) {
            let start = &solution.plan.states[..self.model.description().state_count()];
            let exact = self.model.instance_mut().closed_form(options.equilibrium, start)?;
            closed_form_gap = exact.map(|exact| exact.gap(solution));
        }
        Ok(Report { model: &self.model, options, solution, closed_form_gap })
    }

    /// Judges a plan with this session's settings.
    pub fn verify(&mut self, plan: &Plan) -> Result<Verification> {
        verify(&mut self.model, self.solver.options(), plan)
    }

    /// Destroys the game. Dropping it does the same, but cannot report a failure.
    pub fn close(self) -> Result<()> {
        self.model.close()
    }
}

/// Judges a plan, or refuses at once if the memory is not there.
pub fn verify(model: &mut Model, options: &Options, plan: &Plan) -> Result<Verification> {
    memory::admit(model.description(), options, VERIFYING_SOLVERS)?;
    let mut verification = stagewise::verify(model.game(), options, plan)?;
    qualify(&mut verification.message, model);
    Ok(verification)
}

/// Adds to a verdict that it rests on finite differences, if it does.
fn qualify(verdict: &mut String, model: &Model) {
    if let Some(orders) = differenced_orders(model) {
        let stop = if verdict.ends_with('.') { "" } else { "." };
        *verdict += &format!("{stop} The {orders} derivatives come from finite differences.");
    }
}
