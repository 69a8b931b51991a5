//! A game as the commands use it: with second derivatives, whatever its plugin gives.

use serde_json::Value;
use stagewise::{Description, Game};

use crate::Result;
use crate::plugin::{Instance, Plugin};

/// A game that is ready for the solver.
pub struct Model {
    instance: Instance,
}

impl Model {
    /// Finds and loads a plugin by path or name, and makes its game.
    pub fn open(plugin: impl AsRef<std::path::Path>, parameters: &Value) -> Result<Self> {
        Self::new(&Plugin::open(plugin)?, parameters)
    }

    /// Makes a plugin's game from a JSON object of parameters.
    pub fn new(plugin: &Plugin, parameters: &Value) -> Result<Self> {
        Ok(Self { instance: plugin.create(parameters)? })
    }

    /// What the solver calls.
    pub fn game(&mut self) -> &mut dyn Game {
        &mut self.instance
    }

    /// The description of [`Model::game`].
    pub fn description(&self) -> &Description {
        self.instance.description()
    }

    /// The game as its plugin gives it, with its parameters and extensions.
    pub fn instance(&self) -> &Instance {
        &self.instance
    }

    /// The game as its plugin gives it, to call.
    pub fn instance_mut(&mut self) -> &mut Instance {
        &mut self.instance
    }

    /// Destroys the game. Dropping it does the same, but cannot report a failure.
    pub fn close(mut self) -> Result<()> {
        self.instance_mut().destroy()
    }
}
