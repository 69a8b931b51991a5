//! A trajectory, and the policy that follows it.

use serde::{Deserialize, Serialize};

use super::{Description, Error};
use crate::linalg::{dot, subtract};

/// A trajectory with its policy `u = controls[k] + gains[k] (x - states[k])`: all that a warm start
/// needs. Every array is row-major, one row a stage.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// The number of stages at which players act.
    pub horizon: usize,
    /// `horizon + 1` rows of states.
    #[serde(with = "table")]
    pub states: Vec<f64>,
    /// `horizon` rows of controls.
    #[serde(with = "table")]
    pub controls: Vec<f64>,
    /// `horizon` matrices, each with one row a control and one column a state.
    #[serde(with = "table")]
    pub gains: Vec<f64>,
    /// `horizon + 1` rows with one multiplier a constraint, zero outside its stages.
    #[serde(with = "table")]
    pub multipliers: Vec<f64>,
    /// The value of each of the [`Description::constants`].
    #[serde(with = "table")]
    pub constants: Vec<f64>,
    /// The barrier parameter that the multipliers belong to; zero without inequalities.
    pub barrier: f64,
    /// The parameter below which the feedback iteration failed to settle; zero if it never did. A warm
    /// start does not try to go much lower.
    pub lowest_barrier: f64,
    /// Whether it is the plan of least violation, whose multipliers are only the prices that showed it to be.
    #[doc(hidden)]
    #[serde(default)]
    pub is_infeasible: bool,
    /// The same plan with its helper variables, if its game has any.
    #[doc(hidden)]
    pub whole: Option<Box<Whole>>,
}

/// A plan with the helper variables that a [`View`](crate::View) has taken out of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Whole {
    /// It has no whole of its own.
    pub plan: Plan,
    /// Where its controls have the user's.
    pub controls: Vec<usize>,
    /// Where its states have the values of `previous`.
    pub previous: Vec<usize>,
}

impl Clone for Plan {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    /// Reuses the memory of `self`.
    fn clone_from(&mut self, source: &Self) {
        self.copy_tables(source);
        match (&mut self.whole, &source.whole) {
            (Some(room), Some(whole)) => {
                room.plan.copy_tables(&whole.plan);
                room.controls.clone_from(&whole.controls);
                room.previous.clone_from(&whole.previous);
            }
            (room, whole) => room.clone_from(whole),
        }
    }
}

impl Plan {
    /// Writes the controls that the policy gives for `state` at `stage`. Between two stages the plan
    /// is interpolated, and no bounds are applied. It allocates only to refuse.
    ///
    /// In a game with `previous` the policy depends on those values too. They follow the states in
    /// `state`; if they are left out, the stage before went as planned.
    pub fn control_into(
        &self,
        stage: f64,
        state: &[f64],
        controls: &mut [f64],
    ) -> Result<(), Error> {
        let (horizon, whole) = (self.horizon, self.whole.as_deref());
        let previous = whole.map_or(&[][..], |whole| &whole.previous);
        let ([states, count], given) = (self.widths(), state.len());
        let refuse = |message: String| Err(Error::Input(message));
        if !(0.0..horizon as f64).contains(&stage) {
            return refuse(format!(
                "the stage must be 0 or more and below the horizon, {horizon}, not {stage}"
            ));
        } else if given != states && given != states + previous.len() {
            let or = format!(", or {} with its previous values", states + previous.len());
            let or = if previous.is_empty() { "" } else { &or };
            return refuse(format!("the state must have {states} numbers{or}, not {given}"));
        } else if let Some(at) = state.iter().position(|number| !number.is_finite()) {
            return refuse(format!("the state has {} at index {at}", state[at]));
        } else if controls.len() != count {
            return refuse(format!(
                "the controls must have {count} numbers, not {}",
                controls.len()
            ));
        }
        let whole = whole.filter(|_| given > states);
        let plan = whole.map_or(self, |whole| &whole.plan);
        let [width, rows] = plan.widths();
        for (index, control) in controls.iter_mut().enumerate() {
            let row = whole.map_or(index, |whole| whole.controls[index]);
            *control = between(&plan.controls, rows, stage, row);
            for (x, column) in state.iter().zip((0..states).chain(previous.iter().copied())) {
                let gain = between(&plan.gains, rows * width, stage, row * width + column);
                *control += gain * (x - between(&plan.states, width, stage, column));
            }
        }
        Ok(())
    }

    /// The same at a whole stage `k`, unchecked, and reacting only if there are gains. Past the end, the
    /// last controls are held. `deviation` is room for a state.
    pub(crate) fn steer(
        &self,
        k: usize,
        state: &[f64],
        deviation: &mut [f64],
        control: &mut [f64],
    ) {
        let Some(last) = self.horizon.checked_sub(1) else { return };
        let (states, controls) = (state.len(), control.len());
        control.copy_from_slice(&self.controls[k.min(last) * controls..][..controls]);
        if k <= last && !self.gains.is_empty() {
            subtract(state, &self.states[k * states..], deviation);
            for (index, control) in control.iter_mut().enumerate() {
                *control +=
                    dot(&self.gains[(k * controls + index) * states..][..states], deviation);
            }
        }
    }

    /// The states that it expects at `stage`, which need not be whole, or else its last.
    pub fn state_at(&self, stage: f64) -> impl Iterator<Item = f64> {
        let [width, _] = self.widths();
        (0..width).map(move |column| between(&self.states, width, stage, column))
    }

    /// The numbers of states and of controls.
    #[doc(hidden)]
    pub fn widths(&self) -> [usize; 2] {
        [self.states.len() / (self.horizon + 1), self.controls.len() / self.horizon.max(1)]
    }

    /// Its states, controls, gains and multipliers.
    #[doc(hidden)]
    pub fn tables(&mut self) -> [&mut Vec<f64>; 4] {
        [&mut self.states, &mut self.controls, &mut self.gains, &mut self.multipliers]
    }

    /// Makes room for any plan of this game, so that none that is written here allocates.
    #[doc(hidden)]
    pub fn reserve(&mut self, game: &Description) {
        let (states, controls) = (game.state_count(), game.control_count());
        let widths = [states, controls, controls * states, game.constraints.len()];
        for (values, width) in self.tables().into_iter().zip(widths) {
            values.reserve_exact(((game.horizon + 1) * width).saturating_sub(values.len()));
        }
    }

    /// Copies all but the whole, in the memory that it has.
    pub(crate) fn copy_tables(&mut self, source: &Self) {
        let Self {
            horizon,
            states,
            controls,
            gains,
            multipliers,
            constants,
            barrier,
            lowest_barrier,
            is_infeasible,
            whole: _,
        } = source;
        let tables = self.tables().into_iter().zip([states, controls, gains, multipliers]);
        tables.for_each(|(own, source)| own.clone_from(source));
        self.constants.clone_from(constants);
        (self.horizon, self.barrier, self.lowest_barrier) = (*horizon, *barrier, *lowest_barrier);
        self.is_infeasible = *is_infeasible;
    }
}

/// A column of a table at a row that need not be whole. The last row holds beyond it.
fn between(table: &[f64], width: usize, row: f64, column: usize) -> f64 {
    let Some(last) = (table.len() / width).checked_sub(1) else { return 0.0 };
    let at = |row: usize| table[row.min(last) * width + column];
    let now = at(row as usize);
    now + row.fract() * (at((row as usize).saturating_add(1)) - now)
}

/// A binary format takes a table's bytes in one piece, which is far quicker than number by number.
mod table {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub(super) fn serialize<S: Serializer>(table: &[f64], to: S) -> Result<S::Ok, S::Error> {
        let bytes = bytemuck::cast_slice(table);
        if to.is_human_readable() { table.serialize(to) } else { to.serialize_bytes(bytes) }
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<f64>, D::Error> {
        if from.is_human_readable() {
            return Vec::deserialize(from);
        }
        <&[u8]>::deserialize(from).map(bytemuck::pod_collect_to_vec)
    }
}
