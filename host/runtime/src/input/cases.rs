//! The cases of a batch, read one at a time.

use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::document::{self, Json};
use super::lines::{self, Line, Lines};
use super::origin::Origin;
use super::rows::Row;
pub use super::table::Columns;
use super::table::{Record, Setting, Table, Wanted};
use super::{Assignment, Id, MAX_CASE_BYTES, MAX_DOCUMENT_BYTES};
use crate::output::csv;
use crate::{Error, Result};

/// One case of a batch.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Case {
    /// Its own id, if it has one.
    pub id: Option<Id>,
    /// Its initial state.
    pub x0: Option<Vec<f64>>,
    /// Parameters that override the batch's.
    pub params: Option<Map<String, Value>>,
    /// Changes to single parameters, made after those.
    pub set: Vec<Assignment>,
    /// Inputs that override the batch's.
    pub inputs: Vec<Assignment>,
    /// Why it could not be read, with the file and the line. This costs only its own result.
    #[serde(skip)]
    pub fault: Option<String>,
}

/// The cases of a file, in order.
pub type Cases = Box<dyn Iterator<Item = Case> + Send>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = r#"a case, such as {"x0": [0, 1]}"#)]
struct Written {
    id: Option<Id>,
    x0: Option<Row>,
    params: Option<Map<String, Value>>,
    set: Option<Map<String, Value>>,
    inputs: Option<Map<String, Value>>,
}

impl From<Written> for Case {
    fn from(Written { id, x0, params, set, inputs }: Written) -> Self {
        let [set, inputs] =
            [set, inputs].map(|given| Assignment::each_of(given.unwrap_or_default()));
        Self { id, x0: x0.map(|row| row.0), params, set, inputs, fault: None }
    }
}

impl From<Error> for Case {
    fn from(error: Error) -> Self {
        Self { fault: Some(error.to_string()), ..Self::default() }
    }
}

/// Opens a file of cases, which may be a pipe. `-` is standard input, from wherever that stands.
pub fn cases(path: &Path, columns: &Columns) -> Result<Cases> {
    let is_piped = path == Path::new("-");
    let origin = Origin::new(if is_piped { Path::new("standard input") } else { path });
    let mut rest = match is_piped {
        true => Lines::new(io::stdin(), origin.clone(), MAX_CASE_BYTES)?,
        false => Lines::open(path, MAX_CASE_BYTES)?,
    };
    // The last comment is kept, since it may be a table's header.
    let (mut comment, mut first) = (None, None);
    while let Some(line) = rest.next() {
        match line {
            Ok(line) if line.is_blank() => {}
            Ok(line) if line.text.starts_with("# ") => comment = Some(line),
            Err(_) if super::is_json(&origin, None) => {
                return Ok(json_lines(origin, std::iter::once(line).chain(rest)));
            }
            line => {
                first = Some(line?);
                break;
            }
        }
    }
    let empty = origin.fault("it has no cases");
    let first = first.ok_or_else(|| empty.clone())?;
    let opening = document::opening(&first.text);
    let is_spread = opening == Some('[') || first.text.trim() == "{";
    let is_json = super::is_json(&origin, opening);
    let lines = comment.filter(|_| !is_json).into_iter().chain([first]).map(Ok).chain(rest);
    let mut cases = match (is_json, is_spread) {
        (false, _) => table(&origin, lines, columns)?,
        (true, false) => json_lines(origin, lines),
        (true, true) => json_document(&origin, lines)?,
    };
    let first = cases.next().ok_or(empty)?;
    Ok(Box::new(std::iter::once(first).chain(cases)))
}

fn json_lines(origin: Origin, lines: impl Iterator<Item = Result<Line>> + Send + 'static) -> Cases {
    Box::new(lines.filter_map(move |line| {
        let json = match line {
            Ok(line) => Json::new(&origin, line.number, line.text),
            Err(error) => return Some(error.into()),
        };
        let faulty = |error: Error| Case { id: Id::of(json.text().as_bytes()), ..error.into() };
        (!json.text().is_empty()).then(|| json.parse::<Written>().map_or_else(faulty, Case::from))
    }))
}

/// One list of cases, or one case over many lines. Unlike the other forms, it is read whole.
fn json_document(origin: &Origin, lines: impl Iterator<Item = Result<Line>>) -> Result<Cases> {
    let json = Json::new(origin, 1, lines::join(origin, lines, MAX_DOCUMENT_BYTES)?);
    let cases = match document::opening(json.text()) {
        Some('[') => json.parse::<Vec<Written>>(),
        _ => json.parse().map(|case| vec![case]),
    };
    let advise =
        |error| Error::Input(format!(r#"{error}; give one {{"id", "x0", "params"}} a line"#));
    Ok(Box::new(cases.map_err(advise)?.into_iter().map(Case::from)))
}

fn table(
    origin: &Origin,
    lines: impl Iterator<Item = Result<Line>> + Send + 'static,
    columns: &Columns,
) -> Result<Cases> {
    let names: Vec<_> = columns.states.iter().chain(&columns.inputs).collect();
    let wanted = Wanted {
        noun: "state",
        needed: columns.states.clone(),
        optional: Vec::new(),
        leading: 0,
        key: csv::unused_name("id", &names),
        settable: Some(columns.clone()),
    };
    let mut table = match Table::new(origin, lines, wanted) {
        Ok(table) if table.has_needed() || table.has_settings() => table,
        Err(error) if !columns.states.is_empty() => return Err(error),
        _ => {
            return Err(
                origin.fault("a table of initial states needs a game with states; give --params")
            );
        }
    };
    if let Some(line) = table.doubtful_header() {
        origin.warn_at(line, "reading this as a case; if it numbers the columns, remove it");
    }
    let origin = origin.clone();
    Ok(Box::new(std::iter::from_fn(move || {
        Some(table.next()?.map_or_else(Case::from, |record| {
            if table.key(&record).is_some_and(is_summary) {
                origin.warn_at(
                    record.line,
                    "reading this as a case; if it sums up others, remove it",
                );
            }
            let case = row(&table, &record).unwrap_or_else(Case::from);
            Case { id: table.key(&record).map(|cell| id_in_cell(cell).into()), ..case }
        }))
    })))
}

fn row<L>(table: &Table<L>, record: &Record) -> Result<Case> {
    let x0 = table.has_needed().then(|| table.needed(record)).transpose()?;
    let mut case = Case { x0, ..Case::default() };
    for (setting, value) in table.settings(record)? {
        match setting {
            Setting::Input(key) => case.inputs.push(Assignment { key, value }),
            Setting::Parameter(key) => case.set.push(Assignment { key, value }),
        }
    }
    Ok(case)
}

/// A whole number, unless that would lose something, as it would of `007`.
fn id_in_cell(cell: &str) -> Value {
    let number = cell.parse::<i64>().ok().filter(|number| number.to_string() == cell);
    number.map_or_else(|| cell.into(), Value::from)
}

/// Whether an id is what a spreadsheet's row of totals is called.
fn is_summary(id: &str) -> bool {
    ["total", "totals", "grand total", "sum", "average"].contains(&id.to_lowercase().as_str())
}
