//! What an instance declares through extensions, beyond its description.

use std::sync::Arc;

use game_abi::extensions as abi;
use game_abi::{Handle, NO_VARIABLE};
use stagewise::{Choice, ChosenStart, Curvature, Description, Helpers, Input, Slack, View};

use super::description::{MAX_ENTRIES, list, names};
use super::{Plugin, copy_text};

/// More axes than this are a count left uninitialised.
const MAX_RANK: usize = 32;

/// The tables whose functions are called after an instance is made.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tables {
    pub inputs: Option<abi::Inputs>,
    pub outputs: Option<abi::Outputs>,
    pub state_guess: Option<abi::StateGuess>,
    pub steps: Option<abi::Steps>,
    pub curvature: Option<abi::Curvature>,
}

#[derive(Debug, Default)]
pub(super) struct Declared {
    pub tables: Tables,
    /// The present values of all inputs.
    pub inputs: Vec<f64>,
    pub outputs: Vec<String>,
    pub title: Option<String>,
    pub helpers: Option<Helpers>,
    /// Made from the helpers, once the description is known to be valid.
    pub view: Option<Arc<View>>,
}

impl Declared {
    /// Reads an instance's extensions, and adds its inputs, discounts, shares, prices and curvature to `game`.
    ///
    /// # Safety
    /// `handle` must be a live instance of `plugin`, and `game` its description.
    pub unsafe fn read(
        plugin: &Plugin,
        handle: Handle,
        game: &mut Description,
    ) -> Result<Self, String> {
        // SAFETY: each table has the type of its name. Its functions take a live handle, and return
        // null or as many items as the extension states.
        unsafe {
            let tables = Tables {
                inputs: plugin.table(abi::INPUTS),
                outputs: plugin.table(abi::OUTPUTS),
                state_guess: plugin.table(abi::STATE_GUESS),
                steps: plugin.table(abi::STEPS),
                curvature: plugin.table(abi::CURVATURE),
            };
            let mut declared = Self { tables, ..Self::default() };
            let mut count = 0;
            if let Some(abi::Inputs { list: Some(inputs), set, .. }) = tables.inputs {
                for raw in list("inputs", inputs(handle, &mut count), count)? {
                    set.ok_or("it has inputs, but their `set` is null")?;
                    game.inputs.push(input(raw, &mut declared.inputs)?);
                }
            }
            if let Some(abi::Outputs { names: Some(outputs), evaluate: Some(_) }) = tables.outputs {
                count = 0;
                let outputs = outputs(handle, &mut count);
                list("outputs", outputs, count)?;
                declared.outputs = names("outputs", outputs, count, 'y')?;
            }
            if let Some(abi::Title { text: Some(text) }) = plugin.table(abi::TITLE) {
                declared.title = copy_text(text(handle)).filter(|title| !title.trim().is_empty());
            }
            let players = game.players.len();
            if let Some(abi::Discounts { factors: Some(factors) }) = plugin.table(abi::DISCOUNTS) {
                game.discounts = optional("discounts", factors(handle), players)?;
            }
            if let Some(abi::Shares { of: Some(shares) }) = plugin.table(abi::SHARES) {
                for (index, constraint) in game.constraints.iter_mut().enumerate() {
                    let count = if constraint.players.is_empty() {
                        players
                    } else {
                        constraint.players.len()
                    };
                    constraint.shares = optional("shares", shares(handle, index), count)?;
                }
            }
            if let Some(abi::Prices { of: Some(price) }) = plugin.table(abi::PRICES) {
                for (index, constraint) in game.constraints.iter_mut().enumerate() {
                    let row = price(handle, index);
                    constraint.price = (row != NO_VARIABLE).then_some(row as usize);
                }
            }
            if let Some(abi::Helpers { list: Some(raw) }) = plugin.table(abi::HELPERS) {
                let raw = optional("helpers", raw(handle), 1)?.pop();
                declared.helpers = raw.map(|raw| helpers(&raw, game)).transpose()?;
            }
            if let Some(abi::Constants { list: Some(raw) }) = plugin.table(abi::CONSTANTS)
                && let Some(raw) = optional("constants", raw(handle), 1)?.pop()
            {
                let helpers = declared.helpers.get_or_insert_default();
                (helpers.constants, helpers.starts) = constants(&raw)?;
            }
            if let Some(abi::Curvature { shape: Some(shape), factors }) = tables.curvature
                && let Some(raw) = optional("curvature", shape(handle), 1)?.pop()
            {
                factors.ok_or("it has a curvature, but its `factors` is null")?;
                game.curvature = curvature(&raw)?;
                if game.curvature_width() > MAX_ENTRIES {
                    return Err(format!("its curvature has over {MAX_ENTRIES} factors a stage"));
                }
            }
            Ok(declared)
        }
    }
}

/// # Safety
/// `items` must be null or lead to `count` items.
unsafe fn optional<T: Clone>(field: &str, items: *const T, count: usize) -> Result<Vec<T>, String> {
    // SAFETY: the caller's promise.
    unsafe { list(field, items, if items.is_null() { 0 } else { count }) }.map(<[T]>::to_vec)
}

/// Copies an input, and appends its values to `values`.
///
/// # Safety
/// Every pointer in `raw` must be null or lead to what the ABI says.
unsafe fn input(raw: &abi::Input, values: &mut Vec<f64>) -> Result<Input, String> {
    // SAFETY: the caller's promise.
    let name = unsafe { copy_text(raw.name) }.ok_or("an input's name is null")?;
    if name == "x0" {
        return Err("an input is named x0, which stands for the initial state".into());
    }
    if raw.rank > MAX_RANK {
        return Err(format!("input {name} has {} axes, and the limit is {MAX_RANK}", raw.rank));
    }
    // SAFETY: the caller's promise.
    let input = Input::new(&name, unsafe { list("an input's shape", raw.shape, raw.rank) }?);
    if values.len().saturating_add(input.size()) > MAX_ENTRIES {
        return Err(format!("its inputs hold more than {MAX_ENTRIES} numbers"));
    }
    // SAFETY: the caller's promise.
    let own = unsafe { list("an input's values", raw.values, input.size()) }?;
    if !own.iter().all(|value| value.is_finite()) {
        return Err(format!("a value of input {name} is not finite"));
    }
    values.extend(own);
    Ok(input)
}

/// # Safety
/// As for [`input`].
unsafe fn helpers(raw: &abi::HelperList, game: &Description) -> Result<Helpers, String> {
    // SAFETY: the caller's promise.
    let (controls, slacks) = unsafe {
        let controls =
            list("the helpers' `control_counts`", raw.control_counts, game.players.len());
        (controls?, list("the helpers' `slacks`", raw.slacks, raw.slack_count)?)
    };
    let copy = |raw: &abi::Slack| Slack {
        constraint: raw.constraint as usize,
        control: raw.control as usize,
        state: (raw.state != NO_VARIABLE).then_some(raw.state as usize),
        sign: raw.sign.into(),
    };
    Ok(Helpers {
        states: raw.state_count,
        controls: controls.to_vec(),
        constraints: raw.constraint_count,
        slacks: slacks.iter().map(copy).collect(),
        ..Helpers::default()
    })
}

/// # Safety
/// As for [`input`].
unsafe fn constants(raw: &abi::ConstantList) -> Result<(Vec<Choice>, Vec<ChosenStart>), String> {
    // SAFETY: the caller's promise.
    let (constants, starts) = unsafe {
        let constants = list("the `constants`", raw.constants, raw.constant_count);
        (constants?, list("the constants' `starts`", raw.starts, raw.start_count)?)
    };
    let choice =
        |raw: &abi::Constant| Choice { control: raw.control as usize, state: raw.state as usize };
    let start = |raw: &abi::ChosenStart| ChosenStart {
        state: raw.state as usize,
        carrier: raw.carrier as usize,
    };
    Ok((constants.iter().map(choice).collect(), starts.iter().map(start).collect()))
}

/// # Safety
/// As for [`input`].
unsafe fn curvature(raw: &abi::CurvatureShape) -> Result<Curvature, String> {
    // SAFETY: the caller's promise.
    let (states, terms) = unsafe {
        let states = list("the curvature's `states`", raw.states, raw.state_count);
        (states?, list("the curvature's `terms`", raw.terms, raw.term_count)?)
    };
    Ok(Curvature {
        states: states.iter().map(|&state| state as usize).collect(),
        forms: raw.form_count,
        terms: terms.iter().map(|term| [term.first as usize, term.second as usize]).collect(),
    })
}
