//! What a formula evaluates to: a number that may depend on things, or a list.

use std::rc::Rc;

use stagewise_sdk::Real;

use crate::gaps::Gaps;

/// How far from whole an index or a count may be, relatively: `0.3/0.1` is not quite 3.
const ROUNDING: f64 = 1e-12;

/// The whole number that `value` is, but for rounding. One beyond `i64` saturates.
pub fn whole(value: f64) -> Option<i64> {
    ((value - value.round()).abs() <= ROUNDING * value.abs().max(1.0)).then(|| value.round() as i64)
}

/// What a value depends on. Each level may also depend on those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependence {
    #[default]
    Nothing,
    Input,
    /// One that a player chooses.
    Constant,
    Stage,
    State,
    Control,
    Costate,
}

/// A number.
#[derive(Clone, Debug, Default)]
pub struct Term {
    pub value: Real,
    pub dependence: Dependence,
    /// The variable to blame for `dependence`.
    pub through: Option<Rc<str>>,
    pub gaps: Gaps,
}

impl Term {
    pub fn constant(value: f64) -> Self {
        Self { value: value.into(), ..Self::default() }
    }

    pub fn variable(name: impl Into<Rc<str>>, value: Real, dependence: Dependence) -> Self {
        Self { value, dependence, through: Some(name.into()), gaps: Gaps::default() }
    }

    /// `value`, which depends on all that this term does.
    pub fn with(self, value: Real) -> Self {
        Self { value, ..self }
    }

    /// This term, as depending on all that `other` does too.
    pub fn and(mut self, other: &Self) -> Self {
        if other.dependence > self.dependence {
            (self.dependence, self.through) = (other.dependence, other.through.clone());
        }
        self.gaps.join(&other.gaps);
        self
    }

    pub fn combine(self, other: &Self, how: impl FnOnce(Real, Real) -> Real) -> Self {
        let value = how(self.value, other.value);
        self.and(other).with(value)
    }
}

#[derive(Clone, Debug)]
pub enum Value {
    Number(Term),
    List(Rc<List>),
}

impl From<Term> for Value {
    fn from(term: Term) -> Self {
        Self::Number(term)
    }
}

impl From<List> for Value {
    fn from(list: List) -> Self {
        Self::List(list.into())
    }
}

impl Value {
    pub fn as_list(&self) -> Option<&List> {
        match self {
            Self::List(list) => Some(list),
            Self::Number(_) => None,
        }
    }

    /// Each number in it, in order, after its indices: `[0][1]`.
    pub fn leaves(&self) -> Vec<(String, &Term)> {
        match self {
            Self::Number(term) => vec![(String::new(), term)],
            Self::List(list) => {
                let items = list.items.iter().enumerate().flat_map(|(position, item)| {
                    let key = list.key(position);
                    item.leaves()
                        .into_iter()
                        .map(move |(rest, term)| (format!("[{key}]{rest}"), term))
                });
                items.collect()
            }
        }
    }
}

/// Values in order. They are numbered from 0, unless they are a family's members.
#[derive(Debug)]
pub struct List {
    pub items: Vec<Value>,
    /// The index of each item, ascending.
    keys: Option<Vec<i64>>,
    /// How deeply lists nest here, and how many values they hold in all.
    pub depth: usize,
    pub size: usize,
}

impl List {
    pub fn new(items: Vec<Value>) -> Self {
        let lists = items.iter().filter_map(Value::as_list);
        let (depth, size) = lists.fold((0, items.len()), |(depth, size), list| {
            (list.depth.max(depth), size.saturating_add(list.size))
        });
        Self { items, keys: None, depth: depth + 1, size }
    }

    /// Items with their own indices, which ascend.
    pub fn keyed(members: impl IntoIterator<Item = (i64, Value)>) -> Self {
        let (keys, items) = members.into_iter().unzip();
        Self { keys: Some(keys), ..Self::new(items) }
    }

    pub fn key(&self, position: usize) -> i64 {
        self.keys.as_ref().map_or(position as i64, |keys| keys[position])
    }

    pub fn position(&self, key: i64) -> Option<usize> {
        match &self.keys {
            Some(keys) => keys.binary_search(&key).ok(),
            None => usize::try_from(key).ok().filter(|&position| position < self.items.len()),
        }
    }

    /// The first index and the last, if it has all between them.
    pub fn bounds(&self) -> Option<(i64, i64)> {
        let last = self.items.len().checked_sub(1)?;
        let bounds = (self.key(0), self.key(last));
        (bounds.1.abs_diff(bounds.0) == last as u64).then_some(bounds)
    }

    /// What it has, for a message about an index that it lacks.
    pub fn extent(&self) -> String {
        match (self.items.len(), self.bounds()) {
            (0, _) => "is empty".into(),
            (1, Some((only, _))) => format!("has only the item {only}"),
            (count, Some((first, last))) => format!("has {count} items, from {first} to {last}"),
            (count, None) => format!("has {count} items, and not that one"),
        }
    }
}

/// The values of the indices in force, the innermost first.
#[derive(Clone, Debug, Default)]
pub struct Indices(Option<Rc<(Rc<str>, Value, Indices)>>);

impl Indices {
    pub fn with(&self, name: Rc<str>, value: Value) -> Self {
        Self(Some(Rc::new((name, value, self.clone()))))
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        let links = std::iter::successors(self.0.as_deref(), |(_, _, outer)| outer.0.as_deref());
        links.map(|(name, value, _)| (&**name, value))
    }

    /// Those that are fixed numbers, the outermost first.
    pub fn numbers(&self) -> Vec<(&str, f64)> {
        let numbers = self.iter().filter_map(|(name, value)| match value {
            Value::Number(term) => Some((name, term.value.as_constant()?)),
            Value::List(_) => None,
        });
        let mut numbers: Vec<_> = numbers.collect();
        numbers.reverse();
        numbers
    }
}
