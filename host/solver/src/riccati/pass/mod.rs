//! The backward pass: from the derivatives along a trajectory to a step and its gains.

mod blocks;
mod border;
mod costates;
mod factored;
mod footprint;
mod model;
mod plain;
mod recursion;
mod scattered;
mod scope;
mod stage;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub(crate) use blocks::{FLAT, Flaw, OwnBlocks};
use border::Border;
pub(crate) use border::Equalities;
pub(crate) use costates::KeptCostates;
pub(crate) use footprint::Footprint;
pub(crate) use model::{MULTIPLIER, PREDICTED, STIFFNESS, WEIGHTS};
pub(crate) use plain::PlainPass;
pub(crate) use scope::Scope;
use stage::Stage;

use crate::api::{Method, Output};
use crate::linalg::kernels::{Isa, prefetch};
use crate::linalg::{Table, larger, worst};
use crate::model::{Derivatives, Shape};
use crate::riccati::Policy;

/// What a pass reads.
#[derive(Clone, Copy)]
pub(crate) struct Inputs<'a> {
    pub(crate) derivatives: &'a Derivatives,
    /// The constraints' weights, one row a stage.
    pub(crate) weights: &'a Table,
    /// `f(x, u) - x'` at each stage, unless the trajectory is a rollout.
    pub(crate) defects: Option<&'a Table>,
    pub(crate) shift: Shift<'a>,
    pub(crate) costates: Costates,
    /// If given, the equalities are met exactly, and not only by their proximal term.
    pub(crate) equalities: Option<Equalities<'a>>,
    /// If given, the values are those of these gains, and each stage's own are one best reply to them.
    pub(crate) held_gains: Option<&'a Table>,
    /// A factor on the discount, which is 1 for the true game.
    pub(crate) discount_factor: f64,
}

/// What weighs the curvature of the dynamics.
#[derive(Clone, Copy)]
pub(crate) enum Costates {
    /// The trajectory's own costates, which makes the step Newton's on the stacked conditions.
    Adjoint,
    /// This multiple of the value functions' gradients. At 1 the pass is DDP's, and at 0 Gauss-Newton's.
    Values(f64),
    /// Those that the pass [keeps](KeptCostates).
    Kept,
}

/// The proximal term added to each player's own curvature.
#[derive(Clone, Copy)]
pub(crate) struct Shift<'a> {
    /// Its size relative to the curvature.
    pub(crate) ratio: f64,
    /// A long step for each of the game's controls. A player with a gradient but no curvature moves
    /// by this over `ratio`.
    pub(crate) units: &'a [f64],
    /// The curvature of each control at each stage, if not that which the pass meets.
    pub(crate) curvatures: Option<&'a Table>,
}

impl Shift<'_> {
    /// What it is relative to for one of the game's controls at stage `k`, where the pass meets these.
    #[inline]
    fn metric(&self, k: usize, control: usize, curvature: f64, gradient: f64) -> f64 {
        match self.curvatures {
            Some(given) => given.row(k)[control],
            None => curvature.max(gradient.abs() / self.units[control]),
        }
    }
}

/// A stage whose stacked conditions do not determine a control.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Singular {
    pub(crate) stage: usize,
    pub(crate) control: usize,
}

/// A planned backward pass, and the results of its last run.
pub(crate) struct Pass {
    pub(crate) scope: Scope,
    discount: f64,
    /// Value matrices that are scaled further at each stage: where, and by what.
    patience: Vec<(Range<usize>, f64)>,
    stage: Stage,
    /// In the last run under [`Costates::Adjoint`], the largest of the value functions' gradients, and
    /// the most by which a costate differed from its gradient.
    pub(crate) costate_gap: [f64; 2],
    border: Option<Border>,
    /// Whether the policy comes from a run that used it.
    is_bordered: bool,
    /// The controls that no decider owns.
    followers: Vec<usize>,
    /// The gains that they keep; without stages if there are none.
    followed: Policy,
    pub(crate) policy: Policy,
    pub(crate) blocks: OwnBlocks,
    /// The pivots of each stage's elimination.
    pub(crate) pivots: Table,
    pub(crate) kept: Option<KeptCostates>,
}

impl Pass {
    pub(crate) fn new(
        shape: &Shape,
        scope: Scope,
        method: Method,
        isa: Isa,
        threads: usize,
    ) -> Self {
        let stage = Stage::plan(shape, &scope, method, isa, threads);
        let controls = scope.controls.len();
        let decided = |control: &usize| scope.deciders.iter().any(|d| d.controls.contains(control));
        let followers: Vec<_> = (0..controls).filter(|control| !decided(control)).collect();
        let policy = |horizon| Policy::zeros(horizon, &scope, stage.elimination.solution_len());
        Self {
            followed: policy(if followers.is_empty() { 0 } else { shape.horizon }),
            followers,
            policy: policy(shape.horizon),
            blocks: OwnBlocks::new(shape.horizon, &scope, stage.is_tied.clone()),
            pivots: Table::zeros(shape.horizon, controls),
            costate_gap: [0.0; 2],
            kept: None,
            border: None,
            is_bordered: false,
            discount: shape.discount,
            patience: Vec::new(),
            stage,
            scope,
        }
    }

    /// Makes room to meet the game's equalities exactly. The scope must have every variable.
    pub(crate) fn with_border(self, shape: &Shape) -> Self {
        Self { border: Border::new(shape, &self.scope), ..self }
    }

    /// Open loop: has every player discount as the most patient one does.
    pub(crate) fn with_equal_discounts(mut self, shape: &Shape) -> Self {
        let mut end = 0;
        for decider in &self.scope.deciders {
            let rows = end..end + decider.states.len();
            let patience = shape.impatience(Output::Cost(decider.player)).recip();
            self.patience.push((self.stage.values.rows(&rows).span(), patience));
            end = rows.end;
        }
        self.patience.retain(|&(_, factor)| factor != 1.0);
        self
    }

    /// The policy, for other means to replace.
    pub(crate) fn replace_policy(&mut self) -> &mut Policy {
        self.is_bordered = false;
        &mut self.policy
    }

    /// Adds what the border gives the equalities' multipliers under the step `changes`.
    pub(crate) fn add_border_multipliers(&mut self, changes: &Table, multipliers: &mut Table) {
        if let Some(border) = self.border.as_mut().filter(|_| self.is_bordered) {
            border.recover(changes, multipliers);
        }
    }

    /// Sets the gains that the controls without a decider keep at stage `k`.
    pub(crate) fn follow(&mut self, k: usize, gains: &[f64]) {
        if !self.followers.is_empty() {
            self.followed.set_gains(k, gains);
        }
    }

    /// Runs from the terminal stage down to stage 0. After an error, the results hold only for the
    /// stages after the singular one, and the own blocks for that one too. The rest have no gains.
    pub(crate) fn run(&mut self, inputs: Inputs<'_>) -> Result<(), Singular> {
        let Inputs { derivatives, weights, .. } = inputs;
        let horizon = self.policy.horizon();
        self.stage.set_weights(weights.row(horizon));
        let Stage { arena, values, costates, terminal, defects, .. } = &mut self.stage;
        (0..defects.height).for_each(|state| arena[defects.at(state, 0)] = 0.0);
        arena[values.span()].fill(0.0);
        arena[costates.span()].fill(0.0);
        terminal.run(derivatives.row(horizon), arena);
        let equalities = inputs.equalities.filter(|_| self.border.is_some());
        (self.is_bordered, self.costate_gap) = (equalities.is_some(), [0.0; 2]);
        if let Some((border, Equalities { values, moves })) = self.border.as_mut().zip(equalities) {
            let rows = [derivatives.row(horizon), weights.row(horizon), values.row(horizon)];
            border.gather(true, rows);
            border.meet(&self.scope, &mut []);
            border.pass_back(horizon, &self.scope, &[], moves);
        }

        for k in (0..horizon).rev() {
            // Rows are read last to first, each of them forwards, and no processor foresees that.
            prefetch(derivatives.row(k.saturating_sub(4)));
            self.enter_stage(k, &inputs);
            self.form_system(k, &inputs);
            let Stage { arena, elimination, jacobian, system, .. } = &mut self.stage;
            if let Some((border, Equalities { values, .. })) = self.border.as_mut().zip(equalities)
            {
                border.gather(false, [derivatives.row(k), weights.row(k), values.row(k)]);
                border.compose(arena, [*jacobian, *system], self.discount);
            }
            if !elimination.run(arena, self.pivots.row_mut(k), self.policy.stage_mut(k)) {
                self.solve_with_exchanges(k, &inputs)
                    .inspect_err(|_| self.policy.clear(0..k + 1))?;
            }
            if equalities.is_some() || inputs.held_gains.is_some() {
                self.revise_gains(k, equalities, inputs.held_gains);
            }
            let Stage { arena, own_gradients, update, pool, mirrored, values, .. } =
                &mut self.stage;
            let arena = &mut **arena;
            own_gradients.iter().for_each(|&position| arena[position] = 0.0);
            update.run(arena);
            pool.iter_mut().for_each(|pool| pool.run(arena));
            mirrored.iter().for_each(|&[below, beside]| arena[beside] = arena[below]);
            let enters_values = self.is_bordered && !self.scope.concept.others.react();
            if let Some(border) = self.border.as_ref().filter(|_| enters_values) {
                border.add_to_values(&self.scope, arena, *values);
            }
        }
        Ok(())
    }

    /// Replaces the gains under which the values of stage `k` move back.
    fn revise_gains(&mut self, k: usize, equalities: Option<Equalities<'_>>, held: Option<&Table>) {
        let (one, Stage { arena, system, .. }) = (self.scope.one(), &mut self.stage);
        let gains = &mut self.policy.stage_mut(k)[..system.height * (one + 1)];
        if let Some((border, Equalities { moves, .. })) = self.border.as_mut().zip(equalities) {
            border.meet(&self.scope, gains);
            border.pass_back(k, &self.scope, gains, moves);
        }
        for (control, gains) in gains.chunks_exact(one + 1).enumerate() {
            let row = &mut arena[system.row(control)];
            row[..=one].copy_from_slice(gains);
            held.inspect(|held| row[..one].copy_from_slice(&held.row(k)[control * one..][..one]));
        }
    }

    /// The Newton decrement of `player`: what its steps gain by its own curvature, a stage and control.
    pub(crate) fn decrement(&self, player: usize) -> f64 {
        self.blocks.decrement(player, |k, control| self.policy.step(k, control))
    }

    /// Brings the next stage's values into stage `k`, with its defects, weights and costates.
    #[inline(always)]
    fn enter_stage(&mut self, k: usize, inputs: &Inputs<'_>) {
        self.stage.set_weights(inputs.weights.row(k));
        let Stage { arena, curved_gradients, values, costates, defects, .. } = &mut self.stage;
        let arena = &mut **arena;
        let discount = self.discount * inputs.discount_factor;
        for block in [values, costates].into_iter().filter(|_| discount != 1.0) {
            arena[block.span()].iter_mut().for_each(|value| *value *= discount);
        }
        for (span, factor) in &self.patience {
            arena[span.clone()].iter_mut().for_each(|value| *value *= factor);
        }
        for (state, defect) in inputs.defects.map_or(&[][..], |all| all.row(k)).iter().enumerate() {
            arena[defects.at(state, 0)] = *defect;
        }
        match inputs.costates {
            Costates::Adjoint => {
                let (mut size, mut gap) = (0.0, 0.0);
                for &[gradient, costate] in &*curved_gradients {
                    size = larger(size, arena[gradient].abs());
                    gap = worst(gap, (arena[costate] - arena[gradient]).abs());
                }
                let [earlier_size, earlier_gap] = self.costate_gap;
                self.costate_gap = [larger(earlier_size, size), worst(earlier_gap, gap)];
            }
            Costates::Kept => {
                self.kept.iter_mut().for_each(|kept| kept.enter(k, curved_gradients, arena))
            }
            Costates::Values(factor) => {
                curved_gradients.iter().for_each(|&[from, to]| arena[to] = factor * arena[from]);
            }
        }
    }

    #[inline(always)]
    fn form_system(&mut self, k: usize, inputs: &Inputs<'_>) {
        let (values, shift) = (inputs.derivatives.row(k), inputs.shift);
        let Stage { arena, assemble, factored, form_system, system, hessians, .. } =
            &mut self.stage;
        let arena = &mut **arena;
        assemble.run(values, arena);
        if let Some(factored) = factored {
            factored.run(values, arena);
        }
        form_system.run(arena);
        self.blocks.record(k, arena, *system, hessians, &self.scope, shift);
        for &control in &self.followers {
            // The row `u - K x = 0` keeps a follower on its policy.
            let row = &mut arena[system.row(control)];
            row.fill(0.0);
            row.iter_mut().zip(self.followed.gains(k, control)).for_each(|(to, gain)| *to = -gain);
            row[self.scope.one() + 1 + control] = 1.0;
        }
    }

    #[cold]
    fn solve_with_exchanges(&mut self, k: usize, inputs: &Inputs<'_>) -> Result<(), Singular> {
        self.form_system(k, inputs);
        let Stage { arena, elimination, .. } = &mut self.stage;
        elimination
            .run_with_exchanges(arena, self.pivots.row_mut(k), self.policy.stage_mut(k))
            .map_err(|column| Singular { stage: k, control: self.scope.controls.start + column })
    }
}
