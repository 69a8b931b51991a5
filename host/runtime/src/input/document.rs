//! JSON and TOML, without the misreadings that their parsers allow.

use std::collections::HashSet;
use std::fmt;

use serde::de::{self, DeserializeOwned, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use super::origin::{Origin, quoted};
use crate::{Error, Result};

/// Whether a line is a comment. JSON has none, but people add them, and no string can span lines.
pub(super) fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    line.starts_with('#') || line.starts_with("//")
}

/// The first character that is neither space nor in a comment.
pub(super) fn opening(text: &str) -> Option<char> {
    text.lines().filter(|line| !is_comment(line)).find_map(|line| line.trim_start().chars().next())
}

/// A JSON text, and where it stands in its file.
#[derive(Debug)]
pub(super) struct Json {
    origin: Origin,
    first_line: usize,
    text: String,
}

impl Json {
    pub(super) fn new(origin: &Origin, first_line: usize, mut text: String) -> Self {
        if text.lines().any(is_comment) {
            let lines = text.lines().map(|line| if is_comment(line) { "" } else { line });
            text = lines.collect::<Vec<_>>().join("\n");
        }
        text.truncate(text.trim_end().len());
        Self { origin: origin.clone(), first_line, text }
    }

    pub(super) fn text(&self) -> &str {
        &self.text
    }

    pub(super) fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        let parsed =
            serde_json::from_str(&self.text).and_then(|Sound| serde_json::from_str(&self.text));
        parsed.map_err(|error| self.explain(&error))
    }

    /// A fault in the value of one of the outermost keys.
    pub(super) fn fault_in(&self, key: &str, why: impl fmt::Display) -> Error {
        let search = serde_json::Deserializer::from_str(&self.text).deserialize_map(StopAt(key));
        let line = search.err().map_or(1, |stop| stop.line());
        self.origin.fault_at(self.first_line + line.saturating_sub(1), why)
    }

    fn explain(&self, error: &serde_json::Error) -> Error {
        let (line, column) = (error.line().saturating_sub(1), error.column());
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        let rest = self
            .text
            .lines()
            .nth(line)
            .and_then(|text| text.get(text.floor_char_boundary(column.saturating_sub(1))..));
        let why = match rest.filter(|_| error.is_syntax()).and_then(json_slip) {
            _ if error.is_eof() => "the JSON ends too soon; is it cut short?".to_owned(),
            Some(slip) => slip,
            None => cause.to_owned(),
        };
        self.origin.fault_at(self.first_line + line, format!("{why} (column {column})"))
    }
}

/// What the text at which the JSON parser stopped was probably meant to be.
fn json_slip(rest: &str) -> Option<String> {
    let word = rest.split(|c: char| !c.is_ascii_alphabetic()).next()?;
    Some(match word {
        "NaN" | "Infinity" | "Inf" | "inf" => format!("{word} is not a finite number"),
        // The parser took the first letter for that of `null`.
        "an" => "nan is not a finite number".to_owned(),
        "True" | "False" | "None" => format!("JSON writes true, false and null, not {word}"),
        _ if is_comment(rest) => "a comment needs a line of its own".to_owned(),
        _ if rest.starts_with('\0') => "there is a NUL byte here".to_owned(),
        _ if rest.starts_with("```") => "this is the fence of a code block; remove it".to_owned(),
        _ if rest.starts_with('\'') => "JSON needs double quotes".to_owned(),
        _ => return typography(rest),
    })
}

/// Names a character that a word processor or a web page put in place of a plain one.
fn typography(text: &str) -> Option<String> {
    text.chars().find_map(|character| {
        let (name, plain) = match character {
            '“' | '”' | '„' | '‘' | '’' => ("a curly quote", "\""),
            '−' | '–' | '—' => ("a typographic dash", "-"),
            '\u{a0}' | '\u{202f}' => ("a no-break space", "a plain space"),
            _ => return None,
        };
        Some(format!("there is {name} here; type {plain} in its place"))
    })
}

pub(super) fn toml(origin: &Origin, text: &str) -> Result<Map<String, Value>> {
    // TOML has no null, so one stands for `nan` or `inf`. Only then is it read again, for the place.
    let sound = |table: Map<String, Value>| match table.values().any(has_null) {
        true => toml::from_str(text).map(|Sound| table),
        false => Ok(table),
    };
    toml::from_str(text).map(object).and_then(sound).map_err(|error| {
        let span = error.span().unwrap_or_default();
        let index = text[..text.floor_char_boundary(span.start)].matches('\n').count();
        let line = text.lines().nth(index).unwrap_or_default().trim();
        let why = typography(line).unwrap_or_else(|| error.message().to_owned());
        origin.fault_at(index + 1, format!("{why}, in {}", quoted(line)))
    })
}

fn has_null(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(has_null),
        Value::Object(table) => table.values().any(has_null),
        other => other.is_null(),
    }
}

fn object(table: toml::Table) -> Map<String, Value> {
    table.into_iter().map(|(key, value)| (key, as_json(value))).collect()
}

/// JSON has no dates, so one becomes its text.
fn as_json(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) => number.into(),
        toml::Value::Boolean(truth) => truth.into(),
        toml::Value::Datetime(date) => date.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(as_json).collect(),
        toml::Value::Table(table) => object(table).into(),
    }
}

/// Any value with no key twice and no number that is not finite. Left to themselves, the parsers
/// would keep the last of two keys, and turn TOML's `nan` into `null`.
pub struct Sound;

impl<'de> Deserialize<'de> for Sound {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($visit:ident($($Type:ty)?)),+) => {$(
        fn $visit<E>(self $(, _: $Type)?) -> Result<Self, E> {
            Ok(self)
        }
    )+};
}

impl<'de> Visitor<'de> for Sound {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    accept!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_str(&str));

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Self, E> {
        let refusal = || E::custom(format_args!("{value} is not a finite number"));
        value.is_finite().then_some(self).ok_or_else(refusal)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while let Some(Self) = items.next_element()? {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        let mut keys = HashSet::new();
        while let Some(key) = entries.next_key::<String>()? {
            if let Some(key) = keys.replace(key) {
                let key = quoted(&key);
                return Err(de::Error::custom(format_args!("duplicate key {key}; keep one")));
            }
            entries.next_value::<Self>()?;
        }
        Ok(self)
    }
}

/// Fails at a key, since only its errors tell where the parser is.
struct StopAt<'a>(&'a str);

impl<'de> Visitor<'de> for StopAt<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while entries.next_key::<String>()?.is_some_and(|key| key != self.0) {
            entries.next_value::<IgnoredAny>()?;
        }
        Err(de::Error::custom("here"))
    }
}
