//! The passes that one concept needs, and what they carry from one point to the next.

use crate::api::{Equilibrium, Method, Options};
use crate::linalg::Table;
use crate::linalg::kernels::Isa;
use crate::model::Shape;
use crate::riccati::{FLAT, Flaw, Inputs, KeptCostates, Pass, Policy, Scope, Singular};

/// Why a pass gave no usable step.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Refusal {
    Flaw(Flaw),
    Singular(Singular),
    /// The step is not finite.
    Overflow,
}

pub(crate) struct Riccati {
    joint: Pass,
    /// Each decider's own pass, if the concept needs them.
    own: Vec<Pass>,
    /// Whether the trajectory's own costates weigh the curvature of the dynamics, rather than the
    /// gradients of the values.
    uses_adjoint: bool,
    /// The pivots at another point, and whether a whole unshifted step led from there to this one.
    other_pivots: Table,
    has_earlier_pivots: bool,
    /// Gains that were found by other means. While they are held, a pass evaluates them.
    held_gains: Table,
    holds_gains: bool,
}

impl Riccati {
    pub(crate) fn new(shape: &Shape, scope: Scope, options: &Options, isa: Isa) -> Self {
        let pass = |scope, method| Pass::new(shape, scope, method, isa, options.threads);
        // At a stationary point the two methods weigh alike, and DDP has less to carry.
        let own = (scope.deciders.iter().filter(|_| scope.concept.needs_own_passes))
            .map(|decider| pass(Scope::alone(shape, decider.player), Method::Ddp));
        Self { own: own.collect(), ..Self::around(shape, pass(scope, options.method)) }
    }

    /// For the open-loop equilibrium of equally patient players. That is only ever a start, so no
    /// player has a pass to show its minimum.
    pub(crate) fn for_open_loop_start(shape: &Shape, isa: Isa) -> Self {
        let scope = Scope::everyone(shape, Equilibrium::OpenLoop);
        let pass = Pass::new(shape, scope, Method::Ddp, isa, 1);
        Self::around(shape, pass.with_equal_discounts(shape))
    }

    fn around(shape: &Shape, joint: Pass) -> Self {
        let held_stages = if joint.scope.concept.is_fixed_point { shape.horizon } else { 0 };
        Self {
            joint: joint.with_border(shape),
            own: Vec::new(),
            uses_adjoint: false,
            other_pivots: Table::zeros(shape.horizon, shape.controls),
            has_earlier_pivots: false,
            held_gains: Table::zeros(held_stages, shape.controls * shape.states),
            holds_gains: false,
        }
    }

    /// Makes room for costates that are unknowns of their own.
    pub(crate) fn keep_costates(&mut self, shape: &Shape) {
        self.joint.kept = Some(KeptCostates::zeros(shape));
    }

    pub(crate) fn keeps_costates(&self) -> bool {
        self.joint.kept.is_some()
    }

    pub(crate) fn forget_costates(&mut self) {
        self.joint.kept.iter_mut().for_each(KeptCostates::forget);
    }

    pub(crate) fn advance_costates(&mut self, changes: &Table, fraction: f64) {
        self.joint.kept.iter_mut().for_each(|kept| kept.advance(changes, fraction));
    }

    /// The pass of all who decide.
    pub(crate) fn joint(&self) -> &Pass {
        &self.joint
    }

    /// The pass in which `player` decides alone: against fixed controls, or against policies.
    pub(crate) fn own(&self, player: usize) -> &Pass {
        self.own.iter().find(|own| own.scope.players().contains(&player)).unwrap_or(&self.joint)
    }

    pub(crate) fn policy(&self) -> &Policy {
        &self.joint.policy
    }

    /// The policy, for other means to replace.
    pub(crate) fn replace_policy(&mut self) -> &mut Policy {
        self.joint.replace_policy()
    }

    /// Sets the gains that the controls without a decider keep at stage `k`.
    pub(crate) fn follow(&mut self, k: usize, gains: &[f64]) {
        self.joint.follow(k, gains);
    }

    /// From now on, weighs the curvature of the dynamics as this method does.
    pub(crate) fn weigh_as(&mut self, method: Method) {
        self.uses_adjoint = method == Method::Newton;
    }

    pub(crate) fn uses_adjoint(&self) -> bool {
        self.uses_adjoint && !self.holds_gains
    }

    /// Holds these gains, one stage a row, until they are released.
    pub(crate) fn hold_gains(&mut self, gains: &[f64]) {
        let len = self.held_gains.len();
        self.held_gains.copy_from_slice(&gains[..len]);
        self.holds_gains = true;
    }

    pub(crate) fn release_gains(&mut self) {
        self.holds_gains = false;
    }

    pub(crate) fn held_gains(&self) -> Option<&Table> {
        self.holds_gains.then_some(&self.held_gains)
    }

    /// Runs the joint pass, under the held gains if there are any. Unless that is left to their own
    /// passes, it is refused if a decider has no minimum.
    pub(crate) fn run(&mut self, inputs: Inputs<'_>) -> Result<(), Refusal> {
        let held_gains = self.holds_gains.then_some(&self.held_gains);
        run(&mut self.joint, Inputs { held_gains, ..inputs })
    }

    /// Runs the joint pass as it is given. Returns whether all its pivots are positive.
    pub(crate) fn probe(&mut self, inputs: Inputs<'_>) -> bool {
        self.joint.run(inputs).is_ok() && self.joint.pivots.iter().all(|&pivot| pivot > 0.0)
    }

    /// Runs every decider's own pass, if they have any, and returns the first refusal.
    pub(crate) fn run_own(&mut self, inputs: Inputs<'_>) -> Result<(), Refusal> {
        self.own.iter_mut().map(|pass| run(pass, inputs)).fold(Ok(()), Result::and)
    }

    /// Adds what the border gives the equalities' multipliers under the step `changes`.
    pub(crate) fn add_border_multipliers(&mut self, changes: &Table, multipliers: &mut Table) {
        self.joint.add_border_multipliers(changes, multipliers);
    }

    /// The least eigenvalue of the blocks of `player` in its own pass, if it has any.
    pub(crate) fn least_eigenvalue(&mut self, player: usize) -> Option<f64> {
        let own = self.own.iter_mut().find(|own| own.scope.players().contains(&player));
        own.unwrap_or(&mut self.joint).blocks.least_eigenvalue(player)
    }

    /// Whether every pivot of the last pass is clearly positive, as it is in a monotone game.
    pub(crate) fn has_positive_pivots(&self) -> bool {
        let mut pairs = self.joint.pivots.iter().zip(self.joint.blocks.curvatures.iter());
        pairs.all(|(pivot, curvature)| *pivot > FLAT * curvature)
    }

    /// Keeps the pivots of a point that is being left, and notes whether by a whole unshifted step.
    pub(crate) fn keep_pivots(&mut self, is_whole_step: bool) {
        self.other_pivots.copy_from_slice(&self.joint.pivots);
        self.has_earlier_pivots = is_whole_step;
    }

    pub(crate) fn forget_pivots(&mut self) {
        self.has_earlier_pivots = false;
    }

    pub(crate) fn has_earlier_pivots(&self) -> bool {
        self.has_earlier_pivots
    }

    /// Each pivot of the last pass over the one that was kept, stage by stage.
    pub(crate) fn pivot_ratios(&self) -> impl Iterator<Item = f64> {
        self.joint.pivots.iter().zip(self.other_pivots.iter()).map(|(here, other)| here / other)
    }
}

fn run(pass: &mut Pass, inputs: Inputs<'_>) -> Result<(), Refusal> {
    let singular = pass.run(inputs).err();
    let stages = singular.map_or(0, |singular| singular.stage)..pass.policy.horizon();
    let shows_minima = !pass.scope.concept.needs_own_passes;
    let flaw = shows_minima.then(|| pass.blocks.last_flaw(stages)).flatten();
    flaw.map(Refusal::Flaw).or(singular.map(Refusal::Singular)).map_or(Ok(()), Err)
}
