//! Tables in Markdown.

use std::fmt;

/// A table whose columns line up in plain text too.
#[derive(Debug)]
pub struct Table {
    /// The headings, and then the rows.
    lines: Vec<Vec<String>>,
}

impl Table {
    /// Starts a table with these headings.
    pub fn new(headings: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { lines: vec![headings.into_iter().map(Into::into).collect()] }
    }

    /// Adds a row, with one cell for each heading.
    #[track_caller]
    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        let cells: Vec<_> = cells.into_iter().collect();
        assert_eq!(cells.len(), self.lines[0].len(), "{cells:?} under {:?}", self.lines[0]);
        self.lines.push(cells);
    }

    /// Whether it has only its headings.
    pub fn is_empty(&self) -> bool {
        self.lines.len() == 1
    }

    /// The cells of a column, heading first, padded to one width; figures go to the right.
    fn column(&self, index: usize) -> Vec<String> {
        let cells = || self.lines.iter().map(|line| &line[index]);
        let width = cells().map(|cell| cell.chars().count()).fold(3, usize::max);
        let is_text = cells().skip(1).any(|cell| cell.starts_with(|c: char| !c.is_ascii_digit()));
        let pad =
            |cell| if is_text { format!("{cell:<width$}") } else { format!("{cell:>width$}") };
        let mut column: Vec<_> = cells().map(pad).collect();
        column.insert(1, format!("{:->width$}", if is_text { "" } else { ":" }));
        column
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns: Vec<_> = (0..self.lines[0].len()).map(|index| self.column(index)).collect();
        (0..=self.lines.len()).try_for_each(|line| {
            columns.iter().try_for_each(|column| write!(f, "| {} ", column[line]))?;
            writeln!(f, "|")
        })
    }
}

/// A measured value to three digits, or from 100 up as a whole number with its thousands marked.
pub fn figure(value: f64) -> String {
    if value < 99.95 && value > 0.0 {
        let decimals = (2.0 - value.log10().floor()) as usize;
        return format!("{value:.decimals$}");
    }
    let mut digits = format!("{value:.0}");
    for place in (1..=digits.len().saturating_sub(3)).rev().step_by(3) {
        digits.insert(place, ',');
    }
    digits
}
