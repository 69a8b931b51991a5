//! The file that something was read from, so that every complaint can name it.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::{Error, text};

/// A file's path as the user gave it.
#[derive(Clone, Debug)]
pub(super) struct Origin(PathBuf);

impl Origin {
    pub(super) fn new(path: &Path) -> Self {
        Self(path.to_owned())
    }

    pub(super) fn has_extension(&self, known: &[&str]) -> bool {
        let extension = self.0.extension().unwrap_or_default();
        known.iter().any(|known| extension.eq_ignore_ascii_case(known))
    }

    /// A fault of the whole file.
    pub(super) fn fault(&self, why: impl Display) -> Error {
        Error::Input(format!("cannot read {}: {why}", self.0.display()))
    }

    /// A fault on one line, counted from 1.
    pub(super) fn fault_at(&self, line: usize, why: impl Display) -> Error {
        Error::Input(format!("{}, line {line}: {why}", self.0.display()))
    }

    /// Says how something doubtful was read: once, although a batch may read its file twice.
    pub(super) fn warn_at(&self, line: usize, what: impl Display) {
        static GIVEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
        let warning = self.fault_at(line, what).to_string();
        if GIVEN.lock().is_ok_and(|mut given| given.insert(warning.clone())) {
            tracing::warn!("{}", text::plain(&warning));
        }
    }
}

/// A piece of a file as a message shows it.
pub(super) fn quoted(piece: &str) -> String {
    /// Enough to find it by.
    const MOST_CHARACTERS: usize = 40;
    format!("`{}`", text::abridged(piece, MOST_CHARACTERS))
}
