//! Runs a game without the host, for its own tests.

mod differences;

use serde_json::Value;

use crate::manual::{Description, Entry, Equilibrium, ManualGame, Solution, Stages};
use crate::{Error, Game, Parameter, Result, Traced};

/// A game that a test can call directly.
///
/// Stage `horizon` is the terminal one, and takes an empty control.
#[derive(Debug)]
pub struct Probe<G> {
    game: G,
    description: Description,
}

impl<G: Game> Probe<Traced<G>> {
    /// Traces `game`, and reports its mistakes.
    pub fn new(game: G) -> Result<Self> {
        Ok(Self::manual(Traced::new(game)?))
    }

    /// The instructions that one stage takes: for its dynamics, for its costs and constraints, and
    /// for all its derivatives. Unlike a time, a test can pin these, though a new release of the
    /// SDK may change them.
    pub fn tape_lengths(&self) -> [usize; 3] {
        self.game.compiled.lengths
    }
}

impl<G: ManualGame> Probe<G> {
    /// Wraps a game that has its own derivatives.
    pub fn manual(game: G) -> Self {
        Self { description: game.describe(), game }
    }

    /// Makes a game from parameters as a user would write them.
    pub fn from_json(parameters: &Value) -> Result<Self> {
        Ok(Self::manual(G::new(Parameter::from_json(parameters)?)?))
    }

    /// The sizes, names and sparsity.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// The guess from the game's own start, a row of controls for each stage.
    pub fn guess(&mut self) -> Result<Vec<f64>> {
        let mut controls = vec![0.0; self.description.horizon * self.control_count(0)];
        self.game.guess(&self.description.initial_state(), &mut controls)?;
        Ok(controls)
    }

    /// Gives one input other values, row-major, as the host does between solves.
    pub fn set_input(&mut self, name: &str, values: &[f64]) -> Result<()> {
        let mut inputs = self.description.inputs.clone();
        let unknown = || Error::input(format!("the game has no input `{name}`"));
        let input = inputs.iter_mut().find(|input| input.name == name).ok_or_else(unknown)?;
        input.values = values.to_vec();
        input.check().map_err(Error::input)?;
        let all: Vec<_> = inputs.iter().flat_map(|input| &input.values).copied().collect();
        self.game.set_inputs(&all)?;
        self.description.inputs = inputs;
        Ok(())
    }

    /// The guess for the states from the game's own start, a row for each stage, if it has one.
    pub fn guess_states(&mut self) -> Result<Option<Vec<f64>>> {
        let start = self.description.initial_state();
        let mut states = start.repeat(self.description.horizon + 1);
        Ok(self.game.guess_states(&start, &mut states)?.then_some(states))
    }

    /// The outputs at one stage, where every costate is 1.
    pub fn outputs(&mut self, stage: usize, state: &[f64], control: &[f64]) -> Result<Vec<f64>> {
        let point = self.point(stage, state, control)?;
        let costates = vec![1.0; self.description.players.len() * state.len()];
        let mut values = vec![0.0; self.description.outputs.len()];
        self.game.outputs(point, &costates, &mut values)?;
        Ok(values)
    }

    /// The state that follows `state` under `control`.
    pub fn step(&mut self, stage: usize, state: &[f64], control: &[f64]) -> Result<Vec<f64>> {
        self.point(stage, state, control)?;
        if stage == self.description.horizon {
            return Err(Error::failed("no state follows the terminal stage"));
        }
        let mut next = vec![0.0; state.len()];
        self.game.step(stage, state, control, &mut next)?;
        Ok(next)
    }

    /// Each player's cost at one stage, with what it pays there for breaking soft constraints.
    pub fn costs(&mut self, stage: usize, state: &[f64], control: &[f64]) -> Result<Vec<f64>> {
        let (mut costs, values) = self.evaluate(stage, state, control)?;
        let Description { players, constraints, helpers, .. } = &self.description;
        for (&index, &price) in &helpers.prices {
            let (soft, value) = (&constraints[index], values[index]);
            let excess = if soft.is_equality { value.abs() } else { value.max(0.0) };
            let pays = |n: &usize| soft.players.is_empty() || soft.players.contains(n);
            for payer in (0..players.len()).filter(pays).filter(|_| excess > 0.0) {
                costs[payer] +=
                    if players[payer].maximizes { -excess } else { excess } * values[price];
            }
        }
        Ok(costs)
    }

    /// Each constraint's value at one stage: at most zero where it holds, and zero outside its
    /// stages.
    pub fn constraints(
        &mut self,
        stage: usize,
        state: &[f64],
        control: &[f64],
    ) -> Result<Vec<f64>> {
        Ok(self.evaluate(stage, state, control)?.1)
    }

    /// Every derivative in the pattern of one stage, with its value.
    pub fn derivatives(
        &mut self,
        stage: usize,
        state: &[f64],
        control: &[f64],
    ) -> Result<Vec<(Entry, f64)>> {
        let point = self.point(stage, state, control)?;
        let pattern = self.description.pattern(stage);
        let mut values = vec![0.0; pattern.varying.len()];
        self.game.derivatives(point, &mut values)?;
        Ok(pattern
            .varying
            .iter()
            .copied()
            .zip(values)
            .chain(pattern.constant.iter().copied())
            .collect())
    }

    /// The states to which `controls` lead from the game's own start, that one first.
    pub fn rollout(&mut self, controls: &[f64]) -> Result<Vec<Vec<f64>>> {
        let (given, needed) = (controls.len(), self.description.horizon * self.control_count(0));
        if given != needed {
            return Err(Error::failed(format!(
                "{given} controls were given, but {needed} are needed"
            )));
        }
        let mut states = vec![self.description.initial_state()];
        for stage in 0..self.description.horizon {
            states.push(self.step(stage, &states[stage], self.row(controls, stage))?);
        }
        Ok(states)
    }

    /// What `controls` cost each player in all, from the game's own start.
    pub fn total_costs(&mut self, controls: &[f64]) -> Result<Vec<f64>> {
        let mut totals = vec![0.0; self.description.players.len()];
        for (stage, state) in self.rollout(controls)?.iter().enumerate() {
            let costs = self.costs(stage, state, self.row(controls, stage))?;
            totals.iter_mut().zip(costs).for_each(|(total, cost)| *total += cost);
        }
        Ok(totals)
    }

    /// The controls, gains and costs of the game's closed form, from its own start.
    pub fn closed_form(&self, equilibrium: Equilibrium) -> Result<[Vec<f64>; 3]> {
        let solve = G::CLOSED_FORM.ok_or_else(|| Error::failed("the game has no closed form"))?;
        let initial_state = &self.description.initial_state();
        let controls = self.description.horizon * self.control_count(0);
        let gains =
            if equilibrium == Equilibrium::Feedback { controls * initial_state.len() } else { 0 };
        let mut answer = [controls, gains, self.description.players.len()].map(|n| vec![0.0; n]);
        let [controls, gains, costs] = &mut answer;
        solve(&self.game, Solution { equilibrium, initial_state, controls, gains, costs })?;
        Ok(answer)
    }

    fn control_count(&self, stage: usize) -> usize {
        if stage < self.description.horizon { self.description.controls().count() } else { 0 }
    }

    fn row<'a>(&self, controls: &'a [f64], stage: usize) -> &'a [f64] {
        &controls[stage * self.control_count(0)..][..self.control_count(stage)]
    }

    fn point<'a>(
        &self,
        stage: usize,
        states: &'a [f64],
        controls: &'a [f64],
    ) -> Result<Stages<'a>> {
        let horizon = self.description.horizon;
        let needed = (self.description.states.len(), self.control_count(stage));
        if stage > horizon {
            return Err(Error::failed(format!("stage {stage} is after the horizon of {horizon}")));
        }
        if (states.len(), controls.len()) != needed {
            let (states, controls) = needed;
            return Err(Error::failed(format!(
                "stage {stage} takes {states} states and {controls} controls"
            )));
        }
        Ok(Stages { first: stage, count: 1, states, controls })
    }

    fn evaluate(
        &mut self,
        stage: usize,
        state: &[f64],
        control: &[f64],
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        let point = self.point(stage, state, control)?;
        let Description { players, constraints, .. } = &self.description;
        let (mut costs, mut values) = (vec![0.0; players.len()], vec![0.0; constraints.len()]);
        self.game.evaluate(point, &mut costs, &mut values)?;
        let mut is_valued: Vec<_> = constraints.iter().map(|x| x.stages.contains(&stage)).collect();
        for (&soft, &price) in &self.description.helpers.prices {
            is_valued[price] |= is_valued[soft];
        }
        values.iter_mut().zip(is_valued).filter(|(_, is)| !is).for_each(|(value, _)| *value = 0.0);
        Ok((costs, values))
    }
}
