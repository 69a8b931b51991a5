//! The fields of a result, among which a caller may choose.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use stagewise::Description;
use strum::{EnumString, IntoStaticStr, VariantArray, VariantNames};

use crate::{Error, Result, text};

/// A field of a result, in the order written. `docs/cli.md` says what each holds.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    EnumString,
    IntoStaticStr,
    VariantArray,
    VariantNames,
)]
#[strum(serialize_all = "snake_case")]
#[allow(missing_docs)]
pub enum Field {
    Format,
    Game,
    Title,
    Method,
    Equilibrium,
    Stationary,
    Status,
    Message,
    Diagnosis,
    Approximations,
    Feasible,
    Iterations,
    Passes,
    Restarts,
    Residual,
    Violation,
    Barrier,
    ClosedFormGap,
    FiniteDifferences,
    Costs,
    Players,
    Constants,
    StateNames,
    ControlNames,
    States,
    Controls,
    Gains,
    Previous,
    Constraints,
    Outputs,
    StageCosts,
    Costates,
    Sensitivities,
    Policy,
    PolicyError,
    SteadyState,
    Cooperation,
    Equilibria,
    Params,
    Inputs,
    History,
    Seconds,
    VectorPath,
}

/// A choice among them.
pub type Fields = BTreeSet<Field>;

impl Field {
    /// The whole result.
    pub fn all() -> Fields {
        <Self as VariantArray>::VARIANTS.iter().copied().collect()
    }

    /// The fields of these names. Those that a command has `added` to the result may be among them.
    pub fn named(names: &[impl AsRef<str>], added: &[&str]) -> Result<Fields> {
        let unknown = |name: &str| {
            let hint = text::suggestion(name, <Self as VariantNames>::VARIANTS.iter().copied());
            Error::Input(format!("a result has no field `{name}`{hint}"))
        };
        let own = names.iter().map(AsRef::as_ref).filter(|name| !added.contains(name));
        own.map(|name| name.parse().map_err(|_| unknown(name))).collect()
    }

    /// About how many numbers it holds, in a result of `game`.
    pub fn numbers(self, game: &Description) -> usize {
        let (states, controls) = (game.state_count(), game.control_count());
        game.horizon.saturating_mul(match self {
            Self::States => states,
            Self::Controls => controls,
            Self::Gains => controls * states,
            Self::Constraints => 3 * game.constraints.len(),
            Self::StageCosts => game.players.len(),
            Self::Costates => game.players.len() * states,
            Self::Inputs => return game.input_count(),
            _ => 0,
        })
    }
}
