//! The harness with which tests and benchmarks drive the real executable and real libraries.
//!
//! Cargo builds neither a `cdylib` nor another package's executable for a test, so the first use of
//! anything here builds them, with the test's own profile and target directory.

pub mod bench;
mod build;
mod embedded;
pub mod faulty;
mod fish_war;
mod processes;
mod run;
mod scratch;
mod server;
mod shell;

pub use build::{executable, fixture, plugin, repository};
pub use fish_war::FishWar;
pub use processes::{Memory, Usage, children, has_ended, signal};
pub use run::{Run, command, run};
pub use scratch::Scratch;
pub use server::{Server, wait_until};

use serde_json::Value;

/// The numbers in a JSON number, list or list of lists, in order.
#[track_caller]
pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        other => vec![other.as_f64().unwrap_or_else(|| panic!("{other} is not a number"))],
    }
}

/// Asserts that each of the [`numbers`] in `found` is within `tolerance` of its expected value:
/// relatively where that exceeds 1, and absolutely elsewhere.
#[track_caller]
pub fn assert_close(found: &Value, expected: &[f64], tolerance: f64) {
    let found = numbers(found);
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs().max(1.0);
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "found {found:?}, expected {expected:?} to {tolerance:e}"
    );
}
