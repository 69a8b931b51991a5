//! `libstagewise`: the runtime's [`Planner`] for C and C++ programs.
//!
//! `include/stagewise_planner.h` is the contract. It says what each function here does, and its rules
//! for pointers, threads and lifetimes are the safety conditions of them all.
#![allow(unsafe_code, clippy::missing_safety_doc)]

mod arguments;
mod failure;
mod handle;
mod layout;
mod matrix;
mod open;
mod options;
mod result;

use std::ffi::c_char;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use solver::Status;
use stagewise_runtime::input::milliseconds;
use stagewise_runtime::planner::{Limits, Planner};

use arguments::{Out, numbers, numbers_mut, path, text};
use failure::{Code, Failure, guarded};
use handle::{Handle, with};
use layout::Layout;
use matrix::Matrix;
use options::Options;
use result::{Outcome, Sensitivity};

#[unsafe(no_mangle)]
extern "C" fn stagewise_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_layout(
    planner: Option<&Handle>,
    layout: Out<*const Layout>,
) -> Code {
    with(planner, |game| {
        layout.required("layout")?.write(game.layout.lend());
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_set_options(
    planner: Option<&Handle>,
    options: *const Options,
) -> Code {
    with(planner, |game| {
        // SAFETY: the header's rules.
        let options = unsafe { Options::read(options) }?;
        Ok(game.planner.set_options(options)?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_set_input(
    planner: Option<&Handle>,
    name: *const c_char,
    values: *const f64,
    count: usize,
) -> Code {
    with(planner, |game| {
        // SAFETY: the header's rules.
        let (name, values) = unsafe { (text("name", name)?, numbers("values", values, count)?) };
        // They may be an input that was lent.
        Ok(game.planner.set_input(name, game.copies.of(values))?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_input(
    planner: Option<&Handle>,
    name: *const c_char,
    input: Out<Matrix>,
) -> Code {
    with(planner, |game| {
        // SAFETY: the header's rules.
        let (values, shape) = game.planner.input(unsafe { text("name", name) }?)?;
        input.required("input")?.write(Matrix::new(values, shape.last().copied().unwrap_or(1)));
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_reset(
    planner: Option<&Handle>,
    guess: *const f64,
    count: usize,
) -> Code {
    with(planner, |game| {
        // SAFETY: the header's rules.
        let controls = unsafe { numbers("guess", guess, count) }?;
        Ok(game.planner.reset((!guess.is_null()).then_some(controls))?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_solve(
    planner: Option<&Handle>,
    state: *const f64,
    count: usize,
    advance: f64,
    deadline_ms: f64,
    result: Out<*const Outcome>,
) -> Code {
    guarded(|| {
        let allowed = milliseconds(deadline_ms)
            .map_err(|why| Failure::argument(format!("`deadline_ms`: {why}")))?;
        let deadline = deadline_ms.is_finite().then(|| Instant::now() + allowed);
        let handle = Handle::given("planner", planner)?;
        let game = &mut *handle.enter()?;
        // SAFETY: the header's rules.
        let state = unsafe { numbers("state", state, count) }?;
        let limits = Limits { deadline, interrupt: Some(&handle.interrupt) };
        if game.planner.replan(state, advance, limits)?.status == Status::Interrupted {
            handle.interrupt.store(false, Relaxed);
        }
        let outcome = game.result.refresh(&game.planner)?;
        if let Some(result) = result.optional() {
            result.write(outcome);
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_result(
    planner: Option<&Handle>,
    result: Out<*const Outcome>,
) -> Code {
    with(planner, |game| {
        let result = result.required("result")?;
        solved(&game.planner)?;
        result.write(game.result.lend());
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_policy(
    planner: Option<&Handle>,
    stage: f64,
    state: *const f64,
    state_count: usize,
    controls: *mut f64,
    control_count: usize,
) -> Code {
    with(planner, |game| {
        solved(&game.planner)?;
        // SAFETY: the header's rules. The state is copied first, since the two may overlap.
        let (state, controls) = unsafe {
            let state = game.copies.of(numbers("state", state, state_count)?);
            (state, numbers_mut("controls", controls, control_count)?)
        };
        Ok(game.planner.policy(stage, state, controls)?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_sensitivity(
    planner: Option<&Handle>,
    name: *const c_char,
    sensitivity: Out<*const Sensitivity>,
) -> Code {
    with(planner, |game| {
        // SAFETY: the header's rules.
        let name = unsafe { text("name", name) }?;
        let sensitivity = sensitivity.required("sensitivity")?;
        current(&game.planner)?;
        let found = game.planner.sensitivity(name)?;
        if let Some(reason) = &found.reason {
            return Err(Failure::unavailable(format!("no derivative by `{name}`: {reason}")));
        }
        sensitivity.write(ptr::from_ref(&game.sensitivity.insert(Sensitivity::of(found)).0));
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_save(planner: Option<&Handle>, file: *const c_char) -> Code {
    with(planner, |game| {
        // SAFETY: the header's rules.
        let file = unsafe { path(file) }.ok_or_else(|| Failure::null("path"))?;
        current(&game.planner)?;
        Ok(game.planner.save(file)?)
    })
}

#[unsafe(no_mangle)]
extern "C" fn stagewise_planner_interrupt(planner: Option<&Handle>) -> Code {
    guarded(|| Handle::given("planner", planner).map(|it| it.interrupt.store(true, Relaxed)))
}

#[unsafe(no_mangle)]
extern "C" fn stagewise_planner_resume(planner: Option<&Handle>) -> Code {
    guarded(|| Handle::given("planner", planner).map(|it| it.interrupt.store(false, Relaxed)))
}

#[unsafe(no_mangle)]
extern "C" fn stagewise_planner_prepare(next: Option<&Handle>) -> Code {
    guarded(|| Ok(Handle::given("next", next)?.enter()?.planner.try_out()?))
}

#[unsafe(no_mangle)]
extern "C" fn stagewise_planner_swap(planner: Option<&Handle>, next: Option<&Handle>) -> Code {
    guarded(|| {
        let (planner, next) = (Handle::given("planner", planner)?, Handle::given("next", next)?);
        if ptr::eq(planner, next) {
            return Err(Failure::argument("a planner cannot be swapped with itself"));
        }
        let (mut old, mut new) = (planner.enter()?, next.enter()?);
        new.planner.take_over(&old.planner)?;
        std::mem::swap(&mut *old, &mut *new);
        Ok(())
    })
}

// The planner refuses these too, but with an error that C could not tell from a wrong argument.

fn solved(planner: &Planner) -> Result<(), Failure> {
    planner.solution().map(drop).map_err(Failure::unavailable)
}

fn current(planner: &Planner) -> Result<(), Failure> {
    planner.current_solution().map(drop).map_err(Failure::unavailable)
}
