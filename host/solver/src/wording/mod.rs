//! Findings in words.

pub(crate) mod message;
