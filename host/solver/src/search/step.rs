//! One step: the shift that makes it sound, and the fraction of it that the game bears out.
//!
//! A game has no single cost to search along. So a step is kept if every function followed its own
//! second-order model, and the slacks stay positive.

use super::attempt::{Attempt, Convexity};
use super::log::Log;
use super::regulariser::Regulariser;
use crate::api::Method;
use crate::certificate::{Ending, Flow};
use crate::model::Problem;
use crate::step::{Anderson, Forward, Iterate};

/// A step this small relative to the controls is kept without asking how well it was predicted,
/// which rounding error would decide.
const NEGLIGIBLE_STEP: f64 = 1e-4;
/// Nor is one asked about that is this much shorter than the last step, which was trusted.
const MUCH_SHORTER: f64 = 0.3;
/// The error a stage that any state or constraint is allowed.
const ALLOWANCE: f64 = 1e-6;
/// How often to halve a step before turning to a larger shift.
const MOST_HALVINGS: usize = 12;
/// Below this residual the iteration is local. Acceleration then takes it as linear.
const LOCAL: f64 = 0.3;
/// A barrier makes it nonlinear far sooner than costs do, unless the steps are damped.
const LOCAL_WITH_BARRIER: f64 = 0.05;

/// Below this residual the last steps begin.
const LAST_STEPS: f64 = 1e-2;

/// A step that was taken.
#[derive(Clone, Copy, Debug)]
pub(super) struct Taken {
    pub(super) fraction: f64,
    /// The fraction that the slacks allowed.
    pub(super) to_boundary: f64,
}

pub(super) struct Stepper {
    pub(super) regulariser: Regulariser,
    attempt: Attempt,
    /// The relative size of the last step, if it was unshifted.
    trusted_length: f64,
    /// Whether the proposed step comes from a pass with a pivot that is not positive.
    is_irregular: bool,
}

impl Stepper {
    pub(super) fn new(attempt: Attempt, regulariser: Regulariser) -> Self {
        Self { regulariser, attempt, trusted_length: 0.0, is_irregular: false }
    }

    /// Finds a step, under the least shift from the present one up that gives a sound one.
    pub(super) fn propose(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        log: &Log<'_, '_>,
    ) -> Flow<()> {
        loop {
            let shift = self.regulariser.shift();
            if shift > 0.0 && problem.shape.constraints > 0 && it.staleness > problem.tuning.stale {
                it.calibrate(problem);
            }
            if it.propose(problem, self.regulariser.regularisation()).is_ok()
                && self.is_convex(problem, it)
            {
                return Ok(());
            }
            if log.has_best() && log.is_out_of_time(problem) {
                return Ending::Deadline.stop();
            }
            self.trusted_length = 0.0;
            if !self.regulariser.convexify(problem.tuning) {
                return Ending::Stalled.stop();
            }
        }
    }

    /// Whether an open-loop step leads towards the players' minima, rather than any stationary point.
    fn is_convex(&mut self, problem: &mut Problem<'_>, it: &mut Iterate) -> bool {
        self.is_irregular = false;
        match self.attempt.convexity {
            _ if !it.is_open_game() => true,
            Convexity::Ignored => true,
            Convexity::Own => it.check_alone(problem).is_ok(),
            Convexity::Joint
                if problem.tuning.positive_pivots == 0.0 || it.has_positive_pivots() =>
            {
                true
            }
            Convexity::Joint => {
                // Best responses fly apart here. That is no harm to a step that is nearly exact.
                self.is_irregular = true;
                let may_be_exact = problem.shape.is_linear_quadratic
                    || it.step.residual < LOCAL
                    || self.regulariser.is_on_probation();
                it.step.shift == 0.0 && may_be_exact && it.check_alone(problem).is_ok()
            }
        }
    }

    /// Takes some of the proposed step. Returns `None` if it must be proposed again.
    pub(super) fn take(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        anderson: &mut Option<Anderson>,
    ) -> Flow<Option<Taken>> {
        let (tuning, step) = (problem.tuning, it.step);
        let may_shift = step.shift < tuning.most_shift_for_steps
            && self.attempt.convexity != Convexity::Ignored;
        let is_hindered = |least| step.to_boundary < least && !problem.shape.is_linear_quadratic;
        let [is_blocked, is_hindered] =
            [tuning.blocked_fraction, tuning.hindered_fraction].map(is_hindered);
        if is_blocked && may_shift && it.is_fixed_point() {
            return self.refuse(problem, anderson);
        }
        let is_accelerated =
            anderson.as_mut().is_some_and(|anderson| self.accelerate(problem, it, anderson));
        let mut fraction = it.step.to_boundary.min(
            if is_accelerated || step.residual <= problem.options.tolerance {
                1.0
            } else {
                self.attempt.damping
            },
        );
        let forward = self.forward(problem, it);
        let is_bold = self.regulariser.is_on_probation() && may_shift || self.is_irregular;
        let trust = if is_bold { tuning.bold_mismatch } else { tuning.most_mismatch };
        for _ in 0..MOST_HALVINGS {
            if it.try_step(problem, fraction, forward)?.is_ok() {
                let length = step.residual * if is_accelerated { 1.0 } else { fraction };
                let is_safe = length < NEGLIGIBLE_STEP.max(MUCH_SHORTER * self.trusted_length);
                let mismatch = if is_safe { 0.0 } else { it.mismatch(problem, ALLOWANCE) };
                tracing::trace!(step.residual, step.shift, fraction, mismatch, is_accelerated);
                if mismatch <= trust && it.advance(problem, fraction)?.is_ok() {
                    self.trusted_length =
                        if step.shift == 0.0 { fraction * step.residual.min(LOCAL) } else { 0.0 };
                    if !is_hindered
                        && fraction
                            >= tuning.hindered_fraction.min(it.step.to_boundary)
                                * self.attempt.damping
                    {
                        self.regulariser.relax(mismatch, tuning);
                    }
                    if self.regulariser.shift() != step.shift {
                        anderson.iter_mut().for_each(Anderson::forget);
                    }
                    return Ok(Some(Taken { fraction, to_boundary: it.step.to_boundary }));
                }
                if is_bold || is_accelerated || may_shift {
                    break;
                }
            }
            fraction *= 0.5;
        }
        if is_accelerated {
            anderson.iter_mut().for_each(Anderson::forget);
            return Ok(None);
        }
        self.refuse(problem, anderson)
    }

    /// The last steps are always rollouts, since only a rollout is certified.
    fn forward(&self, problem: &Problem<'_>, it: &Iterate) -> Forward {
        let shoots = problem.options.method == Method::Newton && it.point.path.defects().is_some();
        let is_linear = (shoots || self.attempt.forward == Forward::Linear)
            && problem.tuning.linear_steps > 0.0;
        let is_far = it.step.residual > LAST_STEPS && !problem.shape.is_linear_quadratic;
        if is_linear && is_far { Forward::Linear } else { Forward::Rollout }
    }

    fn refuse(
        &mut self,
        problem: &Problem<'_>,
        anderson: &mut Option<Anderson>,
    ) -> Flow<Option<Taken>> {
        anderson.iter_mut().for_each(Anderson::forget);
        self.trusted_length = 0.0;
        if self.regulariser.shorten(problem.tuning) { Ok(None) } else { Ending::Stalled.stop() }
    }

    /// Improves the direction from the steps before it, where the iteration is only linear.
    fn accelerate(&self, problem: &Problem<'_>, it: &mut Iterate, anderson: &mut Anderson) -> bool {
        let (shape, damping, most) =
            (problem.shape, self.attempt.damping, problem.tuning.fraction_to_boundary);
        let local =
            if shape.has_inequalities() && damping == 1.0 { LOCAL_WITH_BARRIER } else { LOCAL };
        let is_steady = it.step.shift == 0.0
            && it.step.residual < local
            && it.step.slack_change <= problem.tuning.settled_slacks
            && it.step.to_boundary >= damping;
        if !(is_steady
            && it.is_fixed_point()
            && it.held_gains().is_none()
            && it.point.path.defects().is_none()
            && problem.tuning.acceleration > 0.0)
        {
            anderson.forget();
            return false;
        }
        let size_of = |control| it.scaling.sizes.typical(control);
        if !anderson.accelerate(shape, &it.point.path, size_of, damping, &mut it.direction) {
            return false;
        }
        it.follow_duals(shape, most);
        // Steps vanish at a constraint's boundary too, which would pass for a fixed point.
        let is_inside = it.step.to_boundary >= 1.0;
        if !is_inside {
            anderson.forget();
            it.direction.follow(shape, &it.derivatives, &it.point.path, &it.pass.policy);
            it.follow_duals(shape, most);
        }
        is_inside
    }
}
