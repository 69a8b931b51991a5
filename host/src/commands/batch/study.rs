//! What all the cases of a batch share, and how one is solved.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;
use serde_json::{Value, json};
use stagewise::Description;
use stagewise_runtime::input::{Assignment, Case, Columns, Filled};
use stagewise_runtime::output::json::joined_line;
use stagewise_runtime::output::sweep;
use stagewise_runtime::plugin::Image;
use stagewise_runtime::{Call, Error, Result, Terms, text};

use super::Batch;
use super::summary::Tally;
use crate::isolation::{Remote, Setup, Solved, Task};
use crate::os;

/// The most descriptors that a job holds, which is while it starts a worker.
const FILES_OF_A_JOB: usize = 6;
/// The batch's own descriptors are fewer than those of this many jobs.
const SPARE_JOBS: usize = 3;

/// The fields that a batch adds to a result, which `--fields` may name too.
const LINE_FIELDS: [&str; 4] = ["id", "ok", "error", "verification"];

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
pub(super) enum Format {
    JsonLines,
    Csv,
}

/// A digest of each thing that a batch's results depend on, by its name in a message.
pub(super) type Digests = BTreeMap<String, String>;

/// What became of a case.
pub(super) struct Finished {
    /// Its line of the output, or for CSV its [`sweep::row`].
    pub line: Vec<u8>,
    pub tally: Tally,
    /// The [`fingerprint`] of the case.
    pub case: String,
}

pub(super) struct Study {
    pub jobs: usize,
    /// What a table of cases may name.
    pub columns: Columns,
    image: Arc<Image>,
    setup: Setup,
    pub filled: Filled,
    /// The file of cases, which a case's `from_file` is relative to.
    cases: PathBuf,
    inputs: Vec<Assignment>,
    task: Task,
    /// What the flags ask of every case.
    call: Call,
    format: Format,
    /// The names of the flags' game, for a case whose own could not be made.
    shape: Description,
}

impl Study {
    /// Checks once all that would otherwise fail every case, and learns the game's names.
    pub(super) fn new(flags: &Batch, format: Format) -> Result<Self> {
        let Batch { game, call, settings, verify, .. } = flags;
        if *verify {
            Terms::of(settings)?.check_verifiable()?;
        }
        let usual = (format == Format::Csv).then(|| sweep::FIELDS.map(String::from).into());
        let shown = Task::showing(flags.fields.clone().or(usual).as_deref(), &LINE_FIELDS)?;
        let cores = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let mut study = Self {
            jobs: flags.jobs.map_or_else(cores, usize::from),
            columns: Columns::default(),
            setup: Setup::new(game, settings.clone())?,
            filled: game.filled()?,
            cases: flags.cases.clone(),
            image: Arc::new(Image::find(&game.plugin)?),
            inputs: game.inputs.clone(),
            task: Task { verify: *verify, ..shown },
            call: call.call(None)?,
            format,
            shape: Description::default(),
        };
        let files = os::allow_open_files((study.jobs + SPARE_JOBS) * FILES_OF_A_JOB);
        study.limit_jobs((files / FILES_OF_A_JOB).saturating_sub(SPARE_JOBS), "`ulimit -n`");
        let mut remote = study.remote();
        let outline = match remote.prepare(&study.filled.parameters) {
            Ok(outline) => outline,
            // A game that has no defaults may get all its parameters from the cases.
            Err(Error::Parameters(_)) if !game.has_parameters() && call.start.guess.is_none() => {
                study.columns = remote.identity()?.columns();
                return Ok(study);
            }
            Err(error) => return Err(game.locate(error)),
        };
        outline.inputs.clone().with(&study.inputs)?;
        (study.columns, study.shape) = (outline.columns(), outline.shape());
        study.call = call.call(Some(&study.shape))?;
        study.limit_jobs(remote.capacity(*verify)?.unwrap_or(usize::MAX), "the memory");
        Ok(study)
    }

    /// Lowers the number of jobs to the `room` that a `resource` leaves, so that no case fails for it.
    fn limit_jobs(&mut self, room: usize, resource: &str) {
        if self.jobs > room.max(1) {
            self.jobs = room.max(1);
            tracing::warn!("{resource} allows only {} at once", text::counted(self.jobs, "job"));
        }
    }

    /// All that the results depend on but the cases. The number of jobs is not among it.
    pub(super) fn terms(&self, flags: &Batch) -> Digests {
        let terms = [
            ("release of the host", env!("CARGO_PKG_VERSION").to_owned()),
            ("game's library", self.image.digest()),
            ("parameters", digest(&self.filled.parameters)),
            ("inputs", digest(&self.inputs)),
            ("options", digest(&(&self.setup.settings, &self.task, &self.call, self.format))),
            ("shard", digest(&flags.shard)),
        ];
        terms.map(|(name, digest)| (name.to_owned(), digest)).into()
    }

    pub(super) fn remote(&self) -> Remote {
        Remote::new(self.image.clone(), self.setup.clone())
    }

    /// Solves the case at `index` in the file. No case starts from another's result or inputs, so a
    /// result depends neither on the number of jobs nor on the shard.
    pub(super) fn run(&self, remote: &mut Remote, index: usize, case: &Case) -> Finished {
        let mut shape = None;
        let own = self.own_parameters(case);
        let print = fingerprint(case, || own.clone());
        let solved = own.and_then(|own| self.solve(remote, case, own.as_ref(), &mut shape));
        let id = case.id.clone().unwrap_or_else(|| Value::from(index + 1).into());
        let result = solved.as_ref().map(|solved| &solved.json[..]).map_err(Error::to_string);
        let line = match (self.format, result) {
            (Format::Csv, result) => {
                sweep::row(&id, case, shape.as_ref().unwrap_or(&self.shape), result)
            }
            (_, Ok(fields)) => joined_line(Some(&id), &json!({"ok": true}), fields),
            (_, Err(error)) => joined_line(Some(&id), &json!({"ok": false, "error": error}), &[]),
        };
        Finished { line, tally: Tally::of(&solved), case: print }
    }

    /// The parameters of a case that changes any.
    pub(super) fn own_parameters(&self, case: &Case) -> Result<Option<Filled>> {
        case.fault.clone().map_or(Ok(()), |fault| Err(Error::Input(fault)))?;
        if case.params.is_none() && case.set.is_empty() {
            return Ok(None);
        }
        let mut own = self.filled.clone();
        own.overlay(case.params.clone().unwrap_or_default().into(), Some(&self.cases));
        own.change(&case.set, Some(&self.cases)).map(|()| Some(own))
    }

    /// Leaves the names of the case's game in `shape`, if they will be needed.
    fn solve(
        &self,
        remote: &mut Remote,
        case: &Case,
        own: Option<&Filled>,
        shape: &mut Option<Description>,
    ) -> Result<Solved> {
        let outline = remote.prepare(&own.unwrap_or(&self.filled).parameters)?;
        *shape = (self.format == Format::Csv).then(|| outline.shape());
        let inputs = outline.inputs.clone().with(self.inputs.iter().chain(&case.inputs))?;
        let mut call = self.call.clone();
        (call.x0, call.estimate) = (case.x0.clone().or(call.x0), self.task.call.estimate);
        remote.solve(Task { call, ..self.task.clone() }, &inputs, None)
    }
}

/// A digest of a case, and of its `own` parameters if tables may have given some of those.
pub(super) fn fingerprint(case: &Case, own: impl FnOnce() -> Result<Option<Filled>>) -> String {
    let own = Filled::may_read(&(&case.params, &case.set)).then(own);
    digest(&(case, own.and_then(Result::ok).flatten().map(|own| own.parameters)))
}

/// A digest of a value's JSON, whatever the order of its keys.
fn digest(value: &impl Serialize) -> String {
    let mut json = serde_json::to_value(value).unwrap_or_default();
    json.sort_all_objects();
    text::digest(json.to_string().as_bytes())
}
