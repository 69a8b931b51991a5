//! An allocator that counts.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    /// This thread's allocations, and their bytes.
    pub static ALLOCATED: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
    /// The bytes that it holds, and the most that it has held.
    pub static HELD: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
    /// An allocation of exactly this size sets no record.
    pub static EXCUSED: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (count, bytes) = ALLOCATED.get();
        ALLOCATED.set((count + 1, bytes + layout.size()));
        let (held, most) = HELD.get();
        let held = held + layout.size() as isize;
        HELD.set((held, if layout.size() == EXCUSED.get() { most } else { most.max(held) }));
        // SAFETY: the caller's promises.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let (held, most) = HELD.get();
        HELD.set((held - layout.size() as isize, most));
        // SAFETY: the caller's promises.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;
