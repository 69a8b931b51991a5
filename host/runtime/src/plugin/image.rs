//! A library's bytes, read once, so that nothing that later happens to its file can matter.

use std::fmt::Display;
use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use abi_stable::library::ROOT_MODULE_LOADER_NAME;
use libloading::Library;
use object::{FileKind, Object, ObjectKind, ObjectSection, ObjectSegment, ObjectSymbol};

use super::activity::Call;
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

    /// Checks, without running any of it, that this is a whole library that exports a game. The
    /// system's loader does not: it dies of SIGBUS on a file that is cut short.
    pub fn inspect(&self) -> Result<()> {
        inspect(&self.bytes).map_err(|why| refusal(&self.origin, why))
    }

    /// Loads a private copy. It is never unloaded, since its code may have left threads or
    /// destructors behind.
    pub(super) fn load(&self) -> Result<&'static Library> {
        /// Keeps them reachable, so that a leak checker has nothing to report.
        static LOADED: Mutex<Vec<&Library>> = Mutex::new(Vec::new());
        self.inspect()?;
        let library = match self.file.as_deref().filter(|_| has_neighbours(&self.bytes)) {
            Some(file) => load_beside(file, &self.bytes),
            None => load_copy(&self.bytes),
        };
        let library = library.map_err(|why| refusal(&self.origin, why))?;
        let library = &*Box::leak(Box::new(library));
        LOADED.lock().unwrap_or_else(PoisonError::into_inner).push(library);
        Ok(library)
    }
}

pub(super) fn refusal(origin: &str, why: impl Display) -> Error {
    Error::Plugin(format!("cannot load the plugin {origin}: {why}"))
}

fn no_copy(error: &io::Error) -> String {
    format!("no private copy could be made: {error}; check `ulimit -f` and TMPDIR")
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

fn load_copy(bytes: &Snapshot) -> Result<Library, String> {
    // The loader knows a library by its path, which must therefore never lead to another. This one
    // needs no writable folder, and cannot be left behind.
    if let Some(library) = bytes.lasting_path().ok().and_then(|path| open(&path).ok()) {
        return Ok(library);
    }
    open(named_copy(&std::env::temp_dir(), bytes).map_err(|error| no_copy(&error))?.path())
}

/// Whether the library tells the loader to look for others from the folder that it is loaded from.
fn has_neighbours(bytes: &[u8]) -> bool {
    let strings = object::File::parse(bytes)
        .ok()
        .and_then(|file| file.section_by_name(".dynstr")?.data().ok());
    let mentions =
        |word: &str| memchr::memmem::find(strings.unwrap_or(bytes), word.as_bytes()).is_some();
    ["$ORIGIN", "${ORIGIN}", "@loader_path"].into_iter().any(mentions)
}

/// Loads a copy from the folder of `file`. Where that is read-only, the file itself will have to do.
fn load_beside(file: &Path, bytes: &[u8]) -> Result<Library, String> {
    match named_copy(&file.with_file_name(""), bytes) {
        Ok(copy) => open(copy.path()),
        Err(_) if fs::read(file).is_ok_and(|now| now == bytes) => open(file),
        Err(error) => Err(format!(
            "it finds other libraries by $ORIGIN, but its file has changed, and no copy can be made \
             in its folder: {error}"
        )),
    }
}

fn named_copy(folder: &Path, bytes: &[u8]) -> io::Result<tempfile::NamedTempFile> {
    let mut copy = tempfile::Builder::new().prefix(".stagewise-").tempfile_in(folder)?;
    copy.write_all(bytes).map(|()| copy)
}

fn open(path: &Path) -> Result<Library, String> {
    use libloading::os::unix;

    // Binding every symbol now turns a missing one into an error, not a later crash.
    let flags = unix::RTLD_NOW | unix::RTLD_LOCAL;
    // SAFETY: this runs the library's start-up code. A plugin is trusted, as any program is.
    let opened = Call::Load.run(|| unsafe { unix::Library::open(Some(path), flags) });
    opened.map(Library::from).map_err(|error| {
        let cause = std::error::Error::source(&error).unwrap_or(&error).to_string();
        let cause = cause.replace(&format!("{}: ", path.display()), "");
        let advice = if cause.contains("cannot open shared object") || cause.contains("not loaded")
        {
            "install the library that it needs, or add that one's folder to the loader's path"
        } else {
            "was it built for this machine?"
        };
        format!("the system's loader refused it ({cause}); {advice}")
    })
}
