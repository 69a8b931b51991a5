//! Codes and messages, and the boundary that no panic crosses.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use stagewise_runtime::Error;

use crate::layout::c_string;

/// `StagewiseCode`.
#[derive(Clone, Copy)]
#[repr(i32)]
pub(crate) enum Code {
    Ok = 0,
    Argument = 1,
    Parameters = 2,
    Game = 3,
    Memory = 4,
    Unavailable = 5,
    Busy = 6,
    Internal = 7,
}

/// Why a call failed.
pub(crate) struct Failure {
    code: Code,
    message: String,
}

impl Failure {
    pub(crate) fn new(code: Code, message: impl Display) -> Self {
        Self { code, message: message.to_string() }
    }

    pub(crate) fn argument(message: impl Display) -> Self {
        Self::new(Code::Argument, message)
    }

    pub(crate) fn null(name: &str) -> Self {
        Self::argument(format_args!("`{name}` is null"))
    }

    pub(crate) fn unavailable(message: impl Display) -> Self {
        Self::new(Code::Unavailable, message)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::Parameters(_) => Code::Parameters,
            Error::Plugin(_) => Code::Game,
            Error::Memory(_) => Code::Memory,
            _ => Code::Argument,
        };
        Self::new(code, error)
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

#[unsafe(no_mangle)]
extern "C" fn stagewise_last_error() -> *const c_char {
    // A destructor may call after the thread's variables have gone.
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Runs the body of an exported function, and keeps the message of a failure or a panic.
pub(crate) fn guarded(body: impl FnOnce() -> Result<(), Failure>) -> Code {
    let failure = match panic::catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => return Code::Ok,
        Ok(Err(failure)) => failure,
        Err(panic) => {
            let words = panic.downcast_ref::<String>().map(String::as_str);
            let words = words.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Failure::new(Code::Internal, format_args!("a fault in libstagewise: {words}"))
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
