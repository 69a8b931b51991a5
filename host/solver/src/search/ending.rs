//! The ways in which a search ends.

use crate::fault::Undefined;
use crate::pass::{Flaw, Singular};
use crate::{Error, Status};

/// Noise above this is no floor that a search has come down to, but a region to get out of.
const CHAOS: f64 = 1e-2;

/// A [`Status`], with all that is needed to explain it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Ending {
    Converged,
    MaxIterations,
    Deadline,
    Interrupted,
    /// The steps go round without getting smaller.
    Cycling,
    /// Rounding error alone moves the step by about this much.
    NoiseFloor(f64),
    /// The steps have stopped, but rounding error keeps this constraint from holding.
    Coarse(usize),
    /// The feedback iteration settled only under a barrier that rivals the costs.
    Overbearing,
    /// Without a shift, the feedback recursion loses a player's minimum.
    Breakdown(Flaw),
    /// Even the shortest steps leave the game's domain.
    Edge(Undefined),
    /// No shift makes the model of the game good enough for a step.
    Rough,
    Diverged,
    /// Stationary, but the player gains by deviating, and escapes lead back to such points.
    Saddle(Flaw),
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
    pub(crate) fn status(self) -> Status {
        match self {
            Self::Converged => Status::Converged,
            Self::MaxIterations => Status::MaxIterations,
            Self::Deadline => Status::Deadline,
            Self::Interrupted => Status::Interrupted,
            Self::Cycling
            | Self::NoiseFloor(_)
            | Self::Coarse(_)
            | Self::Overbearing
            | Self::Breakdown(_)
            | Self::Edge(_)
            | Self::Rough => Status::Stalled,
            Self::Diverged => Status::Diverged,
            Self::Saddle(_) | Self::Unbounded(_) => Status::NotAnEquilibrium,
            Self::Flat(_) | Self::Singular(_) => Status::Degenerate,
            Self::Infeasible => Status::Infeasible,
            Self::Undefined(_) => Status::NonFinite,
        }
    }

    /// Whether the search lost its way, so that another attempt may do better.
    pub(super) fn is_lost(self) -> bool {
        matches!(self.status(), Status::Stalled | Status::Diverged)
            && !matches!(self, Self::NoiseFloor(noise) if noise < CHAOS)
            && !matches!(self, Self::Coarse(_) | Self::Overbearing)
    }

    /// Whether it is a statement about the current point, which is then the one to return.
    pub(super) fn is_about_this_point(self) -> bool {
        !matches!(
            self.status(),
            Status::MaxIterations
                | Status::Deadline
                | Status::Interrupted
                | Status::Stalled
                | Status::Diverged
        ) || matches!(self, Self::Breakdown(_) | Self::Coarse(_) | Self::Overbearing)
    }

    pub(super) fn stop<T>(self) -> Flow<T> {
        Err(Stop::Ended(self))
    }
}

/// A phase either lets the search go on or stops it, so that `?` chains the phases.
pub(super) type Flow<T> = Result<T, Stop>;

pub(super) enum Stop {
    Ended(Ending),
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}
