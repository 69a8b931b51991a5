//! One library with one set of parameters: what a swap replaces.

use std::sync::Arc;

use serde_json::Value;
use stagewise::Description;
use stagewise_runtime::input::State;
use stagewise_runtime::output::outline::Outline;
use stagewise_runtime::plugin::Image;
use stagewise_runtime::plugin::search::Location;
use stagewise_runtime::{Inputs, Result};

use crate::isolation::{Remote, Settings};

/// A library as it was read. Workers are started from these bytes, never from the file.
#[derive(Clone)]
pub(super) struct Library {
    pub location: Location,
    image: Arc<Image>,
    pub hash: String,
}

impl Library {
    pub(super) fn read(location: Location) -> Result<Self> {
        let image = Image::read(&location)?;
        Ok(Self { location, hash: image.hash(), image: Arc::new(image) })
    }

    /// A new worker for it, not yet started.
    pub(super) fn remote(&self, settings: &Settings) -> Remote {
        Remote::new(self.image.clone(), settings.clone())
    }
}

pub(super) struct Edition {
    pub library: Library,
    /// The parameters as they were given, without defaults.
    pub parameters: Value,
    /// The game with its own inputs.
    pub outline: Outline,
    /// The inputs in force, which last until a request changes them.
    pub inputs: Inputs,
    pub shape: Description,
    pub remote: Remote,
}

impl Edition {
    /// Makes the game in `remote`, which must hold `library`.
    pub(super) fn new(library: Library, mut remote: Remote, parameters: Value) -> Result<Self> {
        let outline = remote.prepare(&parameters)?.clone();
        Ok(Self {
            library,
            parameters,
            shape: outline.shape(),
            inputs: outline.inputs.clone(),
            outline,
            remote,
        })
    }

    /// Solves briefly, so that a game that fails at once never replaces one that works.
    pub(super) fn tried(mut self, x0: Option<&State>) -> Result<Self> {
        self.remote.try_out(self.fitting(x0))?;
        Ok(self)
    }

    /// Whether a plan or a request for one of the two suits the other.
    pub(super) fn has_the_sizes_of(&self, other: &Self) -> bool {
        let sizes = |shape: &Description| (shape.state_count(), shape.control_count());
        sizes(&self.shape) == sizes(&other.shape)
    }

    /// The command line's start, unless it was meant for a game of another size.
    pub(super) fn fitting(&self, x0: Option<&State>) -> Option<State> {
        x0.filter(|x0| x0.0.len() == self.shape.state_count()).cloned()
    }
}
