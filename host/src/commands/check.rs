//! `host check`.

use clap::Args;
use stagewise::{Game, GameError};

use crate::check::{self, Report};
use crate::cli::{GameFlags, StartFlags};
use crate::output::console;
use crate::plugin::Instance;
use crate::{Error, Result, text};

/// Check a game's derivatives against finite differences, and its closed form against the solver
#[derive(Args)]
pub(crate) struct Check {
    /// Print JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    game: GameFlags,
    #[command(flatten)]
    start: StartFlags,
}

impl Check {
    pub(crate) fn run(&self) -> Result<bool> {
        let mut model = self.game.open()?;
        let instance = model.instance_mut();
        let game = instance.description();
        let start = self.start.initial_state(game)?.unwrap_or(&game.initial_state).to_vec();
        let guess = match self.start.controls(game)? {
            Some(controls) => controls,
            None => own_guess(instance, &start)?,
        };
        let order = instance.derivative_order();
        let findings = check::functions(instance, order, &start, &guess)?;
        let report = Report::new(model.instance(), findings);
        model.close()?;
        if self.json { console::print_json(&report) } else { console::print(&report.to_string()) }?;
        Ok(report.passed)
    }
}

/// The game's guess, which is NaN if the game has none for this start.
fn own_guess(instance: &mut Instance, start: &[f64]) -> Result<Vec<f64>> {
    let length = instance.description().horizon * instance.description().control_count();
    let mut controls = Vec::new();
    controls.try_reserve_exact(length).map_err(|_| {
        let needed = text::bytes((length * size_of::<f64>()) as u128);
        Error::Input(format!("the guess alone needs {needed} of memory; check a shorter horizon"))
    })?;
    controls.resize(length, 0.0);
    match instance.guess(start, &mut controls) {
        Err(GameError::OutsideDomain) => controls.fill(f64::NAN),
        outcome => outcome?,
    }
    Ok(controls)
}
