//! Turns a graph into straight-line code, and runs it.
//!
//! A [`Batch`] runs each instruction over many stages at once, one stage a vector lane. A rollout
//! has only one stage at a time, so a [`Single`] fills its lanes with like functions instead.

mod batch;
mod columns;
mod elementary;
mod kernel;
mod lanes;
mod schedule;
mod single;
#[cfg(test)]
mod tests;

pub(crate) use batch::Batch;
pub(crate) use columns::Columns;
pub(crate) use lanes::Path;
pub(crate) use schedule::Schedule;
pub(crate) use single::Single;

/// The numbers that a tape reads besides its arguments.
#[derive(Debug, Default)]
pub(crate) struct Data {
    pub inputs: Vec<f64>,
    pub tables: Vec<Vec<f64>>,
    /// The values of the graph's lists.
    pub lists: Vec<Vec<f64>>,
    /// What the implicit integrator found, in a row of `solved_width` for each stage.
    pub solved: Vec<f64>,
    pub solved_width: usize,
}
