//! The optional tables of a game: documented parameters, a closed form, outputs and drawing hints.

use std::ffi::CStr;

use game_abi::extensions as abi;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use stagewise::{Equilibrium, Game, GameError, Stages};

use super::activity::Call;
use super::instance::require;
use super::{Instance, Plugin, copy_text};
use crate::{Error, Result};

/// What a game says about one of its parameters.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ParameterDoc {
    /// The key.
    pub name: String,
    /// The kind of value, in words.
    #[serde(rename = "type")]
    pub kind: String,
    /// The value when none is given.
    pub default: Value,
    /// What it means.
    pub doc: String,
}

/// A game's exact solution.
#[derive(Clone, Debug)]
pub struct ClosedForm {
    /// One row of controls a stage.
    pub controls: Vec<f64>,
    /// One matrix a stage for a feedback equilibrium; empty in open loop.
    pub gains: Vec<f64>,
    /// Each player's total cost.
    pub costs: Vec<f64>,
}

impl ClosedForm {
    /// The largest difference from a solution's controls, feedback gains and costs; NaN if any is.
    pub fn gap(&self, solution: &stagewise::Solution) -> f64 {
        let costs = solution.players.iter().map(|player| &player.cost);
        let pairs = (self.controls.iter().zip(&solution.plan.controls))
            .chain(self.gains.iter().zip(&solution.plan.gains))
            .chain(self.costs.iter().zip(costs));
        // Without its sign, NaN sorts above every number.
        pairs.map(|(exact, found)| (exact - found).abs()).max_by(f64::total_cmp).unwrap_or(0.0)
    }
}

impl Plugin {
    /// The parameters that the game documents, if it does.
    #[doc(hidden)]
    pub fn parameter_docs(&self) -> Result<Vec<ParameterDoc>> {
        // SAFETY: this is the table of that name.
        let table = unsafe { self.extension::<abi::Parameters>(abi::PARAMETERS) };
        let Some(documentation) = table.and_then(|table| table.documentation) else {
            return Ok(Vec::new());
        };
        // SAFETY: it takes no arguments, and returns null or static text.
        let text = Call::Extension.run(|| unsafe { copy_text(documentation()) });
        Ok(self.parse(abi::PARAMETERS, text)?.unwrap_or_default())
    }

    /// Whether some instances of the game may have a closed form.
    #[doc(hidden)]
    pub fn offers_closed_form(&self) -> bool {
        // SAFETY: this is the table of that name.
        unsafe { self.extension::<abi::ClosedForm>(abi::CLOSED_FORM) }.is_some()
    }

    /// [`Self::table`], on the record of calls.
    ///
    /// # Safety
    /// As there.
    unsafe fn extension<Table: Copy>(&self, name: &CStr) -> Option<Table> {
        // SAFETY: the caller's promise.
        Call::Extension.run(|| unsafe { self.table(name) })
    }

    /// # Safety
    /// `Table` must be the type that the ABI gives to `name`.
    pub(super) unsafe fn table<Table: Copy>(&self, name: &CStr) -> Option<Table> {
        let extension = self.functions.extension?;
        // SAFETY: the game returns null or a static table of the type that the caller names.
        unsafe { extension(name.as_ptr()).0.cast::<Table>().as_ref().copied() }
    }

    fn parse<T: DeserializeOwned>(&self, name: &CStr, text: Option<String>) -> Result<Option<T>> {
        text.as_deref().map(serde_json::from_str).transpose().map_err(|error| {
            Error::Plugin(format!("{} gave malformed JSON for {name:?}: {error}", self.name))
        })
    }
}

impl Instance {
    /// The exact solution from `initial_state`, if the game has one for this equilibrium.
    pub fn closed_form(
        &mut self,
        equilibrium: Equilibrium,
        initial_state: &[f64],
    ) -> Result<Option<ClosedForm>> {
        // SAFETY: this is the table of that name.
        let table = unsafe { self.plugin().extension::<abi::ClosedForm>(abi::CLOSED_FORM) };
        let Some(solve) = table.and_then(|table| table.solve) else { return Ok(None) };
        let game = self.description();
        require(initial_state.len() >= game.state_count())?;
        let controls = game.horizon * game.control_count();
        let mut exact = ClosedForm {
            controls: vec![0.0; controls],
            // Room for gains in open loop too, in case a game writes them regardless.
            gains: vec![0.0; controls * game.state_count()],
            costs: vec![0.0; game.players.len()],
        };
        let is_feedback = equilibrium == Equilibrium::Feedback;
        let which = if is_feedback { abi::FEEDBACK } else { abi::OPEN_LOOP };
        let ClosedForm { controls, gains, costs } = &mut exact;
        // SAFETY: the handle is live, and every array has the length that the extension states.
        let outcome = self.call(Call::Extension, |game| unsafe {
            let start = initial_state.as_ptr();
            solve(game, which, start, controls.as_mut_ptr(), gains.as_mut_ptr(), costs.as_mut_ptr())
        });
        if !is_feedback {
            exact.gains = Vec::new();
        }
        match outcome {
            Ok(()) => Ok(Some(exact)),
            Err(GameError::OutsideDomain) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    /// Writes a row of [`outputs`](Self::output_names) for each stage. `costates` has, for each
    /// stage, a row of states for each player.
    pub fn outputs(
        &mut self,
        stages: Stages<'_>,
        costates: &[f64],
        values: &mut [f64],
    ) -> Result<(), GameError> {
        let Some(evaluate) = self.declared.tables.outputs.and_then(|table| table.evaluate) else {
            return Ok(());
        };
        let (stages, game) = (self.checked_stages(stages)?, self.description());
        require(costates.len() >= stages.count * game.players.len() * game.state_count())?;
        require(values.len() >= stages.count * self.output_names().len())?;
        // SAFETY: the handle is live, and every array is long enough.
        self.call(Call::Extension, |game| unsafe {
            evaluate(game, &stages, costates.as_ptr(), values.as_mut_ptr())
        })
    }

    /// How to draw the game from above, if it says: the JSON of [`abi::Drawing`], unchecked.
    pub fn drawing(&self) -> Result<Option<Value>> {
        // SAFETY: this is the table of that name.
        let table = unsafe { self.plugin().extension::<abi::Drawing>(abi::DRAWING) };
        let Some(hints) = table.and_then(|table| table.hints) else { return Ok(None) };
        let mut text = None;
        self.call(Call::Extension, |game| {
            // SAFETY: the handle is live, and the game returns null or text that it keeps.
            text = unsafe { copy_text(hints(game)) };
            game_abi::DONE
        })?;
        let mut hints: Option<Value> = self.plugin().parse(abi::DRAWING, text)?;
        let bodies = hints.as_mut().and_then(|hints| hints.get_mut("bodies")?.as_array_mut());
        for body in bodies.into_iter().flatten().filter_map(Value::as_object_mut) {
            let positions =
                body.shift_remove("goal_inputs").map(serde_json::from_value::<[usize; 2]>);
            if let Some(Ok(positions)) = positions
                && let [Some(&x), Some(&y)] = positions.map(|position| self.inputs().get(position))
            {
                body.insert("goal".into(), [x, y].into());
            }
        }
        Ok(hints)
    }
}
