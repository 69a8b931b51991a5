//! `host batch`: many cases, on all cores, with their results in order.

mod pool;
mod shard;
mod summary;

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Args, ValueHint};
use serde_json::{Value, json};
use stagewise::Guess;
use stagewise_runtime::input::{self, Case, State};
use stagewise_runtime::output::file::Destination;
use stagewise_runtime::output::json::{self, Fields};
use stagewise_runtime::plugin::Image;
use stagewise_runtime::{Error, Result, text};

use crate::flags::{GameFlags, SolverFlags, StartFlags};
use crate::isolation::{Remote, Settings, Solved, Task};
use crate::{console, os};
use shard::Shard;
use summary::Summary;

/// More workers than any one machine has cores.
const MAX_JOBS: i64 = 1024;

/// The most descriptors that a job holds, which is while it starts a worker.
const FILES_OF_A_JOB: usize = 6;
/// The batch's own descriptors are fewer than those of this many jobs.
const SPARE_JOBS: usize = 3;

/// The fields that a batch adds to a result, which `--fields` may name too.
const LINE_FIELDS: [&str; 4] = ["id", "ok", "error", "verification"];

/// Solve many cases on all cores, one result a line
#[derive(Args)]
pub(crate) struct Batch {
    /// JSON Lines of {"id", "x0", "params"}, all optional, or a CSV of initial states; - reads
    /// standard input
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    cases: PathBuf,
    /// How many cases to solve at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_JOBS))]
    jobs: Option<u16>,
    /// Solve only part I, counted from 1, of N consecutive parts of the cases
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Judge each result as `host verify` would, and add that to its line
    #[arg(long)]
    verify: bool,
    /// Write only these fields of each result [default: all]
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    fields: Option<Vec<String>>,
    /// Write the lines to this .jsonl file, which appears when the batch ends
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    /// Accepted for scripts' sake: the lines are always JSON
    #[arg(long, hide = true)]
    json: bool,
    #[command(flatten)]
    game: GameFlags,
    #[command(flatten)]
    start: StartFlags,
    #[command(flatten)]
    solver: SolverFlags,
}

/// What all the cases of a batch share.
struct Study {
    image: Arc<Image>,
    settings: Settings,
    parameters: Value,
    task: Task,
    guess: Option<Vec<f64>>,
    jobs: usize,
}

/// A case's id, and what became of it.
type Outcome = (Value, Result<Solved>);

impl Batch {
    pub(crate) fn run(&self) -> Result<bool> {
        let destination = self.destination()?;
        let (study, state_names) = self.study()?;
        let is_piped = self.cases == Path::new("-");
        let source = if is_piped { Path::new("/dev/stdin") } else { &self.cases };
        let open = || input::cases(source, &state_names);
        let is_rereadable = !is_piped && source.is_file();
        let count = || open().map(Iterator::count);
        let range = match self.shard {
            Some(shard) if is_rereadable => Some(shard.range(count()?)),
            Some(_) => {
                return Err(Error::Input(format!(
                    "--shard counts the cases first, so {} must be a file",
                    self.cases.display()
                )));
            }
            None if is_rereadable && summary::shows_progress() => Some(0..count()?),
            None => None,
        };
        let mut summary = Summary::new(range.as_ref().map(ExactSizeIterator::len));
        let range = range.unwrap_or(0..usize::MAX);
        let cases = open()?.enumerate().take(range.end).skip(range.start);

        os::exit_soon_after_a_stop_request(1).map_err(pool::no_job)?;
        let outcomes = pool::start(study, cases)?;
        let write_all = |out: &mut dyn Write| -> io::Result<()> {
            for (id, solved) in outcomes {
                summary.clear_progress_for_output();
                write_line(out, id, &solved)?;
                summary.count(&solved);
            }
            Ok(())
        };
        match destination {
            Some(destination) => destination.write(write_all)?,
            None => _ = console::delivered(write_all(&mut console::stream()?))?,
        }
        Ok(summary.finish())
    }

    fn destination(&self) -> Result<Option<Destination>> {
        let Some(path) = &self.output else { return Ok(None) };
        let extension = path.extension().unwrap_or_default();
        if !["jsonl", "ndjson", "json"].iter().any(|known| extension.eq_ignore_ascii_case(known)) {
            return Err(Error::Input(format!(
                "a batch writes JSON Lines: end {} with .jsonl",
                path.display()
            )));
        }
        let inputs = self.game.params.iter().chain([&self.cases]).map(PathBuf::as_path);
        Destination::check(path, inputs).map(Some)
    }

    /// Checks once all that would otherwise fail every case, and learns the names of the states.
    fn study(&self) -> Result<(Study, Vec<String>)> {
        let settings = Settings::new(&self.game, &self.solver.among_many())?;
        let fields = self.fields.as_deref().map(|names| Fields::named(names, &LINE_FIELDS));
        let fields = fields.transpose().map_err(Error::Input)?.unwrap_or(Fields::ALL);
        let (x0, deadline) = (self.start.x0.clone(), self.solver.deadline);
        let cores = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let mut study = Study {
            parameters: self.game.parameters()?,
            image: Arc::new(Image::find(&self.game.plugin)?),
            settings,
            task: Task { x0, deadline, fields, wants_plan: false, verify: self.verify },
            guess: None,
            jobs: self.jobs.map_or_else(cores, usize::from),
        };
        let files = os::allow_open_files((study.jobs + SPARE_JOBS) * FILES_OF_A_JOB);
        study.limit_jobs((files / FILES_OF_A_JOB).saturating_sub(SPARE_JOBS), "`ulimit -n`");
        let mut remote = study.remote();
        let shape = match remote.prepare(&study.parameters) {
            Ok(outline) => outline.shape(),
            // A game that has no defaults may get all its parameters from the cases.
            Err(Error::Parameters(_))
                if !self.game.has_parameters() && self.start.guess.is_none() =>
            {
                return Ok((study, Vec::new()));
            }
            Err(error) => return Err(self.game.locate(error)),
        };
        self.start.initial_state(&shape)?;
        study.guess = self.start.controls(&shape)?;
        study.limit_jobs(remote.capacity(self.verify)?.unwrap_or(usize::MAX), "the memory");
        Ok((study, shape.states))
    }
}

impl Study {
    /// Lowers the number of jobs to the `room` that a `resource` leaves, so that no case fails for it.
    fn limit_jobs(&mut self, room: usize, resource: &str) {
        if self.jobs > room.max(1) {
            self.jobs = room.max(1);
            tracing::warn!("{resource} allows only {} at once", text::counted(self.jobs, "job"));
        }
    }

    fn remote(&self) -> Remote {
        Remote::new(self.image.clone(), self.settings.clone())
    }

    /// Solves the case at `index` in the file. No case starts from another's result, so a result
    /// depends neither on the number of jobs nor on the shard.
    fn solve(&self, remote: &mut Remote, index: usize, case: Case) -> Outcome {
        let Case { id, x0, params, fault } = case;
        let solved = fault.map_or(Ok(()), |fault| Err(Error::Input(fault))).and_then(|()| {
            let merged = params.map(|own| overlaid(self.parameters.clone(), Value::Object(own)));
            remote.prepare(merged.as_ref().unwrap_or(&self.parameters))?;
            let task = Task { x0: x0.map(State).or_else(|| self.task.x0.clone()), ..self.task };
            remote.solve(task, self.guess.as_deref().map_or(Guess::Game, Guess::Controls))
        });
        (id.unwrap_or_else(|| (index + 1).into()), solved)
    }
}

/// `base` with the values of `own`. Tables merge key by key; anything else is replaced.
fn overlaid(base: Value, own: Value) -> Value {
    match (base, own) {
        (Value::Object(mut base), Value::Object(own)) => {
            for (key, value) in own {
                let place = base.entry(key).or_insert(Value::Null);
                *place = overlaid(place.take(), value);
            }
            Value::Object(base)
        }
        (_, own) => own,
    }
}

fn write_line(out: &mut dyn Write, id: Value, solved: &Result<Solved>) -> io::Result<()> {
    match solved {
        Ok(solved) => json::write_joined(out, &json!({"id": id, "ok": true}), &solved.json),
        Err(error) => json::write_joined(
            out,
            &json!({"id": id, "ok": false, "error": error.to_string()}),
            &[],
        ),
    }
}
