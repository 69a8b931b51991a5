//! A value of the game's file that knows its key, so that every complaint can name it.

use std::borrow::Cow;
use std::fmt::Display;
use std::rc::Rc;

use stagewise_sdk::serde_json::Value;

use crate::mistake::{Flaw, Mistake, did_you_mean, quoted};
use crate::scope::MAX_DEPTH;
use crate::value::{self, Indices, List, Term};

static ABSENT: Value = Value::Null;

#[derive(Clone, Debug)]
pub struct Node<'a> {
    /// The dotted key, as `--set` takes it.
    path: String,
    /// The name of the state, player or constraint that this value belongs to.
    owner: Option<Rc<str>>,
    /// Those of the member of a family that it is read for.
    indices: Indices,
    value: &'a Value,
}

impl<'a> Node<'a> {
    pub fn root(value: &'a Value) -> Self {
        Self { path: String::new(), owner: None, indices: Indices::default(), value }
    }

    fn child(&self, key: impl ToString, value: &'a Value) -> Self {
        let dot = if self.path.is_empty() { "" } else { "." };
        Self {
            path: format!("{}{dot}{}", self.path, key.to_string()),
            owner: self.owner.clone(),
            indices: self.indices.clone(),
            value,
        }
    }

    /// The same value, with other indices in force.
    pub fn with(&self, indices: Indices) -> Self {
        Self { indices, ..self.clone() }
    }

    pub fn owned_by(self, owner: &str) -> Self {
        Self { owner: Some(owner.into()), ..self }
    }

    pub fn indices(&self) -> &Indices {
        &self.indices
    }

    /// Tells it from every other value of the file.
    pub fn address(&self) -> usize {
        std::ptr::from_ref(self.value).addr()
    }

    /// The key as messages show it.
    pub fn key(&self) -> String {
        self.key_with(&self.indices)
    }

    /// The key, and the values of the indices at some place in its formula.
    pub fn key_with(&self, indices: &Indices) -> String {
        let numbers: Vec<_> =
            indices.numbers().iter().map(|(name, value)| format!("{name} = {value}")).collect();
        let owner = self.owner.as_ref().map(|owner| format!("of {}", quoted(owner)));
        let numbers = (!numbers.is_empty()).then(|| format!("with {}", numbers.join(", ")));
        let notes: Vec<_> = owner.into_iter().chain(numbers).collect();
        if notes.is_empty() {
            self.path.clone()
        } else {
            format!("{} ({})", self.path, notes.join(", "))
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

    /// The entries of the table under `key`, if there is one.
    pub fn section(&self, key: &str) -> Result<Vec<(&'a str, Self)>, Mistake> {
        self.get(key).map_or(Ok(Vec::new()), |table| table.entries())
    }

    pub fn is_list(&self) -> bool {
        self.value.is_array()
    }

    /// The value of a number, or of lists of nothing but numbers: data that needs no parsing.
    pub fn data(&self) -> Option<value::Value> {
        fn convert(json: &Value, depth: usize) -> Option<value::Value> {
            let Value::Array(items) = json else {
                return Some(Term::constant(json.as_f64()?).into());
            };
            let depth = depth.checked_sub(1)?;
            Some(
                List::new(items.iter().map(|item| convert(item, depth)).collect::<Option<_>>()?)
                    .into(),
            )
        }
        convert(self.value, MAX_DEPTH)
    }

    /// All in it that is neither a number nor a list.
    pub fn formulas(&self) -> Vec<Self> {
        match self.value {
            Value::Number(_) => Vec::new(),
            Value::Array(items) => {
                let others = items.iter().enumerate().filter(|(_, item)| !item.is_number());
                others.flat_map(|(index, item)| self.child(index, item).formulas()).collect()
            }
            _ => vec![self.clone()],
        }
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
            table.owner = table.value.get("name").and_then(Value::as_str).map(Rc::from);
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
            Value::Object(table) if table.contains_key("from_file") => Err(self.mistake(
                "names a file, which nothing has read",
                "write `{ from_file = \"data.csv\", column = \"level\" }`, with no other key",
            )),
            _ => Err(self.expected("a formula", "a number, or a formula in quotes")),
        }
    }

    pub fn flag(&self) -> Result<bool, Mistake> {
        let spelt = || self.value.as_str()?.trim().to_lowercase().parse().ok();
        let flag = self.value.as_bool().or_else(spelt);
        flag.ok_or_else(|| self.expected("true or false", "`true` or `false`"))
    }
}
