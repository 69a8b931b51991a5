//! A session, as Python drives it.

use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Instant;

use pyo3::prelude::*;
use serde::Serialize;
use stagewise::{Guess, Plan, Progress, Request};
use stagewise_runtime::input::{SolutionFile, milliseconds};
use stagewise_runtime::output::json::Fields;
use stagewise_runtime::output::outline::Outline;
use stagewise_runtime::output::verification::Judgement;
use stagewise_runtime::output::{Format, Iterates, Output, Report, table};
use stagewise_runtime::{Error, Inputs, Model, Result, Session};

use crate::boundary::{Stop, Watch, run, watched};
use crate::plugin::Plugin;
use crate::settings::Settings;
use crate::solved::Solved;
use crate::values::{Json, Numbers};

/// A game and a solver with fixed settings. Each call says which inputs it is about.
#[pyclass(frozen, module = "stagewise._native")]
pub struct Engine {
    session: Mutex<Session>,
    /// The inputs that the game was made with.
    defaults: Inputs,
    asks_more: bool,
}

/// Where a solve starts, and when it must end: Python's `Start`.
#[derive(FromPyObject)]
pub struct Start(
    /// The initial state.
    Option<Numbers>,
    /// Changes to the inputs.
    Option<Json>,
    /// The guess: controls, states, or an earlier solve and how many of its stages have passed.
    Option<Numbers>,
    Option<Numbers>,
    Option<(Py<Solved>, usize)>,
    /// The milliseconds allowed.
    Option<f64>,
);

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

    /// Solves with the inputs of `after`, or else the game's own, and the changes in `start`.
    fn solve(
        &self,
        py: Python<'_>,
        start: Start,
        after: Option<&Solved>,
        estimates: bool,
        stop: Option<&Stop>,
    ) -> PyResult<Solved> {
        let began = Instant::now();
        let Start(x0, changes, controls, states, warm, allowed) = start;
        let _ = (estimates, states);
        let guess = match (&warm, &controls) {
            (Some((earlier, advance)), _) => {
                Guess::Warm { plan: &earlier.get().solution.plan, advance: *advance }
            }
            (None, Some(controls)) => Guess::Controls(&controls.0),
            (None, None) => Guess::Game,
        };
        let inputs = after.map_or(self.defaults.numbers(), |solved| &solved.inputs);
        watched(py, stop, |watch| {
            let allowed = allowed.map(milliseconds).transpose().map_err(Error::Input)?;
            let interrupt = watch.interrupt;
            let solve = |session: &mut Session, watch: Option<&mut Watch<'_>>| {
                let mut watch = watch;
                let mut observer = |progress: Progress<'_>| {
                    let line = progress.iteration;
                    tracing::info!(step = line.iteration, costs = ?line.costs, residual = line.residual, "iteration");
                    watch.iter_mut().for_each(|watch| watch.poll());
                };
                let mut request =
                    Request::default().guess(guess).interrupt(interrupt).observer(&mut observer);
                if let Some(state) = &x0 {
                    request = request.initial_state(&state.0);
                }
                if let Some(allowed) = allowed {
                    request = request.deadline(began + allowed);
                }
                session.solve(request)
            };
            self.with(inputs, |session| {
                change(session, changes)?;
                // Not every question shows its progress, and each outlasts the start of a thread.
                let solution = match self.asks_more {
                    true => watch.beside(|| solve(session, None)),
                    false => solve(session, Some(watch)),
                }?;
                let inputs = session.model_mut().game().inputs().to_vec();
                Ok(Solved { solution, findings: session.findings().clone(), inputs })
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
        run(py, || {
            self.with(self.defaults.numbers(), |session| {
                let plan = SolutionFile::read(&path)?.plan(session.model().description())?;
                Ok([plan.states, plan.controls, plan.gains])
            })
        })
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
                change(session, changes)?;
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

fn change(session: &mut Session, inputs: Option<Json>) -> Result<()> {
    inputs.map_or(Ok(()), |inputs| session.model_mut().set_inputs(&inputs.assignments()))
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
