//! Tables of numbers, as people and spreadsheets save them.
//!
//! The first lines settle the separator, the columns and the decimal mark. Every row is then held to
//! them, and read only when it is asked for.

mod header;
mod numbering;
mod position;
mod sample;
mod separator;
mod setting;
mod survey;

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;

use serde_json::Value;

use super::lines::Line;
use super::number::{self, Mark};
use super::origin::{Origin, quoted};
use crate::{Error, Result, text};
use header::Headings;
pub(super) use numbering::{Clock, Flaw, Numbering};
use sample::{Sample, is_comment};
use separator::Separator;
pub use setting::Columns;
pub(super) use setting::Setting;
pub(super) use survey::Survey;

/// A quoted note may span lines. One that spans more than this has lost its closing quote.
const MOST_LINES_OF_A_ROW: usize = 20;

/// The columns that a reader looks for.
pub(super) struct Wanted {
    /// What each needed column is, such as "control".
    pub(super) noun: &'static str,
    pub(super) needed: Vec<String>,
    pub(super) optional: Vec<String>,
    /// How many of the optional columns stand before the needed ones, where there is no header.
    pub(super) leading: usize,
    /// The optional column that tells rows apart.
    pub(super) key: String,
    /// In a table of cases, what other columns may set. Any that sets nothing gets a warning.
    pub(super) settable: Option<Columns>,
}

impl Wanted {
    fn names(&self) -> impl Iterator<Item = &String> {
        self.needed.iter().chain(&self.optional).chain([&self.key])
    }
}

struct Layout {
    separator: Separator,
    /// The index in the sample.
    first_row: usize,
    width: usize,
    /// The column of each of [`Wanted::names`].
    columns: Vec<Option<usize>>,
    settings: Vec<(Setting, usize)>,
    /// Empty if nothing stands above the columns.
    headings: Vec<String>,
    has_header: bool,
}

/// One row of cells.
pub(super) struct Record {
    pub(super) line: usize,
    cells: Vec<String>,
}

/// The rows of a table. One that is faulty does not end them.
pub(super) struct Table<L> {
    origin: Origin,
    wanted: Wanted,
    layout: Layout,
    mark: Option<Mark>,
    doubtful_header: Option<usize>,
    numbering: Vec<Numbering>,
    /// Lines that have been read, and are still to be given.
    ahead: VecDeque<Result<Line>>,
    rest: L,
}

impl<L: Iterator<Item = Result<Line>>> Table<L> {
    pub(super) fn new(origin: &Origin, mut rest: L, wanted: Wanted) -> Result<Self> {
        let sample = Sample::take(origin, &mut rest);
        let headings = Headings::new(&wanted);
        let named = headings.layout(&sample);
        let layout = named.unwrap_or_else(|| position::layout(&sample, &wanted, &headings));
        let layout =
            layout.map_err(|error| sample.faults.first().map_or(error, |first| first.1.clone()))?;
        let (mark, doubtful_header) = (sample.mark(&layout), sample.doubtful_header(&layout));
        let numbering = Numbering::find(&sample, &layout, mark);
        let ahead = sample.into_rows(layout.first_row)?;
        Ok(Self {
            origin: origin.clone(),
            wanted,
            layout,
            mark,
            doubtful_header,
            numbering,
            ahead,
            rest,
        })
    }

    /// The text of the line that comes so many after the next.
    fn peek(&mut self, index: usize) -> Option<String> {
        if index == self.ahead.len() {
            self.ahead.extend(self.rest.next());
        }
        Some(self.ahead.get(index)?.as_ref().ok()?.text.clone())
    }

    fn record(&mut self, Line { number, text }: Line) -> Result<Record> {
        let cells = self.layout.separator.split(&text).or_else(|| self.continued(text));
        let cells = cells
            .ok_or_else(|| self.origin.fault_at(number, "a quote opens here, and is not closed"))?;
        Ok(Record { line: number, cells: self.with_gaps(cells) })
    }

    /// The cells of a row whose quote closes on a later line. Lines that are rows by themselves are
    /// left alone: then the quote is a slip, and must cost no other row.
    fn continued(&mut self, mut text: String) -> Option<Vec<String>> {
        let separator = self.layout.separator;
        let is_first_whole = self.is_whole_row(&text);
        for index in 0..MOST_LINES_OF_A_ROW {
            let line = self.peek(index)?;
            text = format!("{text}\n{line}");
            let is_balanced = line.matches('"').count() % 2 == 0;
            match separator.split(&text) {
                None if self.is_whole_row(&line) => break,
                None => {}
                Some(_) if (is_first_whole || is_balanced) && self.is_whole_row(&line) => break,
                Some(cells) => {
                    self.ahead.drain(..=index);
                    return Some(cells);
                }
            }
        }
        None
    }
}

impl<L> Table<L> {
    pub(super) fn has_header(&self) -> bool {
        self.layout.has_header
    }

    pub(super) fn mark(&self) -> Option<Mark> {
        self.mark
    }

    /// The line of a first row that might be pandas' header.
    pub(super) fn doubtful_header(&self) -> Option<usize> {
        self.doubtful_header
    }

    /// The columns that say when each row is, the most telling first.
    pub(super) fn numbering(&self) -> Vec<Numbering> {
        self.numbering.clone()
    }

    /// Those of some optional columns that the table lacks.
    pub(super) fn absent(&self, some: Range<usize>) -> Vec<&String> {
        let is_absent =
            |index: &usize| self.layout.columns[self.wanted.needed.len() + index].is_none();
        some.filter(is_absent).map(|index| &self.wanted.optional[index]).collect()
    }

    pub(super) fn key<'r>(&self, record: &'r Record) -> Option<&'r str> {
        self.cell(record, self.layout.columns.len() - 1).filter(|cell| !cell.is_empty())
    }

    pub(super) fn needed(&self, record: &Record) -> Result<Vec<f64>> {
        self.numbers(record, 0..self.wanted.needed.len())
    }

    /// The numbers in some optional columns, none of which is absent.
    pub(super) fn optional(&self, record: &Record, some: Range<usize>) -> Result<Vec<f64>> {
        let first = self.wanted.needed.len();
        self.numbers(record, first + some.start..first + some.end)
    }

    /// The same with NaN for an absent column, and for a cell that is empty or left off.
    pub(super) fn observed(&self, record: &Record, some: Range<usize>) -> Result<Vec<f64>> {
        self.check_cells(record, true)?;
        let read = |index: usize| match self.cell(record, self.wanted.needed.len() + index) {
            Some(cell) if !number::is_missing(cell) => {
                number::read(cell, self.mark).map_err(|why| {
                    self.fault(
                        record,
                        format!("the cell for {} {why}", quoted(&self.wanted.optional[index])),
                    )
                })
            }
            _ => Ok(f64::NAN),
        };
        some.map(read).collect()
    }

    /// How many rows of empty cells end these `lines`. The iterator passes over such rows.
    pub(super) fn empty_rows(&self, lines: &[&str]) -> usize {
        let cells = lines.iter().rev().map_while(|line| self.layout.separator.split(line));
        let empty = cells.take_while(|cells| separator::width(cells) == 0);
        empty.filter(|cells| cells.len() > 1 || self.layout.width == 1).count()
    }

    /// Whether the row has no value in any needed column.
    pub(super) fn lacks_needed(&self, record: &Record) -> bool {
        (0..self.wanted.needed.len())
            .all(|index| self.cell(record, index).is_none_or(number::is_missing))
    }

    pub(super) fn fault(&self, record: &Record, why: impl std::fmt::Display) -> Error {
        self.origin.fault_at(record.line, why)
    }

    /// Whether the table has the needed columns, which one with settings may lack.
    pub(super) fn has_needed(&self) -> bool {
        !self.wanted.needed.is_empty() && self.layout.columns[0].is_some()
    }

    pub(super) fn has_settings(&self) -> bool {
        !self.layout.settings.is_empty()
    }

    /// What the row sets, and to what: a number, or else JSON, or else text.
    pub(super) fn settings(&self, record: &Record) -> Result<Vec<(Setting, Value)>> {
        self.check_cells(record, false)?;
        let read = |(setting, column): &(Setting, usize)| {
            let (Setting::Input(key) | Setting::Parameter(key)) = setting;
            let value = number::read_setting(&record.cells[*column], self.mark);
            let value = value
                .map_err(|why| self.fault(record, format!("the cell for {} {why}", quoted(key))));
            Ok((setting.clone(), value?))
        };
        self.layout.settings.iter().map(read).collect()
    }

    /// Whether a line, but for a stray quote, has the table's width and numbers where it needs them.
    fn is_whole_row(&self, line: &str) -> bool {
        let split = |text: &str| self.layout.separator.split(text);
        let cells = split(line).or_else(|| split(&line.replace('"', ""))).unwrap_or_default();
        let record = Record { line: 0, cells };
        let is_read = if self.has_needed() {
            self.needed(&record).is_ok()
        } else {
            self.settings(&record).is_ok()
        };
        is_read && record.cells.len() >= self.layout.width
    }

    /// Whether a line is to be passed over. `//srv/a` is a cell where a row starts with a label.
    fn is_remark(&self, line: &Line) -> bool {
        if !is_comment(&line.text) {
            return false;
        }
        let numbers = &self.layout.columns[..self.layout.columns.len() - 1];
        let is_path = line
            .text
            .trim()
            .strip_prefix("//")
            .is_some_and(|rest| rest.starts_with(|c: char| !c.is_whitespace()));
        let has_cells =
            self.layout.separator.split(&line.text).is_some_and(|cells| cells.len() > 1);
        if is_path && has_cells && self.has_header() && !numbers.contains(&Some(0)) {
            return false;
        }
        if self.wanted.settable.is_some() && self.is_whole_row(&line.text) {
            self.origin.warn_at(
                line.number,
                "reading this as a comment; if it is a case, quote its first cell",
            );
        }
        true
    }

    /// Between spaces, the empty controls of a result's last row leave no trace but a shorter row.
    fn with_gaps(&self, mut cells: Vec<String>) -> Vec<String> {
        let needed = &self.layout.columns[..self.wanted.needed.len()];
        if self.layout.separator == Separator::Spaces
            && cells.len() + needed.len() == self.layout.width
        {
            let gaps: BTreeSet<_> = needed.iter().flatten().collect();
            gaps.into_iter().for_each(|&column| cells.insert(column, String::new()));
        }
        cells
    }

    fn cell<'r>(&self, record: &'r Record, index: usize) -> Option<&'r str> {
        record.cells.get(self.layout.columns[index]?).map(String::as_str)
    }

    fn check_cells(&self, record: &Record, may_be_short: bool) -> Result<()> {
        if record.cells.iter().any(|cell| cell.contains('\0')) {
            return Err(self.fault(record, "this row has a NUL byte"));
        }
        let (width, filled) = (self.layout.width, separator::width(&record.cells));
        let is_short = record.cells.len() < width && !may_be_short;
        if filled > width || is_short {
            let cells = text::counted(if is_short { record.cells.len() } else { filled }, "cell");
            let commas = filled > width && self.layout.separator == Separator::COMMA;
            let hint =
                if commas { "; with decimal commas, put semicolons between cells" } else { "" };
            return Err(self
                .fault(record, format!("this row has {cells}, but the table has {width}{hint}")));
        }
        Ok(())
    }

    fn numbers(&self, record: &Record, indices: Range<usize>) -> Result<Vec<f64>> {
        // The last row of a result may stop after its states.
        let is_ending = indices.start > 0 && self.lacks_needed(record);
        self.check_cells(record, is_ending || indices.is_empty())?;
        let named = self.wanted.names().enumerate().take(indices.end).skip(indices.start);
        let read = |(index, name): (usize, &String)| {
            let value = number::read(self.cell(record, index).unwrap_or_default(), self.mark);
            value.map_err(|why| self.fault(record, format!("the cell for {} {why}", quoted(name))))
        };
        named.map(read).collect()
    }
}

impl<L: Iterator<Item = Result<Line>>> Iterator for Table<L> {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let record = match self.ahead.pop_front().or_else(|| self.rest.next())? {
                Ok(line) if self.is_remark(&line) => continue,
                line => line.and_then(|line| self.record(line)),
            };
            if !record.as_ref().is_ok_and(|record| separator::width(&record.cells) == 0) {
                return Some(record);
            }
        }
    }
}
