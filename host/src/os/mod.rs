//! The few system calls that the standard library does not offer.
#![allow(unsafe_code)]

mod fork;
mod mapping;
mod signals;

use std::ffi::CString;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

pub(crate) use fork::fork;
pub(crate) use mapping::{Shared, Snapshot};
pub(crate) use signals::{
    catch_stop_requests, catch_stop_requests_briefly, defer_to_parent, is_stopping,
    prepare_signals, stop_requests, wind_down,
};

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
    checked(unsafe {
        libc::linkat(here, from.as_ptr(), here, to.as_ptr(), libc::AT_SYMLINK_FOLLOW)
    })
    .map(drop)
}

/// Raises the limit on open files to `wanted`, or as far as it goes, and returns the limit.
pub(crate) fn allow_open_files(wanted: usize) -> usize {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: each structure outlives its call.
    unsafe {
        libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit);
        limit.rlim_cur = limit.rlim_cur.max(limit.rlim_max.min(wanted as libc::rlim_t));
        libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit);
    }
    limit.rlim_cur.try_into().unwrap_or(usize::MAX)
}

fn checked(result: libc::c_int) -> io::Result<libc::c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// Points the standard stream `stream` at `target`, and returns where it pointed before.
pub(crate) fn redirect(stream: impl AsFd, target: impl AsFd) -> io::Result<OwnedFd> {
    let before = stream.as_fd().try_clone_to_owned()?;
    // SAFETY: both descriptors are open, and stay so.
    checked(unsafe { libc::dup2(target.as_fd().as_raw_fd(), stream.as_fd().as_raw_fd()) })?;
    Ok(before)
}

/// Waits until `source` can be read or has ended. Returns false after `timeout`, or on a signal.
pub(crate) fn is_readable(source: impl AsFd, timeout: Duration) -> bool {
    let mut request =
        libc::pollfd { fd: source.as_fd().as_raw_fd(), events: libc::POLLIN, revents: 0 };
    let milliseconds = timeout.as_millis().try_into().unwrap_or(libc::c_int::MAX);
    // SAFETY: `request` is one valid entry.
    unsafe { libc::poll(&mut request, 1, milliseconds) > 0 }
}
