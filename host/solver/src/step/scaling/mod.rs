//! The natural units of costs, controls and constraints, which let one set of constants serve every
//! game. All come from one calibration: a Gauss-Newton pass that ignores the constraints.

mod fading;
mod sizes;

use std::ops::Range;

use fading::Fading;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
pub(crate) use sizes::Sizes;

use crate::linalg::{Table, largest};
use crate::model::{Derivatives, Shape, Soft, Trajectory};
use crate::riccati::Pass;
use crate::step::{Direction, LEAST_PRICE};

/// Players whose cost scales are within this factor of the largest share its barrier parameter.
const SIMILAR_COSTS: f64 = 1e4;
/// Where a guess leaves nothing to gain, a step counts as this fraction of a typical change.
const LEAST_STEP: f64 = 0.1;
/// A control is held at its bound if a typical move from there would cost this many times all the costs.
const PROHIBITIVE: f64 = 10.0;
/// A state that no control moves to first order counts as moving by this fraction of its size.
const LEAST_MOVE: f64 = 1e-4;
/// One that unstable dynamics carry off counts as moving by this many times its size.
const MOST_MOVE: f64 = 10.0;
/// A constraint that seems more spans than this from holding more likely has a gradient that vanishes.
const FARTHEST: f64 = 1e6;

/// The natural units of a constraint.
#[derive(Clone, Copy, Default)]
pub(crate) struct ConstraintScale {
    /// Its barrier parameter as a fraction of the game's: a power of ten, below 1 where its players'
    /// costs are far smaller than the largest.
    pub(crate) share: f64,
    /// The least cost scale among its players.
    pub(crate) cost: f64,
    /// How much it changes when the controls move by as much as that cost buys.
    pub(crate) span: f64,
    /// The 1-norm of its gradient.
    pub(crate) gradient: f64,
    /// Whether it only ever curves as a ball's inside does, which helps a player to a minimum.
    pub(crate) seems_convex: bool,
}

pub(crate) struct Scaling {
    pub(crate) sizes: Sizes,
    /// The curvature of each control at each stage, to which a shift is relative.
    pub(crate) metric: Table,
    /// For each player, what it has to gain from one control at one stage, on average.
    pub(crate) costs: Vec<f64>,
    /// The largest of them, which is the unit of the barrier parameter.
    pub(crate) cost: f64,
    /// For each state and control, the change that goes with those costs.
    pub(crate) moves: Vec<f64>,
    pub(crate) constraints: Vec<ConstraintScale>,
    /// The fraction of its barrier parameter that each constraint has at each stage.
    pub(crate) fades: Table,
    fading: Option<Fading>,
    /// Each constraint's span, gradient, and least and greatest curvature at one stage.
    sums: Vec<[f64; 4]>,
}

impl Scaling {
    pub(crate) fn new(shape: &Shape) -> Self {
        Self {
            sizes: Sizes::new(shape),
            metric: Table::zeros(shape.horizon, shape.controls),
            costs: vec![0.0; shape.players],
            cost: 1.0,
            moves: vec![0.0; shape.states + shape.controls],
            constraints: vec![ConstraintScale::default(); shape.constraints],
            fades: Table::zeros(shape.horizon + 1, shape.constraints),
            fading: Fading::new(shape),
            sums: vec![[0.0; 4]; shape.constraints],
        }
    }

    /// Reads the units off `pass`, which ran without constraints under the shift `ratio`.
    pub(crate) fn calibrate(
        &mut self,
        shape: &Shape,
        at: &Trajectory,
        derivatives: &Derivatives,
        pass: &Pass,
        ratio: f64,
        scratch: &mut Direction,
    ) {
        self.weigh_costs(shape, at, pass, ratio);
        if shape.constraints == 0 {
            return;
        }
        self.find_moves(shape, derivatives, pass, scratch);
        self.find_spans(shape, at, derivatives);
        // Where the costs are content with the guess, what is at stake is the cost of mending it.
        let spans = shape.enforcements().map(|(k, c)| {
            let excess = at.excess(shape, k, c);
            // Nobody pays more to mend a soft constraint than breaking it costs.
            let payment =
                shape.price(c).map_or(f64::INFINITY, |row| at.constraints.row(k)[row] * excess);
            (excess / self.constraints[c].span).min((payment / self.cost).sqrt())
        });
        let mending = largest(spans).min(FARTHEST) / (shape.horizon.max(1) as f64).sqrt();
        if mending > 1.0 {
            let costs = self.costs.iter_mut().chain([&mut self.cost]);
            costs.for_each(|cost| *cost *= mending * mending);
            self.moves.iter_mut().for_each(|change| *change *= mending);
            self.constraints.iter_mut().for_each(|scale| scale.span *= mending);
        }
        for (scale, declared) in self.constraints.iter_mut().zip(&shape.description.constraints) {
            let costs =
                self.costs.iter().enumerate().filter(|&(n, &c)| declared.binds(n) && c > 0.0);
            scale.cost = costs.map(|(_, &cost)| cost).fold(self.cost, f64::min);
            let is_similar = SIMILAR_COSTS * scale.cost >= self.cost;
            scale.share = if is_similar { 1.0 } else { power_of_ten(scale.cost / self.cost) };
        }
        self.fades.fill(1.0);
        if let Some(fading) = &mut self.fading {
            fading.fade(shape, derivatives, &mut self.fades);
        }
        // Under a low price, the barrier keeps the width that it has under a natural multiplier.
        for Soft { constraint, price, stages, .. } in &shape.soft {
            let ConstraintScale { cost, span, .. } = self.constraints[*constraint];
            for k in stages.clone() {
                let price = at.constraints.row(k)[*price].max(LEAST_PRICE) * span / cost;
                let fade = &mut self.fades.row_mut(k)[*constraint];
                if price < *fade {
                    *fade = power_of_ten(price).min(*fade);
                }
            }
        }
    }

    fn weigh_costs(&mut self, shape: &Shape, at: &Trajectory, pass: &Pass, ratio: f64) {
        self.costs.fill(0.0);
        self.moves.fill(0.0);
        self.metric.copy_from_slice(&pass.blocks.curvatures);
        for decider in &pass.scope.deciders {
            let (mut cost, stages) = (0.0, shape.horizon as f64);
            let magnitude = at.cost_size(shape, decider.player);
            for control in decider.controls.clone() {
                let size = largest(at.controls.column(control));
                let least = LEAST_STEP * size.max(self.sizes.modest(control));
                let mut mean = 0.0;
                for k in 0..shape.horizon {
                    let unshifted = (1.0 + ratio) * pass.policy.step(k, control);
                    let step = unshifted.abs().min(self.sizes.units[control]);
                    let curvature = self.metric.row(k)[control];
                    let [low, high] = shape.bounds.interval(at, k, control);
                    let here = at.controls.row(k)[control];
                    let room = if unshifted < 0.0 { here - low } else { high - here };
                    // A price that holds a control at its bound is never paid, however high it is.
                    let is_held = curvature * step * step > PROHIBITIVE * magnitude && room < step;
                    let gain = if is_held { step * room.max(0.0) } else { step.max(least).powi(2) };
                    cost += curvature * gain / stages;
                    mean += curvature / stages;
                }
                self.moves[shape.states + control] = mean;
            }
            let cost = Some(cost / decider.controls.len() as f64).filter(|cost| cost.is_normal());
            self.costs[decider.player] = cost.unwrap_or(0.0);
        }
        self.cost = Some(largest(self.costs.iter().copied())).filter(|&c| c > 0.0).unwrap_or(1.0);
        for decider in &pass.scope.deciders {
            let cost = self.cost_of(decider.player);
            for control in decider.controls.clone() {
                let (unit, change) =
                    (self.sizes.units[control], &mut self.moves[shape.states + control]);
                *change = if change.is_normal() { (cost / *change).sqrt() } else { unit };
                // A control to which its owner is indifferent still needs a shift that holds it.
                for k in 0..shape.horizon {
                    let curvature = &mut self.metric.row_mut(k)[control];
                    if !curvature.is_normal() {
                        *curvature = cost / (*change * *change);
                    }
                }
            }
        }
    }

    /// Finds how far the states move when every control does, each stage in a sense of its own.
    fn find_moves(
        &mut self,
        shape: &Shape,
        derivatives: &Derivatives,
        pass: &Pass,
        scratch: &mut Direction,
    ) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let (states, controls) = self.moves.split_at_mut(shape.states);
        scratch.sweep(shape, derivatives, None, |k, state, changes| {
            pass.policy.apply(k, state, 0.0, changes);
            for (change, size) in changes.iter_mut().zip(&*controls) {
                *change += size * random.random_range(-1.7..1.7);
            }
        });
        for (state, (change, size)) in states.iter_mut().zip(&self.sizes.states).enumerate() {
            let moved = largest(scratch.changes.column(state));
            let clamped = || moved.clamp(LEAST_MOVE * size, MOST_MOVE * size);
            *change = if moved.is_finite() { clamped() } else { *size };
        }
    }

    fn find_spans(&mut self, shape: &Shape, at: &Trajectory, derivatives: &Derivatives) {
        let Self { sums, moves, constraints, .. } = self;
        constraints.fill(ConstraintScale::default());
        sums.fill([0.0; 4]);
        for k in 0..=shape.horizon {
            let (terms, values) = (&shape.taylor(k).constraints, derivatives.row(k));
            terms.for_each_partial(values, |c, by, gradient| {
                sums[c][0] += gradient.abs() * moves[by];
                sums[c][1] += gradient.abs();
            });
            terms.for_each_square(values, |c, by, second| {
                let [span, gradient, least, most] = sums[c];
                let span = span + 0.5 * second.abs() * moves[by] * moves[by];
                sums[c] = [span, gradient, least.min(second), most.max(second)];
            });
            for (scale, [span, gradient, ..]) in constraints.iter_mut().zip(&mut *sums) {
                scale.span = scale.span.max(std::mem::take(span));
                scale.gradient = scale.gradient.max(std::mem::take(gradient));
            }
        }
        for (c, (scale, &[.., least, most])) in constraints.iter_mut().zip(&*sums).enumerate() {
            scale.seems_convex = least == 0.0 && most > 0.0 && !shape.is_equality(c);
            if !scale.span.is_normal() {
                scale.span = largest(at.constraints.column(c)).max(1.0);
            }
            if !scale.gradient.is_normal() {
                scale.gradient = 1.0;
            }
        }
    }

    /// Takes each variable's own size for its move. What the costs would buy says little where they are
    /// a duration or a final state, and the constraints decide all.
    pub(super) fn measure_by_sizes(
        &mut self,
        shape: &Shape,
        at: &Trajectory,
        derivatives: &Derivatives,
    ) {
        let (states, controls) = self.moves.split_at_mut(shape.states);
        states.copy_from_slice(&self.sizes.states);
        for ((control, change), unit) in controls.iter_mut().enumerate().zip(&self.sizes.units) {
            *change = largest(at.controls.column(control)).max(1.0).min(*unit);
        }
        self.find_spans(shape, at, derivatives);
        self.constraints.iter_mut().for_each(|scale| (scale.cost, scale.share) = (self.cost, 1.0));
    }

    pub(super) fn scale_costs(&mut self, factor: f64) {
        let of_constraints = self.constraints.iter_mut().map(|scale| &mut scale.cost);
        let all = self.costs.iter_mut().chain(self.metric.iter_mut()).chain(of_constraints);
        all.chain([&mut self.cost]).for_each(|cost| *cost *= factor);
    }

    /// The cost scale of `player`, or the game's if it is indifferent.
    pub(crate) fn cost_of(&self, player: usize) -> f64 {
        if self.costs[player] > 0.0 { self.costs[player] } else { self.cost }
    }

    /// The most that `direction` costs a player by the metric, relative to its cost scale.
    pub(crate) fn energy(&self, shape: &Shape, direction: &Direction) -> f64 {
        let of = |(player, owned): (usize, &Range<usize>)| {
            let mut sum = 0.0;
            for k in 0..shape.horizon {
                let changes = &direction.changes.row(k)[shape.states..][owned.clone()];
                let pairs = changes.iter().zip(&self.metric.row(k)[owned.clone()]);
                sum += pairs.map(|(change, curvature)| curvature * change * change).sum::<f64>();
            }
            sum / (self.cost_of(player) * (shape.horizon * owned.len()).max(1) as f64)
        };
        largest(shape.owned.iter().enumerate().map(of))
    }
}

/// The nearest one. Round numbers let a search from another guess set itself the same problem.
pub(crate) fn power_of_ten(value: f64) -> f64 {
    10_f64.powf(value.log10().round())
}
