//! Child processes, and whatever they start in turn.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::{fs, io};

use rustix::io::retry_on_intr;
use rustix::process::{self, Pid, Signal, WaitId, WaitIdOptions, WaitOptions};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Condition {
    Alive,
    /// By a signal. One that a debugger holds counts as alive.
    Stopped,
    Ended,
}

/// Looks at a child without reaping it, so that its id stays its own.
pub(crate) fn condition(child: Pid) -> Condition {
    use WaitIdOptions as Flag;
    let flags = Flag::EXITED | Flag::STOPPED | Flag::NOHANG | Flag::NOWAIT;
    match process::waitid(WaitId::Pid(child), flags) {
        Ok(None) => Condition::Alive,
        Ok(Some(status)) if status.stopped() => Condition::Stopped,
        _ => Condition::Ended,
    }
}

/// Ends a child that leads a process group, and the rest of the group, and says how it ended.
pub(crate) fn end_group(leader: Pid) -> io::Result<ExitStatus> {
    // It fails only if the group is empty.
    let _ = process::kill_process_group(leader, Signal::KILL);
    end(leader)
}

/// Ends this process and the rest of its group, if it leads one.
pub(crate) fn end_own_group() {
    if process::getpgrp() == process::getpid() {
        let _ = process::kill_current_process_group(Signal::KILL);
    }
}

/// A child that is already dying keeps its own cause of death.
fn end(child: Pid) -> io::Result<ExitStatus> {
    process::kill_process(child, Signal::KILL)?;
    reap(child)
}

fn reap(child: Pid) -> io::Result<ExitStatus> {
    let ended = retry_on_intr(|| process::waitpid(Some(child), WaitOptions::empty()))?;
    let (_, status) = ended.ok_or(io::ErrorKind::WouldBlock)?;
    Ok(ExitStatus::from_raw(status.as_raw()))
}

/// The children of this process's first thread, where the system lists them.
fn children() -> Vec<Pid> {
    let list = fs::read_to_string(format!("/proc/self/task/{}/children", std::process::id()));
    list.unwrap_or_default()
        .split_whitespace()
        .filter_map(|id| Pid::from_raw(id.parse().ok()?))
        .collect()
}

/// A copy of this process. It stays in the same process group, so that the terminal treats the two
/// as one job. What it leaves running falls to this process, and is ended when this is dropped.
pub(crate) struct Forked {
    pub id: Pid,
    /// Children that this process had before, as from a shell's process substitution.
    others: Vec<Pid>,
}

impl Forked {
    /// Copies this process, and returns `None` in the copy.
    ///
    /// # Safety
    /// The process must have only one thread.
    #[allow(unsafe_code)]
    pub(crate) unsafe fn new() -> io::Result<Option<Self>> {
        let others = children();
        // Without it, orphans go to `init` as usual.
        #[cfg(target_os = "linux")]
        let _ = process::set_child_subreaper(Some(process::getpid()));
        // SAFETY: with one thread, no lock is held by a thread that the copy lacks.
        match unsafe { libc::fork() } {
            ..0 => Err(io::Error::last_os_error()),
            id => Ok(Pid::from_raw(id).map(|id| Self { id, others })),
        }
    }

    /// Ends the copy at once.
    pub(crate) fn end(self) -> io::Result<ExitStatus> {
        end(self.id)
    }

    /// Waits for the copy to end.
    pub(crate) fn wait(self) -> io::Result<ExitStatus> {
        reap(self.id)
    }
}

impl Drop for Forked {
    fn drop(&mut self) {
        // The end of each orphan may make more.
        while let Some(orphan) = children().into_iter().find(|id| !self.others.contains(id)) {
            if end(orphan).is_err() {
                self.others.push(orphan);
            }
        }
    }
}
