//! What a `StagewisePlanner *` points to.

use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, MutexGuard, TryLockError};

use stagewise_runtime::planner::Planner;

use crate::arguments::Copies;
use crate::failure::{Code, Failure, guarded};
use crate::layout::LayoutStore;
use crate::result::{OutcomeStore, Sensitivity};

/// `StagewisePlanner`. It keeps its address and its flag through a swap.
pub(crate) struct Handle {
    pub interrupt: AtomicBool,
    /// Never waited for. It turns a race into an error, and remembers a panic.
    game: Mutex<Game>,
}

/// A planner, and all that C is lent of it: what a swap exchanges.
pub(crate) struct Game {
    pub planner: Planner,
    pub layout: LayoutStore,
    pub result: OutcomeStore,
    pub sensitivity: Option<(Sensitivity, stagewise_runtime::Sensitivity)>,
    pub copies: Copies,
}

impl Handle {
    pub(crate) fn new(planner: Planner) -> Self {
        let model = planner.model();
        let game = Game {
            layout: LayoutStore::new(model),
            result: OutcomeStore::new(model.description()),
            sensitivity: None,
            copies: Copies::new(
                model.description().state_count().max(model.inputs().numbers().len()),
            ),
            planner,
        };
        Self { interrupt: AtomicBool::new(false), game: Mutex::new(game) }
    }

    /// The argument of this name, unless it is null.
    pub(crate) fn given<'a>(name: &str, handle: Option<&'a Self>) -> Result<&'a Self, Failure> {
        handle.ok_or_else(|| Failure::null(name))
    }

    pub(crate) fn enter(&self) -> Result<MutexGuard<'_, Game>, Failure> {
        self.game.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                Failure::new(Code::Busy, "another call is using the planner")
            }
            TryLockError::Poisoned(_) => {
                Failure::new(Code::Internal, "the planner met a fault earlier; close it")
            }
        })
    }
}

/// Runs the body of an exported function on its first argument.
pub(crate) fn with(
    planner: Option<&Handle>,
    body: impl FnOnce(&mut Game) -> Result<(), Failure>,
) -> Code {
    guarded(|| body(&mut *Handle::given("planner", planner)?.enter()?))
}
