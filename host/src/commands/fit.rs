//! `host fit`: the inverse game.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueHint};
use stagewise::Status;
use stagewise_runtime::input::{ObservedFile, SolutionFile};
use stagewise_runtime::output::file::Destination;
use stagewise_runtime::output::{fit, json};
use stagewise_runtime::{Assignment, Error, FitOptions, Model, Result, Session};

use super::verify::recorded_model;
use crate::console;
use crate::flags::{GameFlags, GoalFlags, StartFlags, parse_milliseconds};
use crate::isolation::guard;

/// Estimate inputs from an observed trajectory, by least squares
///
/// The estimates begin at the game's own values, or at those of --input. A result is fitted with the
/// equilibrium, parameters, other inputs and start that it records, unless a flag says otherwise.
#[derive(Args)]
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
    /// The most steps of the fit [default: 100]
    #[arg(long, value_name = "N")]
    max_iterations: Option<usize>,
    /// Stop with the best estimates so far after this many milliseconds
    #[arg(long, value_name = "MS", value_parser = parse_milliseconds, allow_hyphen_values = true)]
    deadline: Option<Duration>,
    /// Print JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    /// Write that JSON to a file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    #[command(flatten)]
    pub game: GameFlags,
    #[command(flatten)]
    start: StartFlags,
    #[command(flatten)]
    goal: GoalFlags,
}

impl Fit {
    pub(crate) fn run(&self) -> Result<bool> {
        let destination = self.destination()?;
        let file = ObservedFile::read(&self.observed)?;
        let record = file.record.as_ref();
        let solver = self.goal.options(record.and_then(|record| record.equilibrium))?;
        let model = record.map_or_else(|| self.game.open(), |record| self.model(record))?;
        let game = model.description();
        let (observed, guess) = (file.observations(game)?, self.start.sketch(game)?);
        // Anything else's first row is a measurement like the rest.
        let is_result = record.is_some_and(|record| record.game.is_some());
        let first = &observed.states[..game.state_count()];
        let recorded = Some(first).filter(|first| is_result && !first.iter().any(|x| x.is_nan()));

        let mut options = FitOptions::default();
        options.initial_state = self.start.initial_state(game)?.or(recorded);
        (options.guess, options.noise) = (Some(&guess), &self.noise);
        options.max_steps = self.max_iterations.unwrap_or(options.max_steps);
        options.deadline = self.deadline.map(|allowed| Instant::now() + allowed);
        options.interrupt = Some(guard::interrupt_flag());
        let mut session = Session::new(model, solver)?;
        let found = session.fit(&observed, &self.estimate, &options)?;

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

    /// The game of a result, but for the inputs that are to be found.
    fn model(&self, record: &SolutionFile) -> Result<Model> {
        let (mut model, _) = recorded_model(&self.game, record, &self.observed)?;
        let own = model.inputs();
        record.restore_inputs(&mut model)?;
        for (name, numbers) in
            self.estimate.iter().filter_map(|name| Some((name, own.get(name).ok()?)))
        {
            model.set_input(name, numbers)?;
        }
        model.set_inputs(&self.game.inputs)?;
        Ok(model)
    }
}

fn parse_noise(text: &str) -> Result<(String, f64), String> {
    let Assignment { key, value } = text.parse()?;
    value.as_f64().map(|size| (key, size)).ok_or_else(|| format!("{value} is not a number"))
}
