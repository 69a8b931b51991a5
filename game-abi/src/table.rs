//! The functions that a game exports, and those that the host lends it.

use std::ffi::{c_char, c_void};

use abi_stable::StableAbi;

use crate::Description;

/// The version of this interface.
pub const ABI_VERSION: u32 = 1;
/// The first field of every [`GameTable`]: "STAGEWIS" in ASCII.
pub const MAGIC: u64 = 0x5354_4147_4557_4953;
/// The function that a C plugin exports: `const GameTable *stagewise_game(void)`. The table lives
/// as long as the library.
pub const ENTRY_SYMBOL: &str = "stagewise_game";

/// How a call ended: `DONE`, `OUTSIDE_DOMAIN`, `FAILED` or `BAD_PARAMETERS`.
pub type Outcome = i32;
/// The call wrote all its results.
pub const DONE: Outcome = 0;
/// The game is not defined at these arguments. Nothing changed, and the solver tries a shorter
/// step. Writing NaN has the same effect, and lets the solver name the stage and the player.
pub const OUTSIDE_DOMAIN: Outcome = 1;
/// The call failed, and said why through `report_error`.
pub const FAILED: Outcome = 2;
/// From `create`, or from setting inputs: the user's values are wrong, and `report_error` said
/// which.
pub const BAD_PARAMETERS: Outcome = 3;

/// How much a logged message matters: one of the `LOG_` constants.
pub type LogLevel = u32;
/// Something is probably wrong.
pub const LOG_WARN: LogLevel = 1;
/// Of interest to users.
pub const LOG_INFO: LogLevel = 2;
/// Of interest to the game's author.
pub const LOG_DEBUG: LogLevel = 3;

/// A pointer to data that only its maker understands: `void *` in C.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, StableAbi)]
pub struct Handle(#[sabi(unsafe_opaque_field)] pub *mut c_void);

/// A pointer to the table of an extension, or null: `const void *` in C.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, StableAbi)]
pub struct Extension(#[sabi(unsafe_opaque_field)] pub *const c_void);

/// What the host lends to one instance, from `create` until `destroy` returns.
///
/// Call these only during a call from the host, on its thread. The host copies each message.
#[repr(C)]
#[derive(Clone, Copy, Debug, StableAbi)]
pub struct Host {
    /// The first argument of each function below.
    pub context: Handle,
    /// Says why the current call is about to return `FAILED` or `BAD_PARAMETERS`.
    pub report_error: unsafe extern "C" fn(context: Handle, message: *const c_char),
    /// Writes to the host's log.
    pub log: unsafe extern "C" fn(context: Handle, level: LogLevel, message: *const c_char),
    /// The host's table for the extension of this name, or null if it has none.
    pub extension: unsafe extern "C" fn(context: Handle, name: *const c_char) -> Extension,
}

/// The points at which to evaluate a run of consecutive stages.
///
/// The terminal stage always comes alone: `first == horizon`, `count == 1`, and no controls.
#[repr(C)]
#[derive(Clone, Copy, Debug, StableAbi)]
pub struct Stages {
    /// The first stage.
    pub first: usize,
    /// How many stages; at least one.
    pub count: usize,
    /// `count` rows of states.
    pub states: *const f64,
    /// `count` rows of controls.
    pub controls: *const f64,
}

/// A game. Functions may be null only where their comment says so.
///
/// The host calls one instance from one thread at a time, though not always the same thread.
/// Separate instances may be created and run in parallel. Results depend only on the parameters,
/// the inputs and the arguments, never on earlier calls.
#[repr(C)]
#[derive(Clone, Copy, Debug, StableAbi)]
pub struct GameTable {
    /// `MAGIC`.
    pub magic: u64,
    /// `ABI_VERSION`.
    pub abi_version: u32,
    /// The size of this struct in bytes.
    pub size: u32,
    /// The game's name, such as "planar-robots". Lives as long as the library.
    pub name: *const c_char,
    /// One line about the game, or null. Lives as long as the library.
    pub summary: *const c_char,
    /// Makes an instance from `parameters`, a JSON object. On `DONE` the host owns `*game` until it
    /// passes it to `destroy`; otherwise there is nothing to destroy.
    pub create: Option<
        unsafe extern "C" fn(
            host: *const Host,
            parameters: *const c_char,
            game: *mut Handle,
        ) -> Outcome,
    >,
    /// Frees an instance. It is the last call for that instance.
    pub destroy: Option<unsafe extern "C" fn(game: Handle) -> Outcome>,
    /// Fills in `description`, which arrives zeroed.
    pub describe:
        Option<unsafe extern "C" fn(game: Handle, description: *mut Description) -> Outcome>,
    /// Writes `horizon` rows of controls from which to solve for `initial_state`. They arrive
    /// zeroed. May be null.
    pub guess: Option<
        unsafe extern "C" fn(
            game: Handle,
            initial_state: *const f64,
            controls: *mut f64,
        ) -> Outcome,
    >,
    /// Writes the state that follows `state` under `control` at `stage`.
    pub step: Option<
        unsafe extern "C" fn(
            game: Handle,
            stage: usize,
            state: *const f64,
            control: *const f64,
            next: *mut f64,
        ) -> Outcome,
    >,
    /// Writes, for each stage, a row with every player's cost and a row with every constraint's
    /// value. The host ignores a constraint's values outside its stages.
    pub evaluate: Option<
        unsafe extern "C" fn(
            game: Handle,
            stages: *const Stages,
            costs: *mut f64,
            constraints: *mut f64,
        ) -> Outcome,
    >,
    /// Writes, for each stage, a row with the value of every varying entry of that stage's pattern.
    /// May be null if `derivative_order` is 0.
    pub derivatives: Option<
        unsafe extern "C" fn(game: Handle, stages: *const Stages, values: *mut f64) -> Outcome,
    >,
    /// The table of the extension of this name, or null if the game has none. The table lives as
    /// long as the library. Any thread may call this at any time. May be null.
    pub extension: Option<unsafe extern "C" fn(name: *const c_char) -> Extension>,
}

// SAFETY: a table is never written after it is made, and points only to static text and code.
unsafe impl Sync for GameTable {}
// SAFETY: as above.
unsafe impl Send for GameTable {}

/// The table of a game that is linked into the host's own program, and so needs no loading.
///
/// cbindgen:ignore
#[derive(Clone, Copy, Debug)]
pub struct Linked(&'static GameTable);

impl Linked {
    /// Vouches for a table.
    ///
    /// # Safety
    /// Its texts and functions must keep this crate's contract.
    pub const unsafe fn new(table: &'static GameTable) -> Self {
        Self(table)
    }

    /// The table.
    pub const fn table(self) -> &'static GameTable {
        self.0
    }
}
