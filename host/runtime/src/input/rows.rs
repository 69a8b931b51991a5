//! Lists of numbers in JSON, as other programs write them.

use std::fmt;

use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::number::{self, Mark};

/// A list of numbers, each quoted or not. A lone number is a list of one, as MATLAB and R write it.
///
/// A result has `null` for a number that is not finite. That is an error, or NaN if `NULLABLE`.
#[derive(Debug, Default)]
pub(super) struct Row<const NULLABLE: bool = false>(pub(super) Vec<f64>);

impl<'de, const NULLABLE: bool> Deserialize<'de> for Row<NULLABLE> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut row = Vec::new();
        deserializer.deserialize_any(Append {
            row: &mut row,
            is_nullable: NULLABLE,
            is_item: false,
        })?;
        Ok(Self(row))
    }
}

struct Append<'a> {
    row: &'a mut Vec<f64>,
    is_nullable: bool,
    is_item: bool,
}

impl<'de> de::DeserializeSeed<'de> for Append<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Append<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_item { "a number" } else { "a list of numbers" })
    }

    fn visit_f64<E>(self, value: f64) -> Result<(), E> {
        self.row.push(value);
        Ok(())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.visit_f64(value as f64)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        let value = number::read(text.trim(), Some(Mark::Point));
        self.visit_f64(value.map_err(|why| E::custom(format_args!("a value {why}")))?)
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        if self.is_nullable {
            return self.visit_f64(f64::NAN);
        }
        Err(E::custom("a value is null, not a finite number"))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        if self.is_item {
            return Err(de::Error::invalid_type(de::Unexpected::Other("list"), &self));
        }
        let Self { row, is_nullable, .. } = self;
        while items.next_element_seed(Append { row, is_nullable, is_item: true })?.is_some() {}
        Ok(())
    }
}

/// A list of [`Row`]s of one length.
#[derive(Debug, Default)]
pub(super) struct Rows<const NULLABLE: bool = false> {
    pub(super) count: usize,
    pub(super) width: usize,
    pub(super) values: Vec<f64>,
}

impl<const NULLABLE: bool> Rows<NULLABLE> {
    /// The values of one row, in the order of these columns.
    pub(super) fn row(&self, index: usize, columns: &[usize]) -> impl Iterator<Item = f64> {
        columns.iter().map(move |column| self.values[index * self.width + column])
    }
}

impl<'de, const NULLABLE: bool> Deserialize<'de> for Rows<NULLABLE> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

impl<'de, const NULLABLE: bool> Visitor<'de> for Rows<NULLABLE> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of rows, such as [[0, 1], [2, 3]]")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut rows: A) -> Result<Self, A::Error> {
        while let Some(Row::<NULLABLE>(row)) = rows.next_element()? {
            if self.count > 0 && row.len() != self.width {
                let (values, Self { count, width, .. }) =
                    (crate::text::counted(row.len(), "value"), self);
                let why =
                    format_args!("row {count}, from 0, has {values}, but those above have {width}");
                return Err(de::Error::custom(why));
            }
            (self.count, self.width) = (self.count + 1, row.len());
            self.values.extend(row);
        }
        Ok(self)
    }
}
