//! What the solver asks of a game.

use crate::api::Description;

/// A dynamic game: dynamics, costs and constraints, with their first and second derivatives.
///
/// Arrays over stages are row-major, one row a stage. Results may depend only on the arguments and
/// the inputs.
pub trait Game {
    /// The sizes, names and sparsity, which must never change.
    fn description(&self) -> &Description;

    /// Writes the controls from which to solve for `initial_state`. They arrive zeroed.
    fn guess(&mut self, initial_state: &[f64], controls: &mut [f64]) -> Result<(), GameError> {
        let _ = (initial_state, controls);
        Ok(())
    }

    /// Writes `horizon + 1` rows of states from which to solve, and returns whether it has any. They
    /// arrive as copies of `initial_state`, and need not obey the dynamics. The first row is ignored.
    fn guess_states(
        &mut self,
        initial_state: &[f64],
        states: &mut [f64],
    ) -> Result<bool, GameError> {
        let _ = (initial_state, states);
        Ok(false)
    }

    /// The present numbers of all [`Description::inputs`], each input row-major.
    fn inputs(&self) -> &[f64] {
        &[]
    }

    /// Replaces the numbers of all inputs, without allocating. A refusal changes nothing.
    fn set_inputs(&mut self, values: &[f64]) -> Result<(), GameError> {
        match values {
            [] => Ok(()),
            _ => Err(GameError::Refused("this game has no inputs".into())),
        }
    }

    /// Adds to `gradient` the derivatives, by the numbers of all inputs, of the sum that `weights`
    /// make over `stages`; and returns whether the game offers this. If not, take differences.
    fn input_gradient(
        &mut self,
        stages: Stages<'_>,
        weights: Weights<'_>,
        gradient: &mut [f64],
    ) -> Result<bool, GameError> {
        let _ = (stages, weights, gradient);
        Ok(false)
    }

    /// Writes the state that follows `state` under `control` at `stage`.
    fn step(
        &mut self,
        stage: usize,
        state: &[f64],
        control: &[f64],
        next: &mut [f64],
    ) -> Result<(), GameError>;

    /// Writes, for each stage of a run before the terminal one, a row with the state that follows.
    /// The stages do not depend on each other, so a game may do them together in vector lanes.
    fn steps(&mut self, stages: Stages<'_>, next: &mut [f64]) -> Result<(), GameError> {
        let Stages { first, count, states, controls } = stages;
        let [nx, nu] = [states, controls].map(|rows| rows.len() / count.max(1));
        (0..count).try_for_each(|k| {
            let (state, control) = (&states[k * nx..][..nx], &controls[k * nu..][..nu]);
            self.step(first + k, state, control, &mut next[k * nx..][..nx])
        })
    }

    /// Writes, for each stage, a row with every player's cost and a row with every constraint's
    /// value. A constraint's values outside its stages are ignored.
    fn evaluate(
        &mut self,
        stages: Stages<'_>,
        costs: &mut [f64],
        constraints: &mut [f64],
    ) -> Result<(), GameError>;

    /// Writes, for each stage, a row with the varying entries of that stage's
    /// [`Pattern`](crate::Pattern).
    fn derivatives(&mut self, stages: Stages<'_>, values: &mut [f64]) -> Result<(), GameError>;

    /// Writes, for each stage of a run before the terminal one, the factors of the curvature that the
    /// description declares. The rows start `stride` apart, and what lies between them stays.
    #[doc(hidden)]
    fn curvature(
        &mut self,
        stages: Stages<'_>,
        values: &mut [f64],
        stride: usize,
    ) -> Result<(), GameError> {
        let _ = (stages, values, stride);
        Err(GameError::Failed("the game declares a curvature, but does not give it".into()))
    }
}

/// The points at which to evaluate a run of consecutive stages.
///
/// The terminal stage always comes alone: `first` is the horizon, `count` is 1, and `controls` is
/// empty.
#[derive(Clone, Copy, Debug)]
pub struct Stages<'a> {
    /// The first stage.
    pub first: usize,
    /// How many stages; at least one.
    pub count: usize,
    /// `count` rows of states.
    pub states: &'a [f64],
    /// `count` rows of controls.
    pub controls: &'a [f64],
}

/// Makes one number of a stage's functions F: the next states, the costs and the constraints, in
/// that order and as the game reports them. With z for the states and controls, the number is
/// `values · F + slopes · (dF/dz) direction`.
///
/// Each array has a row for each stage. The terminal stage's rows are as wide as the others', and
/// their entries for next states and controls are ignored. A constraint's weights must be zero
/// outside its stages.
#[derive(Clone, Copy, Debug)]
pub struct Weights<'a> {
    /// A weight for each function.
    pub values: &'a [f64],
    /// A component for each state and control.
    pub direction: &'a [f64],
    /// A weight for each function's derivative along `direction`.
    pub slopes: &'a [f64],
}

/// Why a game gave no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GameError {
    /// The game is not defined here, and the solver should try a shorter step. Writing NaN has the
    /// same effect, and lets the solver name the stage and the player.
    #[error("the point is outside the game's domain")]
    OutsideDomain,
    /// The game cannot go on, and the solve ends with this message.
    #[error("{0}")]
    Failed(String),
    /// The values given for its inputs are wrong, and it keeps those that it had.
    #[error("{0}")]
    Refused(String),
}
