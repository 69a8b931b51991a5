//! `host solve`, which is also what `host` does without a command.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use clap::{Args, ValueEnum, ValueHint};
use serde_json::{Map, Value};
use stagewise::{Progress, Request, Status};
use stagewise_runtime::Result;
use stagewise_runtime::output::json::Fields;
use stagewise_runtime::output::{Columns, Format, Iterates, Output, table};
use stagewise_runtime::session::Session;

use crate::console;
use crate::flags::{GameFlags, SolverFlags, StartFlags};
use crate::isolation::guard;

/// Find an equilibrium (the default command)
#[derive(Args)]
pub(crate) struct Solve {
    #[command(flatten)]
    pub game: GameFlags,
    #[command(flatten)]
    start: StartFlags,
    #[command(flatten)]
    solver: SolverFlags,
    /// Also give the derivatives of the controls, states and costs by this input, or by x0; may be
    /// repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',', help_heading = "Output")]
    sensitivity: Vec<String>,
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
        let options = self.solver.options()?;
        let filled = self.game.filled_or(Value::Object(Map::new()))?;
        let outputs = self.outputs(&filled.tables)?;
        let model =
            tracing::info_span!("load").in_scope(|| self.game.open_with(filled.parameters))?;
        let initial_state = self.start.initial_state(model.description())?;
        let sketch = self.start.sketch(model.description())?;
        let mut session = Session::new(model, options)?;
        session.ask(self.solver.question()?)?;
        session.ask_sensitivities(&self.sensitivity)?;

        let wants_page = outputs.iter().any(|output| output.format == Format::Html);
        let mut iterates = wants_page.then(|| Iterates::new(session.model()));
        let mut observer = |progress: Progress<'_>| {
            log(&progress);
            if let Some(iterates) = &mut iterates {
                iterates.observe(&progress);
            }
        };
        let mut request = sketch
            .guide(Request::default())
            .estimate(true)
            .interrupt(guard::interrupt_flag())
            .observer(&mut observer);
        if let Some(state) = initial_state {
            request = request.initial_state(state);
        }
        if let Some(allowed) = self.solver.deadline {
            request = request.deadline(Instant::now() + allowed);
        }
        let solution = session.solve(request)?;
        let report = session.report_of(&solution, self.fields(&outputs))?;

        // One output that fails must not cost the others.
        let _phase = tracing::info_span!("output").entered();
        let iterates = iterates.unwrap_or_default();
        let mut written: Vec<_> =
            outputs.iter().map(|output| output.write(&report, &iterates)).collect();
        written.push(if self.json {
            console::print_json(&Fields::ALL.of(&report))
        } else {
            console::print(&table::render(&report))
        });
        written.into_iter().collect::<Result<()>>()?;
        session.close()?;
        Ok(solution.status == Status::Converged)
    }

    /// The files to write, none of which is one that the game was read from.
    fn outputs(&self, tables: &[PathBuf]) -> Result<Vec<Output>> {
        let sources = || self.game.params.iter().chain(tables).map(PathBuf::as_path);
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
        let mut fields = Fields::ALL;
        if guard::interrupt_flag().load(Relaxed) {
            fields = fields.without("closed_form_gap").without("sensitivities");
        }
        if !self.json && self.columns.is_empty() && outputs.iter().all(|x| x.format == Format::Csv)
        {
            fields = fields.without("stage_costs").without("costates");
        }
        fields
    }
}

fn log(progress: &Progress<'_>) {
    let line = progress.iteration;
    tracing::info!(step = line.iteration, costs = ?line.costs, residual = line.residual, shift = line.shift, "iteration");
}
