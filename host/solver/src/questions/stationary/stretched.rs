//! A game that does not vary with time, over a horizon of any length.

use crate::api::{Description, Game, GameError, Output, Stages};

/// Every stage is the game's stage 1, where all its constraints hold. The discount is declared, so
/// that no horizon is too long.
pub(super) struct Stretched<'a> {
    game: &'a mut dyn Game,
    description: Description,
    /// The game's own horizon.
    own: usize,
    /// For each player, the discount that the game builds into its costs.
    built_in: &'a [f64],
    /// What each constraint's value is discounted as: a price as a cost.
    prices: Vec<Output>,
}

impl<'a> Stretched<'a> {
    pub(super) fn new(game: &'a mut dyn Game, built_in: &'a [f64], horizon: usize) -> Self {
        let mut description = game.description().clone();
        let own = std::mem::replace(&mut description.horizon, horizon);
        let discounts = built_in.iter().enumerate().map(|(i, own)| own * description.discount(i));
        description.discounts = discounts.collect();
        description.inputs.clear();
        for constraint in description.constraints.iter_mut().filter(|c| !c.stages.is_empty()) {
            let (first, last) = constraint.stages.clone().into_inner();
            constraint.stages = first..=horizon + last - own;
        }
        for (entry, value) in &mut description.terminal_pattern.constant {
            if let Output::Cost(player) = entry.output {
                *value *= undoing(built_in[player], own);
            }
        }
        let mut prices: Vec<_> =
            (0..description.constraints.len()).map(Output::Constraint).collect();
        for soft in &description.constraints {
            soft.price.inspect(|&row| prices[row] = Output::Cost(soft.first_player()));
        }
        Self { game, description, own, built_in, prices }
    }

    /// Has `call` do these stages as runs of the game's own. It gets each run and its first row.
    fn in_runs(
        &mut self,
        stages: Stages<'_>,
        mut call: impl FnMut(&mut dyn Game, Stages<'_>, usize) -> Result<(), GameError>,
    ) -> Result<(), GameError> {
        if stages.first == self.description.horizon {
            return call(self.game, Stages { first: self.own, ..stages }, 0);
        }
        let (nx, nu) = (self.description.state_count(), self.description.control_count());
        let longest = self.longest_run();
        (0..stages.count).step_by(longest).try_for_each(|row| {
            let count = longest.min(stages.count - row);
            let states = &stages.states[row * nx..][..count * nx];
            let controls = &stages.controls[row * nu..][..count * nu];
            call(self.game, Stages { first: 1, count, states, controls }, row)
        })
    }

    /// A run ends before a built-in discount could underflow.
    fn longest_run(&self) -> usize {
        let steepest = self.built_in.iter().fold(1.0, |a, b| b.min(a));
        ((LEAST_WEIGHT.ln() / steepest.ln()).abs() as usize).clamp(1, self.own - 1)
    }

    /// Takes the built-in discount out of the columns that belong to costs, in rows that `in_runs` filled.
    fn undiscount(
        &self,
        first: usize,
        rows: &mut [f64],
        columns: impl Iterator<Item = Output>,
        width: usize,
    ) {
        let (longest, is_terminal) = (self.longest_run(), first == self.description.horizon);
        for (column, output) in columns.enumerate() {
            let Output::Cost(player) = output else { continue };
            let discount = self.built_in[player];
            if discount == 1.0 {
                continue;
            }
            let at_first = undoing(discount, if is_terminal { self.own } else { 1 });
            let run = std::iter::successors(Some(at_first), |factor| Some(factor / discount));
            let factors = run.take(longest).cycle();
            let values = rows.iter_mut().skip(column).step_by(width);
            values.zip(factors).for_each(|(value, factor)| *value *= factor);
        }
    }
}

/// A weight below this is as good as lost.
const LEAST_WEIGHT: f64 = 1e-100;

/// The factor that undoes a discount over some stages, or zero if nothing is left of the cost.
fn undoing(discount: f64, stages: usize) -> f64 {
    let weight = discount.powf(stages as f64);
    if weight > LEAST_WEIGHT.powi(2) { weight.recip() } else { 0.0 }
}

impl Game for Stretched<'_> {
    fn description(&self) -> &Description {
        &self.description
    }

    /// The game's own guess, again and again from where it ended.
    fn guess(&mut self, start: &[f64], controls: &mut [f64]) -> Result<(), GameError> {
        let width = self.description.control_count();
        let (mut state, mut next) = (start.to_vec(), start.to_vec());
        let mut own = vec![0.0; self.own * width];
        let mut parts = controls.chunks_mut(own.len().max(1)).peekable();
        while let Some(part) = parts.next() {
            own.fill(0.0);
            self.game.guess(&state, &mut own)?;
            part.copy_from_slice(&own[..part.len()]);
            for control in part.chunks(width).filter(|_| parts.peek().is_some()) {
                self.game.step(1, &state, control, &mut next)?;
                std::mem::swap(&mut state, &mut next);
            }
        }
        Ok(())
    }

    fn step(&mut self, _: usize, x: &[f64], u: &[f64], next: &mut [f64]) -> Result<(), GameError> {
        self.game.step(1, x, u, next)
    }

    fn steps(&mut self, stages: Stages<'_>, next: &mut [f64]) -> Result<(), GameError> {
        let nx = self.description.state_count();
        self.in_runs(stages, |game, run, row| {
            game.steps(run, &mut next[row * nx..][..run.count * nx])
        })
    }

    fn evaluate(
        &mut self,
        stages: Stages<'_>,
        costs: &mut [f64],
        constraints: &mut [f64],
    ) -> Result<(), GameError> {
        let (players, width) = (self.built_in.len(), self.description.constraints.len());
        self.in_runs(stages, |game, run, row| {
            let costs = &mut costs[row * players..][..run.count * players];
            game.evaluate(run, costs, &mut constraints[row * width..][..run.count * width])
        })?;
        self.undiscount(stages.first, costs, (0..players).map(Output::Cost), players);
        self.undiscount(stages.first, constraints, self.prices.iter().copied(), width);
        Ok(())
    }

    fn curvature(
        &mut self,
        stages: Stages<'_>,
        values: &mut [f64],
        stride: usize,
    ) -> Result<(), GameError> {
        self.in_runs(stages, |game, run, row| {
            game.curvature(run, &mut values[row * stride..], stride)
        })
    }

    fn derivatives(&mut self, stages: Stages<'_>, values: &mut [f64]) -> Result<(), GameError> {
        let width = self.description.pattern(stages.first).varying.len();
        self.in_runs(stages, |game, run, row| {
            game.derivatives(run, &mut values[row * width..][..run.count * width])
        })?;
        let entries = self.description.pattern(stages.first).varying.iter();
        self.undiscount(stages.first, values, entries.map(|entry| entry.output), width);
        Ok(())
    }
}
