//! Why a command could not run, sorted by who has to act.

use serde::{Deserialize, Serialize};

/// Why a command could not run. The message says what, where and what to do.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// A flag, a file or a request is wrong.
    #[error("{0}")]
    Input(String),
    /// The game refused its parameters.
    #[error("{0}")]
    Parameters(String),
    /// The plugin could not be loaded, or failed.
    #[error("{0}")]
    Plugin(String),
    /// There is too little memory.
    #[error("{0}")]
    Memory(String),
}

/// The result of anything that can end a command.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// The exit code of a command that ends with this error.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Input(_) | Self::Parameters(_) | Self::Memory(_) => 2,
            Self::Plugin(_) => 3,
        }
    }
}

impl From<stagewise::Error> for Error {
    fn from(error: stagewise::Error) -> Self {
        match error {
            stagewise::Error::Description(_) | stagewise::Error::Game(_) => {
                Self::Plugin(error.to_string())
            }
            stagewise::Error::OutOfMemory { .. } => Self::Memory(error.to_string()),
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<stagewise::GameError> for Error {
    fn from(error: stagewise::GameError) -> Self {
        match error {
            stagewise::GameError::Refused(why) => {
                Self::Input(format!("the game refused its inputs: {why}"))
            }
            _ => stagewise::Error::Game(error.to_string()).into(),
        }
    }
}
