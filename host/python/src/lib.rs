//! `stagewise._native`: the runtime, as the Python package calls it. `_native.pyi` lists what it offers.
//!
//! Arrays come in through the buffer protocol and go out as bytes, so nothing here depends on the
//! version of NumPy. What is seldom read goes out as lists and dicts.
#![cfg(feature = "extension")]

mod boundary;
mod call;
mod engine;
mod logs;
mod plugin;
mod solved;
mod values;

#[pyo3::pymodule(name = "_native")]
mod native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        boundary::Stop,
        call::check_settings,
        engine::Engine,
        plugin::{Plugin, read_changes, read_parameters, with_changes, write_parameters},
        solved::Solved,
        values::suggestion,
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::boundary::silence_panics();
        crate::logs::collect();
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
