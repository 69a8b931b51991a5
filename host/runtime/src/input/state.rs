//! A state, as a list that a user typed.

use serde::{Deserialize, Serialize};
use stagewise::Description;

use crate::{Error, Result, text};

/// A state that a user gave.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct State(pub Vec<f64>);

impl State {
    /// The values, if there is one for each of the game's states.
    pub fn fit(&self, source: &str, game: &Description) -> Result<&[f64]> {
        if self.0.len() == game.state_count() {
            return Ok(&self.0);
        }
        Err(Error::Input(format!(
            "{source} has {}, but the game has {}: {}",
            text::counted(self.0.len(), "value"),
            text::counted(game.state_count(), "state"),
            text::listed(&game.states)
        )))
    }
}

impl std::str::FromStr for State {
    type Err = String;

    fn from_str(list: &str) -> Result<Self, String> {
        let list = list.trim().trim_start_matches(['[', '(']).trim_end_matches([']', ')']);
        let number = |(index, word): (usize, &str)| {
            let value = word.trim().replace('\u{2212}', "-").parse().ok();
            let value = value.filter(|value: &f64| value.is_finite());
            value.ok_or_else(|| format!("value {} is {word:?}, not a finite number", index + 1))
        };
        let words: Vec<_> = if list.contains(',') {
            list.split(',').collect()
        } else {
            list.split_whitespace().collect()
        };
        words.into_iter().enumerate().map(number).collect::<Result<_, _>>().map(Self)
    }
}
