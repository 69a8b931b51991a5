//! Interleaved rounds. A machine's speed drifts, so only times taken in turns can be compared.

use std::time::{Duration, Instant};

use stagewise_tests::bench::figure;

/// Even the slowest contestant gets a second run, since the first meets fresh pages.
const FEWEST_ROUNDS: usize = 2;
/// A turn repeats its work for this long, to warm the caches that the others have used.
const TURN: Duration = Duration::from_millis(10);

/// Work that keeps its own least times.
pub trait Contestant {
    /// Does the work once.
    fn run(&mut self);
}

impl<T: Contestant + ?Sized> Contestant for &mut T {
    fn run(&mut self) {
        (**self).run();
    }
}

#[derive(Clone, Copy)]
pub struct Race {
    length: Duration,
    pub is_small: bool,
}

impl Race {
    pub fn new(seconds: u64, is_small: bool) -> Self {
        Self { length: Duration::from_secs(seconds), is_small }
    }

    pub fn run(self, contestants: impl IntoIterator<Item: Contestant>) {
        let mut contestants: Vec<_> = contestants.into_iter().collect();
        if self.is_small {
            return contestants.iter_mut().for_each(Contestant::run);
        }
        let (started, mut rounds) = (Instant::now(), 0);
        while rounds < FEWEST_ROUNDS || started.elapsed() < self.length {
            for contestant in &mut contestants {
                let turn = Instant::now();
                contestant.run();
                while turn.elapsed() < TURN {
                    contestant.run();
                }
            }
            rounds += 1;
        }
    }
}

/// The least of some times, in seconds.
#[derive(Clone, Copy)]
pub struct Least(pub f64);

impl Default for Least {
    fn default() -> Self {
        Self(f64::INFINITY)
    }
}

impl Least {
    pub fn record(&mut self, seconds: f64) {
        self.0 = self.0.min(seconds);
    }

    pub fn time(&mut self, work: impl FnOnce()) {
        let started = Instant::now();
        work();
        self.record(started.elapsed().as_secs_f64());
    }

    pub fn microseconds(self) -> String {
        figure(self.0 * 1e6)
    }

    pub fn milliseconds(self) -> String {
        figure(self.0 * 1e3)
    }

    /// This time over another.
    pub fn over(self, other: Self) -> String {
        figure(self.0 / other.0)
    }
}
