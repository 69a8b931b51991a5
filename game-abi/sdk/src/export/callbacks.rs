//! The functions of a [`GameTable`](game_abi::GameTable), whose comments state what each may
//! assume of its arguments.

use std::ffi::{CStr, c_char};

use game_abi::{self as abi, Handle, Host, Outcome, extensions};
use serde_json::Value;

use super::declaration::Declaration;
use super::guard::guarded;
use crate::manual::{ManualGame, Stages};
use crate::{Error, Parameter, Result};

/// From this many bytes of JSON on, the memory of the parameters' trees is worth giving back.
const LARGE_PARAMETERS: usize = 1 << 20;

/// What a [`Handle`] points to.
struct Instance<G> {
    game: G,
    host: Host,
    declaration: Declaration,
}

/// Runs `work` on the instance behind `handle`, which must be live and not otherwise in use.
#[inline]
pub(super) unsafe fn with<G>(
    handle: Handle,
    call: &str,
    work: impl FnOnce(&mut G, &abi::Description) -> Result<()>,
) -> Outcome {
    // SAFETY: `create` made the handle, and the host calls an instance from one thread at a time.
    unsafe {
        let Instance { game, host, declaration } = &mut *handle.0.cast::<Instance<G>>();
        guarded(host, call, || work(game, &declaration.description))
    }
}

/// What the instance behind `handle`, which must be live, has declared.
pub(super) unsafe fn declared<'a, G>(handle: Handle) -> &'a Declaration {
    // SAFETY: `create` made the handle.
    unsafe { &(*handle.0.cast::<Instance<G>>()).declaration }
}

/// The host's array, whose pointer may be null if it is empty.
#[inline]
pub(super) unsafe fn array<'a>(start: *const f64, length: usize) -> &'a [f64] {
    // SAFETY: the host lends `length` numbers for this call.
    if length == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, length) } }
}

#[inline]
pub(super) unsafe fn array_mut<'a>(start: *mut f64, length: usize) -> &'a mut [f64] {
    // SAFETY: as in `array`, and the host's buffers never overlap.
    if length == 0 { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(start, length) } }
}

pub(super) unsafe fn stages<'a>(
    stages: *const abi::Stages,
    sizes: &abi::Description,
) -> Stages<'a> {
    // SAFETY: the host lends a row for each stage, and no controls for the terminal one.
    unsafe {
        let abi::Stages { first, count, states, controls } = *stages;
        let control_count = if first < sizes.horizon { sizes.control_count } else { 0 };
        let states = array(states, count * sizes.state_count);
        Stages { first, count, states, controls: array(controls, count * control_count) }
    }
}

/// glibc keeps the many small blocks of a freed tree resident, yet maps each large array afresh.
fn return_freed_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        unsafe extern "C" {
            safe fn malloc_trim(padding: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}

pub(super) unsafe extern "C" fn create<G: ManualGame>(
    host: *const Host,
    parameters: *const c_char,
    handle: *mut Handle,
) -> Outcome {
    // SAFETY: the host passes its table, text that ends with a NUL, and room for a handle.
    unsafe {
        guarded(&*host, "create", || {
            let json = if parameters.is_null() { c"{}" } else { CStr::from_ptr(parameters) };
            let json = serde_json::from_slice(json.to_bytes())
                .map_err(|error| Error::input(format!("the parameters are not JSON: {error}")))?;
            let parameters = G::Parameters::from_json(&json)?;
            // Large parameters take many times their text as a tree, so no two trees are kept at once.
            drop(json);
            let in_force =
                Some(parameters.to_json()).filter(Value::is_object).map(|x| x.to_string());
            if in_force.as_ref().is_some_and(|text| text.len() >= LARGE_PARAMETERS) {
                return_freed_pages();
            }
            let [discounts, takes_factors, takes_prices, takes_constants] = [
                extensions::DISCOUNTS,
                extensions::CURVATURE,
                extensions::PRICES,
                extensions::CONSTANTS,
            ]
            .map(|name| !((*host).extension)((*host).context, name.as_ptr()).0.is_null());
            let game = match (discounts, takes_factors) {
                (_, true) => G::factored(parameters, discounts),
                (true, false) => G::in_current_value(parameters),
                (false, false) => G::new(parameters),
            }?;
            let description = game.describe();
            description.check_limits()?;
            if !(takes_prices || description.helpers.prices.is_empty()) {
                return Err(Error::failed(
                    "this game has soft constraints, and needs a newer host",
                ));
            }
            if !(takes_constants || description.helpers.constants.is_empty()) {
                return Err(Error::failed("this game has constants, and needs a newer host"));
            }
            let declaration = Declaration::new(&description, in_force.as_deref());
            let instance = Box::new(Instance { game, host: *host, declaration });
            handle.write(Handle(Box::into_raw(instance).cast()));
            Ok(())
        })
    }
}

pub(super) unsafe extern "C" fn destroy<G: ManualGame>(handle: Handle) -> Outcome {
    // SAFETY: `create` made the handle from a box, and this is the last call with it.
    unsafe {
        let instance = Box::from_raw(handle.0.cast::<Instance<G>>());
        guarded(&{ instance.host }, "destroy", || {
            drop(instance);
            Ok(())
        })
    }
}

pub(super) unsafe extern "C" fn describe<G: ManualGame>(
    handle: Handle,
    description: *mut abi::Description,
) -> Outcome {
    // SAFETY: the host passes a live handle, and room for a description.
    unsafe { description.write(declared::<G>(handle).description) };
    abi::DONE
}

pub(super) unsafe extern "C" fn guess<G: ManualGame>(
    handle: Handle,
    initial_state: *const f64,
    controls: *mut f64,
) -> Outcome {
    // SAFETY: the host passes a live handle, a state, and a row of controls for each stage.
    unsafe {
        with(handle, "guess", |game: &mut G, sizes| {
            let controls = array_mut(controls, sizes.horizon * sizes.control_count);
            game.guess(array(initial_state, sizes.state_count), controls)
        })
    }
}

pub(super) unsafe extern "C" fn step<G: ManualGame>(
    handle: Handle,
    stage: usize,
    state: *const f64,
    control: *const f64,
    next: *mut f64,
) -> Outcome {
    // SAFETY: the host passes a live handle, a state, a control, and room for a state.
    unsafe {
        with(handle, "step", |game: &mut G, sizes| {
            let (state, control) =
                (array(state, sizes.state_count), array(control, sizes.control_count));
            game.step(stage, state, control, array_mut(next, sizes.state_count))
        })
    }
}

pub(super) unsafe extern "C" fn evaluate<G: ManualGame>(
    handle: Handle,
    points: *const abi::Stages,
    costs: *mut f64,
    constraints: *mut f64,
) -> Outcome {
    // SAFETY: the host passes a live handle, and a row of each array for each stage.
    unsafe {
        with(handle, "evaluate", |game: &mut G, sizes| {
            let stages = stages(points, sizes);
            let costs = array_mut(costs, stages.count * sizes.player_count);
            game.evaluate(
                stages,
                costs,
                array_mut(constraints, stages.count * sizes.constraint_count),
            )
        })
    }
}

pub(super) unsafe extern "C" fn derivatives<G: ManualGame>(
    handle: Handle,
    points: *const abi::Stages,
    values: *mut f64,
) -> Outcome {
    // SAFETY: the host passes a live handle, and a row of varying entries for each stage.
    unsafe {
        with(handle, "derivatives", |game: &mut G, sizes| {
            let stages = stages(points, sizes);
            let is_terminal = stages.first == sizes.horizon;
            let pattern = if is_terminal { &sizes.terminal_pattern } else { &sizes.stage_pattern };
            game.derivatives(stages, array_mut(values, stages.count * pattern.varying_count))
        })
    }
}
