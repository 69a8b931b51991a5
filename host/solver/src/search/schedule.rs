//! The attempts of a search, in order, and when each is made.

use super::stepper::{HALF, LINEAR, Steps, UNSHIFTED, USUAL};
use super::{Facts, Latitude};
use crate::api::{Guess, Request};
use crate::certificate::Ending;
use crate::model::Tuning;
use crate::step::Context;

/// After this many attempts that end infeasible, or at a point that a player leaves, that is the answer.
const MOST_DEAD_ENDS: usize = 4;

/// The search makes the first attempt. For as long as no ending is [final](Schedule::is_final), it then
/// makes each later one that is meant for its game, and whose needs are met.
#[rustfmt::skip]
pub(super) const SCHEDULE: [Attempt; 20] = {
    use {For::*, Need::*, Route::*, Start::*};
    [
        //   name                          for         start         route         steps     barrier  needs
        row("first",                       All,        Request,      Direct,       USUAL,     1.0, &[]),
        row("after a descent",             Descended,  Guess,        Direct,       USUAL,     1.0, &[]),
        row("cold",                        Warm,       Cold,         Direct,       USUAL,     1.0, &[]),

        row("other states",                Newton,     OtherStates,  Direct,       USUAL,     1.0, &[Freedom]),
        row("linear steps",                Newton,     Guess,        Direct,       LINEAR,   10.0, &[Freedom, NoDeadEnd]),
        row("no shift",                    Newton,     Guess,        Direct,       UNSHIFTED, 1.0, &[Freedom, NoDeadEnd]),
        row("other discounts",             Newton,     Steadied,     Direct,       USUAL,     1.0, &[Freedom, NoDeadEnd, Nonlinear, Rivals]),
        row("restart 1",                   Newton,     Disturbed(1), Direct,       USUAL,     1.0, &[Restarts]),
        row("restart 5",                   Newton,     Disturbed(5), Direct,       USUAL,     1.0, &[Restarts]),

        row("passes from open loop",       FixedPoint, Guess,        FromOpenLoop, USUAL,     1.0, &[OpenLoopPath, Inequalities]),
        row("homotopy",                    FixedPoint, Guess,        Homotopy,     USUAL,     1.0, &[OpenLoopPath]),
        row("homotopy, other discounts",   FixedPoint, Steadied,     Homotopy,     USUAL,     1.0, &[OpenLoopPath, Nonlinear]),
        row("half steps",                  FixedPoint, Guess,        Direct,       HALF,      0.3, &[Freedom, NoDeadEnd]),
        row("half steps, other states",    FixedPoint, OtherStates,  Direct,       HALF,      1.0, &[Freedom]),
        row("no shift",                    FixedPoint, Guess,        Direct,       UNSHIFTED, 1.0, &[Freedom, NoDeadEnd, NoInequalities]),
        row("half steps, restart 1",       FixedPoint, Disturbed(1), Direct,       HALF,      0.5, &[Restarts]),
        row("half steps, restart 2",       FixedPoint, Disturbed(2), Direct,       HALF,      0.1, &[Restarts]),
        row("half steps, restart 3",       FixedPoint, Disturbed(3), Direct,       HALF,      0.5, &[Restarts]),
        row("half steps, restart 5",       FixedPoint, Disturbed(5), Direct,       HALF,      0.5, &[Restarts]),
        row("half steps, higher barrier",  FixedPoint, Guess,        Direct,       HALF,     30.0, &[Freedom, NoDeadEnd]),
    ]
};

#[derive(Clone, Copy, Debug)]
pub(super) struct Attempt {
    pub(super) name: &'static str,
    meant_for: For,
    pub(super) start: Start,
    pub(super) route: Route,
    pub(super) steps: Steps,
    /// The first barrier parameter, as a multiple of the usual one.
    pub(super) barrier: f64,
    needs: &'static [Need],
}

const fn row(
    name: &'static str,
    meant_for: For,
    start: Start,
    route: Route,
    steps: Steps,
    barrier: f64,
    needs: &'static [Need],
) -> Attempt {
    Attempt { name, meant_for, start, route, steps, barrier, needs }
}

/// The searches that an attempt is meant for.
#[derive(Clone, Copy, Debug)]
enum For {
    All,
    /// Those that began with a descent.
    Descended,
    /// Those from an earlier plan.
    Warm,
    /// Those whose pass is Newton's method on the players' conditions.
    Newton,
    /// Those whose pass iterates on the gains. See [`Concept::is_fixed_point`](crate::riccati::Concept).
    FixedPoint,
}

/// Where an attempt begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Start {
    /// At the request's guess, with its multipliers if it has any.
    Request,
    /// At the game's own guess, which from then on is the guess.
    Cold,
    /// At the guess again, without multipliers.
    Guess,
    /// At the guess with the other choice of states: the start held rather than a rollout.
    OtherStates,
    /// At the guess plus seeded offsets, which may lead to another equilibrium.
    Disturbed(u64),
    /// At an unstable guess, which open-loop players under other discounts first improve.
    Steadied,
}

/// How an attempt comes to its equilibrium.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Route {
    Direct,
    /// By ordinary passes from the open-loop equilibrium, whose search is better at meeting constraints.
    FromOpenLoop,
    /// From the same point by exact Newton, as the others' gains are phased in.
    Homotopy,
}

/// What must hold for an attempt to be allowed, and to be of use.
#[derive(Clone, Copy, Debug)]
enum Need {
    /// The answer need not be near the guess.
    Freedom,
    /// Nor need it be the one that the guess leads to.
    Restarts,
    /// No attempt has come to rest at a point that is no answer. Another kind of step would lead there too.
    NoDeadEnd,
    /// There is exact Newton, the constraints have not been found infeasible, and no homotopy has been
    /// followed. Another start would lead to the same open-loop equilibrium, and so to the same path.
    OpenLoopPath,
    /// The game is not linear-quadratic.
    Nonlinear,
    /// Several players decide, of whom none counts on the others to steady the system.
    Rivals,
    Inequalities,
    /// Without a shift, feedback steps collapse the slacks.
    NoInequalities,
}

/// The attempts that are left.
pub(super) struct Schedule {
    rows: std::slice::Iter<'static, Attempt>,
    is_warm: bool,
    is_free: bool,
    may_restart: bool,
    has_exact: bool,
    dead_ends: usize,
}

impl Schedule {
    /// Those after the first attempt, which ended so.
    pub(super) fn new(
        cx: &Context,
        request: &Request<'_>,
        latitude: Latitude,
        has_exact: bool,
        first: Ending,
    ) -> Self {
        let is_warm = matches!(request.guess, Guess::Warm { .. });
        Self {
            rows: SCHEDULE[1..(cx.tuning().attempts as usize).clamp(1, SCHEDULE.len())].iter(),
            is_warm,
            is_free: latitude == Latitude::Free,
            may_restart: request.may_restart.unwrap_or(!is_warm),
            has_exact,
            dead_ends: usize::from(first.is_dead_end()),
        }
    }

    /// The next attempt to make, given how the search stands.
    pub(super) fn next(&mut self, cx: &Context, facts: &Facts) -> Option<Attempt> {
        loop {
            let attempt = *self.rows.next()?;
            let is_meant = match attempt.meant_for {
                For::All => true,
                For::Descended => facts.has_descended,
                For::Warm => self.is_warm,
                For::Newton => !cx.concept().is_fixed_point,
                For::FixedPoint => cx.concept().is_fixed_point,
            };
            if is_meant && self.is_final(cx, facts, attempt) {
                return None;
            }
            let are_met = attempt.needs.iter().all(|&need| self.is_met(cx, facts, need));
            if is_meant && are_met && !attempt.is_switched_off(cx.tuning()) {
                return Some(attempt);
            }
        }
    }

    /// Notes how a `later` attempt ended, while the `earlier` ending stood.
    pub(super) fn note(&mut self, earlier: Ending, later: Ending) {
        self.dead_ends += usize::from(later.is_dead_end() || matches!(earlier, Ending::Saddle(_)));
    }

    /// Whether the ending stands, so that neither the `next` attempt nor any later one is made.
    fn is_final(&self, cx: &Context, facts: &Facts, next: Attempt) -> bool {
        let Facts { ending, steps, .. } = *facts;
        match ending {
            _ if self.dead_ends >= MOST_DEAD_ENDS => true,
            // Equalities that repeat each other keep whatever multipliers a descent's far steps gave them.
            Ending::Flat(_) if matches!(next.meant_for, For::Descended) => {
                !cx.shape().has_equalities()
            }
            Ending::Infeasible => {
                cx.shape().has_convex_violations || !self.may_restart && next.start != Start::Cold
            }
            // A stationary point that a player leaves is an answer too, and should come early.
            Ending::Saddle(_) => 4 * steps > cx.problem.options.max_iterations,
            // Feedback passes can drive a state to a pole, where every game looks degenerate.
            Ending::Flat(_) | Ending::Singular(_) if next.route != Route::Direct => {
                cx.shape().is_linear_quadratic
            }
            _ => ending.is_conclusive() || ending.is_limit(),
        }
    }

    fn is_met(&self, cx: &Context, facts: &Facts, need: Need) -> bool {
        match need {
            Need::Freedom => self.is_free,
            Need::Restarts => self.is_free && self.may_restart,
            Need::NoDeadEnd => self.dead_ends == 0,
            Need::OpenLoopPath => {
                let is_infeasible = matches!(facts.ending, Ending::Infeasible);
                self.has_exact && facts.continuation.is_none() && !is_infeasible
            }
            Need::Nonlinear => !cx.shape().is_linear_quadratic,
            Need::Rivals => cx.concept().needs_own_passes,
            Need::Inequalities => cx.shape().has_inequalities(),
            Need::NoInequalities => !cx.shape().has_inequalities(),
        }
    }
}

impl Attempt {
    fn is_switched_off(self, tuning: &Tuning) -> bool {
        self.route == Route::FromOpenLoop && tuning.from_open_loop == 0.0
            || self.route == Route::Homotopy && tuning.homotopy == 0.0
            || self.start == Start::Steadied && tuning.discount_homotopy == 0.0
    }
}
