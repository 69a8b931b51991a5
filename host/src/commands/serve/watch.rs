//! `--watch`: notices a change in any file that the game was made from, and prepares the next edition
//! on another thread.
//!
//! It polls. Notifications would miss a change on a network file system or behind a symbolic link,
//! and a file must anyway be seen to hold still before it is worth reading.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use serde_json::json;
use stagewise_runtime::input::Filled;
use stagewise_runtime::plugin::search::Location;
use stagewise_runtime::{Error, Plans, Result, text};

use super::Serve;
use super::edition::{Edition, Handover, Library};
use crate::flags::GameFlags;
use crate::isolation::Setup;
use crate::os;

/// How often the files are looked at, and so how long they must hold still.
const INTERVAL: Duration = Duration::from_millis(100);

/// What tells one state of each file from the next; `None` if there is no such file. They are taken
/// before the files are read, so that a change during the reading is not missed. A file that comes to
/// light only then has none, and is read once more.
type Stamps = BTreeMap<PathBuf, Option<(u64, u64, [i64; 4])>>;

/// What the next edition is made from.
struct Order {
    library: Library,
    filled: Filled,
    stale: Stale,
    earlier: Handover,
}

/// Which of the parameters must be read again.
enum Stale {
    None,
    Tables,
    All,
}

/// The next edition, unless it would be the same; and the tables that it names, even if it failed.
type Prepared = (Result<Option<Edition>>, Vec<PathBuf>);

enum Chore {
    Prepare(Box<Order>),
    Retire(Box<Edition>),
}

pub(super) struct Watch {
    parameter_file: Option<PathBuf>,
    /// The tables of the last attempt, which may have failed for want of one.
    tables: Vec<PathBuf>,
    next_look: Instant,
    /// The files at the last look.
    seen: Stamps,
    /// The files at the last attempt to swap, which is not repeated if it failed.
    attempted: Stamps,
    /// The files behind the edition in force.
    applied: Stamps,
    attempt: Attempt,
    prepared: Receiver<Prepared>,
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
                    Chore::Prepare(order) => {
                        let mut tables = Vec::new();
                        let next = order.prepare(&game, &setup, x0.as_ref(), &mut tables);
                        drop(done.send((next, tables)));
                    }
                    Chore::Retire(edition) => drop(edition),
                }
            }
        };
        let thread = thread::Builder::new().spawn(work);
        let thread = thread.map_err(|error| Error::Input(format!("cannot watch: {error}")))?;
        let parameter_file = flags.game.params.clone();
        let now = stamps(file_of(library).into_iter().chain(parameter_file.as_deref()));
        Ok(Self {
            parameter_file,
            next_look: Instant::now(),
            tables: Vec::new(),
            seen: now.clone(),
            attempted: now.clone(),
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
        let (prepared, tables) = self.prepared.try_recv().ok()?;
        self.tables = tables;
        let is_overtaken =
            std::mem::replace(&mut self.attempt, Attempt::None) == Attempt::Overtaken;
        let next = prepared.inspect_err(|error| {
            tracing::warn!("keeping the current game: {}", text::plain(&error.to_string()));
        });
        let next = next.ok()?;
        if is_overtaken {
            self.retire(next?);
            return None;
        }
        self.applied.clone_from(&self.attempted);
        next
    }

    /// Takes note of a `load`.
    pub(super) fn note_load(&mut self) {
        self.attempted.clone_from(&self.applied);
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
        let Edition { library, filled, .. } = current;
        let others = self.parameter_file.iter().chain(&self.tables).chain(&library.helpers);
        let files = others.map(PathBuf::as_path).chain(filled.tables());
        let now = stamps(files.chain(file_of(&library.location)));
        let differs = |then: &Stamps, file: &Path| then.get(file) != now.get(file);
        if self.seen == now && now.keys().any(|file| differs(&self.attempted, file)) {
            let has_changed = |file: &Path| differs(&self.applied, file);
            let stale = match self.parameter_file.as_deref().is_some_and(has_changed) {
                true => Stale::All,
                false if filled.tables().any(has_changed) => Stale::Tables,
                false => Stale::None,
            };
            let (library, filled) = (library.clone(), filled.clone());
            self.assign(Chore::Prepare(
                Order { library, filled, stale, earlier: current.handover(plans) }.into(),
            ));
            (self.attempted, self.attempt) = (now.clone(), Attempt::Running);
        }
        self.seen = now;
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

impl Order {
    fn prepare(
        self,
        game: &GameFlags,
        setup: &Setup,
        x0: Option<&Vec<f64>>,
        tables: &mut Vec<PathBuf>,
    ) -> Result<Option<Edition>> {
        let mut filled = self.filled.clone();
        let read = match self.stale {
            Stale::None => Ok(()),
            Stale::Tables => filled.refresh(),
            Stale::All => {
                game.params.iter().try_for_each(|file| refuse_if_empty(file))?;
                filled = game.unread_or(json!({}))?;
                filled.change(&game.set, None)
            }
        };
        *tables = filled.tables().map(Path::to_owned).collect();
        read?;
        let library = Library::read(self.library.location)?;
        let is_same =
            library.digest == self.library.digest && filled.parameters == self.filled.parameters;
        if is_same && filled.tables().eq(self.filled.tables()) {
            return Ok(None);
        }
        let remote = library.remote(setup);
        let next = Edition::new(library, remote, filled).map_err(|error| game.locate(error))?;
        next.tried(&self.earlier, x0).map(Some)
    }
}

/// An editor empties a file before it writes it, and an empty file is valid TOML.
fn refuse_if_empty(file: &Path) -> Result<()> {
    match fs::metadata(file).is_ok_and(|file| file.len() == 0) {
        true => {
            Err(Error::Input(format!("{} is empty; write {{}} for the defaults", file.display())))
        }
        false => Ok(()),
    }
}

fn file_of(library: &Location) -> Option<&Path> {
    if let Location::File(path) = library { Some(path) } else { None }
}

/// A pipe has none: it could not be read again.
fn stamps<'a>(files: impl Iterator<Item = &'a Path>) -> Stamps {
    let stamp = |path: &Path| {
        let stamp = |it: fs::Metadata| {
            (it.ino(), it.len(), [it.mtime(), it.mtime_nsec(), it.ctime(), it.ctime_nsec()])
        };
        match fs::metadata(path) {
            Ok(file) if !file.is_file() => None,
            file => Some((path.to_owned(), file.ok().map(stamp))),
        }
    };
    files.filter_map(stamp).collect()
}
