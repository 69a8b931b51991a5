//! The functions of the ABI's extensions, whose comments state what each may assume.

use std::ffi::{CStr, CString, c_char};
use std::ptr::null;

use game_abi::extensions as abi;
use game_abi::{Extension, Handle, Outcome, Stages};

use super::callbacks::{array, array_mut, declared, stages, with};
use super::{PerGame, pointer, text};
use crate::manual::{Equilibrium, ManualGame, Solution, Weights};
use crate::{Error, Field, Parameter};

pub(super) unsafe extern "C" fn find<G: ManualGame>(name: *const c_char) -> Extension {
    fn offer<T>(name: &'static CStr, table: &'static T) -> (&'static CStr, Extension) {
        (name, Extension(std::ptr::from_ref(table).cast()))
    }
    let inputs = const {
        &abi::Inputs {
            list: Some(inputs::<G>),
            set: Some(set_inputs::<G>),
            gradient: if G::INPUT_GRADIENT.is_some() { Some(input_gradient::<G>) } else { None },
        }
    };
    let outputs =
        const { &abi::Outputs { names: Some(output_names::<G>), evaluate: Some(outputs::<G>) } };
    let curvature =
        const { &abi::Curvature { shape: Some(curvature::<G>), factors: Some(factors::<G>) } };
    let offers = [
        offer(
            abi::PARAMETERS,
            const { &abi::Parameters { documentation: Some(documentation::<G>) } },
        ),
        offer(abi::CLOSED_FORM, const { &abi::ClosedForm { solve: Some(closed_form::<G>) } }),
        offer(abi::DRAWING, const { &abi::Drawing { hints: Some(hints::<G>) } }),
        offer(abi::INPUTS, inputs),
        offer(abi::DISCOUNTS, const { &abi::Discounts { factors: Some(discounts::<G>) } }),
        offer(abi::STATE_GUESS, const { &abi::StateGuess { guess: Some(guess_states::<G>) } }),
        offer(abi::SHARES, const { &abi::Shares { of: Some(shares::<G>) } }),
        offer(abi::PRICES, const { &abi::Prices { of: Some(price::<G>) } }),
        offer(abi::OUTPUTS, outputs),
        offer(abi::TITLE, const { &abi::Title { text: Some(title::<G>) } }),
        offer(abi::STEPS, const { &abi::Steps { next: Some(steps::<G>) } }),
        offer(abi::HELPERS, const { &abi::Helpers { list: Some(helpers::<G>) } }),
        offer(abi::CURVATURE, curvature),
        offer(abi::CONSTANTS, const { &abi::Constants { list: Some(constants::<G>) } }),
    ];
    // SAFETY: the host passes text that ends with a NUL.
    let name = unsafe { CStr::from_ptr(name) };
    let is_offered = name != abi::CLOSED_FORM || G::CLOSED_FORM.is_some();
    let found = offers.into_iter().find(|&(known, _)| is_offered && known == name);
    found.map_or(Extension(null()), |(_, table)| table)
}

extern "C" fn documentation<G: ManualGame>() -> *const c_char {
    static DOCUMENTATION: PerGame<Option<CString>> = PerGame::new();
    let write = || {
        let fields: serde_json::Value =
            G::Parameters::fields().iter().map(Field::to_json).collect();
        text(&fields.to_string())
    };
    pointer(DOCUMENTATION.get::<G>(|| std::panic::catch_unwind(write).ok()))
}

unsafe extern "C" fn hints<G>(handle: Handle) -> *const c_char {
    // SAFETY: the host passes a live handle.
    pointer(&unsafe { declared::<G>(handle) }.hints)
}

unsafe extern "C" fn title<G>(handle: Handle) -> *const c_char {
    // SAFETY: the host passes a live handle.
    pointer(&unsafe { declared::<G>(handle) }.title)
}

unsafe extern "C" fn discounts<G>(handle: Handle) -> *const f64 {
    // SAFETY: the host passes a live handle.
    let factors = &unsafe { declared::<G>(handle) }.discounts;
    if factors.is_empty() { null() } else { factors.as_ptr() }
}

unsafe extern "C" fn shares<G>(handle: Handle, constraint: usize) -> *const f64 {
    // SAFETY: the host passes a live handle.
    unsafe { declared::<G>(handle) }.shares.get(&constraint).map_or(null(), Vec::as_ptr)
}

unsafe extern "C" fn price<G>(handle: Handle, constraint: usize) -> u32 {
    // SAFETY: the host passes a live handle.
    let prices = &unsafe { declared::<G>(handle) }.prices;
    prices.get(&constraint).map_or(game_abi::NO_VARIABLE, |&row| row as u32)
}

unsafe extern "C" fn helpers<G>(handle: Handle) -> *const abi::HelperList {
    // SAFETY: the host passes a live handle.
    unsafe { declared::<G>(handle) }.helpers.as_ref().map_or(null(), std::ptr::from_ref)
}

unsafe extern "C" fn constants<G>(handle: Handle) -> *const abi::ConstantList {
    // SAFETY: the host passes a live handle.
    unsafe { declared::<G>(handle) }.constants.as_ref().map_or(null(), std::ptr::from_ref)
}

unsafe extern "C" fn curvature<G>(handle: Handle) -> *const abi::CurvatureShape {
    // SAFETY: the host passes a live handle.
    unsafe { declared::<G>(handle) }.curvature.as_ref().map_or(null(), std::ptr::from_ref)
}

unsafe extern "C" fn factors<G: ManualGame>(
    handle: Handle,
    points: *const Stages,
    values: *mut f64,
    stride: usize,
) -> Outcome {
    // SAFETY: the host passes a live handle, and an array from the first stage's row to the last's.
    unsafe {
        let shape = declared::<G>(handle).curvature;
        with(handle, "factors", |game: &mut G, sizes| {
            let Some(shape) = shape else { return Ok(()) };
            let (stages, variables) =
                (stages(points, sizes), sizes.state_count + sizes.control_count);
            let width = shape.form_count * variables + shape.term_count * shape.state_count;
            game.factors(stages, array_mut(values, (stages.count - 1) * stride + width), stride);
            Ok(())
        })
    }
}

unsafe extern "C" fn inputs<G>(handle: Handle, count: *mut usize) -> *const abi::Input {
    // SAFETY: the host passes a live handle, and room for a count.
    unsafe { lend(&declared::<G>(handle).inputs, count) }
}

unsafe extern "C" fn output_names<G>(handle: Handle, count: *mut usize) -> *const *const c_char {
    // SAFETY: the host passes a live handle, and room for a count.
    unsafe { lend(&declared::<G>(handle).outputs, count) }
}

/// Returns the start of `items`, and writes their number to `count`, which must be writable.
unsafe fn lend<T>(items: &[T], count: *mut usize) -> *const T {
    // SAFETY: the caller's promise.
    unsafe { count.write(items.len()) };
    items.as_ptr()
}

unsafe extern "C" fn set_inputs<G: ManualGame>(handle: Handle, values: *const f64) -> Outcome {
    // SAFETY: the host passes a live handle, and the values of all inputs.
    unsafe {
        let values = array(values, declared::<G>(handle).input_length);
        with(handle, "set_inputs", |game: &mut G, _| game.set_inputs(values))
    }
}

unsafe extern "C" fn input_gradient<G: ManualGame>(
    handle: Handle,
    points: *const Stages,
    weights: *const abi::Weights,
    gradient: *mut f64,
) -> Outcome {
    // SAFETY: the host passes a live handle, a row of each kind of weight for each stage, and a
    // number for each value of the inputs.
    unsafe {
        let gradient = array_mut(gradient, declared::<G>(handle).input_length);
        with(handle, "input gradient", |game: &mut G, sizes| {
            let (stages, abi::Weights { values, direction, slopes }) =
                (stages(points, sizes), *weights);
            let functions = sizes.state_count + sizes.player_count + sizes.constraint_count;
            let weights = Weights {
                values: array(values, stages.count * functions),
                direction: array(
                    direction,
                    stages.count * (sizes.state_count + sizes.control_count),
                ),
                slopes: array(slopes, stages.count * functions),
            };
            G::INPUT_GRADIENT.ok_or_else(Error::outside_domain)?(game, stages, weights, gradient)
        })
    }
}

unsafe extern "C" fn guess_states<G: ManualGame>(
    handle: Handle,
    initial_state: *const f64,
    states: *mut f64,
) -> Outcome {
    let mut has_guess = true;
    // SAFETY: the host passes a live handle, a state, and room for a state at every stage.
    let outcome = unsafe {
        with(handle, "guess_states", |game: &mut G, sizes| {
            let states = array_mut(states, (sizes.horizon + 1) * sizes.state_count);
            has_guess = game.guess_states(array(initial_state, sizes.state_count), states)?;
            Ok(())
        })
    };
    // An `Error` would allocate, in every cold solve of a game that has no guess.
    if has_guess { outcome } else { game_abi::OUTSIDE_DOMAIN }
}

unsafe extern "C" fn steps<G: ManualGame>(
    handle: Handle,
    points: *const Stages,
    next: *mut f64,
) -> Outcome {
    // SAFETY: the host passes a live handle, and room for a state for each stage.
    unsafe {
        with(handle, "steps", |game: &mut G, sizes| {
            let stages = stages(points, sizes);
            game.steps(stages, array_mut(next, stages.states.len()))
        })
    }
}

unsafe extern "C" fn outputs<G: ManualGame>(
    handle: Handle,
    points: *const Stages,
    costates: *const f64,
    values: *mut f64,
) -> Outcome {
    // SAFETY: the host passes a live handle, and each stage's costates and room for its outputs.
    unsafe {
        let width = declared::<G>(handle).outputs.len();
        with(handle, "outputs", |game: &mut G, sizes| {
            let stages = stages(points, sizes);
            let costates = array(costates, stages.count * sizes.player_count * sizes.state_count);
            game.outputs(stages, costates, array_mut(values, stages.count * width))
        })
    }
}

unsafe extern "C" fn closed_form<G: ManualGame>(
    handle: Handle,
    equilibrium: abi::Equilibrium,
    initial_state: *const f64,
    controls: *mut f64,
    gains: *mut f64,
    costs: *mut f64,
) -> Outcome {
    // SAFETY: the host passes a live handle, a state, and room for the controls and the costs; for
    // a feedback equilibrium, also for the gains.
    unsafe {
        with(handle, "closed form", |game: &mut G, sizes| {
            let control_count = sizes.horizon * sizes.control_count;
            let (equilibrium, gain_count) = match equilibrium {
                abi::FEEDBACK => (Equilibrium::Feedback, control_count * sizes.state_count),
                abi::OPEN_LOOP => (Equilibrium::OpenLoop, 0),
                _ => return Err(Error::outside_domain()),
            };
            let solution = Solution {
                equilibrium,
                initial_state: array(initial_state, sizes.state_count),
                controls: array_mut(controls, control_count),
                gains: array_mut(gains, gain_count),
                costs: array_mut(costs, sizes.player_count),
            };
            G::CLOSED_FORM.ok_or_else(Error::outside_domain)?(game, solution)
        })
    }
}
