//! The warm starts of one name.

use pyo3::prelude::*;
use stagewise::{Guess, Solution};
use stagewise_runtime::warm::{Verdict, WarmStarts, solve_or_retry};
use stagewise_runtime::{Result, Session};

use crate::start::Start;

/// The plans from which the next solve may start.
#[pyclass(module = "stagewise._native")]
#[derive(Default)]
pub struct Plans(WarmStarts);

#[pymethods]
impl Plans {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// The state that the latest plan expects after `advance` stages.
    fn foreseen(&self, advance: f64) -> Option<Vec<f64>> {
        self.0.foreseen(advance)
    }
}

impl Plans {
    /// Solves from the nearest plan, and keeps the new one. Says whether the solve was warm.
    pub fn replan(
        &mut self,
        session: &mut Session,
        start: &Start,
        advance: f64,
        solve: impl FnMut(&mut Session, Guess<'_>) -> Result<Solution>,
    ) -> Result<(Solution, bool)> {
        let home = &session.model().description().initial_state;
        let x0 = start.x0.as_ref().map_or(home, |x0| &x0.0);
        let plan = self.0.nearest(x0, advance, home).filter(|_| !start.has_guess());
        let first = plan.as_ref().map_or(start.guess(), |plan| plan.guess());
        let (solution, is_warm) = solve_or_retry(session, [first, Guess::Game], solve)?;
        self.0.record(Verdict::of(solution.status, session.options()), solution.plan.clone());
        Ok((solution, is_warm))
    }
}
