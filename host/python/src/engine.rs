//! A planner, as Python drives it.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard};

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use stagewise::{Loss, Progress};
use stagewise_runtime::input::{ObservedFile, Sketch, SolutionFile};
use stagewise_runtime::output::outline::Outline;
use stagewise_runtime::output::verification::Judged;
use stagewise_runtime::output::{Field, fit, json, table};
use stagewise_runtime::{
    Call, Error, FitOptions, Hooks, Model, Planner, Result, Review, Sensitivity,
};

use crate::boundary::{Stop, haltable, run, watched};
use crate::call::{Asked, read_settings};
use crate::plugin::Plugin;
use crate::solved::Solved;
use crate::values::{Json, Numbers, bytes};

/// A game and a solver with fixed settings. Only a replan leaves it changed.
#[pyclass(frozen, module = "stagewise._native")]
pub struct Engine {
    planner: Mutex<Planner>,
    /// Whether a solve may show no progress from which to poll. It then takes far longer than the
    /// start of a thread.
    asks_more: bool,
}

/// A file, or what one would hold.
#[derive(FromPyObject)]
enum Document {
    File(PathBuf),
    Contents(Json),
}

/// Fields, and the same for people.
type Described = (Json, String);

#[pymethods]
impl Engine {
    #[new]
    fn new(py: Python<'_>, plugin: &Plugin, parameters: &str, settings: &str) -> PyResult<Self> {
        run(py, || {
            let parameters = serde_json::from_str(parameters);
            let model =
                Model::new(&plugin.0, &parameters.map_err(|it| Error::Input(it.to_string()))?)?;
            let settings = read_settings(settings)?;
            let asks_more = !settings.question().is_plain();
            Ok(Self { planner: Planner::new(model, &settings)?.into(), asks_more })
        })
    }

    /// What `describe` says.
    fn outline(&self, py: Python<'_>) -> PyResult<Described> {
        self.read(py, |model| {
            let outline = Outline::of(model.instance())?;
            Ok((Json::of(&outline), outline.render(model.description())))
        })
    }

    /// Makes a solve that follows no other, or else `replans`.
    fn solve(
        &self,
        py: Python<'_>,
        asked: Asked,
        replans: bool,
        stop: Option<&Stop>,
    ) -> PyResult<Solved> {
        watched(py, stop, |watch| {
            let (call, interrupt) = (asked.0, Some(watch.interrupt));
            let solve = |poll: &mut dyn FnMut()| {
                let mut observer = |progress: Progress<'_>| {
                    Hooks::log(&progress);
                    poll();
                };
                let (hooks, mut planner) =
                    (Hooks { interrupt, observer: Some(&mut observer) }, self.lock()?);
                let outcome = match replans {
                    true => planner.replan(&call, hooks)?.clone(),
                    false => planner.session_mut().call(&call, hooks)?,
                };
                Ok(Solved::new(outcome, planner.session().model()))
            };
            if self.asks_more {
                watch.beside(|| solve(&mut || ()))
            } else {
                solve(&mut || watch.poll())
            }
        })
    }

    /// The state that the latest plan of this name expects after `advance` stages.
    fn foreseen(&self, py: Python<'_>, plan: String, advance: f64) -> PyResult<Option<Vec<f64>>> {
        let mut call = Call::default();
        (call.plan, call.advance) = (plan, advance);
        run(py, || Ok(self.lock()?.plans.foreseen(&call).map(Vec::from_iter)))
    }

    /// Forgets the plans of one name, or of all.
    fn reset(&self, py: Python<'_>, plan: Option<&str>) -> PyResult<()> {
        run(py, || self.lock().map(|mut planner| planner.plans.forget(plan)))
    }

    /// Goes on where another engine is.
    fn take_over(&self, py: Python<'_>, old: &Self) -> PyResult<()> {
        run(py, || self.lock()?.take_over(&*old.lock()?))
    }

    /// The result's fields of these names, or all.
    fn fields(
        &self,
        py: Python<'_>,
        solved: &Solved,
        names: Option<Vec<String>>,
    ) -> PyResult<Json> {
        self.review(py, solved, |review| {
            let fields = names.map_or(Ok(Field::all()), |names| Field::named(&names, &[]))?;
            Ok(Json::of(&json::chosen(&fields, &review.report(&fields)?)))
        })
    }

    /// The result, for people.
    fn render(&self, py: Python<'_>, solved: &Solved) -> PyResult<String> {
        self.review(py, solved, |review| Ok(table::render(&review.report(&Field::all())?)))
    }

    fn save(&self, py: Python<'_>, solved: &Solved, path: PathBuf) -> PyResult<()> {
        self.review(py, solved, |review| review.save(path))
    }

    /// How the game is drawn with the inputs of a solve.
    fn drawing(&self, py: Python<'_>, solved: &Solved) -> PyResult<Json> {
        self.review(py, solved, |review| Ok(Json::of(&review.model().instance().drawing()?)))
    }

    /// An input's shape; the derivatives by it of the states, controls, costs and constants; and why not.
    fn sensitivity<'py>(
        &self,
        py: Python<'py>,
        solved: &Solved,
        name: &str,
    ) -> PyResult<Bound<'py, PyTuple>> {
        let Sensitivity { shape, states, controls, constants, costs, reason, .. } =
            self.review(py, solved, |review| Ok(review.sensitivities(&[name])?.remove(0)))?;
        (shape, bytes(py, &states)?, bytes(py, &controls)?, bytes(py, &costs)?, constants, reason)
            .into_pyobject(py)
    }

    /// A loss's derivatives by all inputs and then by the start, from those `by` the states, controls
    /// and costs; and why they are not exact.
    fn gradient(
        &self,
        py: Python<'_>,
        solved: &Solved,
        by: [Numbers; 3],
    ) -> PyResult<(Vec<f64>, Option<String>)> {
        let loss = Loss { states: &by[0].0, controls: &by[1].0, costs: &by[2].0 };
        let found = self.review(py, solved, |review| review.gradient(loss))?;
        Ok(([found.inputs, found.initial_state].concat(), found.reason))
    }

    /// Judges a solve's own plan.
    fn verify(&self, py: Python<'_>, solved: &Solved) -> PyResult<Described> {
        self.review(py, solved, |review| {
            let found = review.verify()?;
            let judged =
                Judged::new(review.model(), &solved.outcome.terms, &solved.outcome.plan, &found);
            Ok((Json::of(&judged), judged.text))
        })
    }

    /// Judges anyone's controls.
    fn verify_controls(
        &self,
        py: Python<'_>,
        solution: Document,
        gains: Option<Numbers>,
        asked: Asked,
        settings: &str,
    ) -> PyResult<Described> {
        haltable(py, |halt| {
            let (mut model, mut file) =
                (self.lock()?.session().model().copy()?, solution.solution()?);
            file.gains = gains.map(|gains| gains.0);
            let judged = file.verify(&mut model, &read_settings(settings)?, &asked.0, halt)?;
            Ok((Json::of(&judged), judged.text))
        })
    }

    /// The start that anyone's controls record, or else the game's.
    fn read_start(&self, py: Python<'_>, solution: Document) -> PyResult<Vec<f64>> {
        self.read(py, |model| Ok(solution.solution()?.plan(model.description())?.states))
    }

    /// The controls, the states and the constants in a file, as a guess.
    fn read_guess(&self, py: Python<'_>, path: PathBuf) -> PyResult<[Option<Vec<f64>>; 3]> {
        let sketch = self.read(py, |model| Sketch::read(&path, model.description()))?;
        Ok([sketch.controls, sketch.states, sketch.constants])
    }

    /// The fit, and the equilibrium under its estimates.
    fn fit(
        &self,
        py: Python<'_>,
        task: Fitting,
        asked: Asked,
        settings: &str,
    ) -> PyResult<(Described, Solved)> {
        watched(py, None, |watch| {
            let (model, call) = (self.lock()?.session().model().copy()?, asked.0);
            let observed = match &task.observed {
                Document::File(path) => ObservedFile::read(path),
                Document::Contents(json) => ObservedFile::from_json("`observed`", &json.0),
            }?;
            let (settings, mut options) =
                (read_settings(settings)?, FitOptions::of(&call, Some(watch.interrupt)));
            (options.noise, options.max_steps) =
                (&task.noise, task.max_steps.unwrap_or(options.max_steps));
            let (found, session) = watch
                .beside(|| observed.fit(model, &settings, &call.inputs, &task.names, &options))?;
            let described = (Json(fit::json(&session, &found)), fit::render(&session, &found));
            Ok((described, Solved::new(session.outcome(found.solution), session.model())))
        })
    }
}

/// The attributes of Python's `Fitting`.
#[derive(FromPyObject)]
struct Fitting {
    observed: Document,
    names: Vec<String>,
    noise: Vec<(String, f64)>,
    max_steps: Option<usize>,
}

impl Document {
    fn solution(&self) -> Result<SolutionFile> {
        match self {
            Self::File(path) => SolutionFile::read(path),
            Self::Contents(json) => SolutionFile::from_json("`controls`", &json.0),
        }
    }
}

impl Engine {
    fn lock(&self) -> Result<MutexGuard<'_, Planner>> {
        let broken = |_| Error::Plugin("an earlier error broke this solver; make another".into());
        self.planner.lock().map_err(broken)
    }

    fn read<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Model) -> Result<T> + Send,
    ) -> PyResult<T> {
        run(py, || work(self.lock()?.session().model()))
    }

    fn review<T: Send>(
        &self,
        py: Python<'_>,
        solved: &Solved,
        work: impl FnOnce(&mut Review<'_>) -> Result<T> + Send,
    ) -> PyResult<T> {
        haltable(py, |halt| {
            work(&mut self.lock()?.session_mut().review(&solved.outcome)?.until(halt))
        })
    }
}
