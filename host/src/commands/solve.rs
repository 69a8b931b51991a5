//! `host solve`, which is also what `host` does without a command.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use clap::{Args, ValueEnum, ValueHint};
use stagewise::{Progress, Status};
use stagewise_runtime::input::Filled;
use stagewise_runtime::output::{Columns, Field, Fields, Format, Iterates, Output, json, table};
use stagewise_runtime::{Hooks, Result, Session, Settings};

use crate::console;
use crate::flags::{CallFlags, GameFlags};
use crate::isolation::guard;

/// Find an equilibrium (the default command)
#[derive(Args)]
pub(crate) struct Solve {
    #[command(flatten)]
    pub game: GameFlags,
    #[command(flatten)]
    call: CallFlags,
    #[command(flatten)]
    settings: Settings,
    /// Print the result as JSON, and nothing else, on standard output
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Write the result to a .json, .csv or .html file; may be repeated
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Output")]
    output: Vec<PathBuf>,
    /// Add these columns to a .csv result
    #[arg(
        long,
        value_name = "NAME,...",
        value_delimiter = ',',
        requires = "output",
        help_heading = "Output"
    )]
    columns: Vec<Column>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Column {
    /// Each player's cost at each stage
    #[value(name = "stage_costs")]
    StageCosts,
    /// Each player's shadow price of each state
    Costates,
}

impl Solve {
    pub(crate) fn run(&self) -> Result<bool> {
        self.settings.validate()?;
        let filled = self.game.filled()?;
        let outputs = self.outputs(&filled)?;
        let model = tracing::info_span!("load").in_scope(|| self.game.open(filled.parameters))?;
        let mut call = self.call.call(Some(model.description()))?;
        call.estimate = true;
        let mut session = Session::with_settings(model, &self.settings.clone().alone())?;

        let wants_page = outputs.iter().any(|output| output.format == Format::Html);
        let mut iterates = wants_page.then(|| Iterates::new(session.model()));
        let mut observer = |progress: Progress<'_>| {
            Hooks::log(&progress);
            if let Some(iterates) = &mut iterates {
                iterates.observe(&progress);
            }
        };
        let hooks =
            Hooks { interrupt: Some(guard::interrupt_flag()), observer: Some(&mut observer) };
        let outcome = session.call(&call, hooks)?;
        let is_interrupted = || guard::interrupt_flag().load(Relaxed);
        let mut review = session.review(&outcome)?.until(&is_interrupted);
        let report = review.report(&self.fields(&outputs))?;

        // One output that fails must not cost the others.
        let _phase = tracing::info_span!("output").entered();
        let iterates = iterates.unwrap_or_default();
        let mut written: Vec<_> =
            outputs.iter().map(|output| output.write(&report, &iterates)).collect();
        written.push(if self.json {
            console::print_json(&json::chosen(&Field::all(), &report))
        } else {
            console::print(&table::render(&report))
        });
        written.into_iter().collect::<Result<()>>()?;
        let is_whole =
            report.sensitivities.iter().all(|it| it.reason.is_none()) || !is_interrupted();
        drop(review);
        session.close()?;
        Ok(outcome.status == Status::Converged && is_whole)
    }

    /// The files to write, none of which is one that the game was read from.
    fn outputs(&self, filled: &Filled) -> Result<Vec<Output>> {
        let sources = || self.game.params.iter().map(PathBuf::as_path).chain(filled.tables());
        let [stage_costs, costates] =
            [Column::StageCosts, Column::Costates].map(|x| self.columns.contains(&x));
        let check = |path: &PathBuf| {
            let mut output = Output::check(path, sources())?;
            output.columns = Columns { stage_costs, costates };
            Ok(output)
        };
        self.output.iter().map(check).collect()
    }

    /// The fields that something will show.
    fn fields(&self, outputs: &[Output]) -> Fields {
        let mut fields = Field::all();
        if guard::interrupt_flag().load(Relaxed) {
            fields.remove(&Field::ClosedFormGap);
        }
        if !self.json && self.columns.is_empty() && outputs.iter().all(|x| x.format == Format::Csv)
        {
            fields.retain(|field| ![Field::StageCosts, Field::Costates].contains(field));
        }
        fields
    }
}
