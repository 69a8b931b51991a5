//! Numbers a finished model as the ABI does, differentiates it, and makes its tapes.

use std::ops::Range;

use super::Model;
use super::check::check_room;
use super::constraint::Role;
use super::coupled::Coupled;
use super::factored::Factored;
use crate::graph::{Graph, Leaf, Operation, Term};
use crate::manual::{self, Description, Entry, Helpers, Output, Pattern, Stages};
use crate::tape::{Batch, Data, Path, Schedule, Single};
use crate::{Error, Real, Result};

/// Where each state and control lies in the results: controls by player, and helpers last.
#[derive(Debug)]
pub(super) struct Layout {
    states: Vec<u32>,
    controls: Vec<u32>,
}

impl Layout {
    pub fn new(model: &Model) -> Self {
        Self {
            states: ranks(model.states.iter().map(|state| state.is_helper)),
            controls: ranks(model.controls.iter().map(|x| (x.owner.0, x.is_helper))),
        }
    }

    pub fn state_count(&self) -> usize {
        self.states.len()
    }

    /// One item for each state, from the order of declaration to that of the results.
    pub fn by_state<T>(&self, declared: impl Iterator<Item = T>) -> Vec<T> {
        arrange(&self.states, declared)
    }

    pub fn by_control<T>(&self, declared: impl Iterator<Item = T>) -> Vec<T> {
        arrange(&self.controls, declared)
    }

    /// Where a tape finds `leaf`.
    pub fn place(&self, leaf: Leaf) -> Leaf {
        match leaf {
            Leaf::State(i) => Leaf::State(self.states[i as usize]),
            Leaf::Control(i) => Leaf::Control(self.controls[i as usize]),
            Leaf::Costate(player, i) => Leaf::Weight(
                0,
                u32::from(player) * self.states.len() as u32 + self.states[i as usize],
            ),
            other => other,
        }
    }

    /// The number of a state or control among the variables of a stage.
    pub fn variable(&self, leaf: Leaf) -> usize {
        match self.place(leaf) {
            Leaf::State(i) => i as usize,
            Leaf::Control(i) => self.states.len() + i as usize,
            _ => unreachable!("only states and controls are variables"),
        }
    }
}

/// Where a stable sort would put each key.
fn ranks<Key: Ord>(keys: impl Iterator<Item = Key>) -> Vec<u32> {
    let mut sorted: Vec<_> = keys.zip(0..).collect();
    sorted.sort();
    let mut ranks = vec![0; sorted.len()];
    (0..).zip(sorted).for_each(|(rank, (_, declared))| ranks[declared] = rank);
    ranks
}

fn arrange<T>(ranks: &[u32], items: impl Iterator<Item = T>) -> Vec<T> {
    let mut ranked: Vec<_> = ranks.iter().zip(items).collect();
    ranked.sort_by_key(|&(rank, _)| rank);
    ranked.into_iter().map(|(_, item)| item).collect()
}

/// The functions of the stages before the horizon, or of the terminal one.
#[derive(Debug)]
pub(super) struct Functions {
    pub stages: Range<usize>,
    /// Empty at the terminal stage.
    pub next: Vec<Term>,
    pub costs: Vec<Term>,
    /// Zero for those that hold at none of these stages.
    pub constraints: Vec<Term>,
}

impl Model {
    /// Takes out of the players the discounts that a host can apply: fixed ones above zero.
    pub(super) fn take_discounts(&mut self) -> Vec<f64> {
        let take = |player: &mut super::Objective| match player.discount.as_constant() {
            Some(factor) if factor > 0.0 => {
                player.discount = 1.0.into();
                factor
            }
            _ => 1.0,
        };
        let factors: Vec<_> = self.players.iter_mut().map(take).collect();
        if factors.iter().all(|&factor| factor == 1.0) { Vec::new() } else { factors }
    }

    pub(super) fn functions(&self, layout: &Layout) -> [Functions; 2] {
        let horizon = self.horizon.unwrap_or_default();
        let weight = |discount: Real, stage: Real| match discount.as_constant() {
            Some(1.0) => discount,
            _ => discount.pow(stage),
        };
        let costs = self.players.iter().map(|player| {
            let stage = weight(player.discount, self.stage()) * player.stage;
            (
                stage.term(),
                (weight(player.discount, (horizon as f64).into()) * player.terminal).term(),
            )
        });
        let (stage_costs, terminal_costs) = costs.unzip();
        let next = layout.by_state(self.states.iter().filter_map(|state| state.next));
        let kinds =
            [(0..horizon, next, stage_costs), (horizon..horizon + 1, Vec::new(), terminal_costs)];
        let mut functions = kinds.map(|(stages, next, costs)| {
            let constraints = self.constraints.iter().map(|constraint| {
                let (first, last) = constraint.stage_range(horizon).into_inner();
                let holds_here = first.max(stages.start) < (last + 1).min(stages.end);
                match constraint.role {
                    _ if !holds_here => Term::ZERO,
                    Role::Price => {
                        let payer = &self.players[constraint.players.first().copied().unwrap_or(0)];
                        let stage = if stages.start == horizon {
                            (horizon as f64).into()
                        } else {
                            self.stage()
                        };
                        (weight(payer.discount, stage) * Real::make(|_| constraint.value)).term()
                    }
                    _ => constraint.value,
                }
            });
            Functions { constraints: constraints.collect(), stages, next, costs }
        });
        self.read_choices(&mut functions[0]);
        functions
    }

    /// All but the patterns and the discounts.
    pub(super) fn describe(&self, layout: &Layout) -> Description {
        let horizon = self.horizon.unwrap_or_default();
        let players = self.players.iter().map(|player| manual::Player {
            maximizes: player.maximizes,
            ..manual::Player::new(&player.name, Vec::new())
        });
        let states = layout.by_state(self.states.iter().map(|x| (x.name.clone(), x.start)));
        let mut description = Description::new(horizon, states, players.collect());
        for control in layout.by_control(self.controls.iter()) {
            description.players[control.owner.0].controls.push(control.name.clone());
        }
        let shares = self.constraints.iter().map(|constraint| constraint.shares.clone());
        Description {
            constraints: self.constraints.iter().map(|x| x.describe(horizon)).collect(),
            drawing: self.drawing.clone(),
            title: self.title.clone(),
            inputs: self.inputs.clone(),
            outputs: self.outputs.iter().map(|(name, _)| name.clone()).collect(),
            shares: shares.enumerate().filter(|(_, shares)| !shares.is_empty()).collect(),
            helpers: self.helpers(layout),
            ..description
        }
    }

    fn helpers(&self, layout: &Layout) -> Helpers {
        let row = |(index, constraint): (usize, &super::Constraint)| match constraint.role {
            Role::Soft { row } => Some((index, row)),
            _ => None,
        };
        let mut controls = vec![0; self.players.len()];
        self.controls.iter().filter(|x| x.is_helper).for_each(|x| controls[x.owner.0] += 1);
        let (constants, starts) = self.describe_constants(layout);
        Helpers {
            constants,
            starts,
            states: self.states.iter().filter(|state| state.is_helper).count(),
            controls,
            constraints: self.constraints.iter().filter(|x| x.role == Role::Price).count(),
            prices: self.constraints.iter().enumerate().filter_map(row).collect(),
        }
    }
}

/// The tapes for one kind of stage.
#[derive(Debug)]
pub(super) struct Tapes {
    pub values: Batch,
    derivatives: Batch,
    /// Their derivatives follow all the others.
    coupled: Vec<Coupled>,
    /// And these come last.
    pub factored: Option<Factored>,
    pub outputs: Option<Batch>,
    /// The instructions for the values and for the derivatives.
    pub lengths: [usize; 2],
}

impl Tapes {
    pub fn derivatives(&mut self, stages: Stages<'_>, data: &Data, values: &mut [f64]) {
        self.derivatives.run(stages, data, [values, &mut []]);
        let mut column = self.derivatives.width();
        if let Some(factored) = &mut self.factored {
            column -= factored.columns();
            factored.slopes(stages, data, values, column);
        }
        for group in self.coupled.iter_mut().rev() {
            column -= group.columns();
            group.run(stages, data, values, column);
        }
    }
}

pub(super) struct Compiler<'a> {
    pub graph: Graph,
    pub model: &'a Model,
    pub layout: &'a Layout,
    pub path: Path,
    /// From how many second derivatives on the dynamics are factored, if the host allows that.
    pub factor_from: Option<usize>,
}

impl Compiler<'_> {
    pub fn stage(&mut self, functions: &Functions) -> Result<(Pattern, Tapes)> {
        let Functions { stages, next, costs, constraints } = functions;
        let values = [&costs[..], constraints].concat();
        let outputs = (0..next.len()).map(Output::State).chain((0..costs.len()).map(Output::Cost));
        let outputs = outputs.chain((0..).map(Output::Constraint));
        let (mut pattern, mut varying) = (Pattern::default(), Vec::new());
        // A next state that has a tape of its own kind leaves nothing to differentiate here.
        let mut rest = next.clone();
        let (factored, slopes) = self.factored(next, stages.end)?.unzip();
        factored.iter().flat_map(|x| &x.curvature.states).for_each(|&i| rest[i] = Term::ZERO);
        let (coupled, entries): (Vec<Coupled>, Vec<_>) =
            self.coupled(&rest, stages.end)?.into_iter().unzip();
        coupled.iter().flat_map(|x| &x.states).for_each(|&i| rest[i] = Term::ZERO);
        for (output, &function) in outputs.zip(rest.iter().chain(&values)) {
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

        // A large schedule is freed before the next is made.
        let batch = |outputs: &[Term], split| -> Result<_> {
            let schedule = self.schedule(outputs, stages.end)?;
            Ok((Batch::new(&schedule, split, self.path), schedule.len()))
        };
        let (values, value_length) = batch(&values, costs.len())?;
        let (derivatives, derivative_length) = batch(&varying, varying.len())?;
        pattern.varying.extend(entries.into_iter().chain(slopes).flatten());
        let tapes = Tapes {
            values,
            derivatives: derivatives.leaving(pattern.varying.len() - varying.len()),
            coupled,
            factored,
            outputs: (!self.model.outputs.is_empty()).then(|| self.outputs(stages)).transpose()?,
            lengths: [value_length, derivative_length],
        };
        Ok((pattern, tapes))
    }

    /// The gradient, then the upper triangle of the Hessian by rows.
    pub fn differentiate(&mut self, output: Output, function: Term) -> Vec<(Entry, Term)> {
        let number = |leaf| self.layout.variable(leaf);
        let entries = self.graph.differentiate(function).into_iter().map(|derivative| {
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

    fn outputs(&self, stages: &Range<usize>) -> Result<Batch> {
        let is_terminal = Some(stages.start) == self.model.horizon;
        let is_missing = |term: Term| {
            let ends_early = |id| match self.graph.node(id).operation {
                Operation::Leaf(Leaf::Table(table)) => {
                    self.model.tables[table as usize].len() < stages.end
                }
                _ => false,
            };
            self.graph.facts(term.node).uses_control
                || self.graph.cone(&[term]).into_iter().any(ends_early)
        };
        let value =
            |term| if is_terminal && is_missing(term) { Term::constant(f64::NAN) } else { term };
        let values: Vec<_> = self.model.outputs.iter().map(|&(_, term)| value(term)).collect();
        Ok(Batch::new(&self.schedule(&values, stages.end)?, values.len(), self.path))
    }

    /// A tape for `outputs` at one stage before `end`.
    pub fn single(&self, outputs: &[Term], end: usize) -> Result<Single> {
        Ok(Single::new(&self.schedule(outputs, end)?, self.path))
    }

    /// Code for `outputs`, to be run at stages before `end`.
    pub fn schedule(&self, outputs: &[Term], end: usize) -> Result<Schedule> {
        let schedule = Schedule::new(&self.graph, outputs, &|leaf| self.layout.place(leaf));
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
