//! The ways in which a search ends. Each states something that was observed.

use crate::api::Cause;
use crate::model::{Stop, Undefined};
use crate::riccati::{Flaw, Singular};

/// A [`Cause`], with all that is needed to explain it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Ending {
    Converged,
    MaxIterations,
    Deadline,
    Interrupted,
    /// The steps do not get shorter.
    #[default]
    Stalled,
    /// Along the step, a derivative jumps.
    Kink,
    /// Even the shortest steps do not follow the derivatives.
    Rough,
    /// Rounding error swamps the steps, because it grows by this factor at each stage.
    Unstable(f64),
    /// Rounding error alone moves the step by about this much.
    NoiseFloor(f64),
    /// The steps have stopped, but rounding error keeps this constraint from holding.
    Coarse(usize),
    /// The feedback iteration settled only under a barrier that leaves this player so much to gain.
    HighBarrier(usize, f64),
    /// Without a shift, the feedback recursion loses a player's minimum.
    Breakdown(Flaw),
    /// The step leaves the game's domain.
    Edge(Undefined),
    Diverged,
    /// Stationary, but the player gains by deviating, and that led to no equilibrium.
    Saddle(Flaw),
    /// Stationary, but against the others' policies as they curve, the player is at no minimum.
    HiddenMaximum(Flaw),
    /// The player can lower its cost without limit.
    Unbounded(Flaw),
    /// The player has no curvature, and gains nothing by deviating.
    Flat(Flaw),
    /// Each player is at a minimum, but their conditions together are singular.
    Singular(Singular),
    Infeasible,
    Undefined(Undefined),
}

impl Ending {
    /// `None` for an equilibrium.
    pub(crate) fn cause(self) -> Option<Cause> {
        Some(match self {
            Self::Converged => return None,
            Self::MaxIterations => Cause::IterationLimit,
            Self::Deadline => Cause::Deadline,
            Self::Interrupted => Cause::Interrupt,
            Self::Stalled => Cause::NoProgress,
            Self::Kink => Cause::Kink,
            Self::Rough => Cause::DerivativeMismatch,
            Self::Unstable(_) => Cause::Instability,
            Self::NoiseFloor(_) | Self::Coarse(_) => Cause::RoundingError,
            Self::HighBarrier(..) => Cause::Barrier,
            Self::Breakdown(_) => Cause::Breakdown,
            Self::Edge(_) => Cause::DomainEdge,
            Self::Diverged => Cause::Divergence,
            Self::Saddle(_) | Self::HiddenMaximum(_) => Cause::Deviation,
            Self::Unbounded(_) => Cause::Unbounded,
            Self::Flat(_) => Cause::Flat,
            Self::Singular(_) => Cause::NotIsolated,
            Self::Infeasible => Cause::Infeasible,
            Self::Undefined(_) => Cause::NonFinite,
        })
    }

    pub(crate) fn is_limit(self) -> bool {
        matches!(self, Self::MaxIterations | Self::Deadline | Self::Interrupted)
    }

    /// Whether it settles the matter at the current point, so that no other attempt is made.
    pub(crate) fn is_conclusive(self) -> bool {
        use Ending::{Coarse, Converged, Flat, Singular, Unbounded, Undefined};
        matches!(self, Converged | Coarse(_) | Unbounded(_) | Flat(_) | Singular(_) | Undefined(_))
    }

    /// Whether the search came to rest at a point that is no answer.
    pub(crate) fn is_dead_end(self) -> bool {
        matches!(self, Self::Infeasible | Self::Saddle(_))
    }

    /// Whether a later attempt that ends so says more than the `earlier` ending.
    pub(crate) fn supersedes(self, earlier: Self) -> bool {
        use Ending::{Converged, Deadline, Flat, Infeasible, Interrupted, Singular, Stalled};
        matches!(
            (self, earlier),
            (Converged | Flat(_) | Singular(_) | Deadline | Interrupted, _) | (Infeasible, Stalled)
        )
    }

    pub(crate) fn stop<T>(self) -> Flow<T> {
        Err(Stop::Because(self))
    }
}

/// A phase either lets the search go on or stops it, so that `?` chains the phases.
pub(crate) type Flow<T> = Result<T, Stop<Ending>>;

impl From<Stop<Undefined>> for Stop<Ending> {
    fn from(stop: Stop<Undefined>) -> Self {
        stop.reason().map_or_else(Self::Failed, |why| Self::Because(Ending::Undefined(why)))
    }
}
