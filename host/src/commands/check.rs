//! `host check`.

use clap::{Args, ValueEnum};
use stagewise::{Method, Options, Settings, Sought};
use stagewise_runtime::{Result, check};

use crate::console;
use crate::flags::{GameFlags, StartFlags};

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
    equilibrium: Option<Sought>,
    #[command(flatten)]
    pub game: GameFlags,
    #[command(flatten)]
    start: StartFlags,
}

impl Check {
    pub(crate) fn run(&self) -> Result<bool> {
        let mut model = self.game.open(self.game.filled()?.parameters)?;
        let call = self.start.call(Some(model.description()))?;
        let report = check::game(&mut model, call.x0.as_deref(), &call.guess, self.solves())?;
        model.close()?;
        if self.json { console::print_json(&report) } else { console::print(&report.to_string()) }?;
        Ok(report.passed)
    }

    /// The settings under which to compare the solver with a closed form.
    fn solves(&self) -> impl Iterator<Item = Options> {
        // A closed form has affine policies, so `markov` would only repeat `feedback`.
        let is_new = |kind: &&_| self.equilibrium.is_some() || !matches!(kind, Sought::Markov);
        chosen(&self.equilibrium).iter().filter(is_new).flat_map(|&equilibrium| {
            chosen(&self.method).iter().map(move |&method| {
                let mut settings = Settings::default();
                (settings.method, settings.equilibrium) = (Some(method), Some(equilibrium));
                settings.options()
            })
        })
    }
}

/// The value of a flag, or without one all that it can take.
fn chosen<T: ValueEnum>(flag: &Option<T>) -> &[T] {
    if flag.is_some() { flag.as_slice() } else { T::value_variants() }
}
