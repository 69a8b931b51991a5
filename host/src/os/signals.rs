//! Requests to stop: Ctrl-C, `kill`, and a terminal that hangs up.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

const STOP_SIGNALS: [libc::c_int; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];
static STOP_REQUESTS: AtomicUsize = AtomicUsize::new(0);
static IS_WINDING_DOWN: AtomicBool = AtomicBool::new(false);

/// Leaves it to the parent to answer requests to stop, and dies with the thread that started it.
pub(crate) fn defer_to_parent() {
    STOP_SIGNALS.into_iter().for_each(ignore_signal);
    #[cfg(target_os = "linux")]
    // SAFETY: this request takes one signal number.
    unsafe {
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
    }
}

/// Sets the signals that would get in the way of any command.
pub(crate) fn prepare_signals() {
    // A write past `ulimit -f` then fails like any other, and is cleaned up after.
    ignore_signal(libc::SIGXFSZ);
    // SAFETY: no handler is involved. If this were left ignored, no child's end could be known.
    unsafe { libc::signal(libc::SIGCHLD, libc::SIG_DFL) };
}

fn ignore_signal(signal: libc::c_int) {
    // SAFETY: no handler is involved.
    unsafe { libc::signal(signal, libc::SIG_IGN) };
}

/// From now on, a request to stop only adds to [`stop_requests`].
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
        let before = unsafe { libc::signal(signal, handler as libc::sighandler_t) };
        // That is how `nohup` asks for a command to outlive its terminal.
        if signal == libc::SIGHUP && before == libc::SIG_IGN {
            ignore_signal(signal);
        }
    }
}

/// How often the process has been asked to stop.
pub(crate) fn stop_requests() -> usize {
    STOP_REQUESTS.load(Relaxed)
}

/// Tells every thread that the command is ending, and that its work is no longer wanted.
pub(crate) fn wind_down() {
    IS_WINDING_DOWN.store(true, Relaxed);
}

/// Whether the command is ending, by request or of its own accord.
pub(crate) fn is_stopping() -> bool {
    stop_requests() > 0 || IS_WINDING_DOWN.load(Relaxed)
}
