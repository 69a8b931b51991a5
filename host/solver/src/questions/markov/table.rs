//! The policies, tabulated over the box.

use serde::{Deserialize, Serialize};

use super::super::play;
use super::induction::{Halt, Induction, Inductor};
use crate::api::Error;

/// The points on each axis, for 0 to 3 states.
const SIDES: [usize; 4] = [2, 101, 21, 9];
/// The most rows, over all stages and points.
const MOST_ROWS: usize = 20_000;

/// Each player's policy and value on an even grid over a box of states.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PolicyTable {
    /// The lower and upper end of each state.
    pub sides: Vec<[f64; 2]>,
    /// How many points there are.
    pub points: usize,
    /// One row of states for each point. The last state changes fastest.
    pub states: Vec<f64>,
    /// The stages in the table: all of them, or evenly spaced ones from 0 on if they are many.
    pub stages: Vec<usize>,
    /// For each of those stages, one row of controls for each point. It is NaN where the first
    /// stage's game was not solved.
    pub controls: Vec<f64>,
    /// Likewise, each player's cost or payoff from that stage on. A declared discount counts from
    /// that stage.
    pub values: Vec<f64>,
    /// The total degree of the polynomials.
    pub degree: usize,
    /// The largest error of a control, relative to its size. It is measured at points between the
    /// nodes: against the stage game solved there, and against a whole induction of a lower degree.
    pub error: f64,
    /// How far the feedback equilibrium's controls are from these along the path, relative to their
    /// sizes. `None` if that was not found.
    pub feedback_gap: Option<f64>,
}

impl PolicyTable {
    pub(super) fn new(
        inductor: &mut Inductor<'_>,
        induction: &Induction,
        sides: &[Option<[f64; 2]>],
        error: f64,
    ) -> Result<Self, Error> {
        let (region, side) = (induction.basis.region.with(sides), SIDES[sides.len()]);
        let coordinates: Vec<_> =
            (0..side).map(|i| 2.0 * i as f64 / (side - 1) as f64 - 1.0).collect();
        let grid = region.grid(&coordinates);
        let horizon = induction.path.len();
        let stages: Vec<_> =
            (0..horizon).step_by(horizon.div_ceil(MOST_ROWS / grid.len())).collect();
        let signs: Vec<_> =
            inductor.game().description().players.iter().map(|p| p.sign()).collect();

        let (mut controls, mut values) = (Vec::new(), Vec::new());
        inductor.stage_game.enter(0);
        for (&stage, point) in
            stages.iter().flat_map(|stage| grid.iter().map(move |point| (stage, point)))
        {
            let [control, value] = match stage {
                0 => first_stage(inductor, induction, point, signs.len())?,
                _ => induction.read(stage, point),
            };
            controls.extend(control);
            values.extend(value.iter().zip(&signs).map(|(value, sign)| value * sign));
        }
        let (points, states, degree) = (grid.len(), grid.concat(), induction.basis.degree());
        let (sides, feedback_gap) = (region.0, None);
        Ok(Self { sides, points, states, stages, controls, values, degree, error, feedback_gap })
    }

    /// How far the policies of stage 0 are from those a sixteenth of the horizon later.
    pub(in super::super) fn drift(&self) -> f64 {
        let length = self.controls.len() / self.stages.len();
        let (first, later) =
            (&self.controls[..length], &self.controls[length * self.stages.len().div_ceil(16)..]);
        play::distance(first, later, &play::sizes(first, length / self.points))
    }

    /// Keeps only stage 0, which is the furthest from the end of a long horizon.
    pub(in super::super) fn keep_the_first_stage(&mut self) {
        let count = self.stages.len();
        self.controls.truncate(self.controls.len() / count);
        self.values.truncate(self.values.len() / count);
        self.stages.truncate(1);
    }
}

/// Stage 0 has no polynomials, so its game is solved at each point.
fn first_stage(
    inductor: &mut Inductor<'_>,
    induction: &Induction,
    state: &[f64],
    players: usize,
) -> Result<[Vec<f64>; 2], Error> {
    let later = (induction.path.len() > 1).then(|| induction.read(1, state));
    let starts =
        [later.as_ref().map(|[controls, _]| &controls[..]), Some(&induction.path[0].controls[..])];
    match inductor.solve(induction, 0, state, starts, true) {
        Ok(outcome) => Ok([outcome.controls, outcome.values]),
        Err(Halt::Error(error)) => Err(error),
        Err(_) => Ok([vec![f64::NAN; inductor.sizes.len()], vec![f64::NAN; players]]),
    }
}
