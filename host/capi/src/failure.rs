//! Codes and messages, and the boundary that no panic crosses.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use stagewise_runtime::Error;

use crate::layout::c_string;

/// How a call ended.
pub type Code = i32;
/// It succeeded.
pub const STAGEWISE_OK: Code = 0;
/// A null, a wrong length, a number that is not finite, an unknown name or a bad file.
pub const STAGEWISE_ERROR_ARGUMENT: Code = 1;
/// The game refused its parameters, or a formula is wrong.
pub const STAGEWISE_ERROR_PARAMETERS: Code = 2;
/// The game could not be loaded, or failed.
pub const STAGEWISE_ERROR_GAME: Code = 3;
/// The game needs more memory than there is.
pub const STAGEWISE_ERROR_MEMORY: Code = 4;
/// There is no result yet, or it lacks what was asked for.
pub const STAGEWISE_ERROR_UNAVAILABLE: Code = 5;
/// Another call is using the planner.
pub const STAGEWISE_ERROR_BUSY: Code = 6;
/// A fault in the library. The planner can only be closed.
pub const STAGEWISE_ERROR_INTERNAL: Code = 7;

/// Why a call failed.
pub struct Failure {
    code: Code,
    message: String,
}

impl Failure {
    pub(crate) fn new(code: Code, message: impl Display) -> Self {
        Self { code, message: message.to_string() }
    }

    pub(crate) fn argument(message: impl Display) -> Self {
        Self::new(STAGEWISE_ERROR_ARGUMENT, message)
    }

    pub(crate) fn null(name: &str) -> Self {
        Self::argument(format_args!("`{name}` is null"))
    }

    pub(crate) fn no_result() -> Self {
        Self::unavailable("there is no result yet: solve first")
    }

    pub(crate) fn unavailable(message: impl Display) -> Self {
        Self::new(STAGEWISE_ERROR_UNAVAILABLE, message)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::Parameters(_) => STAGEWISE_ERROR_PARAMETERS,
            Error::Plugin(_) => STAGEWISE_ERROR_GAME,
            Error::Memory(_) => STAGEWISE_ERROR_MEMORY,
            _ => STAGEWISE_ERROR_ARGUMENT,
        };
        Self::new(code, error)
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Why this thread's last failed call failed, or "". Lasts until another call of this thread fails.
#[unsafe(no_mangle)]
pub extern "C" fn stagewise_last_error() -> *const c_char {
    // A destructor may call after the thread's variables have gone.
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Runs the body of an exported function, and keeps the message of a failure or a panic.
pub(crate) fn guarded(body: impl FnOnce() -> Result<(), Failure>) -> Code {
    let failure = match panic::catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => return STAGEWISE_OK,
        Ok(Err(failure)) => failure,
        Err(panic) => {
            let words = panic.downcast_ref::<String>().map(String::as_str);
            let words = words.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Failure::new(STAGEWISE_ERROR_INTERNAL, format_args!("a fault in libstagewise: {words}"))
        }
    };
    LAST_ERROR.try_with(|message| message.replace(c_string(&failure.message))).ok();
    failure.code
}

/// Stops panics from printing, since [`guarded`] reports them. The hook is that of this library's own
/// copy of Rust's standard library.
pub(crate) fn silence_panics() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| panic::set_hook(Box::new(|_| {})));
}
