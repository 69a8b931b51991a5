//! Reads the long lists of numbers in a TOML text, and leaves the rest to the `toml` crate.
//!
//! That crate holds all tokens, all events and two trees at once, which is over 300 bytes a number.
//! Its lexer and its decoder of numbers are used here. A list that is anything but sound numbers is
//! left where it is, so that every complaint is the crate's own.

use std::borrow::Cow;
use std::ops::Range;

use serde_json::{Number, Value};
use toml_parser::decoder::ScalarKind;
use toml_parser::lexer::{Token, TokenKind};
use toml_parser::{ParseError, Raw, Source, Span};

/// A shorter list, in bytes, is not worth taking out.
const SHORTEST: usize = 256;
/// A list of more levels than this is no matrix.
const DEEPEST: usize = 16;
/// Starts the text that stands for a list, and how TOML writes it.
const MARK: (char, &str) = ('\0', "\\u0000");

/// The lists that were taken out of a text.
pub(super) struct Matrices(Vec<Value>);

impl Matrices {
    /// Returns the rest of `text` too, in which every line keeps its number.
    pub(super) fn take(text: &str) -> (Self, Cow<'_, str>) {
        // Every way of writing the mark begins with one of these.
        if [MARK.1, "\\U00000000", "\\x00"].iter().any(|mark| text.contains(mark)) {
            return (Self(Vec::new()), text.into());
        }
        let (mut lists, mut rest, mut copied) = (Vec::new(), String::new(), 0);
        let mut tokens = Source::new(text).lex().peekable();
        while let Some(token) = tokens.next() {
            if token.kind() != TokenKind::Equals {
                continue;
            }
            tokens.next_if(|token| token.kind() == TokenKind::Whitespace);
            let Some(open) = tokens.next_if(|token| token.kind() == TokenKind::LeftSquareBracket)
            else {
                continue;
            };
            let Some((list, end)) = list(text, &mut tokens, 1) else { continue };
            let start = open.span().start();
            if end - start >= SHORTEST {
                let lines = "\n".repeat(text[start..end].matches('\n').count());
                rest += &text[copied..start];
                rest += &format!("[\"{}{}\"{lines}]", MARK.1, lists.len());
                lists.push(list);
                copied = end;
            }
        }
        let rest = if lists.is_empty() { text.into() } else { (rest + &text[copied..]).into() };
        (Self(lists), rest)
    }

    /// Puts them back into a `value` that was read from the rest.
    pub(super) fn restore(&mut self, value: &mut Value) {
        let index = || value[0].as_str()?.strip_prefix(MARK.0)?.parse::<usize>().ok();
        if let Some(list) = index().and_then(|index| self.0.get_mut(index)) {
            *value = list.take();
        } else if let Value::Array(items) = value {
            items.iter_mut().for_each(|item| self.restore(item));
        } else if let Value::Object(table) = value {
            table.values_mut().for_each(|item| self.restore(item));
        }
    }
}

/// The list whose bracket has just opened, and where it ends.
fn list(
    text: &str,
    tokens: &mut impl Iterator<Item = Token>,
    depth: usize,
) -> Option<(Value, usize)> {
    let (mut items, mut word, mut may_begin) = (Vec::new(), None::<Range<usize>>, true);
    loop {
        let token = tokens.next()?;
        let span = token.span().start()..token.span().end();
        if matches!(token.kind(), TokenKind::Atom | TokenKind::Dot) {
            word = Some(word.map_or(span.start, |word| word.start)..span.end);
            continue;
        }
        if let Some(word) = word.take() {
            std::mem::take(&mut may_begin).then_some(())?;
            items.push(number(text, word)?.into());
        }
        let mut error = None::<ParseError>;
        match token.kind() {
            TokenKind::Whitespace => {}
            TokenKind::Newline => raw(text, span)?.decode_newline(&mut error),
            TokenKind::Comment => raw(text, span)?.decode_comment(&mut error),
            TokenKind::Comma if !may_begin => may_begin = true,
            TokenKind::LeftSquareBracket if may_begin && depth < DEEPEST => {
                items.push(list(text, tokens, depth + 1)?.0);
                may_begin = false;
            }
            TokenKind::RightSquareBracket => {
                items.shrink_to_fit();
                return Some((Value::Array(items), span.end));
            }
            _ => return None,
        }
        error.is_none().then_some(())?;
    }
}

fn raw(text: &str, span: Range<usize>) -> Option<Raw<'_>> {
    Source::new(text).get(Span::new_unchecked(span.start, span.end))
}

fn number(text: &str, span: Range<usize>) -> Option<Number> {
    let (mut digits, mut error) = (Cow::Borrowed(""), None::<ParseError>);
    match (raw(text, span)?.decode_scalar(&mut digits, &mut error), error) {
        (ScalarKind::Float, None) => Number::from_f64(digits.parse().ok()?),
        (ScalarKind::Integer(radix), None) => {
            i64::from_str_radix(&digits, radix.value()).ok().map(Number::from)
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many lists are taken out, having checked that this changes neither value nor fault.
    fn taken(text: &str) -> usize {
        let read = |text: &str| {
            let line = |error: toml::de::Error| {
                (
                    text[..error.span().unwrap().start].matches('\n').count(),
                    error.message().to_owned(),
                )
            };
            toml::from_str::<Value>(text).map_err(line)
        };
        let (mut matrices, rest) = Matrices::take(text);
        let (count, mut value) = (matrices.0.len(), read(&rest));
        value.iter_mut().for_each(|value| matrices.restore(value));
        assert_eq!(value, read(text), "{text}");
        count
    }

    fn long(last: &str) -> String {
        format!("[\n{}{last}]", "[1, -2.5e-3], # a row\r\n".repeat(20))
    }

    #[test]
    fn every_form_of_number_is_read_as_the_crate_would() {
        for last in ["", "+1", "-0", "-0.0", "1_000.0_1", "0xfF,", "0o7", "0b1", "1E+2", "[],[[]]"]
        {
            assert_eq!(taken(&format!("a = {}\nb = 1", long(last))), 1, "{last}");
        }
    }

    #[test]
    fn anything_else_is_left_to_the_crate() {
        let numbers =
            ["01", "1.", ".5", "1 .5", "1_", "1e999", "nan", "9223372036854775808", "1 2"];
        let others = [
            ",",
            "1,,",
            "[1] 2",
            "1[2]",
            "true",
            "'a'",
            "{a=1}",
            "2020-01-01",
            "\r",
            "#\u{1}\n",
            "[",
        ];
        for last in numbers.into_iter().chain(others) {
            assert_eq!(taken(&format!("a = {}\nb = 1", long(last))), 0, "{last}");
        }
    }

    #[test]
    fn lists_return_to_their_places_and_later_faults_keep_their_lines() {
        let (one, two) = (long("1"), long("2"));
        assert_eq!(taken(&format!("[[p]]\nq.r={one}\n[[p]]\ns = [{{t = {two}}}]")), 2);
        assert_eq!(taken(&format!("a = {one}\na = {two}")), 2);
        assert_eq!(taken(&format!("a = {one} 3\n")), 1);
        assert_eq!(taken(&format!("a = '''\nb = {one}'''")), 0);
        assert_eq!(taken(&format!("a = [\"\\u00000\"]\nb = {one}")), 0);
    }
}
