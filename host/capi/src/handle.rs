//! What a `StagewisePlanner *` points to.

use std::ffi::CString;
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, MutexGuard, TryLockError};

use stagewise_runtime::{Call, Model, Outcome, Planner, Review, Settings};

use crate::arguments::Copies;
use crate::failure::{Code, Failure, STAGEWISE_ERROR_BUSY, STAGEWISE_ERROR_INTERNAL, guarded};
use crate::layout::LayoutStore;
use crate::result::{ResultStore, Sensitivity};

/// A game, its solver, its last result and its warm starts.
pub struct Handle {
    /// It stays with the handle through a swap.
    pub interrupt: AtomicBool,
    /// Never waited for. It turns a race into an error, and remembers a panic.
    game: Mutex<Game>,
}

/// A planner, and all that C is lent of it: what a swap exchanges.
pub struct Game {
    pub planner: Planner,
    pub settings: Settings,
    /// The next solve's, with room for a state and a guess.
    pub call: Call,
    /// The room of that guess, while there is none.
    pub spare_guess: Vec<f64>,
    pub layout: LayoutStore,
    pub result: ResultStore,
    pub sensitivity: Option<(Sensitivity, stagewise_runtime::Sensitivity)>,
    pub json: CString,
    pub copies: Copies,
}

impl Game {
    pub(crate) fn outcome(&self) -> Result<&Outcome, Failure> {
        self.planner.outcome().ok_or_else(Failure::no_result)
    }

    pub(crate) fn review(&mut self) -> Result<Review<'_>, Failure> {
        self.outcome()?;
        Ok(self.planner.review()?)
    }

    pub(crate) fn set_settings(&mut self, settings: Settings) -> Result<(), Failure> {
        self.planner.set_settings(&settings)?;
        self.settings = settings;
        Ok(self.planner.reserve(&self.call.plan)?)
    }
}

impl Handle {
    pub(crate) fn new(model: Model, settings: Settings) -> Result<Self, Failure> {
        let (game, mut call) = (model.description(), Call::default());
        call.x0 = Some(game.initial_state.clone());
        let longest = model.whole_description().state_count().max(game.input_count());
        let mut game = Game {
            call,
            spare_guess: Vec::with_capacity(game.horizon * game.control_count()),
            layout: LayoutStore::new(&model),
            result: ResultStore::new(game),
            sensitivity: None,
            json: CString::default(),
            copies: Copies::new(longest),
            planner: Planner::new(model, &settings)?,
            settings,
        };
        game.planner.reserve("")?;
        Ok(Self { interrupt: AtomicBool::new(false), game: Mutex::new(game) })
    }

    /// The argument of this name, unless it is null.
    ///
    /// # Safety
    /// It must be null or open, and stay so for `'a`.
    pub(crate) unsafe fn given<'a>(name: &str, handle: *const Self) -> Result<&'a Self, Failure> {
        // SAFETY: the caller's promise.
        unsafe { handle.as_ref() }.ok_or_else(|| Failure::null(name))
    }

    pub(crate) fn enter(&self) -> Result<MutexGuard<'_, Game>, Failure> {
        self.game.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                Failure::new(STAGEWISE_ERROR_BUSY, "another call is using the planner")
            }
            TryLockError::Poisoned(_) => {
                Failure::new(STAGEWISE_ERROR_INTERNAL, "the planner met a fault earlier; close it")
            }
        })
    }
}

/// Runs the body of an exported function on its first argument.
///
/// # Safety
/// As for [`Handle::given`].
pub(crate) unsafe fn with(
    planner: *const Handle,
    body: impl FnOnce(&mut Game) -> Result<(), Failure>,
) -> Code {
    // SAFETY: the caller's promise.
    guarded(|| body(&mut *unsafe { Handle::given("planner", planner) }?.enter()?))
}
