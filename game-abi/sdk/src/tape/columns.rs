//! A tape that is linear in some weights, run once for each of them: the columns of a matrix, from
//! the code for its product with a vector.

use super::kernel::BLOCK;
use super::{Batch, Data, Path, Schedule};
use crate::manual::Stages;

#[derive(Debug)]
pub(crate) struct Columns {
    tape: Batch,
    /// These two have a row for each stage of a block. The weights are zero between runs.
    weights: Vec<f64>,
    rows: Vec<f64>,
}

impl Columns {
    /// `schedule` reads `count` weights.
    pub fn new(schedule: &Schedule, count: usize, path: Path) -> Self {
        let height = schedule.outputs.len();
        Self {
            tape: Batch::new(schedule, height, path),
            weights: vec![0.0; BLOCK * count],
            rows: vec![0.0; BLOCK * height],
        }
    }

    /// Shows `visit` a stage's position in `stages`, a weight's index, and the outputs where that weight
    /// is 1 and the others are zero.
    pub fn run(
        &mut self,
        stages: Stages<'_>,
        data: &Data,
        visit: &mut dyn FnMut(usize, usize, &[f64]),
    ) {
        let (members, height) = (self.weights.len() / BLOCK, self.tape.width());
        let [states, controls] =
            [stages.states, stages.controls].map(|rows| rows.len() / stages.count);
        for start in (0..stages.count).step_by(BLOCK) {
            let count = BLOCK.min(stages.count - start);
            let block = Stages {
                first: stages.first + start,
                count,
                states: &stages.states[start * states..][..count * states],
                controls: &stages.controls[start * controls..][..count * controls],
            };
            let (weights, rows) =
                (&mut self.weights[..count * members], &mut self.rows[..count * height]);
            for member in 0..members {
                weights[member..].iter_mut().step_by(members).for_each(|weight| *weight = 1.0);
                self.tape.run_weighted(block, &[weights], data, [rows, &mut []]);
                weights[member..].iter_mut().step_by(members).for_each(|weight| *weight = 0.0);
                for row in 0..count {
                    visit(start + row, member, &rows[row * height..][..height]);
                }
            }
        }
    }
}
