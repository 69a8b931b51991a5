//! The backward pass: from the derivatives along a trajectory to a step and its gains.

mod blocks;
mod model;
pub(crate) mod plain;
mod recursion;
mod scope;
mod stage;
#[cfg(test)]
mod tests;

pub(crate) use blocks::{Flaw, OwnBlocks};
pub(crate) use model::{MULTIPLIER, PULL, STIFFNESS, WEIGHTS};
pub(crate) use scope::Scope;
use stage::Stage;

use crate::Method;
use crate::derivatives::Derivatives;
use crate::kernels::{Path, prefetch};
use crate::policy::Policy;
use crate::structure::Structure;
use crate::table::Table;

/// What a pass reads.
#[derive(Clone, Copy)]
pub(crate) struct Inputs<'a> {
    pub(crate) derivatives: &'a Derivatives,
    /// The constraints' weights, one row a stage.
    pub(crate) weights: &'a Table,
    pub(crate) shift: Shift<'a>,
    /// If given, the dynamics' curvature is weighed as DDP does, whatever the method, and counts by
    /// this factor. At 0 the pass is that of iterative linear-quadratic solvers.
    pub(crate) bend: Option<f64>,
}

/// The proximal term added to each player's own curvature.
#[derive(Clone, Copy)]
pub(crate) struct Shift<'a> {
    /// Its size relative to the curvature.
    pub(crate) ratio: f64,
    /// A long step for each of the game's controls. A player with a slope but no curvature moves
    /// by this over `ratio`.
    pub(crate) units: &'a [f64],
    /// The curvature of each control at each stage, if not that which the pass meets.
    pub(crate) curvatures: Option<&'a Table>,
}

impl Shift<'_> {
    /// What to add to one of the game's controls at stage `k`, where the pass meets these.
    #[inline]
    fn of(&self, k: usize, control: usize, curvature: f64, slope: f64) -> f64 {
        let curvature = self.curvatures.map_or(curvature, |given| given.row(k)[control]);
        let scale = curvature.max(slope.abs() / self.units[control]);
        // A player who is wholly indifferent stays put under any positive shift.
        self.ratio * if scale > 0.0 { scale } else { 1.0 }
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
    method: Method,
    stage: Stage,
    /// The controls that no decider owns.
    followers: Vec<usize>,
    /// The gains that they keep; without stages if there are none.
    followed: Policy,
    pub(crate) policy: Policy,
    pub(crate) blocks: OwnBlocks,
    /// The pivots of each stage's elimination.
    pub(crate) pivots: Table,
}

impl Pass {
    pub(crate) fn new(
        game: &Structure,
        scope: Scope,
        method: Method,
        path: Path,
        threads: usize,
    ) -> Self {
        let stage = Stage::plan(game, &scope, method, path, threads);
        let controls = scope.controls.len();
        let decided = |control: &usize| scope.deciders.iter().any(|d| d.controls.contains(control));
        let followers: Vec<_> = (0..controls).filter(|control| !decided(control)).collect();
        let policy = |horizon| Policy::zeros(horizon, &scope, stage.elimination.solution_len());
        Self {
            followed: policy(if followers.is_empty() { 0 } else { game.horizon }),
            followers,
            policy: policy(game.horizon),
            blocks: OwnBlocks::new(game.horizon, &scope, stage.is_tied.clone()),
            pivots: Table::zeros(game.horizon, controls),
            method,
            stage,
            scope,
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
        let Stage { arena, values, costates, terminal, weights: slot, .. } = &mut self.stage;
        arena[values.span()].fill(0.0);
        arena[costates.span()].fill(0.0);
        arena[slot.row(0)].copy_from_slice(weights.row(horizon));
        terminal.run(derivatives.row(horizon), arena);

        for k in (0..horizon).rev() {
            // Rows are read last to first, each of them forwards, and no processor foresees that.
            prefetch(derivatives.row(k.saturating_sub(4)));
            self.form_system(k, &inputs);
            let Stage { arena, elimination, .. } = &mut self.stage;
            if !elimination.run(arena, self.pivots.row_mut(k), self.policy.stage_mut(k)) {
                self.solve_with_exchanges(k, &inputs)
                    .inspect_err(|_| self.policy.clear(0..k + 1))?;
            }
            let Stage { arena, own_slopes, update, crew, borders, .. } = &mut self.stage;
            let arena = &mut **arena;
            own_slopes.iter().for_each(|&position| arena[position] = 0.0);
            update.run(arena);
            crew.iter_mut().for_each(|crew| crew.run(arena));
            borders.iter().for_each(|&[below, beside]| arena[beside] = arena[below]);
        }
        Ok(())
    }

    #[inline(always)]
    fn form_system(&mut self, k: usize, inputs: &Inputs<'_>) {
        let (values, weights, shift) =
            (inputs.derivatives.row(k), inputs.weights.row(k), inputs.shift);
        if let Some(bend) = inputs.bend.or((self.method == Method::Ddp).then_some(1.0)) {
            let Stage { arena, curved_slopes, .. } = &mut self.stage;
            let arena = &mut **arena;
            curved_slopes.iter().for_each(|&[slope, costate]| arena[costate] = bend * arena[slope]);
        }
        let Stage { arena, assemble, form_system, system, hessians, weights: slot, .. } =
            &mut self.stage;
        let arena = &mut **arena;
        if !weights.is_empty() {
            arena[slot.row(0)].copy_from_slice(weights);
        }
        assemble.run(values, arena);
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
