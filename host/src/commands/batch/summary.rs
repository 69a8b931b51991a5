//! A batch's progress bar and closing summary, on standard error.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use stagewise_runtime::Result;
use stagewise_runtime::text::counted;
use stagewise_runtime::warm::Verdict;

use crate::isolation::{Solved, costs_the_worker};
use crate::logging;

/// Times are counted in buckets this much apart, which bounds both memory and a percentile's error.
const BUCKET_RATIO: f64 = 1.01;
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
const BAR_WIDTH: usize = 30;
/// Returns to the start of the terminal's line, and erases it.
const ERASE: &str = "\r\x1b[K";

pub(super) fn shows_progress() -> bool {
    logging::is_chatty() && io::stderr().is_terminal()
}

/// What a summary counts of one case.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tally {
    status: String,
    has_succeeded: bool,
    pub has_lost_worker: bool,
    seconds: Option<f64>,
}

impl Tally {
    pub(super) fn of(solved: &Result<Solved>) -> Self {
        let (status, has_succeeded) = match solved {
            Err(_) => ("failed with an error", false),
            Ok(Solved { verdict: Verdict::Converged, is_verified: Some(false), .. }) => {
                ("converged but not verified", false)
            }
            Ok(solved) => (&*solved.status, solved.verdict == Verdict::Converged),
        };
        Self {
            status: status.to_owned(),
            has_succeeded,
            has_lost_worker: solved.as_ref().is_err_and(costs_the_worker),
            seconds: solved.as_ref().ok().map(|solved| solved.time.as_secs_f64()),
        }
    }
}

pub(super) struct Summary {
    started: Instant,
    total: Option<usize>,
    done: usize,
    /// How many of those an earlier run finished.
    resumed: usize,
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
            resumed: 0,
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

    /// Counts a case that an earlier run finished.
    pub(super) fn count_earlier(&mut self, tally: &Tally) {
        self.resumed += 1;
        self.add(tally);
    }

    fn add(&mut self, tally: &Tally) {
        self.done += 1;
        self.succeeded += usize::from(tally.has_succeeded);
        *self.statuses.entry(tally.status.clone()).or_default() += 1;
        if let Some(seconds) = tally.seconds {
            let bucket = (seconds * 1e9).max(1.0).log(BUCKET_RATIO).round();
            *self.times.entry(bucket as i32).or_default() += 1;
        }
    }

    /// Whether fewer cases are done than were counted at the start.
    pub(super) fn is_short(&self) -> bool {
        self.total.is_some_and(|total| self.done < total)
    }

    pub(super) fn count(&mut self, tally: &Tally) {
        self.add(tally);
        if self.next_draw.is_some_and(|due| Instant::now() >= due) {
            self.next_draw = Some(Instant::now() + REDRAW_INTERVAL);
            show(&format!("{ERASE}{}", self.bar()));
        }
    }

    /// Shows the summary, and says whether every case converged.
    pub(super) fn finish(self, is_whole: bool) -> bool {
        if self.next_draw.is_some() {
            show(ERASE);
        }
        let is_interrupted = !is_whole;
        let seconds = self.started.elapsed().as_secs_f64();
        let statuses: Vec<_> =
            self.statuses.iter().map(|(status, n)| format!("{n} {status}")).collect();
        let statuses =
            if statuses.is_empty() { "nothing to solve".into() } else { statuses.join(", ") };
        let [median, p90, p99, max] = [0.5, 0.9, 0.99, 1.0].map(|share| self.milliseconds(share));
        if logging::is_chatty() {
            let cut = if is_interrupted { "interrupted after " } else { "" };
            let earlier = if self.resumed > 0 {
                format!(", {} from an earlier run,", self.resumed)
            } else {
                String::new()
            };
            show(&format!(
                "{cut}{}{earlier} in {seconds:.2} s: {statuses}\n",
                counted(self.done, "case")
            ));
            if let [Some(median), Some(p90), Some(p99), Some(max)] = [median, p90, p99, max] {
                show(&format!(
                    "solve times in ms: median {median:.3}, p90 {p90:.3}, p99 {p99:.3}, max {max:.3}\n"
                ));
            }
        } else {
            tracing::info!(
                target: logging::SUMMARY_TARGET,
                cases = self.done,
                resumed = self.resumed,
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
        let left = self.started.elapsed().as_secs_f64() * (total - done) as f64
            / (done - self.resumed) as f64;
        format!("[{filled:.<BAR_WIDTH$}] {done}/{total}, {succeeded} converged, {left:.0} s left")
    }
}

/// A closed standard error is no reason to stop a batch.
fn show(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}
