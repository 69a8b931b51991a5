//! Controls from a file: a guess to start from, or a solution to judge.

mod observed;
mod result;
mod sheet;

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use stagewise::{Description, Guess, Plan, Request, Settings};

use super::document::{self, Json};
use super::origin::Origin;
use super::{MAX_PLAN_BYTES, lines};
use crate::model::Model;
use crate::{Error, Inputs, Plugin, Result, verification};
pub use observed::ObservedFile;
use result::ResultFile;
use sheet::Sheet;

/// Where a search should begin. The states need not obey the dynamics.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sketch {
    /// One row for each stage at which players act.
    pub controls: Option<Vec<f64>>,
    /// One row for each stage, the terminal one too.
    pub states: Option<Vec<f64>>,
    /// One value for each constant.
    pub constants: Option<Vec<f64>>,
    /// An earlier plan, whose gains and multipliers are followed too. It comes before `controls`.
    pub plan: Option<Plan>,
}

impl Sketch {
    /// One of these controls and states.
    pub fn new(controls: Option<Vec<f64>>, states: Option<Vec<f64>>) -> Self {
        Self { controls, states, ..Self::default() }
    }

    /// Whether it leaves all to the game's own guess.
    pub fn is_empty(&self) -> bool {
        self.controls.is_none()
            && self.states.is_none()
            && self.constants.is_none()
            && self.plan.is_none()
    }

    /// Reads controls and any constants; or from JSON, any of controls, states and constants.
    pub fn read(path: &Path, game: &Description) -> Result<Self> {
        match SolutionFile::read(path)?.contents {
            Contents::Json(result) => result.sketch(game),
            Contents::Table(sheet) => Ok(Self {
                controls: Some(sheet.controls(game)?),
                constants: or_guesses(sheet.constants(game)?, game),
                ..Self::default()
            }),
        }
    }

    /// The same from JSON in hand, which messages call `name`.
    pub fn from_json(name: &str, json: &Value, game: &Description) -> Result<Self> {
        ResultFile::parse(Json::new(&Origin::new(Path::new(name)), 1, json.to_string()))?
            .sketch(game)
    }

    /// Its plan or its controls, or else the game's own.
    pub fn guess(&self) -> Guess<'_> {
        let controls = self.controls.as_deref().map_or(Guess::Game, Guess::Controls);
        self.plan.as_ref().map_or(controls, |plan| Guess::Warm { plan, advance: 0 })
    }

    /// `request`, beginning here.
    pub fn guide<'a>(&'a self, request: Request<'a>) -> Request<'a> {
        let mut request = request.guess(self.guess());
        if let Some(constants) = &self.constants {
            request = request.guess_constants(constants);
        }
        match &self.states {
            Some(states) => request.guess_states(states),
            None => request,
        }
    }
}

/// A result, or anyone's controls. It is read before the game is made, since it may say how.
#[derive(Debug)]
pub struct SolutionFile {
    /// The name of the game that a result belongs to.
    pub game: Option<String>,
    /// Gains to take in place of any that it has.
    pub gains: Option<Vec<f64>>,
    /// What a result was asked: its equilibrium, and any other question.
    asked: Settings,
    /// The parameters that a result was solved with.
    parameters: Option<Value>,
    contents: Contents,
}

#[derive(Debug)]
enum Contents {
    Json(Box<ResultFile>),
    Table(Sheet),
}

impl SolutionFile {
    /// Reads the file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(Origin::new(path), lines::read_all(path, MAX_PLAN_BYTES)?)
    }

    /// The same from JSON in hand, which messages call `name`.
    pub fn from_json(name: &str, json: &Value) -> Result<Self> {
        Self::parse(Origin::new(Path::new(name)), json.to_string())
    }

    fn parse(origin: Origin, text: String) -> Result<Self> {
        if !super::is_json(&origin, document::opening(&text)) {
            let contents = Contents::Table(Sheet { origin, text });
            return Ok(Self {
                game: None,
                gains: None,
                asked: Settings::default(),
                parameters: None,
                contents,
            });
        }
        let mut result = ResultFile::parse(Json::new(&origin, 1, text))?;
        Ok(Self {
            gains: None,
            asked: result.asked()?,
            game: result.fields.game.take(),
            parameters: result.fields.params.take(),
            contents: Contents::Json(result.into()),
        })
    }

    /// The parameters that it records, unless it names another game. Another plugin may implement
    /// the same one, but would not know them.
    pub fn parameters_for(&self, plugin: &Plugin) -> Option<&Value> {
        self.parameters.as_ref().filter(|_| self.is_of(plugin))
    }

    fn is_of(&self, plugin: &Plugin) -> bool {
        self.game.as_ref().is_none_or(|game| *game == plugin.name)
    }

    /// The `given` settings, with the question that it records where they say nothing.
    pub fn settings(&self, given: &Settings) -> Settings {
        let (mut settings, asked) = (given.clone(), &self.asked);
        settings.equilibrium = given.equilibrium.or(asked.equilibrium);
        settings.stationary = given.stationary.or(asked.stationary);
        settings.cooperate = given.cooperate.or(asked.cooperate);
        if given.weights.is_empty() && settings.cooperate == Some(true) {
            settings.weights.clone_from(&asked.weights);
        }
        settings
    }

    /// Gives `model` the inputs that a result of its game records. If the model was made with other
    /// parameters than the result's, an input that those have changed keeps its new value.
    pub fn restore_inputs(&self, model: &mut Model) -> Result<()> {
        let plugin = model.instance().plugin();
        let Contents::Json(result) = &self.contents else { return Ok(()) };
        let is_own = self.is_of(plugin);
        let recorded =
            result.fields.inputs.as_ref().filter(|inputs| is_own && !inputs.numbers().is_empty());
        let Some(recorded) = recorded else { return Ok(()) };
        let other = self.parameters.as_ref().filter(|own| *own != model.instance().parameters());
        let Some(parameters) = other else { return result.set_inputs(model) };
        let defaults =
            plugin.create(parameters).map_or_else(|_| model.inputs(), |own| Inputs::of(&own));
        model.replace_inputs(model.inputs().inheriting(recorded, &defaults).numbers())
    }

    /// The plan that the file gives for `game`. Its states are the start alone: the file's if it has
    /// one, or else the game's. Gains, multipliers and constants are empty if the file has none.
    pub fn plan(&self, game: &Description) -> Result<Plan> {
        let mut plan = Plan::default();
        plan.horizon = game.horizon;
        let start = match &self.contents {
            Contents::Json(result) => {
                plan.controls = result.controls(game)?;
                plan.gains = result.gains(game)?;
                plan.constants = all_or_none(result.constants(game)?, game, |why| {
                    result.fault("constants", why)
                })?;
                (plan.multipliers, plan.barrier) = result.multipliers(game)?;
                plan = verification::claimed(plan, result.has_failed());
                result.start(game)?
            }
            Contents::Table(sheet) => {
                plan.controls = sheet.controls(game)?;
                plan.constants =
                    all_or_none(sheet.constants(game)?, game, |why| sheet.origin.fault(why))?;
                (plan.multipliers, plan.barrier) = sheet.multipliers(game)?;
                sheet.start(game)?
            }
        };
        plan.states = start.unwrap_or_else(|| game.initial_state.clone());
        Ok(plan)
    }
}

/// The constants that a file has, with the game's guesses for the rest; unless it has none.
fn or_guesses(given: Vec<Option<f64>>, game: &Description) -> Option<Vec<f64>> {
    let values = given.iter().zip(&game.constants).map(|(given, own)| given.unwrap_or(own.guess));
    given.iter().any(Option::is_some).then(|| values.collect())
}

/// The constants that a file has, unless it lacks only some.
fn all_or_none(
    given: Vec<Option<f64>>,
    game: &Description,
    fault: impl FnOnce(String) -> Error,
) -> Result<Vec<f64>> {
    let values: Vec<_> = given.iter().copied().flatten().collect();
    match game.constant_names().zip(&given).find(|(_, value)| value.is_none()) {
        Some((name, _)) if !values.is_empty() => {
            Err(fault(format!("the constant `{name}` has no value")))
        }
        _ => Ok(values),
    }
}

/// Says that a file has controls for another number of stages than the game.
fn wrong_length(rows: usize, game: &Description) -> String {
    format!(
        "too {} rows: there are controls for {}, but the game has {}",
        if rows < game.horizon { "few" } else { "many" },
        crate::text::counted(rows, "stage"),
        game.horizon
    )
}
