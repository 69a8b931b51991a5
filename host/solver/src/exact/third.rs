//! The game's third derivatives, as central differences of its second ones.

use crate::dense::axpy;
use crate::derivatives::Derivatives;
use crate::problem::Problem;
use crate::structure::Structure;
use crate::table::largest;
use crate::trajectory::Trajectory;
use crate::{Error, Stages};

/// The step of a difference, relative to each variable. It leaves about ten digits.
const STEP: f64 = 1e-5;
/// A variable counts as at least this fraction of its largest value.
const LEAST_SIZE: f64 = 1e-3;

pub(super) struct Third {
    /// The derivatives at one stage.
    probe: Derivatives,
    least_sizes: Vec<f64>,
    point: Vec<f64>,
    difference: Vec<f64>,
}

impl Third {
    pub(super) fn new(game: &Structure) -> Self {
        let (probe, width) = (Derivatives::for_one_stage(game), game.states + game.controls);
        let longest = [0, game.horizon].map(|k| probe.row(k).len());
        Self {
            probe,
            least_sizes: vec![0.0; width],
            point: vec![0.0; width],
            difference: vec![0.0; longest[0].max(longest[1])],
        }
    }

    pub(super) fn measure(&mut self, game: &Structure, at: &Trajectory) {
        let states = (0..game.states).map(|state| largest(at.states.column(state)));
        let sizes =
            states.chain((0..game.controls).map(|control| largest(at.controls.column(control))));
        for (least, size) in self.least_sizes.iter_mut().zip(sizes) {
            *least = LEAST_SIZE * size.max(LEAST_SIZE);
        }
    }

    /// The rate at which the varying derivatives of stage `k` change along `change`. It is zero
    /// unless the game `is_cubic`, and where the game is not defined on both sides.
    pub(super) fn along(
        &mut self,
        problem: &mut Problem<'_>,
        (at, k): (&Trajectory, usize),
        change: &[f64],
        is_cubic: bool,
    ) -> Result<&[f64], Error> {
        let game = problem.game;
        let controls = if k < game.horizon { at.controls.row(k) } else { &[] };
        let variables = || at.states.row(k).iter().chain(controls).zip(change);
        let sizes = variables().zip(&self.least_sizes);
        let step =
            STEP / largest(sizes.map(|((value, change), least)| change / value.abs().max(*least)));
        self.difference.fill(0.0);
        for sense in [1.0, -1.0].into_iter().filter(|_| is_cubic && step.is_normal()) {
            self.point
                .iter_mut()
                .zip(variables())
                .for_each(|(to, (value, change))| *to = value + sense * step * change);
            let (states, moved) = self.point.split_at(game.states);
            let stage = Stages { first: k, count: 1, states, controls: &moved[..controls.len()] };
            let Ok(values) = self.probe.evaluate_stage(problem.model, game, stage)? else {
                self.difference.fill(0.0);
                break;
            };
            axpy(&mut self.difference, 0.5 * sense / step, values);
        }
        Ok(&self.difference)
    }
}
