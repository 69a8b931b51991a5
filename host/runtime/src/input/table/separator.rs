//! Dividing a line into cells.
//!
//! The `csv` crate divides at one given byte. It does not divide at runs of spaces, nor see a quote
//! that follows a space, and tables that people type have both.

/// What stands between cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    Character(char),
    /// Any run of spaces and tabs.
    Spaces,
}

impl Separator {
    pub(super) const TAB: Self = Self::Character('\t');
    pub(super) const SEMICOLON: Self = Self::Character(';');
    pub(super) const COMMA: Self = Self::Character(',');
    /// Those come first that are least likely to stand inside a cell.
    pub(super) const ALL: [Self; 5] =
        [Self::TAB, Self::SEMICOLON, Self::Character('|'), Self::COMMA, Self::Spaces];

    /// The separator in a line of numbers.
    pub(super) fn of_numbers(line: &str) -> Self {
        let divides = |separator: &Self| {
            let cells = separator.split(line.trim()).unwrap_or_default();
            // In `1,5 2,5` the commas are decimal marks.
            cells.len() > 1 && !(*separator == Self::COMMA && cells.iter().any(|c| c.contains(' ')))
        };
        let fallback =
            if line.contains(',') && line.contains('.') { Self::COMMA } else { Self::Spaces };
        Self::ALL[..4].iter().copied().find(divides).unwrap_or(fallback)
    }

    /// The cells, without their quotes and the space around them. `None` if a quote is still open.
    pub(super) fn split(self, line: &str) -> Option<Vec<String>> {
        let is_padding = |c: char| c.is_whitespace() && Self::Character(c) != self;
        let mut rest = Some(line.trim_end_matches(is_padding));
        let mut cells = Vec::new();
        while let Some(text) = rest {
            let mut text = text.trim_start_matches(is_padding);
            // A doubled quote closes one piece and opens the next.
            let mut pieces = Vec::new();
            while let Some(inside) = text.strip_prefix('"') {
                let (piece, after) = inside.split_once('"')?;
                pieces.push(piece);
                text = after;
            }
            let (bare, after) = text.split_once(|c| self.divides_at(c)).unzip();
            pieces.extend(Some(bare.unwrap_or(text)).filter(|bare| !bare.trim().is_empty()));
            cells.push(pieces.join("\"").trim().to_owned());
            rest = after;
        }
        Some(cells)
    }

    fn divides_at(self, character: char) -> bool {
        match self {
            Self::Character(separator) => character == separator,
            Self::Spaces => character == ' ' || character == '\t',
        }
    }
}

/// The number of cells up to the last that is not empty.
pub(super) fn width(cells: &[String]) -> usize {
    cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_keep_separators_and_quotes() {
        let cells = Separator::COMMA.split(r#" a , "b, ""c""",,"1"2,"#).unwrap();
        assert_eq!(cells, ["a", r#"b, "c""#, "", r#"1"2"#, ""]);
        assert_eq!(Separator::Spaces.split(" 1 \t \"a b\"  2 ").unwrap(), ["1", "a b", "2"]);
        assert_eq!(Separator::TAB.split("\t1\t\t").unwrap(), ["", "1", "", ""]);
        assert_eq!(Separator::COMMA.split(r#"1,"open"#), None);
    }
}
