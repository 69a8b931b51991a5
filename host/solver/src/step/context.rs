//! The phases of a step, each of which puts the parts together.

use std::ops::Range;
use std::time::Instant;

use crate::api::{Error, Method};
use crate::model::{Evaluated, Evaluation, Problem, Shape, Trajectory, Tuning, timed};
use crate::riccati::{
    Concept, Costates, Equalities, Exact, Findings, HomotopyPoint, Inputs, Refusal, Riccati,
};
use crate::step::{Along, LocalModel, Point, Regularisation, Step, StepSize};

/// The shifts under which a calibration tries its pass, until every player has a minimum. The first is
/// enough for a sound pass, and too little to weaken the gains.
const CALIBRATION_SHIFTS: [f64; 4] = [0.01, 0.01 * 16.0, 0.01 * 256.0, 0.01 * 4096.0];
/// The costates `ω` are sound if `|ω - v| <= min(MOST_AMPLIFICATION · distance, MOST_GAP) |v|`, where `v`
/// is the gradient of the values. Stable dynamics keep the two within about the distance to the answer.
const MOST_AMPLIFICATION: f64 = 100.0;
/// The most that `|ω - v| / |v|` may be, however far the answer is.
const MOST_GAP: f64 = 3.0;

/// How a step reaches the trial trajectory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Forward {
    /// States move with the controls, all stages at once, and defects remain.
    Linear,
    /// Through the true dynamics, under the gains.
    Rollout,
}

/// The parts that a step needs, on loan. It has no state of its own: to step in another game, such as
/// the open-loop one, make another with [`Context::reborrow`].
pub(crate) struct Context<'a, 'p> {
    pub(crate) problem: &'a mut Problem<'p>,
    pub(crate) point: &'a mut Point,
    /// The model around the point.
    pub(crate) local: &'a mut LocalModel,
    /// What solves that model.
    pub(crate) riccati: &'a mut Riccati,
    pub(crate) step: &'a mut Step,
    /// Where a step would lead. Once it is taken, where it came from.
    pub(crate) trial: &'a mut Trajectory,
    /// A factor on the discount in the joint pass, which is 1 for the true game.
    pub(crate) discount_factor: f64,
}

impl<'p> Context<'_, 'p> {
    pub(crate) fn reborrow(&mut self) -> Context<'_, 'p> {
        let Self { problem, point, local, riccati, step, trial, discount_factor } = self;
        Context { problem, point, local, riccati, step, trial, discount_factor: *discount_factor }
    }

    pub(crate) fn shape(&self) -> &'p Shape {
        self.problem.shape
    }

    pub(crate) fn tuning(&self) -> &'p Tuning {
        self.problem.tuning
    }

    pub(crate) fn concept(&self) -> Concept {
        self.riccati.joint().scope.concept
    }

    /// The players who decide.
    pub(crate) fn players(&self) -> Range<usize> {
        self.riccati.joint().scope.players()
    }

    /// Makes the model around a point that no step led to.
    pub(crate) fn jump(&mut self) -> Evaluation {
        self.forget_steps();
        self.riccati.release_gains();
        self.local.expand(self.problem, &self.point.path)
    }

    pub(crate) fn forget_steps(&mut self) {
        self.riccati.forget_pivots();
        self.step.size = StepSize::NONE;
    }

    /// Has the passes evaluate these gains, until the next [`Context::jump`].
    pub(crate) fn hold_gains(&mut self, gains: &[f64]) {
        self.riccati.hold_gains(gains);
        self.forget_steps();
    }

    /// Brings the slacks and multipliers near the central path.
    pub(crate) fn centre(&mut self) {
        let (shape, margin) = (self.shape(), self.tuning().slack_margin);
        self.point.centre(shape, self.local.scaling(), margin);
    }

    /// Finds the scaling at the point, by a Gauss-Newton pass. It spoils the last pass and its step.
    pub(crate) fn calibrate(&mut self) {
        let (shape, discount_factor) = (self.shape(), self.discount_factor);
        self.local.find_units(shape, &self.point.path);
        self.local.ignore_constraints();
        let ratio = CALIBRATION_SHIFTS.into_iter().find(|&ratio| {
            let mut inputs = self.local.inputs(shape, ratio, Costates::Values(0.0));
            (inputs.shift.curvatures, inputs.discount_factor) = (None, discount_factor);
            self.problem.count_pass(|| self.riccati.probe(inputs))
        });
        let ratio = ratio.unwrap_or(CALIBRATION_SHIFTS[3]);
        let (path, scratch) = (&self.point.path, &mut self.step.direction);
        self.local.calibrate(shape, path, self.riccati.joint(), ratio, scratch);
        self.step.size = StepSize::NONE;
    }

    /// One backward pass, and the step that follows from it.
    pub(crate) fn propose(&mut self, regularisation: Regularisation) -> Result<(), Refusal> {
        let Regularisation { shift, curvature } = regularisation;
        let _span = tracing::debug_span!("backward", shift).entered();
        let half = self.tuning().half_constraint_curvature;
        self.local.weigh(self.shape(), self.point, half / (half + shift));
        let Point { path, duals } = &*self.point;
        let is_newton = curvature == 1.0 && path.defects().is_none() && !duals.barrier.is_first;
        let is_adjoint = is_newton && self.riccati.uses_adjoint();
        let costates = if is_adjoint { Costates::Adjoint } else { Costates::Values(curvature) };
        let outcome = self.pass(regularisation, costates, self.point.is_bordered());

        let [gradient, gap] = self.riccati.joint().costate_gap;
        let distance = if outcome.is_ok() { self.step.size.distance().max(1e-10) } else { 1.0 };
        if gap.is_nan() || gap > (MOST_AMPLIFICATION * distance).min(MOST_GAP) * gradient {
            // Unstable dynamics make the costates explode, so the gradients stand in from here on.
            self.riccati.weigh_as(Method::Ddp);
            return self.propose(regularisation);
        }
        outcome
    }

    /// The same by Newton's method on all unknowns, the costates too.
    pub(crate) fn propose_with_costates(&mut self, shift: f64) -> Result<(), Refusal> {
        let _span = tracing::debug_span!("backward", shift).entered();
        self.local.weigh(self.shape(), self.point, 1.0);
        self.pass(Regularisation::shift(shift), Costates::Kept, false)
    }

    fn pass(
        &mut self,
        regularisation: Regularisation,
        costates: Costates,
        is_bordered: bool,
    ) -> Result<(), Refusal> {
        let (shape, path) = (self.shape(), &self.point.path);
        let equalities =
            Equalities { values: &path.constraints, moves: &self.local.scaling().moves };
        let inputs = Inputs {
            defects: path.defects(),
            equalities: is_bordered.then_some(equalities),
            discount_factor: self.discount_factor,
            ..self.local.inputs(shape, regularisation.shift, costates)
        };
        let outcome = self.problem.count_pass(|| self.riccati.run(inputs));
        self.step.size = StepSize::unmeasured(regularisation);
        outcome.and_then(|()| self.follow())
    }

    /// Finds the step that the policy proposes.
    pub(crate) fn follow(&mut self) -> Result<(), Refusal> {
        let (shape, path, started) = (self.shape(), &self.point.path, Instant::now());
        self.step.direction.follow(shape, self.local.derivatives(), path, self.riccati.policy());
        self.local.measure(shape, path, self.step);
        self.follow_duals();
        self.problem.timings.forward += started.elapsed();
        if self.step.size.residual.is_nan() { Err(Refusal::Overflow) } else { Ok(()) }
    }

    /// Finds the duals' step that goes with the direction, and how much of both the slacks allow.
    pub(crate) fn follow_duals(&mut self) {
        let (shape, most) = (self.shape(), self.tuning().fraction_to_boundary);
        let Step { direction, duals, size, .. } = self.step;
        let [used, added] = duals.follow(shape, self.point, self.local, direction);
        self.riccati.add_border_multipliers(&direction.changes, &mut duals.multipliers);
        (size.to_boundary, size.slack_change) = (most / used.max(most), used.max(added));
    }

    /// Runs the deciders' own passes, if they have any, under the regularisation of the step.
    pub(crate) fn check_alone(&mut self) -> Result<(), Refusal> {
        let _span = tracing::debug_span!("curvature").entered();
        let StepSize { shift, curvature, .. } = self.step.size;
        let inputs = self.local.inputs(self.shape(), shift, Costates::Values(curvature));
        timed(&mut self.problem.timings.verdict, || self.riccati.run_own(inputs))
    }

    /// Gives exact Newton the values of the plain recursion. Returns whether that ran through.
    pub(crate) fn initialise_exact(&mut self, exact: &mut Exact, at: HomotopyPoint) -> bool {
        self.local.weigh(self.shape(), self.point, 1.0);
        let inputs = self.local.exact_inputs(self.shape(), &self.point.path, at);
        exact.initialise(inputs, self.riccati.held_gains())
    }

    /// As [`Context::propose`], by exact Newton. `None` if it finds no step.
    pub(crate) fn propose_exactly(
        &mut self,
        exact: &mut Exact,
        at: HomotopyPoint,
    ) -> Result<Option<Findings>, Error> {
        let (_span, started) = (tracing::debug_span!("exact").entered(), Instant::now());
        let shape = self.shape();
        self.local.weigh(shape, self.point, 1.0);
        self.point.differentiate_stiffness(shape, self.local, &mut exact.stiffening);
        self.step.size = StepSize::NONE;
        let inputs = self.local.exact_inputs(shape, &self.point.path, at);
        let findings = exact.run(self.problem.game, inputs, self.riccati.replace_policy())?;
        self.problem.passes += 1;
        self.problem.timings.backward += started.elapsed();
        Ok(findings.filter(|_| self.follow().is_ok()))
    }

    /// Makes the trial trajectory the point at this fraction of the direction.
    pub(crate) fn try_step(&mut self, fraction: f64, forward: Forward) -> Evaluation {
        let _span = tracing::debug_span!("forward", fraction).entered();
        let Problem { game, shape, timings, .. } = self.problem;
        let (origin, policy) = (&self.point.path, self.riccati.policy());
        let along = Along { origin, policy, fraction, is_bounded: true };
        timed(&mut timings.forward, || match forward {
            Forward::Linear => self.step.direction.shoot(*game, shape, along, self.trial),
            Forward::Rollout => self.step.direction.roll_out(*game, shape, along, self.trial),
        })
    }

    /// How far the trial trajectory strays from the local model.
    pub(crate) fn mismatch(&mut self, allowance: f64) -> f64 {
        let (shape, players, ends) = (self.shape(), self.players(), [&self.point.path, self.trial]);
        let time = &mut self.problem.timings.forward;
        timed(time, || self.local.mismatch(shape, ends, players, allowance))
    }

    /// Swaps the trial trajectory with the point's, unless it has no derivatives.
    pub(crate) fn move_to_trial(&mut self) -> Evaluation {
        std::mem::swap(&mut self.point.path, self.trial);
        let Some(undefined) = self.local.expand(self.problem, &self.point.path).undefined()? else {
            return Ok(());
        };
        std::mem::swap(&mut self.point.path, self.trial);
        self.local.expand(self.problem, &self.point.path).and(undefined.stop())
    }

    /// Rolls this fraction of the direction out and moves there. The duals stay.
    pub(crate) fn move_along(&mut self, fraction: f64) -> Evaluation {
        self.try_step(fraction, Forward::Rollout)?;
        self.move_to_trial()
    }

    /// Takes `fraction` of the step, which led to the trial trajectory, with slacks and multipliers.
    pub(crate) fn advance(&mut self, fraction: f64) -> Evaluation {
        self.move_to_trial()?;
        let (Problem { shape, tuning, .. }, Point { path, duals }) =
            (&self.problem, &mut self.point);
        duals.advance(shape, path, self.local.scaling(), &self.step.duals, fraction, tuning);
        let StepSize { shift, to_boundary, residual, .. } = self.step.size;
        self.riccati.keep_pivots(shift == 0.0 && fraction >= to_boundary);
        self.local.age(fraction * residual);
        Ok(())
    }
}
