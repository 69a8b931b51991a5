//! The functions of a control loop.
#![allow(unsafe_op_in_unsafe_fn)]

use std::ffi::c_char;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use solver::Status;
use stagewise_runtime::input::{self, milliseconds};
use stagewise_runtime::{Assignment, Hooks, settings};

use crate::arguments::{check, numbers, out, text};
use crate::failure::{Code, Failure, guarded};
use crate::handle::{Game, Handle, with};
use crate::layout::Layout;
use crate::matrix::Matrix;
use crate::options::Options;
use crate::result::LentResult;

/// REAL-TIME. Lends the game's sizes and names, until the planner is closed or swapped.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_layout(
    planner: *mut Handle,
    layout: *mut *const Layout,
) -> Code {
    with(planner, |game| {
        out("layout", layout)?.write(game.layout.lend());
        Ok(())
    })
}

/// Replaces all options, those set by name too. The warm starts stay, and the result goes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_set_options(
    planner: *mut Handle,
    options: *const Options,
) -> Code {
    with(planner, |game| game.set_settings(Options::read(options)?))
}

/// Sets one option by the name of its flag, with underscores: ("equilibrium", "markov"),
/// ("max_iterations", "50"), ("cooperate", "true"), ("weights", "[2, 1]") or ("box", "x=0.1:2"). `value`
/// is JSON or else text, and null restores the default. The warm starts stay, and the result goes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_set_option(
    planner: *mut Handle,
    name: *const c_char,
    value: *const c_char,
) -> Code {
    with(planner, |game| {
        let given = if value.is_null() { "null" } else { text("value", value)? };
        let (key, value) =
            (text("name", name)?.into(), input::value(given).map_err(Failure::argument)?);
        game.set_settings(settings::changed(&game.settings, &[Assignment { key, value }])?)
    })
}

/// REAL-TIME. Sets an input, such as "goals", or a part of one, such as "goals.1", row by row.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_set_input(
    planner: *mut Handle,
    name: *const c_char,
    values: *const f64,
    count: usize,
) -> Code {
    with(planner, |game| {
        // They may be an input that was lent.
        let (name, values) =
            (text("name", name)?, game.copies.of(numbers("values", values, count)?));
        Ok(game.planner.session_mut().model_mut().set_input(name, values)?)
    })
}

/// REAL-TIME. Lends an input or a part of one, with a column for each entry of its last axis, until
/// an input is set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_input(
    planner: *mut Handle,
    name: *const c_char,
    input: *mut Matrix,
) -> Code {
    with(planner, |game| {
        let (values, shape) = game.planner.session().model().input(text("name", name)?)?;
        out("input", input)?.write(Matrix::new(values, shape.last().copied().unwrap_or(1)));
        Ok(())
    })
}

/// Chooses the warm start that solves use and replace from now on; at first it is "". A planner keeps
/// up to 256, so that it can follow several equilibria. This is REAL-TIME if the name has been used
/// since the last change of options or swap.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_use_plan(
    planner: *mut Handle,
    name: *const c_char,
) -> Code {
    with(planner, |game| {
        let name = text("name", name)?;
        game.planner.reserve(name)?;
        name.clone_into(&mut game.call.plan);
        Ok(())
    })
}

/// REAL-TIME. Forgets the warm start. Until there is another, solves start from `guess`, which has
/// `horizon` rows of controls, or from the game's own guess if it is null and `count` is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_reset(
    planner: *mut Handle,
    guess: *const f64,
    count: usize,
) -> Code {
    with(planner, |game| {
        let Game { planner, call, spare_guess, .. } = game;
        let (controls, own) =
            (numbers("guess", guess, count)?, planner.session().model().description());
        if !guess.is_null() {
            check("the guess", controls, own.horizon * own.control_count())?;
        }
        let mut room = call.cold_guess.controls.take().unwrap_or(std::mem::take(spare_guess));
        controls.clone_into(&mut room);
        if guess.is_null() {
            *spare_guess = room
        } else {
            call.cold_guess.controls = Some(room)
        }
        planner.plans.forget(Some(&call.plan));
        Ok(())
    })
}

/// REAL-TIME. Solves from the measured `state`, starting from the last good plan if there is one.
///
/// `advance` is how many stages have passed since the last solve that returned STAGEWISE_OK, and need
/// not be whole. The solver starts no step that it expects to end more than `deadline_ms` after this
/// call began, but it always evaluates its starting plan. `result` may be null; if not, it is set as
/// by stagewise_planner_result().
///
/// Two solves may allocate: one in feedback that has no plan to start from, and one that starts from
/// your own guess in a game with `soft` or `previous`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_solve(
    planner: *mut Handle,
    state: *const f64,
    count: usize,
    advance: f64,
    deadline_ms: f64,
    result: *mut *const LentResult,
) -> Code {
    guarded(|| {
        let allowed = milliseconds(deadline_ms)
            .map_err(|why| Failure::argument(format!("`deadline_ms`: {why}")))?;
        let handle = Handle::given("planner", planner)?;
        let Game { planner, call, result: store, .. } = &mut *handle.enter()?;
        let (state, x0) = (numbers("state", state, count)?, call.x0.get_or_insert_default());
        check("the state", state, x0.len())?;
        x0.copy_from_slice(state);
        (call.advance, call.deadline) = (advance, deadline_ms.is_finite().then_some(allowed));
        let hooks = Hooks { interrupt: Some(&handle.interrupt), observer: None };
        let outcome = planner.replan(call, hooks)?;
        if outcome.status == Status::Interrupted {
            handle.interrupt.store(false, Relaxed);
        }
        let lent = store.refresh(outcome);
        if !result.is_null() {
            result.write(lent);
        }
        Ok(())
    })
}

/// REAL-TIME, from any thread or signal handler. Has the running solve return its best plan with
/// STAGEWISE_STATUS_INTERRUPTED. The request stands until some solve ends so, or it is withdrawn.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_interrupt(planner: *mut Handle) -> Code {
    guarded(|| Handle::given("planner", planner).map(|it| it.interrupt.store(true, Relaxed)))
}

/// REAL-TIME, from any thread or signal handler. Withdraws an interrupt that no solve has met.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_resume(planner: *mut Handle) -> Code {
    guarded(|| Handle::given("planner", planner).map(|it| it.interrupt.store(false, Relaxed)))
}

/// Solves on trial for about 20 ms, and fails if the game does or is not finite. Call it on the thread
/// that opened `next`, so that the swap need not. Any finite solve of `next` serves as well.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_prepare(next: *mut Handle) -> Code {
    guarded(|| Ok(Handle::given("next", next)?.enter()?.planner.prepare()?))
}

/// Exchanges the games and options of two planners, so that `next` holds the old ones, to be closed on
/// another thread or swapped back. On failure `planner` is as it was.
///
/// `planner` keeps its warm start, matched to the new game by names, and has no result until it solves.
/// An input keeps its value, unless the new game gives it another shape or value than the old one was
/// opened with. The swap allocates a few plans, and prepares `next` if that was not done.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_swap(planner: *mut Handle, next: *mut Handle) -> Code {
    guarded(|| {
        let (planner, next) = (Handle::given("planner", planner)?, Handle::given("next", next)?);
        if ptr::eq(planner, next) {
            return Err(Failure::argument("a planner cannot be swapped with itself"));
        }
        let (old, new) = (&mut *planner.enter()?, &mut *next.enter()?);
        new.planner.take_over(&old.planner)?;
        new.call.plan.clone_from(&old.call.plan);
        new.planner.reserve(&new.call.plan)?;
        std::mem::swap(old, new);
        Ok(())
    })
}
