//! Carrying a plan over to a game that has gained, lost or reordered some of its variables.

use std::collections::{HashMap, VecDeque};

use stagewise::{Description, Plan};

/// Where each state, control, constraint and constant of a new game was in an old one.
#[derive(Clone, Debug)]
pub struct Renaming {
    states: Axis,
    controls: Axis,
    constraints: Axis,
    constants: Axis,
    /// The new game's guess of each constant.
    guesses: Vec<f64>,
}

impl Renaming {
    /// Matches the two games' names.
    pub fn new(old: &Description, new: &Description) -> Self {
        let axis = |names: fn(&Description) -> Vec<&str>| Axis::new(&names(old), &names(new));
        Self {
            states: axis(|game| game.states.iter().map(String::as_str).collect()),
            controls: axis(|game| game.control_names().collect()),
            constraints: axis(|game| game.constraints.iter().map(|c| &*c.name).collect()),
            constants: axis(|game| game.constant_names().collect()),
            guesses: new.constants.iter().map(|constant| constant.guess).collect(),
        }
    }

    /// Where to try the new game: at the last `measured` state, since its `own` start may lie far
    /// behind by now, and failing that there.
    pub fn starts(&self, measured: Option<&[f64]>, own: Vec<f64>) -> Vec<Vec<f64>> {
        measured.map(|state| self.state(state, &own)).into_iter().chain([own]).collect()
    }

    /// A state of the old game as one of the new. What is new comes from `start`.
    pub(super) fn state(&self, state: &[f64], start: &[f64]) -> Vec<f64> {
        self.states.table(state, 1, start)
    }

    /// A plan of the old game as one of the new, unless they share no control. New states and
    /// controls are those of `guess`, and have neither gains nor multipliers.
    pub(super) fn plan(&self, plan: &Plan, guess: &Plan) -> Option<Plan> {
        let Self { states, controls, constraints, constants, guesses } = self;
        if !controls.sources.is_empty() && controls.sources.iter().all(Option::is_none) {
            return None;
        }
        let mut carried = plan.clone();
        carried.whole = None;
        carried.states = states.table(&plan.states, plan.horizon + 1, &guess.states);
        carried.controls = controls.table(&plan.controls, plan.horizon, &guess.controls);
        carried.gains = controls.by(states).table(&plan.gains, plan.horizon, &[]);
        carried.multipliers = constraints.table(&plan.multipliers, plan.horizon + 1, &[]);
        carried.constants = constants.table(&plan.constants, 1, guesses);
        Some(carried)
    }
}

/// The columns of a table.
#[derive(Clone, Debug)]
struct Axis {
    old_width: usize,
    /// The old column of each new one.
    sources: Vec<Option<usize>>,
}

impl Axis {
    /// Columns of one name pair off in order. If their number is unchanged, a new name in the place
    /// of one that has gone is taken to be the same thing.
    fn new(old: &[&str], new: &[&str]) -> Self {
        let mut unclaimed: HashMap<_, VecDeque<_>> = HashMap::new();
        for (column, name) in old.iter().enumerate() {
            unclaimed.entry(name).or_default().push_back(column);
        }
        let mut sources: Vec<_> =
            new.iter().map(|name| unclaimed.get_mut(name)?.pop_front()).collect();
        for column in unclaimed.into_values().flatten().filter(|_| old.len() == new.len()) {
            sources[column].get_or_insert(column);
        }
        Self { old_width: old.len(), sources }
    }

    /// The entries of a matrix with these rows and those columns.
    fn by(&self, columns: &Self) -> Self {
        let entries = self.sources.iter().flat_map(|&row| {
            columns.sources.iter().map(move |&column| Some(row? * columns.old_width + column?))
        });
        Self { old_width: self.old_width * columns.old_width, sources: entries.collect() }
    }

    /// So many new rows. What `old` lacks comes from `filler`, whose last row is held, or is zero.
    fn table(&self, old: &[f64], rows: usize, filler: &[f64]) -> Vec<f64> {
        let width = self.sources.len();
        let last = filler.len().saturating_sub(width);
        let entry = |row: usize, column: usize| match self.sources[column] {
            Some(source) => old.get(row * self.old_width + source),
            None => filler.get((row * width).min(last) + column),
        };
        (0..rows * width).map(|i| entry(i / width, i % width).copied().unwrap_or(0.0)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_follow_their_names_and_new_ones_are_filled() {
        let axis = Axis::new(&["a", "b", "c"], &["c", "d", "a", "e"]);
        let table = axis.table(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 2, &[0.0, 7.0, 0.0, 8.0]);
        assert_eq!(table, [3.0, 7.0, 1.0, 8.0, 6.0, 7.0, 4.0, 8.0]);
    }

    #[test]
    fn a_renamed_column_keeps_its_place_and_namesakes_their_order() {
        assert_eq!(Axis::new(&["a", "b"], &["a", "z"]).sources, [Some(0), Some(1)]);
        assert_eq!(Axis::new(&["a", "b", "a"], &["a", "a"]).sources, [Some(0), Some(2)]);
    }

    #[test]
    fn gains_follow_both_of_their_names() {
        let gains = Axis::new(&["u", "v"], &["v"]).by(&Axis::new(&["x", "y"], &["y", "z", "x"]));
        assert_eq!(gains.table(&[1.0, 2.0, 3.0, 4.0], 1, &[]), [4.0, 0.0, 3.0]);
    }
}
