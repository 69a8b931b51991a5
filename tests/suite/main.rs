//! Tests through the real executable and real libraries, one module a subject.
//!
//! Run one with `cargo test --test suite loading::`.

mod c_games;
mod check;
mod compatibility;
mod differences;
mod loading;
mod manual;
mod new;
