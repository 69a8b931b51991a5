//! The requests, and what is wrong with one.

use std::path::PathBuf;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use stagewise_runtime::input::{Assignment, Id, Sound, State, milliseconds};
use stagewise_runtime::output::json::Fields;
use stagewise_runtime::text;

use super::lines::{Line, MAX_REQUEST_BYTES};

pub(super) enum Request {
    Solve(Solve),
    Load(Load),
    Describe,
    /// Forget the plan of this name, or all.
    Reset(Option<String>),
}

pub(super) struct Solve {
    pub x0: Option<State>,
    pub inputs: Vec<Assignment>,
    pub advance: f64,
    /// The name of the warm start.
    pub plan: String,
    pub guess: Option<Value>,
    pub may_restart: Option<bool>,
    pub sensitivities: Vec<String>,
    pub deadline: Option<Duration>,
    pub fields: Fields,
}

pub(super) struct Load {
    pub plugin: Option<PathBuf>,
    pub params: Option<Value>,
    pub set: Vec<Assignment>,
}

/// Each operation, with its keys beside `id` and `op`.
const OPERATIONS: [(&str, &[&str]); 4] = [
    (
        "solve",
        &[
            "x0",
            "inputs",
            "advance",
            "plan",
            "guess",
            "restart",
            "sensitivity",
            "deadline_ms",
            "fields",
        ],
    ),
    ("load", &["plugin", "params", "set"]),
    ("describe", &[]),
    ("reset", &["plan"]),
];

/// The fields that the server adds to a result, which a request may name too.
const REPLY_FIELDS: [&str; 6] = ["id", "ok", "error", "generation", "library_hash", "warm"];

/// A line's id, if it can be made out, and its request.
pub(super) fn parse(line: &Line) -> (Option<Id>, Result<Request, String>) {
    let bytes = line.bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&line.bytes);
    let request = if line.is_too_long {
        let limit = text::bytes(MAX_REQUEST_BYTES as u128);
        Err(format!("the request is longer than the limit of {limit}"))
    } else {
        let keys = serde_json::from_slice(bytes).and_then(|Sound| serde_json::from_slice(bytes));
        let keys =
            keys.map_err(|error| format!("a request must be one JSON object on one line: {error}"));
        keys.and_then(|keys| Keys(keys).request())
    };
    (Id::of(bytes), request)
}

struct Keys(Map<String, Value>);

impl Keys {
    fn request(mut self) -> Result<Request, String> {
        const CHOICES: &str = "solve, load, describe or reset";
        self.0.remove("id");
        let op: String =
            self.take("op", CHOICES)?.ok_or(format!("a request needs an `op`: {CHOICES}"))?;
        let Some((_, known)) = OPERATIONS.iter().find(|(name, _)| *name == op) else {
            return Err(format!("there is no op `{op}`: use {CHOICES}"));
        };
        if let Some(key) = self.0.keys().find(|key| !known.contains(&key.as_str())) {
            return Err(format!(
                "`{op}` takes no key `{key}`{}",
                text::suggestion(key, known.iter().copied())
            ));
        }
        match op.as_str() {
            "solve" => self.solve().map(Request::Solve),
            "load" => self.load().map(Request::Load),
            "describe" => Ok(Request::Describe),
            _ => self.plan().map(Request::Reset),
        }
    }

    fn solve(mut self) -> Result<Solve, String> {
        const STAGES: &str = "a number of stages, 0 or more";
        let advance: f64 = self.take("advance", STAGES)?.unwrap_or(0.0);
        if advance < 0.0 {
            return Err(format!("`advance` must be {STAGES}"));
        }
        let deadline = self.take("deadline_ms", "a number")?.map(milliseconds).transpose();
        let fields = self
            .take("fields", "a list of names")?
            .map(|names: Vec<String>| Fields::named(&names, &REPLY_FIELDS));
        let mut fields = fields.transpose()?.unwrap_or(Fields::ALL);
        let sensitivities: Vec<_> = match self.0.get("sensitivity").and_then(Value::as_str) {
            Some(name) => vec![name.to_owned()],
            None => self.take("sensitivity", "a list of names")?.unwrap_or_default(),
        };
        if !sensitivities.is_empty() {
            fields = fields.with("sensitivities");
        }
        Ok(Solve {
            x0: self.take("x0", "a list of finite numbers")?,
            inputs: Assignment::each_of(
                self.take("inputs", "an object of names and values")?.unwrap_or_default(),
            ),
            advance,
            plan: self.plan()?.unwrap_or_default(),
            guess: self.0.remove("guess").filter(|guess| !guess.is_null()),
            may_restart: self.take("restart", "true or false")?,
            sensitivities,
            deadline: deadline.map_err(|why| format!("`deadline_ms`: {why}"))?,
            fields,
        })
    }

    fn plan(&mut self) -> Result<Option<String>, String> {
        self.take("plan", "a name, in quotes")
    }

    fn load(mut self) -> Result<Load, String> {
        let plugin = self.take("plugin", "a path or a name")?;
        let params = self.take("params", "an object")?.map(Value::Object);
        let set: Option<Map<_, _>> = self.take("set", "an object of dotted keys and values")?;
        if plugin.is_none() && params.is_none() && set.is_none() {
            return Err("`load` needs `plugin`, `params` or `set`".into());
        }
        Ok(Load { plugin, params, set: Assignment::each_of(set.unwrap_or_default()) })
    }

    /// A key's value, unless it is absent or null.
    fn take<T: DeserializeOwned>(
        &mut self,
        key: &str,
        expected: &str,
    ) -> Result<Option<T>, String> {
        let value = self.0.remove(key).unwrap_or_default();
        serde_json::from_value(value).map_err(|_| format!("`{key}` must be {expected}"))
    }
}
