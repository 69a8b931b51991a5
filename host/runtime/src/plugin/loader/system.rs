//! The system's loader: opening a library, and asking what the process has already.

use std::ffi::{CStr, OsStr, c_int};
use std::path::Path;

use libloading::os::unix::{Library, RTLD_LAZY, RTLD_LOCAL, RTLD_NOW};

use crate::plugin::activity::Call;

/// Room for any system's `fenv_t`.
type Arithmetic = [u128; 8];

#[link(name = "m")]
unsafe extern "C" {
    fn fegetenv(environment: *mut Arithmetic) -> c_int;
    fn fesetenv(environment: *const Arithmetic) -> c_int;
}

/// Loads a library, and undoes what its start-up code does to this thread's arithmetic: under
/// `-Ofast` that code flushes subnormal numbers to zero.
pub(super) fn open(path: &Path) -> Result<Library, String> {
    let mut arithmetic = Arithmetic::default();
    // SAFETY: this runs the library's start-up code. A plugin is trusted, as any program is.
    let opened = Call::Load.run(|| unsafe {
        fegetenv(&mut arithmetic);
        // Binding every symbol now turns a missing one into an error, not a later crash.
        let opened = Library::open(Some(path), RTLD_NOW | RTLD_LOCAL);
        fesetenv(&arithmetic);
        opened
    });
    opened.map_err(|error| {
        let cause = std::error::Error::source(&error).unwrap_or(&error).to_string();
        let cause = cause.replace(&format!("{}: ", path.display()), "");
        let advice = if cause.contains("cannot open shared object") || cause.contains("not loaded")
        {
            "install the library that it needs, or add that one's folder to the loader's path"
        } else {
            "was it built for this machine?"
        };
        format!("the system's loader refused it ({cause}); {advice}")
    })
}

/// What tells apart the library that this name or path already stands for, if there is one.
pub(super) fn loaded(name: &OsStr) -> Option<usize> {
    // SAFETY: nothing is loaded, so no code runs; and the handle is closed as it was opened.
    unsafe {
        let handle = Library::open(Some(name), RTLD_LAZY | libc::RTLD_NOLOAD).ok()?.into_raw();
        drop(Library::from_raw(handle));
        Some(handle.addr())
    }
}

/// Whether the program or its libraries define `name`, and so would come before a plugin's own.
/// The allocator should, since memory passes from one library to another.
pub(super) fn shadows(name: &CStr) -> bool {
    const ALLOCATOR: [&[u8]; 7] = [
        b"malloc",
        b"calloc",
        b"realloc",
        b"free",
        b"memalign",
        b"posix_memalign",
        b"aligned_alloc",
    ];
    const NEW_AND_DELETE: [&[u8]; 4] = [b"_Znw", b"_Zna", b"_Zdl", b"_Zda"];
    let bytes = name.to_bytes();
    if ALLOCATOR.contains(&bytes) || NEW_AND_DELETE.iter().any(|start| bytes.starts_with(start)) {
        return false;
    }
    // SAFETY: the address is not used.
    unsafe { Library::this().get::<*const ()>(name).is_ok() || is_retired(name) }
}

/// Whether glibc keeps `name` for old programs alone, as it does `step`. The loader binds to it still.
#[cfg(target_env = "gnu")]
fn is_retired(name: &CStr) -> bool {
    let first = if cfg!(target_arch = "x86_64") { c"GLIBC_2.2.5" } else { c"GLIBC_2.17" };
    // SAFETY: both texts end with a NUL, and the address is not used.
    unsafe { !libc::dlvsym(libc::RTLD_DEFAULT, name.as_ptr(), first.as_ptr()).is_null() }
}

#[cfg(not(target_env = "gnu"))]
fn is_retired(_: &CStr) -> bool {
    false
}
