//! Tells a child that will never answer from one that is only slow.

use std::time::Duration;

use rustix::process::Pid;
use stagewise_runtime::plugin::activity::Running;
use stagewise_runtime::{Error, Result};

use super::board::Board;
use crate::os::{self, Condition};

/// How often a waiting parent looks at its child.
pub(crate) const TICK: Duration = Duration::from_millis(20);

/// How long a child that is no longer wanted may take to finish by itself.
pub(super) const GRACE: Duration = Duration::from_millis(500);

/// How long a child may stay stopped. When a whole job is suspended and resumed, its processes may
/// get their signals a moment apart.
const LONGEST_STOP: Duration = Duration::from_secs(2);

/// The longest that one call may take, given `--hang-timeout`. A deadline has no say in this: a call
/// that outlasts one still ends in a plan.
pub(super) fn hang_limit(timeout: Option<Duration>, default: Duration) -> Option<Duration> {
    Some(timeout.unwrap_or(default)).filter(|limit| !limit.is_zero())
}

/// Times are counted in ticks and not by the clock, which runs on while a job is suspended.
#[derive(Default)]
pub(super) struct HangDetector {
    seen: Option<Running>,
    in_one_call: Duration,
    stopped: Duration,
}

impl HangDetector {
    /// To be called after each [`TICK`] of waiting. Says whether the child lives, and fails once it
    /// has stayed stopped, or in one call for `limit`.
    pub(super) fn tick(
        &mut self,
        child: Pid,
        board: &Board,
        limit: Option<Duration>,
    ) -> Result<bool> {
        let (condition, running) = (os::condition(child), board.record.running());
        let count = |time, goes_on| if goes_on { time + TICK } else { Duration::ZERO };
        self.stopped = count(self.stopped, condition == Condition::Stopped);
        self.in_one_call = count(self.in_one_call, running == self.seen);
        self.seen = running;
        match running.zip(limit) {
            _ if condition == Condition::Ended => Ok(false),
            _ if self.stopped >= LONGEST_STOP => Err(Error::Plugin(
                "the process that held the plugin was stopped by a signal, and not continued"
                    .into(),
            )),
            Some((call, limit)) if self.in_one_call >= limit => Err(Error::Plugin(format!(
                "the plugin hung: {} did not return within {} ms, and was stopped; if it is only \
                 slow, allow it more with --hang-timeout",
                call.name,
                limit.as_millis()
            ))),
            _ => Ok(true),
        }
    }
}
