//! The solver's settings, from a program that may be older or newer than this library.

use std::slice;

use solver::{Method, Settings, Sought};

use crate::failure::Failure;

/// As in stagewise.h.
pub type StagewiseEquilibrium = u32;

/// How the curvature of the dynamics is weighted. Both reach the same equilibria.
pub type StagewiseMethod = u32;
/// By the costates.
pub const STAGEWISE_METHOD_NEWTON: StagewiseMethod = 0;
/// By the gradients of the value functions.
pub const STAGEWISE_METHOD_DDP: StagewiseMethod = 1;

/// No release's struct is larger, so a `size` above it was never set.
const MOST_BYTES: usize = 4096;

/// The commonest settings. Start from stagewise_default_options(), in which each is zero.
/// stagewise_planner_set_option() sets these and all others by name.
#[derive(Default)]
#[repr(C)]
pub struct Options {
    /// The size of this struct, as your program knows it.
    size: usize,
    /// STAGEWISE_FEEDBACK or STAGEWISE_OPEN_LOOP.
    equilibrium: StagewiseEquilibrium,
    method: StagewiseMethod,
    /// The largest step, relative to the size of the controls, that counts as converged. 0 for 1e-8.
    tolerance: f64,
    /// The most steps of one solve. 0 for 500.
    max_iterations: usize,
    /// The barrier parameter at which to stop. 0 for one that is low enough for the tolerance.
    barrier: f64,
    /// The largest approximation that still counts as converged. 0 for any. Estimating them takes
    /// time and memory, so with an accuracy no solve is REAL-TIME.
    accuracy: f64,
    /// The most threads. 0 for one. With more, a large game's solve is not REAL-TIME.
    threads: usize,
}

impl Options {
    /// The size that it had at first.
    const LEAST_BYTES: usize = std::mem::offset_of!(Self, threads) + size_of::<usize>();

    /// # Safety
    /// `given` must be null, or lead to as many bytes as its first field says.
    pub(crate) unsafe fn read(given: *const Self) -> Result<Settings, Failure> {
        let mut options = Self::default();
        if !given.is_null() {
            // SAFETY: every version begins with its size.
            let size = unsafe { given.cast::<usize>().read_unaligned() };
            if !(Self::LEAST_BYTES..=MOST_BYTES).contains(&size) {
                return Err(Failure::argument(format_args!(
                    "the options' `size` is {size}; start from stagewise_default_options()"
                )));
            }
            // SAFETY: the caller's promise.
            let bytes = unsafe { slice::from_raw_parts(given.cast::<u8>(), size) };
            let (known, later) = bytes.split_at(size.min(size_of::<Self>()));
            if later.iter().any(|&byte| byte != 0) {
                return Err(Failure::argument("an option is set that only a later library has"));
            }
            // SAFETY: the struct is at least that long, and any bits are valid in it.
            unsafe { known.as_ptr().copy_to((&raw mut options).cast(), known.len()) };
        }
        options.translate()
    }

    fn translate(&self) -> Result<Settings, Failure> {
        let unknown = |name, value| Failure::argument(format_args!("there is no {name} {value}"));
        let given = |value: f64| (value != 0.0).then_some(value);
        let mut settings = Settings::default();
        settings.equilibrium = Some(match self.equilibrium {
            game_abi::extensions::FEEDBACK => Sought::Feedback,
            game_abi::extensions::OPEN_LOOP => Sought::OpenLoop,
            other => return Err(unknown("equilibrium", other)),
        });
        settings.method = Some(match self.method {
            STAGEWISE_METHOD_NEWTON => Method::Newton,
            STAGEWISE_METHOD_DDP => Method::Ddp,
            other => return Err(unknown("method", other)),
        });
        [settings.tolerance, settings.barrier, settings.accuracy] =
            [self.tolerance, self.barrier, self.accuracy].map(given);
        settings.max_iterations = Some(self.max_iterations).filter(|&most| most > 0);
        settings.threads = self.threads.try_into().ok();
        settings.validate().map_err(Failure::argument)?;
        Ok(settings)
    }
}
