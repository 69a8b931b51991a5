//! Numbers as people and spreadsheets write them.

use serde_json::Value;

use super::origin::quoted;

/// What divides thousands, besides the mark that is not the decimal one. A plain space is left out,
/// since `1 234` may be two cells.
const GROUPERS: [char; 5] = ['\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
/// The signs, with the minus of typesetters and the dash of word processors.
const SIGNS: [char; 4] = ['+', '-', '−', '–'];

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

impl Mark {
    /// The only decimal mark with which `cell` is a number, if there is just one.
    pub(super) fn shown_by(cell: &str) -> Option<Self> {
        match (Self::Point.parse(cell), Self::Comma.parse(cell)) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }

    /// The mark itself, and the other one.
    fn characters(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }

    fn parse(self, cell: &str) -> Option<f64> {
        let (mark, other) = self.characters();
        let unsigned = cell.strip_prefix(SIGNS).unwrap_or(cell);
        let sign = if unsigned.len() == cell.len() || cell.starts_with('+') { '+' } else { '-' };
        let (whole, fraction) = unsigned.split_once(mark).unzip();
        let groups: Vec<_> =
            whole.unwrap_or(unsigned).split(|c| c == other || GROUPERS.contains(&c)).collect();
        let has_digits = |group: &str, least| {
            (least..=3).contains(&group.len()) && group.bytes().all(|b| b.is_ascii_digit())
        };
        if let [first, rest @ ..] = &groups[..]
            && !rest.is_empty()
            && !(has_digits(first, 1)
                && !first.starts_with('0')
                && rest.iter().all(|g| has_digits(g, 3)))
        {
            return None;
        }
        let fraction = fraction.map(|digits| format!(".{digits}")).unwrap_or_default();
        format!("{sign}{}{}", groups.concat(), fraction.replace('−', "-")).parse().ok()
    }
}

/// The finite number in `cell`, given the decimal mark of its neighbours if that is known. The error
/// completes a sentence about the cell.
pub(super) fn read(cell: &str, mark: Option<Mark>) -> Result<f64, String> {
    let refuse = |why: &str| Err(format!("is {}, {why}", quoted(cell)));
    let plain = cell.parse().ok().filter(|_| mark == Some(Mark::Point));
    let value: f64 = match plain {
        Some(value) => value,
        None if cell.is_empty() => return Err("is empty".to_owned()),
        None => match (Mark::Point.parse(cell), Mark::Comma.parse(cell), mark) {
            (None, None, _) => return refuse("not a number"),
            (Some(_), None, Some(Mark::Comma)) => {
                return refuse("but other numbers have a decimal comma; use one mark throughout");
            }
            (None, Some(_), Some(Mark::Point)) => {
                return refuse("where a decimal point is expected; use one mark throughout");
            }
            (Some(value), None, _) | (None, Some(value), _) => value,
            (Some(value), Some(_), _) if !cell.contains(['.', ',']) => value,
            (Some(value), Some(_), Some(Mark::Point)) if cell.contains('.') => value,
            (Some(_), Some(value), Some(Mark::Comma)) if cell.contains(',') => value,
            (Some(one), Some(other), _) => {
                return refuse(&format!(
                    "which is ambiguous: {one} or {other}; write thousands without a separator, \
                     or add a 0 to the decimals"
                ));
            }
        },
    };
    if value.is_finite() { Ok(value) } else { refuse("not a finite number") }
}

/// The value of a parameter or an input in `cell`: a number, or else JSON, or else text.
pub(super) fn read_setting(cell: &str, mark: Option<Mark>) -> Result<Value, String> {
    if let Ok(whole) = serde_json::from_str::<serde_json::Number>(cell)
        && !whole.is_f64()
    {
        return Ok(whole.into());
    }
    let is_number = Mark::Point.parse(cell).or(Mark::Comma.parse(cell)).is_some();
    if is_number || cell.is_empty() {
        return read(cell, mark).map(Value::from);
    }
    // Spreadsheets and Python capitalise them.
    let truth = cell.to_ascii_lowercase().parse::<bool>().map(Value::from);
    truth.or_else(|_| super::assignment::value(cell).map_err(|why| format!("has a {why}")))
}

/// Whether `cell` is how some program writes that there is no value.
pub(super) fn is_missing(cell: &str) -> bool {
    let words = ["", "nan", "na", "n/a", "#n/a", "null", "none", "missing"];
    words.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether `cell` stands where a number should, rightly or not. No title or name does.
pub(super) fn is_meant_as_number(cell: &str) -> bool {
    let is_spreadsheet_error = cell.starts_with('#') && cell.ends_with(['!', '?', '#']);
    let digits = cell.trim_start_matches(SIGNS).trim_start_matches(['.', ',', '(']);
    let is_numeric = digits.starts_with(char::is_numeric) || digits.parse::<f64>().is_ok();
    is_numeric || is_spreadsheet_error || (is_missing(cell) && !cell.is_empty())
}

#[cfg(test)]
mod tests {
    use super::Mark::{Comma, Point};
    use super::*;

    #[test]
    fn every_spelling_gives_its_value() {
        let spellings = [
            ("120", None, 120.0),
            ("+1.5E+02", Some(Point), 150.0),
            ("−0,5", None, -0.5),
            (",5", Some(Comma), 0.5),
            ("1,5e-3", Some(Comma), 0.0015),
            ("1e-3", Some(Comma), 0.001),
            ("1,234", Some(Comma), 1.234),
            ("−1.234", Some(Point), -1.234),
            ("0,125", None, 0.125),
            ("-1,234.5", Some(Point), -1234.5),
            ("1.234,5", Some(Comma), 1234.5),
            ("1\u{a0}234,5", Some(Comma), 1234.5),
            ("1'234", None, 1234.0),
            ("1,234,567", Some(Point), 1234567.0),
        ];
        for (cell, mark, value) in spellings {
            assert_eq!(read(cell, mark), Ok(value), "{cell}");
        }
    }

    #[test]
    fn nothing_doubtful_is_a_number() {
        let refusals = [
            ("1,234", None, "ambiguous: 1234 or 1.234"),
            ("1.234", None, "ambiguous"),
            ("1,234", Some(Point), "ambiguous"),
            ("1.234", Some(Comma), "ambiguous"),
            ("0.5", Some(Comma), "decimal comma"),
            ("0,5", Some(Point), "decimal point"),
            ("12,34.5", Some(Point), "not a number"),
            ("1 234", Some(Point), "not a number"),
            ("--1", None, "not a number"),
            ("-", None, "not a number"),
            ("5%", Some(Point), "not a number"),
            ("(5)", Some(Point), "not a number"),
            ("NaN", None, "not a finite number"),
            ("1e999", Some(Point), "not a finite number"),
            ("", None, "empty"),
        ];
        for (cell, mark, why) in refusals {
            assert!(read(cell, mark).unwrap_err().contains(why), "{cell}");
        }
    }
}
