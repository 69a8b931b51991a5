//! `host solve`, which is also what `host` does without a command.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use clap::{Args, ValueHint};
use stagewise::{Guess, Progress, Request, Status};
use stagewise_runtime::Result;
use stagewise_runtime::output::json::Fields;
use stagewise_runtime::output::{Format, Iterates, Output, table};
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
    /// Print the result as JSON, and nothing else, on standard output
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Write the result to a .json, .csv or .html file; may be repeated
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Output")]
    output: Vec<PathBuf>,
}

impl Solve {
    pub(crate) fn run(&self) -> Result<bool> {
        let options = self.solver.options()?;
        let outputs =
            self.output.iter().map(|path| Output::check(path, self.game.params.as_deref()));
        let outputs = outputs.collect::<Result<Vec<_>>>()?;
        let model = tracing::info_span!("load").in_scope(|| self.game.open())?;
        let initial_state = self.start.initial_state(model.description())?;
        let controls = self.start.controls(model.description())?;
        let mut session = Session::new(model, options)?;
        session.ask(self.solver.question()?)?;

        let wants_page = outputs.iter().any(|output| output.format == Format::Html);
        let mut iterates = wants_page.then(|| Iterates::new(session.model()));
        let mut observer = |progress: Progress<'_>| {
            log(&progress);
            if let Some(iterates) = &mut iterates {
                iterates.observe(&progress);
            }
        };
        let mut request = Request::default()
            .guess(controls.as_deref().map_or(Guess::Game, Guess::Controls))
            .interrupt(guard::interrupt_flag())
            .observer(&mut observer);
        if let Some(state) = initial_state {
            request = request.initial_state(state);
        }
        if let Some(allowed) = self.solver.deadline {
            request = request.deadline(Instant::now() + allowed);
        }
        let solution = session.solve(request)?;
        let report = session.report(&solution, !guard::interrupt_flag().load(Relaxed))?;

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
}

fn log(progress: &Progress<'_>) {
    let line = progress.iteration;
    tracing::info!(step = line.iteration, costs = ?line.costs, residual = line.residual, shift = line.shift, "iteration");
}
