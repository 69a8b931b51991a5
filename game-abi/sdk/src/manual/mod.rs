//! Games that compute their own derivatives.
//!
//! Implement [`ManualGame`] and export it with `export!(manual MyGame)`. This suits dynamics that
//! come from other code, and large dense games. Check the result with
//! [`Probe::check_derivatives`](crate::Probe::check_derivatives) or `host check`.
//!
//! The variables of a stage are numbered states first, then controls in the players' order. Arrays
//! over stages are row-major, one row a stage.

mod description;

pub use description::{
    Constraint, Description, Entry, Input, Output, Pattern, Player, check_horizon, check_sizes,
};
pub(crate) use description::{Curvature, Helpers};

pub use crate::export::link_manual as link;
use crate::{Error, Parameter, Result};

/// A game that computes its own values and derivatives.
///
/// Results may depend only on the parameters, the inputs and the arguments. Where the game is not
/// defined, write NaN or return [`Error::outside_domain`].
pub trait ManualGame: Sized + Send + 'static {
    /// The name in results, such as "lq-test".
    const NAME: &'static str;
    /// One line about the game.
    const SUMMARY: &'static str = "";
    /// The game's exact solution, if it knows one.
    const CLOSED_FORM: Option<ClosedForm<Self>> = None;
    /// The derivatives by its inputs, if it gives them. Otherwise the host takes differences.
    const INPUT_GRADIENT: Option<InputGradient<Self>> = None;

    /// What users can set.
    type Parameters: Parameter;

    /// Makes an instance.
    fn new(parameters: Self::Parameters) -> Result<Self>;

    /// Makes an instance for a host that discounts. It may then declare
    /// [`discounts`](Description::discounts), and give its costs without their weights.
    fn in_current_value(parameters: Self::Parameters) -> Result<Self> {
        Self::new(parameters)
    }

    /// Makes an instance for a host that takes the dynamics' curvature as factors. Only a traced game
    /// can declare them.
    #[doc(hidden)]
    fn factored(parameters: Self::Parameters, host_discounts: bool) -> Result<Self> {
        if host_discounts { Self::in_current_value(parameters) } else { Self::new(parameters) }
    }

    /// Writes those factors.
    #[doc(hidden)]
    fn factors(&mut self, stages: Stages<'_>, values: &mut [f64], stride: usize) {
        let _ = (stages, values, stride);
    }

    /// The sizes, names and sparsity. It is called once.
    fn describe(&self) -> Description;

    /// Writes the controls from which to solve for `initial_state`. They arrive zeroed.
    fn guess(&mut self, initial_state: &[f64], controls: &mut [f64]) -> Result<()> {
        let _ = (initial_state, controls);
        Ok(())
    }

    /// Writes `horizon + 1` rows of states from which to solve, and says whether it has any.
    fn guess_states(&mut self, initial_state: &[f64], states: &mut [f64]) -> Result<bool> {
        let _ = (initial_state, states);
        Ok(false)
    }

    /// Writes the state that follows `state` under `control` at `stage`.
    fn step(
        &mut self,
        stage: usize,
        state: &[f64],
        control: &[f64],
        next: &mut [f64],
    ) -> Result<()>;

    /// Writes, for each of a run of stages before the terminal one, the state that follows it.
    fn steps(&mut self, stages: Stages<'_>, next: &mut [f64]) -> Result<()> {
        let width = next.len() / stages.count;
        stages.iter().enumerate().try_for_each(|(row, (stage, state, control))| {
            self.step(stage, state, control, &mut next[row * width..][..width])
        })
    }

    /// Writes, for each stage, a row with every player's cost and a row with every constraint's
    /// value. A constraint's values outside its stages are ignored.
    fn evaluate(
        &mut self,
        stages: Stages<'_>,
        costs: &mut [f64],
        constraints: &mut [f64],
    ) -> Result<()>;

    /// Writes, for each stage, a row with the varying entries of that stage's [`Pattern`].
    fn derivatives(&mut self, stages: Stages<'_>, values: &mut [f64]) -> Result<()>;

    /// Replaces the values of all [`inputs`](Description::inputs), which come one after another.
    /// To refuse them, change nothing and return [`Error::input`].
    fn set_inputs(&mut self, values: &[f64]) -> Result<()> {
        match values {
            [] => Ok(()),
            _ => Err(Error::failed("the game declares inputs, but has no `set_inputs`")),
        }
    }

    /// Writes, for each stage, a row with the [`outputs`](Description::outputs). `costates` has, for
    /// each stage, a row of states for each player.
    fn outputs(&mut self, stages: Stages<'_>, costates: &[f64], values: &mut [f64]) -> Result<()> {
        let _ = (stages, costates);
        match values {
            [] => Ok(()),
            _ => Err(Error::failed("the game declares outputs, but has no `outputs`")),
        }
    }
}

/// Adds to `gradient` the derivatives, by the values of all inputs, of the number that `weights`
/// make, summed over the stages.
pub type InputGradient<G> =
    fn(game: &mut G, stages: Stages<'_>, weights: Weights<'_>, gradient: &mut [f64]) -> Result<()>;

/// Makes one number of a stage's functions F: the next states, the costs and the constraints, in
/// that order. With z for the states and controls, it is `values · F + slopes · (dF/dz) direction`.
///
/// Each array has a row for each stage. The terminal stage's rows are as wide as the others'.
#[derive(Clone, Copy, Debug)]
pub struct Weights<'a> {
    /// A weight for each function.
    pub values: &'a [f64],
    /// A component for each state and control.
    pub direction: &'a [f64],
    /// A weight for each function's derivative along `direction`.
    pub slopes: &'a [f64],
}

/// The points at which to evaluate a run of consecutive stages.
///
/// The terminal stage always comes alone: `first` is the horizon, `count` is 1, and `controls` is
/// empty.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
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

impl<'a> Stages<'a> {
    /// Each stage with its state and its control.
    pub fn iter(self) -> impl Iterator<Item = (usize, &'a [f64], &'a [f64])> {
        let row = move |rows: &'a [f64], i: usize| {
            let width = rows.len() / self.count;
            &rows[i * width..][..width]
        };
        (0..self.count).map(move |i| (self.first + i, row(self.states, i), row(self.controls, i)))
    }
}

/// Which equilibrium is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Equilibrium {
    /// Each policy is best against the others' policies.
    Feedback,
    /// Each control sequence is best against the others' sequences.
    OpenLoop,
}

/// Writes a game's exact solution, against which the host measures its own. It returns
/// [`Error::outside_domain`] if there is none for this request.
pub type ClosedForm<G> = fn(game: &G, solution: Solution<'_>) -> Result<()>;

/// What a [`ClosedForm`] is asked, and where it writes the answer.
#[derive(Debug)]
#[non_exhaustive]
pub struct Solution<'a> {
    /// Which equilibrium is wanted.
    pub equilibrium: Equilibrium,
    /// The start.
    pub initial_state: &'a [f64],
    /// A row for each stage.
    pub controls: &'a mut [f64],
    /// For each stage, a row for each control with its derivatives by the states. Empty in open
    /// loop.
    pub gains: &'a mut [f64],
    /// Each player's total.
    pub costs: &'a mut [f64],
}
