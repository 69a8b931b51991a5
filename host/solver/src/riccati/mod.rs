//! The backward recursions, which solve a linear-quadratic game stage by stage.

mod adjoint;
mod concept;
mod exact;
mod pass;
mod passes;
mod policy;

pub(crate) use adjoint::{Adjoint, Penalty, Sides};
pub(crate) use concept::{Concept, Others};
pub(crate) use exact::{Exact, ExactInputs, Findings, HomotopyPoint};
pub(crate) use pass::{
    Costates, Equalities, FLAT, Flaw, Footprint, Inputs, KeptCostates, MULTIPLIER, PREDICTED, Pass,
    PlainPass, STIFFNESS, Scope, Shift, Singular, WEIGHTS,
};
pub(crate) use passes::{Refusal, Riccati};
pub(crate) use policy::Policy;
