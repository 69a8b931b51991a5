//! Columns that set a game's inputs and parameters.

use super::header::loosened;

/// The names that the columns of a table of cases may have.
#[derive(Clone, Debug, Default)]
pub struct Columns {
    /// The game's states, in order. Empty if the cases alone give the game its parameters.
    pub states: Vec<String>,
    /// Its inputs.
    pub inputs: Vec<String>,
    /// The outermost keys of its parameters, and the dotted keys of the numbers just inside those.
    pub parameters: Vec<String>,
}

/// What a column sets, by its dotted key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::input) enum Setting {
    Input(String),
    Parameter(String),
}

impl Columns {
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.states.iter().chain(&self.inputs).chain(&self.parameters).map(String::as_str)
    }

    /// What a heading such as `alpha`, `goals.1.0` or `goals[1][0]` sets. A name that is both an input
    /// and a parameter means the input, which costs no rebuild.
    pub(super) fn setting(&self, heading: &str) -> Option<Setting> {
        if self.inputs.iter().any(|input| input == heading) {
            return Some(Setting::Input(heading.to_owned()));
        }
        let (name, path) = heading.split_at(heading.find(['.', '[']).unwrap_or(heading.len()));
        // It would be several headings, not yet divided at the right separator.
        if path.contains([',', ';', '|', '\t', ' ']) {
            return None;
        }
        let path = path.replace('[', ".").replace(']', "");
        let find = |is_same: &dyn Fn(&str) -> bool| {
            let key =
                |names: &[String]| Some(names.iter().find(|known| is_same(known))?.clone() + &path);
            key(&self.inputs)
                .map(Setting::Input)
                .or_else(|| key(&self.parameters).map(Setting::Parameter))
        };
        // A formula file's `define.beta` is plain `beta` to its author.
        let inner = || {
            let ends_so = |key: &&String| key.split_once('.').is_some_and(|(_, end)| end == name);
            let mut keys = self.parameters.iter().filter(ends_so);
            let only = keys.next().filter(|_| keys.next().is_none())?;
            Some(Setting::Parameter(format!("{only}{path}")))
        };
        find(&|known| known == name)
            .or_else(inner)
            .or_else(|| find(&|known| loosened(known) == loosened(name)))
    }
}
