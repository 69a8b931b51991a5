//! Finds and keeps the collocation points of each stage, for the tapes to read.
//!
//! Each solve starts afresh from the stage's state, so a result never depends on earlier calls.

use super::Collocation;
use super::newton::{Newton, Setting};
use crate::Result;
use crate::graph::Term;
use crate::model::compiler::Compiler;
use crate::tape::{Data, Single};

/// Keeps [`Data::solved`] up to date.
#[derive(Debug)]
pub(crate) struct Solver {
    /// The substeps of each integration, and the blocks that need a solve.
    integrations: Vec<(usize, Vec<Newton>)>,
    /// For each stage, the state and the controls at which it was last solved, if it was.
    arguments: Vec<f64>,
    is_solved: Vec<bool>,
    /// Gives the states as stage 0 reads them, if the game has constants; with room for them.
    first_states: Option<(Single, Vec<f64>)>,
    /// All the states, at the three points of a substep.
    points: [Vec<f64>; 3],
}

impl Solver {
    /// Absent if no block needs a solve.
    pub(in crate::model) fn new(
        compiler: &Compiler<'_>,
        first_states: &[Term],
        horizon: usize,
    ) -> Result<Option<Self>> {
        let model = compiler.model;
        if model.kept == 0 {
            return Ok(None);
        }
        let integration = |collocation: &Collocation| {
            // A linear block is solved again only for the sake of a later one that reads it.
            let (mut is_read, mut solves) = (vec![false; collocation.states.len()], Vec::new());
            for block in collocation.blocks.iter().rev() {
                if block.kept() > 0 || block.members.iter().any(|&i| is_read[i]) {
                    block.reads.iter().for_each(|&i| is_read[i] = true);
                    solves.push(Newton::new(block, compiler, horizon)?);
                }
            }
            solves.reverse();
            Ok((collocation.substeps, solves))
        };
        let first_states = (!first_states.is_empty()).then(|| {
            let states = compiler.layout.by_state(first_states.iter().copied());
            compiler.single(&states, 1).map(|tape| (tape, vec![0.0; states.len()]))
        });
        Ok(Some(Self {
            first_states: first_states.transpose()?,
            integrations: model.collocations.iter().map(integration).collect::<Result<_>>()?,
            arguments: vec![0.0; horizon * (model.states.len() + model.controls.len())],
            is_solved: vec![false; horizon],
            points: [(); 3].map(|()| vec![0.0; model.states.len()]),
        }))
    }

    /// To be called when the inputs change.
    pub fn forget(&mut self) {
        self.is_solved.fill(false);
    }

    /// Fills the row of `stage`, with NaN for whatever has no solution.
    pub fn solve(&mut self, stage: usize, state: &[f64], control: &[f64], data: &mut Data) {
        let (given, count) = (state.iter().chain(control), state.len() + control.len());
        let last = &mut self.arguments[stage * count..][..count];
        let is_same = given.clone().zip(&*last).all(|(a, b)| a.to_bits() == b.to_bits());
        if std::mem::replace(&mut self.is_solved[stage], true) && is_same {
            return;
        }
        last.iter_mut().zip(given).for_each(|(last, given)| *last = *given);

        let state = match &mut self.first_states {
            Some((tape, chosen)) if stage == 0 => {
                tape.run(stage, [state, control], data, chosen);
                chosen
            }
            _ => state,
        };
        let mut solved = std::mem::take(&mut data.solved);
        let mut row = &mut solved[stage * data.solved_width..];
        let setting = Setting { stage, control, data };
        for (substeps, blocks) in &mut self.integrations {
            self.points.iter_mut().for_each(|point| point.copy_from_slice(state));
            for _ in 0..*substeps {
                for block in blocks.iter_mut() {
                    let (kept, rest) = row.split_at_mut(block.kept);
                    block.step(&mut self.points, setting, kept);
                    row = rest;
                }
            }
        }
        data.solved = solved;
    }
}
