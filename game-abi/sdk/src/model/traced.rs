//! Compiles a game's equations into tapes, and answers the host from them.

use super::check::check_room;
use super::{Game, Model};
use crate::graph::{Graph, Input, Term};
use crate::manual::{self, ClosedForm, Description, Entry, ManualGame, Output, Pattern, Stages};
use crate::real::Recording;
use crate::tape::{Batch, Path, Schedule, Single};
use crate::{Error, Real, Result};

/// A [`Game`] with its derivatives worked out: what [`export!`](crate::export) gives the host.
#[derive(Debug)]
pub struct Traced<G> {
    game: G,
    pub(crate) compiled: Compiled,
}

impl<G: Game> Traced<G> {
    pub(crate) fn on_path(game: G, path: Path) -> Result<Self> {
        Ok(Self { compiled: Compiled::new(&|model| game.define(model), path)?, game })
    }
}

impl<G: Game> ManualGame for Traced<G> {
    const NAME: &'static str = G::NAME;
    const SUMMARY: &'static str = G::SUMMARY;
    const CLOSED_FORM: Option<ClosedForm<Self>> = match G::CLOSED_FORM {
        Some(_) => Some(|traced, solution| {
            G::CLOSED_FORM.ok_or_else(Error::outside_domain)?(&traced.game, solution)
        }),
        None => None,
    };

    type Parameters = G;

    fn new(game: G) -> Result<Self> {
        Self::on_path(game, Path::chosen())
    }

    fn describe(&self) -> Description {
        self.compiled.description.clone()
    }

    fn guess(&mut self, initial_state: &[f64], controls: &mut [f64]) -> Result<()> {
        self.compiled.guess(initial_state, controls);
        Ok(())
    }

    fn step(
        &mut self,
        stage: usize,
        state: &[f64],
        control: &[f64],
        next: &mut [f64],
    ) -> Result<()> {
        self.compiled.dynamics.run(stage, [state, control], &self.compiled.tables, next);
        Ok(())
    }

    fn evaluate(
        &mut self,
        stages: Stages<'_>,
        costs: &mut [f64],
        constraints: &mut [f64],
    ) -> Result<()> {
        let (tapes, tables) = self.compiled.tapes(stages);
        tapes.values.run(stages, tables, [costs, constraints]);
        Ok(())
    }

    fn derivatives(&mut self, stages: Stages<'_>, values: &mut [f64]) -> Result<()> {
        let (tapes, tables) = self.compiled.tapes(stages);
        tapes.derivatives.run(stages, tables, [values, &mut []]);
        Ok(())
    }
}

/// Nothing here is generic, so it is optimised with this crate and not with each game.
#[derive(Debug)]
pub(crate) struct Compiled {
    description: Description,
    tables: Vec<Vec<f64>>,
    dynamics: Single,
    /// Absent if the guess is zero.
    policy: Option<Single>,
    stage: Tapes,
    terminal: Tapes,
    /// Two states, for rolling out the guess.
    rollout: [Vec<f64>; 2],
    /// The instructions for a stage's dynamics, values and derivatives.
    pub lengths: [usize; 3],
}

#[derive(Debug)]
struct Tapes {
    values: Batch,
    derivatives: Batch,
}

impl Compiled {
    fn new(define: &dyn Fn(&mut Model) -> Result<()>, path: Path) -> Result<Self> {
        let mut model = Model::new();
        let (costs, graph) = Recording::record(|| {
            define(&mut model)?;
            model.check()?;
            Ok(model.discounted_costs())
        });
        let [stage_costs, terminal_costs] = costs?;
        let mut description = model.describe();
        let (horizon, states) = (description.horizon, model.states.len());

        let mut controls: Vec<_> = model.controls.iter().enumerate().collect();
        controls.sort_by_key(|(_, control)| control.owner.0);
        let mut positions = vec![0; controls.len()];
        for (position, &(declared, _)) in controls.iter().enumerate() {
            positions[declared] = position as u32;
        }
        let mut compiler = Compiler { graph, model: &model, positions, path };

        let next: Vec<_> = model.states.iter().filter_map(|state| state.next).collect();
        let policy: Vec<_> = controls.iter().map(|(_, x)| x.guess.unwrap_or(Term::ZERO)).collect();
        let dynamics = compiler.schedule(&next, horizon)?;
        let policy = policy
            .iter()
            .any(|guess| !guess.is_zero())
            .then(|| compiler.schedule(&policy, horizon));
        let stage = compiler.stage(&next, &stage_costs, 0..horizon)?;
        let terminal = compiler.stage(&[], &terminal_costs, horizon..horizon + 1)?;
        (description.stage_pattern, description.terminal_pattern) =
            (stage.pattern, terminal.pattern);
        Ok(Self {
            description,
            lengths: [dynamics.len(), stage.lengths[0], stage.lengths[1]],
            dynamics: Single::new(&dynamics, path),
            policy: policy.transpose()?.map(|policy| Single::new(&policy, path)),
            stage: stage.tapes,
            terminal: terminal.tapes,
            rollout: [vec![0.0; states], vec![0.0; states]],
            tables: model.tables,
        })
    }

    fn tapes(&mut self, stages: Stages<'_>) -> (&mut Tapes, &[Vec<f64>]) {
        let is_terminal = stages.first == self.description.horizon;
        (if is_terminal { &mut self.terminal } else { &mut self.stage }, &self.tables)
    }

    fn guess(&mut self, initial_state: &[f64], controls: &mut [f64]) {
        let Some(policy) = &mut self.policy else { return };
        let [state, next] = &mut self.rollout;
        state.copy_from_slice(initial_state);
        for (stage, control) in
            controls.chunks_exact_mut(self.description.controls().count()).enumerate()
        {
            policy.run(stage, [state, &[]], &self.tables, control);
            self.dynamics.run(stage, [state, control], &self.tables, next);
            std::mem::swap(state, next);
        }
    }
}

impl Model {
    /// Each player's stage cost, and each player's terminal cost.
    fn discounted_costs(&self) -> [Vec<Term>; 2] {
        let horizon = Real::from(self.horizon.unwrap_or_default() as f64);
        let weight = |discount: f64, stage: Real| match discount {
            1.0 => Real::from(1.0),
            _ => Real::from(discount).pow(stage),
        };
        let costs = self.players.iter().map(|player| {
            let stage = weight(player.discount, self.stage()) * player.stage;
            (stage.term(), (weight(player.discount, horizon) * player.terminal).term())
        });
        costs.unzip().into()
    }

    /// All but the patterns.
    fn describe(&self) -> Description {
        let horizon = self.horizon.unwrap_or_default();
        let players = self.players.iter().map(|player| manual::Player {
            maximizes: player.maximizes,
            ..manual::Player::new(&player.name, Vec::new())
        });
        let states = self.states.iter().map(|state| (state.name.clone(), state.start));
        let mut description = Description::new(horizon, states.collect(), players.collect());
        for control in &self.controls {
            description.players[control.owner.0].controls.push(control.name.clone());
        }
        description.constraints = self.constraints.iter().map(|x| x.describe(horizon)).collect();
        description.drawing = self.drawing.clone();
        description
    }
}

struct Compiler<'a> {
    graph: Graph,
    model: &'a Model,
    /// Where each control lies in the players' order.
    positions: Vec<u32>,
    path: Path,
}

/// The stages before the horizon, or the terminal one.
struct Stage {
    pattern: Pattern,
    tapes: Tapes,
    lengths: [usize; 2],
}

impl Compiler<'_> {
    fn stage(
        &mut self,
        next: &[Term],
        costs: &[Term],
        stages: std::ops::Range<usize>,
    ) -> Result<Stage> {
        let horizon = self.model.horizon.unwrap_or_default();
        let constraints = self.model.constraints.iter().map(|constraint| {
            let (first, last) = constraint.describe(horizon).stages.into_inner();
            let holds_here = first.max(stages.start) < (last + 1).min(stages.end);
            if holds_here { constraint.value } else { Term::ZERO }
        });
        let values: Vec<_> = costs.iter().copied().chain(constraints).collect();

        let outputs = (0..next.len()).map(Output::State).chain((0..costs.len()).map(Output::Cost));
        let outputs = outputs.chain((0..).map(Output::Constraint));
        let (mut pattern, mut varying) = (Pattern::default(), Vec::new());
        for (output, &function) in outputs.zip(next.iter().chain(&values)) {
            for (entry, value) in self.differentiate(output, function) {
                // A constant that is not finite goes on the tape, so that the solver names a stage.
                match value.as_constant().filter(|value| value.is_finite()) {
                    Some(value) => pattern.constant.push((entry, value)),
                    None => {
                        pattern.varying.push(entry);
                        varying.push(value);
                    }
                }
            }
            self.graph.claim(pattern.constant.len() + varying.len());
            check_room(&self.graph)?;
        }

        let [values, derivatives] =
            [&values, &varying].map(|terms| self.schedule(terms, stages.end));
        let (values, derivatives) = (values?, derivatives?);
        let tapes = Tapes {
            values: Batch::new(&values, costs.len(), self.path),
            derivatives: Batch::new(&derivatives, varying.len(), self.path),
        };
        Ok(Stage { pattern, tapes, lengths: [values.len(), derivatives.len()] })
    }

    /// The gradient, then the upper triangle of the Hessian by rows.
    fn differentiate(&mut self, output: Output, function: Term) -> Vec<(Entry, Term)> {
        let derivatives = self.graph.differentiate(function);
        let number = |input| match input {
            Input::State(i) => i as usize,
            Input::Control(i) => self.model.states.len() + self.positions[i as usize] as usize,
            Input::Stage | Input::Table(_) => unreachable!("only variables are differentiated by"),
        };
        let entries = derivatives.into_iter().map(|derivative| {
            let entry = match (number(derivative.first), derivative.second.map(number)) {
                (first, None) => Entry::gradient(output, first),
                (first, Some(second)) => {
                    Entry::hessian(output, first.min(second), first.max(second))
                }
            };
            (entry, derivative.value)
        });
        let mut entries: Vec<_> = entries.collect();
        entries.sort_unstable_by_key(|(entry, _)| (entry.second.is_some(), *entry));
        entries
    }

    /// Code for `outputs`, to be run at stages before `end`.
    fn schedule(&self, outputs: &[Term], end: usize) -> Result<Schedule> {
        let schedule = Schedule::new(&self.graph, outputs, &self.positions);
        let short = schedule.tables().find(|&table| self.model.tables[table].len() < end);
        short.map_or(Ok(schedule), |table| {
            let length = self.model.tables[table].len();
            Err(Error::failed(format!(
                "table {table} has {length} values, but stages 0 to {} need one each",
                end - 1
            )))
        })
    }
}
