//! A record of which plugin function is running, from which a supervisor can tell where a plugin
//! crashed, and whether it hangs.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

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
        let Some(Record(slots)) = RECORD.get() else { return code() };
        let Slot(record) = &slots[SLOT.with(|slot| *slot)];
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

/// Each thread notes its calls apart, so that one which hangs is not overwritten by the others. Beyond
/// this many threads, some share a slot.
const SLOTS: usize = 64;
static THREADS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static SLOT: usize = THREADS.fetch_add(1, Relaxed) % SLOTS;
}

/// Where a process notes its calls into plugins. All zeros is a valid record.
#[derive(Debug)]
#[repr(transparent)]
pub struct Record([Slot; SLOTS]);

/// A cache line to itself.
#[derive(Debug)]
#[repr(C, align(64))]
struct Slot(AtomicU64);

/// One call into a plugin. Two calls of the same function differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Running {
    /// The function, in words.
    pub name: &'static str,
    serial: u64,
}

impl Record {
    /// Notes this process's calls here from now on.
    pub fn keep(&'static self) {
        RECORD.get_or_init(|| self);
    }

    /// A call that has begun and not returned, if any has.
    pub fn running(&self) -> Option<Running> {
        self.0.iter().find_map(|Slot(record)| {
            let serial = record.load(Relaxed);
            let index = ((serial & CALL_MASK) as usize).checked_sub(1)?;
            Some(Running { name: Call::NAMES.get(index)?, serial })
        })
    }
}
