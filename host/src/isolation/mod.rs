//! Plugins run in a child process, so that one that crashes, exits, hangs or prints can be reported
//! in words. This guards against mistakes, not malice: a plugin has all the rights of its user.

mod board;
pub(crate) mod guard;
mod hang;
mod pace;
mod process;
mod protocol;
mod remote;
pub(crate) mod worker;

pub(crate) use hang::TICK;
pub(crate) use protocol::{Solved, Task};
pub(crate) use remote::{Remote, Setup, costs_the_worker};
