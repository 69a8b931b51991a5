//! What a game declares once: sizes, names, constraints and sparsity.

use std::ffi::c_char;

use abi_stable::StableAbi;

/// The longest horizon. A game should refuse a longer one before it allocates for it.
pub const MAX_HORIZON: usize = 10_000_000;
/// The most states and controls together.
pub const MAX_VARIABLES: usize = 4096;
/// The most players.
pub const MAX_PLAYERS: usize = 1024;
/// The most constraints.
pub const MAX_CONSTRAINTS: usize = 65_536;

/// Which of a game's functions an [`Entry`] differentiates: one of the `OUTPUT_` constants.
pub type Output = u32;
/// A component of the next state.
pub const OUTPUT_STATE: Output = 0;
/// A player's cost.
pub const OUTPUT_COST: Output = 1;
/// A constraint.
pub const OUTPUT_CONSTRAINT: Output = 2;

/// The `second` variable of a first derivative.
pub const NO_VARIABLE: u32 = 0xFFFF_FFFF;

/// One derivative that may differ from zero.
///
/// A mixed second derivative is listed once, with its variables in either order.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, StableAbi)]
pub struct Entry {
    /// The kind of function.
    pub output: Output,
    /// Which state, player or constraint.
    pub index: u32,
    /// The variable to differentiate by.
    pub first: u32,
    /// The variable to differentiate by again, or `NO_VARIABLE`.
    pub second: u32,
}

/// A derivative that has the same value at every stage and every point.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, StableAbi)]
pub struct ConstantEntry {
    /// Which derivative.
    pub entry: Entry,
    /// Its value.
    pub value: f64,
}

/// The derivatives of a stage, in any order and each at most once. All others are zero.
#[repr(C)]
#[derive(Clone, Copy, Debug, StableAbi)]
pub struct Pattern {
    /// The derivatives that `derivatives` writes, in the order in which it writes them.
    pub varying: *const Entry,
    /// The length of `varying`.
    pub varying_count: usize,
    /// The derivatives that never change. Listing them here instead saves time and memory.
    pub constant: *const ConstantEntry,
    /// The length of `constant`.
    pub constant_count: usize,
}

/// A player, who owns the next `control_count` controls.
#[repr(C)]
#[derive(Clone, Copy, Debug, StableAbi)]
pub struct Player {
    /// A name that no other player has.
    pub name: *const c_char,
    /// How many controls the player owns; may be zero.
    pub control_count: usize,
    /// Non-zero if the player's "cost" is a payoff to maximise. The game still gives values and
    /// derivatives with the sign that its author wrote.
    pub maximizes: u32,
}

/// A scalar constraint `g(x, u) <= 0` or `g(x, u) == 0`, over a range of stages.
#[repr(C)]
#[derive(Clone, Copy, Debug, StableAbi)]
pub struct Constraint {
    /// The name under which results list it.
    pub name: *const c_char,
    /// Non-zero for `g == 0`.
    pub is_equality: u32,
    /// The first stage at which it holds.
    pub first_stage: usize,
    /// The last stage at which it holds, at most `horizon`.
    pub last_stage: usize,
    /// The players who answer for it, and share its multiplier.
    pub players: *const usize,
    /// The length of `players`; zero means all players.
    pub player_count: usize,
}

/// A game's sizes, names and sparsity. The game owns all that it points to, and keeps it unchanged
/// until `destroy`.
#[repr(C)]
#[derive(Clone, Copy, Debug, StableAbi)]
pub struct Description {
    /// The number of stages at which players act; may be zero.
    pub horizon: usize,
    /// The number of states.
    pub state_count: usize,
    /// `state_count` names, or null for `x0`, `x1`, ...
    pub state_names: *const *const c_char,
    /// `state_count` values: the start, unless the user gives another.
    pub initial_state: *const f64,
    /// The number of controls: the sum of the players' counts.
    pub control_count: usize,
    /// `control_count` names, or null for `u0`, `u1`, ...
    pub control_names: *const *const c_char,
    /// The players.
    pub players: *const Player,
    /// The length of `players`, at least one.
    pub player_count: usize,
    /// The constraints.
    pub constraints: *const Constraint,
    /// The length of `constraints`.
    pub constraint_count: usize,
    /// The highest order of derivative that the game gives: 0, 1 or 2. The patterns list nothing
    /// above it, and the host takes the missing orders from finite differences.
    pub derivative_order: u32,
    /// The derivatives of stages 0 to `horizon - 1`.
    pub stage_pattern: Pattern,
    /// The derivatives of the terminal stage: costs and constraints, by states.
    pub terminal_pattern: Pattern,
    /// The parameters in force, defaults included, as a JSON object; or null for those given.
    pub parameters: *const c_char,
}
