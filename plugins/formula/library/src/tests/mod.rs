mod constants;
mod families;
mod games;
mod mistakes;
mod properties;

use stagewise_sdk::serde_json::{Value, json};
use stagewise_sdk::{Probe, Result, Traced};

use crate::Formulas;

/// A game of two players and one state, with `changes` made at their JSON pointers.
fn game(changes: &[(&str, Value)]) -> Result<Probe<Traced<Formulas>>> {
    let mut file = json!({
        "horizon": 4,
        "define": {},
        "states": [{"name": "x", "start": 1, "next": "x + a + b"}],
        "players": [
            {"name": "one", "controls": ["a"], "stage": "a^2"},
            {"name": "two", "controls": ["b"], "stage": "b^2"},
        ],
    });
    for (pointer, value) in changes {
        let (table, key) = pointer.rsplit_once('/').unwrap();
        file.pointer_mut(table).unwrap()[key] = value.clone();
    }
    Probe::from_json(&file)
}

/// A game from its TOML.
fn file(text: &str) -> Result<Probe<Traced<Formulas>>> {
    Probe::from_json(&toml::from_str(text).unwrap())
}

/// The value of `formula` at stage 2, where x, a and b are `point`.
fn value_at(formula: &str, [x, a, b]: [f64; 3]) -> Result<f64> {
    Ok(game(&[("/players/0/stage", json!(formula))])?.costs(2, &[x], &[a, b])?[0])
}
