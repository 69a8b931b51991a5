//! What `verify` found, as JSON and for people.

use serde::Serialize;
use serde_json::Value;
use stagewise::{Description, Verification};

use super::table::{player_heading, player_row};
use super::verdict;
use crate::text::{columns, magnitude};

/// A verification, with the names that it is about.
#[derive(Serialize)]
pub struct Judgement<'a> {
    status: String,
    message: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    diagnosis: Option<Value>,
    approximations: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    violation: Option<f64>,
    costs: Vec<f64>,
    players: Vec<Evidence<'a>>,
    #[serde(skip)]
    game: &'a Description,
}

#[derive(Serialize)]
struct Evidence<'a> {
    name: &'a str,
    cost: f64,
    residual: f64,
    curvature: Option<f64>,
    best_response_gain: f64,
}

impl<'a> Judgement<'a> {
    /// Names the players of a verification of `game`.
    pub fn new(game: &'a Description, found: &'a Verification) -> Self {
        let players = game.players.iter().zip(&found.players).map(|(player, found)| Evidence {
            name: &player.name,
            cost: found.cost,
            residual: found.residual,
            curvature: found.curvature,
            best_response_gain: found.best_response_gain,
        });
        Self {
            status: found.status.to_string(),
            message: &found.message,
            diagnosis: found.diagnosis.map(|found| verdict::diagnosis(game, &found)),
            approximations: verdict::approximations(&found.approximations),
            violation: (!game.constraints.is_empty()).then_some(found.violation),
            costs: found.players.iter().map(|player| player.cost).collect(),
            players: players.collect(),
            game,
        }
    }

    /// The verdict and each player's evidence, for people.
    pub fn render(&self) -> String {
        let mut verdict = format!("{}: {}\n", self.status, self.message);
        if let Some(violation) = self.violation {
            verdict += &format!("Worst violation {}.\n", magnitude(violation));
        }
        let mut rows = vec![[player_heading(self.game), vec!["gain alone".into()]].concat()];
        rows.extend(self.game.players.iter().zip(&self.players).map(|(player, found)| {
            let certificate = player_row(player, found.cost, found.residual, found.curvature);
            [certificate, vec![magnitude(found.best_response_gain)]].concat()
        }));
        [verdict, columns(&rows, 1)].join("\n")
    }
}
