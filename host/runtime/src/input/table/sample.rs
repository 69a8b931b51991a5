//! The first lines of a table, from which its layout is settled.

use std::collections::VecDeque;

use super::separator::Separator;
use super::{Layout, position};
use crate::input::lines::Line;
use crate::input::number::{Mark, is_meant_as_number};
use crate::input::origin::Origin;
use crate::{Error, Result};

/// How much is read ahead to settle the layout. Wide tables reach the bytes first.
const SAMPLE_LINES: usize = 1000;
const SAMPLE_BYTES: usize = 4_000_000;

/// So many numbers outvote a faulty row on the decimal mark.
const VOTES: usize = 1000;

/// The first lines that are not blank.
pub(super) struct Sample {
    pub(super) origin: Origin,
    pub(super) lines: Vec<Line>,
    /// Each line that could not be read, after the number of `lines` above it.
    pub(super) faults: Vec<(usize, Error)>,
    /// What a first line such as `sep=;` tells Excel.
    pub(super) declared: Option<Separator>,
}

impl Sample {
    pub(super) fn take(origin: &Origin, source: &mut impl Iterator<Item = Result<Line>>) -> Self {
        let (mut lines, mut faults, mut bytes) = (Vec::new(), Vec::new(), 0);
        let mut declared = None;
        while lines.len() + faults.len() < SAMPLE_LINES && bytes < SAMPLE_BYTES {
            let line = match source.next() {
                Some(Ok(line)) => line,
                Some(Err(fault)) => {
                    faults.push((lines.len(), fault));
                    continue;
                }
                None => break,
            };
            bytes += line.text.len();
            let declaration = line.text.strip_prefix("sep=").and_then(|rest| rest.chars().next());
            if declaration.is_some() && lines.is_empty() && declared.is_none() {
                declared = declaration.map(Separator::Character);
            } else if line.text.contains(|c: char| !c.is_whitespace() && !",;|\"".contains(c)) {
                lines.push(line);
            }
        }
        Self { origin: origin.clone(), lines, faults, declared }
    }

    /// The lines from `first` on, with the faults among them. One above them is the whole table's.
    pub(super) fn into_rows(self, first: usize) -> Result<VecDeque<Result<Line>>> {
        let mut rows: VecDeque<_> = self.lines.into_iter().skip(first).map(Ok).collect();
        for (above, fault) in self.faults.into_iter().rev() {
            let Some(index) = above.checked_sub(first) else { return Err(fault) };
            rows.insert(index, Err(fault));
        }
        Ok(rows)
    }

    pub(super) fn separators(&self) -> impl Iterator<Item = Separator> {
        self.declared.into_iter().chain(Separator::ALL)
    }

    pub(super) fn rows(
        &self,
        first: usize,
        separator: Separator,
    ) -> impl Iterator<Item = Vec<String>> {
        let lines = self.lines[first..].iter().filter(|line| !is_comment(&line.text));
        lines.filter_map(move |line| separator.split(&line.text))
    }

    /// The decimal mark: the one that most numbers show, or else the separator's usual one.
    pub(super) fn mark(&self, layout: &Layout) -> Option<Mark> {
        let (_key, columns) = layout.columns.split_last()?;
        let columns =
            columns.iter().flatten().chain(layout.settings.iter().map(|(_, column)| column));
        let (mut has_comma, mut shown) = (false, Vec::new());
        for row in self.rows(layout.first_row, layout.separator) {
            for cell in columns.clone().filter_map(|&column| row.get(column)) {
                has_comma |= cell.contains(',') && is_meant_as_number(cell);
                shown.extend(Mark::shown_by(cell));
            }
            if shown.len() >= VOTES {
                break;
            }
        }
        if let Some(mark) = position::most_common(shown.into_iter()) {
            return Some(mark);
        }
        match layout.separator {
            Separator::SEMICOLON => has_comma.then_some(Mark::Comma),
            _ => (!has_comma).then_some(Mark::Point),
        }
    }

    /// The line of a first row that reads `0,1,2` above numbers that all have decimals. That is also
    /// how pandas heads columns that have no names.
    pub(super) fn doubtful_header(&self, layout: &Layout) -> Option<usize> {
        let mut rows = self.rows(layout.first_row, layout.separator).peekable();
        let is_numbering = position::is_numbered(&rows.next()?, "", 0) && rows.peek().is_some();
        let is_decimal = |cell: String| cell.contains(['.', ',', 'e']);
        (!layout.has_header && is_numbering && rows.flatten().all(is_decimal))
            .then(|| self.lines[layout.first_row].number)
    }
}

/// A `#` needs a space after it, since `#N/A` and `#12` are cells.
pub(super) fn is_comment(line: &str) -> bool {
    let line = line.trim();
    line == "#" || line.starts_with("# ") || line.starts_with("//")
}

/// Whether a column of two rows or more counts them, from 0 or from 1.
pub(super) fn counts_rows(rows: &[Vec<String>], column: usize) -> bool {
    let value = |row: &Vec<String>| row.get(column)?.replace(',', ".").parse::<f64>().ok();
    let counts_from =
        |first: u32| rows.iter().zip(first..).all(|(row, n)| value(row) == Some(n.into()));
    rows.len() > 1 && (counts_from(0) || counts_from(1))
}
