//! The first trajectory: the guess, brought inside its bounds and into the game's domain.

use std::f64::consts::PI;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::api::{Error, Guess, Plan};
use crate::certificate::{Ending, Flow};
use crate::linalg::{first_non_finite, largest};
use crate::model::{Evaluated, Evaluation, Shape, Soft, Trajectory, Undefined, classify, timed};
use crate::step::{Calibration, Context, Point};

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

/// Makes the point the guess, with its derivatives. With `is_free` the guess may be improved.
/// `scratch` is overwritten.
pub(super) fn begin(
    cx: &mut Context,
    scratch: &mut Trajectory,
    guess: Guess<'_>,
    states: Option<&[f64]>,
    is_free: bool,
) -> Flow<()> {
    let _span = tracing::debug_span!("guess").entered();
    let (shape, path) = (cx.shape(), &mut cx.point.path);
    cx.point.duals.clear();
    cx.local.set_calibration(Calibration::Missing);
    path.controls.fill(0.0);
    let mut has_states = false;
    match guess {
        Guess::Game => {
            let (game, start) = (&mut *cx.problem.game, cx.trial.states.row(0));
            if !classify(game.guess(start, &mut path.controls), 0).defined()? {
                path.controls.fill(0.0);
            }
            if is_free && states.is_none() {
                path.hold_start();
                let outcome = game.guess_states(start, &mut path.states);
                has_states = outcome == Ok(true);
                classify(outcome.map(drop), 0).defined()?;
            }
        }
        Guess::Controls(controls) => {
            check("the guess", controls, path.controls.len())?;
            path.controls.copy_from_slice(controls);
        }
        Guess::Warm { plan, advance } => {
            check_plan(shape, plan)?;
            if follow(cx, plan, advance, is_free).and_then(|()| cx.jump()).defined()? {
                cx.local.find_units(shape, &cx.point.path);
                return Ok(());
            }
        }
    }
    let path = &mut cx.point.path;
    if let Some(states) = states {
        check("the guess for the states", states, path.states.len())?;
        path.states.copy_from_slice(states);
        has_states = true;
    }
    path.states.row_mut(0).copy_from_slice(cx.trial.states.row(0));
    scratch.copy_from(path);
    if let Some(undefined) = place(cx, has_states, is_free).undefined()?
        && !(is_free && nudge(cx, scratch, has_states)?)
    {
        cx.point.path.copy_from(scratch);
        cx.point.path.roll_out(cx.problem.game, shape, |_, _, _| {}).defined()?;
        return Ending::Undefined(undefined).stop();
    }
    Ok(())
}

/// Makes the point a rollout under the policy of `plan`. Gains that hold a constraint are stiff, and can
/// throw the controls far out of their bounds. If it `is_free`, they are kept within them.
fn follow(cx: &mut Context, plan: &Plan, advance: usize, is_free: bool) -> Evaluation {
    let (shape, push) = (cx.shape(), cx.tuning().bound_push);
    let Context { problem, point: Point { path, .. }, step, trial, .. } = cx;
    let mut roll_out = |path: &mut Trajectory, known: Option<&Trajectory>| {
        let steer = |k: usize, state: &[f64], control: &mut [f64]| {
            plan.steer(
                k.saturating_add(advance),
                state,
                step.direction.changes.row_mut(0),
                control,
            );
            known.inspect(|known| shape.bounds.project(known, k, push, control));
        };
        timed(&mut problem.timings.forward, || path.roll_out(problem.game, shape, steer))
    };
    roll_out(path, None)?;
    if is_free && shape.bounds.are_broken(path) {
        trial.copy_from(path);
        roll_out(path, Some(trial))?;
    }
    Ok(())
}

/// Moves the point from `guess`, where the game is not defined, to the best nudge of it where it is.
/// One that only just enters the domain would start the search beside a pole.
fn nudge(cx: &mut Context, guess: &Trajectory, has_states: bool) -> Result<bool, Error> {
    let shape = cx.shape();
    let try_nudge = |cx: &mut Context, Nudge { keep, offset, noise }: &Nudge| {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        cx.point.path.copy_from(guess);
        for control in cx.point.path.controls.iter_mut() {
            let kept = if control.is_finite() { keep * *control } else { 0.0 };
            *control =
                kept + (offset + noise * random.random_range(-1.0..1.0)) * kept.abs().max(1.0);
        }
        place(cx, has_states, true).defined()
    };
    let mut best = None;
    for nudge in &NUDGES {
        if nudge.offset.abs() > 1.0 && best.is_some() {
            break;
        }
        if try_nudge(cx, nudge)? {
            let path = &cx.point.path;
            let cost: f64 = (0..shape.players).map(|player| path.cost(shape, player)).sum();
            let merit = (path.defects().is_some(), path.violation, cost);
            if best.is_none_or(|(_, least)| merit < least) {
                best = Some((nudge, merit));
            }
        }
    }
    best.map_or(Ok(false), |(nudge, _)| try_nudge(cx, nudge))
}

/// Gives the point's controls their states, unless it has some, and its derivatives.
///
/// The states are a rollout. But where that is not finite, or runs away to far higher costs, they
/// are the start held at every stage, and the steps close the defects.
fn place(cx: &mut Context, has_states: bool, is_free: bool) -> Evaluation {
    let shape = cx.shape();
    if is_free && !shape.bounds.is_empty() && cx.tuning().bound_push > 0.0 {
        push_inside(cx)?;
    }
    if has_states && settle(cx, true).defined()? {
        // States that these very controls lead to are best taken as their rollout.
        let path = &cx.point.path;
        if path.largest_defect() > ROUNDING * largest(path.states.iter().copied()) {
            return Ok(());
        }
    }
    let undefined = settle(cx, false).undefined()?;
    let outcome = undefined.map_or(Ok(()), Undefined::stop);
    if !is_free || shape.states == 0 {
        return outcome;
    }
    cx.trial.controls.copy_from_slice(&cx.point.path.controls);
    cx.trial.hold_start();
    let is_better = cx.trial.controls.first_non_finite().is_none()
        && cx.trial.evaluate(cx.problem.game, shape).defined()?
        && (outcome.is_err()
            || cx.tuning().held_start * cx.trial.magnitude(shape) < cx.point.path.magnitude(shape));
    if !is_better {
        return outcome;
    }
    cx.point.path.hold_start();
    if settle(cx, true).defined()? { Ok(()) } else { settle(cx, false) }
}

/// Evaluates the point's controls, with the states that it has or else by a rollout.
fn settle(cx: &mut Context, keeps_states: bool) -> Evaluation {
    let (shape, path) = (cx.shape(), &mut cx.point.path);
    timed(&mut cx.problem.timings.forward, || match keeps_states {
        true if path.controls.first_non_finite().is_none() => path.shoot(cx.problem.game, shape),
        _ => path.roll_out(cx.problem.game, shape, |_, _, _| {}),
    })?;
    cx.jump()?;
    cx.local.find_units(shape, &cx.point.path);
    Ok(())
}

/// Moves the controls that are not strictly inside their bounds a little way in.
fn push_inside(cx: &mut Context) -> Result<(), Error> {
    let (shape, push, known) = (cx.shape(), cx.tuning().bound_push, &mut *cx.trial);
    known.controls.copy_from_slice(&cx.point.path.controls);
    known.hold_start();
    // The bounds are known even where the costs are not finite.
    known.evaluate(cx.problem.game, shape).defined()?;
    for k in 0..shape.horizon {
        shape.bounds.project(known, k, push, cx.point.path.controls.row_mut(k));
    }
    Ok(())
}

/// Makes the point `guess` again. Returns whether the game is defined there.
pub(super) fn again(cx: &mut Context, guess: &Trajectory) -> Result<bool, Error> {
    cx.point.path.copy_from(guess);
    cx.jump().defined()
}

/// Makes the point `guess` with the other choice of states. Returns false if the game is not defined
/// there, or if its dynamics are linear, so that the choice makes no difference.
pub(super) fn with_other_states(cx: &mut Context, guess: &Trajectory) -> Result<bool, Error> {
    if cx.shape().curved.is_empty() {
        return Ok(false);
    }
    cx.point.path.copy_from(guess);
    cx.point.path.hold_start();
    settle(cx, guess.defects().is_none()).defined()
}

/// Makes the point `guess` plus seeded offsets, as large as the game's domain allows. Returns
/// whether it allows any.
pub(super) fn disturbed(cx: &mut Context, guess: &Trajectory, seed: u64) -> Result<bool, Error> {
    if !again(cx, guess)? {
        return Ok(false);
    }
    cx.calibrate();
    let shape = cx.shape();
    for halvings in 0..MOST_HALVINGS {
        // Seeds come in pairs of opposite senses, and each pair goes further than the last.
        let (pair, sense) = (seed.div_ceil(2), if seed.is_multiple_of(2) { -1.0 } else { 1.0 });
        let size = sense * KICK * pair as f64 / f64::from(1 << halvings);
        cx.point.path.copy_from(guess);
        for k in 0..shape.horizon {
            let (mut random, controls) =
                (Xoshiro256PlusPlus::seed_from_u64(pair), cx.point.path.controls.row_mut(k));
            let wave = (PI * k as f64 / shape.horizon as f64).cos();
            for (index, control) in controls.iter_mut().enumerate() {
                let sizes = cx.local.sizes();
                let typical = cx.local.scaling().moves[shape.states + index]
                    .max(3.0 * sizes.modest(index))
                    .min(sizes.units[index]);
                let [level, swing] = [(); 2].map(|()| {
                    random.random_range(0.5..1.0) * if random.random() { 1.0 } else { -1.0 }
                });
                *control += size * typical * (0.5 * level + swing * wave);
            }
            shape.bounds.restrain(guess, k, 0.5, controls);
        }
        if settle(cx, guess.defects().is_some()).defined()? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Checks that no soft constraint has a price below zero at the point.
pub(super) fn check_prices(cx: &Context) -> Result<(), Error> {
    for Soft { constraint, price, stages, .. } in &cx.shape().soft {
        if let Some(stage) =
            stages.clone().find(|&k| cx.point.path.constraints.row(k)[*price] < 0.0)
        {
            let name = &cx.shape().description.constraints[*constraint].name;
            return Err(Error::Input(format!(
                "the price of constraint `{name}` is below 0 at stage {stage}"
            )));
        }
    }
    Ok(())
}

/// Checks that a plan's controls, and its gains if it has any, fit the game.
fn check_plan(shape: &Shape, plan: &Plan) -> Result<(), Error> {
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
    let fault = match (values.len(), first_non_finite(values)) {
        (given, _) if given != expected => {
            format!("this game needs {expected} numbers, not {given}")
        }
        (_, Some(position)) => format!("number {} is not finite", position + 1),
        _ => return Ok(()),
    };
    Err(Error::Input(format!("{what}: {fault}")))
}
