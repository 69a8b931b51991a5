//! The files that users give: parameters, guesses, solutions and batch cases.
//!
//! All are decoded by `lines`, and then parsed by `document` or by `table`. What could mean two
//! things is refused, with the file, the line and the cause.

mod assignment;
mod cases;
mod document;
mod filled;
mod id;
mod lines;
mod number;
mod origin;
mod plans;
mod rows;
mod series;
mod state;
mod table;

use std::path::Path;
use std::time::Duration;

use serde_json::Value;

pub use assignment::{Assignment, value};
pub use cases::{Case, Cases, Columns, cases};
pub use document::Sound;
pub use filled::{Filled, Links};
pub use id::Id;
pub use plans::{ObservedFile, Sketch, SolutionFile};
pub use state::{State, check_state};

use crate::Result;
use document::Json;
use origin::Origin;

/// The largest file of parameters, or JSON list of cases: room for millions of matrix entries.
const MAX_DOCUMENT_BYTES: usize = 64_000_000;
/// The largest guess or solution: a result of a million stages of three robots, with its gains.
const MAX_PLAN_BYTES: usize = 2_000_000_000;
/// The longest line of cases. Their number has no limit.
const MAX_CASE_BYTES: usize = 16_000_000;

/// Reads a game's parameters from JSON or TOML, as a JSON object, with the numbers of each table that
/// a `from_file` names.
pub fn parameters(path: &Path) -> Result<Value> {
    Filled::new(written_parameters(path)?, Some(path), &[]).map(|filled| filled.parameters)
}

/// As [`parameters`], but leaves each `from_file` as it is written.
pub fn written_parameters(path: &Path) -> Result<Value> {
    let (origin, text) = (Origin::new(path), lines::read_all(path, MAX_DOCUMENT_BYTES)?);
    let parsed = if document::opening(&text) == Some('{') || origin.has_extension(&["json"]) {
        Json::new(&origin, 1, text).parse()
    } else {
        document::toml(&origin, &text)
    };
    parsed.map(Value::Object)
}

/// Whether a file that opens with this character is JSON, and not a table.
fn is_json(origin: &Origin, opening: Option<char>) -> bool {
    match opening {
        Some('{') => true,
        Some('[') => !origin.has_extension(&["csv", "tsv"]),
        _ => origin.has_extension(&["json", "jsonl", "ndjson"]),
    }
}

/// A span of time that a user gave in milliseconds.
pub fn milliseconds(count: f64) -> Result<Duration, String> {
    /// Thirty years: as good as for ever, yet safe to add to the clock.
    const LONGEST_SECONDS: f64 = 1e9;
    if count >= 0.0 {
        Ok(Duration::from_secs_f64((count / 1e3).min(LONGEST_SECONDS)))
    } else {
        Err(format!("{count} is not a number of milliseconds, 0 or more"))
    }
}
