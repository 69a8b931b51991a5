//! Ending work that has no best result so far, such as a sensitivity: its game fails.

use stagewise::{Description, Game, GameError, Stages, Weights};

/// Whether the work should end. It is asked at every call for a run of stages, so it must be quick.
pub type Halt<'a> = &'a dyn Fn() -> bool;

pub(crate) const NEVER: Halt<'static> = &|| false;

/// A game that fails once it is told to halt. Its inputs can still be put back.
pub(crate) struct Halting<'a>(pub &'a mut dyn Game, pub Halt<'a>);

impl Halting<'_> {
    fn running(&mut self) -> Result<&mut dyn Game, GameError> {
        if self.1() { Err(GameError::Failed("it was interrupted".into())) } else { Ok(self.0) }
    }
}

impl Game for Halting<'_> {
    fn description(&self) -> &Description {
        self.0.description()
    }

    fn guess(&mut self, start: &[f64], controls: &mut [f64]) -> Result<(), GameError> {
        self.0.guess(start, controls)
    }

    fn guess_states(&mut self, start: &[f64], states: &mut [f64]) -> Result<bool, GameError> {
        self.0.guess_states(start, states)
    }

    fn inputs(&self) -> &[f64] {
        self.0.inputs()
    }

    fn set_inputs(&mut self, values: &[f64]) -> Result<(), GameError> {
        self.0.set_inputs(values)
    }

    fn input_gradient(
        &mut self,
        run: Stages<'_>,
        weights: Weights<'_>,
        out: &mut [f64],
    ) -> Result<bool, GameError> {
        self.running()?.input_gradient(run, weights, out)
    }

    fn step(&mut self, k: usize, x: &[f64], u: &[f64], next: &mut [f64]) -> Result<(), GameError> {
        self.0.step(k, x, u, next)
    }

    fn steps(&mut self, run: Stages<'_>, next: &mut [f64]) -> Result<(), GameError> {
        self.running()?.steps(run, next)
    }

    fn evaluate(
        &mut self,
        run: Stages<'_>,
        costs: &mut [f64],
        constraints: &mut [f64],
    ) -> Result<(), GameError> {
        self.running()?.evaluate(run, costs, constraints)
    }

    fn derivatives(&mut self, run: Stages<'_>, values: &mut [f64]) -> Result<(), GameError> {
        self.running()?.derivatives(run, values)
    }

    fn curvature(
        &mut self,
        run: Stages<'_>,
        values: &mut [f64],
        stride: usize,
    ) -> Result<(), GameError> {
        self.running()?.curvature(run, values, stride)
    }
}
