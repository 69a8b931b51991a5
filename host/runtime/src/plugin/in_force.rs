//! The parameters that an instance was made with.
//!
//! A tree takes 72 bytes a number. So large parameters stay text until somebody asks for the tree.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::head::Head;
use crate::input::Sound;

/// From this many bytes of JSON on, parameters are large.
const LARGE: usize = 1 << 20;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "Value")]
pub(crate) struct InForce {
    /// If there is none, the tree is all there is.
    text: Option<Box<RawValue>>,
    tree: OnceLock<Value>,
}

impl From<Value> for InForce {
    fn from(tree: Value) -> Self {
        Self { text: None, tree: tree.into() }
    }
}

impl InForce {
    /// `text` is what a tree was written as.
    pub(super) fn given(text: String) -> Self {
        Self { text: RawValue::from_string(text).ok(), tree: OnceLock::new() }
    }

    /// Fails unless `text` is a JSON object.
    pub(super) fn parse(text: String) -> serde_json::Result<Self> {
        // Results repeat the text as it is, and some of them must be one line.
        let can_stay = text.len() >= LARGE
            && text.starts_with('{')
            && !text.contains(['\n', '\r'])
            && serde_json::from_str::<Sound>(&text).is_ok();
        if can_stay {
            return Ok(Self { text: Some(RawValue::from_string(text)?), tree: OnceLock::new() });
        }
        serde_json::from_str::<Map<_, _>>(&text).map(|table| Value::Object(table).into())
    }

    pub(crate) fn tree(&self) -> &Value {
        self.tree.get_or_init(|| self.to_tree())
    }

    /// A tree of the caller's own, which is not kept here as well.
    pub(crate) fn to_tree(&self) -> Value {
        let parsed = || serde_json::from_str(self.text.as_ref()?.get()).ok();
        self.tree.get().cloned().or_else(parsed).unwrap_or_default()
    }

    /// A tree with every key, but if it is large, with only the start of each long list.
    pub(crate) fn head(&self) -> Value {
        let large = self.text.as_ref().map(|text| text.get()).filter(|text| text.len() >= LARGE);
        let head = large.and_then(|text| serde_json::from_str(text).ok());
        head.map_or_else(|| self.to_tree(), |Head(head)| head)
    }
}

impl Serialize for InForce {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.text {
            Some(text) => text.serialize(serializer),
            None => self.tree().serialize(serializer),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn large_parameters_are_written_as_one_line_and_without_a_tree() {
        let tree = json!({"b": vec![0.1; LARGE / 4], "a": "x"});
        for (text, stays) in [(tree.to_string(), true), (format!("{tree:#}"), false)] {
            let kept = InForce::parse(text).unwrap();
            assert!(serde_json::to_string(&kept).unwrap() == serde_json::to_string(&tree).unwrap());
            assert!(kept.to_tree() == tree);
            assert_eq!(kept.tree.get().is_none(), stays);
            assert!(*kept.tree() == tree);
        }
    }

    #[test]
    fn the_head_of_large_parameters_has_every_key() {
        let with = |length| json!({"b": [vec![0.5; length]], "a": {"c": [null, true, -1, 2, "x"]}});
        assert_eq!(InForce::given(with(LARGE).to_string()).head(), with(64));
        assert_eq!(InForce::given(with(100).to_string()).head(), with(100));
    }

    #[test]
    fn large_parameters_must_be_an_object_too() {
        let list = json!(vec![0.1; LARGE / 4]).to_string();
        for text in [format!("{{\"a\":{list},\"b\":1e999}}"), format!("{{\"a\":{list}"), list] {
            assert!(InForce::parse(text).is_err());
        }
    }
}
