//! The memory that a child shares with its parent, and what the parent reads from it.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use stagewise_runtime::Error;
use stagewise_runtime::plugin::activity::{Record, Running};

use crate::os::Shared;

/// How often a waiting parent looks at its child.
pub(crate) const TICK: Duration = Duration::from_millis(20);

/// How long one call may last once its answer is overdue, or a stop has been asked for. Shorter, and
/// a healthy plugin on a busy machine could be taken for hung.
pub(super) const GRACE: Duration = Duration::from_millis(500);

#[repr(C)]
pub(super) struct Board {
    /// The child's calls into the plugin.
    pub record: Record,
    /// Set by the child once it will answer `interrupt` with a result.
    pub listening: AtomicBool,
    /// Set by the parent to ask for the best result so far.
    pub interrupt: AtomicBool,
}

impl Board {
    pub(super) fn map(file: &File) -> io::Result<Shared<Self>> {
        // SAFETY: every field is an atomic, and only this type's code writes the file.
        unsafe { Shared::map(file) }
    }

    /// Makes this process the child that writes on the board.
    pub(super) fn adopt(board: Shared<Self>) -> &'static Self {
        crate::os::defer_to_parent();
        let board: &'static Self = Box::leak(Box::new(board));
        board.record.keep();
        board
    }

    /// Says how and where a child ended before its time.
    pub(super) fn post_mortem(&self, status: io::Result<ExitStatus>) -> Error {
        let status = status.ok();
        let how = match (status.and_then(|s| s.signal()), status.and_then(|s| s.code())) {
            (Some(libc::SIGSEGV), _) => {
                "crashed (SIGSEGV: a bad memory access or a stack overflow)".into()
            }
            (Some(libc::SIGBUS), _) => "crashed (SIGBUS: a bad memory access)".into(),
            (Some(libc::SIGILL), _) => "crashed (SIGILL: an illegal instruction)".into(),
            (Some(libc::SIGFPE), _) => "crashed (SIGFPE: an integer division by zero)".into(),
            (Some(libc::SIGABRT), _) => "crashed (SIGABRT: it aborted)".into(),
            (Some(libc::SIGKILL), _) => "was killed (SIGKILL, as when memory runs out)".into(),
            (Some(signal), _) => format!("crashed (signal {signal})"),
            (None, Some(code)) => format!("exited with code {code}"),
            (None, None) => "ended".into(),
        };
        Error::Plugin(match self.record.running() {
            Some(call) => format!("the plugin {how} in {}", call.name),
            None => format!("the process that held the plugin {how}, between calls to it"),
        })
    }
}

/// Tells a hung plugin from a long solve: only the former stays in one call.
#[derive(Default)]
pub(super) struct Watchdog {
    seen: Option<Running>,
    /// Counted in ticks and not by the clock, which runs on while a job is suspended.
    stuck: Duration,
}

impl Watchdog {
    /// To be called after each [`TICK`] of waiting. Fails once one call has lasted for `limit`.
    pub(super) fn tick(&mut self, board: &Board, limit: Option<Duration>) -> Result<(), Error> {
        let running = board.record.running();
        self.stuck = if running == self.seen { self.stuck + TICK } else { Duration::ZERO };
        self.seen = running;
        match running.zip(limit) {
            Some((call, limit)) if self.stuck >= limit => Err(Error::Plugin(format!(
                "the plugin hung: {} did not return within {} ms, and was stopped; if it is only \
                 slow, allow it more with --hang-timeout, and a later deadline",
                call.name,
                limit.as_millis()
            ))),
            _ => Ok(()),
        }
    }
}

/// The longest that one call may take, given `--hang-timeout`.
pub(super) fn hang_limit(timeout: Option<Duration>, default: Duration) -> Option<Duration> {
    Some(timeout.unwrap_or(default)).filter(|limit| !limit.is_zero())
}

/// The limit on one call once its answer is overdue.
pub(super) fn hurried(limit: Option<Duration>) -> Option<Duration> {
    Some(limit.map_or(GRACE, |limit| limit.min(GRACE)))
}

pub(super) fn no_process(error: io::Error) -> Error {
    Error::Plugin(format!("cannot start a process for the plugin: {error}"))
}
