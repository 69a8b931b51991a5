//! A game whose missing orders of derivative come from finite differences.

use std::collections::HashMap;

use stagewise::{Description, Entry, Game, GameError, Output, Pattern, Stages, Weights};

use super::sampler::{self, variable_count};
use super::stencil::Stencil;
use crate::{Error, Result};

/// The most derivatives of one stage to take from differences. Values alone reveal no sparsity, so
/// the count grows as the cube of a game's size: this allows about 150 states and controls.
const MOST_ENTRIES: usize = 2_000_000;
/// Unremarkable offsets, at which a constraint is tried to see whether any control moves it.
const TRIAL_OFFSETS: [f64; 6] = [0.0, 0.013, -0.37, 2.9, -41.0, 1700.0];

/// Supplies the solver with the derivatives that `G` lacks.
pub struct Differenced<G> {
    game: G,
    description: Description,
    /// How to fill a row of a stage, and of the terminal stage.
    layouts: [Layout; 2],
    stencil: Stencil,
    point: Vec<f64>,
    centre: Vec<f64>,
}

enum Layout {
    /// For each variable in turn: the first and second derivative of every output by it, and then
    /// the mixed derivatives of every output by it and each earlier variable.
    FromValues { outputs: usize },
    /// The game's own entries, then second derivatives. `sources[v]` pairs each gradient entry to
    /// differentiate by variable `v` with its place in the row.
    FromGradients { own: usize, sources: Vec<Vec<(usize, usize)>> },
}

impl<G: Game> Differenced<G> {
    /// Wraps a game that gives values only, or if `has_gradients` first derivatives too.
    pub fn new(mut game: G, has_gradients: bool) -> Result<Self> {
        let mut description = game.description().clone();
        let lay_out = if has_gradients { from_gradients } else { from_values };
        let (stage, stage_layout) = lay_out(&description, false)?;
        let (terminal, terminal_layout) = lay_out(&description, true)?;
        (description.stage_pattern, description.terminal_pattern) = (stage, terminal);
        if !has_gradients {
            spare_the_start(&mut game, &mut description);
        }
        let layouts = [stage_layout, terminal_layout];
        let widths = layouts.each_ref().map(|layout| match *layout {
            Layout::FromValues { outputs } => outputs,
            Layout::FromGradients { own, .. } => own,
        });
        let (variables, functions) =
            (variable_count(&description, false), widths[0].max(widths[1]));
        Ok(Self {
            game,
            description,
            layouts,
            stencil: Stencil::with_room(variables, functions),
            point: Vec::with_capacity(variables),
            centre: Vec::with_capacity(functions),
        })
    }

    /// The game as it was given.
    pub fn inner(&self) -> &G {
        &self.game
    }

    /// The game as it was given, to call.
    pub fn inner_mut(&mut self) -> &mut G {
        &mut self.game
    }

    /// Writes the derivatives of `stage` at `self.point`.
    fn fill(&mut self, stage: usize, row: &mut [f64]) -> Result<(), GameError> {
        let Self { game, stencil, point, centre, .. } = self;
        // The solver never asked for the points around its own, so a failure there is only a sign
        // to step less far.
        match &self.layouts[usize::from(stage == self.description.horizon)] {
            &Layout::FromValues { outputs } => {
                centre.resize(outputs, 0.0);
                sampler::values(game, stage, point, centre)?;
                stencil.centre_on(point, centre);
                let values = &mut |at: &[f64], out: &mut [f64]| {
                    sampler::values(game, stage, at, out).ok();
                };
                let mut slots = row.iter_mut();
                let mut write = |value| slots.next().into_iter().for_each(|slot| *slot = value);
                for variable in 0..point.len() {
                    let limits = stencil.along(values, variable).iter();
                    limits.flat_map(|limit| limit.estimates).for_each(|found| write(found.value));
                    for earlier in 0..variable {
                        stencil.across(values, [earlier, variable]).for_each(&mut write);
                    }
                }
            }
            Layout::FromGradients { own, sources } => {
                sampler::derivatives(game, stage, point, &mut row[..*own])?;
                stencil.centre_on(point, &row[..*own]);
                let gradients = &mut |at: &[f64], out: &mut [f64]| {
                    sampler::derivatives(game, stage, at, out).ok();
                };
                for (variable, sources) in sources.iter().enumerate().filter(|(_, s)| !s.is_empty())
                {
                    let limits = stencil.along(gradients, variable);
                    for &(gradient, slot) in sources {
                        row[slot] = limits[gradient].estimates[0].value;
                    }
                }
            }
        }
        Ok(())
    }
}

fn within_limit(entries: usize, advice: &str) -> Result<()> {
    (entries <= MOST_ENTRIES).then_some(()).ok_or_else(|| {
        Error::Input(format!(
            "this game needs {entries} finite differences a stage, and the limit is \
             {MOST_ENTRIES}: let it give its {advice} derivatives"
        ))
    })
}

fn from_values(game: &Description, terminal: bool) -> Result<(Pattern, Layout)> {
    let outputs: Vec<_> = sampler::outputs(game, terminal).collect();
    let variables = variable_count(game, terminal);
    within_limit(outputs.len() * variables * (variables + 3) / 2, "first")?;
    let mut pattern = Pattern::default();
    for v in 0..variables {
        let along = |&output| [Entry::gradient(output, v), Entry::hessian(output, v, v)];
        pattern.varying.extend(outputs.iter().flat_map(along));
        for earlier in 0..v {
            pattern.varying.extend(outputs.iter().map(|&of| Entry::hessian(of, earlier, v)));
        }
    }
    Ok((pattern, Layout::FromValues { outputs: outputs.len() }))
}

/// A second derivative can differ from zero only if the first derivatives by both variables vary.
fn from_gradients(game: &Description, terminal: bool) -> Result<(Pattern, Layout)> {
    let own = if terminal { &game.terminal_pattern } else { &game.stage_pattern };
    let mut pattern = own.clone();
    let mut sources = vec![Vec::new(); variable_count(game, terminal)];
    let mut seen: HashMap<Output, Vec<usize>> = HashMap::new();
    for (gradient, &Entry { output, first, .. }) in own.varying.iter().enumerate() {
        let variables = seen.entry(output).or_default();
        variables.push(first);
        for &second in variables.iter() {
            sources[second].push((gradient, pattern.varying.len()));
            pattern.varying.push(Entry::hessian(output, first, second));
        }
        within_limit(pattern.varying.len(), "second")?;
    }
    Ok((pattern, Layout::FromGradients { own: own.varying.len(), sources }))
}

/// Lifts from stage 0 each constraint that no control moves there.
///
/// The solver reads this off a game's sparsity, which here claims that every control moves all.
fn spare_the_start(game: &mut dyn Game, description: &mut Description) {
    if description.horizon == 0 {
        return;
    }
    let first_constraint = description.state_count() + description.players.len();
    let (start, controls) = (&description.initial_state, description.control_count());
    let mut constraints_at = |state_offset: f64, control_offset: f64| {
        let uneven = |offset: f64, i: usize| offset * (i as f64 + 2.0).sqrt();
        let states = start.iter().enumerate().map(|(i, x)| x + uneven(state_offset, i));
        let point: Vec<_> =
            states.chain((0..controls).map(|i| uneven(control_offset, i))).collect();
        let mut values = vec![0.0; first_constraint + game.description().constraints.len()];
        sampler::values(game, 0, &point, &mut values).ok();
        values.split_off(first_constraint)
    };
    let trials = TRIAL_OFFSETS.map(|x| TRIAL_OFFSETS.map(|u| constraints_at(x, u)));
    for (i, constraint) in description.constraints.iter_mut().enumerate() {
        let defined = trials.iter().map(|by_control| {
            by_control.iter().map(|values| values[i]).filter(|v| v.is_finite()).collect::<Vec<_>>()
        });
        let unmoved = defined.flat_map(|v| v.windows(2).map(|w| w[0] == w[1]).collect::<Vec<_>>());
        if constraint.stages.contains(&0) && unmoved.reduce(|a, b| a && b) == Some(true) {
            constraint.stages = 1..=*constraint.stages.end();
        }
    }
}

impl<G: Game> Game for Differenced<G> {
    fn description(&self) -> &Description {
        &self.description
    }

    fn guess(&mut self, initial_state: &[f64], controls: &mut [f64]) -> Result<(), GameError> {
        self.game.guess(initial_state, controls)
    }

    fn guess_states(
        &mut self,
        initial_state: &[f64],
        states: &mut [f64],
    ) -> Result<bool, GameError> {
        self.game.guess_states(initial_state, states)
    }

    fn inputs(&self) -> &[f64] {
        self.game.inputs()
    }

    fn set_inputs(&mut self, values: &[f64]) -> Result<(), GameError> {
        self.game.set_inputs(values)
    }

    fn input_gradient(
        &mut self,
        stages: Stages<'_>,
        weights: Weights<'_>,
        gradient: &mut [f64],
    ) -> Result<bool, GameError> {
        self.game.input_gradient(stages, weights, gradient)
    }

    fn steps(&mut self, stages: Stages<'_>, next: &mut [f64]) -> Result<(), GameError> {
        self.game.steps(stages, next)
    }

    fn step(
        &mut self,
        stage: usize,
        state: &[f64],
        control: &[f64],
        next: &mut [f64],
    ) -> Result<(), GameError> {
        self.game.step(stage, state, control, next)
    }

    fn evaluate(
        &mut self,
        stages: Stages<'_>,
        costs: &mut [f64],
        constraints: &mut [f64],
    ) -> Result<(), GameError> {
        self.game.evaluate(stages, costs, constraints)
    }

    fn derivatives(&mut self, stages: Stages<'_>, values: &mut [f64]) -> Result<(), GameError> {
        let terminal = stages.first == self.description.horizon;
        let states = self.description.state_count();
        let controls = variable_count(&self.description, terminal) - states;
        let width = self.description.pattern(stages.first).varying.len();
        for row in 0..stages.count {
            self.point.clear();
            self.point.extend(&stages.states[row * states..][..states]);
            self.point.extend(&stages.controls[row * controls..][..controls]);
            self.fill(stages.first + row, &mut values[row * width..][..width])?;
        }
        Ok(())
    }
}
