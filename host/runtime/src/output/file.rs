//! Files that are written whole or not at all.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::{Error, Result, os};

/// What the `umask` reduces to a new file's permissions.
const NEW_FILE_MODE: u32 = 0o666;

/// A place that is known to take a file.
#[derive(Debug)]
pub struct Destination {
    /// The path as the user gave it.
    given: PathBuf,
    /// The same behind any symbolic link, which the new file must not replace.
    target: PathBuf,
}

impl Destination {
    /// Finds out now whether `path` can be written, and leaves no trace. The `inputs` are files
    /// that it must not replace.
    pub fn check<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Result<Self> {
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let destination = Self { given: path.to_owned(), target };
        let is_target =
            |input| fs::canonicalize(input).is_ok_and(|input| input == destination.target);
        if inputs.into_iter().any(is_target) {
            return Err(destination.refusal("it is also an input; choose another name"));
        }
        destination.probe().map_err(|error| destination.explain(&error))?;
        Ok(destination)
    }

    /// Replaces the file with what `contents` writes. If anything fails, the file stays as it was.
    pub fn write(&self, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.replace(contents).map_err(|error| self.explain(&error))
    }

    fn probe(&self) -> io::Result<()> {
        match fs::metadata(&self.target) {
            Ok(_) if self.is_stream() => return Ok(()),
            Ok(old) if old.is_file() && old.permissions().readonly() => {
                return Err(io::Error::other("it is read-only"));
            }
            // A rename would get round the old file's protection, so ask that file too.
            Ok(_) => drop(OpenOptions::new().append(true).open(&self.target)?),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
        self.draft(|_| Ok(())).map(drop)
    }

    fn replace(&self, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let fill = |file: &File| {
            let mut out = BufWriter::with_capacity(super::BUFFER_BYTES, file);
            contents(&mut out).and_then(|()| out.flush())
        };
        if self.is_stream() {
            return fill(&OpenOptions::new().write(true).open(&self.target)?);
        }
        let draft = self.draft(|file| {
            fill(file)?;
            if let Ok(old) = fs::metadata(&self.target) {
                file.set_permissions(old.permissions())?;
            }
            file.sync_data()
        })?;
        draft.persist(&self.target).map_err(|failure| failure.error)
    }

    /// Whether it is a pipe or a device, which must be written to and never replaced.
    fn is_stream(&self) -> bool {
        fs::metadata(&self.target).is_ok_and(|old| !old.is_file() && !old.is_dir())
    }

    /// A file beside the target, written by `fill`. Where it can, it gets its name only afterwards,
    /// so that not even a process that is killed leaves it behind.
    fn draft(&self, fill: impl FnOnce(&File) -> io::Result<()>) -> io::Result<TempPath> {
        let folder = self.target.parent().filter(|folder| !folder.as_os_str().is_empty());
        let folder = folder.unwrap_or(Path::new("."));
        let mut namer = tempfile::Builder::new();
        namer.prefix(".stagewise-").permissions(Permissions::from_mode(NEW_FILE_MODE));
        if let Some(file) = os::linkable_file(folder) {
            fill(&file)?;
            return Ok(namer.make_in(folder, |name| os::link(&file, name))?.into_temp_path());
        }
        let named = namer.tempfile_in(folder)?;
        fill(named.as_file()).map(|()| named.into_temp_path())
    }

    fn explain(&self, error: &io::Error) -> Error {
        match error.kind() {
            io::ErrorKind::NotFound => self.refusal("its folder does not exist"),
            // The system's own words would name the draft, which the user never sees.
            kind @ (io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem) => {
                self.refusal(kind)
            }
            _ => self.refusal(error),
        }
    }

    fn refusal(&self, why: impl std::fmt::Display) -> Error {
        Error::Input(format!("cannot write {}: {why}", self.given.display()))
    }
}
