//! What a solve leaves behind.

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use stagewise::{Findings, Solution};

use crate::values::bytes;

/// A solution, with all that its result needs besides the game and the settings.
#[pyclass(frozen, module = "stagewise._native")]
pub struct Solved {
    pub solution: Solution,
    pub findings: Findings,
    /// The numbers of all inputs.
    pub inputs: Vec<f64>,
}

#[pymethods]
impl Solved {
    #[getter]
    fn status(&self) -> String {
        self.solution.status.to_string()
    }

    #[getter]
    fn finding(&self) -> &str {
        &self.solution.message
    }

    #[getter]
    fn cause(&self) -> Option<String> {
        None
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
