//! Tables of numbers, as people and spreadsheets save them.
//!
//! The first lines settle the separator, the columns and the decimal mark. Every row is then held to
//! them, and read only when it is asked for.

mod header;
mod position;
mod sample;
mod separator;

use std::collections::BTreeSet;
use std::iter::Chain;
use std::ops::Range;
use std::vec;

use super::lines::Line;
use super::number::{self, Mark};
use super::origin::{Origin, quoted};
use crate::{Error, Result, text};
use header::Headings;
use sample::{Sample, is_comment};
use separator::Separator;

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
    /// Whether the user might expect any other column to have an effect.
    pub(super) warns_of_others: bool,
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
    lines: Chain<vec::IntoIter<Result<Line>>, L>,
}

impl<L: Iterator<Item = Result<Line>>> Table<L> {
    pub(super) fn new(origin: &Origin, mut lines: L, wanted: Wanted) -> Result<Self> {
        let mut sample = Sample::take(origin, &mut lines)?;
        let headings = Headings::new(&wanted);
        let named = headings.layout(&sample);
        let layout = named.unwrap_or_else(|| position::layout(&sample, &wanted, &headings))?;
        let (mark, doubtful_header) = (sample.mark(&layout), sample.doubtful_header(&layout));
        let ahead: Vec<_> = sample.lines.drain(layout.first_row..).map(Ok).collect();
        let lines = ahead.into_iter().chain(lines);
        Ok(Self { origin: sample.origin, wanted, layout, mark, doubtful_header, lines })
    }

    /// Joins lines for as long as a quote is open.
    fn record(&mut self, Line { number, mut text }: Line) -> Result<Record> {
        let mut last = number;
        for _ in 0..MOST_LINES_OF_A_ROW {
            if let Some(cells) = self.layout.separator.split(&text) {
                return Ok(Record { line: number, cells: self.with_gaps(cells) });
            }
            let Some(next) = self.lines.next().transpose()? else { break };
            (text, last) = (format!("{text}\n{}", next.text), next.number);
        }
        Err(self
            .origin
            .fault_at(number, format!("a quote opens here, and is still open on line {last}")))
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

    /// Whether the row has no value in any needed column.
    pub(super) fn lacks_needed(&self, record: &Record) -> bool {
        (0..self.wanted.needed.len())
            .all(|index| self.cell(record, index).is_none_or(number::is_missing))
    }

    pub(super) fn fault(&self, record: &Record, why: impl std::fmt::Display) -> Error {
        self.origin.fault_at(record.line, why)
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

    fn numbers(&self, record: &Record, indices: Range<usize>) -> Result<Vec<f64>> {
        let (width, filled) = (self.layout.width, separator::width(&record.cells));
        // The last row of a result may stop after its states.
        let is_ending = indices.start > 0 && self.lacks_needed(record);
        let is_short = record.cells.len() < width && !indices.is_empty() && !is_ending;
        if filled > width || is_short {
            let cells = text::counted(if is_short { record.cells.len() } else { filled }, "cell");
            let commas = filled > width && self.layout.separator == Separator::COMMA;
            let hint =
                if commas { "; with decimal commas, put semicolons between cells" } else { "" };
            return Err(self
                .fault(record, format!("this row has {cells}, but the table has {width}{hint}")));
        }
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
            let record = match self.lines.next()? {
                Ok(line) if is_comment(&line.text) => continue,
                line => line.and_then(|line| self.record(line)),
            };
            if !record.as_ref().is_ok_and(|record| separator::width(&record.cells) == 0) {
                return Some(record);
            }
        }
    }
}
