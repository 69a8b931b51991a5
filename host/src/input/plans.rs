//! Controls from a file: a guess to start from, or a solution to judge.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::Value;
use stagewise::{Description, Equilibrium, Plan};

use super::{fault, read};
use crate::Result;

/// Reads one row of controls for each stage of `game`.
pub fn guess(path: &Path, game: &Description) -> Result<Vec<f64>> {
    SolutionFile::read(path)?.controls(game)
}

/// A result, or anyone's controls. It is read before the game is made, since it may say how.
#[derive(Debug)]
pub struct SolutionFile {
    /// The name of the game that a result belongs to.
    pub game: Option<String>,
    /// The equilibrium that a result claims.
    pub equilibrium: Option<Equilibrium>,
    /// The parameters that a result was solved with.
    pub parameters: Option<Value>,
    path: PathBuf,
    contents: Contents,
}

#[derive(Debug, Deserialize)]
struct Contents {
    game: Option<String>,
    equilibrium: Option<String>,
    params: Option<Value>,
    controls: Vec<Vec<f64>>,
    states: Option<Vec<Vec<f64>>>,
    gains: Option<Vec<Vec<Vec<f64>>>>,
    constraints: Option<Vec<Multipliers>>,
    barrier: Option<f64>,
}

#[derive(Debug, Deserialize)]
struct Multipliers {
    stages: Vec<usize>,
    multipliers: Vec<f64>,
}

impl SolutionFile {
    /// Reads the file.
    pub fn read(path: &Path) -> Result<Self> {
        let mut contents: Contents =
            serde_json::from_str(&read(path)?).map_err(|error| fault(path, error))?;
        let equilibrium = match contents.equilibrium.as_deref() {
            None => None,
            Some("feedback") => Some(Equilibrium::Feedback),
            Some("open-loop") => Some(Equilibrium::OpenLoop),
            Some(other) => return Err(fault(path, format!("`{other}` is no kind of equilibrium"))),
        };
        let (game, parameters) = (contents.game.take(), contents.params.take());
        Ok(Self { game, equilibrium, parameters, path: path.to_owned(), contents })
    }

    /// The plan that the file gives for `game`. Its states are the start alone: the file's if it has
    /// one, or else the game's. Gains and multipliers are empty if the file has none.
    pub fn plan(&self, game: &Description) -> Result<Plan> {
        let (states, constraints) = (game.state_count(), game.constraints.len());
        let mut plan = Plan::default();
        plan.horizon = game.horizon;
        plan.controls = self.controls(game)?;
        plan.states = match self.contents.states.as_ref().and_then(|rows| rows.get(..1)) {
            Some(first) => self.matrix("states", first, 1, states)?,
            None => game.initial_state.clone(),
        };
        if let Some(gains) = &self.contents.gains {
            plan.gains = self.matrix("gains", &gains.concat(), plan.controls.len(), states)?;
        }
        if let Some(given) = self.contents.constraints.as_ref().filter(|c| c.len() == constraints) {
            plan.barrier = self.contents.barrier.unwrap_or(0.0);
            plan.multipliers = vec![0.0; (game.horizon + 1) * constraints];
            for (index, Multipliers { stages, multipliers }) in given.iter().enumerate() {
                for (&stage, &multiplier) in stages.iter().zip(multipliers) {
                    if stage > game.horizon {
                        return Err(fault(&self.path, format!("the game has no stage {stage}")));
                    }
                    plan.multipliers[stage * constraints + index] = multiplier;
                }
            }
        }
        Ok(plan)
    }

    fn controls(&self, game: &Description) -> Result<Vec<f64>> {
        self.matrix("controls", &self.contents.controls, game.horizon, game.control_count())
    }

    fn matrix(&self, key: &str, rows: &[Vec<f64>], count: usize, width: usize) -> Result<Vec<f64>> {
        if rows.len() != count {
            let why = format!("`{key}` has {} rows, but the game needs {count}", rows.len());
            return Err(fault(&self.path, why));
        }
        if let Some(row) = rows.iter().position(|row| row.len() != width) {
            let why = format!("row {row} of `{key}` has {} values, not {width}", rows[row].len());
            return Err(fault(&self.path, why));
        }
        Ok(rows.concat())
    }
}
