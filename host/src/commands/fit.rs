//! `host fit`: the inverse game.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use stagewise::Status;
use stagewise_runtime::input::ObservedFile;
use stagewise_runtime::output::file::Destination;
use stagewise_runtime::output::{fit, json};
use stagewise_runtime::{Assignment, Error, FitOptions, Result, Settings};

use crate::console;
use crate::flags::{CallFlags, GameFlags};
use crate::isolation::guard;

/// Estimate inputs from an observed trajectory, by least squares
///
/// The estimates begin at the game's own values, or at those of --input. A result is fitted with the
/// question, parameters, other inputs and start that it records, unless a flag says otherwise.
#[derive(Args)]
#[command(mut_arg("max_iterations", |flag| flag.help("The most steps of the fit (default: 100)")))]
pub(crate) struct Fit {
    /// A result, or a table of some states and controls in which an empty cell is unobserved
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    observed: PathBuf,
    /// The inputs to estimate, dotted parts of them, or x0
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', required = true)]
    estimate: Vec<String>,
    /// The standard deviation of one state's or control's errors, beside the others' 1; may be repeated
    #[arg(long, value_name = "NAME=SIZE", value_delimiter = ',', value_parser = parse_noise)]
    noise: Vec<(String, f64)>,
    /// Print JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    /// Write that JSON to a file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    #[command(flatten)]
    pub game: GameFlags,
    #[command(flatten)]
    call: CallFlags,
    #[command(flatten)]
    settings: Settings,
}

impl Fit {
    pub(crate) fn run(&self) -> Result<bool> {
        let destination = self.destination()?;
        let file = ObservedFile::read(&self.observed)?;
        let (model, _) = self.game.open_recorded(file.record.as_ref(), &self.observed)?;
        let (call, mut settings) =
            (self.call.call(Some(model.description()))?, self.settings.clone());
        let mut options = FitOptions::of(&call, Some(guard::interrupt_flag()));
        options.noise = &self.noise;
        options.max_steps = settings.max_iterations.take().unwrap_or(options.max_steps);
        let (found, session) =
            file.fit(model, &settings, &self.game.inputs, &self.estimate, &options)?;

        let result = fit::json(&session, &found);
        let written = destination.map(|file| file.write(|out| json::write_line(out, &result)));
        let printed = match self.json {
            true => console::print_json(&result),
            false => console::print(&fit::render(&session, &found)),
        };
        written.unwrap_or(Ok(())).and(printed)?;
        session.close()?;
        Ok(found.status == Status::Converged)
    }

    fn destination(&self) -> Result<Option<Destination>> {
        let Some(path) = &self.output else { return Ok(None) };
        if !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json")) {
            return Err(Error::Input(format!(
                "a fit is written as JSON: end {} with .json",
                path.display()
            )));
        }
        let sources = self.game.params.iter().chain([&self.observed]).map(PathBuf::as_path);
        Destination::check(path, sources).map(Some)
    }
}

fn parse_noise(text: &str) -> Result<(String, f64), String> {
    let Assignment { key, value } = text.parse()?;
    value.as_f64().map(|size| (key, size)).ok_or_else(|| format!("{value} is not a number"))
}
