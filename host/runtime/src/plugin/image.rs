//! A library's bytes, read once, so that nothing that later happens to its file can matter.

use std::fmt::Display;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use abi_stable::library::ROOT_MODULE_LOADER_NAME;
use libloading::Library;
use object::{FileKind, Object, ObjectKind, ObjectSegment, ObjectSymbol};

use super::loader::{self, Helper, no_copy};
use super::search::{self, Location};
use crate::os::Snapshot;
use crate::{Error, Result, text};

/// The largest library, in bytes: a hundred times a shipped game with its debugging information.
const MAX_LIBRARY_BYTES: u64 = 2_000_000_000;

/// A library's bytes.
#[derive(Debug)]
pub struct Image {
    /// Where they came from, for messages.
    pub origin: String,
    /// The file that they were read from, if any, beside which the library may have others.
    pub file: Option<PathBuf>,
    bytes: Snapshot,
}

impl Image {
    /// Reads the library that a path, a file name or a game's name leads to.
    pub fn find(plugin: &Path) -> Result<Self> {
        Self::read(&search::find(plugin)?)
    }

    /// Reads the library at `location`.
    pub fn read(location: &Location) -> Result<Self> {
        let origin = location.to_string();
        match location {
            Location::File(path) => {
                let file = open_file(path).map_err(|why| refusal(&origin, why))?;
                Self::copy(origin, std::path::absolute(path).ok(), file.take(MAX_LIBRARY_BYTES))
            }
            Location::Embedded { bytes, .. } => Self::copy(origin, None, *bytes),
        }
    }

    /// Takes a private copy of a library.
    pub fn copy(origin: String, file: Option<PathBuf>, library: impl Read) -> Result<Self> {
        let bytes = Snapshot::of(library).map_err(|error| refusal(&origin, no_copy(&error)))?;
        Ok(Self { origin, file, bytes })
    }

    /// The whole file.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The SHA-256 of the file, as `sha256sum` prints it.
    pub fn hash(&self) -> String {
        text::digest(self.bytes())
    }

    /// The libraries that it needs from outside the system's folders, which are read when it is loaded.
    pub fn helpers(&self) -> Vec<PathBuf> {
        loader::helpers(&self.bytes, self.file.as_deref()).into_iter().map(|it| it.file).collect()
    }

    /// A digest of the file and of its [helpers](Self::helpers) as they are now.
    pub fn digest(&self) -> String {
        self.digest_with(|_| true)
    }

    /// The same without those that `LD_LIBRARY_PATH` finds, which may differ on another machine.
    pub fn own_digest(&self) -> String {
        self.digest_with(|helper| helper.is_own)
    }

    fn digest_with(&self, counts: impl Fn(&&Helper) -> bool) -> String {
        let helpers = loader::helpers(&self.bytes, self.file.as_deref());
        let digests = helpers.iter().filter(counts).map(|helper| text::digest(&helper.bytes));
        digests.fold(self.hash(), |all, one| text::digest((all + &one).as_bytes()))
    }

    /// Checks, without running any of it, that this is a whole library that exports a game. The
    /// system's loader does not: it dies of SIGBUS on a file that is cut short.
    pub fn inspect(&self) -> Result<()> {
        inspect(&self.bytes).map_err(|why| refusal(&self.origin, why))
    }

    /// Loads a private copy. It is never unloaded, since its code may have left threads or
    /// destructors behind.
    pub(super) fn load(&self) -> Result<&'static Library> {
        self.inspect()?;
        loader::load(&self.bytes, self.file.as_deref()).map_err(|why| refusal(&self.origin, why))
    }
}

pub(super) fn refusal(origin: &str, why: impl Display) -> Error {
    Error::Plugin(format!("cannot load the plugin {origin}: {why}"))
}

fn open_file(path: &Path) -> Result<fs::File, String> {
    let metadata = fs::metadata(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => "there is no such file; build it, or check the path".to_owned(),
        _ => error.to_string(),
    })?;
    if !metadata.is_file() {
        return Err("it is not a file; give the library itself, such as libmy_game.so".into());
    }
    if metadata.len() > MAX_LIBRARY_BYTES {
        return Err(format!(
            "it has {} bytes, and the limit is {MAX_LIBRARY_BYTES}",
            metadata.len()
        ));
    }
    fs::File::open(path).map_err(|error| error.to_string())
}

/// Why a library without either entry point is refused.
pub(super) const NO_GAME: &str = "it is a library, but not a game: it exports neither the SDK's \
    root module nor the C function `stagewise_game`";

fn inspect(bytes: &[u8]) -> Result<(), &'static str> {
    const CUT_SHORT: &str = "the file is cut short or damaged; build or copy it again";
    const NO_LIBRARY: &str = "it is not a shared library; for a game's parameters or formulas, \
        use --params";
    if bytes.is_empty() {
        return Err("the file is empty; build or copy it again");
    }
    match FileKind::parse(bytes) {
        // One library for several processors: the system's loader chooses among them.
        Ok(FileKind::MachOFat32 | FileKind::MachOFat64) => return Ok(()),
        Ok(_) => {}
        Err(_) if bytes.starts_with(&object::elf::ELFMAG) => return Err(CUT_SHORT),
        Err(_) => return Err(NO_LIBRARY),
    }
    let file = object::File::parse(bytes).map_err(|_| CUT_SHORT)?;
    if file.kind() != ObjectKind::Dynamic {
        return Err("it is not a shared library; link it with -shared, or as a cdylib");
    }
    if file.segments().any(|segment| segment.data().is_err()) {
        return Err(CUT_SHORT);
    }
    let mut symbols = file.dynamic_symbols().peekable();
    let is_entry = |name| [game_abi::ENTRY_SYMBOL, ROOT_MODULE_LOADER_NAME].contains(&name);
    // Where the file does not list its symbols, only the loader can tell.
    if symbols.peek().is_some() && !symbols.any(|symbol| symbol.name().is_ok_and(is_entry)) {
        return Err(NO_GAME);
    }
    Ok(())
}
