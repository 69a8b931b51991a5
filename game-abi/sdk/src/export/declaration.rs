//! A game's description as C data.

use std::any::Any;
use std::collections::BTreeMap;
use std::ffi::{CString, c_char};

use game_abi::{self as abi, extensions};

use super::text;
use crate::manual::{Curvature, Description, Entry, Output, Pattern};

/// The description that the host reads, and the memory that it points to.
pub(super) struct Declaration {
    pub description: abi::Description,
    pub hints: Option<CString>,
    pub title: Option<CString>,
    pub inputs: Vec<extensions::Input>,
    /// The number of values in all inputs.
    pub input_length: usize,
    pub outputs: Vec<*const c_char>,
    pub discounts: Vec<f64>,
    pub shares: BTreeMap<usize, Vec<f64>>,
    pub prices: BTreeMap<usize, usize>,
    pub helpers: Option<extensions::HelperList>,
    pub constants: Option<extensions::ConstantList>,
    pub curvature: Option<extensions::CurvatureShape>,
    _memory: Memory,
}

impl Declaration {
    pub fn new(game: &Description, parameters: Option<&str>) -> Self {
        let mut memory = Memory::default();
        let state_names = game.states.iter().map(|(name, _)| memory.text(name)).collect();
        let control_names: Vec<_> = game.controls().map(|name| memory.text(name)).collect();
        let players = game.players.iter().map(|player| abi::Player {
            name: memory.text(&player.name),
            control_count: player.controls.len(),
            maximizes: player.maximizes.into(),
        });
        let players = players.collect();
        let constraints = game.constraints.iter().map(|constraint| abi::Constraint {
            name: memory.text(&constraint.name),
            is_equality: constraint.is_equality.into(),
            first_stage: *constraint.stages.start(),
            last_stage: *constraint.stages.end(),
            players: memory.array(constraint.players.clone()),
            player_count: constraint.players.len(),
        });
        let constraints = constraints.collect();
        let description = abi::Description {
            horizon: game.horizon,
            state_count: game.states.len(),
            state_names: memory.array(state_names),
            initial_state: memory.array(game.initial_state()),
            control_count: control_names.len(),
            control_names: memory.array(control_names),
            players: memory.array(players),
            player_count: game.players.len(),
            constraints: memory.array(constraints),
            constraint_count: game.constraints.len(),
            derivative_order: 2,
            stage_pattern: memory.pattern(&game.stage_pattern),
            terminal_pattern: memory.pattern(&game.terminal_pattern),
            parameters: parameters.map_or(std::ptr::null(), |json| memory.text(json)),
        };
        let inputs = game.inputs.iter().map(|input| extensions::Input {
            name: memory.text(&input.name),
            shape: memory.array(input.shape.clone()),
            rank: input.shape.len(),
            values: memory.array(input.values.clone()),
        });
        let inputs = inputs.collect();
        let helpers = &game.helpers;
        let constants = (!helpers.constants.is_empty()).then(|| extensions::ConstantList {
            constants: memory.array(helpers.constants.clone()),
            constant_count: helpers.constants.len(),
            starts: memory.array(helpers.starts.clone()),
            start_count: helpers.starts.len(),
        });
        let helpers = (helpers.states + helpers.constraints > 0).then(|| extensions::HelperList {
            state_count: helpers.states,
            control_counts: memory.array(helpers.controls.clone()),
            constraint_count: helpers.constraints,
            slacks: std::ptr::null(),
            slack_count: 0,
        });
        let curvature = game.curvature.as_ref().map(|Curvature { states, forms, terms }| {
            let term = |&[p, q]: &[usize; 2]| extensions::CurvatureTerm {
                first: p as u32,
                second: q as u32,
            };
            extensions::CurvatureShape {
                states: memory.array(states.iter().map(|&state| state as u32).collect()),
                state_count: states.len(),
                form_count: *forms,
                terms: memory.array(terms.iter().map(term).collect()),
                term_count: terms.len(),
            }
        });
        Self {
            description,
            curvature,
            hints: game.drawing.to_json().map(|hints| text(&hints.to_string())),
            title: (!game.title.is_empty()).then(|| text(&game.title)),
            inputs,
            input_length: game.inputs.iter().map(|input| input.values.len()).sum(),
            outputs: game.outputs.iter().map(|name| memory.text(name)).collect(),
            discounts: game.discounts.clone(),
            shares: game.shares.clone(),
            prices: game.helpers.prices.clone(),
            helpers,
            constants,
            _memory: memory,
        }
    }
}

/// Keeps arrays where they are until it is dropped.
#[derive(Default)]
struct Memory(Vec<Box<dyn Any>>);

impl Memory {
    fn array<T: 'static>(&mut self, items: Vec<T>) -> *const T {
        let start = items.as_ptr();
        self.0.push(Box::new(items));
        start
    }

    fn text(&mut self, words: &str) -> *const c_char {
        self.array(text(words).into_bytes_with_nul()).cast()
    }

    fn pattern(&mut self, Pattern { varying, constant }: &Pattern) -> abi::Pattern {
        let constants =
            constant.iter().map(|&(x, value)| abi::ConstantEntry { entry: entry(x), value });
        abi::Pattern {
            varying: self.array(varying.iter().copied().map(entry).collect()),
            varying_count: varying.len(),
            constant: self.array(constants.collect()),
            constant_count: constant.len(),
        }
    }
}

fn entry(Entry { output, first, second }: Entry) -> abi::Entry {
    // An index too large for the ABI stays too large, and the host refuses it.
    let narrow = |index: usize| index.min(abi::NO_VARIABLE as usize - 1) as u32;
    let (output, index) = match output {
        Output::State(index) => (abi::OUTPUT_STATE, index),
        Output::Cost(index) => (abi::OUTPUT_COST, index),
        Output::Constraint(index) => (abi::OUTPUT_CONSTRAINT, index),
    };
    let second = second.map_or(abi::NO_VARIABLE, narrow);
    abi::Entry { output, index: narrow(index), first: narrow(first), second }
}
