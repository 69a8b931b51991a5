//! The first trajectory: the guess, nudged if the game is not defined there.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Ending, Flow, Search, timed};
use crate::fault::{Evaluation, defined, sort};
use crate::structure::Structure;
use crate::table::{dot, first_non_finite};
use crate::workspace::Workspace;
use crate::{Error, Guess, Plan};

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

impl Search<'_, '_> {
    pub(super) fn start(&mut self) -> Flow<()> {
        let _span = tracing::debug_span!("guess").entered();
        self.work.barrier.clear();
        self.forget_steps();
        self.place_initial_state()?;
        let mut outcome = self.roll_out_guess()?;
        if outcome.is_ok() {
            outcome = self.differentiate()?;
        }
        let is_ours = self.options.as_published.is_none();
        let may_move =
            is_ours && !self.request.stays_near && self.work.pass.scope.is_everyone(self.game);
        let is_curved = !self.game.curved.is_empty();
        if may_move && (self.has_run_away() || is_curved && outcome.is_ok() && self.is_toppling()) {
            let is_tame = self.stabilise()?;
            if is_tame || outcome.is_ok() {
                outcome = self.differentiate()?;
            }
        }
        self.work.guess.copy_from(&self.work.current);
        if let Err(undefined) = outcome {
            if !self.nudge()? {
                self.work.current.copy_from(&self.work.guess);
                return Ending::Undefined(undefined).stop();
            }
            self.work.guess.copy_from(&self.work.current);
        }
        let Workspace { scale, derivatives, current, .. } = self.work;
        scale.calibrate(self.game, derivatives, current);
        self.is_unstable = is_ours && (is_curved || self.is_constrained()) && self.amplifies(|k| k);
        self.raise_barrier();
        Ok(())
    }

    fn place_initial_state(&mut self) -> Result<(), Error> {
        let state = self.request.initial_state.unwrap_or(&self.model.description().initial_state);
        check("the initial state", state, self.game.states)?;
        self.work.current.states.row_mut(0).copy_from_slice(state);
        self.work.trial.states.row_mut(0).copy_from_slice(state);
        Ok(())
    }

    fn roll_out_guess(&mut self) -> Evaluation {
        let (game, current) = (self.game, &mut self.work.current);
        current.controls.fill(0.0);
        match self.request.guess {
            Guess::Game => {
                let outcome = self.model.guess(current.states.row(0), &mut current.controls);
                if sort(outcome, 0)?.is_err() {
                    current.controls.fill(0.0);
                }
            }
            Guess::Controls(controls) => {
                check("the guess", controls, current.controls.len())?;
                current.controls.copy_from_slice(controls);
            }
            Guess::Warm { plan, advance } => {
                check_plan(game, plan)?;
                let deviation = self.work.direction.changes.row_mut(0);
                let steer = |k: usize, state: &[f64], control: &mut [f64]| {
                    follow(plan, k.saturating_add(advance), state, deviation, control);
                };
                return timed(&mut self.timings.forward, || {
                    current.roll_out(self.model, game, steer)
                });
            }
        }
        timed(&mut self.timings.forward, || current.roll_out(self.model, game, |_, _, _| {}))
    }

    /// Looks near the guess for a trajectory at which the game and its derivatives are finite.
    fn nudge(&mut self) -> Result<bool, Error> {
        // A player who answers the others alone may not move them, and has a defined start anyway.
        if !self.work.pass.scope.is_everyone(self.game) {
            return Ok(false);
        }
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        // A constraint often marks the edge that the guess sits on, so its side is tried first.
        for must_be_feasible in [true, false].into_iter().skip(usize::from(!self.is_constrained()))
        {
            for nudge in &NUDGES {
                let is_defined = self.try_nudge(nudge, &mut random)?.is_ok();
                if is_defined && (self.work.current.violation == 0.0 || !must_be_feasible) {
                    tracing::debug!("the game is not defined at the guess, which was nudged");
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn try_nudge(&mut self, nudge: &Nudge, random: &mut Xoshiro256PlusPlus) -> Evaluation {
        let Workspace { current, guess, .. } = self.work;
        for (control, &guessed) in current.controls.iter_mut().zip(guess.controls.iter()) {
            let guessed = if guessed.is_finite() { guessed } else { 0.0 };
            let kept = nudge.keep * guessed;
            let push = nudge.offset + nudge.noise * random.random_range(-1.0..1.0);
            *control = kept + push * kept.abs().max(1.0);
        }
        defined!(current.roll_out(self.model, self.game, |_, _, _| {}));
        self.differentiate()
    }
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
pub(crate) fn check_plan(game: &Structure, plan: &Plan) -> Result<(), Error> {
    let controls = plan.horizon.saturating_mul(game.controls);
    check("the plan's controls", &plan.controls, controls)?;
    if !plan.gains.is_empty() {
        check("the plan's gains", &plan.gains, controls.saturating_mul(game.states))?;
        check("the plan's states", &plan.states, (plan.horizon + 1) * game.states)?;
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
