//! `{ from_file = "demand.csv", column = "level" }`: parameters whose numbers are in a table.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::lines::{self, Line};
use super::origin::{Origin, quoted};
use super::table::{Survey, Table, Wanted};
use super::{Assignment, MAX_DOCUMENT_BYTES};
use crate::output::csv;
use crate::{Error, Result, text};

const FILE: &str = "from_file";
const COLUMN: &str = "column";
/// The most numbers that all the tables of one set of parameters may give.
const MAX_NUMBERS: usize = 10_000_000;

/// Parameters, and the tables that were read for them.
#[derive(Debug)]
pub struct Filled {
    /// With numbers in place of each `from_file`.
    pub parameters: Value,
    /// The files that those came from.
    pub tables: Vec<PathBuf>,
    numbers: usize,
}

impl Filled {
    /// Applies `assignments` to `parameters`, and reads the tables that either names: those of the
    /// parameters relative to the `file` that they came from, and any other to the working folder.
    pub fn new(
        mut parameters: Value,
        file: Option<&Path>,
        assignments: &[Assignment],
    ) -> Result<Self> {
        if let Some(folder) = file.and_then(Path::parent) {
            visit(&mut parameters, &mut Vec::new(), &mut |link, _| {
                let path = folder.join(link[FILE].as_str().unwrap_or_default());
                link[FILE] = path.to_string_lossy().into();
                Ok(())
            })?;
        }
        let mut filled = Self { parameters, tables: Vec::new(), numbers: 0 };
        for assignment in assignments {
            if reaches_into_a_table(&assignment.key, &filled.parameters) {
                filled.read_tables()?;
            }
            assignment.apply(&mut filled.parameters)?;
        }
        filled.read_tables().map(|()| filled)
    }

    fn read_tables(&mut self) -> Result<()> {
        let Self { parameters, tables, numbers } = self;
        visit(parameters, &mut Vec::new(), &mut |link, keys| {
            let path = PathBuf::from(link[FILE].as_str().unwrap_or_default());
            let placed = |error| Error::Input(format!("{error} (for {})", quoted(&keys.join("."))));
            *link = read(&path, link.get(COLUMN), numbers).map_err(placed)?;
            tables.push(path);
            Ok(())
        })
    }
}

/// A table with other keys is a game's own parameter, whatever it is called.
fn is_link(value: &Value) -> bool {
    value[FILE].is_string()
        && value
            .as_object()
            .is_some_and(|table| table.keys().all(|key| key == FILE || key == COLUMN))
}

/// Whether a dotted key names some of a link's numbers, rather than its file or its column.
fn reaches_into_a_table(key: &str, parameters: &Value) -> bool {
    let mut place = parameters;
    key.split('.').any(|part| {
        let is_inside = is_link(place) && part != FILE && part != COLUMN;
        place = part.parse().ok().and_then(|index: usize| place.get(index)).unwrap_or(&place[part]);
        is_inside
    })
}

/// Calls `found` with each link inside `value`, and the keys that lead to it.
fn visit(
    value: &mut Value,
    keys: &mut Vec<String>,
    found: &mut impl FnMut(&mut Value, &[String]) -> Result<()>,
) -> Result<()> {
    if !keys.is_empty() && is_link(value) {
        return found(value, keys);
    }
    let mut enter = |key: &dyn ToString, inner: &mut Value| {
        if inner.is_array() || inner.is_object() {
            keys.push(key.to_string());
            visit(inner, keys, found)?;
            keys.pop();
        }
        Ok(())
    };
    match value {
        Value::Object(table) => table.iter_mut().try_for_each(|(key, inner)| enter(key, inner)),
        Value::Array(items) => {
            items.iter_mut().enumerate().try_for_each(|(i, inner)| enter(&i, inner))
        }
        _ => Ok(()),
    }
}

/// One column as a list; or several, as a list of rows. Without names it takes all there are.
fn read(path: &Path, columns: Option<&Value>, numbers: &mut usize) -> Result<Value> {
    let (origin, text) = (Origin::new(path), lines::read_all(path, MAX_DOCUMENT_BYTES)?);
    let lines =
        || text.lines().zip(1..).map(|(text, number)| Ok(Line { number, text: text.into() }));
    let survey = || Survey::take(&origin, lines());
    let names: Vec<String> = match columns {
        None => (1..=survey()?.width.max(1)).map(|n| format!("column {n}")).collect(),
        Some(Value::String(name)) => vec![name.clone()],
        Some(other) => serde_json::from_value(other.clone()).unwrap_or_default(),
    };
    if names.is_empty()
        || (1..names.len()).any(|i| columns.is_some() && names[..i].contains(&names[i]))
    {
        return Err(
            origin.fault("`column` must be a heading in quotes, or a list of different ones")
        );
    }
    let is_flat = columns.map_or(names.len() == 1, Value::is_string);
    let wanted = Wanted {
        noun: "series",
        key: csv::unused_name("stage", &names),
        needed: names.clone(),
        optional: Vec::new(),
        leading: 0,
        settable: None,
    };
    let mut table = match Table::new(&origin, lines(), wanted) {
        Ok(table) if table.has_header() || columns.is_none() => table,
        found => {
            return Err(unmatched(&origin, survey()?, columns.map(|_| &names[..]), found.err()));
        }
    };
    let (mut rows, mut ended, mut lines_read) = (Vec::new(), None, Vec::new());
    while let Some(record) = table.next().transpose()? {
        // A series may end before its neighbours do, but may have no hole.
        if table.lacks_needed(&record) {
            ended = ended.or(Some(record));
            continue;
        }
        if let Some(hole) = ended.take() {
            table.needed(&hole)?;
        }
        let row = table.needed(&record)?;
        *numbers += row.len();
        if *numbers > MAX_NUMBERS {
            return Err(table.fault(
                &record,
                format!("the tables hold more than the limit of {MAX_NUMBERS} numbers"),
            ));
        }
        rows.push(if is_flat { row[0].into() } else { Value::from(row) });
        lines_read.push(record.line);
    }
    if rows.is_empty() {
        return Err(origin.fault(format!("there are no numbers under {}", text::listed(&names))));
    }
    if let Some(&line) = lines_read.last().filter(|_| ends_in_a_total(&rows)) {
        origin.warn_at(line, "reading this row as data, although it is the sum of those above it");
    }
    // In a table of one column, an empty cell is an empty line.
    if let Some(line) = stray_empty_line(&text, &lines_read)
        && survey().is_ok_and(|survey| survey.width == 1)
    {
        origin.warn_at(
            line,
            "skipping this empty line; if a value is missing, all later ones come too early",
        );
    }
    Ok(rows.into())
}

/// Why a table did not give the columns that are `named`, or all of its columns.
fn unmatched(
    origin: &Origin,
    survey: Survey,
    named: Option<&[String]>,
    fault: Option<Error>,
) -> Error {
    let (line, headings) = survey.headings.unwrap_or_default();
    let all = text::listed(&headings.iter().map(|heading| quoted(heading)).collect::<Vec<_>>());
    let is_missing = |name: &&String| !headings.iter().any(|cell| cell.eq_ignore_ascii_case(name));
    match named.map(|names| names.iter().find(is_missing)) {
        Some(Some(name)) if headings.is_empty() => origin.fault(format!(
            "it has no header, so no column is named {}; add one, or leave out `column` to read all",
            quoted(name)
        )),
        Some(Some(name)) => {
            let hint = text::suggestion(name, headings.iter().map(String::as_str));
            origin.fault_at(line, format!("no column is named {}; the columns are {all}{hint}", quoted(name)))
        }
        None if headings.len() > 1 => origin.fault_at(line, format!("say which `column` to read: {all}")),
        _ => fault.unwrap_or_else(|| origin.fault("it is not a table of numbers")),
    }
}

/// Whether the first series ends in the sum of its values, as a sheet with a row of totals does.
fn ends_in_a_total(rows: &[Value]) -> bool {
    /// Fewer may add up by chance.
    const LEAST_SUMMANDS: usize = 3;
    let values: Vec<_> = rows.iter().filter_map(|row| row.get(0).unwrap_or(row).as_f64()).collect();
    values.split_last().is_some_and(|(last, others)| {
        others.len() >= LEAST_SUMMANDS
            && (others.iter().sum::<f64>() - last).abs() < 1e-9 * last.abs()
    })
}

/// The first empty line between rows, unless all rows are spaced so.
fn stray_empty_line(text: &str, lines_read: &[usize]) -> Option<usize> {
    let lines: Vec<_> = text.lines().collect();
    let spacing = lines_read.windows(2).map(|pair| pair[1] - pair[0]).min().unwrap_or(1);
    let is_empty = |pair: &&[usize]| {
        pair[1] - pair[0] > spacing && lines[pair[0]].trim_matches([' ', '"']).is_empty()
    };
    lines_read.windows(2).find(is_empty).map(|pair| pair[0] + 1)
}
