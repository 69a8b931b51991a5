//! The folder of a new game, which is filled completely or left as it was.

use std::fmt::Display;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use stagewise_runtime::{Error, Result};

/// A file to write, with its path inside the folder.
pub(super) struct File {
    path: PathBuf,
    contents: Vec<u8>,
}

impl File {
    pub(super) fn new(path: impl Into<PathBuf>, contents: impl Into<Vec<u8>>) -> Self {
        Self { path: path.into(), contents: contents.into() }
    }
}

/// An empty folder. Dropping it before it is filled removes all that was made for it.
pub(super) struct Folder {
    given: PathBuf,
    real: PathBuf,
    /// The folders and files made so far, in order.
    made: Vec<PathBuf>,
}

impl Folder {
    /// Makes the folder, or takes one that holds no more than a fresh Git repository does.
    pub(super) fn claim(path: &Path) -> Result<Self> {
        let mut folder = Self { given: path.to_owned(), real: PathBuf::new(), made: Vec::new() };
        folder.open().map_err(|error| folder.refusal(error))?;
        Ok(folder)
    }

    /// Where it is, from the root and without links.
    pub(super) fn path(&self) -> &Path {
        &self.real
    }

    pub(super) fn fill(mut self, files: &[File]) -> Result<()> {
        files.iter().try_for_each(|file| self.write(file)).map_err(|error| self.refusal(error))?;
        self.made.clear();
        Ok(())
    }

    pub(super) fn refusal(&self, why: impl Display) -> Error {
        Error::Input(format!("cannot write a game in {}: {why}", self.given.display()))
    }

    fn open(&mut self) -> io::Result<()> {
        self.make_folders(&self.given.clone())?;
        self.real = fs::canonicalize(&self.given)?;
        let occupant = self.real.read_dir()?.flatten().find(|entry| entry.file_name() != ".git");
        occupant.map_or(Ok(()), |entry| {
            let name = entry.file_name();
            Err(io::Error::other(format!("it holds {name:?} already; give a new or empty folder")))
        })
    }

    fn make_folders(&mut self, innermost: &Path) -> io::Result<()> {
        let mut path = PathBuf::new();
        for part in innermost.components() {
            path.push(part);
            if path.is_file() {
                return Err(io::Error::other(format!("{} is a file", path.display())));
            } else if !path.is_dir() {
                fs::create_dir(&path)?;
                self.made.push(path.clone());
            }
        }
        Ok(())
    }

    fn write(&mut self, File { path, contents }: &File) -> io::Result<()> {
        let path = self.real.join(path);
        self.make_folders(&path.with_file_name(""))?;
        let mut file = fs::File::create_new(&path)?;
        self.made.push(path);
        file.write_all(contents)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        for path in self.made.iter().rev() {
            // The error that led here is the one worth reporting.
            fs::remove_file(path).or_else(|_| fs::remove_dir(path)).ok();
        }
    }
}
