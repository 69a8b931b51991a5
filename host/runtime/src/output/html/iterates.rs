//! The trajectory as it changes over a solve, in memory that depends on neither the horizon nor the
//! number of steps.

use serde::Serialize;
use stagewise::{Description, Progress};

use super::scene::{Motion, Scene};
use super::thinning::Curve;
use crate::model::Model;

/// More lines than this cannot be told apart in one chart.
const MOST_SKETCHES: usize = 16;
/// Most of the change comes early, so each step that is kept is at first this many times the last.
const FIRST_GROWTH: f64 = 1.25;
/// The states that a sketch shows, the points of each, and the positions of all bodies together.
const SKETCHED_STATES: usize = 12;
const CURVE_POINTS: usize = 80;
const POSITIONS: usize = 240;

/// Sketches of the trajectory at some of the steps of a solve.
#[derive(Debug, Default)]
pub struct Iterates {
    /// The horizon and the states, for while the solver has the game.
    shape: Description,
    pub(super) scene: Scene,
    pub(super) sketches: Vec<Sketch>,
    growth: f64,
}

#[derive(Debug, Serialize)]
pub(super) struct Sketch {
    /// `None` for the result.
    step: Option<usize>,
    states: Vec<Curve>,
    motion: Motion,
}

impl Iterates {
    /// Asks the game how it is drawn.
    pub fn new(model: &Model) -> Self {
        let mut shape = Description::default();
        shape.horizon = model.description().horizon;
        shape.states.clone_from(&model.description().states);
        Self { shape, scene: Scene::of(model), sketches: Vec::new(), growth: FIRST_GROWTH }
    }

    /// Keeps a sketch of this step, if one is due.
    pub fn observe(&mut self, progress: &Progress<'_>) {
        let step = progress.iteration.iteration;
        let last = self.sketches.last().and_then(|sketch| sketch.step);
        if last.is_some_and(|last| step <= last || (step as f64) < last as f64 * self.growth) {
            return;
        }
        if self.sketches.len() == MOST_SKETCHES {
            self.sketches = self.sketches.drain(..).step_by(2).collect();
            self.growth *= self.growth;
        }
        self.sketches.push(self.sketch(Some(step), progress.states));
    }

    pub(super) fn sketch(&self, step: Option<usize>, states: &[f64]) -> Sketch {
        let width = self.shape.state_count();
        let curve = |state| {
            let value = |stage| states[stage * width + state];
            Curve::outline(self.shape.horizon + 1, CURVE_POINTS, None, value).rounded()
        };
        Sketch {
            step,
            states: (0..width.min(SKETCHED_STATES)).map(curve).collect(),
            motion: self.scene.motion(&self.shape, states, POSITIONS, None).rounded(),
        }
    }
}
