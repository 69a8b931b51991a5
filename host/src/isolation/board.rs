//! The memory that a child shares with its parent, and what the parent reads from it.

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use memmap2::MmapRaw;
use stagewise_runtime::Error;
use stagewise_runtime::plugin::activity::Record;

use crate::os;

#[repr(C)]
pub(super) struct Board {
    /// The child's calls into the plugin.
    pub record: Record,
    /// Set by the child once it will answer `interrupt` with a result.
    pub listening: AtomicBool,
    /// Set by the parent to ask for the best result so far.
    pub interrupt: AtomicBool,
    /// Set by the child if it dies of an allocation that failed.
    lacked_memory: AtomicBool,
}

/// A board in a file, shared with every process that maps it or is forked from this one.
pub(super) struct SharedBoard(MmapRaw);

impl SharedBoard {
    /// `file` must have no name, so that nothing else writes to it.
    pub(super) fn map(file: &File) -> io::Result<Self> {
        file.set_len(size_of::<Board>() as u64)?;
        MmapRaw::map_raw(file).map(Self)
    }

    /// Makes this process the child that writes on the board.
    pub(super) fn adopt(self) -> io::Result<&'static Board> {
        let board: &'static Self = Box::leak(Box::new(self));
        os::die_with_parent()?;
        os::note_fatal_lack_of_memory(&board.lacked_memory);
        board.record.keep();
        Ok(board)
    }
}

impl Deref for SharedBoard {
    type Target = Board;

    #[allow(unsafe_code)]
    fn deref(&self) -> &Board {
        // SAFETY: the mapping is aligned to a page and lasts as long as `self`. Every field is an
        // atomic that starts as zero, and only this type's code writes the file.
        unsafe { &*self.0.as_ptr().cast() }
    }
}

impl Board {
    /// Says how and where a child ended before its time.
    pub(super) fn post_mortem(&self, status: io::Result<ExitStatus>) -> Error {
        if self.lacked_memory.load(Relaxed) {
            let place = self.record.running().map(|call| format!(" in {}", call.name));
            return Error::Memory(format!(
                "the game ran out of memory{}; raise `ulimit -v` if it is set, or make the game smaller",
                place.unwrap_or_default()
            ));
        }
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

pub(super) fn no_process(error: io::Error) -> Error {
    let message = format!("cannot start a process for the plugin: {error}");
    if error.kind() == io::ErrorKind::OutOfMemory {
        Error::Memory(message)
    } else {
        Error::Plugin(message)
    }
}
