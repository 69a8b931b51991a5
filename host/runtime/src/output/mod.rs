//! A result, and the forms in which it is written.

pub(crate) mod csv;
mod field;
pub mod file;
mod findings;
pub mod fit;
mod html;
pub mod json;
pub mod outline;
mod sensitivities;
pub mod sweep;
pub mod table;
mod verdict;
pub mod verification;

use std::path::Path;

use stagewise::{Findings, Solution};

use crate::model::Model;
use crate::{Error, Ledger, Result, Sensitivity, Terms};
pub use csv::Columns;
pub use field::{Field, Fields};
use file::Destination;
pub use html::Iterates;

/// Large enough that writing a result takes few system calls.
pub const BUFFER_BYTES: usize = 1 << 16;

/// All that a result is written from.
pub struct Report<'a> {
    /// The game.
    pub model: &'a Model,
    /// What was asked.
    pub terms: &'a Terms,
    /// What the solver found.
    pub solution: &'a Solution,
    /// What the question added to that.
    pub findings: &'a Findings,
    /// The outputs, stage costs and costates; empty unless they were asked for.
    pub ledger: Ledger,
    /// The derivatives that were asked for.
    pub sensitivities: Vec<Sensitivity>,
    /// The largest difference from the game's closed form, if it has one.
    pub closed_form_gap: Option<f64>,
}

/// The kinds of `--output`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// The whole result.
    Json,
    /// The states and controls, one row a stage.
    Csv,
    /// A page with pictures.
    Html,
}

/// Each format's extension.
const FORMATS: &[(&str, Format)] =
    &[("json", Format::Json), ("csv", Format::Csv), ("html", Format::Html)];

/// A file that `--output` asked for, known to be writable.
#[derive(Debug)]
pub struct Output {
    /// What its extension asks for.
    pub format: Format,
    /// What a table has besides its usual columns.
    pub columns: Columns,
    destination: Destination,
}

impl Output {
    /// Checks `path` before the solve. The `inputs` are files that it must not replace.
    pub fn check<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Result<Self> {
        let extension = path.extension().unwrap_or_default();
        let known = FORMATS.iter().find(|(known, _)| extension.eq_ignore_ascii_case(known));
        let Some(&(_, format)) = known else {
            let known: Vec<_> = FORMATS.iter().map(|(known, _)| format!(".{known}")).collect();
            let (path, known) = (path.display(), known.join(", "));
            return Err(Error::Input(format!(
                "cannot tell the format of {path}: end it with one of {known}"
            )));
        };
        Ok(Self {
            format,
            columns: Columns::default(),
            destination: Destination::check(path, inputs)?,
        })
    }

    /// Writes the file, whole or not at all. Only a page shows the `iterates`.
    pub fn write(&self, report: &Report<'_>, iterates: &Iterates) -> Result<()> {
        self.destination.write(|out| match self.format {
            Format::Json => json::write_line(out, &json::chosen(&Field::all(), report)),
            Format::Csv => csv::write(out, report, self.columns),
            Format::Html => html::write(out, report, iterates),
        })
    }
}
