//! A worker, as its parent sees it.

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use stagewise::Plan;
use stagewise_runtime::{Error, Result};

use super::board::{Board, GRACE, TICK, Watchdog, hurried};
use super::protocol::{Attachments, Channel, Job};
use super::worker;
use crate::logging;
use crate::os::{self, Shared};

/// A running worker. It ends when this is dropped, and with the thread that started it.
pub(super) struct Process {
    child: Child,
    channel: Channel,
    board: Shared<Board>,
    hang_limit: Option<Duration>,
}

impl Process {
    pub(super) fn start(hang_limit: Option<Duration>) -> io::Result<Self> {
        let file = os::nameless_file()?;
        let board = Board::map(&file)?;
        let (ours, theirs) = UnixStream::pair()?;
        // The watchdog covers the wait for a message; these cover a worker that stops within one.
        ours.set_read_timeout(hang_limit.map(|limit| limit.max(10 * GRACE)))?;
        ours.set_write_timeout(ours.read_timeout()?)?;
        let child = Command::new(own_executable()?)
            .arg0(std::env::args_os().next().unwrap_or_default())
            .arg(worker::COMMAND)
            .args(logging::arguments())
            .stdin(OwnedFd::from(theirs))
            .stdout(file)
            .spawn()?;
        Ok(Self { child, channel: Channel::new(ours), board, hang_limit })
    }

    pub(super) fn is_alive(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// Has a job done. If the worker dies or hangs, it is ended and the error says where.
    pub(super) fn ask<T: DeserializeOwned>(
        &mut self,
        job: &Job,
        bytes: &[u8],
        plan: &Plan,
    ) -> Result<(T, Attachments)> {
        let left = if let Job::Solve(task, _) = job { task.deadline } else { None };
        let due = left.map(|left| Instant::now() + left);
        if self.channel.send(job, bytes, plan).is_ok()
            && self.wait(due).inspect_err(|_| drop(self.end()))?
            && let Ok((answer, attached)) = self.channel.receive::<Result<T>>()
        {
            return Ok((answer?, attached));
        }
        let status = self.end();
        Err(self.board.post_mortem(status))
    }

    /// Waits until there is something to read, and returns false if the worker dies first.
    fn wait(&mut self, due: Option<Instant>) -> Result<bool> {
        let mut watchdog = Watchdog::default();
        let mut stopping_since = None;
        while !os::is_readable(&self.channel, TICK) {
            // A process that the plugin started may hold the socket open.
            if !self.is_alive() {
                return Ok(false);
            }
            if os::is_stopping() {
                self.board.interrupt.store(true, Relaxed);
                if stopping_since.get_or_insert_with(Instant::now).elapsed() > GRACE {
                    return Err(Error::Plugin(
                        "the host is stopping, and did not wait for the solve".into(),
                    ));
                }
            }
            let is_overdue = due.is_some_and(|due| Instant::now() > due);
            let limit = if is_overdue { hurried(self.hang_limit) } else { self.hang_limit };
            watchdog.tick(&self.board, limit)?;
        }
        Ok(true)
    }

    /// A worker that is already dying keeps its own cause of death.
    fn end(&mut self) -> io::Result<ExitStatus> {
        self.child.kill()?;
        self.child.wait()
    }
}

impl Drop for Process {
    /// Hangs up, so that the game is destroyed as the ABI promises, but does not wait long for it.
    fn drop(&mut self) {
        if self.channel.hang_up().is_ok() && self.is_alive() {
            os::is_readable(&self.channel, GRACE);
        }
        let _ = self.end();
    }
}

/// This very executable, even if its file has since been replaced by a newer release.
fn own_executable() -> io::Result<PathBuf> {
    let running = PathBuf::from("/proc/self/exe");
    if running.exists() { Ok(running) } else { std::env::current_exe() }
}
