//! One library with one set of parameters: what a swap replaces.

use std::path::PathBuf;
use std::sync::Arc;

use stagewise::{Description, Plan};
use stagewise_runtime::input::Filled;
use stagewise_runtime::output::outline::Outline;
use stagewise_runtime::planner::Renaming;
use stagewise_runtime::plugin::Image;
use stagewise_runtime::plugin::search::Location;
use stagewise_runtime::{Inputs, Plans, Result};

use crate::isolation::{Remote, Setup};

/// A library as it was read. Workers are started from these bytes, never from the file.
#[derive(Clone)]
pub(super) struct Library {
    pub location: Location,
    image: Arc<Image>,
    pub hash: String,
    /// Covers its helpers too.
    pub digest: String,
    pub helpers: Vec<PathBuf>,
}

impl Library {
    pub(super) fn read(location: Location) -> Result<Self> {
        let image = Image::read(&location)?;
        let (hash, digest, helpers) = (image.hash(), image.digest(), image.helpers());
        Ok(Self { location, hash, digest, helpers, image: Arc::new(image) })
    }

    /// A new worker for it, not yet started.
    pub(super) fn remote(&self, setup: &Setup) -> Remote {
        Remote::new(self.image.clone(), setup.clone())
    }
}

pub(super) struct Edition {
    pub library: Library,
    /// The parameters as they were given, without defaults.
    pub filled: Filled,
    /// The game with its own inputs.
    pub outline: Outline,
    /// The inputs in force, which last until a request changes them.
    pub inputs: Inputs,
    pub shape: Description,
    /// The guess of its trial, for what a plan of an earlier edition lacks.
    pub guess: Plan,
    pub remote: Remote,
}

impl Edition {
    /// Makes the game in `remote`, which must hold `library`.
    pub(super) fn new(library: Library, mut remote: Remote, filled: Filled) -> Result<Self> {
        let outline = remote.prepare(&filled.parameters)?.clone();
        Ok(Self {
            library,
            filled,
            shape: outline.shape(),
            inputs: outline.inputs.clone(),
            outline,
            guess: Plan::default(),
            remote,
        })
    }

    /// Makes its trial, where the `earlier` edition is and with its inputs.
    pub(super) fn tried(mut self, earlier: &Handover, x0: Option<&Vec<f64>>) -> Result<Self> {
        let own = self.fitting(x0).unwrap_or_else(|| self.shape.initial_state.clone());
        let starts =
            Renaming::new(&earlier.shape, &self.shape).starts(earlier.measured.as_deref(), own);
        let inputs = self.inputs.clone().inheriting(&earlier.inputs, &earlier.defaults);
        self.guess = self.remote.try_out(starts, &inputs)?;
        Ok(self)
    }

    pub(super) fn handover(&self, plans: &Plans) -> Handover {
        Handover {
            shape: self.shape.clone(),
            measured: plans.measured().map(Into::into),
            inputs: self.inputs.clone(),
            defaults: self.outline.inputs.clone(),
        }
    }

    /// Whether a request for one of the two suits the other.
    pub(super) fn has_the_sizes_of(&self, other: &Self) -> bool {
        let sizes = |shape: &Description| (shape.state_count(), shape.control_count());
        sizes(&self.shape) == sizes(&other.shape)
    }

    /// The command line's start, unless it was meant for a game of another size.
    pub(super) fn fitting(&self, x0: Option<&Vec<f64>>) -> Option<Vec<f64>> {
        x0.filter(|x0| x0.len() == self.shape.state_count()).cloned()
    }
}

/// What the trial of a new edition needs to know of the one in force.
pub(super) struct Handover {
    shape: Description,
    measured: Option<Vec<f64>>,
    inputs: Inputs,
    defaults: Inputs,
}
