//! Copies a plugin's description into the solver's types, believing no count until it is checked.

use std::ffi::c_char;

use game_abi::{self as abi, MAX_CONSTRAINTS, MAX_HORIZON, MAX_PLAYERS, MAX_VARIABLES};
use stagewise::{Constraint, Description, Entry, Output, Pattern, Player};

use super::copy_text;
use crate::{Error, Result};

/// The most entries in one list of a pattern. A longer one is a count left uninitialised, or would
/// take gigabytes a stage.
pub(super) const MAX_ENTRIES: usize = 100_000_000;

/// # Safety
/// Every pointer in `raw` must be null or lead to what the ABI says.
pub(super) unsafe fn copy(raw: &abi::Description) -> Result<Description> {
    within_limits(raw)?;
    // SAFETY: the caller's promise.
    Ok(unsafe { copy_checked(raw) }.map_err(stagewise::Error::Description)?)
}

fn within_limits(raw: &abi::Description) -> Result<()> {
    let variables = raw.state_count.saturating_add(raw.control_count);
    if raw.horizon > MAX_HORIZON {
        // The user usually chooses the horizon. Even the trajectory alone shows what it would take.
        let bytes = raw.horizon as u128 * (variables.min(MAX_VARIABLES) * size_of::<f64>()) as u128;
        return Err(Error::Parameters(format!(
            "the horizon is {}, and the limit is {MAX_HORIZON}; its trajectory alone would need {}",
            raw.horizon,
            crate::text::bytes(bytes)
        )));
    }
    let counts = [
        ("states and controls", variables, MAX_VARIABLES),
        ("players", raw.player_count, MAX_PLAYERS),
        ("constraints", raw.constraint_count, MAX_CONSTRAINTS),
    ];
    match counts.into_iter().find(|(_, count, limit)| count > limit) {
        Some((what, count, limit)) => {
            Err(Error::Plugin(format!("the game has {count} {what}, and the limit is {limit}")))
        }
        None => Ok(()),
    }
}

/// # Safety
/// As for [`copy`].
unsafe fn copy_checked(raw: &abi::Description) -> Result<Description, String> {
    let order = raw.derivative_order;
    if order > 2 {
        return Err(format!("`derivative_order` is {order}, not 0, 1 or 2"));
    }
    let mut copy = Description::default();
    copy.horizon = raw.horizon;
    // SAFETY: each pointer comes with its own count, and the caller vouches for both.
    unsafe {
        copy.states = names("state_names", raw.state_names, raw.state_count, 'x')?;
        copy.initial_state = list("initial_state", raw.initial_state, raw.state_count)?.to_vec();
        let controls = names("control_names", raw.control_names, raw.control_count, 'u')?;
        copy.players = players(list("players", raw.players, raw.player_count)?, controls)?;
        let constraints = list("constraints", raw.constraints, raw.constraint_count)?.iter();
        copy.constraints = constraints.map(|raw| constraint(raw)).collect::<Result<_, _>>()?;
        copy.stage_pattern = pattern("stage_pattern", &raw.stage_pattern, order)?;
        copy.terminal_pattern = pattern("terminal_pattern", &raw.terminal_pattern, order)?;
    }
    Ok(copy)
}

/// # Safety
/// `items` must be null or lead to `count` items that outlive `'a`.
pub(super) unsafe fn list<'a, T>(
    field: &str,
    items: *const T,
    count: usize,
) -> Result<&'a [T], String> {
    if count == 0 {
        Ok(&[])
    } else if count > MAX_ENTRIES {
        Err(format!("`{field}` has {count} entries, and the limit is {MAX_ENTRIES}"))
    } else if items.is_null() || !items.is_aligned() {
        Err(format!("`{field}` is null or misaligned, but should have {count} entries"))
    } else {
        // SAFETY: the caller's promise.
        Ok(unsafe { std::slice::from_raw_parts(items, count) })
    }
}

/// # Safety
/// `names` must be null or lead to `count` pointers, each null or to text.
pub(super) unsafe fn names(
    field: &str,
    names: *const *const c_char,
    count: usize,
    letter: char,
) -> Result<Vec<String>, String> {
    if names.is_null() {
        return Ok((0..count).map(|index| format!("{letter}{index}")).collect());
    }
    // SAFETY: the caller's promise.
    let copied: Option<_> =
        unsafe { list(field, names, count)?.iter().map(|&n| copy_text(n)).collect() };
    copied.ok_or_else(|| format!("one of `{field}` is null"))
}

/// # Safety
/// Each name must be null or lead to text.
unsafe fn players(raw: &[abi::Player], controls: Vec<String>) -> Result<Vec<Player>, String> {
    let owned = raw.iter().fold(0_usize, |sum, player| sum.saturating_add(player.control_count));
    if owned != controls.len() {
        return Err(format!("it has {} controls, but its players own {owned}", controls.len()));
    }
    let mut controls = controls.into_iter();
    let copy = |raw: &abi::Player| {
        // SAFETY: the caller's promise.
        let name = unsafe { copy_text(raw.name) }.ok_or("a player's name is null")?;
        let mut player = Player::new(name, controls.by_ref().take(raw.control_count));
        player.maximizes = raw.maximizes != 0;
        Ok(player)
    };
    raw.iter().map(copy).collect()
}

/// # Safety
/// As for [`copy`].
unsafe fn constraint(raw: &abi::Constraint) -> Result<Constraint, String> {
    // SAFETY: the caller's promise.
    let (name, players) = unsafe {
        (copy_text(raw.name), list("a constraint's players", raw.players, raw.player_count)?)
    };
    let name = name.ok_or("a constraint's name is null")?;
    let mut constraint = Constraint::new(name, raw.first_stage..=raw.last_stage);
    constraint.is_equality = raw.is_equality != 0;
    constraint.players = players.to_vec();
    Ok(constraint)
}

/// # Safety
/// As for [`copy`].
unsafe fn pattern(field: &str, raw: &abi::Pattern, order: u32) -> Result<Pattern, String> {
    // SAFETY: the caller's promise.
    let (varying, constant) = unsafe {
        (
            list(field, raw.varying, raw.varying_count)?,
            list(field, raw.constant, raw.constant_count)?,
        )
    };
    let copy = |raw| entry(raw, order).map_err(|why| format!("an entry of `{field}` {why}"));
    let constant = constant.iter().map(|raw| copy(raw.entry).map(|entry| (entry, raw.value)));
    Ok(Pattern {
        varying: varying.iter().copied().map(copy).collect::<Result<_, _>>()?,
        constant: constant.collect::<Result<_, _>>()?,
    })
}

fn entry(raw: abi::Entry, order: u32) -> Result<Entry, String> {
    let output = match raw.output {
        abi::OUTPUT_STATE => Output::State,
        abi::OUTPUT_COST => Output::Cost,
        abi::OUTPUT_CONSTRAINT => Output::Constraint,
        unknown => return Err(format!("has the unknown output {unknown}")),
    };
    let second = (raw.second != abi::NO_VARIABLE).then_some(raw.second as usize);
    let own_order = if second.is_some() { 2 } else { 1 };
    if own_order > order {
        return Err(format!("is of order {own_order}, but `derivative_order` is {order}"));
    }
    Ok(Entry { output: output(raw.index as usize), first: raw.first as usize, second })
}
