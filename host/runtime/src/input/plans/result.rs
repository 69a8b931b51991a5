//! Controls in JSON: a result, `{"controls": [[...]]}`, or the rows alone.

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::{Map, Value};
use stagewise::{Cause, Description, Settings};

use super::{Sketch, or_guesses, wrong_length};
use crate::input::Assignment;
use crate::input::document::{self, Json};
use crate::input::origin::quoted;
use crate::input::rows::{Row, Rows};
use crate::model::Model;
use crate::output::json::FORMAT;
use crate::{Error, Inputs, Result, text};

#[derive(Debug)]
pub(super) struct ResultFile {
    json: Json,
    pub(super) fields: Fields,
}

/// What is read of a result. A failed solve may have `null` anywhere, and still be a fair guess.
#[derive(Debug, Default, Deserialize)]
#[serde(expecting = r#"a result, or {"controls": [[...]]}"#)]
pub(super) struct Fields {
    pub(super) game: Option<String>,
    pub(super) params: Option<Value>,
    pub(super) inputs: Option<Inputs>,
    format: Option<Value>,
    equilibrium: Option<String>,
    stationary: Option<bool>,
    cooperation: Option<Cooperation>,
    diagnosis: Option<Value>,
    controls: Option<Rows>,
    control_names: Option<Vec<String>>,
    states: Option<Rows<true>>,
    state_names: Option<Vec<String>>,
    gains: Option<Vec<Rows<true>>>,
    constants: Option<Map<String, Value>>,
    constraints: Option<Vec<Multipliers>>,
    barrier: Option<Row>,
}

#[derive(Debug, Deserialize)]
struct Cooperation {
    weights: Row,
}

#[derive(Debug, Deserialize)]
struct Multipliers {
    stages: Row,
    multipliers: Row<true>,
}

impl ResultFile {
    pub(super) fn parse(json: Json) -> Result<Self> {
        let fields = match document::opening(json.text()) {
            Some('[') => Fields { controls: Some(json.parse()?), ..Fields::default() },
            _ => json.parse()?,
        };
        if let Some(format) =
            fields.format.as_ref().and_then(Value::as_f64).filter(|&n| n > FORMAT.into())
        {
            return Err(
                json.fault_in("format", format!("a result of format {format} needs a newer host"))
            );
        }
        Ok(Self { json, fields })
    }

    /// The equilibrium and the other questions that it answers.
    pub(super) fn asked(&self) -> Result<Settings> {
        let (Fields { equilibrium, stationary, cooperation, .. }, mut asked) =
            (&self.fields, Settings::default());
        if let Some(word) = equilibrium {
            let name = word.trim().to_lowercase().replace(['_', ' '], "-");
            asked.equilibrium = serde_json::from_value(name.into()).map_err(|_| {
                let why = format!(
                    "the equilibrium is feedback, open-loop or markov, not {}",
                    quoted(word)
                );
                self.json.fault_in("equilibrium", why)
            })?;
        }
        (asked.stationary, asked.cooperate) = (*stationary, Some(cooperation.is_some()));
        asked.weights = cooperation.as_ref().map_or_else(Vec::new, |it| it.weights.0.clone());
        Ok(asked)
    }

    /// Whether it says that its solve found no equilibrium.
    pub(super) fn has_failed(&self) -> bool {
        self.fields.diagnosis.as_ref().is_some_and(|it| it["cause"] != Cause::Accuracy.to_string())
    }

    /// Sets the inputs that the result records, all of which the game must have.
    pub(super) fn set_inputs(&self, model: &mut Model) -> Result<()> {
        let values = self.fields.inputs.iter().flat_map(Inputs::values);
        let changes: Vec<_> =
            values.map(|(key, value)| Assignment { key: key.into(), value }).collect();
        model.set_inputs(&changes).map_err(|why| self.json.fault_in("inputs", why))
    }

    pub(super) fn controls(&self, game: &Description) -> Result<Vec<f64>> {
        let Some(rows) = &self.fields.controls else {
            return Err(self.json.fault_in("controls", "missing field `controls`"));
        };
        let order = self.control_order(game);
        if rows.count > 0 && rows.width != order.len() {
            let names: Vec<_> = game.control_names().map(str::to_owned).collect();
            return Err(self
                .json
                .fault_in("controls", wrong_width("controls", rows.width, &names)));
        }
        if rows.count != game.horizon {
            return Err(self.json.fault_in("controls", wrong_length(rows.count, game)));
        }
        Ok((0..rows.count).flat_map(|stage| rows.row(stage, &order)).collect())
    }

    pub(super) fn start(&self, game: &Description) -> Result<Option<Vec<f64>>> {
        let Some(rows) = self.fields.states.as_ref().filter(|rows| rows.count > 0) else {
            return Ok(None);
        };
        if rows.width != game.state_count() {
            return Err(self
                .json
                .fault_in("states", wrong_width("states", rows.width, &game.states)));
        }
        self.finite("states", rows.row(0, &self.state_order(game)).collect()).map(Some)
    }

    /// Its value for each of the game's constants. Only a whole result, which may be that of a failed
    /// solve or of a variant of the game, may have nulls and other names.
    pub(super) fn constants(&self, game: &Description) -> Result<Vec<Option<f64>>> {
        let (mut values, is_result) =
            (vec![None; game.constants.len()], self.fields.format.is_some());
        for (name, value) in self.fields.constants.iter().flatten() {
            // R writes a number as a list of one.
            let number = match value.as_array().map(Vec::as_slice) {
                Some([only]) => only.as_f64(),
                _ => value.as_f64(),
            };
            let why = match (game.constant_names().position(|known| known == name), number) {
                (Some(index), Some(_)) => {
                    values[index] = number;
                    continue;
                }
                _ if is_result => continue,
                (Some(_), None) => format!("the constant {} must be a number", quoted(name)),
                (None, _) => {
                    let hint = text::suggestion(name, game.constant_names());
                    format!("the game has no constant {}{hint}", quoted(name))
                }
            };
            return Err(self.fault("constants", why));
        }
        Ok(values)
    }

    pub(super) fn fault(&self, key: &str, why: String) -> Error {
        self.json.fault_in(key, why)
    }

    /// What it says of where to begin: controls, a row of states for every stage, and constants.
    pub(super) fn sketch(&self, game: &Description) -> Result<Sketch> {
        let constants = or_guesses(self.constants(game)?, game);
        let paths = match (&self.fields.controls, &self.fields.states, &constants) {
            (None, None, Some(_)) => Sketch::default(),
            _ => self.paths(game)?,
        };
        Ok(Sketch { constants, ..paths })
    }

    fn paths(&self, game: &Description) -> Result<Sketch> {
        let (rows, order) = (self.fields.states.as_ref(), self.state_order(game));
        if let (Some(rows), None) = (rows, &self.fields.controls) {
            self.start(game)?;
            if rows.count != game.horizon + 1 {
                let (given, needed) = (text::counted(rows.count, "row"), game.horizon + 1);
                let why =
                    format!("`states` has {given}, but a guess needs {needed}, from stage 0 on");
                return Err(self.json.fault_in("states", why));
            }
            let states = (0..rows.count).flat_map(|stage| rows.row(stage, &order)).collect();
            return Ok(Sketch::new(None, Some(self.finite("states", states)?)));
        }
        // Beside controls, states that do not fit are those of another start or of a failed solve.
        let rows = rows.filter(|rows| (rows.count, rows.width) == (game.horizon + 1, order.len()));
        let states =
            rows.map(|rows| (0..rows.count).flat_map(|stage| rows.row(stage, &order)).collect());
        let states = states.and_then(|states| self.finite("states", states).ok());
        Ok(Sketch::new(Some(self.controls(game)?), states))
    }

    pub(super) fn gains(&self, game: &Description) -> Result<Vec<f64>> {
        let matrices = self.fields.gains.as_deref().unwrap_or_default();
        let (controls, states) = (self.control_order(game), self.state_order(game));
        let fits = |gain: &Rows<true>| {
            gain.count == controls.len() && gain.values.len() == controls.len() * states.len()
        };
        if !(matrices.is_empty() || matrices.len() == game.horizon && matrices.iter().all(fits)) {
            let (horizon, rows, columns) = (game.horizon, controls.len(), states.len());
            let why =
                format!("`gains` must be {horizon} matrices of {rows} by {columns}, or left out");
            return Err(self.json.fault_in("gains", why));
        }
        let rows =
            matrices.iter().flat_map(|gain| controls.iter().map(|&row| gain.row(row, &states)));
        self.finite("gains", rows.flatten().collect())
    }

    /// The multipliers and their barrier parameter, if they belong to as many constraints as the game's.
    pub(super) fn multipliers(&self, game: &Description) -> Result<(Vec<f64>, f64)> {
        let count = game.constraints.len();
        let Some(given) = self.fields.constraints.as_ref().filter(|given| given.len() == count)
        else {
            return Ok((Vec::new(), 0.0));
        };
        let mut table = vec![0.0; (game.horizon + 1) * count];
        for (index, Multipliers { stages: Row(stages), multipliers: Row(values) }) in
            given.iter().enumerate()
        {
            let is_stage =
                |stage: &f64| stage.fract() == 0.0 && (0.0..=game.horizon as f64).contains(stage);
            if stages.len() != values.len() || !stages.iter().all(is_stage) {
                let why = format!(
                    "constraint {index}, from 0, needs one multiplier for each of its stages, which \
                     lie from 0 to {}",
                    game.horizon
                );
                return Err(self.json.fault_in("constraints", why));
            }
            for (&stage, &value) in stages.iter().zip(values) {
                table[stage as usize * count + index] = value;
            }
        }
        let barrier = self.fields.barrier.as_ref().and_then(|level| level.0.first().copied());
        Ok((self.finite("constraints", table)?, barrier.unwrap_or(0.0)))
    }

    fn control_order(&self, game: &Description) -> Vec<usize> {
        order(self.fields.control_names.as_deref(), &game.control_names().collect::<Vec<_>>())
    }

    fn state_order(&self, game: &Description) -> Vec<usize> {
        order(self.fields.state_names.as_deref(), &game.states)
    }

    fn finite(&self, key: &str, values: Vec<f64>) -> Result<Vec<f64>> {
        if values.iter().all(|value| value.is_finite()) {
            return Ok(values);
        }
        Err(self.json.fault_in(key, format!("a value in `{key}` is null, not a finite number")))
    }
}

/// The file's column for each of `names`: by name if it has the same names, or else by position.
pub(super) fn order(given: Option<&[String]>, names: &[impl AsRef<str>]) -> Vec<usize> {
    let given = given.filter(|given| given.len() == names.len()).unwrap_or_default();
    let columns: HashMap<_, _> = given.iter().map(String::as_str).zip(0..).collect();
    let by_name: Option<_> = names.iter().map(|name| columns.get(name.as_ref()).copied()).collect();
    by_name.unwrap_or_else(|| (0..names.len()).collect())
}

pub(super) fn wrong_width(key: &str, width: usize, names: &[String]) -> String {
    let (values, count, names) = (text::counted(width, "value"), names.len(), text::listed(names));
    format!("each row of `{key}` has {values}, but the game needs {count}: {names}")
}
