//! The flags that several commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum, ValueHint};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use stagewise::{Description, Options, Question};
use stagewise_runtime::input::{self, Assignment, State, milliseconds};
use stagewise_runtime::model::Model;
use stagewise_runtime::plugin::Plugin;
use stagewise_runtime::{Error, Result};

use crate::os;
use crate::question::QuestionFlags;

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
    /// The parameter file, with every `--set` applied.
    pub fn parameters(&self) -> Result<Value> {
        self.parameters_or(Value::Object(serde_json::Map::new()))
    }

    /// As [`GameFlags::parameters`], with `fallback` standing in for an absent file.
    pub fn parameters_or(&self, fallback: Value) -> Result<Value> {
        self.filled_or(fallback).map(|filled| filled.parameters)
    }

    /// As [`GameFlags::parameters_or`], with the tables that were read for them.
    pub fn filled_or(&self, fallback: Value) -> Result<input::Filled> {
        let written = self.params.as_deref().map_or(Ok(fallback), input::written_parameters)?;
        input::Filled::new(written, self.params.as_deref(), &self.set)
    }

    /// Whether the user gave any parameter.
    pub fn has_parameters(&self) -> bool {
        self.params.is_some() || !self.set.is_empty()
    }

    /// Loads the plugin and makes its game, with every `--input` applied.
    pub fn open(&self) -> Result<Model> {
        self.open_with(self.parameters()?)
    }

    /// As [`GameFlags::open`], for parameters that have been read.
    pub fn open_with(&self, parameters: Value) -> Result<Model> {
        let model = Plugin::open(&self.plugin)?.create_from(parameters).and_then(Model::of);
        let mut model = model.map_err(|error| self.locate(error))?;
        model.set_inputs(&self.inputs)?;
        Ok(model)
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

/// How the curvature of the dynamics is weighted.
#[derive(Clone, Copy, Debug, ValueEnum, Serialize, Deserialize)]
pub enum Method {
    /// By the costates
    Newton,
    /// By the gradients of the value functions
    Ddp,
}

impl From<Method> for stagewise::Method {
    fn from(flag: Method) -> Self {
        match flag {
            Method::Newton => Self::Newton,
            Method::Ddp => Self::Ddp,
        }
    }
}

/// What each player takes as given.
#[derive(Clone, Copy, Debug, ValueEnum, Serialize, Deserialize)]
pub enum Equilibrium {
    /// Each policy is best against the others' policies, taken as affine: a quasi-Nash equilibrium
    Feedback,
    /// Each control sequence is best against the others' sequences
    OpenLoop,
    /// As feedback, but against the true policies and not affine ones; for up to three states
    Markov,
}

impl From<Equilibrium> for stagewise::Equilibrium {
    fn from(flag: Equilibrium) -> Self {
        match flag {
            Equilibrium::Feedback | Equilibrium::Markov => Self::Feedback,
            Equilibrium::OpenLoop => Self::OpenLoop,
        }
    }
}

/// What counts as a solution.
#[derive(Args, Clone, Debug, Serialize, Deserialize)]
#[command(next_help_heading = "Solver")]
pub struct GoalFlags {
    /// Both methods reach the same equilibria
    #[arg(long, default_value = "newton", ignore_case = true)]
    method: Method,
    /// What each player takes as given [default: feedback]
    #[arg(long, ignore_case = true)]
    equilibrium: Option<Equilibrium>,
    /// The largest step, relative to the controls, that counts as converged [default: 1e-8]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    tolerance: Option<f64>,
    /// Stop at this barrier parameter, in units of cost [default: as low as the tolerance needs]
    #[arg(long, value_name = "LEVEL", allow_hyphen_values = true)]
    barrier: Option<f64>,
    /// End as `approximate` if the answer's estimated error, from taking policies as affine or from
    /// a barrier, exceeds this fraction
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    accuracy: Option<f64>,
}

impl GoalFlags {
    /// The solver's settings, checked. The `implied` equilibrium holds unless a flag names one.
    pub fn options(&self, implied: Option<stagewise::Equilibrium>) -> Result<Options> {
        let mut options = Options::default();
        options.spelling = stagewise::Spelling::Flags;
        options.method = self.method.into();
        options.equilibrium = self.equilibrium.map(Into::into).or(implied).unwrap_or_default();
        options.tolerance = self.tolerance.unwrap_or(options.tolerance);
        (options.barrier, options.accuracy) = (self.barrier, self.accuracy);
        options.validate()?;
        Ok(options)
    }
}

/// What to solve for, and for how long.
#[derive(Args, Clone, Debug, Serialize, Deserialize)]
#[command(next_help_heading = "Solver")]
pub struct SolverFlags {
    #[command(flatten)]
    goal: GoalFlags,
    /// The most steps to take
    #[arg(long, value_name = "N", default_value_t = Options::default().max_iterations)]
    #[arg(allow_hyphen_values = true)]
    max_iterations: usize,
    /// Run Di and Lamperski's algorithm to the letter, for --max-iterations full steps
    #[arg(long, value_name = "LAMBDA", allow_hyphen_values = true)]
    as_published: Option<f64>,
    /// The most threads for one solve; only large games use a second [default: 2; 1 in a batch;
    /// all cores for --starts]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    threads: Option<NonZeroUsize>,
    /// Return the best trajectory so far after this many milliseconds
    #[arg(long, value_name = "MS", value_parser = parse_milliseconds, allow_hyphen_values = true)]
    pub deadline: Option<Duration>,
    #[command(flatten)]
    question: QuestionFlags,
}

impl SolverFlags {
    /// The solver's settings, checked.
    pub fn options(&self) -> Result<Options> {
        let mut options = self.goal.options(None)?;
        options.max_iterations = self.max_iterations;
        options.as_published = self.as_published;
        let cores = || self.question.starts.and(std::thread::available_parallelism().ok());
        options.threads = self.threads.or_else(cores).map_or(2, NonZeroUsize::get);
        options.validate()?;
        self.question()?;
        Ok(options)
    }

    /// What else is asked.
    pub fn question(&self) -> Result<Question> {
        let is_markov = matches!(self.goal.equilibrium, Some(Equilibrium::Markov));
        self.question.question(is_markov, self.goal.tolerance)
    }

    /// The same flags for one of many solves at once, which leave no core for a second thread.
    pub fn among_many(&self) -> Self {
        Self { threads: self.threads.or(Some(NonZeroUsize::MIN)), ..self.clone() }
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

impl StartFlags {
    /// The values of `--x0`, checked against the game.
    pub fn initial_state(&self, game: &Description) -> Result<Option<&[f64]>> {
        self.x0.as_ref().map(|state| state.fit("--x0", game)).transpose()
    }

    /// The controls and states in `--guess`, checked against the game.
    pub fn sketch(&self, game: &Description) -> Result<input::Sketch> {
        let read = |file| os::in_starting_folder(|| input::Sketch::read(file, game));
        self.guess.as_deref().map_or(Ok(input::Sketch::default()), read)
    }
}

pub fn parse_milliseconds(word: &str) -> Result<Duration, String> {
    milliseconds(word.parse().map_err(|_| "give a number of milliseconds, such as 2.5")?)
}
