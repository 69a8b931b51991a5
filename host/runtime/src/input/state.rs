//! A state, as a list that a user typed.

use stagewise::Description;

use crate::{Error, Result, text};

/// A state that a user gave.
#[derive(Clone, Debug)]
pub struct State(pub Vec<f64>);

/// Checks that `state`, which a message calls `source`, has a finite number for each of the game's
/// states. It allocates only to refuse.
pub fn check_state(source: &str, state: &[f64], game: &Description) -> Result<()> {
    let why = match state.iter().position(|number| !number.is_finite()) {
        _ if state.len() != game.state_count() => format!(
            "{}, but the game has {}: {}",
            text::counted(state.len(), "value"),
            text::counted(game.state_count(), "state"),
            text::listed(&game.states)
        ),
        Some(index) => format!("{} at index {index}, which is not finite", state[index]),
        None => return Ok(()),
    };
    Err(Error::Input(format!("{source} has {why}")))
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
