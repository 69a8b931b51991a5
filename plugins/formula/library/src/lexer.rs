//! Cuts a formula into tokens, accepting the signs that people paste from papers.

use stagewise_sdk::{Comparison, Real};

use crate::mistake::{Flaw, Span, quoted};

const SUPERSCRIPT_DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
const SUPERSCRIPT_MINUS: char = '⁻';
/// The hyphen, the minus sign, and the dashes into which word processors turn them.
const MINUS_SIGNS: [char; 4] = ['-', '−', '–', '‐'];

/// How the two sides of a comparison compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    AtMost,
    AtLeast,
    Equal,
    Below,
    Above,
    Unequal,
}

impl Relation {
    /// The comparison that holds where the relation does; for `Unequal`, where it does not.
    pub fn compare(self, left: Real, right: Real) -> Comparison {
        match self {
            Self::AtMost => left.at_most(right),
            Self::AtLeast => left.at_least(right),
            Self::Below => left.below(right),
            Self::Above => left.above(right),
            Self::Equal | Self::Unequal => left.equals(right),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token {
    Number(f64),
    Name,
    Plus,
    Minus,
    Times,
    Divide,
    Quotient,
    Remainder,
    Power,
    /// An exponent in raised digits, as in `x²`.
    Superscript(f64),
    Open,
    Close,
    OpenSquare,
    CloseSquare,
    Comma,
    Compare(Relation),
    End,
}

/// Signs, the longer before those that they begin with.
const SIGNS: [(&str, Token); 26] = [
    ("**", Token::Power),
    ("^", Token::Power),
    ("+", Token::Plus),
    ("*", Token::Times),
    ("×", Token::Times),
    ("·", Token::Times),
    ("⋅", Token::Times),
    ("∗", Token::Times),
    ("//", Token::Quotient),
    ("%", Token::Remainder),
    ("/", Token::Divide),
    ("÷", Token::Divide),
    ("(", Token::Open),
    (")", Token::Close),
    ("[", Token::OpenSquare),
    ("]", Token::CloseSquare),
    (",", Token::Comma),
    ("<=", Token::Compare(Relation::AtMost)),
    ("≤", Token::Compare(Relation::AtMost)),
    (">=", Token::Compare(Relation::AtLeast)),
    ("≥", Token::Compare(Relation::AtLeast)),
    ("==", Token::Compare(Relation::Equal)),
    ("!=", Token::Compare(Relation::Unequal)),
    ("≠", Token::Compare(Relation::Unequal)),
    ("<", Token::Compare(Relation::Below)),
    (">", Token::Compare(Relation::Above)),
];

/// The tokens of `text`, the last of which is [`Token::End`].
pub fn tokens(text: &str) -> Result<Vec<(Token, Span)>, Flaw> {
    let mut tokens = Vec::new();
    let mut end = 0;
    loop {
        let rest = text[end..].trim_start();
        let start = text.len() - rest.len();
        let Some(first) = rest.chars().next() else {
            tokens.push((Token::End, end..end));
            return Ok(tokens);
        };
        let (token, length) = token(rest, first).ok_or_else(|| stray(first, start))?;
        end = start + length;
        if matches!(token, Token::Number(value) | Token::Superscript(value) if value.is_infinite())
        {
            return Err(Flaw::new(start..end, "this number is too large", "stay below 1e308"));
        }
        tokens.push((token, start..end));
    }
}

/// The token at the start of `rest`, and its length.
fn token(rest: &str, first: char) -> Option<(Token, usize)> {
    if first.is_ascii_digit() || first == '.' {
        number(rest)
    } else if starts_name(first) {
        Some((Token::Name, length_while(rest, continues_name)))
    } else if MINUS_SIGNS.contains(&first) {
        Some((Token::Minus, first.len_utf8()))
    } else if first == SUPERSCRIPT_MINUS || SUPERSCRIPT_DIGITS.contains(&first) {
        superscript(rest)
    } else {
        let sign = SIGNS.iter().find(|(sign, _)| rest.starts_with(sign));
        sign.map(|&(sign, token)| (token, sign.len()))
    }
}

fn number(rest: &str) -> Option<(Token, usize)> {
    let digits = |from: usize| from + length_while(&rest[from..], |c| c.is_ascii_digit());
    let mut end = digits(0);
    if rest[end..].starts_with('.') {
        end = digits(end + 1);
    }
    if let Some(exponent) = rest[end..].strip_prefix(['e', 'E']) {
        let unsigned = exponent.strip_prefix('+').or(exponent.strip_prefix(MINUS_SIGNS));
        let start = rest.len() - unsigned.unwrap_or(exponent).len();
        if digits(start) > start {
            end = digits(start);
        }
    }
    let value = rest[..end].replace(MINUS_SIGNS, "-").parse().ok()?;
    Some((Token::Number(value), end))
}

fn superscript(rest: &str) -> Option<(Token, usize)> {
    let (sign, unsigned) = rest.strip_prefix(SUPERSCRIPT_MINUS).map_or((1.0, rest), |x| (-1.0, x));
    let length = length_while(unsigned, |c| SUPERSCRIPT_DIGITS.contains(&c));
    let digit = |c| SUPERSCRIPT_DIGITS.iter().position(|&digit| digit == c).map(|d| d as f64);
    let value = unsigned[..length].chars().filter_map(digit).reduce(|sum, d| 10.0 * sum + d)?;
    Some((Token::Superscript(sign * value), rest.len() - unsigned.len() + length))
}

fn length_while(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|character| !belongs(character)).unwrap_or(text.len())
}

fn starts_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}

/// Subscript digits, and accents such as a dot or a hat, belong to the name.
fn continues_name(character: char) -> bool {
    starts_name(character) || is_accent(character) || matches!(character, '0'..='9' | '₀'..='₉')
}

/// Whether `character` is drawn over the one before it.
pub fn is_accent(character: char) -> bool {
    ('\u{300}'..='\u{36f}').contains(&character)
}

/// Whether a formula would read all of `text` as one name.
pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

/// The flaw of a character that starts no token.
fn stray(character: char, start: usize) -> Flaw {
    let advice = match character {
        '{' | '}' => "group with round brackets, and index with square ones",
        ':' => "there are no slices; write `[x[i] for i in range(a, b)]`",
        '&' => "join conditions with `and`",
        '=' => "a constraint compares with `==`, `<=` or `>=`; elsewhere give the right side only",
        '|' => "write `abs(x)` for an absolute value",
        '√' => "write `sqrt(x)` for a square root",
        '.' => "a decimal point needs a digit beside it, and the operators are `*`, `/` and `^`",
        _ => "a formula consists of numbers, names, brackets and `+ - * / ^`",
    };
    let shown = quoted(&character.escape_debug().to_string());
    Flaw::new(start..start + character.len_utf8(), format!("unexpected {shown}"), advice)
}
