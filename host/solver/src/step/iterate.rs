//! The current point, the linear-quadratic game around it, and the step that solves that game.

use std::ops::Range;

use crate::api::{Method, Options};
use crate::linalg::kernels::{Isa, vectorised};
use crate::linalg::{Table, largest, worst};
use crate::model::{Derivatives, Evaluation, Problem, Shape, Trajectory, defined, timed};
use crate::riccati::{
    Costates, Equalities, FLAT, Flaw, Inputs, Pass, Scope, Shift, Singular, WEIGHTS,
};
use crate::step::{Along, Direction, DualStep, Duals, Mismatch, Scaling};

/// The shift under which a calibration begins: enough for a sound pass, too little to weaken gains.
const CALIBRATION_SHIFT: f64 = 0.01;
/// It rises by this factor, at most so often, until every player has a minimum.
const CALIBRATION_RAISE: f64 = 16.0;
const MOST_CALIBRATIONS: usize = 4;

/// Costates are sound if they are within this many times the step's length of the value functions'
/// slopes, relative to those, and within the second factor in any case.
const MOST_AMPLIFICATION: f64 = 100.0;
const MOST_GAP: f64 = 3.0;
/// The error that any cost is allowed in a step, as a fraction of its scale.
const COST_ALLOWANCE: f64 = 1e-2;
/// However short a step, it ages the scaling as much as one of this relative length.
const LEAST_AGEING: f64 = 0.2;

/// A trajectory with its multipliers.
pub(crate) struct Point {
    pub(crate) path: Trajectory,
    pub(crate) duals: Duals,
}

impl Point {
    pub(crate) fn zeros(shape: &Shape) -> Self {
        Self { path: Trajectory::zeros(shape), duals: Duals::zeros(shape) }
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.path.copy_from(&other.path);
        self.duals.copy_from(&other.duals);
    }
}

/// How a step reaches the trial trajectory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Forward {
    /// States move with the controls, all stages at once, and defects remain.
    Linear,
    /// Through the true dynamics, under the gains.
    Rollout,
}

/// How a pass departs from Newton's method.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Regularisation {
    /// A proximal term, relative to each control's own curvature.
    pub(crate) shift: f64,
    /// The factor on the curvature of the dynamics. At 0 the pass is Gauss-Newton's.
    pub(crate) curvature: f64,
}

impl Regularisation {
    pub(crate) const NONE: Self = Self::shift(0.0);

    pub(crate) const fn shift(shift: f64) -> Self {
        Self { shift, curvature: 1.0 }
    }
}

/// The step that the last pass proposed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    /// The shift that it was found under.
    pub(crate) shift: f64,
    pub(crate) curvature: f64,
    /// Its size relative to the controls. NaN if there is none.
    pub(crate) residual: f64,
    /// The fraction of it that the slacks allow.
    pub(crate) to_boundary: f64,
    /// The largest change of a slack, relative to that slack.
    pub(crate) slack_change: f64,
}

impl Step {
    pub(crate) const NONE: Self = Self {
        shift: 0.0,
        curvature: 1.0,
        residual: f64::NAN,
        to_boundary: 1.0,
        slack_change: 0.0,
    };

    pub(crate) fn regularisation(self) -> Regularisation {
        Regularisation { shift: self.shift, curvature: self.curvature }
    }

    /// About how long it would be without its shift.
    pub(crate) fn distance(self) -> f64 {
        self.residual * (1.0 + self.shift)
    }
}

/// Why a pass gave no usable step.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Refusal {
    Flaw(Flaw),
    Singular(Singular),
    /// The step is not finite.
    Overflow,
}

pub(crate) struct Iterate {
    pub(crate) point: Point,
    pub(crate) trial: Trajectory,
    /// The derivatives along the point's trajectory.
    pub(crate) derivatives: Derivatives,
    pub(crate) scaling: Scaling,
    /// The constraints' weights in the last pass.
    pub(crate) weights: Table,
    pub(crate) pass: Pass,
    /// For an open-loop equilibrium of several deciders, each one's own pass.
    pub(crate) own_passes: Vec<Pass>,
    pub(crate) step: Step,
    pub(crate) direction: Direction,
    pub(crate) dual_step: DualStep,
    /// The pivots at the point before, if a whole unshifted step led here.
    pub(crate) earlier_pivots: Table,
    pub(crate) has_earlier_pivots: bool,
    /// Whether the trajectory's own costates weigh the curvature of the dynamics. Unstable dynamics
    /// make them explode, and the value functions' slopes then stand in for the rest of an attempt.
    pub(crate) uses_adjoint: bool,
    /// Gains that were found by other means. While they are held, a pass evaluates them.
    held_gains: Table,
    holds_gains: bool,
    /// How far the point has moved since the scaling was calibrated, in sizes of the controls.
    pub(crate) staleness: f64,
    mismatch: Mismatch,
}

impl Iterate {
    pub(crate) fn new(shape: &Shape, scope: Scope, options: &Options, path: Isa) -> Self {
        let pass = |scope, method| Pass::new(shape, scope, method, path, options.threads);
        let is_open_game = scope.deciders.len() > 1 && !scope.is_feedback();
        // At a stationary point the two methods weigh alike, and DDP has less to carry.
        let own_passes = (scope.deciders.iter().filter(|_| is_open_game))
            .map(|decider| pass(Scope::alone(shape, decider.player), Method::Ddp));
        let own_passes = own_passes.collect();
        let is_fixed_point = scope.deciders.len() > 1 && scope.is_feedback();
        let pass = pass(scope, options.method).with_border(shape);
        Self {
            point: Point::zeros(shape),
            trial: Trajectory::zeros(shape),
            derivatives: Derivatives::zeros(shape),
            scaling: Scaling::new(shape),
            weights: Table::zeros(shape.horizon + 1, WEIGHTS * shape.constraints),
            step: Step::NONE,
            direction: Direction::zeros(shape),
            dual_step: DualStep::zeros(shape),
            earlier_pivots: Table::zeros(shape.horizon, shape.controls),
            has_earlier_pivots: false,
            uses_adjoint: false,
            held_gains: Table::zeros(
                if is_fixed_point { shape.horizon } else { 0 },
                shape.controls * shape.states,
            ),
            holds_gains: false,
            staleness: f64::INFINITY,
            mismatch: Mismatch::new(shape),
            own_passes,
            pass,
        }
    }

    /// The players who decide.
    pub(crate) fn players(&self) -> Range<usize> {
        self.pass.scope.players()
    }

    /// Whether the others' gains enter each player's conditions. A pass cannot see how they move
    /// with the trajectory, so its steps then converge only linearly.
    pub(crate) fn is_fixed_point(&self) -> bool {
        self.pass.scope.is_feedback() && self.pass.scope.deciders.len() > 1
    }

    /// Whether several players decide, each against the others' fixed controls.
    pub(crate) fn is_open_game(&self) -> bool {
        !self.pass.scope.is_feedback() && self.pass.scope.deciders.len() > 1
    }

    /// Whether a pass meets the equalities exactly.
    pub(crate) fn is_bordered(&self) -> bool {
        self.point.duals.barrier.is_bordered && self.point.path.defects().is_none()
    }

    /// Holds these gains, one stage a row, until the next [`Iterate::jump`].
    pub(crate) fn hold_gains(&mut self, gains: &[f64]) {
        let len = self.held_gains.len();
        self.held_gains.copy_from_slice(&gains[..len]);
        self.forget_steps();
        self.holds_gains = true;
    }

    pub(crate) fn held_gains(&self) -> Option<&Table> {
        self.holds_gains.then_some(&self.held_gains)
    }

    /// Computes the constraints' weights at the point. See [`Duals::weigh`].
    pub(crate) fn weigh(&mut self, shape: &Shape, curvature: f64) {
        self.point.duals.weigh(
            shape,
            (&self.point.path, &self.scaling),
            curvature,
            &mut self.weights,
        );
    }

    /// The pass in which `player` decides alone: against fixed controls, or against policies.
    pub(crate) fn own_pass(&mut self, player: usize) -> &mut Pass {
        let mut own = self.own_passes.iter_mut();
        own.find(|own| own.scope.players().contains(&player)).unwrap_or(&mut self.pass)
    }

    /// Evaluates the derivatives at a point that no step led to.
    pub(crate) fn jump(&mut self, problem: &mut Problem<'_>) -> Evaluation {
        self.forget_steps();
        self.holds_gains = false;
        self.differentiate(problem)
    }

    pub(crate) fn forget_steps(&mut self) {
        (self.has_earlier_pivots, self.step) = (false, Step::NONE);
    }

    fn differentiate(&mut self, problem: &mut Problem<'_>) -> Evaluation {
        let _span = tracing::debug_span!("derivatives").entered();
        let Problem { game, shape, timings, .. } = problem;
        timed(&mut timings.derivatives, || {
            self.derivatives.evaluate(*game, shape, &self.point.path)
        })
    }

    /// Finds the scaling at this point. It spoils the last pass and its step.
    pub(crate) fn calibrate(&mut self, problem: &mut Problem<'_>) {
        let Self { point: Point { path, .. }, derivatives, scaling, weights, pass, .. } = self;
        scaling.sizes.find_units(problem.shape, derivatives, path);
        weights.fill(0.0);
        let mut ratio = CALIBRATION_SHIFT;
        for round in 1..=MOST_CALIBRATIONS {
            let shift = Shift { ratio, units: &scaling.sizes.units, curvatures: None };
            let costates = Costates::Values(0.0);
            let inputs = Inputs::new(derivatives, weights, shift, costates);
            problem.passes += 1;
            let outcome = timed(&mut problem.timings.backward, || pass.run(inputs));
            if outcome.is_ok() && pass.pivots.iter().all(|&pivot| pivot > 0.0)
                || round == MOST_CALIBRATIONS
            {
                break;
            }
            ratio *= CALIBRATION_RAISE;
        }
        scaling.calibrate(problem.shape, (path, derivatives), (pass, ratio), &mut self.direction);
        tracing::trace!(ratio, ?scaling.costs, ?scaling.moves, "calibrated");
        (self.staleness, self.step) = (0.0, Step::NONE);
    }

    /// One backward pass under this shift, and the step that follows from it. In feedback, and for
    /// one decider, it is refused unless each is at a minimum.
    pub(crate) fn propose(
        &mut self,
        problem: &mut Problem<'_>,
        Regularisation { shift, curvature }: Regularisation,
    ) -> Result<(), Refusal> {
        let _span = tracing::debug_span!("backward", shift).entered();
        let (shape, tuning) = (problem.shape, problem.tuning);
        let (needs_minimum, is_bordered) = (!self.is_open_game(), self.is_bordered());
        let is_adjoint = self.uses_adjoint
            && curvature == 1.0
            && self.point.path.defects().is_none()
            && !self.holds_gains
            && !self.point.duals.barrier.is_first;
        let half = tuning.half_constraint_curvature;
        self.weigh(shape, half / (half + shift));
        let Self { point: Point { path, .. }, derivatives, scaling, weights, pass, .. } = self;
        let costates = if is_adjoint { Costates::Adjoint } else { Costates::Values(curvature) };
        // The curvature that a pass meets includes the barrier's, which is no measure for a shift.
        let curvatures = (shape.constraints > 0).then_some(&scaling.metric);
        let inputs = Inputs {
            defects: path.defects(),
            equalities: is_bordered
                .then_some(Equalities { values: &path.constraints, moves: &scaling.moves }),
            held_gains: self.holds_gains.then_some(&self.held_gains),
            ..Inputs::new(
                derivatives,
                weights,
                Shift { ratio: shift, units: &scaling.sizes.units, curvatures },
                costates,
            )
        };
        problem.passes += 1;
        let outcome = timed(&mut problem.timings.backward, || pass.run(inputs));
        let outcome = examine(pass, outcome, needs_minimum);
        self.step = Step { shift, curvature, ..Step::NONE };
        let [gradient, gap] = pass.costate_gap;
        let outcome = outcome.and_then(|()| self.follow(problem));
        // The two differ by about the distance to the answer, unless the dynamics amplify that.
        let distance = if outcome.is_ok() { self.step.distance().max(1e-10) } else { 1.0 };
        if gap.is_nan() || gap > (MOST_AMPLIFICATION * distance).min(MOST_GAP) * gradient {
            self.uses_adjoint = false;
            return self.propose(problem, Regularisation { shift, curvature });
        }
        outcome
    }

    /// Finds the step that the pass's policy proposes.
    pub(crate) fn follow(&mut self, problem: &mut Problem<'_>) -> Result<(), Refusal> {
        let (shape, tuning) = (problem.shape, problem.tuning);
        timed(&mut problem.timings.forward, || {
            let path = &self.point.path;
            self.direction.follow(shape, &self.derivatives, path, &self.pass.policy);
            self.step.residual = self.scaling.sizes.measure(shape, path, &self.direction);
            for state in (0..shape.states).filter(|_| path.defects().is_some()) {
                let defect = largest(path.defects().into_iter().flat_map(|all| all.column(state)));
                self.step.residual =
                    worst(self.step.residual, (defect / self.scaling.sizes.states[state]).min(1.0));
            }
            self.follow_duals(shape, tuning.fraction_to_boundary);
        });
        if self.step.residual.is_nan() { Err(Refusal::Overflow) } else { Ok(()) }
    }

    /// Finds the duals' step that goes with the direction, which may use up `most` of a slack.
    pub(crate) fn follow_duals(&mut self, shape: &Shape, most: f64) {
        let at = (&self.point.path, &self.point.duals, &self.derivatives);
        let [used, added] =
            self.dual_step.follow(shape, at, (&self.scaling, &self.weights), &self.direction);
        self.pass.add_border_multipliers(&self.direction.changes, &mut self.dual_step.multipliers);
        self.step.to_boundary = most / used.max(most);
        self.step.slack_change = used.max(added);
    }

    /// The control with the largest residual, and the stage at which the direction changes it most.
    pub(crate) fn longest_change(&self, shape: &Shape) -> Option<(usize, usize)> {
        let residuals = self.scaling.sizes.residuals.iter().enumerate();
        let (control, _) = residuals.max_by(|a, b| a.1.total_cmp(b.1))?;
        let change = |k: &usize| self.direction.changes.row(*k)[shape.states + control].abs();
        Some((control, (0..shape.horizon).max_by(|a, b| change(a).total_cmp(&change(b)))?))
    }

    /// Whether every pivot of the last pass is clearly positive, as it is in a monotone game.
    pub(crate) fn has_positive_pivots(&self) -> bool {
        let curvatures = self.pass.blocks.curvatures.iter();
        self.pass.pivots.iter().zip(curvatures).all(|(pivot, curvature)| *pivot > FLAT * curvature)
    }

    /// Open loop: runs each player's own Riccati pass, with the others' controls fixed.
    pub(crate) fn check_alone(&mut self, problem: &mut Problem<'_>) -> Result<(), Refusal> {
        let _span = tracing::debug_span!("curvature").entered();
        let Self { own_passes, derivatives, weights, scaling, step, .. } = self;
        let (units, curvatures) =
            (&scaling.sizes.units, (problem.shape.constraints > 0).then_some(&scaling.metric));
        let costates = Costates::Values(step.curvature);
        let shift = Shift { ratio: step.shift, units, curvatures };
        let inputs = Inputs::new(derivatives, weights, shift, costates);
        let outcomes = own_passes.iter_mut().map(|pass| {
            let outcome = pass.run(inputs);
            examine(pass, outcome, true)
        });
        timed(&mut problem.timings.verdict, || outcomes.fold(Ok(()), Result::and))
    }

    /// Runs the game's pass and each player's own without regularisation. A player's flaw comes first.
    pub(crate) fn check_alone_after(&mut self, problem: &mut Problem<'_>) -> Result<(), Refusal> {
        let outcome = self.propose(problem, Regularisation::NONE);
        self.check_alone(problem).and(outcome)
    }

    /// Makes the trial trajectory the point at this fraction of the direction.
    pub(crate) fn try_step(
        &mut self,
        problem: &mut Problem<'_>,
        fraction: f64,
        forward: Forward,
    ) -> Evaluation {
        let _span = tracing::debug_span!("forward", fraction).entered();
        let Problem { game, shape, timings, .. } = problem;
        let along = Along {
            origin: &self.point.path,
            policy: &self.pass.policy,
            fraction,
            is_bounded: true,
        };
        timed(&mut timings.forward, || match forward {
            Forward::Linear => self.direction.shoot(*game, shape, along, &mut self.trial),
            Forward::Rollout => self.direction.roll_out(*game, shape, along, &mut self.trial),
        })
    }

    /// How far the trial trajectory strays from the second-order model. See [`Mismatch::mismatch`].
    pub(crate) fn mismatch(&mut self, problem: &mut Problem<'_>, allowance: f64) -> f64 {
        // A cost that is flat at this point has no terms to compare its error with either.
        let (scaling, is_known) = (&self.scaling, allowance > 0.0 && self.staleness.is_finite());
        let of_cost =
            |player| if is_known { COST_ALLOWANCE * scaling.cost_of(player) } else { 0.0 };
        let (ends, players) = ([&self.point.path, &self.trial], self.pass.scope.players());
        timed(&mut problem.timings.forward, || {
            let (shape, allowances) = (problem.shape, (allowance, of_cost));
            vectorised(
                #[inline(always)]
                || self.mismatch.mismatch(shape, &self.derivatives, ends, players, allowances),
            )
        })
    }

    /// Swaps the trial trajectory with the point's, unless it has no derivatives.
    pub(crate) fn move_to_trial(&mut self, problem: &mut Problem<'_>) -> Evaluation {
        std::mem::swap(&mut self.point.path, &mut self.trial);
        let outcome = self.differentiate(problem)?;
        if outcome.is_err() {
            std::mem::swap(&mut self.point.path, &mut self.trial);
            defined!(self.differentiate(problem));
        }
        Ok(outcome)
    }

    /// Finds the pivots at the end of the proposed step, and comes back. Any that cannot be had are NaN.
    pub(crate) fn look_ahead(&mut self, problem: &mut Problem<'_>) -> Evaluation {
        defined!(self.try_step(problem, self.step.to_boundary, Forward::Rollout));
        defined!(self.move_to_trial(problem));
        let is_sound = self.propose(problem, Regularisation::NONE).is_ok();
        self.earlier_pivots.copy_from_slice(&self.pass.pivots);
        defined!(self.move_to_trial(problem));
        if !(self.propose(problem, Regularisation::NONE).is_ok() && is_sound) {
            self.earlier_pivots.fill(f64::NAN);
        }
        Ok(Ok(()))
    }

    /// Takes `fraction` of the step, which led to the trial trajectory, with slacks and
    /// multipliers. The trial trajectory is then the point before.
    pub(crate) fn advance(&mut self, problem: &mut Problem<'_>, fraction: f64) -> Evaluation {
        defined!(self.move_to_trial(problem));
        let Self { point: Point { path, duals }, scaling, dual_step, pass, .. } = self;
        duals.advance(problem.shape, (path, scaling), (dual_step, fraction), problem.tuning);
        self.earlier_pivots.copy_from_slice(&pass.pivots);
        self.has_earlier_pivots = self.step.shift == 0.0 && fraction >= self.step.to_boundary;
        self.staleness += (fraction * self.step.residual).clamp(LEAST_AGEING, 1.0);
        Ok(Ok(()))
    }
}

/// Checks, if asked, that a pass found every decider at a minimum at every stage.
fn examine(
    pass: &mut Pass,
    outcome: Result<(), Singular>,
    needs_minimum: bool,
) -> Result<(), Refusal> {
    let singular = outcome.err();
    let stages = singular.map_or(0, |singular| singular.stage)..pass.policy.horizon();
    let flaw = needs_minimum.then(|| pass.blocks.last_flaw(stages)).flatten();
    flaw.map(Refusal::Flaw).or(singular.map(Refusal::Singular)).map_or(Ok(()), Err)
}
