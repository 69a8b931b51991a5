//! Tests through the real executable and real libraries, one module a subject.
//!
//! Run one with `cargo test --test suite loading::`.

mod loading;
mod manual;
