//! `host batch`: many cases, on all cores, with their results in order.

mod journal;
mod pool;
mod seal;
mod shard;
mod study;
mod summary;

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use stagewise_runtime::input::{self, Case, Filled};
use stagewise_runtime::output::file::Destination;
use stagewise_runtime::{Error, Result, Settings, text};

use crate::flags::{CallFlags, GameFlags};
use crate::{console, os};
use journal::Journal;
use seal::Seal;
use shard::Shard;
use study::{Digests, Format, Study, fingerprint};
use summary::Summary;

/// More workers than any one machine has cores.
const MAX_JOBS: i64 = 1024;
/// The name of the term that stands for all the cases.
const CASES: &str = "cases, or the tables that they name";

/// Solve many cases on all cores, one result a line
#[derive(Args)]
pub(crate) struct Batch {
    /// JSON Lines of {"id", "x0", "params", "set", "inputs"}, all optional, or a table whose columns
    /// name states, inputs or parameters; - reads standard input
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
    /// Write only these fields of each result [default: all, or in CSV the verdict and the costs]
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    fields: Option<Vec<String>>,
    /// Write to this .jsonl or .csv file, which appears only once every case is in it
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    /// Go on from the cases that an earlier run finished for --output, if it left any
    #[arg(long, requires = "output")]
    resume: bool,
    #[command(flatten)]
    game: GameFlags,
    #[command(flatten)]
    call: CallFlags,
    #[command(flatten)]
    settings: Settings,
}

/// The cases of this shard, each after its index in the file.
type Numbered = Box<dyn Iterator<Item = (usize, Case)> + Send>;

/// What a first reading of a file of cases tells.
struct Census {
    /// The cases of this shard.
    range: Range<usize>,
    /// A digest of all cases.
    digest: String,
}

/// Where the lines go.
enum Sink<'a> {
    Stream(File),
    Journal(Journal<'a>),
}

impl Batch {
    pub(crate) fn run(&self) -> Result<bool> {
        let output = self.output.as_deref().map(|path| self.destination(path)).transpose()?;
        let study = Study::new(self, output.as_ref().map_or(Format::JsonLines, |output| output.1))?;
        let spare =
            |filled: &Filled| output.iter().try_for_each(|(file, _)| file.spare(filled.tables()));
        spare(&study.filled)?;
        let census = self.census(&study, spare)?;
        let range = census.as_ref().map_or(0..usize::MAX, |census| census.range.clone());
        let cases = input::cases(&self.cases, &study.columns)?.enumerate();
        let mut cases: Numbered = Box::new(cases.take(range.end).skip(range.start));
        let mut summary = Summary::new(census.as_ref().map(|census| census.range.len()));

        let (destination, format) = output.unzip();
        let mut terms = study.terms(self);
        terms.extend(census.map(|census| (CASES.into(), census.digest)));
        let mut sink = match &destination {
            None => Sink::Stream(console::stream()?),
            Some(pipe) if pipe.is_stream() => {
                let opened = File::options().write(true).open(pipe.target());
                Sink::Stream(opened.map_err(|error| pipe.explain(&error))?)
            }
            Some(file) => {
                if self.resume
                    && let Some(has_succeeded) = earlier_verdict(file, &terms)
                {
                    tracing::warn!("{} is whole already", file.target().display());
                    return Ok(has_succeeded);
                }
                Sink::Journal(match self.resume {
                    true => Journal::resume(file, &terms, &study, &mut cases, &mut summary)?,
                    false => Journal::start(file, &terms)?,
                })
            }
        };

        os::exit_soon_after_a_stop_request(1).map_err(pool::no_job)?;
        let mut outcomes = pool::start(study, cases)?;
        for outcome in outcomes.by_ref() {
            match &mut sink {
                Sink::Journal(journal) => journal.append(&outcome)?,
                Sink::Stream(out) => {
                    match (summary.make_room(|| out.write_all(&outcome.line)), &destination) {
                        (Err(error), Some(pipe)) => return Err(pipe.explain(&error)),
                        // A reader that has gone wants no more.
                        (written, _) => {
                            if !console::delivered(written)? {
                                return Ok(summary.finish(true));
                            }
                        }
                    }
                }
            }
            summary.count(&outcome.tally);
        }
        // A file of cases may have shrunk since it was counted.
        let is_whole = outcomes.are_all() && !summary.is_short();
        let has_succeeded = summary.finish(is_whole);
        if let (Sink::Journal(journal), Some(format), true) = (&mut sink, format, is_whole) {
            Seal::put(journal.publish(format)?, terms, has_succeeded);
        }
        Ok(has_succeeded)
    }

    fn destination(&self, path: &Path) -> Result<(Destination, Format)> {
        let refuse =
            |why: &str| Err(Error::Input(format!("cannot write {}: {why}", path.display())));
        let format = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("jsonl" | "ndjson" | "json") => Format::JsonLines,
            Some("csv") => Format::Csv,
            _ => return refuse("a batch writes JSON Lines or CSV: end it with .jsonl or .csv"),
        };
        let inputs = || self.game.params.iter().chain([&self.cases]).map(PathBuf::as_path);
        let destination = Destination::check(path, inputs())?;
        if destination.is_stream() {
            if self.resume || format == Format::Csv {
                return refuse("CSV and --resume need a file, not a pipe");
            }
        } else {
            for path in journal::paths(&destination) {
                Destination::check(&path, inputs())?;
            }
        }
        Ok((destination, format))
    }

    /// Reads the cases once before solving any, if that can be done and is of use. `check` sees the
    /// parameters of each that may read a table.
    fn census(
        &self,
        study: &Study,
        check: impl Fn(&Filled) -> Result<()>,
    ) -> Result<Option<Census>> {
        let is_rereadable = self.cases != Path::new("-") && self.cases.is_file();
        if self.shard.is_some() && !is_rereadable {
            let cases = self.cases.display();
            return Err(Error::Input(format!(
                "--shard counts the cases first, so {cases} must be a file"
            )));
        }
        let is_of_use = self.shard.is_some() || self.output.is_some() || summary::shows_progress();
        if !(is_rereadable && is_of_use) {
            return Ok(None);
        }
        let (mut count, mut digest) = (0, String::new());
        for case in input::cases(&self.cases, &study.columns)? {
            let mut checked = Ok(());
            let own = || {
                study.own_parameters(&case).inspect(|own| checked = own.iter().try_for_each(&check))
            };
            (count, digest) =
                (count + 1, text::digest((digest + &fingerprint(&case, own)).as_bytes()));
            checked?;
        }
        Ok(Some(Census { range: self.shard.map_or(0..count, |shard| shard.range(count)), digest }))
    }
}

/// Whether every case succeeded, if the output is that of this very batch. Cases from a pipe are
/// never known to be the same.
fn earlier_verdict(output: &Destination, terms: &Digests) -> Option<bool> {
    let seal = Seal::of(output.target())?;
    (seal.terms == *terms && terms.contains_key(CASES)).then_some(seal.has_succeeded)
}
