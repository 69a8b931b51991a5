//! A game's sizes and names, as C reads them.

use std::ffi::{CString, c_char};

use stagewise_runtime::Model;

/// A list of names.
#[repr(C)]
pub struct Names {
    names: *const *const c_char,
    count: usize,
}

/// A game's sizes and names.
#[repr(C)]
pub struct Layout {
    /// The size of this struct, as the library knows it.
    size: usize,
    /// The game's title, or else its plugin's name.
    name: *const c_char,
    /// The parameters in force, as a JSON object.
    parameters: *const c_char,
    /// The number of stages at which players act.
    horizon: usize,
    states: Names,
    /// All players' controls, in the players' order.
    controls: Names,
    players: Names,
    constraints: Names,
    inputs: Names,
    /// For each player, how many of the controls it owns.
    control_counts: *const usize,
    /// The game's own start, with a number for each state.
    initial_state: *const f64,
}

/// A [`Layout`], and what it points to.
pub struct LayoutStore {
    layout: Layout,
    _texts: Texts,
    _control_counts: Vec<usize>,
    _initial_state: Vec<f64>,
}

impl LayoutStore {
    pub(crate) fn new(model: &Model) -> Self {
        let (game, instance, mut texts) = (model.description(), model.instance(), Texts::default());
        let control_counts: Vec<_> = game.control_ranges().map(|range| range.len()).collect();
        let initial_state = game.initial_state.clone();
        let layout = Layout {
            size: size_of::<Layout>(),
            name: texts.keep(instance.title().unwrap_or(&instance.plugin().name)),
            parameters: texts.keep(&instance.parameters().to_string()),
            horizon: game.horizon,
            states: texts.list(game.states.iter().map(String::as_str)),
            controls: texts.list(game.control_names()),
            players: texts.list(game.players.iter().map(|player| &*player.name)),
            constraints: texts.list(game.constraints.iter().map(|constraint| &*constraint.name)),
            inputs: texts.list(game.inputs.iter().map(|input| &*input.name)),
            control_counts: control_counts.as_ptr(),
            initial_state: initial_state.as_ptr(),
        };
        Self {
            layout,
            _texts: texts,
            _control_counts: control_counts,
            _initial_state: initial_state,
        }
    }

    pub(crate) fn lend(&self) -> *const Layout {
        &self.layout
    }
}

#[derive(Default)]
struct Texts {
    texts: Vec<Vec<u8>>,
    lists: Vec<Vec<*const c_char>>,
}

impl Texts {
    fn keep(&mut self, text: &str) -> *const c_char {
        self.texts.push_mut(c_string(text).into_bytes_with_nul()).as_ptr().cast()
    }

    fn list<'a>(&mut self, names: impl Iterator<Item = &'a str>) -> Names {
        let names = names.map(|name| self.keep(name)).collect();
        let names = self.lists.push_mut(names);
        Names { names: names.as_ptr(), count: names.len() }
    }
}

/// `text` without any NUL but the last.
pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{FFFD}")).unwrap_or_default()
}
