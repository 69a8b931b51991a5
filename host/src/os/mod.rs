//! What the executable needs of the system beyond the standard library.

mod children;
mod signals;

use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;
use std::{env, io};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

pub(crate) use children::{Condition, Forked, condition, end_group, end_own_group};
pub(crate) use signals::{
    catch_stop_requests, die_with_parent, exit_soon_after_a_stop_request, is_stopping,
    note_fatal_lack_of_memory, prepare_signals, take_stop_request, wind_down,
};

/// Raises the limit on open files to `wanted`, or as far as it goes, and returns the limit.
pub(crate) fn allow_open_files(wanted: usize) -> usize {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let Some(current) = current else { return usize::MAX };
    let raised = current.max(maximum.unwrap_or(u64::MAX).min(wanted as u64));
    let is_raised = setrlimit(Resource::Nofile, Rlimit { current: Some(raised), maximum }).is_ok();
    (if is_raised { raised } else { current }).try_into().unwrap_or(usize::MAX)
}

/// Points standard output at standard error, and returns where it pointed before.
pub(crate) fn take_stdout() -> io::Result<OwnedFd> {
    let before = io::stdout().as_fd().try_clone_to_owned()?;
    rustix::stdio::dup2_stdout(io::stderr())?;
    Ok(before)
}

/// Leaves standard input empty, and returns where it pointed before.
pub(crate) fn take_stdin() -> io::Result<OwnedFd> {
    let before = io::stdin().as_fd().try_clone_to_owned()?;
    rustix::stdio::dup2_stdin(std::fs::File::open("/dev/null")?)?;
    Ok(before)
}

/// Waits until `source` can be read or has ended. Returns false after `timeout`, or on a signal.
pub(crate) fn is_readable(source: impl AsFd, timeout: Duration) -> bool {
    let request = &mut [PollFd::new(&source, PollFlags::IN)];
    poll(request, timeout.try_into().ok().as_ref()).is_ok_and(|ready| ready > 0)
}

/// The working directory at the first call, from which the user's relative paths count.
pub(crate) fn starting_folder() -> Option<&'static Path> {
    static FOLDER: OnceLock<Option<PathBuf>> = OnceLock::new();
    FOLDER.get_or_init(|| env::current_dir().ok()).as_deref()
}

/// Reads a user's file from the [`starting_folder`], although a plugin may have moved to another.
pub(crate) fn in_starting_folder<T>(read: impl FnOnce() -> T) -> T {
    let elsewhere = env::current_dir().ok().filter(|now| Some(&**now) != starting_folder());
    let Some((home, elsewhere)) = starting_folder().zip(elsewhere) else { return read() };
    // If either folder is gone, whoever next opens a file in it says so.
    let _ = env::set_current_dir(home);
    let result = read();
    let _ = env::set_current_dir(elsewhere);
    result
}
