//! Finding the columns of a table that has no names above them.

use super::header::Headings;
use super::sample::{Sample, counts_rows, is_comment};
use super::separator::{self, Separator};
use super::{Layout, Wanted};
use crate::input::number::is_meant_as_number;
use crate::input::origin::quoted;
use crate::{Result, text};

/// A stage column, and pandas' index before it.
const MOST_INDEX_COLUMNS: usize = 2;
/// What R, MATLAB and Excel number to name columns that had no names.
const DEFAULT_HEADINGS: [&str; 3] = ["V", "Var", "Column"];

/// Takes the columns in the game's order: the needed ones alone, or amid optional ones as in a
/// result. Row numbers may come first.
pub(super) fn layout(sample: &Sample, wanted: &Wanted, headings: &Headings<'_>) -> Result<Layout> {
    let (separator, typical_width) = separator_and_width(sample, wanted.needed.len() == 1)?;
    let (first_row, has_index_heading) =
        first_row(sample, headings, separator, typical_width, wanted.needed.len())?;
    let rows: Vec<_> = sample.rows(first_row, separator).collect();
    let Some(line) = sample.lines.get(first_row) else {
        return Err(sample.origin.fault("it holds neither JSON nor a table of numbers"));
    };
    let is_used =
        |&column: &usize| rows.iter().any(|row| row.get(column).is_some_and(|c| !c.is_empty()));
    let used: Vec<_> = (0..typical_width).filter(is_used).collect();
    let is_index =
        |&&column: &&usize| (has_index_heading && column == 0) || counts_rows(&rows, column);
    let indices = used.iter().take(MOST_INDEX_COLUMNS).take_while(is_index).count();
    let (needed, leading) = (wanted.needed.len(), wanted.leading);
    let last =
        |count: usize| Some(&used[used.len().checked_sub(count).filter(|&n| n <= indices)?..]);
    let Some(taken) =
        [0, leading, wanted.optional.len()].into_iter().find_map(|n| last(needed + n))
    else {
        let why = format!(
            "the table has {}, but the game has {}: {}; give one column for each, or name the \
             columns in a header",
            text::counted(used.len(), "column"),
            text::counted(needed, wanted.noun),
            text::listed(&wanted.needed),
        );
        return Err(sample.origin.fault_at(line.number, why));
    };
    let mut columns: Vec<_> = taken.iter().copied().map(Some).collect();
    if taken.len() > needed {
        columns[..leading + needed].rotate_left(leading);
    }
    columns.resize(wanted.names().count(), None);
    Ok(Layout {
        separator,
        first_row,
        width: typical_width,
        columns,
        settings: Vec::new(),
        headings: has_index_heading.then(String::new).into_iter().collect(),
        has_header: false,
    })
}

/// Where in the sample the numbers start, and whether the line above shows the first column to be an
/// index. Titles are passed over, but a header of other names is refused: its order may differ.
fn first_row(
    sample: &Sample,
    headings: &Headings<'_>,
    separator: Separator,
    width: usize,
    needed: usize,
) -> Result<(usize, bool)> {
    let cells = |index: usize| separator.split(&sample.lines[index].text).unwrap_or_default();
    let is_row = |&index: &usize| {
        let cells = cells(index);
        let tried = if separator::width(&cells) == width { usize::MAX } else { 1 };
        let mut filled = cells.iter().filter(|cell| !cell.is_empty()).take(tried);
        !is_comment(&sample.lines[index].text) && filled.any(|cell| is_meant_as_number(cell))
    };
    let first_row = (0..sample.lines.len()).find(is_row).unwrap_or(sample.lines.len());

    let mut has_index_heading = false;
    for (index, line) in sample.lines.iter().enumerate().take(first_row) {
        let cells = separator.split(line.text.trim_start_matches(['#', ' '])).unwrap_or_default();
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        let fits = separator::width(&cells) == width;
        let is_right_above =
            sample.lines.get(first_row).is_some_and(|row| row.number == line.number + 1);
        let is_foreign = fits && filled > 1 && is_right_above && !is_comment(&line.text);
        if headings.knows_any(&cells) && (fits || separator != Separator::Spaces) {
            return Err(headings.refusal(sample, line.number, &cells));
        } else if DEFAULT_HEADINGS.iter().any(|prefix| is_numbered(&cells, prefix, 1))
            || cells == ["", "x"]
        {
            has_index_heading = cells[0].is_empty() && index + 1 == first_row;
        } else if is_foreign {
            return Err(headings.refusal(sample, line.number, &cells));
        }
    }
    let rows: Vec<_> = sample.rows(first_row, separator).take(2).collect();
    // pandas numbers such columns from 0, and leaves the cell above its index empty.
    if let [first, second, ..] = &rows[..]
        && (first[0].is_empty() && !second[0].is_empty())
        && (separator::width(first) == needed + 1 && is_numbered(first, "", 0))
    {
        return Ok((first_row + 1, true));
    }
    Ok((first_row, has_index_heading))
}

/// The separator, and the width that most rows have.
pub(super) fn separator_and_width(sample: &Sample, wants_one: bool) -> Result<(Separator, usize)> {
    let is_plain = |text: &str| {
        let is_word = |c: char| c.is_alphabetic() && !matches!(c, 'e' | 'E');
        text.contains(char::is_numeric) && !text.contains(is_word) && !is_comment(text)
    };
    let mut plain: Vec<_> = sample.lines.iter().filter(|line| is_plain(&line.text)).collect();
    if plain.is_empty() {
        plain.extend(sample.lines.last());
    }
    let shown = most_common(plain.iter().map(|line| Separator::of_numbers(&line.text)));
    let mut separator = sample.declared.or(shown).unwrap_or(Separator::COMMA);
    let split =
        |separator: Separator| plain.iter().filter_map(move |line| separator.split(&line.text));

    // Where one column is wanted, `0,5` is a half, unless the commas follow row numbers.
    let rows: Vec<_> = split(separator).collect();
    let could_be_one = |row: &Vec<String>| row.len() <= 2 && !row.concat().contains('.');
    if separator == Separator::COMMA && wants_one && rows.iter().all(could_be_one) {
        if rows.iter().all(|row| row.len() == 2) && counts_rows(&rows, 0) {
            let why = "is ambiguous: one number, or a row number and a value; add a header";
            return Err(sample
                .origin
                .fault_at(plain[0].number, format!("{} {why}", quoted(&plain[0].text))));
        }
        separator = Separator::TAB;
    }
    let widths = split(separator).map(|cells| separator::width(&cells));
    Ok((separator, most_common(widths).unwrap_or(0)))
}

/// Of several that are equally common, the first.
pub(super) fn most_common<T: Copy + Eq>(items: impl Iterator<Item = T>) -> Option<T> {
    let mut tally: Vec<(T, usize)> = Vec::new();
    for item in items {
        match tally.iter_mut().find(|(seen, _)| *seen == item) {
            Some((_, count)) => *count += 1,
            None => tally.push((item, 1)),
        }
    }
    tally.into_iter().rev().max_by_key(|&(_, count)| count).map(|(item, _)| item)
}

/// Whether it is what pandas or R writes over row numbers and columns that have no names.
pub(super) fn heads_an_index(cells: &[String]) -> bool {
    cells[0].is_empty()
        && (is_numbered(cells, "", 0) || is_numbered(cells, "V", 1) || cells[1..] == ["x"])
}

/// Whether the filled cells are `prefix` with the numbers from `first` on.
pub(super) fn is_numbered(cells: &[String], prefix: &str, first: usize) -> bool {
    let filled = cells.iter().filter(|cell| !cell.is_empty());
    separator::width(cells) > 0
        && filled.zip(first..).all(|(cell, n)| *cell == format!("{prefix}{n}"))
}
