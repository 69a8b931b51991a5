//! Where a game is checked: along its guess, and at seeded points near it.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stagewise::{Description, Game, GameError};

use crate::differences::sampler;

/// The longest run of stages. It exceeds the blocks in which games tend to work, and is no multiple
/// of a vector's width.
const RUN: usize = 43;
/// The fewest and the most stages to check, the terminal one aside.
const STAGES: (usize, usize) = (3, 12 * RUN);
/// Stages times variables times derivatives, about a few seconds' work.
const BUDGET: usize = 4_000_000;
/// How far the seeded points lie from the guess, as shares of each variable's size.
const DISTANCES: [f64; 3] = [0.02, 0.2, 0.7];
/// The terminal stage has functions of its own, so it gets this many times the seeded points.
const TERMINAL_REPEATS: usize = 4;
/// How often a move that leaves the domain is tried again, each time a quarter as far.
const ATTEMPTS: i32 = 8;

/// One point for each of some consecutive stages: its states, then its controls.
pub struct Run {
    pub first: usize,
    pub points: Vec<Vec<f64>>,
}

/// Moves points about, the same way on every run.
pub struct Scatter(Xoshiro256PlusPlus);

impl Scatter {
    pub fn new() -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(1))
    }

    /// A point in the domain, up to `distance` times `sizes` from `point`, if one is found.
    pub fn near(
        &mut self,
        game: &mut dyn Game,
        stage: usize,
        point: &[f64],
        sizes: &[f64],
        distance: f64,
    ) -> Option<Vec<f64>> {
        (0..ATTEMPTS).find_map(|attempt| {
            let distance = distance / 4.0_f64.powi(attempt);
            let moved = point.iter().zip(sizes).map(|(x, size)| {
                // Zero is the commonest edge of a domain, so later attempts keep each sign.
                let share = distance * self.0.random_range(-1.0..1.0);
                match attempt {
                    0 | 1 => x + share * size,
                    _ if *x == 0.0 => (share * size).abs(),
                    _ => x + share * x,
                }
            });
            let moved: Vec<_> = moved.collect();
            matches!(undefined_output(game, stage, &moved), Ok(None)).then_some(moved)
        })
    }
}

/// The first function that is not finite at `point`, in words.
fn undefined_output(
    game: &mut dyn Game,
    stage: usize,
    point: &[f64],
) -> Result<Option<String>, GameError> {
    let mut outputs = sampler::outputs(game.description(), stage == game.description().horizon);
    let mut values = vec![0.0; outputs.clone().count()];
    sampler::values(game, stage, point, &mut values)?;
    let undefined = values.iter().position(|value| !value.is_finite());
    Ok(undefined.and_then(|i| outputs.nth(i)).map(|output| game.description().output_name(output)))
}

/// All the points at which a game is checked.
pub struct Sample {
    pub runs: Vec<Run>,
    /// Each variable's largest size along the guess, or 1 if that is zero.
    pub sizes: Vec<f64>,
    /// Why the guess could not be followed to the end, if so.
    pub obstacle: Option<String>,
}

impl Sample {
    pub fn new(
        game: &mut dyn Game,
        start: &[f64],
        controls: &[f64],
        states: Option<&[f64]>,
    ) -> Result<Self, GameError> {
        let mut sample = Self::along(game, start, controls, states)?;
        let mut scatter = Scatter::new();
        let mut seeded = Vec::new();
        for Run { first, points } in &sample.runs {
            let repeats = if *first == game.description().horizon { TERMINAL_REPEATS } else { 1 };
            for distance in DISTANCES.repeat(repeats) {
                let moved = points.iter().zip(*first..).map(|(point, stage)| {
                    let near = scatter.near(game, stage, point, &sample.sizes, distance);
                    near.unwrap_or_else(|| point.clone())
                });
                seeded.push(Run { first: *first, points: moved.collect() });
            }
        }
        sample.runs.extend(seeded);
        Ok(sample)
    }

    /// Follows the guessed `states`, or else rolls `controls` out, and keeps the points of the stages to check.
    fn along(
        game: &mut dyn Game,
        start: &[f64],
        controls: &[f64],
        states: Option<&[f64]>,
    ) -> Result<Self, GameError> {
        let description = game.description();
        let (horizon, width) = (description.horizon, description.control_count());
        let chosen = chosen_stages(description);
        let (mut runs, mut obstacle) = (Vec::<Run>::new(), None);
        let mut sizes = vec![0.0; start.len() + width];
        let mut state = start.to_vec();
        for stage in 0..=horizon {
            let control = if stage < horizon { &controls[stage * width..][..width] } else { &[] };
            let point = [&state, control].concat();
            if let Some(output) = undefined_output(game, stage, &point)? {
                obstacle = Some(format!(
                    "along the guess, {output} is not finite at stage {stage}; \
                     give a start and a guess at which the game is defined"
                ));
                break;
            }
            sizes.iter_mut().zip(&point).for_each(|(size, x)| *size = x.abs().max(*size));
            match states {
                _ if stage == horizon => {}
                Some(rows) => {
                    state.copy_from_slice(&rows[(stage + 1) * start.len()..][..start.len()])
                }
                None => game.step(stage, &point[..start.len()], control, &mut state)?,
            }
            match (chosen.iter().find(|run| run.contains(&stage)), runs.last_mut()) {
                (Some(run), Some(last)) if run.start == last.first => last.points.push(point),
                (Some(_), _) => runs.push(Run { first: stage, points: vec![point] }),
                (None, _) => {}
            }
        }
        let sizes = sizes.into_iter().map(|size| if size == 0.0 { 1.0 } else { size }).collect();
        Ok(Self { runs, sizes, obstacle })
    }
}

/// Every stage if the budget allows; otherwise runs spread from the first stage to the last.
fn chosen_stages(game: &Description) -> Vec<Range<usize>> {
    let horizon = game.horizon;
    let variables = game.state_count() + game.control_count();
    let work = variables * (variables + game.stage_pattern.varying.len());
    let allowed = (BUDGET / work.max(1)).clamp(STAGES.0, STAGES.1);
    let mut runs: Vec<_> = if horizon <= allowed {
        (0..horizon).step_by(RUN).map(|first| first..horizon.min(first + RUN)).collect()
    } else {
        let length = RUN.min(allowed / STAGES.0);
        let count = allowed / length;
        let firsts = (0..count).map(|run| run * (horizon - length) / (count - 1));
        firsts.map(|first| first..first + length).collect()
    };
    runs.push(horizon..horizon + 1);
    runs
}
