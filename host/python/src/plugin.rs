//! Plugins, and their parameters.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use serde_json::Value;
use stagewise_runtime::input::{Filled, written_parameters};
use stagewise_runtime::output::file::Destination;
use stagewise_runtime::plugin::Image;
use stagewise_runtime::{self as runtime, Error, Result};

use crate::boundary::run;
use crate::values::Json;

/// A loaded plugin.
#[pyclass(frozen, module = "stagewise._native")]
pub struct Plugin(pub runtime::Plugin);

#[pymethods]
impl Plugin {
    #[staticmethod]
    fn formula(py: Python<'_>) -> PyResult<Self> {
        run(py, || runtime::Plugin::linked(stagewise_formula::link()).map(Self))
    }

    /// Finds a plugin as `--plugin` does. Gives its library's bytes too, and a digest with its helpers.
    #[staticmethod]
    fn open(py: Python<'_>, name: PathBuf) -> PyResult<(Self, Vec<u8>, String)> {
        run(py, || {
            Image::find(&name).and_then(|it| Ok((load(&it)?, it.bytes().into(), it.own_digest())))
        })
    }

    /// Loads the bytes of a library that was once at `path`, where it had this `digest`.
    #[staticmethod]
    fn restore(
        py: Python<'_>,
        path: PathBuf,
        library: &[u8],
        digest: Option<&str>,
    ) -> PyResult<Self> {
        run(py, || {
            let origin = path.display().to_string();
            let image = Image::copy(origin.clone(), Some(path).filter(|it| it.exists()), library)?;
            match image.file.is_none() || digest.is_none_or(|digest| digest == image.own_digest()) {
                true => load(&image),
                false => Err(Error::Plugin(format!(
                    "a helper library of {origin} has changed since the game was loaded; load it again"
                ))),
            }
        })
    }
}

fn load(image: &Image) -> Result<Plugin> {
    runtime::Plugin::load_once(image).map(Plugin)
}

/// Parameters, and the tables that their numbers came from, both as JSON.
type Written = (String, String);

fn written(Filled { parameters, links }: Filled) -> Written {
    (parameters.to_string(), Json::of(&links).0.to_string())
}

/// The parameters in a TOML or JSON file, with the numbers of its tables.
#[pyfunction]
pub fn read_parameters(py: Python<'_>, path: PathBuf) -> PyResult<Written> {
    run(py, || Filled::new(written_parameters(&path)?, Some(&path), &[]).map(written))
}

/// The same as changes to make, in which each table is named from the working folder.
#[pyfunction]
pub fn read_changes(py: Python<'_>, path: PathBuf) -> PyResult<Json> {
    run(py, || Ok(Json(Filled::unread(written_parameters(&path)?, Some(&path)).parameters)))
}

/// The parameters with the values of some dotted keys changed.
#[pyfunction]
pub fn with_changes(py: Python<'_>, given: Written, changes: Json) -> PyResult<Written> {
    run(py, || {
        let garbled = |why: serde_json::Error| Error::Input(why.to_string());
        let mut filled = Filled {
            parameters: serde_json::from_str(&given.0).map_err(garbled)?,
            links: serde_json::from_str(&given.1).map_err(garbled)?,
        };
        filled.change(&changes.assignments(), None).map(|()| written(filled))
    })
}

/// Writes parameters to a TOML or JSON file, whole or not at all.
#[pyfunction]
pub fn write_parameters(py: Python<'_>, path: PathBuf, parameters: Json) -> PyResult<()> {
    run(py, || {
        let text = spell(&path, parameters.0)
            .map_err(|why| Error::Input(format!("cannot write {}: {why}", path.display())))?;
        Destination::check(&path, None)?.write(|out| out.write_all(text.as_bytes()))
    })
}

fn spell(path: &Path, mut parameters: Value) -> Result<String, String> {
    match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("json") => Ok(format!("{parameters:#}\n")),
        Some("toml") => {
            // TOML says "none" by leaving the key out.
            parameters.as_object_mut().into_iter().for_each(|all| all.retain(|_, x| !x.is_null()));
            toml::to_string(&parameters).map_err(|why| why.to_string())
        }
        _ => Err("end its name with .toml or .json".into()),
    }
}
