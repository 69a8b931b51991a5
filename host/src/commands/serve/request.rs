//! The requests, and what is wrong with one.

use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use stagewise_runtime::input::{Assignment, Id, Sound, milliseconds};
use stagewise_runtime::text;

use super::lines::{Line, MAX_REQUEST_BYTES};
use crate::isolation::Task;

pub(super) enum Request {
    Solve(Box<Solve>),
    Load(Load),
    Describe,
    /// Forget the plan of this name, or all.
    Reset(Option<String>),
}

pub(super) struct Solve {
    /// All but its guess, which is read once the game is known.
    pub task: Task,
    pub guess: Option<Value>,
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
            "solve" => self.solve().map(|solve| Request::Solve(solve.into())),
            "load" => self.load().map(Request::Load),
            "describe" => Ok(Request::Describe),
            _ => self.plan().map(Request::Reset),
        }
    }

    fn solve(mut self) -> Result<Solve, String> {
        let deadline = self.take("deadline_ms", "a number")?.map(milliseconds).transpose();
        let names: Option<Vec<String>> = self.take("fields", "a list of names")?;
        let mut task =
            Task::showing(names.as_deref(), &REPLY_FIELDS).map_err(|why| why.to_string())?;
        let (call, inputs) =
            (&mut task.call, self.take("inputs", "an object of names and values")?);
        call.x0 = self.take("x0", "a list of finite numbers")?;
        call.inputs = Assignment::each_of(inputs.unwrap_or_default());
        call.advance = self.take("advance", "a number of stages, 0 or more")?.unwrap_or(0.0);
        call.advance_spans_failures = true;
        call.plan = self.plan()?.unwrap_or_default();
        call.restart = self.take("restart", "true or false")?;
        call.deadline = deadline.map_err(|why| format!("`deadline_ms`: {why}"))?;
        call.sensitivity = match self.0.get("sensitivity").and_then(Value::as_str) {
            Some(name) => vec![name.to_owned()],
            None => self.take("sensitivity", "a list of names")?.unwrap_or_default(),
        };
        Ok(Solve { task, guess: self.0.remove("guess").filter(|guess| !guess.is_null()) })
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
