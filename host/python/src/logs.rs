//! `tracing` events as records of the logger `stagewise`.
//!
//! They wait in a queue for a thread that holds the GIL, so that no solver thread ever asks for it.

use std::fmt::{Debug, Write};
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use tracing::field::Field;
use tracing::subscriber::Interest;
use tracing::{Event, Level, Metadata, Subscriber, span};

/// The least of Python's levels that the logger takes.
static THRESHOLD: AtomicI64 = AtomicI64::new(0);
static QUEUE: Mutex<Vec<(i64, String)>> = Mutex::new(Vec::new());

/// Starts to collect events.
pub fn collect() {
    // It fails only if this was done before.
    let _ = tracing::subscriber::set_global_default(Collector);
}

/// From now on, collects only what the logger now takes.
pub fn follow_level(py: Python<'_>) -> PyResult<()> {
    let level = logger(py)?.call_method0(intern!(py, "getEffectiveLevel"))?;
    THRESHOLD.store(level.extract()?, Relaxed);
    Ok(())
}

/// Hands what was collected to the logger.
pub fn forward(py: Python<'_>) -> PyResult<()> {
    let records = std::mem::take(&mut *QUEUE.lock().unwrap_or_else(PoisonError::into_inner));
    records.into_iter().try_for_each(|record| logger(py)?.call_method1("log", record).map(drop))
}

fn logger(py: Python<'_>) -> PyResult<&Bound<'_, PyAny>> {
    static LOGGER: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let find =
        || py.import("logging")?.call_method1("getLogger", ("stagewise",)).map(Bound::unbind);
    Ok(LOGGER.get_or_try_init(py, find)?.bind(py))
}

fn python_level(metadata: &Metadata<'_>) -> i64 {
    match *metadata.level() {
        Level::ERROR => 40,
        Level::WARN => 30,
        Level::INFO => 20,
        Level::DEBUG => 10,
        Level::TRACE => 5,
    }
}

/// Takes events, and no spans.
struct Collector;

impl Subscriber for Collector {
    fn register_callsite(&self, metadata: &'static Metadata<'static>) -> Interest {
        if metadata.is_span() { Interest::never() } else { Interest::sometimes() }
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        python_level(metadata) >= THRESHOLD.load(Relaxed)
    }

    fn event(&self, event: &Event<'_>) {
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            // Writing to a string cannot fail.
            let _ = match field.name() {
                "message" => write!(text, "{value:?}"),
                name => write!(text, " {name}={value:?}"),
            };
        });
        let record = (python_level(event.metadata()), text);
        QUEUE.lock().unwrap_or_else(PoisonError::into_inner).push(record);
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}
