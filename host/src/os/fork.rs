//! A copy of this process.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use super::checked;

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
