//! A game as the commands use it: with second derivatives, whatever its plugin gives.

use serde_json::Value;
use stagewise::{Description, Game};

use crate::Result;
use crate::differences::Differenced;
use crate::plugin::{Instance, Plugin};

/// A game that is ready for the solver.
pub struct Model {
    source: Source,
}

enum Source {
    Exact(Box<Instance>),
    Differenced(Box<Differenced<Instance>>),
}

impl Model {
    /// Finds and loads a plugin by path or name, and makes its game.
    pub fn open(plugin: impl AsRef<std::path::Path>, parameters: &Value) -> Result<Self> {
        Self::new(&Plugin::open(plugin)?, parameters)
    }

    /// Makes a plugin's game from a JSON object of parameters.
    pub fn new(plugin: &Plugin, parameters: &Value) -> Result<Self> {
        let instance = plugin.create(parameters)?;
        let source = match instance.derivative_order() {
            order @ (0 | 1) => Source::Differenced(Differenced::new(instance, order == 1)?.into()),
            _ => Source::Exact(instance.into()),
        };
        Ok(Self { source })
    }

    /// What the solver calls.
    pub fn game(&mut self) -> &mut dyn Game {
        match &mut self.source {
            Source::Exact(instance) => instance.as_mut(),
            Source::Differenced(game) => game.as_mut(),
        }
    }

    /// The description of [`Model::game`].
    pub fn description(&self) -> &Description {
        match &self.source {
            Source::Exact(instance) => instance.description(),
            Source::Differenced(game) => game.description(),
        }
    }

    /// The game as its plugin gives it, with its parameters and extensions.
    pub fn instance(&self) -> &Instance {
        match &self.source {
            Source::Exact(instance) => instance,
            Source::Differenced(game) => game.inner(),
        }
    }

    /// The game as its plugin gives it, to call.
    pub fn instance_mut(&mut self) -> &mut Instance {
        match &mut self.source {
            Source::Exact(instance) => instance,
            Source::Differenced(game) => game.inner_mut(),
        }
    }

    /// Destroys the game. Dropping it does the same, but cannot report a failure.
    pub fn close(mut self) -> Result<()> {
        self.instance_mut().destroy()
    }
}
