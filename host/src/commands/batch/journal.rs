//! The finished cases of a batch, kept beside its output until all are there.
//!
//! `OUTPUT.partial` holds their lines. `OUTPUT.resume` is a ledger: the batch's terms, and then an
//! entry for each line, with a digest of it. Both only grow, so whenever the batch is killed, the lines
//! that agree with their entries are whole, and are the first cases in order.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::OFlags;
use serde::{Deserialize, Serialize};
use stagewise_runtime::output::file::Destination;
use stagewise_runtime::output::sweep;
use stagewise_runtime::{Error, Result, text};

use super::study::{Digests, Finished, Format, Study, fingerprint};
use super::summary::{Summary, Tally};
use super::{CASES, Numbered};

#[derive(Serialize, Deserialize)]
struct Entry {
    /// The digest of the case, and that of its line.
    case: String,
    line: String,
    tally: Tally,
}

/// How much of the two files is sound.
#[derive(Clone, Copy, Default)]
struct Extent {
    cases: usize,
    line_bytes: u64,
    ledger_bytes: u64,
}

pub(super) struct Journal<'a> {
    destination: &'a Destination,
    lines: File,
    /// Locked, so that no two batches write one output.
    ledger: File,
    extent: Extent,
    is_published: bool,
}

/// The lines and the ledger of an output.
pub(super) fn paths(destination: &Destination) -> [PathBuf; 2] {
    ["partial", "resume"].map(|suffix| destination.target().with_added_extension(suffix))
}

/// Where a run without `--resume` leaves a file of the run before, until the output is whole.
fn aside(path: &Path) -> PathBuf {
    path.with_added_extension("old")
}

impl<'a> Journal<'a> {
    /// Starts from the first case.
    pub(super) fn start(destination: &'a Destination, terms: &Digests) -> Result<Self> {
        let [lines, ledger] = paths(destination);
        let mut journal = Self::open(destination)?;
        if journal.lines.metadata().is_ok_and(|file| file.len() > 0) {
            let moved =
                [&lines, &ledger].into_iter().try_for_each(|path| fs::rename(path, aside(path)));
            moved.map_err(|error| destination.explain(&error))?;
            tracing::warn!(
                "starting afresh, since there is no --resume; an earlier run's cases are now in {}",
                aside(&lines).display()
            );
            journal = Self::open(destination)?;
        }
        journal.begin(terms)
    }

    /// Goes on after the cases that are there: takes them from `cases`, and counts them. If they were
    /// solved on other terms, it refuses and changes nothing.
    pub(super) fn resume(
        destination: &'a Destination,
        terms: &Digests,
        study: &Study,
        cases: &mut Numbered,
        summary: &mut Summary,
    ) -> Result<Self> {
        let mut journal = Self::open(destination)?;
        let refuse = |what: &str| {
            Error::Input(format!(
                "cannot resume from {}: this batch differs in its {what}; give what the earlier run \
                 had, or start afresh without --resume",
                paths(destination)[0].display()
            ))
        };
        let (mut lines, mut ledger) =
            (BufReader::new(&journal.lines), BufReader::new(&journal.ledger));
        let failed = |error| destination.explain(&error);
        let head = whole_line(&mut ledger).map_err(failed)?;
        if !lines.fill_buf().is_ok_and(|bytes| !bytes.is_empty()) {
            return journal.begin(terms);
        }
        let earlier: Digests = serde_json::from_slice(&head).map_err(|_| {
            let [lines, ledger] = paths(destination).map(|path| path.display().to_string());
            Error::Input(format!("cannot resume from {lines}: {ledger} is missing or damaged; start afresh without --resume"))
        })?;
        // Cases from a pipe have no term, and are compared one by one below.
        let differs = |(name, digest): &(&String, &String)| {
            earlier.get(*name).is_some_and(|own| own != *digest)
        };
        if let Some((name, _)) = terms.iter().find(differs) {
            return Err(refuse(name));
        }

        let mut read = Extent { ledger_bytes: head.len() as u64, ..Extent::default() };
        let (mut kept, mut pending) = (read, Vec::new());
        loop {
            let (entry, line) =
                (whole_line(&mut ledger).map_err(failed)?, whole_line(&mut lines).map_err(failed)?);
            let parsed = serde_json::from_slice::<Entry>(&entry).ok();
            let Some(parsed) = parsed.filter(|parsed| parsed.line == text::digest(&line)) else {
                break;
            };
            read = read.after(&line, &entry);
            let is_settled = !parsed.tally.has_lost_worker;
            pending.push(parsed);
            // Whatever ended the batch may have killed its workers first, so such cases at the very
            // end get another try.
            if is_settled {
                for Entry { case, tally, .. } in pending.drain(..) {
                    cases
                        .next()
                        .filter(|(_, next)| {
                            fingerprint(next, || study.own_parameters(next)) == case
                        })
                        .ok_or_else(|| refuse(CASES))?;
                    summary.count_earlier(&tally);
                }
                kept = read;
            }
        }
        journal.extent = kept;
        journal.cut_back().map_err(failed)?;
        Ok(journal)
    }

    fn open(destination: &'a Destination) -> Result<Self> {
        let open = |path: &Path| {
            let mut options = File::options();
            options
                .read(true)
                .append(true)
                .create(true)
                .mode(destination.draft_mode())
                .custom_flags(OFlags::NOFOLLOW.bits().cast_signed());
            options
                .open(path)
                .map_err(|error| Error::Input(format!("cannot write {}: {error}", path.display())))
        };
        let [lines, ledger] = paths(destination);
        let ledger = open(&ledger)?;
        // Some network file systems have no locks, which is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = ledger.try_lock() {
            return Err(destination.explain(&io::Error::other("another batch is writing it")));
        }
        Ok(Self {
            destination,
            lines: open(&lines)?,
            ledger,
            extent: Extent::default(),
            is_published: false,
        })
    }

    fn begin(mut self, terms: &Digests) -> Result<Self> {
        let head = json_line(terms);
        let begun = self.cut_back().and_then(|()| self.ledger.write_all(&head));
        begun.map_err(|error| self.destination.explain(&error))?;
        self.extent.ledger_bytes = head.len() as u64;
        Ok(self)
    }

    fn cut_back(&self) -> io::Result<()> {
        self.lines.set_len(self.extent.line_bytes)?;
        self.ledger.set_len(self.extent.ledger_bytes)
    }

    /// Keeps the next case. Its entry goes first, so that no whole line is without one.
    pub(super) fn append(&mut self, Finished { line, tally, case }: &Finished) -> Result<()> {
        let entry = json_line(&Entry {
            case: case.clone(),
            line: text::digest(line),
            tally: tally.clone(),
        });
        if let Err(error) = self.ledger.write_all(&entry).and_then(|()| self.lines.write_all(line))
        {
            // A torn line that stays is found by its digest.
            let _ = self.cut_back();
            return Err(self.destination.explain(&error));
        }
        self.extent = self.extent.after(line, &entry);
        Ok(())
    }

    /// Makes the output, now that every case is here, and says where.
    pub(super) fn publish(&mut self, format: Format) -> Result<&Path> {
        let [lines, _] = paths(self.destination);
        match format {
            Format::JsonLines => self.destination.replace_with(&lines)?,
            Format::Csv => self
                .destination
                .write(|out| sweep::write(out, BufReader::new(File::open(&lines)?)))?,
        }
        self.is_published = true;
        Ok(self.destination.target())
    }
}

impl Drop for Journal<'_> {
    /// Says where the finished cases are, or removes files that hold nothing more of use.
    fn drop(&mut self) {
        let paths = paths(self.destination);
        let is_empty = self.lines.metadata().is_ok_and(|file| file.len() == 0);
        if self.is_published || is_empty {
            let superseded = paths.iter().filter(|_| self.is_published).map(|path| aside(path));
            paths.iter().cloned().chain(superseded).for_each(|path| drop(fs::remove_file(path)));
        } else if self.extent.cases > 0 {
            let (cases, kept) =
                (text::counted(self.extent.cases, "finished case"), paths[0].display());
            tracing::warn!(
                "the output is not written; {kept} keeps {cases}, from which --resume goes on"
            );
        }
    }
}

impl Extent {
    fn after(self, line: &[u8], entry: &[u8]) -> Self {
        Self {
            cases: self.cases + 1,
            line_bytes: self.line_bytes + line.len() as u64,
            ledger_bytes: self.ledger_bytes + entry.len() as u64,
        }
    }
}

fn json_line(value: &impl Serialize) -> Vec<u8> {
    (serde_json::to_string(value).expect("names and numbers are JSON") + "\n").into_bytes()
}

/// The next line with its end, or nothing if it has none.
fn whole_line(file: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    file.read_until(b'\n', &mut line)?;
    Ok(if line.ends_with(b"\n") { line } else { Vec::new() })
}
