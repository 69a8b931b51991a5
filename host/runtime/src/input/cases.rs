//! The cases of a batch, read one at a time.

use std::path::Path;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::document::{self, Json};
use super::lines::{self, Line, Lines};
use super::origin::Origin;
use super::rows::Row;
use super::table::{Table, Wanted};
use super::{MAX_CASE_BYTES, MAX_DOCUMENT_BYTES};
use crate::output::csv;
use crate::{Error, Result};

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
#[serde(deny_unknown_fields, expecting = r#"a case, such as {"x0": [0, 1]}"#)]
struct Written {
    id: Option<Value>,
    x0: Option<Row>,
    params: Option<Map<String, Value>>,
}

impl From<Written> for Case {
    fn from(Written { id, x0, params }: Written) -> Self {
        Self { id, x0: x0.map(|row| row.0), params, fault: None }
    }
}

impl From<Error> for Case {
    fn from(error: Error) -> Self {
        Self { fault: Some(error.to_string()), ..Self::default() }
    }
}

/// Opens a file of cases, which may be a pipe. `state_names` are those of the batch's game, or
/// empty if the cases alone give it its parameters.
pub fn cases(path: &Path, state_names: &[String]) -> Result<Cases> {
    let origin = Origin::new(path);
    let mut rest = Lines::open(path, MAX_CASE_BYTES)?;
    // The last comment is kept, since it may be a table's header.
    let (mut comment, mut first) = (None, None);
    for line in rest.by_ref() {
        match line? {
            line if line.is_blank() => {}
            line if line.text.starts_with("# ") => comment = Some(line),
            line => {
                first = Some(line);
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
        (false, _) => table(&origin, lines, state_names)?,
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
        let faulty = |error: Error| Case { id: id_of(json.text()), ..error.into() };
        (!json.text().is_empty()).then(|| json.parse::<Written>().map_or_else(faulty, Case::from))
    }))
}

/// The id of a line that is no case, if it can still be made out.
fn id_of(line: &str) -> Option<Value> {
    let whole = || serde_json::from_str::<Value>(line).ok()?.get("id").cloned();
    let leading = || {
        let members = line.trim_start().strip_prefix('{')?.trim_start();
        let value = members.strip_prefix("\"id\"")?.trim_start().strip_prefix(':')?;
        serde_json::Deserializer::from_str(value).into_iter().next()?.ok()
    };
    whole().or_else(leading)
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
    state_names: &[String],
) -> Result<Cases> {
    if state_names.is_empty() {
        return Err(
            origin.fault("a table of initial states needs a game with states; give --params")
        );
    }
    let wanted = Wanted {
        noun: "state",
        needed: state_names.to_vec(),
        optional: Vec::new(),
        leading: 0,
        key: csv::unused_name("id", state_names),
        warns_of_others: true,
    };
    let mut table = Table::new(origin, lines, wanted)?;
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
            let solvable = |x0| Case { x0: Some(x0), ..Case::default() };
            let case = table.needed(&record).map_or_else(Case::from, solvable);
            Case { id: table.key(&record).map(id_in_cell), ..case }
        }))
    })))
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
