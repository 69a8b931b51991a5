//! A game as the commands use it: with second derivatives, whatever its plugin gives.

use std::sync::Arc;

use serde_json::Value;
use stagewise::{Description, Game, Packed, Packing, Plan, View};

use crate::differences::Differenced;
use crate::input::Assignment;
use crate::plugin::{Instance, Plugin};
use crate::{Inputs, Result, inputs};

/// A game that is ready for the solver.
pub struct Model {
    source: Source,
    view: Option<Arc<View>>,
    /// Room for all inputs, so that setting one allocates nothing.
    scratch: Vec<f64>,
}

enum Source {
    Exact(Box<Instance>),
    Packed(Box<Packed<Instance>>),
    Differenced(Box<Differenced<Instance>>),
}

impl Model {
    /// Finds and loads a plugin by path or name, and makes its game.
    pub fn open(plugin: impl AsRef<std::path::Path>, parameters: &Value) -> Result<Self> {
        Self::new(&Plugin::open(plugin)?, parameters)
    }

    /// Makes a plugin's game from a JSON object of parameters.
    pub fn new(plugin: &Plugin, parameters: &Value) -> Result<Self> {
        Self::of(plugin.create(parameters)?)
    }

    /// Supplies the derivatives that `instance` lacks, or packs its constraints if it has many.
    #[doc(hidden)]
    pub fn of(instance: Instance) -> Result<Self> {
        let scratch = instance.inputs().to_vec();
        let (mut view, helpers) = (instance.view().cloned(), instance.helpers());
        let packing = Packing::new(instance.description(), instance.visible().constraints.len());
        let source = match (instance.derivative_order(), packing) {
            (order @ (0 | 1), _) => {
                Source::Differenced(Differenced::new(instance, order == 1)?.into())
            }
            (_, Some(packing)) if helpers.slacks.is_empty() => {
                let packed = Packed::new(instance, packing);
                view = Some(View::of_packed(&packed, helpers)?.into());
                Source::Packed(packed.into())
            }
            _ => Source::Exact(instance.into()),
        };
        Ok(Self { source, view, scratch })
    }

    /// What the solver calls. It includes the helper variables of soft constraints, constants and `previous`,
    /// which a [`Session`](crate::Session) keeps out of sight.
    pub fn game(&mut self) -> &mut dyn Game {
        self.sendable()
    }

    /// Another game with the same parameters and inputs, for another thread.
    #[doc(hidden)]
    pub fn copy(&self) -> Result<Self> {
        let instance = self.instance();
        let mut copy = Self::of(instance.plugin().create_from(instance.in_force().to_tree())?)?;
        copy.replace_inputs(instance.inputs())?;
        Ok(copy)
    }

    pub(crate) fn sendable(&mut self) -> &mut (dyn Game + Send) {
        match &mut self.source {
            Source::Exact(instance) => instance.as_mut(),
            Source::Packed(game) => game.as_mut(),
            Source::Differenced(game) => game.as_mut(),
        }
    }

    /// The sizes and names that starts, guesses and results have: without helper variables.
    pub fn description(&self) -> &Description {
        self.view.as_ref().map_or(self.whole_description(), |view| view.description())
    }

    /// Converts between [`Model::description`] and [`Model::game`], if they differ.
    #[doc(hidden)]
    pub fn view(&self) -> Option<Arc<View>> {
        self.view.clone()
    }

    /// The description of [`Model::game`].
    #[doc(hidden)]
    pub fn whole_description(&self) -> &Description {
        match &self.source {
            Source::Exact(instance) => instance.description(),
            Source::Packed(game) => game.description(),
            Source::Differenced(game) => game.description(),
        }
    }

    /// Gives `plan` room for any plan of this game.
    pub(crate) fn reserve(&self, plan: &mut Plan) {
        plan.reserve(self.whole_description());
        self.view().inspect(|view| view.reserve(self.whole_description(), plan));
    }

    /// The orders of derivative that finite differences supply, if any do.
    pub(crate) fn differenced_orders(&self) -> Option<&'static str> {
        ["first and second", "second"].get(self.instance().derivative_order() as usize).copied()
    }

    /// A copy of the inputs as they now stand.
    pub fn inputs(&self) -> Inputs {
        Inputs::of(self.instance())
    }

    /// The [`Inputs::numbers`] as they now stand.
    pub fn input_numbers(&self) -> &[f64] {
        self.instance().inputs()
    }

    /// The numbers and the shape of an input, or of [a part of one](Inputs). It allocates only to refuse.
    pub fn input(&self, key: &str) -> Result<(&[f64], &[usize])> {
        let (range, shape) = inputs::locate(&self.description().inputs, key)?;
        Ok((&self.input_numbers()[range], shape))
    }

    /// Sets an input, or [a part of one](Inputs), from its numbers row by row. It allocates nothing,
    /// and a refusal changes nothing.
    pub fn set_input(&mut self, key: &str, numbers: &[f64]) -> Result<()> {
        let mut all = std::mem::take(&mut self.scratch);
        self.instance().inputs().clone_into(&mut all);
        let placed = inputs::place(&self.description().inputs, &mut all, key, numbers);
        let outcome = placed.and_then(|()| self.replace_inputs(&all));
        self.scratch = all;
        outcome
    }

    /// Sets inputs from numbers and nested lists. If any is refused, none changes.
    pub fn set_inputs(&mut self, changes: &[Assignment]) -> Result<()> {
        self.replace_inputs(self.inputs().with(changes)?.numbers())
    }

    /// Sets all inputs to the [`Inputs::numbers`] of a changed copy.
    pub fn replace_inputs(&mut self, numbers: &[f64]) -> Result<()> {
        let bits = |number: &f64| number.to_bits();
        if numbers.iter().map(bits).eq(self.input_numbers().iter().map(bits)) {
            return Ok(());
        }
        Ok(self.game().set_inputs(numbers)?)
    }

    /// The game as its plugin gives it, with its parameters and extensions.
    #[doc(hidden)]
    pub fn instance(&self) -> &Instance {
        match &self.source {
            Source::Exact(instance) => instance,
            Source::Packed(game) => game.inner(),
            Source::Differenced(game) => game.inner(),
        }
    }

    /// The game as its plugin gives it, to call.
    #[doc(hidden)]
    pub fn instance_mut(&mut self) -> &mut Instance {
        match &mut self.source {
            Source::Exact(instance) => instance,
            Source::Packed(game) => game.inner_mut(),
            Source::Differenced(game) => game.inner_mut(),
        }
    }

    /// Destroys the game. Dropping it does the same, but cannot report a failure.
    pub fn close(mut self) -> Result<()> {
        self.instance_mut().destroy()
    }
}
