//! Why a solve could not run. A solve that ran and found nothing has a [`Status`](crate::Status).

/// Why a solve could not run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The game's description contradicts itself.
    #[error("the game's description is inconsistent: {0}")]
    Description(String),
    /// An option, the start or the guess does not fit the game.
    #[error("{0}")]
    Input(String),
    /// The workspace could not be allocated.
    #[error("this game needs {} MB of memory, which could not be had", bytes.div_ceil(1_000_000))]
    OutOfMemory {
        /// The size of the workspace.
        bytes: u128,
    },
    /// The game reported a failure.
    #[error("the game failed: {0}")]
    Game(String),
}
