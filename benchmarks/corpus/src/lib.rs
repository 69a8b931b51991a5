//! Solves a folder of formula games, as written and perturbed, and judges every verdict.
//!
//! A [`Study`] says what to solve, and gives one [`Run`] a solve. [`report`] prints them, and a
//! [`Record`] tells whether they are worse than before.

pub mod ablation;
mod expected;
mod judge;
pub mod loops;
mod perturbation;
mod perturbed;
mod record;
pub mod report;
mod study;

pub use expected::{Class, Corpus, Expected};
pub use judge::{Fault, Judge};
pub use perturbation::{Perturbation, Units};
pub use record::Record;
pub use study::{Outcome, Run, Study};

/// A failure to read, load or write, in words for whoever runs the benchmark.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
