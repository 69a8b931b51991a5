//! The short schedule of ways to go about a search.

use crate::api::Method;
use crate::model::Problem;
use crate::step::Forward;

/// Where an attempt begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Start {
    /// At the request's guess, with its multipliers if it has any.
    Request,
    /// At the guess again, without multipliers. After a warm start, that is the game's own guess.
    Guess,
    /// At the guess with the other choice of states: the start held rather than a rollout.
    OtherStates,
    /// At the guess plus seeded offsets, which may lead to another equilibrium.
    Disturbed(u64),
    /// At an unstable guess, which open-loop players under other discounts first improve.
    Steadied,
}

/// How an attempt comes to a feedback equilibrium.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Route {
    Direct,
    /// By ordinary passes from the open-loop equilibrium, whose search is better at meeting constraints.
    FromOpenLoop,
    /// From the same point by exact Newton, as the others' gains are phased in.
    Homotopy,
}

/// What an open-loop pass must show before its step is believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Convexity {
    /// Positive pivots in the joint elimination, which costs nothing to see.
    Joint,
    /// A minimum in each player's own Riccati pass.
    Own,
    /// Nothing, and steps are halved rather than shifted. A shift leans towards each player's best
    /// response, which leads away from an equilibrium that repels those.
    Ignored,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Attempt {
    pub(super) start: Start,
    pub(super) route: Route,
    pub(super) forward: Forward,
    pub(super) convexity: Convexity,
    /// The fraction of each step to take. Half steps still a cycle of two.
    pub(super) damping: f64,
    /// The first barrier parameter, as a multiple of the usual one.
    pub(super) barrier: f64,
}

impl Attempt {
    pub(super) fn first() -> Self {
        Self {
            start: Start::Request,
            route: Route::Direct,
            forward: Forward::Rollout,
            convexity: Convexity::Joint,
            damping: 1.0,
            barrier: 1.0,
        }
    }

    pub(super) fn is_via_open_loop(self) -> bool {
        self.route != Route::Direct
    }

    /// Whether this kind of game has any use for it.
    pub(super) fn fits(
        self,
        Problem { shape, tuning, .. }: &Problem<'_>,
        is_fixed_point: bool,
    ) -> bool {
        let fits_route = match self.route {
            // Without a shift, feedback steps collapse the slacks.
            Route::Direct => {
                !(self.convexity == Convexity::Ignored
                    && is_fixed_point
                    && shape.has_inequalities())
            }
            Route::FromOpenLoop => shape.has_inequalities() && tuning.from_open_loop > 0.0,
            Route::Homotopy => tuning.homotopy > 0.0,
        };
        let may_steady = !shape.is_linear_quadratic && tuning.discount_homotopy > 0.0;
        fits_route && (self.start != Start::Steadied || may_steady)
    }

    /// The attempts after the first, in order.
    pub(super) fn fallbacks(method: Method, is_fixed_point: bool) -> impl Iterator<Item = Self> {
        let plain = Self { start: Start::Guess, ..Self::first() };
        let forward = if method == Method::Newton { Forward::Linear } else { Forward::Rollout };
        let newton = [
            Self { start: Start::OtherStates, ..plain },
            Self { forward, barrier: 10.0, ..plain },
            Self { convexity: Convexity::Ignored, ..plain },
            Self { start: Start::Steadied, ..plain },
            Self { start: Start::Disturbed(1), ..plain },
            Self { start: Start::Disturbed(2), convexity: Convexity::Own, barrier: 10.0, ..plain },
            Self { start: Start::Disturbed(5), ..plain },
            Self { start: Start::Disturbed(6), ..plain },
        ];
        let damped = Self { damping: 0.5, ..plain };
        let restart = move |seed| Self {
            start: Start::Disturbed(seed),
            barrier: if u64::is_multiple_of(seed, 2) { 0.1 } else { 0.5 },
            ..damped
        };
        let fixed_point = [
            Self { route: Route::FromOpenLoop, ..plain },
            Self { route: Route::Homotopy, ..plain },
            Self { route: Route::Homotopy, start: Start::Steadied, ..plain },
            Self { barrier: 0.3, ..damped },
            Self { start: Start::OtherStates, ..damped },
            Self { convexity: Convexity::Ignored, ..plain },
        ];
        let fixed_point = fixed_point
            .into_iter()
            .chain((1..=6).map(restart))
            .chain([Self { barrier: 30.0, ..damped }]);
        let newton = newton.into_iter().filter(move |_| !is_fixed_point);
        newton.chain(fixed_point.filter(move |_| is_fixed_point))
    }
}
