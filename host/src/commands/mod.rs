//! The commands. Each is its own flags, with a `run` that says whether it succeeded.

pub(crate) mod batch;
pub(crate) mod check;
pub(crate) mod completions;
pub(crate) mod describe;
pub(crate) mod fit;
pub(crate) mod new;
pub(crate) mod plugins;
pub(crate) mod serve;
pub(crate) mod solve;
pub(crate) mod verify;
