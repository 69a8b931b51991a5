//! How well the game followed its second-order model over a step.
//!
//! A game has no single cost to search along, and a search on the residual stalls. But whatever the
//! players want, a step is only as good as the model that proposed it.

use std::array::from_fn;
use std::collections::BTreeSet;
use std::ops::Range;

use crate::linalg::{Table, worst};
use crate::model::{Derivatives, Expansion, Shape, Taylor, Trajectory};

/// The rounding error allowed in a function's value, relative to that value.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// Stages are compared this many at a time, in vector lanes.
const LANES: usize = 4;

type Lanes = [f64; LANES];

pub(crate) struct Mismatch {
    /// The change of each state and control.
    change: Vec<Lanes>,
    states: Comparison,
    costs: Comparison,
    constraints: Comparison,
    /// The states and the constraints whose expansions are not exact.
    curved: Vec<usize>,
    curved_constraints: Vec<usize>,
}

/// One kind of function, beside its expansion.
struct Comparison {
    linear: Vec<Lanes>,
    quadratic: Vec<Lanes>,
    /// For each function, the sum of the errors and that of the Taylor terms.
    sums: Vec<[Lanes; 2]>,
}

impl Mismatch {
    pub(crate) fn new(shape: &Shape) -> Self {
        let curved = |of: fn(&Taylor) -> &Expansion| {
            let functions =
                [0, shape.horizon].into_iter().flat_map(|k| of(shape.taylor(k)).curved());
            functions.collect::<BTreeSet<_>>().into_iter().collect()
        };
        Self {
            change: vec![[0.0; LANES]; shape.states + shape.controls],
            states: Comparison::zeros(shape.states),
            costs: Comparison::zeros(shape.players),
            constraints: Comparison::zeros(shape.constraints),
            curved: curved(|taylor| &taylor.states),
            curved_constraints: curved(|taylor| &taylor.constraints),
        }
    }

    /// How far the move from `origin` to `moved` strays from the model: the error as a fraction of
    /// the Taylor terms, for the worst of the states, the constraints and `players`' costs.
    ///
    /// Each function is compared with itself, so no choice of units or added constant matters. It
    /// is zero for a linear-quadratic game, and about a third of the square of a step through `tanh`.
    ///
    /// A state or constraint whose first two derivatives vanish has no terms to compare its error
    /// with. An error of `allowance` a stage passes regardless, and one of `of_cost` in all in a player's cost.
    #[inline(always)]
    pub(crate) fn measure(
        &mut self,
        shape: &Shape,
        derivatives: &Derivatives,
        [origin, moved]: [&Trajectory; 2],
        players: Range<usize>,
        allowance: f64,
        of_cost: impl Fn(usize) -> f64,
    ) -> f64 {
        let Self { change, states, costs, constraints, curved, curved_constraints } = self;
        constraints.sums.fill([[0.0; LANES]; 2]);
        states.sums.fill([[0.0; LANES]; 2]);
        costs.sums.fill([[0.0; LANES]; 2]);
        let acting = (0..shape.horizon).step_by(LANES).map(|k| k..shape.horizon.min(k + LANES));
        for run in acting.chain(std::iter::once(shape.horizon..shape.horizon + 1)) {
            // Lanes past the end of a run repeat its last stage, and count for nothing.
            let stages: [usize; LANES] = from_fn(|lane| (run.start + lane).min(run.end - 1));
            stages.iter().for_each(|k| derivatives.prefetch(k + 2 * LANES));
            let weights: Lanes = from_fn(|lane| f64::from(lane < run.len()));
            let (taylor, values) = (shape.taylor(run.start), stages.map(|k| derivatives.row(k)));
            let (state_change, control_change) = change.split_at_mut(shape.states);
            subtract(&moved.states, &origin.states, stages, state_change);
            if run.start < shape.horizon {
                subtract(&moved.controls, &origin.controls, stages, control_change);
            }
            if run.start < shape.horizon && !curved.is_empty() {
                states.expand(&taylor.states, values, change);
                let later = stages.map(|k| k + 1);
                let next = [rows(&origin.states, later), rows(&moved.states, later)];
                let defects = [origin.defects(), moved.defects()];
                for &state in &*curved {
                    let mut ends = column(&next, state);
                    for (end, defects) in ends.iter_mut().zip(defects) {
                        if let Some(defects) = defects {
                            *end = from_fn(|lane| end[lane] + defects.row(stages[lane])[state]);
                        }
                    }
                    // A state mostly carries itself over, which says nothing about the model.
                    states.compare(state, ends, 1.0, change[state], weights);
                }
            }
            if !curved_constraints.is_empty() {
                constraints.expand(&taylor.constraints, values, change);
                let ends = [rows(&origin.constraints, stages), rows(&moved.constraints, stages)];
                for &constraint in &*curved_constraints {
                    let is_enforced = stages.map(|k| shape.enforced[constraint].contains(&k));
                    let weights = from_fn(|lane| weights[lane] * f64::from(is_enforced[lane]));
                    let ends = column(&ends, constraint);
                    constraints.compare(constraint, ends, 1.0, [0.0; LANES], weights);
                }
            }
            costs.expand(&taylor.costs, values, change);
            let ends = [rows(&origin.costs, stages), rows(&moved.costs, stages)];
            for player in players.clone().filter(|&player| !shape.owned[player].is_empty()) {
                let sign = shape.description.players[player].sign();
                costs.compare(player, column(&ends, player), sign, [0.0; LANES], weights);
            }
        }
        let allowance = allowance * shape.horizon as f64;
        let stray = worst(costs.worst(of_cost), states.worst(|_| allowance));
        worst(stray, constraints.worst(|_| allowance))
    }
}

impl Comparison {
    fn zeros(functions: usize) -> Self {
        let each = vec![[0.0; LANES]; functions];
        Self { linear: each.clone(), quadratic: each, sums: vec![[[0.0; LANES]; 2]; functions] }
    }

    #[inline(always)]
    fn expand(&mut self, expansion: &Expansion, values: [&[f64]; LANES], change: &[Lanes]) {
        self.linear.fill([0.0; LANES]);
        self.quadratic.fill([0.0; LANES]);
        expansion.add_linear(values, change, &mut self.linear);
        expansion.add_quadratic(values, change, &mut self.quadratic);
    }

    /// Adds a function's error and terms, given its values before and after. The part `trivial` of its
    /// linear term does not count.
    #[inline(always)]
    fn compare(
        &mut self,
        function: usize,
        [old, new]: [Lanes; 2],
        sign: f64,
        trivial: Lanes,
        weights: Lanes,
    ) {
        let (linear, quadratic) = (self.linear[function], self.quadratic[function]);
        let [errors, terms] = &mut self.sums[function];
        for i in 0..LANES {
            let error = (new[i] - old[i] - sign * (linear[i] + quadratic[i])).abs();
            let unexplained = error - ROUNDING * (old[i].abs() + new[i].abs());
            errors[i] += weights[i] * if unexplained < 0.0 { 0.0 } else { unexplained };
            terms[i] += weights[i] * ((linear[i] - trivial[i]).abs() + quadratic[i].abs());
        }
    }

    fn worst(&self, allowance: impl Fn(usize) -> f64) -> f64 {
        let totals = self.sums.iter().map(|sums| sums.map(|lanes| lanes.iter().sum::<f64>()));
        let erring = totals.enumerate().filter(|&(_, [error, _])| error != 0.0);
        let ratios = erring.map(|(of, [error, terms])| error / (terms + allowance(of)));
        ratios.fold(0.0, worst)
    }
}

#[inline(always)]
fn rows(table: &Table, [a, b, c, d]: [usize; LANES]) -> [&[f64]; LANES] {
    [table.row(a), table.row(b), table.row(c), table.row(d)]
}

#[inline(always)]
fn column([old, new]: &[[&[f64]; LANES]; 2], function: usize) -> [Lanes; 2] {
    [from_fn(|lane| old[lane][function]), from_fn(|lane| new[lane][function])]
}

#[inline(always)]
fn subtract(new: &Table, old: &Table, stages: [usize; LANES], change: &mut [Lanes]) {
    let (new, old) = (rows(new, stages), rows(old, stages));
    for (column, change) in change.iter_mut().enumerate() {
        *change = from_fn(|lane| new[lane][column] - old[lane][column]);
    }
}
