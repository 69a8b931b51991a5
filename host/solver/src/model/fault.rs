//! Why a game could not be evaluated somewhere.

use crate::api::{Entry, Error, GameError, Output};

/// A point at which the game is not defined.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Undefined {
    Control {
        stage: usize,
        control: usize,
    },
    Value {
        stage: usize,
        output: Output,
    },
    Derivative {
        stage: usize,
        entry: Entry,
    },
    /// The game refused a call that began at this stage.
    Refused {
        stage: usize,
    },
}

impl Undefined {
    pub(crate) fn stage(self) -> usize {
        match self {
            Self::Control { stage, .. }
            | Self::Value { stage, .. }
            | Self::Derivative { stage, .. }
            | Self::Refused { stage } => stage,
        }
    }
}

/// The outer error ends the solve. The inner one only rules out a point.
pub(crate) type Evaluation = Result<Result<(), Undefined>, Error>;

/// Sorts the outcome of a call that began at `stage`.
pub(crate) fn sort(outcome: Result<(), GameError>, stage: usize) -> Evaluation {
    match outcome {
        Ok(()) => Ok(Ok(())),
        Err(GameError::OutsideDomain) => Ok(Err(Undefined::Refused { stage })),
        Err(GameError::Failed(message) | GameError::Refused(message)) => Err(Error::Game(message)),
    }
}

/// Like `?` for both layers of an [`Evaluation`].
macro_rules! defined {
    ($evaluation:expr) => {
        if let Err(undefined) = $evaluation? {
            return Ok(Err(undefined));
        }
    };
}
pub(crate) use defined;
