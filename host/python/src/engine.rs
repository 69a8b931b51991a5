//! A session, as Python drives it.

use std::path::PathBuf;
use std::sync::Mutex;

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use serde::Serialize;
use stagewise::{Description, Loss, Plan};
use stagewise_runtime::input::{ObservedFile, Sketch, SolutionFile};
use stagewise_runtime::output::json::Fields;
use stagewise_runtime::output::outline::Outline;
use stagewise_runtime::output::verification::Judgement;
use stagewise_runtime::output::{Format, Iterates, Output, Report, table};
use stagewise_runtime::{Assignment, Error, Inputs, Model, Result, Sensitivity, Session};

use crate::boundary::{Stop, run, watched};
use crate::fit::{Fitted, Task};
use crate::plans::Plans;
use crate::plugin::Plugin;
use crate::settings::Settings;
use crate::solved::Solved;
use crate::start::Start;
use crate::values::{Json, Numbers, bytes};

/// A game and a solver with fixed settings. Each call says which inputs it is about.
#[pyclass(frozen, module = "stagewise._native")]
pub struct Engine {
    session: Mutex<Session>,
    /// The inputs that the game was made with.
    defaults: Inputs,
    asks_more: bool,
}

#[pymethods]
impl Engine {
    #[new]
    fn new(
        py: Python<'_>,
        plugin: &Plugin,
        parameters: &str,
        settings: Settings,
    ) -> PyResult<Self> {
        run(py, || {
            let parameters = serde_json::from_str(parameters).map_err(refusal)?;
            let (model, question) = (Model::new(&plugin.0, &parameters)?, settings.question());
            let (defaults, asks_more) = (model.inputs(), !question.is_plain());
            let mut session = Session::new(model, settings.options())?;
            session.ask(question)?;
            session.ask_sensitivities(&settings.sensitivity)?;
            Ok(Self { session: session.into(), defaults, asks_more })
        })
    }

    /// What `describe` says, as JSON and for people.
    fn outline(&self, py: Python<'_>) -> PyResult<(String, String)> {
        run(py, || {
            self.with(self.defaults.numbers(), |session| {
                let outline = Outline::of(session.model().instance())?;
                Ok((json(&outline)?, outline.render(session.model().description())))
            })
        })
    }

    /// Solves with the game's own inputs, but for those in `start`.
    fn solve(&self, py: Python<'_>, start: Start, stop: Option<&Stop>) -> PyResult<Solved> {
        watched(py, stop, |watch| {
            self.with(self.defaults.numbers(), |session| {
                change(session, &start.inputs)?;
                let solution = start.solve(session, start.guess(), self.asks_more, watch)?;
                Ok(Solved::new(solution, session))
            })
        })
    }

    /// Solves from `plans`, with the inputs of the `last` solve. Says whether it was warm.
    fn replan(
        &self,
        py: Python<'_>,
        start: Start,
        last: Option<&Solved>,
        plans: &mut Plans,
        advance: f64,
    ) -> PyResult<(Solved, bool)> {
        watched(py, None, |watch| {
            self.with(last.map_or(self.defaults.numbers(), |last| &last.inputs), |session| {
                change(session, &start.inputs)?;
                let (solution, is_warm) =
                    plans.replan(session, &start, advance, |session, guess| {
                        start.solve(session, guess, self.asks_more, watch)
                    })?;
                Ok((Solved::new(solution, session), is_warm))
            })
        })
    }

    /// The result's fields of these names, or all, as JSON.
    fn fields(
        &self,
        py: Python<'_>,
        solved: &Solved,
        names: Option<Vec<String>>,
    ) -> PyResult<String> {
        run(py, || {
            let fields = names.map_or(Ok(Fields::ALL), |names| Fields::named(&names, &[]));
            let fields = fields.map_err(Error::Input)?;
            self.report(solved, fields, |it| json(&fields.of(it)))
        })
    }

    /// The result, for people.
    fn render(&self, py: Python<'_>, solved: &Solved) -> PyResult<String> {
        run(py, || self.report(solved, Fields::ALL, |report| Ok(table::render(report))))
    }

    fn save(&self, py: Python<'_>, solved: &Solved, path: PathBuf) -> PyResult<()> {
        run(py, || {
            let output = Output::check(&path, None)?;
            self.report(solved, Fields::ALL, |report| {
                let iterates = (output.format == Format::Html).then(|| Iterates::new(report.model));
                output.write(report, &iterates.unwrap_or_default())
            })
        })
    }

    /// How the game is drawn with the inputs of a solve, as JSON.
    fn drawing(&self, py: Python<'_>, solved: &Solved) -> PyResult<String> {
        run(py, || {
            self.with(&solved.inputs, |session| json(&session.model().instance().drawing()?))
        })
    }

    /// The initial state, the controls and the gains in a file.
    fn read_plan(&self, py: Python<'_>, path: PathBuf) -> PyResult<[Vec<f64>; 3]> {
        let plan = self.read(py, |game| SolutionFile::read(&path)?.plan(game))?;
        Ok([plan.states, plan.controls, plan.gains])
    }

    /// An input's shape; the derivatives by it of the states, controls and costs; and why not.
    fn sensitivity<'py>(
        &self,
        py: Python<'py>,
        solved: &Solved,
        name: &str,
    ) -> PyResult<Bound<'py, PyTuple>> {
        let Sensitivity { shape, states, controls, costs, reason, .. } = run(py, || {
            self.with(&solved.inputs, |session| {
                Ok(session.sensitivities(&solved.solution, &[name])?.remove(0))
            })
        })?;
        (shape, bytes(py, &states)?, bytes(py, &controls)?, bytes(py, &costs)?, reason)
            .into_pyobject(py)
    }

    /// A loss's derivatives by all inputs and then by the start, from those by the states, controls
    /// and costs; and why they are not exact.
    fn gradient(
        &self,
        py: Python<'_>,
        solved: &Solved,
        slopes: (Numbers, Numbers, Numbers),
    ) -> PyResult<(Vec<f64>, Option<String>)> {
        let loss = Loss { states: &slopes.0.0, controls: &slopes.1.0, costs: &slopes.2.0 };
        let found = run(py, || {
            self.with(&solved.inputs, |session| session.gradient(&solved.solution, loss))
        })?;
        Ok(([found.inputs, found.initial_state].concat(), found.reason))
    }

    fn fit(&self, py: Python<'_>, start: Start, task: Task) -> PyResult<Fitted> {
        watched(py, None, |watch| {
            self.with(self.defaults.numbers(), |session| {
                change(session, &start.inputs)?;
                let interrupt = watch.interrupt;
                watch.beside(|| task.run(session, &start, interrupt))
            })
        })
    }

    /// The controls and the states in a file, as a guess.
    fn read_guess(&self, py: Python<'_>, path: PathBuf) -> PyResult<[Option<Vec<f64>>; 2]> {
        let Sketch { controls, states, .. } = self.read(py, |game| Sketch::read(&path, game))?;
        Ok([controls, states])
    }

    /// The states and the controls in a file, with NaN for what was not observed.
    fn read_observed(&self, py: Python<'_>, path: PathBuf) -> PyResult<[Vec<f64>; 2]> {
        let observed = self.read(py, |game| ObservedFile::read(&path)?.observations(game))?;
        Ok([observed.states, observed.controls])
    }

    /// Judges a solve's own plan. Gives the judgement as JSON, and for people.
    fn verify(&self, py: Python<'_>, solved: &Solved) -> PyResult<(String, String)> {
        run(py, || self.with(&solved.inputs, |session| judge(session, &solved.solution.plan)))
    }

    /// The same for anyone's initial state, controls and gains.
    fn verify_controls(
        &self,
        py: Python<'_>,
        parts: (Numbers, Numbers, Numbers),
        changes: Option<Json>,
    ) -> PyResult<(String, String)> {
        let mut plan = Plan::default();
        (Numbers(plan.states), Numbers(plan.controls), Numbers(plan.gains)) = parts;
        run(py, || {
            self.with(self.defaults.numbers(), |session| {
                change(session, &changes.map_or(Vec::new(), Json::assignments))?;
                plan.horizon = session.model().description().horizon;
                judge(session, &plan)
            })
        })
    }
}

impl Engine {
    /// Lends the session, with these inputs.
    fn with<T>(&self, inputs: &[f64], work: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        let broken = |_| Error::Plugin("an earlier error broke this solver; make another".into());
        let mut session = self.session.lock().map_err(broken)?;
        session.model_mut().replace_inputs(inputs)?;
        work(&mut session)
    }

    fn read<T: Send>(
        &self,
        py: Python<'_>,
        reader: impl FnOnce(&Description) -> Result<T> + Send,
    ) -> PyResult<T> {
        run(py, || {
            self.with(self.defaults.numbers(), |session| reader(session.model().description()))
        })
    }

    fn report<T>(
        &self,
        solved: &Solved,
        fields: Fields,
        write: impl FnOnce(&Report<'_>) -> Result<T>,
    ) -> Result<T> {
        self.with(&solved.inputs, |session| {
            let report = session.report_of(&solved.solution, fields)?;
            write(&Report { findings: &solved.findings, ..report })
        })
    }
}

fn change(session: &mut Session, inputs: &[Assignment]) -> Result<()> {
    if inputs.is_empty() { Ok(()) } else { session.model_mut().set_inputs(inputs) }
}

fn judge(session: &mut Session, plan: &Plan) -> Result<(String, String)> {
    let verification = session.verify(plan)?;
    let judgement = Judgement::new(session.model().description(), &verification);
    Ok((json(&judgement)?, judgement.render()))
}

fn json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(refusal)
}

fn refusal(why: serde_json::Error) -> Error {
    Error::Input(why.to_string())
}
