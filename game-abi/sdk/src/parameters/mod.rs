//! Typed parameters, read from JSON, with defaults and documentation.

mod macros;
mod values;

use serde_json::{Map, Value, json};

use crate::{Error, Result};

/// A type that a game's parameters, or one of them, can have.
///
/// [`parameters!`](crate::parameters) implements it for a struct, and [`choices!`](crate::choices)
/// for an enum.
#[diagnostic::on_unimplemented(
    note = "declare a game's struct inside `parameters!`, and an enum inside `choices!`"
)]
pub trait Parameter: Sized {
    /// What a value must be, in words: "a number".
    fn kind() -> String;

    /// Reads what the user wrote.
    fn from_json(value: &Value) -> Result<Self>;

    /// The value in force, which `from_json` reads back.
    fn to_json(&self) -> Value;

    /// The keys of a table, for `host describe`.
    fn fields() -> Vec<Field> {
        Vec::new()
    }
}

/// One key of a table of parameters.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    name: String,
    kind: String,
    default: Value,
    doc: String,
}

impl Field {
    /// `kind` says what a value must be, as [`Parameter::kind`] does.
    pub fn new(
        name: impl Into<String>,
        kind: impl Into<String>,
        default: Value,
        doc: &str,
    ) -> Self {
        let doc = doc.split_whitespace().collect::<Vec<_>>().join(" ");
        Self { name: name.into(), kind: kind.into(), default, doc }
    }

    pub(crate) fn to_json(&self) -> Value {
        json!({"name": self.name, "type": self.kind, "default": self.default, "doc": self.doc})
    }
}

/// The error for a value that is not a `T`.
fn mismatch<T: Parameter>(value: &Value) -> Error {
    /// Enough to recognise a value by.
    const SHOWN_CHARACTERS: usize = 40;
    let mut shown = value.to_string();
    if let Some((end, _)) = shown.char_indices().nth(SHOWN_CHARACTERS) {
        shown.replace_range(end.., "...");
    }
    Error::input(format!("expected {}, but found {shown}", T::kind()))
}

fn suggestion(word: &str, known: &[&str]) -> String {
    crate::spelling::nearest(word, known.iter().copied())
        .map_or_else(String::new, |x| format!(" Did you mean `{x}`?"))
}

/// `value` as a table that has no keys but `known`.
#[doc(hidden)]
pub fn table<'a, T: Parameter>(value: &'a Value, known: &[&str]) -> Result<&'a Map<String, Value>> {
    let table = value.as_object().ok_or_else(|| mismatch::<T>(value))?;
    let Some(key) = table.keys().find(|key| !known.contains(&key.as_str())) else {
        return Ok(table);
    };
    let message = match known {
        [] => "unknown parameter. This game has none.".into(),
        _ => format!(
            "unknown parameter.{} The known ones are {}.",
            suggestion(key, known),
            known.join(", ")
        ),
    };
    Err(Error::parameter(key.escape_debug(), message))
}

/// A field's value. A table, which is what dotted keys make, lists changes to the default.
#[doc(hidden)]
pub fn field<T: Parameter>(given: Option<&Value>, default: impl FnOnce() -> T) -> Result<T> {
    let Some(given) = given else { return Ok(default()) };
    if !given.is_object() {
        return T::from_json(given);
    }
    let mut value = default().to_json();
    if let (Value::Object(fields), Ok(plain)) = (&mut value, T::from_json(&json!({}))) {
        // The type works its own defaults out again, since they may follow from the changes.
        let plain = plain.to_json();
        fields.retain(|key, value| plain.get(key) != Some(value));
    }
    amend(&mut value, given)?;
    T::from_json(&value)
}

fn amend(value: &mut Value, changes: &Value) -> Result<()> {
    let (Value::Object(changes), Value::Array(_) | Value::Object(_)) = (changes, &*value) else {
        *value = changes.clone();
        return Ok(());
    };
    changes.iter().try_for_each(|(key, change)| {
        let part = match &mut *value {
            Value::Array(items) => {
                let length = items.len();
                key.parse().ok().and_then(|index: usize| items.get_mut(index)).ok_or_else(|| {
                    Error::input(format!("no such item: the list has {length}, counted from 0"))
                })
            }
            table => Ok(&mut table[key]),
        };
        part.and_then(|part| amend(part, change)).map_err(|error| error.at(key.escape_debug()))
    })
}

/// A field's documentation, followed by that of the fields inside it.
#[doc(hidden)]
pub fn document<T: Parameter>(name: &str, default: &T, doc: &str) -> Vec<Field> {
    let inner = T::fields().into_iter();
    let inner = inner.map(|field| Field { name: format!("{name}.{}", field.name), ..field });
    std::iter::once(Field::new(name, T::kind(), default.to_json(), doc)).chain(inner).collect()
}

/// The position of `value` among `names`, whatever its case, and with `_` for `-`.
#[doc(hidden)]
pub fn choice<T: Parameter>(value: &Value, names: &[&str]) -> Result<usize> {
    let plain = |text: &str| text.trim().to_lowercase().replace('_', "-");
    let word = value.as_str().ok_or_else(|| mismatch::<T>(value))?;
    let position = names.iter().position(|name| plain(name) == plain(word));
    position.ok_or_else(|| {
        Error::input(format!("{}.{}", mismatch::<T>(value), suggestion(word, names)))
    })
}

/// A table of the fields that have a value, so that it can also be written as TOML.
#[doc(hidden)]
pub fn object<const N: usize>(fields: [(&str, Value); N]) -> Value {
    fields.into_iter().filter(|(_, value)| !value.is_null()).collect()
}
