//! A game's inputs by name: the one place where a user's values become their numbers.

use std::ops::Range;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value, json};
use stagewise::{Game, Input};

use crate::input::{Assignment, State};
use crate::output::json::Nested;
use crate::{Error, Result, text};

/// A copy of a game's inputs, which can be changed without the game. As JSON it is `{name: value}`.
///
/// A key is an input's name, or a part of one: `goals.1.0`, or `goals[1][0]`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Inputs {
    declared: Vec<Input>,
    numbers: Vec<f64>,
}

impl Inputs {
    /// The inputs as they now stand in `game`.
    #[doc(hidden)]
    pub fn of(game: &dyn Game) -> Self {
        Self { declared: game.description().inputs.clone(), numbers: game.inputs().to_vec() }
    }

    /// Their names and shapes.
    pub fn declared(&self) -> &[Input] {
        &self.declared
    }

    /// All their numbers, as [`Game::set_inputs`] takes them.
    pub fn numbers(&self) -> &[f64] {
        &self.numbers
    }

    /// The numbers under a key, row by row.
    pub fn get(&self, key: &str) -> Result<&[f64]> {
        Ok(&self.numbers[locate(&self.declared, key)?.0])
    }

    /// Each name, with its value as a number or nested lists.
    pub fn values(&self) -> impl Iterator<Item = (&str, Value)> {
        self.parts().map(|(input, numbers)| (&*input.name, json!(Nested(numbers, &input.shape))))
    }

    /// These inputs with some changes. A wrong key, a wrong shape or a number that is not finite is
    /// an error.
    pub fn with<'a>(mut self, changes: impl IntoIterator<Item = &'a Assignment>) -> Result<Self> {
        for Assignment { key, value } in changes {
            let (range, shape) = locate(&self.declared, key)?;
            fill(&mut self.numbers[range], shape, value).map_err(|why| {
                Error::Input(format!("the input `{key}` is {}, but {why}", shape_in_words(shape)))
            })?;
        }
        Ok(self)
    }

    /// These inputs of a new game, with the `values` that those of an old game had. An input keeps its
    /// own value if the old game lacked it, or had another shape or other `defaults` for it: whoever
    /// made the new game has then asked for something else.
    #[must_use]
    #[doc(hidden)]
    pub fn inheriting(mut self, values: &Self, defaults: &Self) -> Self {
        for (input, numbers) in values.parts() {
            if self.declared.contains(input)
                && let Ok((range, _)) = locate(&self.declared, &input.name)
                && defaults.get(&input.name) == Ok(&self.numbers[range.clone()])
            {
                self.numbers[range].copy_from_slice(numbers);
            }
        }
        self
    }

    fn parts(&self) -> impl Iterator<Item = (&Input, &[f64])> {
        spans(&self.declared).map(|(input, range)| (input, &self.numbers[range]))
    }
}

fn spans(declared: &[Input]) -> impl Iterator<Item = (&Input, Range<usize>)> {
    declared.iter().scan(0, |end, input| {
        let start = std::mem::replace(end, *end + input.size());
        Some((input, start..*end))
    })
}

/// Where the numbers under `key` lie among those of all inputs, and their shape. It allocates only
/// to refuse.
pub(crate) fn locate<'a>(declared: &'a [Input], key: &str) -> Result<(Range<usize>, &'a [usize])> {
    let is_named = |(input, _): &(&Input, _)| {
        key.strip_prefix(&input.name)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
    };
    let found = spans(declared).filter(is_named).max_by_key(|(input, _)| input.name.len());
    let (input, mut range) = found.ok_or_else(|| unknown(declared, key))?;
    let mut shape = &input.shape[..];
    for word in key[input.name.len()..].split(['.', '[']).skip(1) {
        let index = word.trim_end_matches(']').parse::<usize>().ok();
        let Some((index, (length, inner))) =
            index.zip(shape.split_first()).filter(|(i, axis)| i < axis.0)
        else {
            let (name, shape) = (&input.name, shape_in_words(&input.shape));
            return Err(Error::Input(format!(
                "there is no `{key}`: the input `{name}` is {shape}, counted from 0"
            )));
        };
        let size = range.len() / length;
        (range, shape) = (range.start + index * size..range.start + (index + 1) * size, inner);
    }
    Ok((range, shape))
}

/// Writes the `numbers` under `key` among `all`, or changes nothing. It allocates only to refuse.
pub(crate) fn place(declared: &[Input], all: &mut [f64], key: &str, numbers: &[f64]) -> Result<()> {
    let (range, shape) = locate(declared, key)?;
    let why = match numbers.iter().find(|number| !number.is_finite()) {
        _ if numbers.len() != range.len() => {
            format!("the value has {}", text::counted(numbers.len(), "number"))
        }
        Some(number) => format!("{number} is not finite"),
        None => {
            all[range].copy_from_slice(numbers);
            return Ok(());
        }
    };
    Err(Error::Input(format!("the input `{key}` is {}, but {why}", shape_in_words(shape))))
}

fn unknown(declared: &[Input], key: &str) -> Error {
    let names: Vec<_> = declared.iter().map(|input| input.name.clone()).collect();
    let hint = text::suggestion(key, names.iter().map(String::as_str));
    Error::Input(format!(
        "the game has no input `{key}` (its inputs: {}){hint}",
        text::listed(&names)
    ))
}

/// "a number", "a list of 3 numbers", "a list of 3 lists of 2 numbers".
pub(crate) fn shape_in_words(shape: &[usize]) -> String {
    let Some((&last, outer)) = shape.split_last() else { return "a number".to_owned() };
    let lists: String =
        outer.iter().map(|&length| text::counted(length, "list") + " of ").collect();
    format!("a list of {lists}{}", text::counted(last, "number"))
}

/// As in any file, a number may be quoted, and a lone one is a list of one. Text may also hold a
/// list, as `--x0` does.
fn fill(numbers: &mut [f64], shape: &[usize], value: &Value) -> Result<(), String> {
    /// Enough to recognise a value by.
    const MOST_CHARACTERS: usize = 40;
    let shown = || text::abridged(&value.to_string(), MOST_CHARACTERS).into_owned();
    match (shape, value) {
        ([] | [1], Value::Number(number)) => numbers.fill(number.as_f64().unwrap_or_default()),
        ([] | [_], Value::String(list)) => match list.parse() {
            Ok(State(given)) if given.len() == numbers.len() => numbers.copy_from_slice(&given),
            Ok(State(given)) => {
                return Err(format!("{} has {}", shown(), text::counted(given.len(), "number")));
            }
            Err(_) => return Err(format!("{} is not a finite number", shown())),
        },
        ([length, inner @ ..], Value::Array(items)) if items.len() == *length => {
            let size = inner.iter().product();
            for (index, item) in items.iter().enumerate() {
                fill(&mut numbers[index * size..][..size], inner, item)?;
            }
        }
        ([_, ..], Value::Array(items)) => {
            return Err(format!("{} has {}", shown(), text::counted(items.len(), "item")));
        }
        ([], _) => return Err(format!("{} is not a finite number", shown())),
        _ => return Err(format!("{} is not a list", shown())),
    }
    Ok(())
}

/// The key of each number under `key`, row by row.
pub(crate) fn element_names(key: &str, shape: &[usize]) -> impl Iterator<Item = String> {
    (0..shape.iter().product()).map(move |mut position: usize| {
        let mut indices = String::new();
        for length in shape.iter().rev() {
            indices = format!("[{}]{indices}", position % length);
            position /= length;
        }
        format!("{key}{indices}")
    })
}

impl Serialize for Inputs {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.values())
    }
}

/// The shapes are those of the values.
impl<'de> Deserialize<'de> for Inputs {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let values = Assignment::each_of(Map::deserialize(deserializer)?);
        let mut inputs = Self::default();
        for Assignment { key, value } in &values {
            let lists = std::iter::successors(value.as_array(), |list| list.first()?.as_array());
            let input = Input::new(key, lists.map(Vec::len).collect::<Vec<_>>());
            // A ragged value could otherwise claim any size.
            if input.size() > leaves(value) {
                return Err(serde::de::Error::custom(format_args!(
                    "the rows of `{key}` differ in length"
                )));
            }
            inputs.numbers.resize(inputs.numbers.len() + input.size(), 0.0);
            inputs.declared.push(input);
        }
        inputs.with(&values).map_err(serde::de::Error::custom)
    }
}

fn leaves(value: &Value) -> usize {
    value.as_array().map_or(1, |items| items.iter().map(leaves).sum())
}
