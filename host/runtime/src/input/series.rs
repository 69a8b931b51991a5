//! The numbers that a `from_file` stands for. None of them may move to another stage unnoticed.

use std::path::Path;

use serde_json::Value;

use super::MAX_DOCUMENT_BYTES;
use super::lines::{self, Line};
use super::origin::{Origin, quoted};
use super::table::{Clock, Flaw, Numbering, Survey, Table, Wanted};
use crate::output::csv;
use crate::{Error, Result, text};

/// The most numbers that the tables of one set of parameters may give.
const MAX_NUMBERS: usize = 10_000_000;

/// One column as a list; or several, as a list of rows. Without names it takes all there are.
///
/// `used` are all the columns that the game reads from this file.
pub(super) fn read(
    path: &Path,
    columns: Option<&Value>,
    used: &[&str],
    numbers: &mut usize,
) -> Result<Value> {
    let (origin, text) = (Origin::new(path), lines::read_all(path, MAX_DOCUMENT_BYTES)?);
    let lines =
        || text.lines().zip(1..).map(|(text, number)| Ok(Line { number, text: text.into() }));
    let survey = || Survey::take(&origin, lines());
    let names: Vec<String> = match columns {
        None => (1..=survey()?.data_width().max(1)).map(|n| format!("column {n}")).collect(),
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
    if let Some(line) = table.doubtful_header() {
        return Err(origin.fault_at(line, doubt(names.len())));
    }
    let (mut rows, mut ended, mut lines_read) = (Vec::new(), None, Vec::new());
    let mut numbering = table.numbering();
    while let Some(record) = table.next().transpose()? {
        // A series may end before its neighbours do, but may have no hole.
        if table.lacks_needed(&record) {
            ended = ended.or(Some(record));
            continue;
        }
        if let Some(hole) = ended.take() {
            table.needed(&hole)?;
        }
        numbering.iter_mut().try_for_each(|it| it.note_if_any(&table, &record))?;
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
    if numbering.is_empty() {
        check_for_holes(&origin, &text, &lines_read, survey()?)?;
    }
    numbering.into_iter().try_for_each(|it| put_in_order(&origin, it, used, &mut rows))?;
    if columns.is_none()
        && rows.len() > 1
        && is_numbered_from_zero(&text, lines_read[0], &rows[0])
        && survey()?.headings.is_none()
    {
        origin.warn_at(lines_read[0], format!("reading it as data, but {}", doubt(names.len())));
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

/// Sorts `rows` by their stages, and holds them to any other numbers that they have.
fn put_in_order(
    origin: &Origin,
    mut numbering: Numbering,
    used: &[&str],
    rows: &mut Vec<Value>,
) -> Result<()> {
    // A game that reads the times too, as the knots of a spline, says itself where the rows belong.
    let is_data = used.iter().any(|name| name.eq_ignore_ascii_case(&numbering.heading));
    if numbering.clock == Clock::Stage {
        numbering.sort(rows);
    }
    let Some(Flaw { is_disorder, line, why }) =
        numbering.break_in_sequence().or_else(|| numbering.late_start())
    else {
        return Ok(());
    };
    match (numbering.clock, is_data) {
        (_, true) if !is_disorder => {}
        // A frame that was filtered or sorted need be no series at all.
        (clock, _) if is_data || clock == Clock::Index || clock.may_skip() && !is_disorder => {
            origin.warn_at(line, format!("reading the rows as they stand: {why}"))
        }
        _ => return Err(origin.fault_at(line, why)),
    }
    Ok(())
}

/// Refuses a row of empty cells above any that was read. In a table of one column that is an empty
/// line, unless it opens the file or all lines are spaced so.
fn check_for_holes(
    origin: &Origin,
    text: &str,
    lines_read: &[usize],
    survey: Survey,
) -> Result<()> {
    /// What statistical offices and spreadsheets print where there is no number.
    const DASHES: [&str; 7] = ["-", "--", "–", "—", ".", "..", "?"];
    let lines: Vec<_> = text.lines().collect();
    let is_empty = |line: &&&str| {
        DASHES.contains(&line.trim())
            || line.chars().all(|c| c.is_whitespace() || ",;|\"".contains(c))
    };
    let empty_above = |line: usize| lines[..line - 1].iter().rev().take_while(is_empty).count();
    let runs: Vec<_> = lines_read.iter().map(|&line| line - empty_above(line)..line).collect();
    let spacing = runs.iter().filter(|run| run.start > 1).map(|run| run.len()).min().unwrap_or(0);
    // People leave a row empty under a title.
    let title = survey.headings.filter(|(_, cells)| cells.len() == 1 && survey.width > 1);
    for run in runs.into_iter().filter(|run| title.as_ref().is_none_or(|it| it.0 + 1 != run.start))
    {
        let is_extra = run.start > 1 && run.len() > spacing;
        let is_row = |line: &usize| match lines[line - 1] {
            blank if survey.width == 1 && blank.trim().is_empty() => is_extra,
            line => !line.trim().is_empty() || line == survey.empty_row,
        };
        if let Some(line) = run.clone().find(is_row) {
            let why = "this row is empty; fill it in, or delete it if no value is missing";
            return Err(origin.fault_at(line, why));
        }
    }
    Ok(())
}

/// Whether a first row of `values`, on this line, is written `0,1,2`.
fn is_numbered_from_zero(text: &str, line: usize, values: &Value) -> bool {
    let values = values.as_array().map_or(std::slice::from_ref(values), Vec::as_slice);
    values.iter().zip(0..).all(|(value, n)| *value == f64::from(n))
        && text.lines().nth(line - 1).is_some_and(|line| !line.contains(['.', 'e']))
}

/// What to do about a first row that reads `0,1,2`, as pandas heads columns that have no names.
fn doubt(width: usize) -> String {
    let headings = if width == 1 { r#""0""# } else { r#"["0", "1", ...]"# };
    format!(
        "this row may be the header that pandas writes: if so, give `column = {headings}`; if it is data, write 0.0 for 0"
    )
}
