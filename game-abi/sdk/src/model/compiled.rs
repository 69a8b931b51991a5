//! A model as tapes, and the numbers that they read.

use super::Model;
use super::compiler::{Compiler, Layout, Tapes};
use super::guess::{Guesser, Step};
use super::pullback::Pullback;
use super::radau;
use crate::graph::ListId;
use crate::manual::{Description, Stages, Weights};
use crate::real::Recording;
use crate::tape::{Batch, Data, Path, Single};
use crate::{Error, Result};

/// Nothing here is generic, so it is optimised with this crate and not with each game.
#[derive(Debug)]
pub(crate) struct Compiled {
    pub(super) description: Description,
    data: Data,
    /// Absent unless the implicit integrator has equations to solve before a tape can run.
    implicit: Option<radau::Solver>,
    dynamics: Single,
    /// The same, for many stages at once.
    shooting: Batch,
    guesser: Guesser,
    stage: Tapes,
    terminal: Tapes,
    upkeep: Upkeep,
    /// Absent if there are no inputs.
    pullback: Option<Pullback>,
    /// The instructions for a stage's dynamics, values and derivatives.
    pub lengths: [usize; 3],
}

/// What must be done whenever the inputs change.
#[derive(Debug)]
struct Upkeep {
    /// The lists that depend on inputs, each after those that it reads.
    lists: Vec<(ListId, Single)>,
    expectations: Single,
    truths: Vec<f64>,
    complaints: Vec<String>,
    /// The inputs to go back to, if the new ones are refused.
    former: Vec<f64>,
}

impl Compiled {
    pub(super) fn new(
        define: &dyn Fn(&mut Model) -> Result<()>,
        path: Path,
        host_discounts: bool,
        factor_from: Option<usize>,
    ) -> Result<Self> {
        let mut model = Model::new();
        let (recorded, graph) = Recording::record(|| {
            define(&mut model)?;
            model.check()?;
            model.integrate_running_costs();
            model.settle_constants();
            model.add_prices();
            model.check_size()?;
            let discounts = if host_discounts { model.take_discounts() } else { Vec::new() };
            let layout = Layout::new(&model);
            let functions = model.functions(&layout);
            let guesses = model.guesses(&layout, &functions[0]);
            Ok((functions, guesses, model.first_states(), layout, discounts))
        });
        let (functions, guesses, first_states, layout, discounts) = recorded?;
        let (horizon, recorded_nodes) = (functions[1].stages.start, graph.len());
        let mut compiler = Compiler { graph, model: &model, layout: &layout, path, factor_from };

        let dynamics = compiler.schedule(&functions[0].next, horizon)?;
        let implicit = radau::Solver::new(&compiler, &first_states, horizon)?;
        let guesser = Guesser::new(&compiler, &guesses, horizon)?;
        let mut upkeep = Upkeep::new(&compiler)?;
        let (stage_pattern, stage) = compiler.stage(&functions[0])?;
        let (terminal_pattern, terminal) = compiler.stage(&functions[1])?;
        let curvature = stage.factored.as_ref().map(|factored| factored.curvature.clone());
        let description = Description {
            stage_pattern,
            terminal_pattern,
            discounts,
            curvature,
            ..model.describe(&layout)
        };

        let mut graph = compiler.graph;
        let lists = graph.lists().map(|list| graph.items(list).iter().map(|x| x.scale).collect());
        let mut data = Data {
            inputs: model.input_values,
            tables: model.tables,
            lists: lists.collect(),
            solved: vec![0.0; horizon * model.kept],
            solved_width: model.kept,
        };
        upkeep.refresh(&mut data)?;
        let states = layout.state_count();
        let pullback = (!data.inputs.is_empty()).then(|| {
            graph.truncate(recorded_nodes);
            Pullback::new(graph, functions, layout, path)
        });
        Ok(Self {
            description,
            data,
            implicit,
            lengths: [dynamics.len(), stage.lengths[0], stage.lengths[1]],
            dynamics: Single::new(&dynamics, path),
            shooting: Batch::new(&dynamics, states, path),
            guesser,
            stage,
            terminal,
            upkeep,
            pullback,
        })
    }

    /// Readies the data for tapes that run at these points.
    fn solve_implicit(&mut self, stages: Stages<'_>) {
        if let Some(solver) =
            self.implicit.as_mut().filter(|_| stages.first < self.description.horizon)
        {
            stages
                .iter()
                .for_each(|(k, state, control)| solver.solve(k, state, control, &mut self.data));
        }
    }

    pub(super) fn tapes(&mut self, stages: Stages<'_>) -> (&mut Tapes, &Data) {
        self.solve_implicit(stages);
        let is_terminal = stages.first == self.description.horizon;
        (if is_terminal { &mut self.terminal } else { &mut self.stage }, &self.data)
    }

    #[inline]
    pub(super) fn step(&mut self, stage: usize, state: &[f64], control: &[f64], next: &mut [f64]) {
        stepper(&mut self.implicit, &mut self.dynamics)(
            stage,
            [state, control],
            &mut self.data,
            next,
        );
    }

    pub(super) fn steps(&mut self, stages: Stages<'_>, next: &mut [f64]) {
        self.solve_implicit(stages);
        self.shooting.run(stages, &self.data, [next, &mut []]);
    }

    pub(super) fn guess(&mut self, initial_state: &[f64], controls: &mut [f64]) {
        let step = stepper(&mut self.implicit, &mut self.dynamics);
        self.guesser.controls(initial_state, &mut self.data, step, controls);
    }

    pub(super) fn guess_states(&mut self, initial_state: &[f64], states: &mut [f64]) -> bool {
        let step = stepper(&mut self.implicit, &mut self.dynamics);
        self.guesser.states(initial_state, &mut self.data, step, states)
    }

    pub(super) fn has_first_inputs(&self) -> bool {
        self.description.inputs.iter().flat_map(|input| &input.values).eq(&self.data.inputs)
    }

    pub(super) fn set_inputs(&mut self, values: &[f64]) -> Result<()> {
        let (given, needed) = (values.len(), self.data.inputs.len());
        if given != needed {
            return Err(Error::input(format!("the inputs hold {needed} numbers, not {given}")));
        }
        std::mem::swap(&mut self.data.inputs, &mut self.upkeep.former);
        self.data.inputs.copy_from_slice(values);
        self.implicit.iter_mut().for_each(radau::Solver::forget);
        self.upkeep.refresh(&mut self.data).or_else(|refusal| {
            std::mem::swap(&mut self.data.inputs, &mut self.upkeep.former);
            self.upkeep.refresh(&mut self.data).and(Err(refusal))
        })
    }

    pub(super) fn input_gradient(
        &mut self,
        stages: Stages<'_>,
        weights: Weights<'_>,
        gradient: &mut [f64],
    ) -> Result<()> {
        self.solve_implicit(stages);
        let Some(pullback) = &mut self.pullback else { return Ok(()) };
        pullback.add(stages, weights, &self.data, gradient)
    }
}

#[inline]
fn stepper(implicit: &mut Option<radau::Solver>, dynamics: &mut Single) -> impl Step {
    move |stage, [state, control]: [&[f64]; 2], data: &mut Data, next: &mut [f64]| {
        if let Some(solver) = implicit {
            solver.solve(stage, state, control, data);
        }
        dynamics.run(stage, [state, control], data, next);
    }
}

impl Upkeep {
    fn new(compiler: &Compiler<'_>) -> Result<Self> {
        let Compiler { graph, model, .. } = compiler;
        let lists = graph.lists().filter(|&list| graph.list_uses_input(list));
        let lists = lists.map(|list| Ok((list, compiler.single(graph.items(list), 0)?)));
        let (truths, complaints): (Vec<_>, _) = model.expectations.iter().cloned().unzip();
        Ok(Self {
            lists: lists.collect::<Result<_>>()?,
            expectations: compiler.single(&truths, 0)?,
            truths: vec![0.0; truths.len()],
            complaints,
            former: model.input_values.clone(),
        })
    }

    /// Works out the lists from the inputs, and finds the first expectation that they fail.
    fn refresh(&mut self, data: &mut Data) -> Result<()> {
        for (list, tape) in &mut self.lists {
            let mut items = std::mem::take(&mut data.lists[*list as usize]);
            tape.run(0, [&[], &[]], data, &mut items);
            data.lists[*list as usize] = items;
        }
        self.expectations.run(0, [&[], &[]], data, &mut self.truths);
        let failed = self.truths.iter().position(|&truth| truth == 0.0);
        failed.map_or(Ok(()), |i| Err(Error::input(&self.complaints[i])))
    }
}
