//! A game as one solve sees it, with a tally of the work done on it.

use std::time::{Duration, Instant};

use crate::api::{Game, Options, Timings};
use crate::model::{Shape, Tuning};

pub(crate) struct Problem<'a> {
    pub(crate) game: &'a mut dyn Game,
    pub(crate) shape: &'a Shape,
    pub(crate) options: &'a Options,
    pub(crate) tuning: &'a Tuning,
    pub(crate) passes: usize,
    pub(crate) timings: Timings,
}

impl<'a> Problem<'a> {
    pub(crate) fn new(
        game: &'a mut dyn Game,
        shape: &'a Shape,
        options: &'a Options,
        tuning: &'a Tuning,
    ) -> Self {
        Self { game, shape, options, tuning, passes: 0, timings: Timings::default() }
    }

    /// Counts and times a backward pass.
    pub(crate) fn count_pass<T>(&mut self, pass: impl FnOnce() -> T) -> T {
        self.passes += 1;
        timed(&mut self.timings.backward, pass)
    }
}

/// Adds the time that `work` takes to `total`.
pub(crate) fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let result = work();
    *total += started.elapsed();
    result
}
