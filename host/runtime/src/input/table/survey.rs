//! What can be told of a table before it is known which columns are wanted.

use super::position;
use super::sample::{Sample, is_comment};
use super::separator;
use crate::Result;
use crate::input::lines::Line;
use crate::input::number::is_meant_as_number;
use crate::input::origin::Origin;

pub(in crate::input) struct Survey {
    /// How many columns most rows have.
    pub width: usize,
    /// The cells of the line above the first numbers, with its number; if there is such a line.
    pub headings: Option<(usize, Vec<String>)>,
}

impl Survey {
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
        Ok(Self { width, headings })
    }
}
