//! A worker, as its parent sees it.

use std::io::{self, IoSlice, Read, Write};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, ExitStatus};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rustix::process::Pid;
use serde::de::DeserializeOwned;
use stagewise_runtime::os::nameless_file;
use stagewise_runtime::{Error, Result};

use super::board::SharedBoard;
use super::hang::{GRACE, HangDetector, TICK};
use super::protocol::{Attached, Channel, Job};
use super::worker;
use crate::logging;
use crate::os::{self, Condition};

/// A running worker. It ends when this is dropped, and with the thread that started it. So does
/// every process that its plugin has started.
pub(super) struct Process(Channel<Link>);

impl Process {
    pub(super) fn start(hang_limit: Option<Duration>) -> io::Result<Self> {
        let file = nameless_file()?;
        let board = SharedBoard::map(&file)?;
        let (socket, theirs) = UnixStream::pair()?;
        socket.set_read_timeout(Some(TICK))?;
        socket.set_write_timeout(Some(TICK))?;
        let child = Command::new(own_executable()?)
            .arg0(std::env::args_os().next().unwrap_or_default())
            .arg(worker::COMMAND)
            .args(logging::arguments())
            .process_group(0)
            .stdin(OwnedFd::from(theirs))
            .stdout(file)
            .spawn()?;
        let worker = Some(Pid::from_child(&child));
        Ok(Self(Channel::new(Link { socket, worker, board, hang_limit })))
    }

    pub(super) fn is_alive(&self) -> bool {
        self.0.stream().is_alive()
    }

    /// Has a job done. If the worker dies or hangs, it is ended and the error says where.
    pub(super) fn ask<T: DeserializeOwned>(
        &mut self,
        job: &Job,
        bulk: Attached<&[u8]>,
    ) -> Result<(T, Attached)> {
        match self.0.send(job, bulk).and_then(|()| self.0.receive::<Result<T>>()) {
            Ok((answer, attached)) => Ok((answer?, attached)),
            Err(broken) => {
                let link = self.0.stream_mut();
                let status = link.end();
                Err(broken.downcast().unwrap_or_else(|_| link.board.post_mortem(status)))
            }
        }
    }
}

/// The socket to a worker. Whenever it has to wait, it checks on the worker at each tick, and fails
/// with an [`Error`] if it gives the worker up.
struct Link {
    socket: UnixStream,
    /// `None` once it has been reaped.
    worker: Option<Pid>,
    board: SharedBoard,
    hang_limit: Option<Duration>,
}

impl Link {
    fn is_alive(&self) -> bool {
        self.worker.is_some_and(|worker| os::condition(worker) != Condition::Ended)
    }

    fn end(&mut self) -> io::Result<ExitStatus> {
        os::end_group(self.worker.take().ok_or(io::ErrorKind::NotFound)?)
    }

    fn supervise(
        &self,
        mut transfer: impl FnMut(&UnixStream) -> io::Result<usize>,
    ) -> io::Result<usize> {
        use io::ErrorKind::{BrokenPipe, Interrupted, WouldBlock};
        let worker = self.worker.ok_or(BrokenPipe)?;
        let (mut detector, mut stopping) = (HangDetector::default(), Duration::ZERO);
        loop {
            match transfer(&self.socket) {
                Err(error) if matches!(error.kind(), WouldBlock | Interrupted) => {}
                outcome => return outcome,
            }
            // A process that the plugin forked may hold the socket open.
            if !detector.tick(worker, &self.board, self.hang_limit).map_err(io::Error::other)? {
                return Err(BrokenPipe.into());
            }
            if os::is_stopping() {
                self.board.interrupt.store(true, Relaxed);
                stopping += TICK;
            }
            if stopping > GRACE {
                let why = "the host is stopping, and did not wait for the solve";
                return Err(io::Error::other(Error::Plugin(why.into())));
            }
        }
    }
}

impl Read for Link {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.supervise(|mut socket| socket.read(bytes))
    }
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, pieces: &[IoSlice<'_>]) -> io::Result<usize> {
        self.supervise(|mut socket| socket.write_vectored(pieces))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Link {
    /// Hangs up, so that the game is destroyed as the ABI promises, but does not wait long for it.
    fn drop(&mut self) {
        if self.socket.shutdown(Shutdown::Write).is_ok() && self.is_alive() {
            os::is_readable(&self.socket, GRACE);
        }
        let _ = self.end();
    }
}

/// This very executable, even if its file has since been replaced by a newer release.
fn own_executable() -> io::Result<PathBuf> {
    let running = PathBuf::from("/proc/self/exe");
    if running.exists() { Ok(running) } else { std::env::current_exe() }
}
