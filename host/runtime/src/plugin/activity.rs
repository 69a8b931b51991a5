//! A record of which plugin function is running, from which a supervisor can tell where a plugin
//! crashed, and whether it hangs.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A piece of a plugin's code.
#[derive(Clone, Copy, Debug)]
pub(super) enum Call {
    Load = 1,
    Create,
    Destroy,
    Describe,
    Guess,
    Step,
    Evaluate,
    Derivatives,
    Extension,
}

impl Call {
    /// In the order of the variants.
    const NAMES: [&str; 9] = [
        "its start-up code",
        "`create`",
        "`destroy`",
        "`describe`",
        "`guess`",
        "`step`",
        "`evaluate`",
        "`derivatives`",
        "an extension",
    ];

    pub(super) fn name(self) -> &'static str {
        Self::NAMES[self as usize - 1]
    }

    /// Runs plugin code, on the record.
    #[inline]
    pub(super) fn run<T>(self, code: impl FnOnce() -> T) -> T {
        let Some(Record(record)) = RECORD.get() else { return code() };
        let count = (record.load(Relaxed) | CALL_MASK).wrapping_add(1);
        record.store(count | self as u64, Relaxed);
        let result = code();
        record.store(count, Relaxed);
        result
    }
}

/// The low bits of a record hold the running call, or zero. The rest count calls.
const CALL_MASK: u64 = 0xFF;

static RECORD: OnceLock<&'static Record> = OnceLock::new();

/// Where a process notes its calls into plugins. All zeros is a valid record.
#[derive(Debug)]
#[repr(transparent)]
pub struct Record(AtomicU64);

/// One call into a plugin. Two calls of the same function differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Running {
    /// The function, in words.
    pub name: &'static str,
    serial: u64,
}

impl Record {
    /// Notes this process's calls here from now on. It must make them from one thread at a time.
    pub fn keep(&'static self) {
        RECORD.get_or_init(|| self);
    }

    /// The call that has begun and not returned, if any.
    pub fn running(&self) -> Option<Running> {
        let serial = self.0.load(Relaxed);
        let index = ((serial & CALL_MASK) as usize).checked_sub(1)?;
        Some(Running { name: Call::NAMES.get(index)?, serial })
    }
}
