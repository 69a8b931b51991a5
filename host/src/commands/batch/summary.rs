//! A batch's progress bar and closing summary, on standard error.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use stagewise_runtime::Result;
use stagewise_runtime::text::counted;

use crate::isolation::{Solved, Verdict};
use crate::{logging, os};

/// Times are counted in buckets this much apart, which bounds both memory and a percentile's error.
const BUCKET_RATIO: f64 = 1.01;
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
const BAR_WIDTH: usize = 30;
/// Returns to the start of the terminal's line, and erases it.
const ERASE: &str = "\r\x1b[K";

pub(super) fn shows_progress() -> bool {
    logging::is_chatty() && io::stderr().is_terminal()
}

pub(super) struct Summary {
    started: Instant,
    total: Option<usize>,
    done: usize,
    succeeded: usize,
    /// How many cases ended with each status, or with an error.
    statuses: BTreeMap<String, usize>,
    /// How many solves took about `BUCKET_RATIO` to this power nanoseconds.
    times: BTreeMap<i32, usize>,
    /// When the bar is next drawn, if there is one.
    next_draw: Option<Instant>,
    shares_terminal: bool,
}

impl Summary {
    pub(super) fn new(total: Option<usize>) -> Self {
        let started = Instant::now();
        Self {
            started,
            total,
            done: 0,
            succeeded: 0,
            statuses: BTreeMap::new(),
            times: BTreeMap::new(),
            next_draw: shows_progress().then_some(started),
            shares_terminal: io::stdout().is_terminal(),
        }
    }

    /// Keeps the bar out of a line that is about to go to the same terminal.
    pub(super) fn clear_progress_for_output(&mut self) {
        if self.shares_terminal && self.next_draw.is_some() {
            show(ERASE);
            self.next_draw = Some(self.started);
        }
    }

    pub(super) fn count(&mut self, solved: &Result<Solved>) {
        let status = match solved {
            Err(_) => "failed with an error",
            Ok(Solved { verdict: Verdict::Converged, is_verified: Some(false), .. }) => {
                "converged but not verified"
            }
            Ok(solved) => {
                self.succeeded += usize::from(solved.verdict == Verdict::Converged);
                &solved.status
            }
        };
        *self.statuses.entry(status.to_owned()).or_default() += 1;
        if let Ok(solved) = solved {
            let bucket = (solved.time.as_nanos().max(1) as f64).log(BUCKET_RATIO).round();
            *self.times.entry(bucket as i32).or_default() += 1;
        }
        self.done += 1;
        if self.next_draw.is_some_and(|due| Instant::now() >= due) {
            self.next_draw = Some(Instant::now() + REDRAW_INTERVAL);
            show(&format!("{ERASE}{}", self.bar()));
        }
    }

    /// Shows the summary, and says whether every case converged.
    pub(super) fn finish(self) -> bool {
        if self.next_draw.is_some() {
            show(ERASE);
        }
        let is_interrupted = os::is_asked_to_stop();
        let seconds = self.started.elapsed().as_secs_f64();
        let statuses: Vec<_> =
            self.statuses.iter().map(|(status, n)| format!("{n} {status}")).collect();
        let statuses =
            if statuses.is_empty() { "nothing to solve".into() } else { statuses.join(", ") };
        let [median, p90, p99, max] = [0.5, 0.9, 0.99, 1.0].map(|share| self.milliseconds(share));
        if logging::is_chatty() {
            let cut = if is_interrupted { "interrupted after " } else { "" };
            show(&format!("{cut}{} in {seconds:.2} s: {statuses}\n", counted(self.done, "case")));
            if let [Some(median), Some(p90), Some(p99), Some(max)] = [median, p90, p99, max] {
                show(&format!(
                    "solve times in ms: median {median:.3}, p90 {p90:.3}, p99 {p99:.3}, max {max:.3}\n"
                ));
            }
        } else {
            tracing::info!(
                target: logging::SUMMARY_TARGET,
                cases = self.done,
                converged = self.succeeded,
                statuses,
                interrupted = is_interrupted,
                seconds,
                median_ms = median,
                p90_ms = p90,
                p99_ms = p99,
                max_ms = max,
                "summary"
            );
        }
        self.succeeded == self.done && !is_interrupted
    }

    /// The time within which this share of the solves ended.
    fn milliseconds(&self, share: f64) -> Option<f64> {
        let rank = (self.times.values().sum::<usize>() as f64 * share).ceil() as usize;
        let mut passed = 0;
        let (&bucket, _) = self.times.iter().find(|&(_, count)| {
            passed += count;
            passed >= rank
        })?;
        Some(BUCKET_RATIO.powi(bucket) / 1e6)
    }

    fn bar(&self) -> String {
        let Self { done, succeeded, .. } = *self;
        let Some(total) = self.total.map(|total| total.max(done)) else {
            return format!("{done} done, {succeeded} converged");
        };
        let filled = "#".repeat(BAR_WIDTH * done / total);
        let left = self.started.elapsed().as_secs_f64() * (total - done) as f64 / done as f64;
        format!("[{filled:.<BAR_WIDTH$}] {done}/{total}, {succeeded} converged, {left:.0} s left")
    }
}

/// A closed standard error is no reason to stop a batch.
fn show(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}
