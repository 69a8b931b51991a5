//! Numbers, text and lists as parameters.

use serde_json::Value;

use super::{Field, Parameter, mismatch};
use crate::{Error, Result};

/// Above this, a whole number written with a point may have been rounded.
const MAX_EXACT_WHOLE: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// A finite number, quoted or not.
fn number(value: &Value) -> Option<f64> {
    let quoted = || value.as_str()?.trim().parse().ok();
    value.as_f64().or_else(quoted).filter(|number| number.is_finite())
}

/// A whole number, also when written as `120.0`, `1e3` or `"120"`.
fn whole(value: &Value) -> Option<i128> {
    let exact = value.as_number().and_then(|number| number.as_i128());
    exact.or_else(|| value.as_str()?.trim().parse().ok()).or_else(|| {
        let number = number(value)?;
        (number.fract() == 0.0 && number.abs() <= MAX_EXACT_WHOLE).then_some(number as i128)
    })
}

macro_rules! scalars {
    ($($($Type:ty),+: $kind:literal, $read:expr;)*) => {$($(
        impl Parameter for $Type {
            fn kind() -> String {
                $kind.into()
            }

            fn from_json(value: &Value) -> Result<Self> {
                let read: fn(&Value) -> Option<Self> = $read;
                read(value).ok_or_else(|| mismatch::<Self>(value))
            }

            fn to_json(&self) -> Value {
                self.clone().into()
            }
        }
    )+)*};
}

scalars! {
    f64: "a number", number;
    usize, u32, u64: "a whole number, 0 or more", |value| whole(value)?.try_into().ok();
    i32, i64: "a whole number", |value| whole(value)?.try_into().ok();
    bool: "true or false", |value| {
        value.as_bool().or_else(|| value.as_str()?.trim().to_lowercase().parse().ok())
    };
    String: "text", |value| value.as_str().map(String::from);
    Value: "any value", |value| Some(value.clone());
}

/// `null` is `None`.
impl<T: Parameter> Parameter for Option<T> {
    fn kind() -> String {
        T::kind()
    }

    fn from_json(value: &Value) -> Result<Self> {
        (!value.is_null()).then(|| T::from_json(value)).transpose()
    }

    fn to_json(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::to_json)
    }

    fn fields() -> Vec<Field> {
        T::fields()
    }
}

impl<T: Parameter> Parameter for Vec<T> {
    fn kind() -> String {
        format!("a list, each {}", T::kind())
    }

    fn from_json(value: &Value) -> Result<Self> {
        let items = value.as_array().ok_or_else(|| mismatch::<Self>(value))?.iter().enumerate();
        items.map(|(i, item)| T::from_json(item).map_err(|error| error.at(i))).collect()
    }

    fn to_json(&self) -> Value {
        self.iter().map(T::to_json).collect()
    }

    fn fields() -> Vec<Field> {
        let fields = T::fields().into_iter();
        fields.map(|field| Field { name: format!("N.{}", field.name), ..field }).collect()
    }
}

impl<T: Parameter, const N: usize> Parameter for [T; N] {
    fn kind() -> String {
        format!("a list of {N}, each {}", T::kind())
    }

    fn from_json(value: &Value) -> Result<Self> {
        if !value.is_array() {
            return Err(mismatch::<Self>(value));
        }
        Vec::from_json(value)?.try_into().map_err(|items: Vec<T>| {
            Error::input(format!("expected a list of {N}, but found one of {}", items.len()))
        })
    }

    fn to_json(&self) -> Value {
        self.iter().map(T::to_json).collect()
    }
}
