//! The backward recursions, which solve a linear-quadratic game stage by stage.

mod adjoint;
mod exact;
pub(crate) mod pass;
mod policy;

pub(crate) use adjoint::{Adjoint, Penalty, Sides};
pub(crate) use exact::{Exact, Findings, HomotopyPoint};
pub(crate) use pass::{
    Costates, Equalities, FLAT, Flaw, Inputs, MULTIPLIER, PREDICTED, Pass, STIFFNESS, Scope, Shift,
    Singular, WEIGHTS,
};
pub(crate) use policy::Policy;
