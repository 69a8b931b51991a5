//! Judging a plan: one in hand, or a saved one under the terms that it records.

use stagewise::{Approximation, Plan, Settings, Status, Verification};

use crate::halting::{Halt, Halting};
use crate::input::SolutionFile;
use crate::output::verification::Judged;
use crate::{Call, Error, Model, Result, Terms, memory};

/// Verifying takes one solver for all the players together, and one for the player who deviates.
pub(crate) const VERIFYING_SOLVERS: u128 = 2;

impl Terms {
    /// Refuses if answers on these terms cannot be verified.
    pub fn check_verifiable(&self) -> Result<()> {
        let way_out = "to judge the controls as one of those, verify a saved result with {equilibrium=feedback}";
        match self.is_the_solvers() {
            true => Ok(()),
            false => Err(Error::Input(format!(
                "this {} cannot be verified: only a feedback or open-loop equilibrium over the game's \
                 own horizon can; {}",
                self.sought(),
                self.options.spelling.of(way_out)
            ))),
        }
    }
}

/// Judges a plan, or refuses at once if it cannot, or the memory is not there.
pub(crate) fn verify(
    model: &mut Model,
    terms: &Terms,
    plan: &Plan,
    halt: Halt<'_>,
) -> Result<Verification> {
    terms.check_verifiable()?;
    let (options, view) = (&terms.options, model.view());
    memory::admit(model, options, VERIFYING_SOLVERS)?;
    let game = &mut Halting(model.game(), halt);
    let whole = view.as_ref().map(|view| view.widen_to_verify(game, options, plan)).transpose()?;
    let mut found = stagewise::verify(game, options, whole.as_ref().unwrap_or(plan))?;
    view.inspect(|view| view.narrow_diagnosis(&mut found.diagnosis));
    if let Some(orders) = model.differenced_orders() {
        found.message += &format!(" The {orders} derivatives come from finite differences.");
        let is_passed = found.status == Status::Converged;
        found.approximations.extend(is_passed.then_some(Approximation::FiniteDifferences(None)));
    }
    Ok(found)
}

/// What a solve claims of its plan. One that `has_failed` stopped under a barrier that nobody asked
/// for, which then excuses nothing.
pub(crate) fn claimed(mut plan: Plan, has_failed: bool) -> Plan {
    if has_failed {
        plan.barrier = 0.0;
    }
    plan
}

impl SolutionFile {
    /// Judges its controls under the equilibrium, inputs and start that it records, unless the
    /// `given` settings or the `call` say otherwise. The game is left with the inputs of the judgement.
    pub fn verify(
        &self,
        model: &mut Model,
        given: &Settings,
        call: &Call,
        halt: Halt<'_>,
    ) -> Result<Judged> {
        // Whoever names an equilibrium asks whether the controls are one, whatever they were found as.
        let settings = if given.equilibrium.is_some() { given } else { &self.settings(given) };
        let terms = Terms::of(settings)?;
        call.check(model.description())?;
        self.restore_inputs(model)?;
        model.set_inputs(&call.inputs)?;
        let mut plan = self.plan(model.description())?;
        plan.states = call.x0.clone().unwrap_or(plan.states);
        // The gains of one kind of equilibrium are no policies of the other.
        let own = self.settings(&Settings::default());
        if own.equilibrium.is_some() && own.options().equilibrium != terms.options.equilibrium {
            plan.gains.clear();
        }
        plan.gains = self.gains.clone().unwrap_or(plan.gains);
        let found = verify(model, &terms, &plan, halt)?;
        Ok(Judged::new(model, &terms, &plan, &found))
    }
}
