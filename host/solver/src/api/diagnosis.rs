//! Why a result is no equilibrium, or no exact one, as fields that a program can read.

use serde::{Deserialize, Serialize};
use strum::Display;

use crate::api::Status;

/// What kept a solve from [`Status::Converged`]. A cause is named only if it was observed.
#[derive(Clone, Copy, Debug, Display, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Cause {
    /// The iterations ran out.
    IterationLimit,
    /// The time ran out.
    Deadline,
    /// The caller asked to stop.
    Interrupt,
    /// The steps stopped getting shorter, for no reason that could be observed.
    NoProgress,
    /// A derivative jumps along the step.
    Kink,
    /// The game's values do not follow its derivatives, even over the shortest steps.
    DerivativeMismatch,
    /// Rounding error exceeds the tolerance.
    RoundingError,
    /// The feedback iteration settled only under a barrier that leaves a player much to gain.
    Barrier,
    /// The feedback recursion reaches a stage at which a player has no minimum.
    Breakdown,
    /// The step leaves the game's domain.
    DomainEdge,
    /// The dynamics magnify a disturbance so fast that rounding error swamps the steps.
    Instability,
    /// The controls grow without bound.
    Divergence,
    /// A player gains by deviating.
    Deviation,
    /// A player's cost falls without limit.
    Unbounded,
    /// A player's cost is flat in some direction.
    Flat,
    /// The players' conditions together are singular.
    NotIsolated,
    /// The violation of the constraints has a local minimum above zero.
    Infeasible,
    /// A value or a derivative is not finite at the guess, nor near it.
    NonFinite,
    /// An [`Approximation`] exceeds [`Options::accuracy`](crate::Options::accuracy).
    Accuracy,
}

impl Cause {
    /// The most general one that goes with a status.
    pub(crate) fn of(status: Status) -> Option<Self> {
        Some(match status {
            Status::Converged => return None,
            Status::MaxIterations => Self::IterationLimit,
            Status::Deadline => Self::Deadline,
            Status::Interrupted => Self::Interrupt,
            Status::Stalled => Self::NoProgress,
            Status::Diverged => Self::Divergence,
            Status::NotAnEquilibrium => Self::Deviation,
            Status::Degenerate => Self::NotIsolated,
            Status::Infeasible => Self::Infeasible,
            Status::NonFinite => Self::NonFinite,
            Status::Approximate => Self::Accuracy,
        })
    }

    /// The status that goes with it.
    pub fn status(self) -> Status {
        match self {
            Self::IterationLimit => Status::MaxIterations,
            Self::Deadline => Status::Deadline,
            Self::Interrupt => Status::Interrupted,
            Self::NoProgress
            | Self::Kink
            | Self::DerivativeMismatch
            | Self::RoundingError
            | Self::Barrier
            | Self::Breakdown
            | Self::Instability
            | Self::DomainEdge => Status::Stalled,
            Self::Divergence => Status::Diverged,
            Self::Deviation | Self::Unbounded => Status::NotAnEquilibrium,
            Self::Flat | Self::NotIsolated => Status::Degenerate,
            Self::Infeasible => Status::Infeasible,
            Self::NonFinite => Status::NonFinite,
            Self::Accuracy => Status::Approximate,
        }
    }
}

/// A [`Cause`], and where it was observed. Indices are those of the game's description.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diagnosis {
    /// What was observed.
    pub cause: Cause,
    /// The player concerned, or the one furthest from its best response.
    pub player: Option<usize>,
    /// The stage concerned.
    pub stage: Option<usize>,
    /// The constraint concerned, or the one broken most.
    pub constraint: Option<usize>,
    /// In feedback, how far the continuation from the open-loop equilibrium came, if it was tried:
    /// the fraction of the others' gains that the players took into account.
    pub continuation: Option<f64>,
}

impl Diagnosis {
    /// This cause, at no place in particular.
    pub fn new(cause: Cause) -> Self {
        Self { cause, player: None, stage: None, constraint: None, continuation: None }
    }
}

/// One way in which an answer is not exact. Its size is `None` if it was not estimated.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Approximation {
    /// The players take each other's policies as affine, which makes a quasi-Nash equilibrium. The
    /// size estimates the largest move of a control, over the largest size of that control.
    PolicyCurvature(Option<f64>),
    /// The players keep a margin from their constraints. The size is the most that a player gains
    /// alone, over the sum of its stage costs' magnitudes.
    Barrier(Option<f64>),
    /// Some derivatives come from finite differences. The size is as for the policies' curvature.
    FiniteDifferences(Option<f64>),
    /// The gains hold equalities by a penalty. The size is as for the policies' curvature.
    Penalty(Option<f64>),
}

impl Approximation {
    /// Its cause as results name it, such as `policy-curvature`.
    pub fn cause(self) -> &'static str {
        match self {
            Self::PolicyCurvature(_) => "policy-curvature",
            Self::Barrier(_) => "barrier",
            Self::FiniteDifferences(_) => "finite-differences",
            Self::Penalty(_) => "penalty",
        }
    }

    /// What its size measures, as results name it: `change` or `gain`.
    pub fn measure(self) -> &'static str {
        if matches!(self, Self::Barrier(_)) { "gain" } else { "change" }
    }

    /// Its size, if that was estimated.
    pub fn size(self) -> Option<f64> {
        let (Self::PolicyCurvature(size)
        | Self::Barrier(size)
        | Self::FiniteDifferences(size)
        | Self::Penalty(size)) = self;
        size
    }
}
