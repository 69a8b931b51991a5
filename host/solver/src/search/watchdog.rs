//! Noticing early that the steps lead nowhere.

use std::ops::Range;

use super::verdict::Next;
use super::{Ending, Flow, Search};
use crate::FEASIBILITY;
use crate::table::{distance, worst};
use crate::trajectory::Trajectory;
use crate::workspace::Workspace;

/// The steps are judged this many at a time.
const WINDOW: usize = 6;
/// A window has made progress if it cut the least residual so far by this factor.
const PROGRESS: f64 = 0.5;
/// A window that ends this fraction of its path's length from its start is going somewhere.
const STRAIGHT: f64 = 0.5;
/// The windows in a row without progress after which a search is lost: few if it goes round or
/// crawls, and many if it goes somewhere.
const MOST_IDLE_ROUND: usize = 2;
const MOST_IDLE_STRAIGHT: usize = 12;
/// After this many windows that go somewhere without getting closer, the search looks far ahead.
const TRUDGING: usize = 3;
/// A window crawls if the fractions of its steps that were taken add up to less than this.
const CRAWL: f64 = 0.05;
/// The search diverges if the controls grow by this factor in each of so many idle windows.
const GROWTH: f64 = 10.0;
const MOST_GROWING: usize = 4;
/// So does one that is lost after they have grown by this factor in all.
const DRIFT: f64 = 1.5;
/// The constraints have jammed a window that leaves more than this fraction of the violation, if it
/// took less than `JAMMED_STEPS` of one step in all, goes round, or has all but stopped.
const JAMMED_VIOLATION: f64 = 0.7;
const JAMMED_STEPS: f64 = 0.5;
const STOPPED: f64 = 1e-4;
/// Rounding error is to blame if it alone moves the step by this fraction of the least residual.
const NOISY: f64 = 0.1;
/// It is to blame for a violation of up to this fraction of the constraint's terms.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// A cost has changed if by this fraction of its change since the first window. A search whose costs
/// only fall goes on, however long its steps stay.
const DESCENT: f64 = 1e-3;

/// What the steps have achieved.
#[derive(Default)]
pub(super) struct Watchdog {
    window: Window,
    /// The window before, with the least residual of all before.
    before: Option<Window>,
    idle: usize,
    growing: usize,
    /// The largest control at the end of the last window that made progress.
    size_at_progress: f64,
    was_feasible: bool,
}

#[derive(Clone, Copy, Default)]
struct Window {
    steps: usize,
    /// The sum of the steps' lengths, and of the fractions of them that were taken.
    path: f64,
    fractions: f64,
    least_residual: f64,
    first_violation: f64,
    /// The largest control at its end.
    size: f64,
}

impl Watchdog {
    pub(super) fn add_step(&mut self, from: &Trajectory, to: &Trajectory, fraction: f64) {
        self.window.steps += 1;
        self.window.path += distance(&from.controls, &to.controls);
        self.window.fractions += fraction;
    }

    /// Starts again for a new barrier level.
    pub(super) fn reset(&mut self) {
        *self = Self { was_feasible: self.was_feasible, ..Self::default() };
    }
}

impl Search<'_, '_> {
    /// At the end of each window of steps, stops a search that has got nowhere, and says how.
    pub(super) fn keep_watch(&mut self) -> Flow<Next> {
        if let Some(constraint) = self.coarse_constraint() {
            return Ending::Coarse(constraint).stop();
        }
        let (residual, violation) = (self.unshifted_residual(), self.work.current.violation);
        let dog = &mut self.watchdog;
        dog.was_feasible |= violation < FEASIBILITY;
        dog.window.least_residual = dog.window.least_residual.min(residual);
        if dog.window.steps >= WINDOW && self.close_window()? == Next::Propose {
            return Ok(Next::Propose);
        }
        let window = &mut self.watchdog.window;
        if window.steps == 0 {
            self.work.anchor.copy_from_slice(&self.work.current.controls);
            (window.first_violation, window.least_residual) = (violation, residual);
        }
        Ok(Next::Step)
    }

    fn close_window(&mut self) -> Flow<Next> {
        let Workspace { anchor, current, scale, pass, records, .. } = self.work;
        let (dog, violation) = (&mut self.watchdog, current.violation);
        let mut window = std::mem::take(&mut dog.window);
        window.size = scale.sizes.iter().copied().fold(0.0, worst);
        let is_straight = distance(anchor, &current.controls) > STRAIGHT * window.path;
        if !dog.was_feasible
            && violation > JAMMED_VIOLATION * window.first_violation
            && (window.fractions < JAMMED_STEPS || !is_straight || self.residual < STOPPED)
        {
            return Ending::Infeasible.stop();
        }
        let is_mending = !dog.was_feasible && violation < PROGRESS * window.first_violation;
        let is_idle =
            |b: &Window| window.least_residual >= PROGRESS * b.least_residual && !is_mending;
        let idle = dog.before.filter(is_idle);
        let is_growing = idle.is_some_and(|before| window.size > GROWTH * before.size);
        dog.idle = if idle.is_some() { dog.idle + 1 } else { 0 };
        dog.growing = if is_growing { dog.growing + 1 } else { 0 };
        window.least_residual =
            idle.map_or(f64::INFINITY, |b| b.least_residual).min(window.least_residual);
        let cost = |n: usize| current.cost(self.game, n);
        let is_descending = descends(records, pass.scope.players(), cost, dog.before.is_none())
            && violation <= window.first_violation.max(FEASIBILITY);
        dog.size_at_progress = if idle.is_some() { dog.size_at_progress } else { window.size };
        dog.before = Some(window);
        if dog.growing >= MOST_GROWING {
            return Ending::Diverged.stop();
        }
        let is_going = is_straight && window.fractions >= CRAWL;
        let most_idle = if is_going { MOST_IDLE_STRAIGHT } else { MOST_IDLE_ROUND };
        if dog.idle >= most_idle && !is_growing && !is_descending {
            if is_going && window.size > DRIFT * dog.size_at_progress {
                return Ending::Diverged.stop();
            }
            return self.diagnose(window.least_residual)?.stop();
        }
        if is_going && dog.idle == TRUDGING && violation < FEASIBILITY {
            let of = |player: &usize| scale.residual_of(self.game, *player);
            let players = pass.scope.players();
            let player = players.max_by(|a, b| of(a).total_cmp(&of(b))).unwrap_or(0);
            if self.extrapolate(player)? == Next::Propose {
                return Ok(Next::Propose);
            }
        }
        if idle.is_some()
            && (self.regulariser.ratio > 0.0 && self.is_constrained() || self.game.has_equalities())
        {
            self.weigh_again();
            return Ok(Next::Propose);
        }
        Ok(Next::Step)
    }

    /// The constraint that is broken most, once the steps have stopped, if rounding explains that.
    fn coarse_constraint(&self) -> Option<usize> {
        let (game, Workspace { current, derivatives, .. }) = (self.game, &*self.work);
        if self.still_steps < WINDOW || current.violation < FEASIBILITY {
            return None;
        }
        let is_worst = |&(k, c): &(usize, usize)| current.excess(game, k, c) == current.violation;
        let (k, constraint) = game.enforcements().find(is_worst)?;
        let mut terms = 0.0;
        game.taylor(k).constraints.for_each_slope(derivatives.row(k), |c, by, slope| {
            let variable = match by.checked_sub(game.states) {
                Some(control) => current.controls.row(k)[control],
                None => current.states.row(k)[by],
            };
            terms += if c == constraint { (slope * variable).abs() } else { 0.0 };
        });
        (current.violation <= ROUNDING * terms).then_some(constraint)
    }

    /// Tells a noise floor and the edge of the game's domain from a cycle.
    fn diagnose(&mut self, least_residual: f64) -> Flow<Ending> {
        let noise = self.rounding_noise()?.filter(|&noise| noise > NOISY * least_residual);
        Ok(match (noise, self.last_edge) {
            (Some(noise), _) => Ending::NoiseFloor(noise),
            (_, Some(undefined)) if self.try_step(self.room)?.is_err() => Ending::Edge(undefined),
            _ => Ending::Cycling,
        })
    }

    /// How much the step changes when the controls change only in their last digits.
    fn rounding_noise(&mut self) -> Flow<Option<f64>> {
        const LAST_DIGITS: [f64; 3] = [4.0, -4.0, 8.0];
        let (game, ratio) = (self.game, self.regulariser.ratio);
        let Workspace { current, trial, direction, anchor, pass, .. } = self.work;
        for k in 0..game.horizon {
            anchor.row_mut(k).copy_from_slice(&direction.changes.row(k)[game.states..]);
        }
        let along = (&*current, &pass.policy, 0.0);
        let outcome = trial.roll_out(self.model, game, |k, state, controls| {
            direction.steer(along, k, state, controls);
            for (index, control) in controls.iter_mut().enumerate() {
                *control *= 1.0 + LAST_DIGITS[(k + index) % LAST_DIGITS.len()] * f64::EPSILON;
            }
        })?;
        if outcome.is_err() {
            return Ok(None);
        }
        let mut noise = f64::NAN;
        self.at_trial(ratio, |Workspace { direction, anchor, current, scale, .. }| {
            for k in 0..game.horizon {
                let changes = &mut direction.changes.row_mut(k)[game.states..];
                changes.iter_mut().zip(anchor.row(k)).for_each(|(new, old)| *new -= old);
            }
            noise = scale.measure(game, current, direction);
        })?;
        Ok(Some(noise).filter(|noise| noise.is_finite()))
    }
}

/// Notes the players' costs at the end of a window. Returns whether some fell to a new low, and none
/// rose.
fn descends(
    records: &mut [[f64; 2]],
    players: Range<usize>,
    cost: impl Fn(usize) -> f64,
    is_first: bool,
) -> bool {
    let (mut has_fallen, mut has_risen) = (false, false);
    for player in players {
        let cost = cost(player);
        let [first, least] = if is_first { [cost; 2] } else { records[player] };
        let telling = DESCENT * (first - cost).abs();
        has_fallen |= cost < least - telling;
        has_risen |= cost > least + telling;
        records[player] = [first, least.min(cost)];
    }
    has_fallen && !has_risen
}
