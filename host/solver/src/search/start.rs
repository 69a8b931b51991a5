//! The first trajectory: the guess, brought inside its bounds and into the game's domain.

use std::f64::consts::PI;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::api::{Error, Guess, Plan};
use crate::certificate::Flow;
use crate::linalg::{dot, first_non_finite, largest};
use crate::model::{Evaluation, Problem, Shape, Trajectory, defined, sort, timed};
use crate::step::Iterate;

/// Defects below this fraction of the largest state may be rounding error.
const ROUNDING: f64 = 1e-14;
/// A disturbed guess moves each control, at all stages alike, by up to this much of a typical change.
const KICK: f64 = 0.4;
/// A disturbance is halved up to so many times while it leaves the game's domain.
const MOST_HALVINGS: usize = 10;

/// The ways in which a guess is changed, in turn, until the game is defined there. Each control
/// becomes `keep · u + (offset + noise · r) · max(|u|, 1)`, with `r` uniform in (-1, 1).
const NUDGES: [Nudge; 18] = [
    // Off a point with no derivative.
    Nudge { keep: 1.0, offset: 0.0, noise: 1e-3 },
    // Off an edge, such as a logarithm of zero.
    Nudge { keep: 1.0, offset: 1e-2, noise: 1e-3 },
    Nudge { keep: 1.0, offset: -1e-2, noise: 1e-3 },
    // Back from using more than there is.
    Nudge { keep: 0.5, offset: 0.0, noise: 0.0 },
    Nudge { keep: 0.1, offset: 0.0, noise: 0.0 },
    Nudge { keep: 1e-2, offset: 0.0, noise: 0.0 },
    Nudge { keep: 1e-4, offset: 0.0, noise: 0.0 },
    // The same edges in smaller or larger units.
    Nudge { keep: 1.0, offset: 1e-5, noise: 1e-6 },
    Nudge { keep: 1.0, offset: -1e-5, noise: 1e-6 },
    Nudge { keep: 0.0, offset: 1e-8, noise: 1e-9 },
    Nudge { keep: 0.0, offset: -1e-8, noise: 1e-9 },
    Nudge { keep: 1.0, offset: 0.0, noise: 0.1 },
    Nudge { keep: 1.0, offset: 0.5, noise: 0.1 },
    Nudge { keep: 1.0, offset: -0.5, noise: 0.1 },
    // Into a domain that lies well away from the guess.
    Nudge { keep: 1.0, offset: 3.0, noise: 0.1 },
    Nudge { keep: 1.0, offset: -3.0, noise: 0.1 },
    Nudge { keep: 1.0, offset: 30.0, noise: 0.1 },
    Nudge { keep: 1.0, offset: -30.0, noise: 0.1 },
];

struct Nudge {
    keep: f64,
    offset: f64,
    noise: f64,
}

/// Makes the iterate the guess, with its derivatives. With `is_free` the guess may be improved.
/// `scratch` is overwritten.
pub(super) fn begin(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    scratch: &mut Trajectory,
    (guess, states): (Guess<'_>, Option<&[f64]>),
    is_free: bool,
) -> Flow<()> {
    let _span = tracing::debug_span!("guess").entered();
    let (shape, path) = (problem.shape, &mut it.point.path);
    it.point.duals.clear();
    it.staleness = f64::INFINITY;
    path.controls.fill(0.0);
    let mut has_states = false;
    match guess {
        Guess::Game => {
            if sort(problem.game.guess(path.states.row(0), &mut path.controls), 0)?.is_err() {
                path.controls.fill(0.0);
            }
            if is_free && states.is_none() {
                path.hold_start();
                let outcome = problem.game.guess_states(it.trial.states.row(0), &mut path.states);
                has_states = outcome == Ok(true);
                sort(outcome.map(drop), 0)?.ok();
            }
        }
        Guess::Controls(controls) => {
            check("the guess", controls, path.controls.len())?;
            path.controls.copy_from_slice(controls);
        }
        Guess::Warm { plan, advance } => {
            check_plan(shape, plan)?;
            let deviation = it.direction.changes.row_mut(0);
            let steer = |k: usize, state: &[f64], control: &mut [f64]| {
                follow(plan, k.saturating_add(advance), state, deviation, control);
            };
            let outcome =
                timed(&mut problem.timings.forward, || path.roll_out(problem.game, shape, steer))?;
            if outcome.is_ok() && it.jump(problem)?.is_ok() {
                it.scaling.sizes.find_units(shape, &it.derivatives, &it.point.path);
                return Ok(());
            }
        }
    }
    let path = &mut it.point.path;
    if let Some(states) = states {
        check("the guess for the states", states, path.states.len())?;
        path.states.copy_from_slice(states);
        has_states = true;
    }
    path.states.row_mut(0).copy_from_slice(it.trial.states.row(0));
    scratch.copy_from(path);
    let outcome = place(problem, it, has_states, is_free)?;
    if outcome.is_err() && !(is_free && nudge(problem, it, scratch, has_states)?) {
        it.point.path.copy_from(scratch);
        it.point.path.roll_out(problem.game, shape, |_, _, _| {})?.ok();
        outcome?;
    }
    Ok(())
}

/// Moves the iterate from `guess`, where the game is not defined, to the best nudge of it where it is.
/// One that only just enters the domain would start the search beside a pole.
fn nudge(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    guess: &Trajectory,
    has_states: bool,
) -> Result<bool, Error> {
    let shape = problem.shape;
    let mut try_nudge = |it: &mut Iterate, Nudge { keep, offset, noise }: &Nudge| {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        it.point.path.copy_from(guess);
        for control in it.point.path.controls.iter_mut() {
            let kept = if control.is_finite() { keep * *control } else { 0.0 };
            *control =
                kept + (offset + noise * random.random_range(-1.0..1.0)) * kept.abs().max(1.0);
        }
        place(problem, it, has_states, true)
    };
    let mut best = None;
    for nudge in &NUDGES {
        if nudge.offset.abs() > 1.0 && best.is_some() {
            break;
        }
        if try_nudge(it, nudge)?.is_ok() {
            let path = &it.point.path;
            let cost: f64 = (0..shape.players).map(|player| path.cost(shape, player)).sum();
            let merit = (path.defects().is_some(), path.violation, cost);
            if best.is_none_or(|(_, least)| merit < least) {
                best = Some((nudge, merit));
            }
        }
    }
    best.map_or(Ok(false), |(nudge, _)| Ok(try_nudge(it, nudge)?.is_ok()))
}

/// Gives the iterate's controls their states, unless it has some, and its derivatives.
///
/// The states are a rollout. But where that is not finite, or runs away to far higher costs, they
/// are the start held at every stage, and the steps close the defects.
fn place(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    has_states: bool,
    is_free: bool,
) -> Evaluation {
    let shape = problem.shape;
    if is_free && !shape.bounds.is_empty() && problem.tuning.bound_push > 0.0 {
        push_inside(problem, it)?;
    }
    if has_states && settle(problem, it, true)?.is_ok() {
        // States that these very controls lead to are best taken as their rollout.
        let path = &it.point.path;
        let defect = largest(path.defects().into_iter().flat_map(|all| all.iter().copied()));
        if defect > ROUNDING * largest(path.states.iter().copied()) {
            return Ok(Ok(()));
        }
    }
    let outcome = settle(problem, it, false)?;
    if !is_free || shape.states == 0 {
        return Ok(outcome);
    }
    it.trial.controls.copy_from_slice(&it.point.path.controls);
    it.trial.hold_start();
    let is_better = it.trial.controls.first_non_finite().is_none()
        && it.trial.evaluate(problem.game, shape)?.is_ok()
        && (outcome.is_err()
            || problem.tuning.held_start * it.trial.magnitude(shape)
                < it.point.path.magnitude(shape));
    if !is_better {
        return Ok(outcome);
    }
    it.point.path.hold_start();
    if settle(problem, it, true)?.is_ok() { Ok(Ok(())) } else { settle(problem, it, false) }
}

/// Evaluates the iterate's controls, with the states that it has or else by a rollout.
fn settle(problem: &mut Problem<'_>, it: &mut Iterate, keeps_states: bool) -> Evaluation {
    let (shape, path) = (problem.shape, &mut it.point.path);
    defined!(timed(&mut problem.timings.forward, || match keeps_states {
        true if path.controls.first_non_finite().is_none() => path.shoot(problem.game, shape),
        _ => path.roll_out(problem.game, shape, |_, _, _| {}),
    }));
    defined!(it.jump(problem));
    it.scaling.sizes.find_units(shape, &it.derivatives, &it.point.path);
    Ok(Ok(()))
}

/// Moves the controls that are not strictly inside their bounds a little way in.
fn push_inside(problem: &mut Problem<'_>, it: &mut Iterate) -> Result<(), Error> {
    let (shape, known) = (problem.shape, &mut it.trial);
    known.controls.copy_from_slice(&it.point.path.controls);
    known.hold_start();
    // The bounds are known even where the costs are not finite.
    known.evaluate(problem.game, shape)?.ok();
    for k in 0..shape.horizon {
        shape.bounds.project(
            shape,
            known,
            k,
            problem.tuning.bound_push,
            it.point.path.controls.row_mut(k),
        );
    }
    Ok(())
}

/// Makes the iterate `guess` again. Returns whether the game is defined there.
pub(super) fn again(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    guess: &Trajectory,
) -> Result<bool, Error> {
    it.point.path.copy_from(guess);
    Ok(it.jump(problem)?.is_ok())
}

/// Makes the iterate `guess` with the other choice of states. Returns whether the game is defined there.
pub(super) fn with_other_states(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    guess: &Trajectory,
) -> Result<bool, Error> {
    it.point.path.copy_from(guess);
    it.point.path.hold_start();
    Ok(settle(problem, it, guess.defects().is_none())?.is_ok())
}

/// Makes the iterate `guess` plus seeded offsets, as large as the game's domain allows. Returns
/// whether it allows any.
pub(super) fn disturbed(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    guess: &Trajectory,
    seed: u64,
) -> Result<bool, Error> {
    if !again(problem, it, guess)? {
        return Ok(false);
    }
    it.calibrate(problem);
    let shape = problem.shape;
    for halvings in 0..MOST_HALVINGS {
        // Seeds come in pairs of opposite senses, and each pair goes further than the last.
        let (pair, sense) = (seed.div_ceil(2), if seed.is_multiple_of(2) { -1.0 } else { 1.0 });
        let size = sense * KICK * pair as f64 / f64::from(1 << halvings);
        it.point.path.copy_from(guess);
        for k in 0..shape.horizon {
            let (mut random, controls) =
                (Xoshiro256PlusPlus::seed_from_u64(pair), it.point.path.controls.row_mut(k));
            let wave = (PI * k as f64 / shape.horizon as f64).cos();
            for (index, control) in controls.iter_mut().enumerate() {
                let sizes = &it.scaling.sizes;
                let typical = it.scaling.moves[shape.states + index]
                    .max(3.0 * sizes.modest(index))
                    .min(sizes.units[index]);
                let [level, swing] = [(); 2].map(|()| {
                    random.random_range(0.5..1.0) * if random.random() { 1.0 } else { -1.0 }
                });
                *control += size * typical * (0.5 * level + swing * wave);
            }
            shape.bounds.restrain(shape, guess, k, 0.5, controls);
        }
        if settle(problem, it, guess.defects().is_some())?.is_ok() {
            it.staleness = f64::INFINITY;
            return Ok(true);
        }
    }
    Ok(false)
}

/// The controls of `plan` at its stage `k`, reacting to `state` if it has gains. Past its end, the
/// last controls are held.
fn follow(plan: &Plan, k: usize, state: &[f64], deviation: &mut [f64], control: &mut [f64]) {
    let Some(last) = plan.horizon.checked_sub(1) else { return };
    let (states, controls) = (state.len(), control.len());
    control.copy_from_slice(&plan.controls[k.min(last) * controls..][..controls]);
    if k > last || plan.gains.is_empty() {
        return;
    }
    for ((deviation, state), planned) in
        deviation.iter_mut().zip(state).zip(&plan.states[k * states..])
    {
        *deviation = state - planned;
    }
    for (index, control) in control.iter_mut().enumerate() {
        *control += dot(&plan.gains[(k * controls + index) * states..][..states], deviation);
    }
}

/// Checks that a plan's controls, and its gains if it has any, fit the game.
pub(crate) fn check_plan(shape: &Shape, plan: &Plan) -> Result<(), Error> {
    let controls = plan.horizon.saturating_mul(shape.controls);
    check("the plan's controls", &plan.controls, controls)?;
    if !plan.gains.is_empty() {
        check("the plan's gains", &plan.gains, controls.saturating_mul(shape.states))?;
        check("the plan's states", &plan.states, (plan.horizon + 1) * shape.states)?;
    }
    Ok(())
}

/// Checks that there are so many values, all finite.
pub(crate) fn check(what: &str, values: &[f64], expected: usize) -> Result<(), Error> {
    if values.len() != expected {
        let given = values.len();
        return Err(Error::Input(format!(
            "{what}: this game needs {expected} numbers, not {given}"
        )));
    }
    match first_non_finite(values) {
        Some(position) => {
            Err(Error::Input(format!("{what}: number {} is not finite", position + 1)))
        }
        None => Ok(()),
    }
}
