//! The few system calls that the standard library does not offer.
#![allow(unsafe_code)]

mod fork;
mod signals;

use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::time::Duration;

pub(crate) use fork::fork;
pub(crate) use signals::{
    catch_stop_requests, catch_stop_requests_briefly, defer_to_parent, is_stopping,
    prepare_signals, stop_requests, wind_down,
};
pub(crate) use stagewise_runtime::os::{Shared, nameless_file};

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
