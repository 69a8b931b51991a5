//! Files without names, which the standard library does not offer.
#![allow(unsafe_code)]

mod mapping;

use std::ffi::CString;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

pub use mapping::Shared;
pub(crate) use mapping::Snapshot;

/// A file that has no name, and vanishes with its last descriptor.
pub fn nameless_file() -> io::Result<File> {
    #[cfg(target_os = "linux")]
    {
        use std::os::fd::FromRawFd;
        // SAFETY: the name ends with a NUL.
        let descriptor = unsafe { libc::memfd_create(c"stagewise".as_ptr(), libc::MFD_CLOEXEC) };
        if descriptor >= 0 {
            // SAFETY: the descriptor is new, and nothing else owns it.
            return Ok(unsafe { File::from_raw_fd(descriptor) });
        }
    }
    tempfile::tempfile()
}

/// A file in `folder` that has no name until [`link`] gives it one, if the system can make such.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub(crate) fn linkable_file(folder: &Path) -> Option<File> {
    #[cfg(target_os = "linux")]
    if Path::new("/proc/self/fd").exists() {
        use std::os::unix::fs::OpenOptionsExt;
        return File::options().write(true).custom_flags(libc::O_TMPFILE).open(folder).ok();
    }
    None
}

/// Gives a [`linkable_file`] a name that is not in use.
pub(crate) fn link(file: &File, name: &Path) -> io::Result<()> {
    let from = CString::new(format!("/proc/self/fd/{}", file.as_raw_fd()))?;
    let (to, here) = (CString::new(name.as_os_str().as_bytes())?, libc::AT_FDCWD);
    // SAFETY: both paths end with a NUL, and outlive the call.
    let linked =
        unsafe { libc::linkat(here, from.as_ptr(), here, to.as_ptr(), libc::AT_SYMLINK_FOLLOW) };
    if linked < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}
