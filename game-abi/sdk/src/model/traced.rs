//! A game written as equations, answering the host from its tapes.

use super::Game;
use super::compiled::Compiled;
use super::compiler::Tapes;
use super::factored::LEAST_ENTRIES;
use crate::manual::{ClosedForm, Description, InputGradient, ManualGame, Stages};
use crate::tape::Path;
use crate::{Error, Result};

/// A [`Game`] with its derivatives worked out: what [`export!`](crate::export) gives the host.
#[derive(Debug)]
pub struct Traced<G> {
    game: G,
    pub(crate) compiled: Compiled,
}

impl<G: Game> Traced<G> {
    pub(crate) fn on_path(game: G, path: Path) -> Result<Self> {
        Self::compile(game, path, false, None)
    }

    pub(crate) fn compile(
        game: G,
        path: Path,
        host_discounts: bool,
        factor_from: Option<usize>,
    ) -> Result<Self> {
        let compiled =
            Compiled::new(&|model| game.define(model), path, host_discounts, factor_from)?;
        Ok(Self { game, compiled })
    }
}

impl<G: Game> ManualGame for Traced<G> {
    const NAME: &'static str = G::NAME;
    const SUMMARY: &'static str = G::SUMMARY;
    const INPUT_GRADIENT: Option<InputGradient<Self>> =
        Some(|traced, stages, weights, gradient| {
            traced.compiled.input_gradient(stages, weights, gradient)
        });
    const CLOSED_FORM: Option<ClosedForm<Self>> = match G::CLOSED_FORM {
        Some(_) => Some(|traced, solution| {
            // It sees the parameters, and so knows nothing of later inputs.
            if !traced.compiled.has_first_inputs() {
                return Err(Error::outside_domain());
            }
            G::CLOSED_FORM.ok_or_else(Error::outside_domain)?(&traced.game, solution)
        }),
        None => None,
    };

    type Parameters = G;

    fn new(game: G) -> Result<Self> {
        Self::on_path(game, Path::chosen())
    }

    fn in_current_value(game: G) -> Result<Self> {
        Self::compile(game, Path::chosen(), true, None)
    }

    fn factored(game: G, host_discounts: bool) -> Result<Self> {
        Self::compile(game, Path::chosen(), host_discounts, Some(LEAST_ENTRIES))
    }

    fn describe(&self) -> Description {
        self.compiled.description.clone()
    }

    fn guess(&mut self, initial_state: &[f64], controls: &mut [f64]) -> Result<()> {
        self.compiled.guess(initial_state, controls);
        Ok(())
    }

    fn guess_states(&mut self, initial_state: &[f64], states: &mut [f64]) -> Result<bool> {
        Ok(self.compiled.guess_states(initial_state, states))
    }

    fn step(
        &mut self,
        stage: usize,
        state: &[f64],
        control: &[f64],
        next: &mut [f64],
    ) -> Result<()> {
        self.compiled.step(stage, state, control, next);
        Ok(())
    }

    fn steps(&mut self, stages: Stages<'_>, next: &mut [f64]) -> Result<()> {
        self.compiled.steps(stages, next);
        Ok(())
    }

    fn evaluate(
        &mut self,
        stages: Stages<'_>,
        costs: &mut [f64],
        constraints: &mut [f64],
    ) -> Result<()> {
        let (tapes, data) = self.compiled.tapes(stages);
        tapes.values.run(stages, data, [costs, constraints]);
        Ok(())
    }

    fn derivatives(&mut self, stages: Stages<'_>, values: &mut [f64]) -> Result<()> {
        let (tapes, data) = self.compiled.tapes(stages);
        tapes.derivatives(stages, data, values);
        Ok(())
    }

    fn factors(&mut self, stages: Stages<'_>, values: &mut [f64], stride: usize) {
        if let (Tapes { factored: Some(factored), .. }, data) = self.compiled.tapes(stages) {
            factored.factors(stages, data, values, stride);
        }
    }

    fn set_inputs(&mut self, values: &[f64]) -> Result<()> {
        self.compiled.set_inputs(values)
    }

    fn outputs(&mut self, stages: Stages<'_>, costates: &[f64], values: &mut [f64]) -> Result<()> {
        if let (Tapes { outputs: Some(tape), .. }, data) = self.compiled.tapes(stages) {
            tape.run_weighted(stages, &[costates], data, [values, &mut []]);
        }
        Ok(())
    }
}
