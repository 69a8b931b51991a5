//! A folder of one test's own.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::{Run, command, repository};

/// An empty folder that is removed at the end of the test.
#[derive(Debug)]
pub struct Scratch(TempDir);

impl Default for Scratch {
    fn default() -> Self {
        Self(tempfile::tempdir().expect("a temporary folder"))
    }
}

impl Scratch {
    /// The path of a file in the folder; `""` gives the folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, in place if it exists.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path(name), contents).expect("a writable folder");
        self
    }

    /// Copies a file here. A relative `source` starts at the repository's root.
    pub fn copy(&self, source: impl AsRef<Path>, name: &str) -> &Self {
        self.write(name, fs::read(repository().join(source)).expect("a file to copy"))
    }

    /// A file's text.
    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// The names of all that is in the folder, sorted.
    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).expect("a readable folder").flatten();
        let mut names: Vec<_> = entries.map(|e| e.file_name().to_string_lossy().into()).collect();
        names.sort();
        names
    }

    /// As [`command`], in this folder.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = command(arguments);
        command.current_dir(self.0.path());
        command
    }

    /// As [`run`](crate::run()), in this folder.
    pub fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }

    /// Compiles a C plugin against the header, with any further flags. A relative `source` starts at
    /// the repository's root.
    #[track_caller]
    pub fn compile(&self, source: impl AsRef<Path>, library: &str, flags: &[&str]) -> &Self {
        let mut cc = Command::new(std::env::var_os("CC").unwrap_or("cc".into()));
        cc.current_dir(repository()).args(["-std=c11", "-shared", "-fPIC", "-Igame-abi/include"]);
        cc.args(flags).arg(source.as_ref()).arg("-o").arg(self.path(library)).arg("-lm");
        Run::of(&mut cc).exits(0);
        self
    }

    /// Compiles `fixtures/faulty.c`, which lists the faults and the places for them.
    pub fn faulty(&self, library: &str, fault: &str, place: &str) -> &Self {
        let flags = [format!("-DFAULT={fault:?}"), format!("-DPLACE={place:?}")];
        self.compile("tests/fixtures/faulty.c", library, &[&flags[0], &flags[1]])
    }
}
