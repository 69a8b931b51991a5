//! A game together with a solver that has room for it.

use std::borrow::Cow;
use std::mem::take;
use std::path::Path;
use std::time::Instant;

use serde_json::Value;
use stagewise::{
    Constant, Findings, Options, Plan, Question, Request, Room, Settings, Solution, Solver,
    Verification,
};

use crate::halting::NEVER;
use crate::verification::{self, VERIFYING_SOLVERS};
use crate::{Call, Error, Hooks, Model, Outcome, Result, Review, Terms, memory, question};

/// A game and its solver, for any number of solves.
pub struct Session {
    pub(crate) model: Model,
    pub(crate) solver: Solver,
    pub(crate) terms: Terms,
    /// What the question added to the last [`Solution`]. An [`Outcome`] has its own.
    pub(crate) findings: Findings,
    /// For a request with its helper variables.
    room: Room,
}

impl Session {
    /// Allocates the solver, or refuses at once if the memory is not there.
    pub fn new(model: Model, options: Options) -> Result<Self> {
        Ok(Self {
            solver: solver(&model, &options)?,
            room: model.view().map(|view| view.room(model.whole_description())).unwrap_or_default(),
            model,
            terms: Terms { options, ..Terms::default() },
            findings: Findings::default(),
        })
    }

    /// The same, for all that a user can set.
    pub fn with_settings(model: Model, settings: &Settings) -> Result<Self> {
        let terms = Terms::of(settings)?;
        let mut session = Self::new(model, terms.options.clone())?;
        session.set_terms(terms).map(|()| session)
    }

    /// Replaces the solver by one with these options, or changes nothing.
    pub fn set_options(&mut self, options: Options) -> Result<()> {
        self.set_terms(Terms { options, ..self.terms.clone() })
    }

    /// Has every solve from now on answer this question, and returns the one before.
    pub fn ask(&mut self, question: Question) -> Result<Question> {
        let before = self.terms.question.clone();
        self.set_terms(Terms { question, ..self.terms.clone() }).map(|()| before)
    }

    /// Has every result from now on hold the [`Session::sensitivities`] to these names.
    pub fn ask_sensitivities(&mut self, names: &[impl AsRef<str>]) -> Result<()> {
        let sensitivity = names.iter().map(|name| name.as_ref().into()).collect();
        self.set_terms(Terms { sensitivity, ..self.terms.clone() })
    }

    /// Checks `terms` against the game. A refusal changes nothing.
    pub(crate) fn set_terms(&mut self, terms: Terms) -> Result<()> {
        let (own, whole) = (self.model.description(), self.model.whole_description());
        if let Some(Constant { name, .. }) = own.constants.first() {
            if terms.question.markov.is_some() {
                return Err(Error::Input(format!(
                    "a Markov policy is tabulated over the game's own states, but would depend on \
                     the constant `{name}` too; {}",
                    terms.options.spelling.of("ask for {equilibrium=feedback}")
                )));
            }
            if terms.question.stationary {
                return Err(Error::Input(format!(
                    "a stationary game is the same at every stage, but the constant `{name}` is \
                     chosen at stage 0; make it an input, or solve over a long horizon"
                )));
            }
        }
        if terms.question.markov.is_some() && own.state_count() != whole.state_count() {
            return Err(Error::Input(
                "a Markov policy is tabulated over the game's own states, but `previous` has added \
                 one; write it as a state of your own"
                    .into(),
            ));
        }
        terms.question.validate(whole, &terms.options)?;
        terms.differentiable_by(own, &terms.sensitivity)?;
        if terms.options != self.terms.options {
            self.solver = solver(&self.model, &terms.options)?;
        }
        self.terms = terms;
        Ok(())
    }

    /// The game.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The game, to change its inputs.
    pub fn model_mut(&mut self) -> &mut Model {
        &mut self.model
    }

    /// The solver's options.
    pub fn options(&self) -> &Options {
        &self.terms.options
    }

    /// How many such sessions fit in memory at once, if that is known.
    #[doc(hidden)]
    pub fn capacity(&self, verifies: bool) -> Option<usize> {
        let solvers = memory::capacity(&self.model, self.options())?;
        (solvers / (1 + u128::from(verifies) * VERIFYING_SOLVERS)).try_into().ok()
    }

    /// Makes one solve, which follows no other. The call's inputs hold for it alone.
    pub fn call(&mut self, call: &Call, mut hooks: Hooks<'_>) -> Result<Outcome> {
        let (began, mut outcome) = (Instant::now(), Outcome::around(Solution::empty()));
        let before = self.begin(call)?;
        let mut request = call.guess.guide(call.request(began, &mut hooks));
        if let Some(may) = call.restart.or(self.terms.restart) {
            request = request.may_restart(may);
        }
        let solved = self.attempt(call, request, &mut outcome);
        solved.and(self.restore(before)).map(|()| outcome)
    }

    /// Checks a call and sets its inputs. Returns the inputs as they were, if it has any.
    pub(crate) fn begin(&mut self, call: &Call) -> Result<Option<Vec<f64>>> {
        call.check(self.model.description())?;
        self.terms.differentiable_by(self.model.description(), &call.sensitivity)?;
        if call.inputs.is_empty() {
            return Ok(None);
        }
        let before = self.model.input_numbers().to_vec();
        self.model.set_inputs(&call.inputs).map(|()| Some(before))
    }

    pub(crate) fn restore(&mut self, inputs: Option<Vec<f64>>) -> Result<()> {
        inputs.map_or(Ok(()), |inputs| self.model.replace_inputs(&inputs))
    }

    /// Makes one of the solves of `call`, in the memory of `outcome`.
    pub(crate) fn attempt(
        &mut self,
        call: &Call,
        request: Request<'_>,
        outcome: &mut Outcome,
    ) -> Result<()> {
        self.solve_into(request, &mut outcome.solution)?;
        (outcome.findings, outcome.terms) = (take(&mut self.findings), self.terms.clone());
        outcome.terms.sensitivity.extend_from_slice(&call.sensitivity);
        self.model.input_numbers().clone_into(&mut outcome.inputs);
        Ok(())
    }

    /// Stands as it did for `outcome`, for as long as the review lasts.
    pub fn review<'a>(&'a mut self, outcome: &'a Outcome) -> Result<Review<'a>> {
        Review::new(self, outcome)
    }

    /// Solves, and adds to the verdict what the solver cannot know.
    pub fn solve(&mut self, request: Request<'_>) -> Result<Solution> {
        let mut solution = Solution::empty();
        self.solve_into(request, &mut solution).map(|()| solution)
    }

    /// A solution with room for any result of this session, for [`Session::solve_into`].
    pub fn reserve_solution(&self) -> Solution {
        let mut solution = self.solver.reserve_solution();
        self.model.reserve(&mut solution.plan);
        self.model.view().inspect(|view| view.reserve_unpacked(&mut solution.constraint_values));
        solution
    }

    /// As [`Session::solve`], but reuses the memory of `solution`.
    ///
    /// With one from [`Session::reserve_solution`] and no question or estimate, a warm solve allocates
    /// nothing. For a game with soft constraints, constants or `previous`, there must then be no observer.
    pub fn solve_into(&mut self, request: Request<'_>, solution: &mut Solution) -> Result<()> {
        let Self { model, solver, terms, findings, room } = self;
        let view = model.view();
        let mut solve = |model: &mut Model, request: Request<'_>| -> Result<()> {
            *findings = Findings::default();
            if terms.question.is_plain() {
                return Ok(solver.solve_into(model.game(), request, solution)?);
            }
            let answer = question::answer(&terms.question, model, &terms.options, request)?;
            (*findings, *solution) = (answer.findings, answer.solution);
            Ok(())
        };
        if let Some(view) = view {
            view.widen_request(model.game(), request, room)?.with(|it| solve(model, it))?;
            view.narrow(solution);
            question::narrow(&view, findings);
        } else {
            solve(model, request)?;
        }
        if let Some(orders) = model.differenced_orders() {
            solution.note_finite_differences(orders);
        }
        Ok(())
    }

    /// What the question added to the last solution.
    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    /// The last solution as an outcome, under the inputs as they now stand.
    pub fn outcome(&self, solution: Solution) -> Outcome {
        let (findings, terms) = (self.findings.clone(), self.terms.clone());
        let inputs = self.model.input_numbers().to_vec();
        Outcome { solution, findings, terms, inputs, is_warm: false }
    }

    /// [`Review::json`] of the last solution.
    pub fn json(&mut self, solution: &Solution) -> Result<Value> {
        self.review(&self.outcome(solution.clone()))?.json()
    }

    /// [`Review::save`] of the last solution.
    pub fn save(&mut self, solution: &Solution, path: impl AsRef<Path>) -> Result<()> {
        self.review(&self.outcome(solution.clone()))?.save(path)
    }

    /// Judges a plan under this session's terms.
    pub fn verify(&mut self, plan: &Plan) -> Result<Verification> {
        verification::verify(&mut self.model, &self.terms, plan, NEVER)
    }

    /// `plan` as [`Model::game`] has it, with any helper variables.
    #[doc(hidden)]
    pub fn whole_plan<'a>(&mut self, plan: &'a Plan) -> Result<Cow<'a, Plan>> {
        let Some(view) = self.model.view() else { return Ok(Cow::Borrowed(plan)) };
        Ok(view.whole(self.model.game(), plan)?)
    }

    /// Destroys the game. Dropping it does the same, but cannot report a failure.
    pub fn close(self) -> Result<()> {
        self.model.close()
    }
}

fn solver(model: &Model, options: &Options) -> Result<Solver> {
    memory::admit(model, options, 1)?;
    Ok(Solver::new(model.whole_description(), options.clone())?)
}
