//! `--watch`: notices that a file has changed, and prepares the next edition on another thread.
//!
//! It polls. Notifications would miss a change on a network file system or behind a symbolic link,
//! and a file must anyway be seen to hold still before it is worth reading.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use serde_json::Value;
use stagewise_runtime::plugin::search::Location;
use stagewise_runtime::{Error, Plans, Result, text};

use super::Serve;
use super::edition::{Edition, Handover, Library};
use crate::flags::GameFlags;
use crate::isolation::Setup;
use crate::os;

/// How often the files are looked at, and so how long they must hold still.
const INTERVAL: Duration = Duration::from_millis(100);

/// What tells one state of a file from the next; `None` if there is no file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Stamp(Option<(u64, u64, [i64; 4])>);

impl Stamp {
    fn of(path: Option<&Path>) -> Self {
        Self(path.and_then(|path| fs::metadata(path).ok()).map(|file| {
            (
                file.ino(),
                file.len(),
                [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()],
            )
        }))
    }

    pub(super) fn of_library(location: &Location) -> Self {
        Self::of(if let Location::File(path) = location { Some(path) } else { None })
    }
}

/// Taken before the files are read, so that a change during the reading is not missed.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Stamps {
    library: Stamp,
    parameters: Stamp,
}

enum Chore {
    /// Prepare an edition from this library, with these parameters or else the file's.
    Prepare(Location, Option<Value>, Box<Handover>),
    Retire(Box<Edition>),
}

pub(super) struct Watch {
    parameter_file: Option<PathBuf>,
    next_look: Instant,
    /// The files at the last look.
    seen: Stamps,
    /// The files at the last attempt to swap, which is not repeated if it failed.
    attempted: Stamps,
    /// The files behind the edition in force.
    applied: Stamps,
    attempt: Attempt,
    prepared: Receiver<Result<Edition>>,
    helper: Option<(Sender<Chore>, JoinHandle<()>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Attempt {
    None,
    Running,
    /// Running, but a `load` has since changed what it was built on.
    Overtaken,
}

impl Watch {
    pub(super) fn start(flags: &Serve, setup: &Setup, library: &Location) -> Result<Self> {
        let (game, x0, setup) = (flags.game.clone(), flags.call.call(None)?.x0, setup.clone());
        let (chores, to_do) = mpsc::channel();
        let (done, prepared) = mpsc::channel();
        let work = move || {
            for chore in to_do {
                match chore {
                    Chore::Prepare(location, kept, earlier) => {
                        let next = prepare(location, kept, &game, &setup);
                        drop(done.send(next.and_then(|next| next.tried(&earlier, x0.as_ref()))));
                    }
                    Chore::Retire(edition) => drop(edition),
                }
            }
        };
        let thread = thread::Builder::new().spawn(work);
        let thread = thread.map_err(|error| Error::Input(format!("cannot watch: {error}")))?;
        let parameter_file = flags.game.params.clone();
        let now = stamps(library, parameter_file.as_deref());
        Ok(Self {
            parameter_file,
            next_look: Instant::now(),
            seen: now,
            attempted: now,
            applied: now,
            attempt: Attempt::None,
            prepared,
            helper: Some((chores, thread)),
        })
    }

    /// The edition to switch to, if one is ready. It never waits.
    pub(super) fn poll(&mut self, current: &Edition, plans: &Plans) -> Option<Edition> {
        if self.attempt == Attempt::None {
            self.look(current, plans);
            return None;
        }
        let prepared = self.prepared.try_recv().ok()?;
        let is_overtaken =
            std::mem::replace(&mut self.attempt, Attempt::None) == Attempt::Overtaken;
        let next = prepared.inspect_err(|error| {
            tracing::warn!("keeping the current game: {}", text::plain(&error.to_string()));
        });
        let next = next.ok()?;
        if !is_overtaken {
            self.applied = self.attempted;
        }
        let is_same =
            next.library.hash == current.library.hash && next.parameters == current.parameters;
        if is_overtaken || is_same {
            self.retire(next);
            return None;
        }
        Some(next)
    }

    /// Takes note of a `load`, and of the stamp of its library if it read one.
    pub(super) fn note_load(&mut self, library: Option<Stamp>) {
        self.applied.library = library.unwrap_or(self.applied.library);
        self.attempted = self.applied;
        if self.attempt == Attempt::Running {
            self.attempt = Attempt::Overtaken;
        }
    }

    /// Ends an edition's worker without holding up the next request.
    pub(super) fn retire(&self, edition: Edition) {
        self.assign(Chore::Retire(Box::new(edition)));
    }

    fn look(&mut self, current: &Edition, plans: &Plans) {
        if Instant::now() < self.next_look {
            return;
        }
        self.next_look = Instant::now() + INTERVAL;
        let now = stamps(&current.library.location, self.parameter_file.as_deref());
        if std::mem::replace(&mut self.seen, now) == now && now != self.attempted {
            let kept =
                (now.parameters == self.applied.parameters).then(|| current.parameters.clone());
            self.assign(Chore::Prepare(
                current.library.location.clone(),
                kept,
                current.handover(plans).into(),
            ));
            (self.attempted, self.attempt) = (now, Attempt::Running);
        }
    }

    fn assign(&self, chore: Chore) {
        if self.helper.as_ref().is_none_or(|(chores, _)| chores.send(chore).is_err()) {
            tracing::warn!("the files are no longer watched");
        }
    }
}

impl Drop for Watch {
    /// Waits for the thread, so that no worker of its outlives the server.
    fn drop(&mut self) {
        if let Some((chores, thread)) = self.helper.take() {
            os::wind_down();
            drop(chores);
            drop(thread.join());
        }
    }
}

fn stamps(library: &Location, parameter_file: Option<&Path>) -> Stamps {
    Stamps { library: Stamp::of_library(library), parameters: Stamp::of(parameter_file) }
}

fn prepare(
    location: Location,
    kept: Option<Value>,
    game: &GameFlags,
    setup: &Setup,
) -> Result<Edition> {
    let parameters = match (kept, &game.params) {
        (Some(kept), _) => kept,
        // An editor empties a file before it writes it, and an empty file is valid TOML.
        (None, Some(file)) if fs::metadata(file).is_ok_and(|file| file.len() == 0) => {
            return Err(Error::Input(format!(
                "{} is empty; write {{}} for the defaults",
                file.display()
            )));
        }
        (None, _) => game.parameters()?,
    };
    let library = Library::read(location)?;
    let remote = library.remote(setup);
    Edition::new(library, remote, parameters).map_err(|error| game.locate(error))
}
