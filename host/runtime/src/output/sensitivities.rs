//! Sensitivities as JSON, and in a few lines for people.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::Report;
use super::json::{Constants, Nested};
use crate::Sensitivity;
use crate::inputs::element_names;
use crate::text::{columns, number, plain};

/// More rows or columns would push the verdict off the screen.
const MOST_ROWS: usize = 12;
const MOST_PLAYERS: usize = 4;

/// The field `sensitivities`.
pub(super) struct Sensitivities<'a>(pub(super) &'a Report<'a>);

impl Serialize for Sensitivities<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer
            .collect_map(self.0.sensitivities.iter().map(|one| (&one.name, Entry(self.0, one))))
    }
}

struct Entry<'a>(&'a Report<'a>, &'a Sensitivity);

impl Serialize for Entry<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (game, found) = (self.0.model.description(), self.1);
        let mut map = serializer.serialize_map(None)?;
        for (name, numbers, outer) in [
            ("controls", &found.controls, &[game.horizon, game.control_count()][..]),
            ("states", &found.states, &[game.horizon + 1, game.state_count()]),
            ("costs", &found.costs, &[game.players.len()]),
        ] {
            map.serialize_entry(name, &Nested(numbers, &[outer, &found.shape].concat()))?;
        }
        if !game.constants.is_empty() {
            map.serialize_entry("constants", &Constants(game, &found.constants, &found.shape))?;
        }
        if let Some(reason) = &found.reason {
            map.serialize_entry("reason", reason)?;
        }
        map.end()
    }
}

/// The derivatives of the players' totals, and why any is missing.
pub(super) fn paragraph(report: &Report<'_>) -> Option<String> {
    let (all, players) = (&report.sensitivities, &report.model.description().players);
    let shown = &players[..players.len().min(MOST_PLAYERS)];
    let heading =
        ["derivative by".to_owned()].into_iter().chain(shown.iter().map(|p| p.name.clone()));
    let rows = all.iter().flat_map(|found| {
        let size = found.costs.len() / players.len();
        element_names(&found.name, &found.shape).enumerate().map(move |(index, name)| {
            let cells = (0..shown.len()).map(|player| found.costs[player * size + index]);
            let cells = cells.map(|value| if value.is_nan() { "-".into() } else { number(value) });
            [name].into_iter().chain(cells).collect()
        })
    });
    let rows: Vec<Vec<_>> = [heading.collect()].into_iter().chain(rows.take(MOST_ROWS)).collect();
    let mut text =
        columns(&rows, 1) + "The JSON has them all, and those of the states and controls.\n";
    for found in all {
        if let Some(reason) = &found.reason {
            text += &plain(&format!("There is no derivative by {}: {reason}.\n", found.name));
        }
    }
    (!all.is_empty()).then_some(text)
}
