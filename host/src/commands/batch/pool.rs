//! Spreads cases over workers, and gives their outcomes back in order, in bounded memory.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use stagewise_runtime::input::Case;
use stagewise_runtime::{Error, Result};

use super::study::{Finished, Study};
use crate::isolation::TICK;
use crate::os;

/// How many cases each job may run ahead of the oldest unwritten one. One that is this many times
/// slower than the rest begins to idle the other jobs; more would hold more results in memory.
const CASES_AHEAD: usize = 32;

/// A case, its index, and where to send its outcome.
type Ticket = (usize, Case, SyncSender<Finished>);

/// The outcomes, in the cases' order. They end early once the process is asked to stop.
pub(super) struct Results {
    /// One slot for each case handed out, oldest first.
    slots: Receiver<Receiver<Finished>>,
    jobs: Vec<JoinHandle<()>>,
    are_all: bool,
}

pub(super) fn start(
    study: Study,
    cases: impl Iterator<Item = (usize, Case)> + Send + 'static,
) -> Result<Results> {
    let jobs = study.jobs;
    let (tickets, queue) = mpsc::channel();
    let (order, slots) = mpsc::sync_channel(CASES_AHEAD * jobs);
    // Never joined: it may be waiting on a pipe, and it holds nothing that needs cleaning up.
    spawn(move || {
        for (index, case) in cases {
            let (outcome, slot) = mpsc::sync_channel(1);
            if order.send(slot).is_err() || tickets.send((index, case, outcome)).is_err() {
                break;
            }
        }
    })?;
    let mut outcomes = Results { slots, jobs: Vec::new(), are_all: false };
    let shared = Arc::new((study, Mutex::new(queue)));
    for _ in 0..jobs {
        let shared = shared.clone();
        outcomes.jobs.push(spawn(move || work(&shared.0, &shared.1))?);
    }
    Ok(outcomes)
}

fn spawn(work: impl FnOnce() + Send + 'static) -> Result<JoinHandle<()>> {
    thread::Builder::new().spawn(work).map_err(no_job)
}

pub(super) fn no_job(error: std::io::Error) -> Error {
    Error::Input(format!("cannot start a job: {error}; lower --jobs"))
}

fn work(study: &Study, queue: &Mutex<Receiver<Ticket>>) {
    let mut remote = study.remote();
    let next = || receive(&*queue.lock().ok()?).ok().filter(|_| !os::is_stopping());
    while let Some((index, case, slot)) = next() {
        let outcome = study.run(&mut remote, index, &case);
        // A case that may have been cut short is not a result.
        if os::is_stopping() || slot.send(outcome).is_err() {
            break;
        }
    }
}

/// The next item. Once the batch is ending, it times out unless one is ready.
fn receive<T>(items: &Receiver<T>) -> Result<T, RecvTimeoutError> {
    loop {
        match items.recv_timeout(TICK) {
            Err(RecvTimeoutError::Timeout) if !os::is_stopping() => {}
            item => return item,
        }
    }
}

impl Results {
    /// Whether they ended because every case had its outcome.
    pub(super) fn are_all(&self) -> bool {
        self.are_all
    }
}

impl Iterator for Results {
    type Item = Finished;

    fn next(&mut self) -> Option<Finished> {
        let slot = receive(&self.slots);
        // The signal that stops a batch may also stop the program that pipes cases into it.
        self.are_all = matches!(slot, Err(RecvTimeoutError::Disconnected)) && !os::is_stopping();
        receive(&slot.ok()?).ok()
    }
}

impl Drop for Results {
    /// Waits for the jobs, so that no worker outlives the batch.
    fn drop(&mut self) {
        os::wind_down();
        self.jobs.drain(..).for_each(|job| drop(job.join()));
    }
}
