//! A batch's progress bar and closing summary, on standard error.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use serde::{Deserialize, Serialize};
use stagewise::Status;
use stagewise_runtime::Result;
use stagewise_runtime::text::counted;

use crate::isolation::{Solved, costs_the_worker};
use crate::logging;

/// Times are counted in buckets this much apart, which bounds both memory and a percentile's error.
const BUCKET_RATIO: f64 = 1.01;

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
            Ok(Solved { status: Status::Converged, is_verified: Some(false), .. }) => {
                ("converged but not verified", false)
            }
            Ok(solved) => (solved.status.into(), solved.status == Status::Converged),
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
    bar: ProgressBar,
    shares_terminal: bool,
}

impl Summary {
    pub(super) fn new(total: Option<usize>) -> Self {
        let template = match total {
            Some(_) => "[{bar:30}] {pos}/{len}, {msg} converged, {eta} left",
            None => "{pos} done, {msg} converged",
        };
        let style = ProgressStyle::with_template(template).expect("the template is sound");
        let target = if shows_progress() {
            ProgressDrawTarget::stderr()
        } else {
            ProgressDrawTarget::hidden()
        };
        let bar = ProgressBar::with_draw_target(total.map(|total| total as u64), target);
        Self {
            started: Instant::now(),
            total,
            done: 0,
            resumed: 0,
            succeeded: 0,
            statuses: BTreeMap::new(),
            times: BTreeMap::new(),
            bar: bar.with_style(style.progress_chars("#.")),
            shares_terminal: io::stdout().is_terminal(),
        }
    }

    /// Keeps the bar out of a line that `write` may send to the same terminal.
    pub(super) fn make_room<T>(&self, write: impl FnOnce() -> T) -> T {
        if self.shares_terminal { self.bar.suspend(write) } else { write() }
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
        self.bar.set_message(self.succeeded.to_string());
        self.bar.set_position(self.done as u64);
        // The cases of an earlier run took none of this one's time.
        if self.done == self.resumed + 1 {
            self.bar.reset_eta();
        }
    }

    /// Shows the summary, and says whether every case converged.
    pub(super) fn finish(self, is_whole: bool) -> bool {
        self.bar.finish_and_clear();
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
}

/// A closed standard error is no reason to stop a batch.
fn show(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}
