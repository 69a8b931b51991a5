//! `stagewise._native`: the runtime, as the Python package calls it. `_native.pyi` lists what it offers.
//!
//! Arrays come in through the buffer protocol and go out as bytes, so nothing here depends on the
//! version of NumPy. What is seldom read goes out as JSON.
#![cfg(feature = "extension")]

mod boundary;
mod engine;
mod fit;
mod logs;
mod plans;
mod plugin;
mod settings;
mod solved;
mod start;
mod values;

#[pyo3::pymodule(name = "_native")]
mod native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        boundary::Stop,
        engine::Engine,
        plans::Plans,
        plugin::{Plugin, read_parameters, with_changes, write_parameters},
        solved::Solved,
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::boundary::silence_panics();
        crate::logs::collect();
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
