//! The few system calls that the standard library does not offer.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;

/// A file that has no name, and vanishes with its last descriptor.
pub(crate) fn nameless_file() -> io::Result<File> {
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
