//! A game whose constraints share columns.

use std::collections::BTreeMap;

use super::packing::{Packing, variables};
use crate::api::{Description, Entry, Game, GameError, Output, Pattern, Stages, Weights};

/// The game itself is asked for so many stages at once: several vectors' worth, and little memory.
const RUN: usize = 32;

/// A game with a constraint for each column of a [`Packing`].
pub struct Packed<G> {
    game: G,
    packing: Packing,
    description: Description,
    /// Where each varying entry comes from, at the acting stages and at the terminal one.
    sources: [Vec<Source>; 2],
    /// Room for a run of the game's own rows.
    rows: Vec<f64>,
}

/// A derivative of the game itself.
#[derive(Clone, Copy, PartialEq)]
enum Original {
    /// The one at this position of a row.
    Varying(usize),
    Constant(f64),
}

enum Source {
    /// The same entry of the game's row, at every stage.
    Position(usize),
    /// One for each member of this column.
    Members(usize, Vec<Original>),
}

impl<G: Game> Packed<G> {
    /// `packing` must be one of `game`.
    pub fn new(game: G, packing: Packing) -> Self {
        let own = game.description();
        let (stage_pattern, stage) = pack(&own.stage_pattern, &packing, false);
        let (terminal_pattern, terminal) = pack(&own.terminal_pattern, &packing, true);
        let constraints = packing.constraints(own);
        let widths = [own.constraints.len(), own.stage_pattern.varying.len()];
        let room = (RUN * widths[0].max(widths[1])).max(own.terminal_pattern.varying.len());
        let description =
            Description { constraints, stage_pattern, terminal_pattern, ..own.clone() };
        Self { game, packing, description, sources: [stage, terminal], rows: vec![0.0; room] }
    }

    pub(super) fn packing(&self) -> &Packing {
        &self.packing
    }

    /// The game itself.
    pub fn inner(&self) -> &G {
        &self.game
    }

    /// The same, to call.
    pub fn inner_mut(&mut self) -> &mut G {
        &mut self.game
    }
}

/// The pattern of the columns, and the source of each of its varying entries.
fn pack(own: &Pattern, packing: &Packing, is_terminal: bool) -> (Pattern, Vec<Source>) {
    let (mut pattern, mut sources) = (Pattern::default(), Vec::new());
    let varying = own.varying.iter().enumerate().map(|(i, &entry)| (entry, Original::Varying(i)));
    let constant = own.constant.iter().map(|&(entry, value)| (entry, Original::Constant(value)));
    let mut shared = BTreeMap::<_, BTreeMap<_, _>>::new();
    for (mut entry, original) in varying.chain(constant) {
        if let Output::Constraint(constraint) = entry.output {
            let column = packing.column(constraint);
            if packing.members()[column].len() > 1 {
                shared.entry((column, variables(entry))).or_default().insert(constraint, original);
                continue;
            }
            entry.output = Output::Constraint(column);
        }
        match original {
            Original::Constant(value) => pattern.constant.push((entry, value)),
            Original::Varying(position) => {
                pattern.varying.push(entry);
                sources.push(Source::Position(position));
            }
        }
    }
    // No shared column holds at the terminal stage.
    for ((column, (first, second)), originals) in shared.into_iter().filter(|_| !is_terminal) {
        let entry = Entry { output: Output::Constraint(column), first, second };
        let originals: Vec<_> = packing.members()[column].iter().map(|it| originals[it]).collect();
        match originals[0] {
            Original::Constant(value) if originals.iter().all(|&it| it == originals[0]) => {
                pattern.constant.push((entry, value));
            }
            _ => {
                pattern.varying.push(entry);
                sources.push(Source::Members(column, originals));
            }
        }
    }
    (pattern, sources)
}

/// `stages` in pieces of up to [`RUN`], each with its offset among them.
fn runs(stages: Stages<'_>) -> impl Iterator<Item = (usize, Stages<'_>)> {
    let Stages { first, count: all, states, controls } = stages;
    (0..all).step_by(RUN).map(move |offset| {
        let count = RUN.min(all - offset);
        let [states, controls] = [states, controls].map(|rows| {
            let width = rows.len() / all;
            &rows[offset * width..][..count * width]
        });
        (offset, Stages { first: first + offset, count, states, controls })
    })
}

impl<G: Game> Game for Packed<G> {
    fn description(&self) -> &Description {
        &self.description
    }

    fn guess(&mut self, start: &[f64], controls: &mut [f64]) -> Result<(), GameError> {
        self.game.guess(start, controls)
    }

    fn guess_states(&mut self, start: &[f64], states: &mut [f64]) -> Result<bool, GameError> {
        self.game.guess_states(start, states)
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
        let game = &self.description;
        let (others, variables) =
            (game.state_count() + game.players.len(), game.state_count() + game.control_count());
        let width = others + game.constraints.len();
        let own = others + self.game.description().constraints.len();
        for (offset, run) in runs(stages) {
            let [values, slopes] = [weights.values, weights.slopes].map(|rows| {
                let mut wide = vec![0.0; run.count * own];
                let rows = rows[offset * width..].chunks(width);
                for ((wide, row), stage) in wide.chunks_mut(own).zip(rows).zip(run.first..) {
                    wide[..others].copy_from_slice(&row[..others]);
                    for (column, &weight) in row[others..].iter().enumerate() {
                        wide[others + self.packing.member_at(column, stage)] = weight;
                    }
                }
                wide
            });
            let direction = &weights.direction[offset * variables..][..run.count * variables];
            let weights = Weights { values: &values, direction, slopes: &slopes };
            if !self.game.input_gradient(run, weights, gradient)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn step(&mut self, k: usize, x: &[f64], u: &[f64], next: &mut [f64]) -> Result<(), GameError> {
        self.game.step(k, x, u, next)
    }

    fn steps(&mut self, stages: Stages<'_>, next: &mut [f64]) -> Result<(), GameError> {
        self.game.steps(stages, next)
    }

    fn evaluate(
        &mut self,
        stages: Stages<'_>,
        costs: &mut [f64],
        constraints: &mut [f64],
    ) -> Result<(), GameError> {
        let (players, width) = (self.description.players.len(), self.description.constraints.len());
        let own = self.game.description().constraints.len();
        for (offset, run) in runs(stages) {
            let rows = &mut self.rows[..run.count * own];
            self.game.evaluate(run, &mut costs[offset * players..][..run.count * players], rows)?;
            for (i, row) in rows.chunks(own).enumerate() {
                for (column, value) in
                    constraints[(offset + i) * width..][..width].iter_mut().enumerate()
                {
                    *value = row[self.packing.member_at(column, run.first + i)];
                }
            }
        }
        Ok(())
    }

    fn derivatives(&mut self, stages: Stages<'_>, values: &mut [f64]) -> Result<(), GameError> {
        let sources = &self.sources[usize::from(stages.first == self.description.horizon)];
        let own = self.game.description().pattern(stages.first).varying.len();
        for (offset, run) in runs(stages) {
            self.game.derivatives(run, &mut self.rows[..run.count * own])?;
            for i in 0..run.count {
                let row = &self.rows[i * own..];
                for (value, source) in
                    values[(offset + i) * sources.len()..].iter_mut().zip(sources)
                {
                    let original = match source {
                        Source::Position(position) => Original::Varying(*position),
                        Source::Members(column, originals) => {
                            originals[self.packing.position_at(*column, run.first + i)]
                        }
                    };
                    *value = match original {
                        Original::Varying(position) => row[position],
                        Original::Constant(value) => value,
                    };
                }
            }
        }
        Ok(())
    }

    fn curvature(
        &mut self,
        stages: Stages<'_>,
        values: &mut [f64],
        stride: usize,
    ) -> Result<(), GameError> {
        self.game.curvature(stages, values, stride)
    }
}
