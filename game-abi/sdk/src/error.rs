//! Why a game could not be made, or could not answer.

use std::fmt::{self, Display};

/// The result of anything that a game does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a game could not be made, or could not answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    fault: Fault,
    /// The parameter concerned, such as `players.0.B`; or empty.
    key: String,
    message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Input,
    Game,
    OutsideDomain,
}

impl Error {
    fn new(fault: Fault, message: impl Display) -> Self {
        Self(Box::new(Details { fault, key: String::new(), message: message.to_string() }))
    }

    /// The user's parameters are wrong. The host exits with 2.
    pub fn input(message: impl Display) -> Self {
        Self::new(Fault::Input, message)
    }

    /// The user's value for `key` is wrong. The host exits with 2.
    pub fn parameter(key: impl Display, message: impl Display) -> Self {
        Self::input(message).at(key)
    }

    /// The game itself is at fault. The host exits with 3.
    pub fn failed(message: impl Display) -> Self {
        Self::new(Fault::Game, message)
    }

    /// The game is not defined at these arguments, and the solver should try a shorter step.
    pub fn outside_domain() -> Self {
        Self::new(Fault::OutsideDomain, "the point is outside the game's domain")
    }

    /// Places the error inside the parameter, or the position in a list, called `key`.
    #[must_use]
    pub fn at(mut self, key: impl Display) -> Self {
        let inner = &self.0.key;
        self.0.key = if inner.is_empty() { key.to_string() } else { format!("{key}.{inner}") };
        self
    }

    pub(crate) fn fault(&self) -> Fault {
        self.0.fault
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.0 {
            Details { key, message, .. } if key.is_empty() => formatter.write_str(message),
            Details { key, message, .. } => write!(formatter, "`{key}`: {message}"),
        }
    }
}

impl std::error::Error for Error {}

/// Fails with [`Error::parameter`] unless `holds`.
///
/// ```
/// let dt = -0.1;
/// let error = stagewise_sdk::require(dt > 0.0, "dt", "must be positive").unwrap_err();
/// assert_eq!(error.to_string(), "`dt`: must be positive");
/// ```
pub fn require(holds: bool, key: impl Display, message: impl Display) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::parameter(key, message)) }
}
