//! `KEY=VALUE`, as `--set` and `--input` take it.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::document::Sound;
use crate::{Error, Result};

/// A value for one parameter or input. A dot in the key goes into a table, or into a list by an index from 0.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Assignment {
    /// The dotted key.
    pub key: String,
    /// The new value.
    pub value: Value,
}

/// As deep as the JSON parser lets a file nest.
const MOST_KEY_PARTS: usize = 64;

impl std::str::FromStr for Assignment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (key, value) = text.split_once('=').ok_or("write KEY=VALUE, such as horizon=50")?;
        Ok(Self { key: key.trim().to_owned(), value: self::value(value)? })
    }
}

/// JSON, or else text.
pub fn value(text: &str) -> Result<Value, String> {
    match serde_json::from_str(text) {
        Ok(json) => serde_json::from_str(text).map(|Sound| json).map_err(|error| error.to_string()),
        Err(_) => Ok(text.into()),
    }
}

impl Assignment {
    /// One for each member of an object whose keys may be dotted.
    #[doc(hidden)]
    pub fn each_of(object: Map<String, Value>) -> Vec<Self> {
        object.into_iter().map(|(key, value)| Self { key, value }).collect()
    }

    /// Sets the value, and makes any table on the way to it.
    pub fn apply(&self, parameters: &mut Value) -> Result<()> {
        let refuse = |why: String| Error::Input(format!("cannot set `{}`: {why}", self.key));
        if self.key.split('.').count() > MOST_KEY_PARTS {
            return Err(refuse(format!("a key may have {MOST_KEY_PARTS} parts at most")));
        }
        let mut place = parameters;
        for part in self.key.split('.') {
            if part.is_empty() {
                return Err(refuse("a part of the key is empty".into()));
            }
            if place.is_null() {
                *place = Value::Object(Map::new());
            }
            place = match place {
                Value::Object(table) => table.entry(part).or_insert(Value::Null),
                Value::Array(list) => {
                    let length = list.len();
                    let item = part.parse().ok().and_then(|index: usize| list.get_mut(index));
                    item.ok_or_else(|| {
                        refuse(format!("`{part}` is no index, from 0, into a list of {length}"))
                    })?
                }
                other => return Err(refuse(format!("{other} has no part `{part}`"))),
            };
        }
        place.clone_from(&self.value);
        Ok(())
    }
}
