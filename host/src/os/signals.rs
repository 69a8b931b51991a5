//! Signals. They get handlers rather than be ignored, which a program that a plugin starts would inherit.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{io, mem, ptr, thread};

use signal_hook::consts::{SIGABRT, SIGCHLD, SIGHUP, SIGINT, SIGPIPE, SIGSEGV, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::low_level;

static IS_ASKED_TO_STOP: AtomicBool = AtomicBool::new(false);
static HAS_NEW_REQUEST: AtomicBool = AtomicBool::new(false);
static IS_WINDING_DOWN: AtomicBool = AtomicBool::new(false);

/// Keeps signals from getting in the way of any command. A write past `ulimit -f` or to a closed
/// pipe then fails like any other, and a child's end can be known whatever was inherited.
pub(crate) fn prepare_signals() -> io::Result<()> {
    // SAFETY: no handler is involved.
    unsafe { libc::signal(SIGCHLD, libc::SIG_DFL) };
    // SAFETY: the handler does nothing.
    [SIGXFSZ, SIGPIPE].into_iter().try_for_each(|signal| unsafe { handle(signal, || {}) })
}

/// # Safety
/// `action` must be async-signal-safe.
unsafe fn handle(signal: c_int, action: fn()) -> io::Result<()> {
    // SAFETY: the caller's promise.
    unsafe { low_level::register(signal, action) }.map(drop)
}

/// Ctrl-C, `kill`, and a terminal that hangs up, unless `nohup` has asked to outlive that.
fn stop_signals() -> impl Iterator<Item = c_int> {
    // SAFETY: zero is valid for each field, and the call only writes to `now`.
    let heeds_hangup = unsafe {
        let mut now: libc::sigaction = mem::zeroed();
        libc::sigaction(SIGHUP, ptr::null(), &mut now);
        now.sa_sigaction != libc::SIG_IGN
    };
    [SIGINT, SIGTERM].into_iter().chain(heeds_hangup.then_some(SIGHUP))
}

/// From now on, a request to stop is only noted.
pub(crate) fn catch_stop_requests() -> io::Result<()> {
    let note =
        || [&IS_ASKED_TO_STOP, &HAS_NEW_REQUEST].iter().for_each(|is| is.store(true, Relaxed));
    // SAFETY: the handler only stores to atomics.
    stop_signals().try_for_each(|signal| unsafe { handle(signal, note) })
}

/// As [`catch_stop_requests`], but the process exits with `code` if it has not ended soon after one,
/// as when it is blocked on a pipe that nobody reads.
pub(crate) fn exit_soon_after_a_stop_request(code: c_int) -> io::Result<()> {
    /// Ample for a worker to finish its step, or be given up on.
    const PATIENCE: Duration = Duration::from_secs(3);
    catch_stop_requests()?;
    let mut requests = Signals::new(stop_signals())?;
    let wait = move || {
        requests.forever().next();
        thread::sleep(PATIENCE);
        low_level::exit(code)
    };
    thread::Builder::new().spawn(wait).map(drop)
}

/// Whether the process has been asked to stop since the last call.
pub(crate) fn take_stop_request() -> bool {
    HAS_NEW_REQUEST.swap(false, Relaxed)
}

/// Tells every thread that the command is ending, and that its work is no longer wanted.
pub(crate) fn wind_down() {
    IS_WINDING_DOWN.store(true, Relaxed);
}

/// Whether the command is ending, by request or of its own accord.
pub(crate) fn is_stopping() -> bool {
    IS_ASKED_TO_STOP.load(Relaxed) || IS_WINDING_DOWN.load(Relaxed)
}

/// Has this process die with the thread that started it, and with it any process group that it leads.
pub(crate) fn die_with_parent() -> io::Result<()> {
    use rustix::process::{self, Signal};
    let leads_group = process::getpgrp() == process::getpid();
    if leads_group {
        // The group is not the terminal's own, and `stty tostop` would stop it at its first warning.
        // This is the one signal for which a handler would not do.
        // SAFETY: no handler is involved.
        unsafe { libc::signal(libc::SIGTTOU, libc::SIG_IGN) };
    }
    #[cfg(target_os = "linux")]
    {
        // SIGKILL would leave no time to end the group, and the kernel sends SIGPWR only to `init`.
        let last_word = if leads_group { Signal::POWER } else { Signal::KILL };
        if leads_group {
            let end_group = || _ = process::kill_current_process_group(Signal::KILL);
            // SAFETY: the handler makes one system call.
            unsafe { handle(last_word.as_raw(), end_group) }?;
        }
        process::set_parent_process_death_signal(Some(last_word))?;
    }
    Ok(())
}

/// Sets `flag` if this process dies just after an allocation has failed. Rust and C++ then abort, and
/// C follows the null pointer.
pub(crate) fn note_fatal_lack_of_memory(flag: &'static AtomicBool) {
    static FLAG: OnceLock<&AtomicBool> = OnceLock::new();
    extern "C" fn note(signal: c_int) {
        let has_failed = io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM);
        FLAG.get().inspect(|flag| flag.store(has_failed, Relaxed));
        let _ = low_level::raise(signal);
    }
    FLAG.get_or_init(|| flag);
    // `signal-hook` has no handlers that run once, on the alternate stack.
    for signal in [SIGABRT, SIGSEGV] {
        // SAFETY: zero is valid for each field, and the handler is async-signal-safe.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = note as extern "C" fn(c_int) as libc::sighandler_t;
            action.sa_flags = libc::SA_RESETHAND | libc::SA_ONSTACK;
            libc::sigaction(signal, &action, ptr::null_mut());
        }
    }
}
