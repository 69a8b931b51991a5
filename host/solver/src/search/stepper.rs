//! One step: the shift that makes it sound, and the fraction of it that the game bears out.
//!
//! A game has no single cost to search along. So a step is kept if every function followed its own
//! second-order model, and the slacks stay positive.

use super::Log;
use super::regulariser::Regulariser;
use crate::api::Method;
use crate::certificate::{Ending, Flow};
use crate::model::{Evaluated, Tuning};
use crate::step::{Anderson, Context, Forward, StepSize};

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

/// The kind of steps that an attempt takes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Steps {
    /// How Newton's method moves the states while the answer is far. DDP always rolls out.
    forward: Forward,
    pub(super) convexity: Convexity,
    /// The fraction of each step to take. Half steps still a cycle of two.
    pub(super) damping: f64,
}

pub(super) const USUAL: Steps =
    Steps { forward: Forward::Rollout, convexity: Convexity::Joint, damping: 1.0 };
pub(super) const LINEAR: Steps = Steps { forward: Forward::Linear, ..USUAL };
pub(super) const UNSHIFTED: Steps = Steps { convexity: Convexity::Ignored, ..USUAL };
pub(super) const HALF: Steps = Steps { damping: 0.5, ..USUAL };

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

/// A step that was taken.
#[derive(Clone, Copy, Debug)]
pub(super) struct Taken {
    pub(super) fraction: f64,
    /// The fraction that the slacks allowed.
    pub(super) to_boundary: f64,
}

pub(super) struct Stepper {
    regulariser: Regulariser,
    steps: Steps,
    /// The relative size of the last step, if it was unshifted.
    trusted_length: f64,
    /// Whether the proposed step comes from a pass with a pivot that is not positive.
    is_irregular: bool,
}

impl Stepper {
    /// Begins under this shift, which may be zero.
    pub(super) fn new(steps: Steps, shift: f64, tuning: &Tuning) -> Self {
        let regulariser = Regulariser::new(shift, tuning);
        Self { regulariser, steps, trusted_length: 0.0, is_irregular: false }
    }

    /// After an unshifted pass proved sound.
    pub(super) fn drop_shift(&mut self) {
        self.regulariser.drop_shift();
    }

    /// Finds a step, under the least shift from the present one up that gives a sound one.
    pub(super) fn propose(&mut self, cx: &mut Context, log: &Log) -> Flow<()> {
        loop {
            let shift = self.regulariser.shift();
            let is_stale = cx.local.calibration().is_older_than(cx.tuning().stale);
            if shift > 0.0 && cx.shape().constraints > 0 && is_stale {
                cx.calibrate();
            }
            if cx.propose(self.regulariser.regularisation()).is_ok() && self.is_convex(cx) {
                return Ok(());
            }
            if log.has_best() && log.is_out_of_time(cx.problem) {
                return Ending::Deadline.stop();
            }
            self.trusted_length = 0.0;
            if !self.regulariser.convexify(cx.tuning()) {
                return Ending::Stalled.stop();
            }
        }
    }

    /// Whether an open-loop step leads towards the players' minima, rather than any stationary point.
    fn is_convex(&mut self, cx: &mut Context) -> bool {
        self.is_irregular = false;
        match self.steps.convexity {
            _ if !cx.concept().needs_own_passes => true,
            Convexity::Ignored => true,
            Convexity::Own => cx.check_alone().is_ok(),
            Convexity::Joint if cx.tuning().positive_pivots == 0.0 => true,
            Convexity::Joint if cx.riccati.has_positive_pivots() => true,
            Convexity::Joint => {
                // Best responses fly apart here. That is no harm to a step that is nearly exact.
                self.is_irregular = true;
                let may_be_exact = cx.shape().is_linear_quadratic
                    || cx.step.size.residual < LOCAL
                    || self.regulariser.is_on_probation();
                cx.step.size.shift == 0.0 && may_be_exact && cx.check_alone().is_ok()
            }
        }
    }

    /// Takes some of the proposed step. Returns `None` if it must be proposed again.
    pub(super) fn take(
        &mut self,
        cx: &mut Context,
        anderson: &mut Option<Anderson>,
    ) -> Flow<Option<Taken>> {
        let (tuning, step) = (cx.tuning(), cx.step.size);
        let may_shift =
            step.shift < tuning.most_shift_for_steps && self.steps.convexity != Convexity::Ignored;
        let is_hindered = |least| step.to_boundary < least && !cx.shape().is_linear_quadratic;
        let [is_blocked, is_hindered] =
            [tuning.blocked_fraction, tuning.hindered_fraction].map(is_hindered);
        if is_blocked && may_shift && cx.concept().is_fixed_point {
            return self.refuse(tuning, anderson);
        }
        let is_accelerated =
            anderson.as_mut().is_some_and(|anderson| self.accelerate(cx, anderson));
        let is_whole = is_accelerated || step.residual <= cx.problem.options.tolerance;
        let to_boundary = cx.step.size.to_boundary;
        let mut fraction = to_boundary.min(if is_whole { 1.0 } else { self.steps.damping });
        let forward = self.forward(cx);
        let is_bold = self.regulariser.is_on_probation() && may_shift || self.is_irregular;
        let trust = if is_bold { tuning.bold_mismatch } else { tuning.most_mismatch };
        for _ in 0..MOST_HALVINGS {
            if cx.try_step(fraction, forward).defined()? {
                let length = step.residual * if is_accelerated { 1.0 } else { fraction };
                let is_safe = length < NEGLIGIBLE_STEP.max(MUCH_SHORTER * self.trusted_length);
                let mismatch = if is_safe { 0.0 } else { cx.mismatch(ALLOWANCE) };
                tracing::trace!(step.residual, step.shift, fraction, mismatch, is_accelerated);
                if mismatch <= trust && cx.advance(fraction).defined()? {
                    self.trusted_length =
                        if step.shift == 0.0 { fraction * step.residual.min(LOCAL) } else { 0.0 };
                    let least = tuning.hindered_fraction.min(to_boundary) * self.steps.damping;
                    if !is_hindered && fraction >= least {
                        self.regulariser.relax(mismatch, tuning);
                    }
                    if self.regulariser.shift() != step.shift {
                        anderson.iter_mut().for_each(Anderson::forget);
                    }
                    return Ok(Some(Taken { fraction, to_boundary }));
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
        self.refuse(tuning, anderson)
    }

    /// The last steps are always rollouts, since only a rollout is certified.
    fn forward(&self, cx: &Context) -> Forward {
        let shoots = self.steps.forward == Forward::Linear || cx.point.path.defects().is_some();
        let is_linear =
            shoots && cx.problem.options.method == Method::Newton && cx.tuning().linear_steps > 0.0;
        let is_far = cx.step.size.residual > LAST_STEPS && !cx.shape().is_linear_quadratic;
        if is_linear && is_far { Forward::Linear } else { Forward::Rollout }
    }

    fn refuse(&mut self, tuning: &Tuning, anderson: &mut Option<Anderson>) -> Flow<Option<Taken>> {
        anderson.iter_mut().for_each(Anderson::forget);
        self.trusted_length = 0.0;
        if self.regulariser.shorten(tuning) { Ok(None) } else { Ending::Stalled.stop() }
    }

    /// Improves the direction from the steps before it, where the iteration is only linear.
    fn accelerate(&self, cx: &mut Context, anderson: &mut Anderson) -> bool {
        let (shape, damping) = (cx.shape(), self.steps.damping);
        let local =
            if shape.has_inequalities() && damping == 1.0 { LOCAL_WITH_BARRIER } else { LOCAL };
        let StepSize { shift, residual, slack_change, to_boundary, .. } = cx.step.size;
        let is_inside = slack_change <= cx.tuning().settled_slacks && to_boundary >= damping;
        let is_steady = shift == 0.0 && residual < local && cx.point.path.defects().is_none();
        let iterates = cx.concept().is_fixed_point && cx.riccati.held_gains().is_none();
        if !(is_inside && is_steady && iterates && cx.tuning().acceleration > 0.0) {
            anderson.forget();
            return false;
        }
        let size_of = |control| cx.local.sizes().typical(control);
        if !anderson.accelerate(shape, &cx.point.path, size_of, damping, &mut cx.step.direction) {
            return false;
        }
        cx.follow_duals();
        // Steps vanish at a constraint's boundary too, which would pass for a fixed point.
        let is_inside = cx.step.size.to_boundary >= 1.0;
        if !is_inside {
            anderson.forget();
            let (derivatives, policy) = (cx.local.derivatives(), cx.riccati.policy());
            cx.step.direction.follow(shape, derivatives, &cx.point.path, policy);
            cx.follow_duals();
        }
        is_inside
    }
}
