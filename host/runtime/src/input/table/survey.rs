//! What can be told of a table before it is known which columns are wanted.

use super::position;
use super::sample::{Sample, is_comment};
use super::separator::{self, Separator};
use crate::Result;
use crate::input::lines::Line;
use crate::input::number::is_meant_as_number;
use crate::input::origin::Origin;

pub(in crate::input) struct Survey {
    /// How many columns most rows have.
    pub width: usize,
    /// The cells of the line above the first numbers, with its number; if there is such a line.
    pub headings: Option<(usize, Vec<String>)>,
    /// The separators alone, as a row of empty cells is written.
    pub empty_row: String,
    has_index: bool,
}

impl Survey {
    /// The width without a column of row numbers under pandas' or R's own headings.
    pub(in crate::input) fn data_width(&self) -> usize {
        self.width - usize::from(self.has_index)
    }

    pub(in crate::input) fn take(
        origin: &Origin,
        mut lines: impl Iterator<Item = Result<Line>>,
    ) -> Result<Self> {
        let sample = Sample::take(origin, &mut lines);
        let (own, width) = position::separator_and_width(&sample, false)?;
        let has_numbers = |line: &Line| {
            let cells = own.split(&line.text).unwrap_or_default();
            !is_comment(&line.text) && cells.iter().any(|cell| is_meant_as_number(cell))
        };
        let above = sample.lines.iter().take_while(|line| !has_numbers(line)).last();
        let headings = above.and_then(|line| {
            let mut cells = own.split(line.text.trim_start_matches(['#', ' ']))?;
            cells.truncate(separator::width(&cells));
            Some((line.number, cells))
        });
        let mut rows = sample.rows(0, own).skip_while(|row| separator::width(row) != width);
        let has_index = rows.next().is_some_and(|first| position::heads_an_index(&first))
            && rows.next().is_some_and(|second| !second[0].is_empty());
        // R's `write.table` writes nothing at all over its row numbers.
        let lacks_one = |(_, cells): &(_, Vec<String>)| {
            cells.len() + 1 == width
                && position::heads_an_index(&[&[String::new()], &cells[..]].concat())
        };
        let has_index = has_index || headings.as_ref().is_some_and(lacks_one);
        let between = if let Separator::Character(own) = own { own } else { ' ' };
        let empty_row = String::from(between).repeat(width.saturating_sub(1));
        Ok(Self { width, headings, empty_row, has_index })
    }
}
