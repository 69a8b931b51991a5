//! The backward recursions, which solve a linear-quadratic game stage by stage.

mod exact;
pub(crate) mod pass;
mod policy;

pub(crate) use exact::{Attitude, Exact, Findings};
pub(crate) use pass::{
    Costates, Equalities, FLAT, Flaw, Inputs, MULTIPLIER, PULL, Pass, STIFFNESS, Scope, Shift,
    Singular, WEIGHTS,
};
pub(crate) use policy::Policy;
