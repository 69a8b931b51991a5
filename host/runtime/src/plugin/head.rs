//! The beginning of a JSON value: enough of it to show on a line.

use std::fmt;

use serde::de::{IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

/// More than a line has room for.
const MOST_ITEMS: usize = 64;

/// A value in which every long list is cut short.
pub(super) struct Head(pub(super) Value);

impl<'de> Deserialize<'de> for Head {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self(Value::Null))
    }
}

macro_rules! keep {
    ($($visit:ident($Type:ty)),+) => {$(
        fn $visit<E>(self, value: $Type) -> Result<Self, E> {
            Ok(Self(value.into()))
        }
    )+};
}

impl<'de> Visitor<'de> for Head {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    keep!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(Self(Value::Null))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        let mut kept = Vec::new();
        while let Some(Self(item)) = items.next_element()? {
            kept.push(item);
            if kept.len() == MOST_ITEMS {
                while let Some(IgnoredAny) = items.next_element()? {}
                break;
            }
        }
        Ok(Self(kept.into()))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        let mut table = Map::new();
        while let Some((key, Self(value))) = entries.next_entry()? {
            table.insert(key, value);
        }
        Ok(Self(table.into()))
    }
}
