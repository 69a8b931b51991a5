//! Linear-quadratic games, given as matrices or drawn at random, with their exact solutions.
//!
//! The derivatives are written by hand, and the closed forms share no code with the solver, so
//! this game tests the solver and nothing else.
#![forbid(unsafe_code)]

mod explicit;
mod random;
mod riccati;
mod stage;

use std::ops::Range;

use stage::Stage;
use stagewise_sdk::manual::{ClosedForm, Description, ManualGame, Player, Stages, check_horizon};
use stagewise_sdk::{Error, Result, export, parameters};

/// A list of rows.
type Rows = Vec<Vec<f64>>;

parameters! {
    #[allow(non_snake_case)]
    struct Parameters {
        /// The number of stages.
        horizon: usize = 10,
        /// The initial state of a game given as matrices.
        x0: Option<Vec<f64>> = None,
        /// The dynamics are x' = A x + c + the sum of each player's B u. A matrix is a list of
        /// rows, and an omitted term is zero.
        A: Option<Rows> = None,
        /// The drift.
        c: Option<Vec<f64>> = None,
        /// A stage costs each player x'Qx/2 + q'x + u'Ru/2 + r'u + x'Nu, where u holds all
        /// players' controls. The end costs x'Qf x/2 + qf'x.
        players: Option<Vec<explicit::Player>> = None,
        /// A dense, time-varying game drawn from a seed, instead of one given as matrices.
        random: Option<random::Random> =
            matches!((&x0, &A, &c, &players), (None, None, None, None)).then(Default::default),
    }
}

#[derive(Debug)]
struct LqGame {
    horizon: usize,
    initial_state: Vec<f64>,
    /// Where each player's controls lie among all controls.
    owned: Vec<Range<usize>>,
    /// These repeat, if there are fewer than the horizon needs.
    stages: Vec<Stage>,
    terminal: Stage,
    /// Room for a stage's states and controls, side by side.
    variables: Vec<f64>,
}

impl LqGame {
    fn stage(&self, stage: usize) -> &Stage {
        if stage < self.horizon { &self.stages[stage % self.stages.len()] } else { &self.terminal }
    }

    fn at(&mut self, stage: usize, state: &[f64], control: &[f64]) -> (&Stage, &[f64]) {
        self.variables[..state.len()].copy_from_slice(state);
        self.variables[state.len()..][..control.len()].copy_from_slice(control);
        (self.stage(stage), &self.variables)
    }
}

impl ManualGame for LqGame {
    const NAME: &str = "lq-test";
    const SUMMARY: &str = "Linear-quadratic games, with closed forms to test the solver against";
    const CLOSED_FORM: Option<ClosedForm<Self>> = Some(riccati::solve);

    type Parameters = Parameters;

    fn new(parameters: Parameters) -> Result<Self> {
        check_horizon(parameters.horizon)?;
        match parameters {
            Parameters {
                horizon,
                random: Some(random),
                x0: None,
                A: None,
                c: None,
                players: None,
            } => random.draw(horizon).map_err(|error| error.at("random")),
            Parameters { random: None, .. } => explicit::read(&parameters),
            _ => Err(Error::parameter(
                "random",
                "cannot be combined with `x0`, `A`, `c` or `players`",
            )),
        }
    }

    fn describe(&self) -> Description {
        let states = self.initial_state.iter().enumerate().map(|(i, &x)| (format!("x{i}"), x));
        let players = self.owned.iter().enumerate().map(|(n, owned)| {
            Player::new(format!("player{n}"), owned.clone().map(|i| format!("u{i}")).collect())
        });
        let mut description = Description::new(self.horizon, states.collect(), players.collect());
        description.stage_pattern = self.stages[0].pattern();
        description.terminal_pattern = self.terminal.pattern();
        description
    }

    fn step(
        &mut self,
        stage: usize,
        state: &[f64],
        control: &[f64],
        next: &mut [f64],
    ) -> Result<()> {
        let (stage, variables) = self.at(stage, state, control);
        stage.step(variables, next);
        Ok(())
    }

    fn evaluate(&mut self, stages: Stages<'_>, costs: &mut [f64], _: &mut [f64]) -> Result<()> {
        for ((stage, state, control), costs) in
            stages.iter().zip(costs.chunks_mut(self.owned.len()))
        {
            let (stage, variables) = self.at(stage, state, control);
            stage.evaluate(variables, costs);
        }
        Ok(())
    }

    fn derivatives(&mut self, stages: Stages<'_>, mut values: &mut [f64]) -> Result<()> {
        for (stage, state, control) in stages.iter() {
            let (stage, variables) = self.at(stage, state, control);
            values = stage.derivatives(variables, values);
        }
        Ok(())
    }
}

/// Asks at once for `stages` stages of `numbers` numbers, since a later allocation that fails would
/// end the process.
fn reserve(numbers: usize, stages: usize) -> Result<()> {
    /// The game and the host each list a stage's derivatives, at about this many bytes a number.
    const PATTERN_BYTES: usize = 100;
    let bytes = numbers.saturating_mul(stages * size_of::<f64>() + PATTERN_BYTES);
    Vec::<u8>::new().try_reserve_exact(bytes).map_err(|_| {
        let needed = format!("the game's matrices need {:.1} GB of memory", bytes as f64 / 1e9);
        Error::input(needed + "; use fewer states, players or stages")
    })
}

/// Lays the players' controls end to end.
fn ranges(counts: impl IntoIterator<Item = usize>) -> Vec<Range<usize>> {
    let next = |end: &mut usize, count| Some(std::mem::replace(end, *end + count)..*end);
    counts.into_iter().scan(0, next).collect()
}

export!(manual LqGame);

#[cfg(test)]
mod tests;
