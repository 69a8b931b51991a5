//! The files that users give: parameters, guesses, solutions and batch cases.

mod assignment;
mod cases;
mod plans;

use std::fmt::Display;
use std::path::Path;

use serde_json::Value;

pub use assignment::Assignment;
pub use cases::{Case, Cases, cases};
pub use plans::{SolutionFile, guess};

use crate::{Error, Result};

/// Reads a game's parameters from JSON or TOML, as a JSON object.
pub fn parameters(path: &Path) -> Result<Value> {
    let text = read(path)?;
    let parsed = if text.trim_start().starts_with('{') {
        serde_json::from_str(&text).map_err(|error| fault(path, error))
    } else {
        toml::from_str(&text).map_err(|error| fault(path, error))
    };
    parsed.map(Value::Object)
}

fn read(path: &Path) -> Result<String> {
    std::fs::read_to_string(path).map_err(|error| fault(path, error))
}

fn fault(path: &Path, why: impl Display) -> Error {
    Error::Input(format!("cannot read {}: {why}", path.display()))
}
