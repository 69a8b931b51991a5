//! What a solve leaves behind.

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde::{Deserialize, Serialize};
use stagewise_runtime::{Model, Outcome};

use crate::boundary::{InputError, exception};
use crate::values::{Numbers, bytes};

/// An outcome, and what is read of it without its game.
#[pyclass(frozen, module = "stagewise._native")]
#[derive(Serialize, Deserialize)]
pub struct Solved {
    pub outcome: Outcome,
    #[pyo3(get)]
    player_names: Vec<String>,
    #[pyo3(get)]
    constant_names: Vec<String>,
    /// The horizon, and the numbers of states and of controls.
    #[pyo3(get)]
    sizes: (usize, usize, usize),
}

/// A pickle follows the layout of these types, which another version may change.
const VERSION: &str = env!("CARGO_PKG_VERSION");

impl Solved {
    pub fn new(outcome: Outcome, model: &Model) -> Self {
        let game = model.description();
        let player_names = game.players.iter().map(|player| player.name.clone()).collect();
        Self {
            outcome,
            player_names,
            constant_names: game.constant_names().map(str::to_owned).collect(),
            sizes: (game.horizon, game.state_count(), game.control_count()),
        }
    }
}

#[pymethods]
impl Solved {
    #[new]
    fn unpickle(version: &str, bytes: &[u8]) -> PyResult<Self> {
        postcard::from_bytes(bytes).ok().filter(|_| version == VERSION).ok_or_else(|| {
            InputError::new_err(format!(
                "version {VERSION} cannot read this result, which version {version} pickled"
            ))
        })
    }

    fn __getnewargs__(&self) -> PyResult<(&str, Vec<u8>)> {
        let bytes = postcard::to_allocvec(self);
        Ok((VERSION, bytes.map_err(|why| InputError::new_err(why.to_string()))?))
    }

    #[getter]
    fn status(&self) -> String {
        self.outcome.status.to_string()
    }

    #[getter]
    fn message(&self) -> &str {
        &self.outcome.message
    }

    #[getter]
    fn warm(&self) -> bool {
        self.outcome.is_warm
    }

    #[getter]
    fn feasible(&self) -> bool {
        self.outcome.is_feasible()
    }

    #[getter]
    fn iterations(&self) -> usize {
        self.outcome.iterations
    }

    #[getter]
    fn residual(&self) -> f64 {
        self.outcome.residual
    }

    #[getter]
    fn violation(&self) -> f64 {
        self.outcome.violation
    }

    #[getter]
    fn costs(&self) -> Vec<f64> {
        self.outcome.players.iter().map(|player| player.cost).collect()
    }

    #[getter]
    fn constants(&self) -> Vec<f64> {
        self.outcome.plan.constants.clone()
    }

    fn control_at(&self, stage: f64, state: Numbers) -> PyResult<Vec<f64>> {
        self.outcome.control_at(stage, &state.0).map_err(|why| exception(why.into()))
    }

    fn states<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        bytes(py, &self.outcome.plan.states)
    }

    fn controls<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        bytes(py, &self.outcome.plan.controls)
    }

    fn gains<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        bytes(py, &self.outcome.plan.gains)
    }
}
