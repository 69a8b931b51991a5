//! Finding a table's columns by the names above them.

use std::collections::HashMap;

use super::sample::{Sample, is_comment};
use super::separator::{self, Separator};
use super::{Layout, Setting, Wanted};
use crate::input::number;
use crate::input::origin::quoted;
use crate::output::csv;
use crate::{Error, Result, text};

/// A header is looked for in this many lines, which is more than any title takes.
const MOST_TITLE_LINES: usize = 100;

/// Tells which of the wanted columns a heading means: the needed ones are numbered first, then the
/// optional ones, then the key.
pub(super) struct Headings<'a> {
    wanted: &'a Wanted,
    exact: HashMap<String, usize>,
    /// `None` where two names differ only in their case.
    loose: HashMap<String, Option<usize>>,
}

impl<'a> Headings<'a> {
    pub(super) fn new(wanted: &'a Wanted) -> Self {
        let (mut exact, mut loose) = (HashMap::new(), HashMap::new());
        for (index, name) in wanted.names().enumerate() {
            exact.insert(csv::heading(name).trim().to_owned(), index);
            loose.entry(loosened(name)).and_modify(|one| *one = None).or_insert(Some(index));
        }
        Self { wanted, exact, loose }
    }

    fn meaning(&self, cell: &str) -> Option<usize> {
        self.exact.get(cell).copied().or_else(|| *self.loose.get(&loosened(cell))?)
    }

    pub(super) fn knows_any(&self, cells: &[String]) -> bool {
        cells.iter().any(|cell| self.meaning(cell).is_some())
    }

    /// The first needed name that none of `cells` means.
    fn missing(&self, cells: &[String]) -> Option<&str> {
        let mut names: Vec<_> = self.wanted.needed.iter().map(|name| Some(name.as_str())).collect();
        for index in cells.iter().filter_map(|cell| self.meaning(cell)) {
            names.get_mut(index).map(Option::take);
        }
        names.into_iter().flatten().next()
    }

    /// The parameter or input that a heading sets, unless it means a column.
    fn setting(&self, cell: &str) -> Option<Setting> {
        self.wanted.settable.as_ref().filter(|_| self.meaning(cell).is_none())?.setting(cell)
    }

    /// The layout under a line that names every needed column or, failing that, settings alone.
    pub(super) fn layout(&self, sample: &Sample) -> Option<Result<Layout>> {
        let names_all =
            |_, cells: &[String]| self.knows_any(cells) && self.missing(cells).is_none();
        let names_settings = |separator, cells: &[String]| {
            let is_needed =
                |cell: &String| self.meaning(cell).is_some_and(|i| i < self.wanted.needed.len());
            let is_known =
                |cell: &String| self.meaning(cell).is_some() || self.setting(cell).is_some();
            // Any title is a row of words between spaces.
            let is_title = separator == Separator::Spaces && !cells.iter().all(is_known);
            cells.iter().any(|cell| self.setting(cell).is_some())
                && !cells.iter().any(is_needed)
                && !is_title
        };
        self.find(sample, &names_all).or_else(|| self.find(sample, &names_settings))
    }

    fn find(
        &self,
        sample: &Sample,
        is_header: &dyn Fn(Separator, &[String]) -> bool,
    ) -> Option<Result<Layout>> {
        let lines = sample.lines.iter().take(MOST_TITLE_LINES).enumerate();
        let mut headers = lines.filter_map(|(index, line)| {
            // NumPy and Octave write the header as a comment.
            let texts = [&line.text[..], line.text.trim_start_matches(['#', '%', ' '])];
            let splits = texts.into_iter().rev().flat_map(|text| {
                sample
                    .separators()
                    .filter_map(|separator| Some((separator, separator.split(text)?)))
            });
            splits
                .map(|(separator, cells)| (index, separator, cells))
                .find(|(_, separator, cells)| is_header(*separator, cells))
        });
        // A title may mention the names too, but no row of as many numbers follows it.
        let heads_numbers = |(index, separator, cells): &(usize, Separator, Vec<String>)| {
            let fits = |row: Vec<String>| {
                row.len() >= separator::width(cells)
                    && row.iter().any(|c| number::is_meant_as_number(c))
            };
            let next = sample.lines.get(index + 1);
            next.is_some_and(|line| separator.split(&line.text).is_none_or(fits))
        };
        let first = headers.next()?;
        let better = (!heads_numbers(&first)).then(|| headers.find(heads_numbers)).flatten();
        let (index, separator, cells) = better.unwrap_or(first);
        Some(self.under(sample, index, separator, cells))
    }

    fn under(
        &self,
        sample: &Sample,
        index: usize,
        mut separator: Separator,
        mut cells: Vec<String>,
    ) -> Result<Layout> {
        // NumPy writes its header as it was typed, whatever stands between the numbers.
        if let [header, row, ..] = &sample.lines[index..]
            && is_comment(&header.text)
            && let own = Separator::of_numbers(&row.text)
            && own.split(&row.text).is_some_and(|row| row.len() == cells.len())
        {
            separator = own;
        }
        // A lone heading shows no separator, and R's `write.table` has a space after its row number.
        if let ([_], [_, row, _, ..]) = (&cells[..], &sample.lines[index..])
            && row.text.contains("\" ")
            && Separator::Spaces.split(&row.text).is_some_and(|row| row.len() == 2)
        {
            separator = Separator::Spaces;
        }
        // R, and pandas when it prints, put no heading over the row numbers.
        let rows: Vec<_> = sample.rows(index + 1, separator).collect();
        let is_shifted = |row: &Vec<String>| {
            row.len() == cells.len() + 1
                && !row[cells.len()].is_empty()
                && row[0].parse::<u64>().is_ok()
        };
        if separator != Separator::COMMA && rows.iter().all(is_shifted) && rows.len() > 1 {
            cells.insert(0, String::new());
        }
        let line = sample.lines[index].number;
        let mut columns = vec![None; self.wanted.names().count()];
        let (mut settings, mut unknown) = (Vec::<(Setting, _)>::new(), Vec::new());
        for (column, cell) in cells.iter().enumerate() {
            let is_repeated = match (self.meaning(cell), self.setting(cell)) {
                (Some(meaning), _) => columns[meaning].replace(column).is_some(),
                (None, Some(setting)) => {
                    let is_repeated = settings.iter().any(|(earlier, _)| *earlier == setting);
                    settings.push((setting, column));
                    is_repeated
                }
                (None, None) => {
                    unknown.extend((!is_index_heading(cell)).then_some(cell));
                    false
                }
            };
            if is_repeated {
                let why = format!("duplicate column {}; keep one", quoted(cell));
                return Err(sample.origin.fault_at(line, why));
            }
        }
        if let Some(settable) = self.wanted.settable.as_ref().filter(|_| !unknown.is_empty()) {
            let hint = text::suggestion(unknown[0], settable.names());
            let unknown: Vec<_> = unknown.into_iter().map(|cell| quoted(cell)).collect();
            let what = format!(
                "ignoring columns that are no state, input or parameter: {}{hint}",
                text::listed(&unknown)
            );
            sample.origin.warn_at(line, what);
        }
        let width = separator::width(&cells);
        Ok(Layout {
            separator,
            first_row: index + 1,
            width,
            columns,
            settings,
            headings: cells,
            has_header: true,
        })
    }

    /// Why `cells`, on this line, will not do as a header.
    pub(super) fn refusal(&self, sample: &Sample, line: usize, cells: &[String]) -> Error {
        let Wanted { noun, needed, .. } = self.wanted;
        let name = self.missing(cells).unwrap_or_default();
        let unknown = cells.iter().filter(|cell| self.meaning(cell).is_none());
        let near = text::nearest(name, unknown.map(String::as_str));
        let hint = near.map(|cell| format!(" (is it {}?)", quoted(cell))).unwrap_or_default();
        let why = format!(
            "no column is named {}{hint}; name one for each {noun}, or give them without a header \
             in this order: {}",
            quoted(name),
            text::listed(needed)
        );
        sample.origin.fault_at(line, why)
    }
}

/// A name without its case, and without the difference between a space, `_` and `-`.
pub(super) fn loosened(name: &str) -> String {
    name.trim().to_lowercase().replace([' ', '\u{a0}', '-'], "_")
}

/// Whether it is what pandas puts over its index.
pub(super) fn is_index_heading(cell: &str) -> bool {
    cell.is_empty() || cell == "index" || cell.starts_with("Unnamed: ")
}
