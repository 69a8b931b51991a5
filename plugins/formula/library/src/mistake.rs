//! Mistakes in a game's file, and how they are shown.

use std::fmt::{self, Write as _};
use std::ops::Range;

use stagewise_sdk::internal::nearest;

use crate::lexer::is_accent;

/// How many characters of a long formula are shown on each side of a mistake.
const CONTEXT: usize = 40;

/// A range of bytes in a formula.
pub type Span = Range<usize>;

/// Something wrong at a place in a formula that is not known here.
#[derive(Clone, Debug, PartialEq)]
pub struct Flaw {
    pub span: Span,
    pub problem: String,
    pub advice: String,
}

impl Flaw {
    pub fn new(span: Span, problem: impl Into<String>, advice: impl Into<String>) -> Self {
        Self { span, problem: problem.into(), advice: advice.into() }
    }

    /// Places the flaw in `text`, the value of `key`.
    pub fn within(self, key: &str, text: &str) -> Mistake {
        let mut message = format!("{}: {}\n", printable(key), printable(&self.problem));
        write_marked(&mut message, text, self.span);
        write!(message, "\n  help: {}", printable(&self.advice)).ok();
        Mistake(message)
    }
}

/// A message that names a key, says what is wrong there, and says what to do.
#[derive(Clone, Debug, PartialEq)]
pub struct Mistake(String);

impl Mistake {
    /// A mistake in the value of `key` as a whole.
    pub fn new(key: &str, problem: impl AsRef<str>, advice: impl AsRef<str>) -> Self {
        let [key, problem, advice] = [key, problem.as_ref(), advice.as_ref()].map(printable);
        Self(format!("{key}: {problem}\n  help: {advice}"))
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Mistake {}

/// Writes the part of `text` around `span`, and a line of marks under the span.
fn write_marked(message: &mut String, text: &str, span: Span) {
    let mut before: Vec<char> = text[..span.start].chars().rev().take(CONTEXT + 1).collect();
    if before.len() > CONTEXT {
        before[CONTEXT] = '…';
    }
    let before = printable(&before.iter().rev().collect::<String>());
    let width = |text: &str| text.chars().filter(|&character| !is_accent(character)).count();
    let marked = width(&text[span.clone()]).clamp(1, CONTEXT);
    let rest = printable(&shortened(&text[span.start..], marked + CONTEXT));
    let indent = " ".repeat(width(&before));
    write!(message, "    {before}{rest}\n    {indent}{}", "^".repeat(marked)).ok();
}

/// At most `length` characters of `text`, with a sign if it goes on.
fn shortened(text: &str, length: usize) -> String {
    match text.char_indices().nth(length) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// A user's text in quotes, short enough for a message.
pub fn quoted(text: &str) -> String {
    format!("`{}`", shortened(text, CONTEXT))
}

/// Keeps `text` on one line, and out of a terminal's command language.
fn printable(text: &str) -> String {
    let replace = |character: char| match character {
        _ if character.is_whitespace() => ' ',
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    };
    text.chars().map(replace).collect()
}

/// "did you mean ...?" with the candidate most like `word`, if any is much like it.
pub fn did_you_mean<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    nearest(word, known).map(|meant| format!("did you mean {}?", quoted(meant)))
}
