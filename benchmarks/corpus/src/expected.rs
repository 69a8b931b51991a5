//! A folder of games, and what each must give.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::DeserializeOwned;
use stagewise::Equilibrium;
use stagewise_runtime::{Model, Plugin, read_parameters};

use crate::Result;

/// The files in a corpus that are not games.
const EXPECTED: &str = "expected.toml";
const ANSWERS: &str = "answers.toml";

/// What is known of a game's equilibria of one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Class {
    /// There is one.
    Solvable,
    /// There is one, at which some best response is not unique.
    Flat,
    /// There is none.
    None,
    /// Nothing.
    Unknown,
}

/// A game's line in `expected.toml`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Expected {
    #[serde(rename = "open-loop")]
    open_loop: Class,
    feedback: Class,
    /// Whether another start would make it a game of another class.
    #[serde(default)]
    pub(crate) fixed_start: bool,
    /// IPOPT's steps from the game's own guess.
    pub(crate) ipopt_steps: Option<usize>,
}

impl Expected {
    /// What is known under this equilibrium.
    pub fn class(&self, equilibrium: Equilibrium) -> Class {
        if equilibrium == Equilibrium::OpenLoop { self.open_loop } else { self.feedback }
    }
}

/// A game's line in `answers.toml`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Answer {
    /// The equilibrium that it belongs to, if not to both.
    only: Option<String>,
    /// The first of the controls at stage 0, and the first of the players' costs.
    #[serde(default)]
    controls: Vec<f64>,
    #[serde(default)]
    costs: Vec<f64>,
    /// Relative to the largest of the controls, or of the costs.
    #[serde(default = "Answer::usual_tolerance")]
    tolerance: f64,
    /// Whether the game has, or may have, other equilibria.
    #[serde(default)]
    pub(crate) several: bool,
}

impl Answer {
    fn usual_tolerance() -> f64 {
        1e-4
    }

    /// How these first controls and costs differ from it, if they do.
    pub(crate) fn difference(&self, controls: &[f64], costs: &[f64]) -> Option<String> {
        let compare = |what: &str, found: &[f64], known: &[f64]| {
            let allowed = self.tolerance * known.iter().fold(0.0, |a, b| b.abs().max(a));
            let (found, known) = found.iter().zip(known).find(|&(a, b)| (a - b).abs() > allowed)?;
            Some(format!("a {what} of {found:.7} where the known answer has {known}"))
        };
        compare("control", controls, &self.controls).or_else(|| compare("cost", costs, &self.costs))
    }
}

/// A folder of formula files, with an `expected.toml` and perhaps an `answers.toml`.
#[derive(Debug)]
pub struct Corpus {
    folder: PathBuf,
    expected: BTreeMap<String, Expected>,
    answers: BTreeMap<String, Answer>,
}

impl Corpus {
    /// The folder of the project's own corpus.
    pub fn own_folder() -> PathBuf {
        stagewise_tests::repository().join("tests/corpus")
    }

    /// Reads the expectations, and checks that they name every game in the folder and no other.
    pub fn open(folder: &Path) -> Result<Self> {
        let expected: BTreeMap<String, Expected> = read(&folder.join(EXPECTED))?;
        let answers = folder.join(ANSWERS);
        let answers = if answers.exists() { read(&answers)? } else { BTreeMap::new() };
        for entry in folder.read_dir()? {
            let file = entry?.file_name().to_string_lossy().into_owned();
            let is_game = ![EXPECTED, ANSWERS].contains(&file.as_str());
            let name = file.strip_suffix(".toml").filter(|_| is_game);
            if name.is_some_and(|name| !expected.contains_key(name)) {
                return Err(format!("{file} has no line in {EXPECTED}").into());
            }
        }
        if let Some(name) = answers.keys().find(|&name| !expected.contains_key(name)) {
            return Err(format!("{ANSWERS} names {name}, but {EXPECTED} does not").into());
        }
        Ok(Self { folder: folder.to_owned(), expected, answers })
    }

    /// The names of the games, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.expected.keys().map(String::as_str)
    }

    /// What a game must give.
    pub fn expected(&self, name: &str) -> Result<&Expected> {
        Ok(self.expected.get(name).ok_or_else(|| format!("there is no game {name}"))?)
    }

    pub(crate) fn answer(&self, name: &str, equilibrium: Equilibrium) -> Option<&Answer> {
        let applies = |only: &String| *only == equilibrium.to_string();
        self.answers.get(name).filter(|answer| answer.only.as_ref().is_none_or(applies))
    }

    /// Makes a game.
    pub fn load(&self, name: &str) -> Result<Model> {
        let parameters = read_parameters(&self.folder.join(format!("{name}.toml")))?;
        let model = Plugin::linked(stagewise_formula::link())
            .and_then(|plugin| Model::new(&plugin, &parameters));
        Ok(model.map_err(|error| format!("{name}: {error}"))?)
    }
}

fn read<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let located = |error: &dyn std::error::Error| format!("{}: {error}", path.display());
    let text = fs::read_to_string(path).map_err(|error| located(&error))?;
    Ok(toml::from_str(&text).map_err(|error| located(&error))?)
}
