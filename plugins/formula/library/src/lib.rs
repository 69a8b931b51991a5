//! A game read from formulas: its parameters are the game itself. The `formula` plugin exports
//! [`Formulas`], and [`link`] gives it to a host in this process.
//!
//! `parser` makes a tree of each formula, `scope` evaluates it on the SDK's scalars, and `game` hands the
//! results to the SDK, which differentiates them as it does those of any Rust game.
#![forbid(unsafe_code)]

mod cast;
mod constants;
mod constraints;
mod drawing;
mod function;
mod game;
mod gaps;
mod lexer;
mod mistake;
mod node;
mod outputs;
mod parser;
mod purpose;
mod scope;
mod syntax;
#[cfg(test)]
mod tests;
mod value;

use stagewise_sdk::serde_json::Value;
use stagewise_sdk::{Error, Field, Game, Linked, Model, Parameter, Result};

use crate::node::Node;

/// The keys at the top of a file: name, kind and meaning.
const SECTIONS: [(&str, &str, &str); 13] = [
    ("horizon", "a whole number", "The number of stages."),
    ("dt", "a number", "The duration of a stage, for states that have a `rate`."),
    ("integrator", "text", "How rates are integrated: rk4, euler, or implicit for stiff ones."),
    ("substeps", "a whole number", "The integrator's steps in each stage."),
    ("title", "text", "What results call the game."),
    ("outputs", "a list", "The definitions that results report at each stage."),
    ("inputs", "a table", "Named numbers and lists that can change between solves."),
    (
        "define",
        "a table",
        "Named numbers, lists, and formulas over states, controls, k and each other.",
    ),
    (
        "states",
        "a list",
        "Each with `name`, `start`, `next` or `rate`, and optionally `guess` and `for`.",
    ),
    (
        "players",
        "a list",
        "Each with `name`, `controls`, and optionally `stage`, `running`, `terminal`, `maximize`, \
         `discount`, `guess` and `for`.",
    ),
    (
        "constants",
        "a list",
        "Each with `name`, the `player` who chooses it, and optionally `guess`, `lower`, `upper` and `for`.",
    ),
    (
        "constraints",
        "a list",
        "Each with `holds`, and optionally `name`, `players`, `stages`, `soft`, `shares` and `for`.",
    ),
    ("drawing", "a table", "The `bodies`, `edges` and `lanes` of a game in the plane."),
];

/// A game's file, as the host read it.
#[derive(Clone, Debug)]
pub struct Formulas(Value);

impl Parameter for Formulas {
    fn from_json(value: &Value) -> Result<Self> {
        if value.as_object().is_some_and(|table| table.is_empty()) {
            return Err(Error::input(
                "there is no game: write its `horizon`, [[states]] and [[players]] in a file, and \
                 name that with `--params game.toml`",
            ));
        }
        Node::root(value).allow_keys(&SECTIONS.map(|(name, ..)| name)).map_err(Error::input)?;
        Ok(Self(value.clone()))
    }

    fn to_json(&self) -> Value {
        self.0.clone()
    }

    fn kind() -> String {
        "a table".into()
    }

    fn fields() -> Vec<Field> {
        SECTIONS.map(|(name, kind, doc)| Field::new(name, kind, Value::Null, doc)).into()
    }
}

impl Game for Formulas {
    const NAME: &str = "formula";
    const SUMMARY: &str = "Any game, written as formulas in a TOML or JSON file";

    fn define(&self, model: &mut Model) -> Result<()> {
        game::define(&Node::root(&self.0), model).map_err(Error::input)?;
        model.check().map_err(Error::input)
    }
}

/// The `formula` plugin, for a host in this process.
pub fn link() -> Linked {
    stagewise_sdk::link::<Formulas>()
}
