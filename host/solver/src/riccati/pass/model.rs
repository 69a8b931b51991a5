//! Plans how a stage's sparse derivatives become each decider's dense quadratic model.

use std::array::from_fn;

use super::scope::{Decider, Scope};
use crate::api::{Entry, Output, Pattern};
use crate::linalg::kernels::{Block, Builder, Placement, Source};
use crate::model::Shape;

/// How many weights each constraint has at a stage, and their order in a row of weights.
pub(crate) const WEIGHTS: usize = 3;
/// The multiplier that a step of zero would leave. It weighs the constraint's gradient.
pub(crate) const PREDICTED: usize = 0;
/// Weighs the outer product of that gradient.
pub(crate) const STIFFNESS: usize = 1;
/// Weighs the constraint's Hessian, and its gradient in the costate.
pub(crate) const MULTIPLIER: usize = 2;

/// Where one decider's model goes.
pub(super) struct Model {
    /// `[H | g]` over `(x, 1, u)`. Its first row is that of variable `first_row`.
    pub(super) hessian: Block,
    pub(super) first_row: usize,
    /// Whether `hessian` has `g` as a row too.
    pub(super) has_gradient_row: bool,
    /// The gradient again as a row, for the costate.
    pub(super) gradient: Option<Block>,
    /// A column that weighs the curvature of each of the decider's states.
    pub(super) state_weights: Block,
}

pub(super) struct Assembler<'a> {
    pub(super) shape: &'a Shape,
    pub(super) scope: &'a Scope,
    pub(super) builder: &'a mut Builder,
    /// One row of `WEIGHTS` values for each constraint.
    pub(super) weights: Block,
    /// Weights that a player takes a multiple of: from where, to where, and the factor.
    pub(super) shared: Vec<(usize, usize, f64)>,
}

/// A derivative in the scope's columns. A first derivative's second column is the constant's.
#[derive(Clone, Copy)]
struct Placed {
    output: Output,
    columns: [usize; 2],
    source: Source,
}

impl Assembler<'_> {
    /// Plans the models of all deciders, and the Jacobian of the dynamics if there is one.
    pub(super) fn plan(
        &mut self,
        pattern: &Pattern,
        jacobian: Option<Block>,
        models: &[Model],
    ) -> Placement {
        let mut placement = Placement::default();
        let mut by_constraint = vec![Vec::new(); self.shape.constraints];
        let (scope, one) = (self.scope, self.scope.one());
        let deciders = || scope.deciders.iter().zip(models);
        for placed in self.shape.sources(pattern).filter_map(|(e, source)| place(scope, e, source))
        {
            let Placed { output, columns: [first, second], source } = placed;
            match output {
                Output::State(state) => {
                    let Some(row) = scope.column(state) else { continue };
                    if let Some(jacobian) = jacobian.filter(|_| second == one) {
                        placement.set(jacobian.at(row, first), source);
                        continue;
                    }
                    let value = self.hold(&mut placement, source);
                    for (decider, model) in deciders().filter(|(d, _)| d.states.contains(&row)) {
                        let weight = model.state_weights.at(row - decider.states.start, 0);
                        for target in targets(scope, decider, model, [first, second]) {
                            placement.add(target, weight, value);
                        }
                    }
                }
                Output::Cost(player) => {
                    for (decider, model) in deciders().filter(|(d, _)| d.player == player) {
                        for target in targets(scope, decider, model, [first, second]) {
                            placement.set(target, source);
                        }
                        if let Some(gradient) = model.gradient.filter(|_| second == one) {
                            placement.set(gradient.at(0, first), source);
                        }
                    }
                }
                Output::Constraint(constraint) => {
                    by_constraint[constraint].push(([first, second], source));
                }
            }
        }
        for (constraint, derivatives) in by_constraint.iter().enumerate() {
            self.plan_constraint(&mut placement, constraint, derivatives, models);
        }
        placement
    }

    /// Adds `predicted ∇g + stiffness ∇gᵀ∇g + multiplier ∇²g` for each decider who answers for it.
    fn plan_constraint(
        &mut self,
        placement: &mut Placement,
        constraint: usize,
        derivatives: &[([usize; 2], Source)],
        models: &[Model],
    ) {
        let (scope, declared) = (self.scope, &self.shape.description.constraints[constraint]);
        let share = |d: &Decider| declared.share(d.player);
        let mut shares: Vec<_> = scope.deciders.iter().map(share).filter(|&s| s > 0.0).collect();
        shares.sort_by(f64::total_cmp);
        shares.dedup();
        for factor in shares {
            let mut weights = from_fn(|kind| self.weights.at(0, WEIGHTS * constraint + kind));
            for weight in weights.iter_mut().filter(|_| factor != 1.0) {
                let multiple = self.builder.scalar();
                self.shared.push((std::mem::replace(weight, multiple), multiple, factor));
            }
            let bound = scope.deciders.iter().zip(models).filter(|(d, _)| share(d) == factor);
            self.plan_share(placement, weights, derivatives, &bound.collect::<Vec<_>>());
        }
    }

    /// The same for the deciders who have one share, given the positions of their weights.
    fn plan_share(
        &mut self,
        placement: &mut Placement,
        weights: [usize; WEIGHTS],
        derivatives: &[([usize; 2], Source)],
        bound: &[(&Decider, &Model)],
    ) {
        let (scope, one) = (self.scope, self.scope.one());
        let add = |placement: &mut Placement, columns, left, right| {
            for (decider, model) in bound {
                targets(scope, decider, model, columns)
                    .for_each(|at| placement.add(at, left, right));
            }
        };
        let mut earlier = Vec::new();
        for &(columns @ [first, second], source) in derivatives {
            let value = self.hold(placement, source);
            if second != one {
                add(placement, columns, weights[MULTIPLIER], value);
                continue;
            }
            add(placement, columns, weights[PREDICTED], value);
            for (decider, model) in bound {
                if let Some(gradient) = model.gradient.filter(|_| scope.needs_row(decider, first)) {
                    placement.add(gradient.at(0, first), weights[MULTIPLIER], value);
                }
            }
            let stiff = self.builder.scalar();
            placement.add(stiff, weights[STIFFNESS], value);
            earlier.push((first, value));
            for &(other, other_value) in &earlier {
                add(placement, [first, other], stiff, other_value);
            }
        }
    }

    /// Gives a derivative a position of its own, from which it can be multiplied.
    fn hold(&mut self, placement: &mut Placement, source: Source) -> usize {
        let position = self.builder.scalar();
        placement.set(position, source);
        position
    }
}

fn place(scope: &Scope, entry: Entry, source: Source) -> Option<Placed> {
    let second = entry.second.map_or(Some(scope.one()), |second| scope.column(second))?;
    Some(Placed { output: entry.output, columns: [scope.column(entry.first)?, second], source })
}

/// The positions, none to two, of a symmetric pair of entries in a decider's model.
fn targets(
    scope: &Scope,
    decider: &Decider,
    model: &Model,
    [first, second]: [usize; 2],
) -> impl Iterator<Item = usize> {
    let mirrored = (second != first && (second != scope.one() || model.has_gradient_row))
        .then_some((second, first));
    std::iter::once((first, second))
        .chain(mirrored)
        .filter(|&(row, _)| scope.needs_row(decider, row))
        .map(|(row, column)| model.hessian.at(row - model.first_row, column))
}
