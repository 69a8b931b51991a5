//! The flags that several commands share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, ValueHint};
use serde_json::{Value, json};
use stagewise::Description;
use stagewise_runtime::input::{self, Assignment, Filled, SolutionFile, State, milliseconds};
use stagewise_runtime::{Call, Error, Model, Plugin, Result};

use crate::os;

/// Which game, with which parameters.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Game")]
pub struct GameFlags {
    /// The game: a library's path or file name, or a name that `host plugins` lists
    #[arg(long, value_name = "GAME", value_hint = ValueHint::FilePath)]
    pub plugin: PathBuf,
    /// The game's parameters, as JSON or TOML
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub params: Option<PathBuf>,
    /// Overrides one parameter; keys may be dotted, and VALUE is JSON or else text
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<Assignment>,
    /// Sets one of the game's inputs, or a dotted part of one, to a number or a JSON list
    #[arg(long = "input", value_name = "NAME=VALUE")]
    pub inputs: Vec<Assignment>,
    /// Give up on the plugin when one call to it takes this many milliseconds; 0 never does
    /// [default: 30000, but 10000 for serve and batch]
    #[arg(long, value_name = "MS", value_parser = parse_milliseconds, allow_hyphen_values = true)]
    pub hang_timeout: Option<Duration>,
}

impl GameFlags {
    /// The parameter file, with its tables read and every `--set` applied.
    pub fn filled(&self) -> Result<Filled> {
        self.filled_or(json!({}))
    }

    /// The same with `fallback` for an absent file.
    fn filled_or(&self, fallback: Value) -> Result<Filled> {
        let mut filled = self.unread_or(fallback)?;
        filled.change(&self.set, None).map(|()| filled)
    }

    /// The parameter file as it is written, or else `fallback`.
    pub fn unread_or(&self, fallback: Value) -> Result<Filled> {
        let written = self.params.as_deref().map_or(Ok(fallback), input::written_parameters)?;
        Ok(Filled::unread(written, self.params.as_deref()))
    }

    /// Whether the user gave any parameter.
    pub fn has_parameters(&self) -> bool {
        self.params.is_some() || !self.set.is_empty()
    }

    /// Loads the plugin and makes its game from these parameters, with every `--input` applied.
    pub fn open(&self, parameters: Value) -> Result<Model> {
        let model = Plugin::open(&self.plugin)?.create_from(parameters).and_then(Model::of);
        let mut model = model.map_err(|error| self.locate(error))?;
        model.set_inputs(&self.inputs)?;
        Ok(model)
    }

    /// Makes the game without its inputs, from the parameters that the `record` at `path` has unless
    /// a flag gives others. Also says whether they came from there.
    pub fn open_recorded(
        &self,
        record: Option<&SolutionFile>,
        path: &Path,
    ) -> Result<(Model, bool)> {
        let plugin = Plugin::open(&self.plugin)?;
        let recorded = record.and_then(|record| record.parameters_for(&plugin));
        let recorded = recorded.filter(|_| self.params.is_none());
        let parameters = self.filled_or(recorded.cloned().unwrap_or(json!({})))?.parameters;
        match Model::new(&plugin, &parameters) {
            Ok(model) => Ok((model, recorded.is_some())),
            Err(Error::Parameters(why)) if recorded.is_some() && self.set.is_empty() => {
                Err(Error::Parameters(format!("in {}: {why}", path.display())))
            }
            Err(error) => Err(self.locate(error)),
        }
    }

    /// Adds to a game's complaint about its parameters where they came from.
    pub fn locate(&self, error: Error) -> Error {
        let Error::Parameters(message) = error else { return error };
        Error::Parameters(match (&self.params, self.set.is_empty()) {
            (Some(file), true) => format!("in {}: {message}", file.display()),
            (Some(file), false) => format!("in {} or --set: {message}", file.display()),
            (None, false) => format!("in --set: {message}"),
            (None, true) => message,
        })
    }
}

/// From where to solve.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Start")]
pub struct StartFlags {
    /// The initial state [default: the game's]
    #[arg(long, value_name = "A,B,...", allow_hyphen_values = true)]
    pub x0: Option<State>,
    /// Initial controls: a result, JSON {"controls": [[...]]}, or CSV [default: the game's]
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub guess: Option<PathBuf>,
}

/// From where to solve, and for how long.
#[derive(Args, Clone, Debug)]
pub struct CallFlags {
    #[command(flatten)]
    pub start: StartFlags,
    /// Return the best found so far after this many milliseconds
    #[arg(long, value_name = "MS", value_parser = parse_milliseconds, allow_hyphen_values = true)]
    #[arg(help_heading = "Solver")]
    deadline: Option<Duration>,
}

impl CallFlags {
    /// See [`StartFlags::call`].
    pub fn call(&self, game: Option<&Description>) -> Result<Call> {
        let mut call = self.start.call(game)?;
        call.deadline = self.deadline;
        Ok(call)
    }
}

impl StartFlags {
    /// What they ask, checked against the game if there is one yet. Without one there is no guess.
    pub fn call(&self, game: Option<&Description>) -> Result<Call> {
        let mut call = Call::default();
        call.x0 = self.x0.clone().map(|x0| x0.0);
        if let Some((x0, game)) = call.x0.as_ref().zip(game) {
            input::check_state("--x0", x0, game)?;
        }
        if let Some((file, game)) = self.guess.as_ref().zip(game) {
            call.guess = os::in_starting_folder(|| input::Sketch::read(file, game))?;
        }
        Ok(call)
    }
}

fn parse_milliseconds(word: &str) -> Result<Duration, String> {
    milliseconds(word.parse().map_err(|_| "give a number of milliseconds, such as 2.5")?)
}
