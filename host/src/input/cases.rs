//! The cases of a batch, read one at a time.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::fault;
use crate::Result;

/// One case of a batch.
#[derive(Debug, Default)]
pub struct Case {
    /// Its own id, if it has one.
    pub id: Option<Value>,
    /// Its initial state.
    pub x0: Option<Vec<f64>>,
    /// Parameters that override the batch's.
    pub params: Option<Map<String, Value>>,
    /// Why it could not be read, with the file and the line. This costs only its own result.
    pub fault: Option<String>,
}

/// The cases of a file, in order.
pub type Cases = Box<dyn Iterator<Item = Case> + Send>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Line {
    id: Option<Value>,
    x0: Option<Vec<f64>>,
    params: Option<Map<String, Value>>,
}

/// Opens a file of cases, which may be a pipe. `_state_names` are those of the batch's game, or
/// empty if the cases alone give it its parameters.
pub fn cases(path: &Path, _state_names: &[String]) -> Result<Cases> {
    let file = File::open(path).map_err(|error| fault(path, error))?;
    let name = path.display().to_string();
    let lines = BufReader::new(file).split(b'\n').map_while(Result::ok).enumerate();
    let filled = lines.filter(|(_, line)| !line.trim_ascii().is_empty());
    Ok(Box::new(filled.map(move |(index, line)| match serde_json::from_slice(&line) {
        Ok(Line { id, x0, params }) => Case { id, x0, params, fault: None },
        Err(error) => Case {
            id: serde_json::from_slice(&line).ok().and_then(|line: Value| line.get("id").cloned()),
            fault: Some(format!("{name}, line {}: {error}", index + 1)),
            ..Case::default()
        },
    })))
}
