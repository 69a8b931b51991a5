//! Runs a one-off command in a forked copy of the process, while the original waits and watches.
//!
//! A fork costs a fraction of a millisecond, and the command needs no protocol: it reads and writes
//! its own files, and only its outcome comes back.

use std::io::{BufRead, BufReader, PipeReader, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use stagewise_runtime::Result;
use stagewise_runtime::os::nameless_file;

use super::board::{Board, SharedBoard, no_process};
use super::hang::{GRACE, HangDetector, TICK, hang_limit};
use crate::console;
use crate::os::{self, Forked};

/// What a shell reports for a command that Ctrl-C ended.
const INTERRUPTED_EXIT_CODE: i32 = 130;

/// The default limit on one call: enough to make the largest games, or their closed forms.
const HANG_LIMIT: Duration = Duration::from_secs(30);
/// The limit after a request to stop, unless the user gave one. Schedulers soon follow with SIGKILL.
const STOPPING_HANG_LIMIT: Duration = Duration::from_secs(10);

static BOARD: OnceLock<&'static Board> = OnceLock::new();

/// Runs a command that calls a plugin, under `--hang-timeout`.
///
/// # Safety
/// The process must have only one thread.
#[allow(unsafe_code)]
pub(crate) unsafe fn run(
    timeout: Option<Duration>,
    command: impl FnOnce() -> Result<bool>,
) -> Result<bool> {
    let board = nameless_file().and_then(|file| SharedBoard::map(&file)).map_err(no_process)?;
    let (reader, mut writer) = std::io::pipe().map_err(no_process)?;
    os::catch_stop_requests().map_err(no_process)?;
    os::starting_folder();
    // SAFETY: the caller's promise.
    let Some(child) = unsafe { Forked::new() }.map_err(no_process)? else {
        let prepared = board.adopt().and_then(|board| {
            BOARD.get_or_init(|| board);
            console::reserve()
        });
        let outcome = prepared.map_err(no_process).and_then(|()| command());
        let line = serde_json::to_string(&outcome).unwrap_or_default() + "\n";
        // The write fails only without a parent, and then nobody is left to tell.
        std::process::exit(writer.write_all(line.as_bytes()).is_err().into());
    };
    drop(writer);
    match watch(&child, &board, &reader, timeout) {
        Ok(Waited::Ended(line)) => {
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
    /// The child has sent this outcome, or died.
    Ended(String),
    /// The user wants to stop, and there is no result to wait for.
    Cancelled,
}

fn watch(
    child: &Forked,
    board: &Board,
    outcome: &PipeReader,
    timeout: Option<Duration>,
) -> Result<Waited> {
    let (mut detector, mut limit) = (HangDetector::default(), hang_limit(timeout, HANG_LIMIT));
    let (mut asked, mut has_explained) = (None::<Instant>, false);
    while !os::is_readable(outcome, TICK) {
        // Tools such as `timeout` send one request twice in quick succession.
        let has_waited = asked.is_some_and(|asked| asked.elapsed() > GRACE);
        if os::take_stop_request() {
            if has_waited || !board.listening.load(Relaxed) {
                return Ok(Waited::Cancelled);
            }
            asked.get_or_insert_with(Instant::now);
            board.interrupt.store(true, Relaxed);
            limit = hang_limit(timeout, STOPPING_HANG_LIMIT).or(Some(STOPPING_HANG_LIMIT));
        }
        if has_waited && !std::mem::replace(&mut has_explained, true) {
            tracing::warn!(
                "finishing this step, to write the best result; Ctrl-C again discards it"
            );
        }
        // A process that the plugin forked may hold the pipe open.
        if !detector.tick(child.id, board, limit)? && !os::is_readable(outcome, Duration::ZERO) {
            return Ok(Waited::Ended(String::new()));
        }
    }
    let mut line = String::new();
    // Without a whole line, the child's end is explained from the board.
    let _ = BufReader::new(outcome).read_line(&mut line);
    Ok(Waited::Ended(line))
}

/// The flag that Ctrl-C sets from now on. Until this is called, Ctrl-C ends the command at once.
pub(crate) fn interrupt_flag() -> &'static AtomicBool {
    static UNGUARDED: AtomicBool = AtomicBool::new(false);
    BOARD.get().map_or(&UNGUARDED, |board| {
        board.listening.store(true, Relaxed);
        &board.interrupt
    })
}
