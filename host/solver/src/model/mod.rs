//! A game as the numerical code sees it: its shape, a trajectory, and the derivatives along it.

mod bounds;
mod derivatives;
mod extent;
mod fault;
mod problem;
mod reach;
mod shape;
mod soft;
mod taylor;
mod terms;
mod trajectory;
mod tuning;

pub(crate) use bounds::Bounds;
pub(crate) use derivatives::Derivatives;
pub(crate) use extent::{Extent, ITEM, WORD};
pub(crate) use fault::{Evaluated, Evaluation, Stop, Undefined, classify};
pub(crate) use problem::{Problem, timed};
pub(crate) use reach::reaches;
pub(crate) use shape::Shape;
pub(crate) use soft::{Soft, add_payments};
pub(crate) use taylor::{Expansion, Taylor};
pub(crate) use terms::{ByKind, Term, Terms};
pub(crate) use trajectory::{Trajectory, present_value, weights};
pub(crate) use tuning::Tuning;
