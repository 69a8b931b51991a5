//! What a solve leaves behind.

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde::{Deserialize, Serialize};
use stagewise::{Findings, Solution};
use stagewise_runtime::Session;

use crate::boundary::InputError;
use crate::values::bytes;

/// A solution, with all that its result needs besides the game and the settings.
#[pyclass(frozen, module = "stagewise._native")]
#[derive(Serialize, Deserialize)]
pub struct Solved {
    pub solution: Solution,
    pub findings: Findings,
    /// The numbers of all inputs.
    pub inputs: Vec<f64>,
}

/// A pickle follows the layout of these types, which another version may change.
const VERSION: &str = env!("CARGO_PKG_VERSION");

impl Solved {
    /// The `solution` that `session` has just found.
    pub fn new(solution: Solution, session: &mut Session) -> Self {
        let inputs = session.model_mut().game().inputs().to_vec();
        Self { solution, findings: session.findings().clone(), inputs }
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
        self.solution.status.to_string()
    }

    #[getter]
    fn finding(&self) -> &str {
        self.solution.finding()
    }

    #[getter]
    fn cause(&self) -> Option<String> {
        self.solution.diagnosis.map(|diagnosis| diagnosis.cause.to_string())
    }

    #[getter]
    fn feasible(&self) -> bool {
        self.solution.is_feasible()
    }

    #[getter]
    fn iterations(&self) -> usize {
        self.solution.iterations
    }

    #[getter]
    fn residual(&self) -> f64 {
        self.solution.residual
    }

    #[getter]
    fn violation(&self) -> f64 {
        self.solution.violation
    }

    #[getter]
    fn costs(&self) -> Vec<f64> {
        self.solution.players.iter().map(|player| player.cost).collect()
    }

    fn states<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        bytes(py, &self.solution.plan.states)
    }

    fn controls<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        bytes(py, &self.solution.plan.controls)
    }

    fn gains<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        bytes(py, &self.solution.plan.gains)
    }
}
