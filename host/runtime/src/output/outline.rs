//! What `describe` says about a game.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use stagewise::{Constant, Constraint, Description, Player};

use super::{json, table};
use crate::input::Columns;
use crate::inputs::shape_in_words;
use crate::plugin::{InForce, Instance, ParameterDoc, Plugin};
use crate::text::{columns, listed};
use crate::{Inputs, Result};

/// What a plugin says before it has made a game.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Identity {
    format: u32,
    /// The game's name.
    pub game: String,
    /// One line about it.
    pub summary: String,
    /// Where the library came from.
    pub plugin: String,
    parameters: Vec<ParameterDoc>,
}

/// A game's sizes, names and parameters.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outline {
    /// What its plugin says.
    #[serde(flatten)]
    pub identity: Identity,
    horizon: usize,
    state_names: Vec<String>,
    control_names: Vec<String>,
    x0: Vec<f64>,
    players: Vec<PlayerOutline>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    constants: Vec<ConstantOutline>,
    /// The states whose starts depend on those. `x0` has them as at the guesses.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    chosen_starts: Vec<String>,
    constraints: Vec<ConstraintOutline>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    title: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    output_names: Vec<String>,
    derivative_order: u32,
    params: InForce,
    /// The inputs, as they stood when the game was asked.
    pub inputs: Inputs,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct PlayerOutline {
    name: String,
    controls: Vec<String>,
    maximize: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct ConstantOutline {
    name: String,
    player: String,
    guess: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct ConstraintOutline {
    name: String,
    equality: bool,
    first_stage: usize,
    last_stage: usize,
    players: Vec<String>,
}

impl Identity {
    /// Asks a plugin.
    pub fn of(plugin: &Plugin) -> Result<Self> {
        Ok(Self {
            format: json::FORMAT,
            game: plugin.name.clone(),
            summary: plugin.summary.clone(),
            plugin: plugin.origin.clone(),
            parameters: plugin.parameter_docs()?,
        })
    }

    /// What a table of cases may name, as far as is known without a game.
    pub fn columns(&self) -> Columns {
        let parameters = self.parameters.iter().map(|parameter| parameter.name.clone()).collect();
        Columns { parameters, ..Columns::default() }
    }

    /// The game's name and origin, for people.
    pub fn heading(&self) -> String {
        let colon = if self.summary.is_empty() { "" } else { ": " };
        format!("{}{colon}{}\nfrom {}\n", self.game, self.summary, self.plugin)
    }

    /// The parameters for people, with those values in force that are not the defaults.
    pub fn parameter_list(&self, in_force: &Value) -> String {
        let documented = self.parameters.iter().map(|parameter| {
            let ParameterDoc { name, kind, default, doc } = parameter;
            let value = in_force.get(name).filter(|value| !value.is_null()).unwrap_or(default);
            let mut line = format!("  {name}");
            if !value.is_null() {
                line += &format!(" = {}", abridged(value));
            }
            line += &format!("  ({kind}");
            if value != default && !default.is_null() {
                line += &format!("; default {}", abridged(default));
            }
            line += ")\n";
            line + &doc.lines().map(|text| format!("      {text}\n")).collect::<String>()
        });
        let others = in_force.as_object().into_iter().flatten();
        let others =
            others.filter(|(key, _)| self.parameters.iter().all(|known| known.name != **key));
        let others = others.map(|(key, value)| format!("  {key} = {}\n", abridged(value)));
        let list: String = documented.chain(others).collect();
        if list.is_empty() {
            "Parameters: none\n".to_owned()
        } else {
            format!("Parameters\n{list}")
        }
    }
}

impl Outline {
    /// Asks a game.
    pub fn of(instance: &Instance) -> Result<Self> {
        let game = instance.visible();
        let players = game.players.iter().map(|player| PlayerOutline {
            name: player.name.clone(),
            controls: player.controls.clone(),
            maximize: player.maximizes,
        });
        let constants = game.constants.iter().map(|constant| ConstantOutline {
            name: constant.name.clone(),
            player: game.players[constant.player].name.clone(),
            guess: constant.guess,
        });
        let constraints = game.constraints.iter().map(|constraint| {
            let bound = game.players.iter().enumerate().filter(|&(n, _)| constraint.binds(n));
            ConstraintOutline {
                name: constraint.name.clone(),
                equality: constraint.is_equality,
                first_stage: *constraint.stages.start(),
                last_stage: *constraint.stages.end(),
                players: bound.map(|(_, player)| player.name.clone()).collect(),
            }
        });
        Ok(Self {
            identity: Identity::of(instance.plugin())?,
            horizon: game.horizon,
            state_names: game.states.clone(),
            control_names: game.control_names().map(str::to_owned).collect(),
            x0: game.initial_state.clone(),
            players: players.collect(),
            constants: constants.collect(),
            chosen_starts: game.chosen_starts.iter().map(|&i| game.states[i].clone()).collect(),
            constraints: constraints.collect(),
            title: instance.title().map(str::to_owned),
            output_names: instance.output_names().to_vec(),
            derivative_order: instance.derivative_order(),
            params: instance.in_force().clone(),
            inputs: Inputs::of(instance),
        })
    }

    /// The horizon, start and names: enough to check a user's input against, in a process that has
    /// not loaded the game. It has no patterns, and of its constraints only the names and stages.
    pub fn shape(&self) -> Description {
        let mut shape = Description::default();
        shape.horizon = self.horizon;
        shape.states.clone_from(&self.state_names);
        shape.initial_state.clone_from(&self.x0);
        shape.players = self.players.iter().map(|p| Player::new(&p.name, &p.controls)).collect();
        let constant = |ConstantOutline { name, player, guess }: &ConstantOutline| {
            let player = self.players.iter().position(|known| known.name == *player);
            Constant::new(name, player.unwrap_or_default(), *guess)
        };
        shape.constants = self.constants.iter().map(constant).collect();
        let constraints = self.constraints.iter();
        shape.constraints =
            constraints.map(|c| Constraint::new(&c.name, c.first_stage..=c.last_stage)).collect();
        shape
    }

    /// What a table of cases may name.
    pub fn columns(&self) -> Columns {
        let mut columns = self.identity.columns();
        columns.states.clone_from(&self.state_names);
        columns.inputs = self.inputs.declared().iter().map(|input| input.name.clone()).collect();
        for (key, value) in self.params.head().as_object().into_iter().flatten() {
            let inner = value.as_object().into_iter().flatten();
            let numbers = inner.filter(|(_, value)| value.is_number() || value.is_array());
            columns.parameters.push(key.clone());
            columns.parameters.extend(numbers.map(|(name, _)| format!("{key}.{name}")));
        }
        columns
    }

    /// The whole text, for people.
    pub fn render(&self, game: &Description) -> String {
        let derivatives = match self.derivative_order {
            0 => "Gives no derivatives: finite differences supply them.",
            1 => "Gives first derivatives: finite differences supply the second.",
            _ => "Gives first and second derivatives.",
        };
        let states = self.state_names.iter().zip(&self.x0);
        let states = states.map(|(name, start)| match self.chosen_starts.contains(name) {
            true => vec![name.clone(), format!("starts as chosen, at first at {start:?}")],
            false => vec![name.clone(), format!("starts at {start:?}")],
        });
        let constants = self.constants.iter().map(|ConstantOutline { name, player, guess }| {
            vec![name.clone(), format!("chosen by {player}"), format!("guess: {guess:?}")]
        });
        let players = self.players.iter().map(|player| {
            let aim = if player.maximize { "maximises" } else { "minimises" };
            vec![
                player.name.clone(),
                aim.to_owned(),
                format!("controls: {}", listed(&player.controls)),
            ]
        });
        let constraints = self.constraints.iter().map(|constraint| {
            vec![
                constraint.name.clone(),
                if constraint.equality { "equality" } else { "inequality" }.to_owned(),
                format!("stages {} to {}", constraint.first_stage, constraint.last_stage),
                format!("players: {}", listed(&constraint.players)),
            ]
        });
        let inputs =
            self.inputs.values().zip(self.inputs.declared()).map(|((name, value), input)| {
                vec![format!("{name} = {}  ({})", abridged(&value), shape_in_words(&input.shape))]
            });
        let title = self
            .title
            .as_ref()
            .map_or_else(String::new, |title| format!("{}: ", crate::text::plain(title)));
        let sections = [
            Some(self.identity.heading()),
            Some(format!("{title}{}\n{derivatives}\n", table::sizes(game))),
            section("States", states.collect()),
            section("Players", players.collect()),
            section("Constants", constants.collect()),
            section("Constraints", constraints.collect()),
            section("Inputs, which can change between solves", inputs.collect()),
            section("Outputs", self.output_names.iter().map(|name| vec![name.clone()]).collect()),
            Some(self.identity.parameter_list(&self.params.head())),
        ];
        sections.into_iter().flatten().collect::<Vec<_>>().join("\n")
    }
}

fn section(title: &str, rows: Vec<Vec<String>>) -> Option<String> {
    (!rows.is_empty()).then(|| format!("{title}\n{}", columns(&rows, usize::MAX)))
}

/// A value as JSON, cut to one line. `--json` gives it whole.
fn abridged(value: &Value) -> String {
    const MOST_CHARACTERS: usize = 72;
    crate::text::abridged(&value.to_string(), MOST_CHARACTERS).into_owned()
}
