//! The functions that read the last result.
#![allow(unsafe_op_in_unsafe_fn)]

use std::ffi::c_char;

use stagewise_runtime::output::verification::judgement;
use stagewise_runtime::output::{Field, json::chosen};

use crate::arguments::{numbers, numbers_mut, out, text};
use crate::failure::{Code, Failure};
use crate::handle::{Handle, with};
use crate::layout::c_string;
use crate::result::{LentResult, Sensitivity, StatusCode, number};

/// REAL-TIME. Lends the last result, until the next solve or change of options that succeeds.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_result(
    planner: *mut Handle,
    result: *mut *const LentResult,
) -> Code {
    with(planner, |game| {
        let result = out("result", result)?;
        game.outcome()?;
        result.write(game.result.lend());
        Ok(())
    })
}

/// REAL-TIME. Writes the controls that the last result's policy gives for `state` at `stage`, which is
/// from 0 and below the horizon. Between two stages the plan is interpolated. Bounds are not applied.
/// In a game with `previous`, those values may follow the states in `state`, in the order of the
/// result's field `previous`. Without them, the stage before is taken to have gone as planned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_policy(
    planner: *mut Handle,
    stage: f64,
    state: *const f64,
    state_count: usize,
    controls: *mut f64,
    control_count: usize,
) -> Code {
    with(planner, |game| {
        // The state is copied first, since the two may overlap.
        let state = game.copies.of(numbers("state", state, state_count)?);
        let controls = numbers_mut("controls", controls, control_count)?;
        let plan = &game.planner.outcome().ok_or_else(Failure::no_result)?.plan;
        plan.control_into(stage, state, controls).map_err(Failure::argument)
    })
}

/// Lends the last result's derivatives by an input, a part of one, or "x0", until this is called
/// again. The result must have converged.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_sensitivity(
    planner: *mut Handle,
    name: *const c_char,
    sensitivity: *mut *const Sensitivity,
) -> Code {
    with(planner, |game| {
        let (name, sensitivity) = (text("name", name)?, out("sensitivity", sensitivity)?);
        let found = game.review()?.sensitivities(&[name])?.remove(0);
        if let Some(reason) = &found.reason {
            return Err(Failure::unavailable(format!("no derivative by `{name}`: {reason}")));
        }
        sensitivity.write(&game.sensitivity.insert(Sensitivity::of(found)).0);
        Ok(())
    })
}

/// Lends the last result as `host --json` prints it, with the answers to any other question, until this
/// or stagewise_planner_verify() is called again. `fields` is such as "steady_state,costates", or null
/// for all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_json(
    planner: *mut Handle,
    fields: *const c_char,
    json: *mut *const c_char,
) -> Code {
    with(planner, |game| {
        let (json, mut shown) = (out("json", json)?, Field::all());
        if !fields.is_null() {
            let names: Vec<_> = text("fields", fields)?.split(',').map(str::trim).collect();
            shown = Field::named(&names, &[])?;
        }
        let written = serde_json::to_string(&chosen(&shown, &game.review()?.report(&shown)?));
        game.json = c_string(&written.expect("a result is valid JSON"));
        json.write(game.json.as_ptr());
        Ok(())
    })
}

/// Lets each player try to do better than the last result alone, as `host verify` does. `status` is
/// STAGEWISE_STATUS_CONVERGED if none can. `json` may be null; if not, it is lent the verdict and each
/// player's evidence, until this or stagewise_planner_json() is called again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_verify(
    planner: *mut Handle,
    status: *mut StatusCode,
    json: *mut *const c_char,
) -> Code {
    with(planner, |game| {
        let (status, found) = (out("status", status)?, game.review()?.verify()?);
        status.write(number(found.status));
        game.json =
            c_string(&judgement(game.planner.session().model().description(), &found).to_string());
        if !json.is_null() {
            json.write(game.json.as_ptr());
        }
        Ok(())
    })
}

/// Writes the last result to a .json, .csv or .html file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_save(planner: *mut Handle, path: *const c_char) -> Code {
    with(planner, |game| {
        let path = crate::arguments::path(path).ok_or_else(|| Failure::null("path"))?;
        Ok(game.review()?.save(path)?)
    })
}
