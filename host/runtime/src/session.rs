//! A game together with a solver that has room for it.

use std::borrow::Cow;
use std::fmt::Write;
use std::mem::take;
use std::path::Path;

use serde_json::Value;
use stagewise::{
    Findings, Loss, Options, Parameter, Plan, Question, Request, Response, Solution, Solver,
    Status, Tangent, Verification, View,
};

use crate::model::Model;
use crate::output::json::Fields;
use crate::output::{Format, Iterates, Output, Report, differenced_orders};
use crate::sensitivity::{self, Named};
use crate::{Error, Gradient, Ledger, Result, Sensitivity, memory, question};

/// Verifying takes one solver for all the players together, and one for the player who deviates.
const VERIFYING_SOLVERS: u128 = 2;

/// A game and its solver, for any number of solves.
pub struct Session {
    model: Model,
    solver: Solver,
    question: Question,
    /// What the question added to the last solution.
    findings: Findings,
    /// Room for a start with its helper variables.
    whole_start: Vec<f64>,
    /// The names by which every result is differentiated.
    sensitivities: Vec<String>,
}

impl Session {
    /// Allocates the solver, or refuses at once if the memory is not there.
    pub fn new(model: Model, options: Options) -> Result<Self> {
        memory::admit(model.whole_description(), &options, 1)?;
        let solver = Solver::new(model.whole_description(), options)?;
        Ok(Self {
            whole_start: model.whole_description().initial_state.clone(),
            model,
            solver,
            question: Question::default(),
            findings: Findings::default(),
            sensitivities: Vec::new(),
        })
    }

    /// Has every solve from now on answer this question, and returns the one before.
    pub fn ask(&mut self, question: Question) -> Result<Question> {
        let states = [self.model.description(), self.model.whole_description()]
            .map(|game| game.state_count());
        if question.markov.is_some() && states[0] != states[1] {
            return Err(Error::Input(
                "a Markov policy is tabulated over the game's own states, but `previous`, or a soft \
                 constraint at the last stage, has added one; write it as a state of your own"
                    .into(),
            ));
        }
        question.validate(self.model.game().description(), self.solver.options())?;
        Ok(std::mem::replace(&mut self.question, question))
    }

    /// What the question added to the last solution.
    pub fn findings(&self) -> &Findings {
        &self.findings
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

    /// Replaces the solver by one with these settings, or changes nothing.
    pub fn set_options(&mut self, options: Options) -> Result<()> {
        let game = self.model.whole_description();
        memory::admit(game, &options, 1)?;
        self.question.validate(game, &options)?;
        self.solver = Solver::new(game, options)?;
        Ok(())
    }

    /// How many such sessions fit in memory at once, if that is known.
    #[doc(hidden)]
    pub fn capacity(&self, verifies: bool) -> Option<usize> {
        let solvers = memory::capacity(self.model.whole_description(), self.options())?;
        (solvers / (1 + u128::from(verifies) * VERIFYING_SOLVERS)).try_into().ok()
    }

    /// Solves, and adds to the verdict what the solver cannot know.
    pub fn solve(&mut self, request: Request<'_>) -> Result<Solution> {
        let mut solution = Solution::empty();
        self.solve_into(request, &mut solution).map(|()| solution)
    }

    /// A solution with room for any result of this session, for [`Session::solve_into`].
    pub fn reserve_solution(&mut self) -> Solution {
        let mut solution = self.solver.reserve_solution();
        if let Some(view) = self.model.view() {
            view.reserve(self.model.whole_description(), &mut solution.plan);
        }
        solution
    }

    /// As [`Session::solve`], but reuses the memory of `solution`.
    ///
    /// With one from [`Session::reserve_solution`] and no question or estimate, a warm solve allocates
    /// nothing. For a game with soft constraints or `previous`, the plan must then be a recent one of
    /// this session, and there must be no observer.
    pub fn solve_into(&mut self, request: Request<'_>, solution: &mut Solution) -> Result<()> {
        let Some(view) = self.model.view() else { return self.solve_whole(request, solution) };
        let mut start = take(&mut self.whole_start);
        let outcome = match view.widen_request(self.model.game(), request, &mut start) {
            Ok(request) => request.with(|request| self.solve_whole(request, solution)),
            Err(error) => Err(error.into()),
        };
        self.whole_start = start;
        outcome.map(|()| self.hide_helpers(solution))
    }

    /// The same for a request whose start and guess have their helper variables already.
    pub(crate) fn solve_widened(
        &mut self,
        request: Request<'_>,
        solution: &mut Solution,
    ) -> Result<()> {
        self.solve_whole(request, solution).map(|()| self.hide_helpers(solution))
    }

    fn hide_helpers(&mut self, solution: &mut Solution) {
        if let Some(view) = self.model.view() {
            view.narrow(solution);
            narrow_findings(&view, &mut self.findings);
        }
    }

    /// The plan of a recent solution with its helper variables, unless it has been forgotten.
    pub(crate) fn recent_plan<'a>(&'a self, solution: &'a Solution) -> Option<&'a Plan> {
        Some(solution.plan.whole.as_ref().map_or(&solution.plan, |whole| &whole.plan))
    }

    /// `plan` as [`Model::game`] has it, with any helper variables.
    #[doc(hidden)]
    pub fn whole_plan<'a>(&mut self, plan: &'a Plan) -> Result<Cow<'a, Plan>> {
        let Some(view) = self.model.view() else { return Ok(Cow::Borrowed(plan)) };
        Ok(view.whole(self.model.game(), plan)?)
    }

    /// Has every result from now on hold the [`Session::sensitivities`] to these names.
    pub fn ask_sensitivities(&mut self, names: &[impl AsRef<str>]) -> Result<()> {
        self.sensitivities = self.parameters(names)?.into_iter().map(|named| named.name).collect();
        Ok(())
    }

    /// The derivatives of a solution by each of these inputs, parts of inputs, or `x0`. The inputs
    /// must stand as they did for its solve.
    pub fn sensitivities(
        &mut self,
        solution: &Solution,
        names: &[impl AsRef<str>],
    ) -> Result<Vec<Sensitivity>> {
        let all = self.parameters(names)?;
        if let Some(reason) = sensitivity::obstacle(solution).or(all.is_empty().then(String::new)) {
            let game = self.model.description();
            return Ok(all.into_iter().map(|named| named.without(game, &reason)).collect());
        }
        let by: Vec<_> = all.iter().flat_map(|named| named.parameters.iter().copied()).collect();
        let mut tangents = &self.tangents(&solution.plan, &by)?[..];
        let gather = |named: Named| {
            let own = tangents.split_off(..named.parameters.len()).unwrap_or_default();
            named.gather(self.model.whole_description(), own)
        };
        Ok(all.into_iter().map(gather).collect())
    }

    /// The derivatives of a loss, through a solution, by all inputs and by the start. In open loop
    /// they take one sweep together.
    pub fn gradient(&mut self, solution: &Solution, loss: Loss<'_>) -> Result<Gradient> {
        self.must_be_plain()?;
        let (game, view) = (self.model.description(), self.model.view());
        let (horizon, own_states) = (game.horizon, game.state_count());
        if let reason @ Some(_) = sensitivity::obstacle(solution) {
            let [inputs, initial_state] =
                [game.input_count(), own_states].map(|n| vec![f64::NAN; n]);
            return Ok(Gradient { inputs, initial_state, reason });
        }
        let padded = match &view {
            Some(view) => Some((
                view.states().pad(
                    "the loss's derivatives by the states",
                    loss.states,
                    horizon + 1,
                )?,
                view.controls().pad(
                    "the loss's derivatives by the controls",
                    loss.controls,
                    horizon,
                )?,
            )),
            None => None,
        };
        let loss =
            padded.as_ref().map_or(loss, |(states, controls)| Loss { states, controls, ..loss });
        let plan = self.whole_plan(&solution.plan)?;
        let mut found = self.solver.gradient(self.model.game(), &plan, loss)?;
        found.initial_state.truncate(own_states);
        let reason =
            found.irregularity.map(|why| sensitivity::explain(why, self.model.whole_description()));
        Ok(Gradient { inputs: found.inputs, initial_state: found.initial_state, reason })
    }

    /// The numbers that these names stand for, if solutions can be differentiated by them.
    pub(crate) fn parameters(&self, names: &[impl AsRef<str>]) -> Result<Vec<Named>> {
        if !names.is_empty() {
            self.must_be_plain()?;
        }
        Named::all(self.model.description(), names)
    }

    /// The user's part of the derivatives of `plan`.
    pub(crate) fn tangents(&mut self, plan: &Plan, by: &[Parameter]) -> Result<Vec<Tangent>> {
        let plan = self.whole_plan(plan)?;
        let mut tangents = self.solver.tangents(self.model.game(), &plan, by)?;
        if let Some(view) = self.model.view() {
            tangents.iter_mut().for_each(|tangent| sensitivity::narrow(&view, tangent));
        }
        Ok(tangents)
    }

    fn must_be_plain(&self) -> Result<()> {
        let Question { markov, stationary, cooperate, .. } = &self.question;
        if markov.is_some() || *stationary || cooperate.is_some() {
            let why = "only a feedback or open-loop equilibrium over the game's own horizon has sensitivities";
            return Err(Error::Input(why.into()));
        }
        Ok(())
    }

    /// The outputs, stage costs and costates of a solution, under the inputs as they now stand.
    pub fn ledger(&mut self, solution: &Solution) -> Result<Ledger> {
        let response = match self.question {
            // The path that is shown goes on, and the sweep would have to start at its end.
            Question { stationary: true, .. } => None,
            Question { cooperate: Some(_), .. } => Some(Response::Planner),
            _ => Some(Response::Players(self.options().equilibrium)),
        };
        let plan = self.whole_plan(&solution.plan)?;
        Ledger::of(&mut self.model, &plan, response)
    }

    fn solve_whole(&mut self, request: Request<'_>, solution: &mut Solution) -> Result<()> {
        self.findings = Findings::default();
        if self.question.is_plain() {
            self.solver.solve_into(self.model.game(), request, solution)?;
        } else {
            let options = self.solver.options();
            let answer = question::answer(&self.question, &mut self.model, options, request)?;
            (self.findings, *solution) = (answer.findings, answer.solution);
        }
        if qualify(&mut solution.message, &self.model) {
            solution.note_finite_differences();
        }
        Ok(())
    }

    /// The whole result of the last solve, as `host --json` prints it.
    pub fn json(&mut self, solution: &Solution) -> Result<Value> {
        let report = self.report(solution, true)?;
        Ok(serde_json::to_value(Fields::ALL.of(&report)).expect("a result is valid JSON"))
    }

    /// Writes the result of the last solve to a `.json`, `.csv` or `.html` file, whole or not at all.
    pub fn save(&mut self, solution: &Solution, path: impl AsRef<Path>) -> Result<()> {
        let output = Output::check(path.as_ref(), None)?;
        let iterates = (output.format == Format::Html).then(|| Iterates::new(&self.model));
        output.write(&self.report(solution, true)?, &iterates.unwrap_or_default())
    }

    /// Gathers what a result is written from. A closed form can take longer than the solve, so it is
    /// computed only if it is wanted and the solve was not cut short.
    #[doc(hidden)]
    pub fn report<'a>(&'a mut self, solution: &'a Solution, wants_gap: bool) -> Result<Report<'a>> {
        self.report_of(
            solution,
            if wants_gap { Fields::ALL } else { Fields::ALL.without("closed_form_gap") },
        )
    }

    /// As [`Session::report`], working out only what these `fields` need.
    #[doc(hidden)]
    pub fn report_of<'a>(
        &'a mut self,
        solution: &'a Solution,
        fields: Fields,
    ) -> Result<Report<'a>> {
        let (game, plan) = (self.model.description(), &solution.plan);
        let sizes = [plan.states.len(), plan.controls.len(), solution.players.len()];
        if sizes
            != [
                (game.horizon + 1) * game.state_count(),
                game.horizon * game.control_count(),
                game.players.len(),
            ]
        {
            return Err(Error::Input("the solution is that of another game".into()));
        }
        let wants_outputs =
            fields.contains("outputs") && !self.model.instance().output_names().is_empty();
        let mut ledger = Ledger::default();
        if wants_outputs || fields.contains("stage_costs") || fields.contains("costates") {
            // The solution is worth more than what is tabulated from it.
            match self.ledger(solution) {
                Ok(found) => ledger = found,
                Err(why) => tracing::warn!(
                    "the result has no outputs, stage costs or costates: {}",
                    crate::text::plain(&why.to_string())
                ),
            }
        }
        let names = self.sensitivities.iter().filter(|_| fields.contains("sensitivities"));
        let sensitivities = self.sensitivities(solution, &names.cloned().collect::<Vec<_>>())?;
        let (options, mut closed_form_gap) = (self.solver.options(), None);
        let wants_gap = fields.contains("closed_form_gap")
            && self.model.view().is_none()
            && !self.question.stationary
            && self.question.cooperate.is_none();
        if wants_gap && !matches!(solution.status, Status::Deadline | Status::Interrupted) {
            let start = &solution.plan.states[..self.model.description().state_count()];
            let exact = self.model.instance_mut().closed_form(options.equilibrium, start)?;
            closed_form_gap = exact.map(|exact| exact.gap(solution));
        }
        let Self { model, question, findings, .. } = self;
        Ok(Report {
            model,
            options,
            question,
            solution,
            findings,
            ledger,
            sensitivities,
            closed_form_gap,
        })
    }

    /// Judges a plan with this session's settings.
    pub fn verify(&mut self, plan: &Plan) -> Result<Verification> {
        if self.question.stationary || self.question.cooperate.is_some() {
            let why = "only an equilibrium over the game's own horizon can be verified";
            return Err(Error::Input(why.into()));
        }
        verify(&mut self.model, self.solver.options(), plan)
    }

    /// Destroys the game. Dropping it does the same, but cannot report a failure.
    pub fn close(self) -> Result<()> {
        self.model.close()
    }
}

/// Judges a plan, or refuses at once if the memory is not there.
pub fn verify(model: &mut Model, options: &Options, plan: &Plan) -> Result<Verification> {
    memory::admit(model.whole_description(), options, VERIFYING_SOLVERS)?;
    let whole =
        model.view().map(|view| view.widen_to_verify(model.game(), options, plan)).transpose()?;
    let mut verification =
        stagewise::verify(model.game(), options, whole.as_ref().unwrap_or(plan))?;
    if qualify(&mut verification.message, model) && verification.status == Status::Converged {
        verification.approximations.push(stagewise::Approximation::FiniteDifferences(None));
    }
    Ok(verification)
}

fn narrow_findings(view: &View, findings: &mut Findings) {
    let mut rests = Vec::from_iter(&mut findings.steady_state);
    for found in findings.equilibria.iter_mut().flatten() {
        view.narrow(&mut found.solution);
        rests.extend(&mut found.steady_state);
    }
    for rest in rests {
        rest.states = view.states().narrow(&rest.states);
        rest.controls = view.controls().narrow(&rest.controls);
        rest.gains = view.gains().narrow(&rest.gains);
    }
    if let Some(policy) = &mut findings.policy {
        policy.controls = view.controls().narrow(&policy.controls);
    }
}

/// Adds to a verdict that it rests on finite differences, if it does, and returns whether it does.
fn qualify(verdict: &mut String, model: &Model) -> bool {
    let stop = if verdict.ends_with('.') { "" } else { "." };
    let orders = differenced_orders(model);
    orders
        .map(|orders| {
            write!(verdict, "{stop} The {orders} derivatives come from finite differences.")
        })
        .is_some()
}
