//! Why a game could not be evaluated somewhere.

use crate::api::{Entry, Error, GameError, Output};

/// Why the game is not defined at a point: something is not finite, or it refused a call that began at
/// this stage.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Undefined {
    Control { stage: usize, control: usize },
    Value { stage: usize, output: Output },
    Derivative { stage: usize, entry: Entry },
    Refused { stage: usize },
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

    pub(crate) fn stop<T>(self) -> Evaluation<T> {
        Err(Stop::Because(self))
    }
}

/// Why some work stopped short: for a reason that its caller can deal with, or by an error, which ends
/// the solve. `?` passes both on.
pub(crate) enum Stop<T> {
    Because(T),
    Failed(Error),
}

impl<T> Stop<T> {
    pub(crate) fn reason(self) -> Result<T, Error> {
        match self {
            Self::Because(reason) => Ok(reason),
            Self::Failed(error) => Err(error),
        }
    }
}

impl<T> From<Error> for Stop<T> {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// The outcome of evaluating the game at a point.
pub(crate) type Evaluation<T = ()> = Result<T, Stop<Undefined>>;

/// For a caller who can go on without that point.
pub(crate) trait Evaluated: Sized {
    /// Why the game is not defined there, if it is not.
    fn undefined(self) -> Result<Option<Undefined>, Error>;

    fn defined(self) -> Result<bool, Error> {
        Ok(self.undefined()?.is_none())
    }
}

impl Evaluated for Evaluation {
    fn undefined(self) -> Result<Option<Undefined>, Error> {
        self.err().map(Stop::reason).transpose()
    }
}

/// Classifies the outcome of a call that began at `stage`.
pub(crate) fn classify<T>(outcome: Result<T, GameError>, stage: usize) -> Evaluation<T> {
    outcome.map_err(|error| match error {
        GameError::OutsideDomain => Stop::Because(Undefined::Refused { stage }),
        GameError::Failed(why) | GameError::Refused(why) => Error::Game(why).into(),
    })
}
