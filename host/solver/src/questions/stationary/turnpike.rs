//! The stretch of a long plan on which nothing changes: its start is forgotten, and its end not yet felt.

use nalgebra::{DMatrix, Schur};

use super::super::play::{self, row};
use super::SteadyState;
use crate::{Description, Error, Game, Output, Plan, Stages};

/// A plan is searched in this many blocks, two at a time.
const BLOCKS: usize = 16;
const MOST_QR_STEPS: usize = 10_000;

/// The quietest stretch of a plan.
#[derive(Clone, Copy)]
pub(super) struct Turnpike {
    /// The stage in its middle.
    pub(super) stage: usize,
    /// How far the states, the controls and the gains range over it, relative to their sizes.
    pub(super) spread: f64,
}

/// The sizes of a plan's states, controls and gains.
pub(super) struct Sizes([Vec<f64>; 3]);

impl Sizes {
    /// Over the first `stages` stages.
    pub(super) fn of(game: &Description, plan: &Plan, stages: usize) -> Self {
        let (nx, nu) = (game.state_count(), game.control_count());
        let states = play::sizes(&plan.states[..(stages + 1) * nx], nx);
        let controls = play::sizes(&plan.controls[..stages * nu], nu);
        let natural = controls.iter().flat_map(|u| states.iter().map(move |x| u / x));
        let own =
            |index| play::largest(play::column(&plan.gains[..stages * nx * nu], nx * nu, index));
        let gains = natural.enumerate().map(|(index, natural)| own(index).max(natural)).collect();
        Self([states, controls, gains])
    }

    /// How far apart two plans are over their first `stages` stages.
    pub(super) fn distance(&self, a: &Plan, b: &Plan, stages: usize) -> f64 {
        let pairs = arrays(a).into_iter().zip(arrays(b)).zip(&self.0);
        play::largest(
            pairs.map(|((a, b), sizes)| play::distance(&a[..stages * sizes.len()], b, sizes)),
        )
    }

    /// How far a plan ranges over these stages.
    fn spread(&self, plan: &Plan, first: usize, count: usize) -> f64 {
        let spread = |(rows, sizes): (&[f64], &Vec<f64>)| {
            let width = sizes.len();
            let (rows, middle) =
                (&rows[first * width..][..count * width], row(rows, width, first + count / 2));
            play::largest(rows.chunks(width.max(1)).map(|row| play::distance(row, middle, sizes)))
        };
        play::largest(arrays(plan).into_iter().zip(&self.0).map(spread))
    }
}

fn arrays(plan: &Plan) -> [&[f64]; 3] {
    [&plan.states, &plan.controls, &plan.gains]
}

impl Turnpike {
    pub(super) fn of(game: &Description, plan: &Plan) -> Self {
        let block = plan.horizon / BLOCKS;
        // The first half leaves out whatever the end brings about.
        let sizes = Sizes::of(game, plan, plan.horizon / 2);
        let around = |stage| Self { stage, spread: sizes.spread(plan, stage - block, 2 * block) };
        let quietest =
            |best: Self, other: Self| if other.spread < best.spread { other } else { best };
        (2..BLOCKS).map(|index| around(index * block)).fold(around(block), quietest)
    }

    /// The plan over a longer horizon, which spends the added stages on the turnpike.
    pub(super) fn extend(self, game: &Description, plan: &Plan, horizon: usize) -> Plan {
        let (nx, nu) = (game.state_count(), game.control_count());
        let extend = |rows: &[f64], width: usize| {
            let (before, after) = rows.split_at(self.stage * width);
            [before, &after[..width].repeat(horizon - plan.horizon), after].concat()
        };
        let (states, controls) = (extend(&plan.states, nx), extend(&plan.controls, nu));
        Plan { horizon, states, controls, gains: extend(&plan.gains, nx * nu), ..Plan::default() }
    }

    pub(super) fn steady_state(
        self,
        game: &mut dyn Game,
        plan: &Plan,
    ) -> Result<SteadyState, Error> {
        let description = game.description();
        let (nx, nu) = (description.state_count(), description.control_count());
        let (states, controls) =
            (row(&plan.states, nx, self.stage), row(&plan.controls, nu, self.stage));
        let gains = row(&plan.gains, nx * nu, self.stage);
        let mut values = vec![f64::NAN; description.stage_pattern.varying.len()];
        let stages = Stages { first: self.stage, count: 1, states, controls };
        play::is_defined(game.derivatives(stages, &mut values))?;

        let pattern = &game.description().stage_pattern;
        let mut jacobian = DMatrix::zeros(nx, nx + nu);
        for (entry, value) in
            pattern.varying.iter().copied().zip(values).chain(pattern.constant.clone())
        {
            if let (Output::State(state), None) = (entry.output, entry.second) {
                jacobian[(state, entry.first)] = value;
            }
        }
        let reaction = jacobian.columns(nx, nu) * DMatrix::from_row_slice(nu, nx, gains);
        let eigenvalues = eigenvalues(jacobian.columns(0, nx) + reaction);
        Ok(SteadyState {
            states: states.into(),
            controls: controls.into(),
            gains: gains.into(),
            eigenvalues,
        })
    }
}

/// Real and imaginary parts, the largest in magnitude first; NaN if they cannot be had.
fn eigenvalues(matrix: DMatrix<f64>) -> Vec<[f64; 2]> {
    let order = matrix.nrows();
    if matrix.iter().all(|&entry| entry == 0.0) {
        return vec![[0.0; 2]; order];
    }
    let finite = Some(matrix).filter(|matrix| play::are_finite(matrix.as_slice()));
    let schur = finite.and_then(|matrix| Schur::try_new(matrix, 8.0 * f64::EPSILON, MOST_QR_STEPS));
    let Some(schur) = schur else { return vec![[f64::NAN; 2]; order] };
    let mut values: Vec<_> = schur.complex_eigenvalues().iter().map(|z| [z.re, z.im]).collect();
    values
        .sort_by(|a, b| b[0].hypot(b[1]).total_cmp(&a[0].hypot(a[1])).then(b[1].total_cmp(&a[1])));
    values
}
