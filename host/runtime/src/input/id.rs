//! The id of a case or a request.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

/// Any JSON value, kept as it was written so that no digit of a long number is lost.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Box<RawValue>")]
pub struct Id(Box<RawValue>);

impl Id {
    /// The `id` of a JSON object. If the object is malformed, it is found only if it comes first.
    pub fn of(object: &[u8]) -> Option<Self> {
        #[derive(Deserialize)]
        struct Named {
            id: Option<Id>,
        }
        let inside = object.trim_ascii_start().strip_prefix(b"{")?;
        let leading = || {
            let value = inside.trim_ascii_start().strip_prefix(b"\"id\"")?;
            let value = value.trim_ascii_start().strip_prefix(b":")?;
            serde_json::Deserializer::from_slice(value).into_iter::<Option<Self>>().next()?.ok()?
        };
        leading().or_else(|| serde_json::from_slice::<Named>(object).ok()?.id)
    }

    /// Its JSON.
    pub fn json(&self) -> &str {
        self.0.get()
    }
}

impl From<Box<RawValue>> for Id {
    /// Puts it on one line. JSON can break a line only where a space would do.
    fn from(json: Box<RawValue>) -> Self {
        Self(RawValue::from_string(json.get().replace(['\n', '\r'], " ")).unwrap_or(json))
    }
}

impl From<Value> for Id {
    fn from(value: Value) -> Self {
        Self(to_raw_value(&value).unwrap_or_default())
    }
}
