//! Running Rust for Python: without the GIL, with an eye on Ctrl-C, and with errors and panics
//! turned into exceptions.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use stagewise_runtime::{Error, Halt, Result};

use crate::logs;

pyo3::import_exception!(stagewise._errors, InputError);
pyo3::import_exception!(stagewise._errors, InternalError);
pyo3::import_exception!(stagewise._errors, PluginError);

/// How often a long solve takes the GIL, to let Python handle signals and logs.
const POLL: Duration = Duration::from_millis(50);
/// The stack that a program's main thread usually has.
const STACK_BYTES: usize = 8 << 20;

/// A flag by which one thread ends the solves of others.
#[pyclass(frozen, module = "stagewise._native")]
#[derive(Default)]
pub struct Stop(AtomicBool);

#[pymethods]
impl Stop {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn set(&self) {
        self.0.store(true, Relaxed);
    }

    fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// Python runs a signal's handler only when it is asked to. This asks, and keeps what was raised.
pub struct Watch<'a> {
    /// Set once the work should end.
    pub interrupt: &'a AtomicBool,
    polled: Instant,
    raised: Option<PyErr>,
}

impl Watch<'_> {
    /// Cheap enough to call at every iteration.
    pub fn poll(&mut self) {
        if self.raised.is_none() && self.polled.elapsed() >= POLL {
            let outcome = Python::try_attach(|py| logs::forward(py).and(py.check_signals()));
            self.raised = outcome.and_then(PyResult::err);
            self.interrupt.fetch_or(self.raised.is_some(), Relaxed);
            self.polled = Instant::now();
        }
    }

    /// Polls while another thread does `work` that has no place from which to poll.
    pub fn beside<T: Send>(&mut self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let (alive, ended) = mpsc::channel::<()>();
        thread::scope(|scope| {
            let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
                let _alive = alive;
                work()
            });
            let worker = worker.map_err(|why| Error::Memory(format!("no thread starts: {why}")))?;
            while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                self.poll();
            }
            worker.join().unwrap_or_else(|panic| resume_unwind(panic))
        })
    }
}

/// Does `work` without the GIL.
pub fn run<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    watched(py, None, |_| work())
}

/// The same for work that asks, as it goes, whether Ctrl-C has come.
pub fn haltable<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(Halt<'_>) -> Result<T> + Send,
) -> PyResult<T> {
    watched(py, None, |watch| {
        let (interrupt, watch) = (watch.interrupt, RefCell::new(watch));
        work(&|| {
            watch.borrow_mut().poll();
            interrupt.load(Relaxed)
        })
    })
}

/// The same for work that Ctrl-C or `stop` can end.
pub fn watched<T: Send>(
    py: Python<'_>,
    stop: Option<&Stop>,
    work: impl FnOnce(&mut Watch<'_>) -> Result<T> + Send,
) -> PyResult<T> {
    logs::follow_level(py)?;
    let own = Stop::default();
    let mut watch =
        Watch { interrupt: &stop.unwrap_or(&own).0, polled: Instant::now(), raised: None };
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(|| work(&mut watch))));
    logs::forward(py)?;
    match (watch.raised, outcome) {
        (Some(raised), _) => Err(raised),
        (None, Ok(result)) => result.map_err(exception),
        (None, Err(panic)) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Err(InternalError::new_err(format!("this is a bug in Stagewise: {text}")))
        }
    }
}

/// The exception for an error.
pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Plugin(why) => PluginError::new_err(why),
        Error::Memory(why) => PyMemoryError::new_err(why),
        _ => InputError::new_err(error.to_string()),
    }
}

/// A panic becomes an exception, so it need not print. The hook is that of this library's own copy
/// of the standard library.
pub fn silence_panics() {
    std::panic::set_hook(Box::new(|panic| tracing::debug!("{panic}")));
}
