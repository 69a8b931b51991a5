//! The solver's settings, from a program that may be older or newer than this library.

use std::slice;

use solver::{Equilibrium, Method};

use crate::failure::Failure;

/// No release's struct is larger, so a `size` above it was never set.
const MOST_BYTES: usize = 4096;

/// `StagewiseOptions`. Zero is each field's default, and so stands for what an older program lacks.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Options {
    size: usize,
    equilibrium: u32,
    method: u32,
    tolerance: f64,
    max_iterations: usize,
    barrier: f64,
    accuracy: f64,
    threads: usize,
}

impl Options {
    /// The size that it had at first.
    const LEAST_BYTES: usize = std::mem::offset_of!(Self, threads) + size_of::<usize>();

    /// # Safety
    /// `given` must be null, or lead to as many bytes as its first field says.
    pub(crate) unsafe fn read(given: *const Self) -> Result<solver::Options, Failure> {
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

    fn translate(&self) -> Result<solver::Options, Failure> {
        let unknown = |name, value| Failure::argument(format_args!("there is no {name} {value}"));
        let given = |value: f64| (value != 0.0).then_some(value);
        let mut options = solver::Options::default();
        options.equilibrium = match self.equilibrium {
            game_abi::extensions::FEEDBACK => Equilibrium::Feedback,
            game_abi::extensions::OPEN_LOOP => Equilibrium::OpenLoop,
            other => return Err(unknown("equilibrium", other)),
        };
        options.method = match self.method {
            0 => Method::Newton,
            1 => Method::Ddp,
            other => return Err(unknown("method", other)),
        };
        options.tolerance = given(self.tolerance).unwrap_or(options.tolerance);
        (options.barrier, options.accuracy) = (given(self.barrier), given(self.accuracy));
        if self.max_iterations > 0 {
            options.max_iterations = self.max_iterations;
        }
        options.threads = self.threads.max(1);
        options.validate().map_err(Failure::argument)?;
        Ok(options)
    }
}
