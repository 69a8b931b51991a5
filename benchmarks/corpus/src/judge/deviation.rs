//! One player's search for a better response, by the method of multipliers.
//!
//! With any multipliers, the augmented Lagrangian is at most the cost wherever the constraints hold.
//! So if its minimum is no lower than the plan's cost, the player gains nothing. The plan's own
//! multipliers are only the first to be tried: wrong ones cost time, and change no verdict. A soft
//! constraint's multiplier is at most its price, which keeps its term below the payment for it.

use std::ops::Range;

use rand::RngExt;
use stagewise::{Equilibrium, FEASIBILITY, Game, Output};
use stagewise_tests::bench::seeded;

use super::Judge;
use super::descent::{Objective, dot, minimise};
use super::path::{Path, Row};

/// A deviation adds up to this fraction of its scale to each control.
const RADIUS: f64 = 0.1;
/// It is no longer nearby once any state or control has moved by this fraction of its scale.
const REACH: f64 = 0.3;
/// The search starts at the plan, and at two opposite points this fraction of the radius away, from
/// which it slides off any saddle or kink.
const PROBE: f64 = 0.03;
/// The penalty on a constraint in units of its range, its growth, and the most rounds.
const FIRST_PENALTY: f64 = 0.1;
const PENALTY_GROWTH: f64 = 5.0;
const MOST_ROUNDS: usize = 12;
/// No multiplier is taken to exceed this, in units of the constraint's range and of the largest costs
/// among those who share it. A deviation counts only if its worst violation would not explain its gain
/// even at this price.
const LARGEST_MULTIPLIER: f64 = 1e3;
/// A constraint that is slack by this fraction of its range starts with no multiplier.
const SLACK: f64 = 0.1;

/// A constraint that the player answers for. Its values are divided by its range.
struct Limit {
    row: Row,
    /// How much the constraint changes within the radius.
    range: f64,
    multiplier: f64,
    largest_multiplier: f64,
    /// What breaking it by its range costs, which is infinite if it is hard.
    price: f64,
}

impl Limit {
    fn value(&self, path: &Path) -> f64 {
        path.constraints[self.row.place] / self.range
    }

    /// The slope of its term in the augmented Lagrangian, which is also its next multiplier.
    fn slope(&self, path: &Path, penalty: f64) -> f64 {
        let slope = self.multiplier + penalty * self.value(path);
        slope.clamp(if self.row.is_equality { -self.price } else { 0.0 }, self.price)
    }
}

/// The variables `w` give the player the controls `u + radius tanh(w) + K δx`. Its own gains `K` only
/// keep unstable dynamics near the plan. The others have theirs in feedback, and none in open loop.
pub(super) struct Deviator<'a> {
    judge: &'a Judge<'a>,
    game: &'a mut dyn Game,
    player: usize,
    own: Range<usize>,
    /// The controls that follow their gains.
    reacting: Range<usize>,
    /// The weight of each stage's cost, with its sign and discount, over `size`.
    weights: Vec<f64>,
    /// The sum of the stage costs' magnitudes.
    size: f64,
    limits: Vec<Limit>,
    penalty: f64,
    path: Path,
}

impl<'a> Deviator<'a> {
    pub(super) fn new(judge: &'a Judge<'a>, game: &'a mut dyn Game, player: usize) -> Self {
        let (layout, description) = (&judge.layout, game.description());
        let own = description.control_ranges().nth(player).unwrap_or_default();
        let is_feedback = judge.equilibrium == Equilibrium::Feedback;
        let sign = if description.players[player].maximizes { -1.0 } else { 1.0 };
        let discount = description.discount(player);
        let weights = std::iter::successors(Some(sign), |weight| Some(weight * discount));
        let binds = |row: &&Row| description.constraints[row.constraint].binds(player);
        let limit = |&row| Limit {
            row,
            range: 0.0,
            multiplier: 0.0,
            largest_multiplier: 0.0,
            price: f64::INFINITY,
        };
        let mut deviator = Self {
            limits: layout.enforced.iter().filter(binds).map(limit).collect(),
            reacting: if is_feedback { 0..layout.controls } else { own.clone() },
            weights: weights.take(layout.horizon + 1).collect(),
            path: judge.path.clone(),
            size: 1.0,
            penalty: FIRST_PENALTY,
            judge,
            game,
            player,
            own,
        };
        deviator.measure_ranges();
        deviator.measure_size();
        deviator.measure_prices();
        deviator
    }

    fn measure_ranges(&mut self) {
        let layout = &self.judge.layout;
        self.path.differentiate(self.game, layout);
        let mut ranges = vec![0.0; self.path.constraints.len()];
        for k in 0..=layout.horizon {
            let (slopes, varying) = layout.slopes(k, &self.path.derivatives);
            for slope in slopes {
                if let Output::Constraint(constraint) = slope.output {
                    let change = slope.value(varying) * RADIUS * self.judge.scales[slope.variable];
                    ranges[k * layout.constraints + constraint] += change.abs();
                }
            }
        }
        for limit in &mut self.limits {
            let value = self.path.constraints[limit.row.place];
            let mut candidates = [ranges[limit.row.place], value.abs()].into_iter();
            limit.range = candidates.find(|range| range.is_normal()).unwrap_or(1.0);
        }
    }

    /// Costs that vanish at the plan are measured by what they come to with the player's controls at
    /// the radius. The others' stay, since their moves might cancel its own.
    fn measure_size(&mut self) {
        let (judge, layout) = (self.judge, &self.judge.layout);
        self.size =
            self.stage_costs(&judge.path).map(f64::abs).sum::<f64>() + self.planned_payments();
        for (k, control) in self.variables() {
            self.path.controls[k * layout.controls + control] += self.radius(control);
        }
        if self.path.evaluate(self.game, layout).is_some() {
            let changes = self.stage_costs(&self.path).zip(self.stage_costs(&judge.path));
            self.size = changes.map(|(a, b)| (a - b).abs()).sum::<f64>().max(self.size);
        }
        let size = if self.size.is_normal() { self.size } else { 1.0 };
        self.weights.iter_mut().for_each(|weight| *weight /= size);
        self.size = size;
    }

    /// A shared multiplier is of the size that the player with the most at stake needs.
    fn measure_prices(&mut self) {
        let (description, players) = (self.game.description(), self.judge.layout.players);
        let size = |player: usize| -> f64 {
            let costs = self.judge.path.costs[player..].iter().step_by(players);
            costs.zip(0..).map(|(cost, k)| cost.abs() * description.discount(player).powi(k)).sum()
        };
        for limit in &mut self.limits {
            let constraint = &description.constraints[limit.row.constraint];
            let others = (0..players).filter(|&n| n != self.player && constraint.binds(n));
            let largest = others.map(size).fold(self.size, f64::max);
            limit.largest_multiplier = LARGEST_MULTIPLIER * largest / self.size;
            if let Some(place) = limit.row.price {
                let weight = self.weights[place / self.judge.layout.constraints].abs();
                limit.price = weight * self.judge.path.constraints[place] * limit.range;
            }
        }
    }

    /// What the player pays for the soft constraints that the plan breaks, under the present weights.
    fn planned_payments(&self) -> f64 {
        let (values, width) = (&self.judge.path.constraints, self.judge.layout.constraints);
        let payment = |Limit { row, .. }: &Limit| {
            let violation = Some(row.violation(values[row.place])).filter(|&v| v >= FEASIBILITY)?;
            Some(self.weights[row.place / width].abs() * values[row.price?] * violation)
        };
        self.limits.iter().filter_map(payment).sum()
    }

    /// What a barrier with this parameter leaves the player to gain, if its problem is convex.
    pub(super) fn duality_gap(&self, barrier: f64) -> f64 {
        let inequalities = self.limits.iter().filter(|limit| !limit.row.is_equality).count();
        barrier * inequalities as f64 / self.size
    }

    /// The gain of a feasible deviation that gains more than `least`, if one is found.
    pub(super) fn gain_above(&mut self, least: f64) -> Option<f64> {
        let mut random = seeded();
        let probe: Vec<f64> = self.variables().map(|_| random.random_range(-1.0..1.0)).collect();
        [0.0, PROBE, -PROBE].into_iter().find_map(|distance| {
            let distances = std::iter::successors(Some(distance), |distance| Some(0.1 * distance));
            let mut starts = distances.take(10).map(|d| probe.iter().map(|w| d * w).collect());
            let start = starts.find(|start: &Vec<f64>| self.value(start).is_some())?;
            self.descend(start, least)
        })
    }

    fn descend(&mut self, mut point: Vec<f64>, least: f64) -> Option<f64> {
        let planned = &self.judge.path;
        let cost = self.stage_costs(planned).sum::<f64>() + self.planned_payments();
        for limit in &mut self.limits {
            let given = self.judge.plan.multipliers.get(limit.row.place).copied().unwrap_or(0.0);
            let scaled = given * limit.range / self.size;
            let is_usable =
                scaled.abs() < limit.largest_multiplier && limit.value(planned) > -SLACK;
            let is_signed = limit.row.is_equality || scaled > 0.0;
            limit.multiplier = if is_usable && is_signed { scaled } else { 0.0 };
        }
        self.penalty = FIRST_PENALTY;
        for _ in 0..MOST_ROUNDS {
            if cost - minimise(self, &mut point)? <= least {
                return None;
            }
            self.value(&point)?;
            let (mut gain, mut worst) = (cost - self.stage_costs(&self.path).sum::<f64>(), 0.0);
            for limit in &mut self.limits {
                limit.multiplier = limit.slope(&self.path, self.penalty);
                let violation = limit.row.violation(limit.value(&self.path));
                let charge = limit.price.min(2.0 * limit.multiplier.abs());
                gain -= charge * violation;
                worst =
                    ((limit.price - charge).min(limit.largest_multiplier) * violation).max(worst);
            }

            if gain > least.max(worst) {
                return Some(gain);
            }
            self.penalty *= PENALTY_GROWTH;
        }
        None
    }

    /// The stage and the control of each variable.
    fn variables(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let own = self.own.clone();
        (0..self.judge.layout.horizon).flat_map(move |k| own.clone().map(move |i| (k, i)))
    }

    fn radius(&self, control: usize) -> f64 {
        RADIUS * self.judge.scales[self.judge.layout.states + control]
    }

    fn gains(&self, k: usize, control: usize) -> &'a [f64] {
        let layout = &self.judge.layout;
        &self.judge.plan.gains[(k * layout.controls + control) * layout.states..][..layout.states]
    }

    fn stage_costs(&self, path: &Path) -> impl Iterator<Item = f64> {
        let costs = path.costs[self.player..].iter().step_by(self.judge.layout.players);
        costs.zip(&self.weights).map(|(cost, weight)| cost * weight)
    }

    /// Plays the deviation out. `None` if it leaves the neighbourhood or the game's domain.
    fn roll_out(&mut self, point: &[f64]) -> Option<()> {
        let Judge { layout, plan, scales, defects, .. } = self.judge;
        let (nx, nu) = (layout.states, layout.controls);
        let is_near = |change: f64, variable: usize| change.abs() <= REACH * scales[variable];
        let (mut shift, mut pushes) = (vec![0.0; nx], point.iter());
        for k in 0..layout.horizon {
            for control in 0..nu {
                let mut change = 0.0;
                if self.reacting.contains(&control) {
                    change += dot(self.gains(k, control), &shift);
                }
                if self.own.contains(&control) {
                    change += self.radius(control) * pushes.next()?.tanh();
                }
                is_near(change, nx + control).then_some(())?;
                self.path.controls[k * nu + control] = plan.controls[k * nu + control] + change;
            }
            let (state, next) = self.path.states[k * nx..][..2 * nx].split_at_mut(nx);
            self.game.step(k, state, &self.path.controls[k * nu..][..nu], next).ok()?;
            for (i, place) in ((k + 1) * nx..(k + 2) * nx).enumerate() {
                next[i] -= defects[place];
                shift[i] = next[i] - plan.states[place];
                is_near(shift[i], i).then_some(())?;
            }
        }
        self.path.evaluate(self.game, layout)
    }
}

impl Objective for Deviator<'_> {
    fn value(&mut self, point: &[f64]) -> Option<f64> {
        self.roll_out(point)?;
        let term = |limit: &Limit| {
            let slope = limit.slope(&self.path, self.penalty);
            slope * limit.value(&self.path)
                - (slope - limit.multiplier).powi(2) / (2.0 * self.penalty)
        };
        Some(self.stage_costs(&self.path).chain(self.limits.iter().map(term)).sum())
    }

    /// By the adjoint method.
    fn gradient(&mut self, point: &[f64]) -> Option<Vec<f64>> {
        let layout = &self.judge.layout;
        self.path.differentiate(self.game, layout)?;
        let mut prices = vec![0.0; self.path.constraints.len()];
        for limit in &self.limits {
            prices[limit.row.place] = limit.slope(&self.path, self.penalty) / limit.range;
        }
        let nx = layout.states;
        let mut costate = vec![0.0; nx];
        let mut gradient = vec![0.0; point.len()];
        for k in (0..=layout.horizon).rev() {
            let by_variable = layout.pull_back(k, &self.path.derivatives, |output| match output {
                Output::State(state) => costate[state],
                Output::Cost(player) if player == self.player => self.weights[k],
                Output::Cost(_) => 0.0,
                Output::Constraint(constraint) => prices[k * layout.constraints + constraint],
            });
            costate.copy_from_slice(&by_variable[..nx]);
            if k == layout.horizon {
                continue;
            }
            for control in self.reacting.clone() {
                let through = costate.iter_mut().zip(self.gains(k, control));
                through.for_each(|(costate, gain)| *costate += by_variable[nx + control] * gain);
            }
            for (place, control) in (k * self.own.len()..).zip(self.own.clone()) {
                let by_push = self.radius(control) * (1.0 - point[place].tanh().powi(2));
                gradient[place] = by_variable[nx + control] * by_push;
            }
        }
        gradient.iter().all(|slope| slope.is_finite()).then_some(gradient)
    }
}
