//! What `verify` found, as JSON and for people.

use serde::Serialize;
use serde_json::{Value, json};
use stagewise::{Description, Plan, Status, Verification};

use super::json::FORMAT;
use super::table::{player_heading, player_row};
use super::verdict;
use crate::text::{columns, magnitude};
use crate::{Inputs, Model, Terms};

/// A verification, with all that it depends on besides the controls.
#[derive(Serialize)]
pub struct Judged {
    format: u32,
    /// The game's name.
    pub game: String,
    /// The kind of equilibrium that was looked for.
    pub equilibrium: String,
    #[serde(flatten)]
    judgement: Value,
    /// The start.
    pub x0: Vec<f64>,
    params: Value,
    inputs: Inputs,
    /// Whether it is an equilibrium.
    #[serde(skip)]
    pub is_passed: bool,
    /// The verdict and each player's evidence, for people.
    #[serde(skip)]
    pub text: String,
}

impl Judged {
    /// What was `found` of `plan`, under the inputs that `model` has.
    pub fn new(model: &Model, terms: &Terms, plan: &Plan, found: &Verification) -> Self {
        let game = model.description();
        Self {
            format: FORMAT,
            game: model.instance().plugin().name.clone(),
            equilibrium: terms.equilibrium(),
            judgement: judgement(game, found),
            x0: plan.states[..game.state_count()].to_vec(),
            params: model.instance().parameters().clone(),
            inputs: model.inputs(),
            is_passed: found.status == Status::Converged,
            text: render(game, found),
        }
    }
}

/// The verdict and each player's evidence, as a JSON object.
pub fn judgement(game: &Description, found: &Verification) -> Value {
    let mut fields = json!({"status": found.status.to_string(), "message": found.message});
    if let Some(diagnosis) = &found.diagnosis {
        fields["diagnosis"] = verdict::diagnosis(game, diagnosis);
    }
    fields["approximations"] = verdict::approximations(&found.approximations);
    if !game.constraints.is_empty() {
        fields["violation"] = found.violation.into();
    }
    fields["costs"] = found.players.iter().map(|player| player.cost).collect();
    let players = game.players.iter().zip(&found.players).map(|(player, found)| {
        json!({
            "name": player.name,
            "cost": found.cost,
            "residual": found.residual,
            "curvature": found.curvature,
            "best_response_gain": found.best_response_gain,
        })
    });
    fields["players"] = players.collect();
    fields
}

fn render(game: &Description, found: &Verification) -> String {
    let mut verdict = format!("{}: {}\n", found.status, found.message);
    if !game.constraints.is_empty() {
        verdict += &format!("Worst violation {}.\n", magnitude(found.violation));
    }
    let mut rows = vec![[player_heading(game), vec!["gain alone".into()]].concat()];
    rows.extend(game.players.iter().zip(&found.players).map(|(player, found)| {
        let certificate = player_row(player, found.cost, found.residual, found.curvature);
        [certificate, vec![magnitude(found.best_response_gain)]].concat()
    }));
    [verdict, columns(&rows, 1)].join("\n")
}
