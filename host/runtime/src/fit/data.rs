//! What was observed, as the values that a fit weighs.

use stagewise::Description;

use crate::{Error, Result, text};

/// What was seen of a trajectory. NaN marks a value that was not, and an array may be empty.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Observations {
    /// Laid out as [`stagewise::Plan::states`].
    pub states: Vec<f64>,
    /// Laid out as [`stagewise::Plan::controls`].
    pub controls: Vec<f64>,
}

impl Observations {
    /// Those of these states and controls.
    pub fn new(states: Vec<f64>, controls: Vec<f64>) -> Self {
        Self { states, controls }
    }
}

/// One observed value.
pub(super) struct Datum {
    /// Its position among a plan's states, and then its controls.
    pub position: usize,
    pub value: f64,
    pub weight: f64,
}

impl Datum {
    pub(super) fn pick(&self, states: &[f64], controls: &[f64]) -> f64 {
        states.get(self.position).copied().unwrap_or_else(|| controls[self.position - states.len()])
    }
}

/// The values that were observed, checked against the game.
pub(super) fn data(
    game: &Description,
    observed: &Observations,
    noise: &[(String, f64)],
) -> Result<Vec<Datum>> {
    let (states, controls) = (game.state_count(), game.control_count());
    let names = || (0..states + controls).map(|variable| game.variable_name(variable));
    let mut weights = vec![1.0; states + controls];
    for (name, deviation) in noise {
        let Some(variable) = names().position(|known| known == name) else {
            let hint = text::suggestion(name, names());
            return Err(Error::Input(format!("the game has no state or control `{name}`{hint}")));
        };
        if !(deviation.is_normal() && *deviation > 0.0) {
            return Err(Error::Input(format!(
                "the noise of `{name}` must be positive, not {deviation}"
            )));
        }
        weights[variable] = deviation.recip();
    }
    let (mut data, mut first) = (Vec::new(), 0);
    for (what, values, rows, weights) in [
        ("states", &observed.states, game.horizon + 1, &weights[..states]),
        ("controls", &observed.controls, game.horizon, &weights[states..]),
    ] {
        let (given, needed) = (values.len(), rows * weights.len());
        if given != needed && given > 0 {
            return Err(Error::Input(format!(
                "the observed {what} must have {needed} numbers, not {given}"
            )));
        }
        if values.iter().any(|value| value.is_infinite()) {
            return Err(Error::Input(format!("one of the observed {what} is infinite")));
        }
        let all = values.iter().zip(weights.iter().cycle()).zip(first..);
        let all = all.map(|((&value, &weight), position)| Datum { position, value, weight });
        data.extend(all.filter(|datum| !datum.value.is_nan()));
        first += needed;
    }
    if data.is_empty() {
        return Err(Error::Input("no state or control was observed".into()));
    }
    if !data.iter().map(|datum| (datum.weight * datum.value).powi(2)).sum::<f64>().is_finite() {
        return Err(Error::Input("the observations are too large to be squared".into()));
    }
    Ok(data)
}
