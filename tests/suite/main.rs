//! Tests through the real executable and real libraries, one module a subject.
//!
//! Run one with `cargo test --test suite loading::`.

mod batch;
mod c_games;
mod check;
mod compatibility;
mod contract;
mod curvature;
mod differences;
mod embedding;
mod extensions;
mod fit;
mod games;
mod input;
mod inputs;
mod isolation;
mod limits;
mod loader;
mod loading;
mod manual;
mod modelling;
mod nested_build;
mod new;
mod numerics;
mod outcomes;
mod questions;
mod replanning;
mod report;
mod resume;
mod sensitivities;
mod serve;
mod swap;
mod verify;
