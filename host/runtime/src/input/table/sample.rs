//! The first lines of a table, from which its layout is settled.

use super::separator::Separator;
use super::{Layout, position};
use crate::Result;
use crate::input::lines::Line;
use crate::input::number::Mark;
use crate::input::origin::Origin;

/// How much is read ahead to settle the layout. Wide tables reach the bytes first.
const SAMPLE_LINES: usize = 1000;
const SAMPLE_BYTES: usize = 4_000_000;

/// The first lines that are not blank.
pub(super) struct Sample {
    pub(super) origin: Origin,
    pub(super) lines: Vec<Line>,
    /// What a first line such as `sep=;` tells Excel.
    pub(super) declared: Option<Separator>,
}

impl Sample {
    pub(super) fn take(
        origin: &Origin,
        source: &mut impl Iterator<Item = Result<Line>>,
    ) -> Result<Self> {
        let (mut lines, mut bytes) = (Vec::new(), 0);
        while lines.len() < SAMPLE_LINES && bytes < SAMPLE_BYTES {
            let Some(line) = source.next().transpose()? else { break };
            bytes += line.text.len();
            if line.text.contains(|c: char| !c.is_whitespace() && !",;|\"".contains(c)) {
                lines.push(line);
            }
        }
        let declaration = lines.first().and_then(|line| line.text.strip_prefix("sep="));
        let declared = declaration.and_then(|rest| rest.chars().next()).map(Separator::Character);
        lines.drain(..usize::from(declared.is_some()));
        Ok(Self { origin: origin.clone(), lines, declared })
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

    /// The decimal mark: that of the first number to show one, or else the separator's usual one.
    pub(super) fn mark(&self, layout: &Layout) -> Option<Mark> {
        let (_key, columns) = layout.columns.split_last()?;
        let mut has_comma = false;
        for row in self.rows(layout.first_row, layout.separator) {
            for cell in columns.iter().filter_map(|&column| row.get(column?)) {
                has_comma |= cell.contains(',');
                if let Some(mark) = Mark::shown_by(cell) {
                    return Some(mark);
                }
            }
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
