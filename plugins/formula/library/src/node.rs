//! A value of the game's file that knows its key, so that every complaint can name it.

use std::borrow::Cow;
use std::fmt::Display;

use stagewise_sdk::serde_json::Value;

use crate::mistake::{Flaw, Mistake, did_you_mean, quoted};

static ABSENT: Value = Value::Null;

#[derive(Clone, Debug)]
pub struct Node<'a> {
    /// The dotted key, as `--set` takes it.
    path: String,
    /// The name of the state, player or constraint that this value belongs to.
    owner: Option<&'a str>,
    value: &'a Value,
}

impl<'a> Node<'a> {
    pub fn root(value: &'a Value) -> Self {
        Self { path: String::new(), owner: None, value }
    }

    fn child(&self, key: impl ToString, value: &'a Value) -> Self {
        let dot = if self.path.is_empty() { "" } else { "." };
        Self { path: format!("{}{dot}{}", self.path, key.to_string()), owner: self.owner, value }
    }

    /// The key as messages show it.
    pub fn key(&self) -> String {
        match self.owner {
            Some(owner) => format!("{} (of {})", self.path, quoted(owner)),
            None => self.path.clone(),
        }
    }

    pub fn mistake(&self, problem: impl AsRef<str>, advice: impl AsRef<str>) -> Mistake {
        Mistake::new(&self.key(), problem, advice)
    }

    /// A flaw in this node's formula.
    pub fn flawed(&self, flaw: Flaw) -> Mistake {
        flaw.within(&self.key(), &self.formula().unwrap_or_default())
    }

    fn expected(&self, wanted: &str, example: &str) -> Mistake {
        let found = match self.value {
            Value::Array(_) => "a list".into(),
            Value::Object(_) => "a table".into(),
            other => quoted(&other.to_string()),
        };
        self.mistake(format!("expected {wanted}, but found {found}"), format!("write {example}"))
    }

    pub fn get(&self, key: &str) -> Option<Self> {
        self.value.get(key).filter(|value| !value.is_null()).map(|value| self.child(key, value))
    }

    /// The value of a key that must be there, as in `key = example`.
    pub fn require(&self, key: &str, example: &str) -> Result<Self, Mistake> {
        self.require_else(key, format_args!("add a line such as `{key} = {example}`"))
    }

    /// The value of a key that must be there, or else `advice`.
    pub fn require_else(&self, key: &str, advice: impl Display) -> Result<Self, Mistake> {
        let missing = || self.child(key, &ABSENT).mistake("is missing", advice.to_string());
        self.get(key).ok_or_else(missing)
    }

    pub fn entries(&self) -> Result<Vec<(&'a str, Self)>, Mistake> {
        let table = self.value.as_object();
        let table = table.ok_or_else(|| self.expected("a table", "lines of `key = value`"))?;
        Ok(table.iter().map(|(key, value)| (key.as_str(), self.child(key, value))).collect())
    }

    /// Refuses anything but a table with none but the `known` keys.
    pub fn allow_keys(&self, known: &[&str]) -> Result<(), Mistake> {
        let Some((key, node)) = self.entries()?.into_iter().find(|(key, _)| !known.contains(key))
        else {
            return Ok(());
        };
        let guess = did_you_mean(key, known.iter().copied()).map(|guess| guess + " ");
        let advice = format!("{}The keys here are {}", guess.unwrap_or_default(), known.join(", "));
        Err(node.mistake("unknown key", advice))
    }

    /// The items of a list. A lone value is a list of one.
    pub fn items(&self) -> Vec<Self> {
        match self.value {
            Value::Array(items) => {
                items.iter().enumerate().map(|(index, item)| self.child(index, item)).collect()
            }
            _ => vec![self.clone()],
        }
    }

    /// The two items of a list, as in `example`.
    pub fn pair(&self, example: &str) -> Result<[Self; 2], Mistake> {
        let wrong = |_| self.mistake("expected a list of two", format!("write `{example}`"));
        self.items().try_into().map_err(wrong)
    }

    /// The tables listed under `key`, which may have none but the `known` keys.
    pub fn tables(&self, key: &str, known: &[&str]) -> Result<Vec<Self>, Mistake> {
        let mut tables = self.get(key).map(|list| list.items()).unwrap_or_default();
        for table in &mut tables {
            table.owner = table.value.get("name").and_then(Value::as_str);
            table.allow_keys(known)?;
        }
        Ok(tables)
    }

    pub fn text(&self) -> Result<&'a str, Mistake> {
        self.value.as_str().ok_or_else(|| self.expected("a name", "it in quotes"))
    }

    /// The text of a formula. A number is a formula too.
    pub fn formula(&self) -> Result<Cow<'a, str>, Mistake> {
        match self.value {
            Value::String(text) => Ok(text.into()),
            Value::Number(number) => Ok(number.to_string().into()),
            _ => Err(self.expected("a formula", "a number, or a formula in quotes")),
        }
    }

    pub fn flag(&self) -> Result<bool, Mistake> {
        let spelt = || self.value.as_str()?.trim().to_lowercase().parse().ok();
        let flag = self.value.as_bool().or_else(spelt);
        flag.ok_or_else(|| self.expected("true or false", "`true` or `false`"))
    }
}
