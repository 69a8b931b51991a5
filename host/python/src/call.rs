//! Python's `Call` and keywords, as the runtime's.

use pyo3::prelude::*;
use stagewise::Spelling;
use stagewise_runtime::input::{Sketch, milliseconds};
use stagewise_runtime::{Call, Error, Result, Settings, settings};

use crate::boundary::{InputError, exception};
use crate::solved::Solved;
use crate::values::{Json, Numbers};

/// Python's `Call`.
pub struct Asked(pub Call);

impl FromPyObject<'_, '_> for Asked {
    type Error = PyErr;

    fn extract(asked: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let (mut call, get) = (Call::default(), |name: &str| asked.getattr(name));
        let numbers = |given: Option<Numbers>| given.map(|given| given.0);
        let (controls, states, constants, earlier): (_, _, _, Option<Py<Solved>>) =
            get("guess")?.extract()?;
        let (inputs, allowed) = (get("inputs")?.extract()?, get("deadline_ms")?.extract()?);
        call.x0 = numbers(get("x0")?.extract()?);
        call.inputs = Option::map_or(inputs, Vec::new(), Json::assignments);
        call.guess = Sketch::new(numbers(controls), numbers(states));
        call.guess.constants = numbers(constants);
        call.guess.plan = earlier.map(|earlier| earlier.get().outcome.plan.clone());
        call.deadline =
            Option::map(allowed, milliseconds).transpose().map_err(InputError::new_err)?;
        (call.estimate, call.restart) = (get("estimate")?.extract()?, get("restart")?.extract()?);
        (call.plan, call.advance) = (get("plan")?.extract()?, get("advance")?.extract()?);
        call.advance_spans_failures = true;
        Ok(Self(call))
    }
}

/// Checks a dict of keywords, and gives the settings as JSON. A solve that is `alone` has more threads.
#[pyfunction]
pub fn check_settings(keywords: Json, alone: bool) -> PyResult<String> {
    let found = settings::changed(&spelt(Settings::default()), &keywords.assignments());
    let found = found.map(|it| if alone { it.alone() } else { it }).map_err(exception)?;
    Ok(serde_json::to_string(&found).expect("settings are valid JSON"))
}

/// What [`check_settings`] gave.
pub fn read_settings(json: &str) -> Result<Settings> {
    serde_json::from_str(json).map(spelt).map_err(|why| Error::Input(why.to_string()))
}

fn spelt(mut settings: Settings) -> Settings {
    settings.spelling = Spelling::Keywords;
    settings
}
