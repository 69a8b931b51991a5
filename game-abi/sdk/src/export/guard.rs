//! Carries a game's errors, panics and log messages to the host.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};

use game_abi::{BAD_PARAMETERS, DONE, FAILED, Host, OUTSIDE_DOMAIN, Outcome};

use super::text;
use crate::error::Fault;
use crate::{Error, Result};

/// How much a logged message matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// Something is probably wrong.
    Warn,
    /// Of interest to users.
    Info,
    /// Of interest to the game's author.
    Debug,
}

thread_local! {
    static PANIC_PLACE: Cell<Option<String>> = const { Cell::new(None) };
    static MESSAGES: RefCell<Vec<(Level, String)>> = const { RefCell::new(Vec::new()) };
}

/// Spares games that never log the cost of a thread-local variable in every step.
static HAS_LOGGED: AtomicBool = AtomicBool::new(false);

/// Writes to the host's log, when the call from the host that is running on this thread returns.
pub fn log(level: Level, message: impl Display) {
    let message = message.to_string();
    HAS_LOGGED.store(true, Ordering::Relaxed);
    MESSAGES.with_borrow_mut(|messages| messages.push((level, message)));
}

/// Stops panics from printing, since [`guarded`] reports them. A plugin has its own copy of the
/// standard library, so the host's hook stays as it is.
pub(super) fn silence_panics() {
    if cfg!(panic = "unwind") {
        std::panic::set_hook(Box::new(|panic| {
            PANIC_PLACE.set(panic.location().map(|x| x.to_string()))
        }));
    }
}

/// Runs one of the game's functions, and tells the host how it ended.
///
/// # Safety
///
/// `host` must be what the host lent to the instance, during a call from it.
#[inline]
pub(super) unsafe fn guarded(
    host: &Host,
    call: &str,
    work: impl FnOnce() -> Result<()>,
) -> Outcome {
    let result =
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(explain(call, &*panic)));
    if result.is_ok() && !HAS_LOGGED.load(Ordering::Relaxed) {
        return DONE;
    }
    // SAFETY: the caller's promise.
    unsafe { report(host, matches!(call, "create" | "set_inputs"), result) }
}

#[cold]
fn explain(call: &str, panic: &(dyn Any + Send)) -> Error {
    let message = panic.downcast_ref::<&str>().copied();
    let message = message.or(panic.downcast_ref::<String>().map(String::as_str));
    let place = PANIC_PLACE.take().map_or_else(String::new, |place| format!(" at {place}"));
    Error::failed(format!("`{call}` panicked{place}: {}", message.unwrap_or("no message")))
}

#[cold]
unsafe fn report(host: &Host, judges_values: bool, result: Result<()>) -> Outcome {
    for (level, message) in MESSAGES.take() {
        let level = match level {
            Level::Warn => game_abi::LOG_WARN,
            Level::Info => game_abi::LOG_INFO,
            Level::Debug => game_abi::LOG_DEBUG,
        };
        // SAFETY: the host is calling, and copies the text.
        unsafe { (host.log)(host.context, level, text(&message).as_ptr()) };
    }
    let Err(error) = result else { return DONE };
    let outcome = match (error.fault(), judges_values) {
        (Fault::OutsideDomain, false) => return OUTSIDE_DOMAIN,
        (Fault::Input, true) => BAD_PARAMETERS,
        _ => FAILED,
    };
    // SAFETY: as above.
    unsafe { (host.report_error)(host.context, text(&error.to_string()).as_ptr()) };
    outcome
}
