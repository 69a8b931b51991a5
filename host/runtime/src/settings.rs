//! Settings by name, for the front ends that have no flags.

use serde_json::{Map, Value};
use stagewise::Settings;

use crate::{Assignment, Error, Result, text};

/// `settings` with some changes, checked. Null restores a default, and one value is a list of one.
pub fn changed(settings: &Settings, changes: &[Assignment]) -> Result<Settings> {
    let (usual, mut found) = (by_name(&Settings::default()), settings.clone());
    for Assignment { key, value } in changes {
        let Some(default) = usual.get(key) else {
            let hint = text::suggestion(key, usual.keys().map(String::as_str));
            return Err(Error::Input(format!("there is no option `{key}`{hint}")));
        };
        let mut all = by_name(&found);
        all[key] = match value {
            Value::Null => default.clone(),
            one if default.is_array() && !one.is_array() => [one.clone()].into(),
            _ => value.clone(),
        };
        found = serde_json::from_value(all.into()).map_err(|why| refusal(key, value, &why))?;
    }
    found.spelling = settings.spelling;
    found.validate()?;
    Ok(found)
}

fn refusal(key: &str, value: &Value, why: &serde_json::Error) -> Error {
    let why = why.to_string();
    let wanted = match why.split_once("expected ").map(|(_, wanted)| wanted) {
        Some("f64") => "a number",
        Some("usize" | "u64") => "a whole number, 0 or more",
        Some("a nonzero usize") => "a whole number, 1 or more",
        Some(wanted) => wanted,
        None => return Error::Input(format!("in `{key}`: {why}")),
    };
    Error::Input(format!(
        "`{key}` must be {wanted}, not {}",
        text::abridged(&value.to_string(), 60)
    ))
}

fn by_name(settings: &Settings) -> Map<String, Value> {
    serde_json::to_value(settings).and_then(serde_json::from_value).expect("a struct is an object")
}
