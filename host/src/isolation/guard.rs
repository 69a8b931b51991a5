//! Runs a one-off command in a forked copy of the process, while the original waits and watches.
//!
//! A fork costs a fraction of a millisecond, and the command needs no protocol: it reads and writes
//! its own files, and only its outcome comes back.
#![allow(unsafe_code)]

use std::io::{BufRead, BufReader, PipeReader, Write};
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use stagewise_runtime::Result;

use super::board::{Board, GRACE, TICK, Watchdog, hang_limit, hurried, no_process};
use crate::{console, os};

/// What a shell reports for a command that Ctrl-C ended.
const INTERRUPTED_EXIT_CODE: i32 = 130;

/// The default limit on one call: enough to make the largest games, or their closed forms.
const HANG_LIMIT: Duration = Duration::from_secs(30);

static BOARD: OnceLock<&'static Board> = OnceLock::new();

/// Runs a command that calls a plugin. Call it once, before the process starts any thread.
pub(crate) fn run(
    timeout: Option<Duration>,
    command: impl FnOnce() -> Result<bool>,
) -> Result<bool> {
    let board = os::nameless_file().and_then(|file| Board::map(&file)).map_err(no_process)?;
    let (reader, mut writer) = std::io::pipe().map_err(no_process)?;
    os::catch_stop_requests();
    // SAFETY: commands are dispatched straight from `main`, before any thread starts.
    let Some(child) = unsafe { os::fork() }.map_err(no_process)? else {
        BOARD.get_or_init(|| Board::adopt(board));
        let outcome = console::reserve().map_err(no_process).and_then(|()| command());
        let line = serde_json::to_string(&outcome).unwrap_or_default() + "\n";
        // The write fails only without a parent, and then nobody is left to tell.
        std::process::exit(writer.write_all(line.as_bytes()).is_err().into());
    };
    drop(writer);
    match watch(&board, &reader, hang_limit(timeout, HANG_LIMIT)) {
        Ok(Waited::Ended) => {
            let mut line = String::new();
            let _ = BufReader::new(reader).read_line(&mut line);
            let status = child.wait();
            serde_json::from_str(&line).unwrap_or_else(|_| Err(board.post_mortem(status)))
        }
        Ok(Waited::Cancelled) => {
            let _ = child.end();
            std::process::exit(INTERRUPTED_EXIT_CODE)
        }
        Err(hung) => {
            let _ = child.end();
            Err(hung)
        }
    }
}

enum Waited {
    /// The child has sent its outcome, or died.
    Ended,
    /// The user wants to stop, and there is no result to wait for.
    Cancelled,
}

fn watch(board: &Board, outcome: &PipeReader, mut hang_limit: Option<Duration>) -> Result<Waited> {
    let mut watchdog = Watchdog::default();
    let (mut requests, mut first_request) = (0, None);
    while !os::is_readable(outcome, TICK) {
        if os::stop_requests() > requests {
            requests = os::stop_requests();
            // Tools such as `timeout` send one request twice in quick succession.
            let insists = first_request.get_or_insert_with(Instant::now).elapsed() > GRACE;
            if insists || !board.listening.load(Relaxed) {
                return Ok(Waited::Cancelled);
            }
            board.interrupt.store(true, Relaxed);
            hang_limit = hurried(hang_limit);
        }
        watchdog.tick(board, hang_limit)?;
    }
    Ok(Waited::Ended)
}

/// The flag that Ctrl-C sets from now on. Until this is called, Ctrl-C ends the command at once.
pub(crate) fn interrupt_flag() -> &'static AtomicBool {
    static UNGUARDED: AtomicBool = AtomicBool::new(false);
    BOARD.get().map_or(&UNGUARDED, |board| {
        board.listening.store(true, Relaxed);
        &board.interrupt
    })
}
