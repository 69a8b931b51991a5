//! The algebra of one stage of the backward pass, written once as a plan.
//!
//! Over the variables `(x, 1, u)`, with `J = [A | d | B]` the Jacobian of the dynamics around their
//! defect, `H` a player's stage model
//! and `S = [S | v]` its value matrix:
//!
//! ```text
//! system  = each player's own rows of  H + Jᵀ S J          solved for  K = [K | s]
//! carried = S (J E),  where E = [I; K]
//! S       = Eᵀ (H E + Jᵀ carried)    in feedback
//! S       = the state rows of  H E + Jᵀ carried    in open loop
//! ```
//!
//! No player's whole `Γ = H + Jᵀ S J` is ever formed.

use std::ops::Range;

use super::factored::Factored;
use super::model::{Assembler, Model, WEIGHTS};
use super::recursion::{Parts, Recursion};
use super::scope::{Decider, Scope};
use crate::api::Method;
use crate::linalg::kernels::{Arena, Block, Builder, Elimination, Isa, Pool, Products, Scatter};
use crate::model::Shape;
use crate::riccati::Others;

/// The matrices of a stage, and the operations on them in the order in which they run.
pub(super) struct Stage {
    pub(super) arena: Arena,
    /// The constraints' weights at this stage.
    pub(super) weights: Block,
    /// The multiples of them that some players take: from where, to where, and the factor.
    pub(super) shared: Vec<(usize, usize, f64)>,
    pub(super) jacobian: Block,
    /// The column of the Jacobian that holds the defects.
    pub(super) defects: Block,
    /// The deciders' value matrices, one below the other.
    pub(super) values: Block,
    /// For each entry of `v` that is found in a row below `S`, that position and the one beside `S`.
    pub(super) mirrored: Vec<[usize; 2]>,
    /// The deciders' costates, one a row, which weigh the curvature of the dynamics.
    pub(super) costates: Block,
    /// For each state with curvature, its entry of `v` in a value matrix, and the costate that DDP
    /// replaces with it.
    pub(super) curved_gradients: Vec<[usize; 2]>,
    /// Each decider's `H`.
    pub(super) hessians: Vec<Block>,
    /// For each control, whether its owner's `H` has an entry for it and a state.
    pub(super) is_tied: Vec<bool>,
    pub(super) system: Block,
    /// Starts `values` and `costates`, which must be zero, from the terminal derivatives.
    pub(super) terminal: Scatter,
    pub(super) assemble: Scatter,
    pub(super) factored: Option<Box<Factored>>,
    pub(super) form_system: Products,
    pub(super) elimination: Elimination,
    /// Entries to clear before `update`: a player's costate sees only the others' gains.
    pub(super) own_gradients: Vec<usize>,
    pub(super) update: Products,
    /// In a large game, the rest of `update`: one task for each decider's value matrix.
    pub(super) pool: Option<Pool>,
}

impl Stage {
    #[inline(always)]
    pub(super) fn set_weights(&mut self, weights: &[f64]) {
        if !weights.is_empty() {
            let arena = &mut *self.arena;
            arena[self.weights.row(0)].copy_from_slice(weights);
            self.shared.iter().for_each(|&(from, to, factor)| arena[to] = factor * arena[from]);
        }
    }

    pub(super) fn plan(
        shape: &Shape,
        scope: &Scope,
        method: Method,
        isa: Isa,
        threads: usize,
    ) -> Self {
        let (one, width, deciders) = (scope.one(), scope.width(), &scope.deciders);
        let parts = Parts { states: 0..one, affine: 0..one + 1, controls: one + 1..width };
        let Parts { states, affine, controls } = &parts;
        let curved: Vec<_> = shape.curved.iter().filter_map(|&state| scope.column(state)).collect();
        let has_costates = method == Method::Newton && !curved.is_empty();
        let costate_count = if has_costates { deciders.len() } else { 0 };
        let others = scope.concept.others;
        let has_gradient_row = others.react() && one >= GRADIENT_ROW && one % isa.lanes() == 0;
        let height = |decider: &Decider| decider.states.len() + usize::from(has_gradient_row);

        let mut builder = Builder::new(isa);
        let weights = builder.matrix(1, WEIGHTS * shape.constraints);
        let jacobian = builder.matrix(one + 1, width);
        builder.preset(jacobian.at(one, one), 1.0);
        let defects = jacobian.rows(states).columns(&(one..one + 1));
        builder.fill_all(defects);
        let values = builder.matrix(deciders.iter().map(height).sum(), one + 1);
        let costates = builder.matrix(deciders.len(), one);
        let carried_costates = costates.rows(&(0..costate_count));
        let gradients = builder.matrix(costate_count, width);
        let mut hessians: Vec<_> = deciders.iter().map(|_| builder.matrix(width, width)).collect();
        let value_rows: Vec<_> = (deciders.iter())
            .scan(0, |end, d| Some(std::mem::replace(end, *end + height(d))..*end))
            .collect();

        let row_of = |block: Block, index: usize| {
            (index < block.height).then(|| block.rows(&(index..index + 1)))
        };
        let (mut stage_models, mut terminal_models) = (Vec::new(), Vec::new());
        let mut curved_gradients = Vec::new();
        for (index, decider) in deciders.iter().enumerate() {
            let (value, costate) =
                (values.rows(&value_rows[index]), row_of(carried_costates, index));
            let state_weights =
                costates.rows(&(index..index + 1)).columns(&decider.states).transposed();
            for &state in curved.iter().filter(|state| decider.states.contains(state)) {
                let row = state - decider.states.start;
                curved_gradients.push([value.at(row, one), state_weights.at(row, 0)]);
            }
            let (hessian, gradient) = (hessians[index], row_of(gradients, index));
            let model = Model { hessian, first_row: 0, has_gradient_row, gradient, state_weights };
            let first_row = decider.states.start;
            terminal_models.push(Model { hessian: value, first_row, gradient: costate, ..model });
            stage_models.push(model);
        }
        let mut assembler =
            Assembler { shape, scope, builder: &mut builder, weights, shared: Vec::new() };
        let mut terminal =
            assembler.plan(&shape.description.terminal_pattern, None, &terminal_models);
        let mut assemble =
            assembler.plan(&shape.description.stage_pattern, Some(jacobian), &stage_models);
        let shared = assembler.shared;
        for (decider, hessian) in deciders.iter().zip(&hessians) {
            // The regulariser adds to these.
            scope.control_columns(&decider.controls).for_each(|i| assemble.renew(hessian.at(i, i)));
        }
        terminal.renew_constants();
        terminal.announce(&mut builder);
        assemble.announce(&mut builder);
        let factored = Factored::plan(shape, scope, &mut builder, &stage_models, &mut hessians);
        let mut is_tied = vec![false; controls.len()];
        for (decider, hessian) in deciders.iter().zip(&hessians) {
            let own = hessian.rows(&scope.control_columns(&decider.controls)).columns(states);
            for (control, support) in decider.controls.clone().zip(builder.row_supports(own)) {
                is_tied[control] = !support.is_empty();
            }
        }
        builder.fill_all(values);
        builder.fill_all(costates);

        let mut form_system = Products::default();
        let steered = builder.matrix(controls.len(), one + 1);
        let system = builder.matrix(controls.len(), width);
        let zeros = builder.zeros(steered);
        for (decider, rows) in deciders.iter().zip(&value_rows) {
            let own = scope.control_columns(&decider.controls);
            let steering = jacobian.rows(&decider.states).columns(&own).transposed();
            let (target, start) = (steered.rows(&decider.controls), zeros.rows(&decider.controls));
            let value = values.rows(rows).rows(&(0..decider.states.len()));
            builder.product(&mut form_system, target, start, &[(steering, value)]);
        }
        let hamiltonians = builder.matrix(costate_count, width);
        let factors = [(carried_costates, jacobian.rows(states))];
        builder.product(&mut form_system, hamiltonians, gradients, &factors);
        for (decider, hessian) in deciders.iter().zip(&hessians) {
            let start = hessian.rows(&scope.control_columns(&decider.controls));
            let factors = [(steered.rows(&decider.controls), jacobian)];
            builder.product(&mut form_system, system.rows(&decider.controls), start, &factors);
        }
        let elimination = Elimination::new(&mut builder, system);

        let mut update = Products::default();
        let gains = system.columns(affine);
        let closed_loop = builder.matrix(one + 1, one + 1);
        builder.preset(closed_loop.at(one, one), 1.0);
        let dynamics = jacobian.rows(states);
        let factors = [(dynamics.columns(controls), gains)];
        builder.product(&mut update, closed_loop.rows(states), dynamics.columns(affine), &factors);
        // In open loop a player expects no reaction from the others.
        let reacting =
            if others.react() { controls.clone() } else { controls.start..controls.start };
        let reactions = gains.rows(&(0..reacting.len())).columns(states);
        let factors = [(hamiltonians.columns(&reacting), reactions)];
        builder.product(&mut update, carried_costates, hamiltonians.columns(states), &factors);
        let own_entries = |(row, decider): (usize, &Decider)| {
            scope.control_columns(&decider.controls).map(move |column| hamiltonians.at(row, column))
        };
        let carriers = deciders.iter().enumerate().take(costate_count).filter(|_| others.react());
        let own_gradients = carriers.flat_map(own_entries).collect();

        let recursion = Recursion { parts: &parts, jacobian, closed_loop, gains, has_gradient_row };
        // One product for all players has the best tiles, but only a small one stays in the cache.
        let is_small = values.span().len() <= CACHED;
        let tallest = value_rows.iter().map(Range::len).max().unwrap_or(0);
        let heights = [if is_small { values.height } else { tallest }, controls.len()];
        let new_scratch = |builder: &mut Builder| heights.map(|rows| builder.matrix(rows, one + 1));
        let scratch = new_scratch(&mut builder);
        let zeros = builder.zeros(scratch[0]);
        let all_carried = is_small
            .then(|| recursion.plan_carry(&mut builder, &mut update, [values, scratch[0], zeros]));
        let is_shared = threads > 1 && deciders.len() > 1 && values.height * one * one >= SHARED;
        let mut tasks: Vec<_> =
            deciders.iter().filter(|_| is_shared).map(|_| Products::default()).collect();
        let mut mirrored = Vec::new();
        for (index, (decider, rows)) in deciders.iter().zip(&value_rows).enumerate() {
            let (value, products) =
                (values.rows(rows), tasks.get_mut(index).unwrap_or(&mut update));
            let scratch = if is_shared { new_scratch(&mut builder) } else { scratch };
            let carried = match all_carried {
                Some(all) => all.rows(rows),
                None => recursion.plan_carry(&mut builder, products, [value, scratch[0], zeros]),
            };
            let blocks = [value, hessians[index], carried];
            match others {
                Others::FollowGains => {
                    recursion.plan_feedback(&mut builder, products, blocks, scratch[1])
                }
                Others::KeepControls => {
                    recursion.plan_open_loop(&mut builder, products, blocks, &decider.states)
                }
            }
            let in_row = states.clone().filter(|_| has_gradient_row);
            mirrored.extend(in_row.map(|state| [value.at(one, state), value.at(state, one)]));
        }
        assemble.prune(&builder);
        let [terminal, assemble] = [terminal, assemble].map(|plan| plan.finish(&mut builder));
        Self {
            arena: builder.finish(),
            weights,
            shared,
            jacobian,
            defects,
            values,
            costates,
            mirrored,
            curved_gradients,
            hessians,
            is_tied,
            system,
            terminal,
            assemble,
            factored: factored.map(Box::new),
            form_system,
            elimination,
            own_gradients,
            update,
            pool: is_shared.then(|| Pool::new(tasks)),
        }
    }
}

/// The most values of a matrix that is written and read again without leaving the first cache.
const CACHED: usize = 512;
/// A second thread pays for its waiting from this many multiply-adds in `carried`.
const SHARED: usize = 500_000;
/// From this many states on, a column that takes a vector to itself costs more than a row.
const GRADIENT_ROW: usize = 16;
