//! The stretch of a long plan on which nothing changes: its start is forgotten, and its end not yet felt.

use std::ops::Range;

use nalgebra::{DMatrix, Schur};

use super::super::play::{self, row};
use super::SteadyState;
use crate::api::{Description, Error, Game, Output, Plan, Stages};
use crate::linalg::largest;

/// A plan is searched in this many blocks, two at a time.
pub(super) const BLOCKS: usize = 16;
/// The weights of a barrier cost the gains some digits, so with constraints they may range this much further.
const CONSTRAINED_GAINS: f64 = 1e3;
/// After this many, the eigenvalues are given up.
const MOST_QR_STEPS: usize = 10_000;

/// The quietest stretch of a plan.
#[derive(Clone, Copy)]
pub(super) struct Turnpike {
    /// The stage in its middle.
    pub(super) stage: usize,
    /// How far the states, the controls and the gains range over it, relative to their sizes.
    pub(super) spread: f64,
}

fn arrays(plan: &Plan) -> [&[f64]; 3] {
    [&plan.states, &plan.controls, &plan.gains]
}

/// The least and the greatest of each state, control and gain over some stages.
#[derive(Clone)]
struct Ranges(Vec<[f64; 2]>);

impl Ranges {
    fn of(game: &Description, plan: &Plan, stages: Range<usize>) -> Self {
        let (nx, nu) = (game.state_count(), game.control_count());
        let of_array = |(rows, width): (&[f64], usize)| {
            play::ranges(&rows[stages.start * width..stages.end * width], width)
        };
        Self(arrays(plan).into_iter().zip([nx, nu, nx * nu]).flat_map(of_array).collect())
    }

    fn include(&mut self, other: &Self) {
        for ([low, high], [least, most]) in self.0.iter_mut().zip(&other.0) {
            (*low, *high) = (low.min(*least), high.max(*most));
        }
    }

    /// A gain counts as at least the size of its control over that of its state.
    fn sizes(&self, game: &Description) -> [Vec<f64>; 3] {
        let (nx, nu) = (game.state_count(), game.control_count());
        let own: Vec<_> = self.0.iter().map(|&ends| largest(ends)).collect();
        let (states, controls) = (play::sizes(&own[..nx], nx), play::sizes(&own[nx..nx + nu], nu));
        let natural = controls.iter().flat_map(|u| states.iter().map(move |x| u / x));
        let lenience = if game.constraints.is_empty() { 1.0 } else { CONSTRAINED_GAINS };
        let gains = natural.zip(&own[nx + nu..]).map(|(least, own)| lenience * own.max(least));
        let gains = gains.collect();
        [states, controls, gains]
    }
}

/// How far apart two plans are over the game's own horizon, relative to their sizes.
pub(super) fn distance(game: &Description, a: &Plan, b: &Plan) -> f64 {
    let sizes = Ranges::of(game, a, 0..game.horizon).sizes(game);
    let pairs = arrays(a).into_iter().zip(arrays(b)).zip(&sizes);
    largest(pairs.map(|((a, b), sizes)| play::distance(&a[..game.horizon * sizes.len()], b, sizes)))
}

impl Turnpike {
    /// Each stretch is measured against the sizes up to its end. Beside later ones, the start of a
    /// path that grows would look quiet.
    pub(super) fn of(game: &Description, plan: &Plan) -> Self {
        let length = plan.horizon / BLOCKS;
        let mut quietest = Self { stage: length, spread: f64::INFINITY };
        let mut stretch = Ranges::of(game, plan, 0..length);
        let mut so_far = stretch.clone();
        for stage in (length..plan.horizon).step_by(length) {
            let block = Ranges::of(game, plan, stage..stage + length);
            stretch.include(&block);
            so_far.include(&block);
            let sizes = so_far.sizes(game);
            let spreads = stretch.0.iter().zip(sizes.iter().flatten());
            // A gain that is NaN throughout has no spread, and `max` leaves it out.
            let spread = spreads.map(|([low, high], size)| (high - low) / size).fold(0.0, f64::max);
            if spread < quietest.spread {
                quietest = Self { stage, spread };
            }
            stretch = block;
        }
        quietest
    }

    /// The stages that it spans.
    pub(super) fn stages(self, horizon: usize) -> Range<usize> {
        self.stage - horizon / BLOCKS..self.stage + horizon / BLOCKS
    }

    /// The plan over the longer horizon of `game`. Its policy spends the added stages on the turnpike,
    /// and is played out, unless that leaves the game's domain.
    pub(super) fn extend(self, game: &mut dyn Game, plan: &Plan) -> Result<Plan, Error> {
        let description = game.description();
        let (horizon, nx, nu) =
            (description.horizon, description.state_count(), description.control_count());
        let extend = |rows: &[f64], width: usize| {
            let (before, after) = rows.split_at(self.stage * width);
            [before, &after[..width].repeat(horizon - plan.horizon), after].concat()
        };
        let (states, controls) = (extend(&plan.states, nx), extend(&plan.controls, nu));
        let gains = extend(&plan.gains, nx * nu);
        let spliced = Plan { horizon, states, controls, gains, ..Plan::default() };
        let mut played = spliced.clone();
        for k in 0..horizon {
            let (state, next) = played.states[k * nx..][..2 * nx].split_at_mut(nx);
            let control = &mut played.controls[k * nu..][..nu];
            for (index, control) in control.iter_mut().enumerate() {
                let deviations = state.iter().zip(row(&spliced.states, nx, k)).map(|(x, c)| x - c);
                let gains = row(&spliced.gains, nx, k * nu + index);
                *control += gains.iter().zip(deviations).map(|(gain, x)| gain * x).sum::<f64>();
            }
            if !(play::is_defined(game.step(k, state, control, next))? && play::are_finite(next)) {
                return Ok(spliced);
            }
        }
        let costs = play::Values::along(game, &played.states, &played.controls)?.costs;
        Ok(if play::are_finite(&costs) { played } else { spliced })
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

        let mut jacobian = DMatrix::zeros(nx, nx + nu);
        for (entry, value) in game.description().stage_pattern.with_values(&values) {
            if let (Output::State(state), None) = (entry.output, entry.second) {
                jacobian[(state, entry.first)] = value;
            }
        }
        let reaction = jacobian.columns(nx, nu) * DMatrix::from_row_slice(nu, nx, gains);
        let eigenvalues = eigenvalues(jacobian.columns(0, nx) + reaction);
        let [states, controls, gains] = [states, controls, gains].map(Vec::from);
        Ok(SteadyState { states, controls, gains, eigenvalues })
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
