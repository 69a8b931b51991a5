//! The few system calls that the standard library does not offer.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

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

/// A `T` that lives in `file`, shared with every process that maps it or is forked from this one.
pub(crate) struct Shared<T>(NonNull<T>);

// SAFETY: it gives out only shared references to a `T`, like an `Arc`.
unsafe impl<T: Sync> Send for Shared<T> {}

impl<T> Shared<T> {
    /// # Safety
    /// `T` must consist of atomic integers, so that any bytes are valid and may change at any time.
    pub(crate) unsafe fn map(file: &File) -> io::Result<Self> {
        file.set_len(size_of::<T>() as u64)?;
        let (access, descriptor) = (libc::PROT_READ | libc::PROT_WRITE, file.as_raw_fd());
        // SAFETY: a new mapping disturbs no memory in use.
        let start = unsafe {
            libc::mmap(
                std::ptr::null_mut(),
                size_of::<T>(),
                access,
                libc::MAP_SHARED,
                descriptor,
                0,
            )
        };
        let start = NonNull::new(start.cast()).filter(|_| start != libc::MAP_FAILED);
        start.map(Self).ok_or_else(io::Error::last_os_error)
    }
}

impl<T> std::ops::Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the mapping is aligned to a page, lasts as long as `self`, and is always valid.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        // SAFETY: no reference into the mapping outlives `self`.
        unsafe { libc::munmap(self.0.as_ptr().cast(), size_of::<T>()) };
    }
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

/// A process made by [`fork`].
pub(crate) struct Forked(libc::pid_t);

/// Copies this process, and returns `None` in the copy.
///
/// # Safety
/// The process must have only one thread.
pub(crate) unsafe fn fork() -> io::Result<Option<Forked>> {
    // SAFETY: with one thread, no lock is held by a thread that the copy lacks.
    checked(unsafe { libc::fork() }).map(|id| (id != 0).then_some(Forked(id)))
}

impl Forked {
    /// Ends the process, unless it has ended or is ending, and says how it ended.
    pub(crate) fn end(self) -> io::Result<ExitStatus> {
        // SAFETY: the process has not been waited for, so the id is still its own.
        unsafe { libc::kill(self.0, libc::SIGKILL) };
        self.wait()
    }

    /// Waits for the process to end.
    pub(crate) fn wait(self) -> io::Result<ExitStatus> {
        let mut status = 0;
        loop {
            // SAFETY: `status` outlives the call.
            match checked(unsafe { libc::waitpid(self.0, &mut status, 0) }) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result.map(|_| ExitStatus::from_raw(status)),
            }
        }
    }
}

/// Leaves it to the parent to answer requests to stop, and dies with the thread that started it.
pub(crate) fn defer_to_parent() {
    STOP_SIGNALS.into_iter().for_each(ignore_signal);
    #[cfg(target_os = "linux")]
    // SAFETY: this request takes one signal number.
    unsafe {
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
    }
}

pub(crate) fn ignore_signal(signal: libc::c_int) {
    // SAFETY: no handler is involved.
    unsafe { libc::signal(signal, libc::SIG_IGN) };
}

const STOP_SIGNALS: [libc::c_int; 2] = [libc::SIGINT, libc::SIGTERM];
static STOP_REQUESTS: AtomicUsize = AtomicUsize::new(0);

/// From now on, Ctrl-C and `kill` only add to [`stop_requests`].
pub(crate) fn catch_stop_requests() {
    extern "C" fn count(_signal: libc::c_int) {
        STOP_REQUESTS.fetch_add(1, Relaxed);
    }
    on_stop_request(count);
}

/// As [`catch_stop_requests`], but the process dies if it has not ended soon after one, as when it
/// is blocked on a pipe that nobody reads.
pub(crate) fn catch_stop_requests_briefly() {
    /// Ample for a worker to finish its step, or be given up on.
    const PATIENCE_SECONDS: libc::c_uint = 5;
    extern "C" fn count_and_set_alarm(_signal: libc::c_int) {
        if STOP_REQUESTS.fetch_add(1, Relaxed) == 0 {
            // SAFETY: `alarm` may be called from a handler.
            unsafe { libc::alarm(PATIENCE_SECONDS) };
        }
    }
    on_stop_request(count_and_set_alarm);
}

fn on_stop_request(handler: extern "C" fn(libc::c_int)) {
    for signal in STOP_SIGNALS {
        // SAFETY: both handlers do only what a handler may.
        unsafe { libc::signal(signal, handler as libc::sighandler_t) };
    }
}

/// How often the process has been asked to stop.
pub(crate) fn stop_requests() -> usize {
    STOP_REQUESTS.load(Relaxed)
}

/// Waits until `source` can be read or has ended. Returns false after `timeout`, or on a signal.
pub(crate) fn is_readable(source: impl AsFd, timeout: Duration) -> bool {
    let mut request =
        libc::pollfd { fd: source.as_fd().as_raw_fd(), events: libc::POLLIN, revents: 0 };
    let milliseconds = timeout.as_millis().try_into().unwrap_or(libc::c_int::MAX);
    // SAFETY: `request` is one valid entry.
    unsafe { libc::poll(&mut request, 1, milliseconds) > 0 }
}
