//! Shares independent lists of products with a second thread.
//!
//! The caller takes tasks from the front and the helper from the back, so each keeps the same ones
//! in its cache from stage to stage. A helper that is late, or never runs, only leaves more to the
//! caller. Who runs a task has no bearing on its result.

use std::process;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};
use std::thread::{self, JoinHandle};

use super::Products;

/// A thread that has spun this often has waited for longer than a stage's serial part takes, and
/// gives its core up.
const PATIENCE: usize = 5_000;

pub(crate) struct Pool {
    board: Arc<Board>,
    /// None if the system has no second core, or gave no thread.
    helper: Option<JoinHandle<()>>,
    /// The process that has that thread.
    process: u32,
}

#[derive(Default)]
struct Board {
    tasks: Vec<Products>,
    arena: AtomicPtr<f64>,
    /// The tasks that nobody has taken: the first in the high half, and the end in the low.
    open: AtomicU64,
    unfinished: AtomicUsize,
    is_dismissed: AtomicBool,
}

impl Pool {
    /// No task may write what another reads or writes.
    pub(crate) fn new(tasks: Vec<Products>) -> Self {
        assert!(Products::are_independent(&tasks), "the tasks of a pool overlap");
        let board = Arc::new(Board { tasks, ..Board::default() });
        let shared = Arc::clone(&board);
        let has_core = thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
        let spawn = || thread::Builder::new().name("stagewise".into()).spawn(move || shared.help());
        Self { board, helper: has_core.then(spawn).and_then(Result::ok), process: process::id() }
    }

    /// Runs every task, and returns when all are done.
    pub(crate) fn run(&mut self, arena: &mut [f64]) {
        let board = &*self.board;
        assert!(board.tasks.iter().all(|task| task.fits(arena)));
        board.arena.store(arena.as_mut_ptr(), Relaxed);
        board.unfinished.store(board.tasks.len(), Relaxed);
        board.open.store(board.tasks.len() as u64, Release);
        self.helper.iter().for_each(|helper| helper.thread().unpark());
        while board.run_one(true) {}
        for spins in (0..).take_while(|_| board.unfinished.load(Acquire) > 0) {
            if spins < PATIENCE { std::hint::spin_loop() } else { thread::yield_now() }
        }
    }
}

impl Board {
    fn help(&self) {
        while !self.is_dismissed.load(Acquire) {
            let has_worked = (0..PATIENCE).any(|_| {
                std::hint::spin_loop();
                self.run_one(false)
            });
            if !has_worked {
                thread::park();
            }
        }
    }

    /// Takes the first open task or the last, and runs it. Returns false if there is none.
    fn run_one(&self, takes_first: bool) -> bool {
        let halves = |open: u64| ((open >> 32) as usize, open as u32 as usize);
        let taken = self.open.fetch_update(AcqRel, Acquire, |open| {
            let (first, end) = halves(open);
            (first < end).then(|| if takes_first { open + (1 << 32) } else { open - 1 })
        });
        let Ok((first, end)) = taken.map(halves) else { return false };
        let task = &self.tasks[if takes_first { first } else { end - 1 }];
        // SAFETY: a task is open only while `Pool::run` has the arena borrowed, has checked its
        // length, and waits for `unfinished`. Tasks are independent, and each is taken once.
        unsafe { task.run_at(self.arena.load(Relaxed)) };
        self.unfinished.fetch_sub(1, Release);
        true
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.board.is_dismissed.store(true, Release);
        if process::id() != self.process {
            // A forked child has no such thread, and may have given its handle to another.
            std::mem::forget(self.helper.take());
        } else if let Some(helper) = self.helper.take() {
            helper.thread().unpark();
            let _ = helper.join();
        }
    }
}
