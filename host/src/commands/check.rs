//! `host check`.

use clap::{Args, ValueEnum};
use stagewise::{Game, GameError, Options};

use crate::check::{self, Comparison, Report};
use crate::cli::{Equilibrium, GameFlags, Method, StartFlags};
use crate::output::console;
use crate::plugin::Instance;
use crate::{Error, Result, text};

/// Check a game's derivatives against finite differences, and its closed form against the solver
#[derive(Args)]
pub(crate) struct Check {
    /// Print JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    /// The method to hold the closed form against [default: both]
    #[arg(long, ignore_case = true)]
    method: Option<Method>,
    /// The equilibrium whose closed form to check [default: both]
    #[arg(long, ignore_case = true)]
    equilibrium: Option<Equilibrium>,
    #[command(flatten)]
    pub game: GameFlags,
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
        let mut comparisons = Vec::new();
        // A solve with wrong functions would say nothing about the closed form.
        if findings.is_clean() {
            for options in self.solves() {
                comparisons.extend(Comparison::new(&mut model, options, &start, &guess)?);
            }
        }
        let report = Report::new(model.instance(), findings, comparisons);
        model.close()?;
        if self.json { console::print_json(&report) } else { console::print(&report.to_string()) }?;
        Ok(report.passed)
    }

    /// The settings under which to compare the solver with a closed form.
    fn solves(&self) -> impl Iterator<Item = Options> {
        chosen(&self.equilibrium).iter().flat_map(|&equilibrium| {
            chosen(&self.method).iter().map(move |&method| {
                let mut options = Options::default();
                (options.method, options.equilibrium) = (method.into(), equilibrium.into());
                options
            })
        })
    }
}

/// The value of a flag, or without one all that it can take.
fn chosen<T: ValueEnum>(flag: &Option<T>) -> &[T] {
    if flag.is_some() { flag.as_slice() } else { T::value_variants() }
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
