//! All that is worked out from an outcome, under the inputs and the terms of its own solve.

use std::path::Path;

use serde_json::Value;
use stagewise::{Loss, Status, Verification};

use crate::halting::{Halt, NEVER};
use crate::output::{Field, Fields, Format, Iterates, Output, Report, json};
use crate::sensitivity::is_solved;
use crate::{
    Error, Gradient, Ledger, Model, Outcome, Result, Sensitivity, Session, Terms, text,
    verification,
};

/// A session that stands as it did for one outcome. Dropping it puts the session back.
pub struct Review<'a> {
    session: &'a mut Session,
    outcome: &'a Outcome,
    inputs: Vec<f64>,
    terms: Terms,
    halt: Halt<'a>,
}

impl<'a> Review<'a> {
    pub(crate) fn new(session: &'a mut Session, outcome: &'a Outcome) -> Result<Self> {
        let (game, plan) = (session.model.description(), &outcome.plan);
        let sizes = [(game.horizon + 1) * game.state_count(), game.horizon * game.control_count()];
        if [plan.states.len(), plan.controls.len()] != sizes
            || outcome.players.len() != game.players.len()
        {
            return Err(Error::Input("the solution is that of another game".into()));
        }
        let (inputs, terms) = (session.model.input_numbers().to_vec(), session.terms.clone());
        let review = Self { session, outcome, inputs, terms, halt: NEVER };
        review.session.set_terms(outcome.terms.clone())?;
        review.session.model.replace_inputs(&outcome.inputs).map(|()| review)
    }

    /// Has long work end once `halt` says so: a sensitivity with that as its reason, and a gradient or
    /// a verification with an error.
    #[must_use]
    pub fn until(mut self, halt: Halt<'a>) -> Self {
        self.halt = halt;
        self
    }

    /// What is reviewed.
    pub fn outcome(&self) -> &'a Outcome {
        self.outcome
    }

    /// The game, with the outcome's inputs.
    pub fn model(&self) -> &Model {
        &self.session.model
    }

    /// The outputs, stage costs and costates.
    pub fn ledger(&mut self) -> Result<Ledger> {
        self.session.ledger(self.outcome)
    }

    /// See [`Session::sensitivities`].
    pub fn sensitivities(&mut self, names: &[impl AsRef<str>]) -> Result<Vec<Sensitivity>> {
        self.session.sensitivities_until(self.halt, self.outcome, names)
    }

    /// See [`Session::gradient`].
    pub fn gradient(&mut self, loss: Loss<'_>) -> Result<Gradient> {
        self.session.gradient_until(self.halt, self.outcome, loss)
    }

    /// Lets each player try to do better alone, as `host verify` does with the saved result.
    pub fn verify(&mut self) -> Result<Verification> {
        let plan =
            verification::claimed(self.outcome.plan.clone(), !is_solved(self.outcome.status));
        verification::verify(&mut self.session.model, &self.session.terms, &plan, self.halt)
    }

    /// The whole result, as `host --json` prints it.
    pub fn json(&mut self) -> Result<Value> {
        let fields = Field::all();
        let json = serde_json::to_value(json::chosen(&fields, &self.report(&fields)?));
        Ok(json.expect("a result is valid JSON"))
    }

    /// Writes the result to a `.json`, `.csv` or `.html` file, whole or not at all.
    pub fn save(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let output = Output::check(path.as_ref(), None)?;
        let iterates = (output.format == Format::Html).then(|| Iterates::new(self.model()));
        output.write(&self.report(&Field::all())?, &iterates.unwrap_or_default())
    }

    /// Gathers what these `fields` are written from, and no more.
    #[doc(hidden)]
    pub fn report(&mut self, fields: &Fields) -> Result<Report<'_>> {
        let Outcome { solution, findings, terms, .. } = self.outcome;
        let wants = |field| fields.contains(&field);
        let has_outputs = !self.model().instance().output_names().is_empty();
        let mut ledger = Ledger::default();
        if wants(Field::Outputs) && has_outputs
            || wants(Field::StageCosts)
            || wants(Field::Costates)
        {
            // The solution is worth more than what is tabulated from it.
            match self.ledger() {
                Ok(found) => ledger = found,
                Err(why) => tracing::warn!(
                    "the result has no outputs, stage costs or costates: {}",
                    text::plain(&why.to_string())
                ),
            }
        }
        let names = if wants(Field::Sensitivities) { &terms.sensitivity[..] } else { &[] };
        let sensitivities = self.sensitivities(names)?;
        // A closed form can take longer than the solve, for which there was no time.
        let wants_gap = wants(Field::ClosedFormGap)
            && !matches!(solution.status, Status::Deadline | Status::Interrupted)
            && self.model().instance().view().is_none()
            && !terms.question.stationary
            && terms.question.cooperate.is_none();
        let (model, mut closed_form_gap) = (&mut self.session.model, None);
        if wants_gap {
            let start = &solution.plan.states[..model.description().state_count()];
            let exact = model.instance_mut().closed_form(terms.options.equilibrium, start)?;
            closed_form_gap = exact.map(|exact| exact.gap(solution));
        }
        Ok(Report { model, terms, solution, findings, ledger, sensitivities, closed_form_gap })
    }
}

impl Drop for Review<'_> {
    fn drop(&mut self) {
        // The session had both before, so only a game that has failed refuses them.
        let _ = self.session.set_terms(std::mem::take(&mut self.terms));
        let _ = self.session.model.replace_inputs(&self.inputs);
    }
}
