//! The game in `fixtures/faulty.c`: its right answers, and how to make it misbehave.

use serde_json::Value;

use crate::{Scratch, assert_close};

/// Each start at which `step` fails, and the words in which the host must say so.
pub const FATAL_STARTS: [(f64, &str); 5] = [
    (1000.0, "crashed (SIGSEGV"),
    (1001.0, "crashed (SIGABRT"),
    (1002.0, "exited with code 0"),
    (1004.0, "out of cheese"),
    (1006.0, "exited with code 1"),
];
/// The start at which `step` writes "hanging" to standard error, and never returns.
pub const HANGING_START: f64 = 1003.0;
/// The start at which `step` writes "chatter" to standard output.
pub const PRINTING_START: f64 = 1005.0;

/// Asserts that a result is the feedback equilibrium from `distance` beyond the target.
#[track_caller]
pub fn assert_solved(result: &Value, distance: f64) {
    assert_eq!(result["status"], "converged", "{result}");
    assert_close(&result["controls"][0], &[-distance / 12.0, -distance / 4.0], 1e-9);
}

impl Scratch {
    /// Compiles the game with no fault but those of its starts, and with this target.
    pub fn sound(&self, library: &str, target: i32) -> &Self {
        self.compile("tests/fixtures/faulty.c", library, &[&format!("-DTARGET={target}")])
    }
}
