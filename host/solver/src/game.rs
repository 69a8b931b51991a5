//! What the solver asks of a game.

use crate::Description;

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
            _ => Err(GameError::Failed("this game has no inputs".into())),
        }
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
}
