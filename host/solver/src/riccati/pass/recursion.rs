//! Plans how one player's value matrix moves back by a stage.

use std::ops::Range;

use crate::linalg::kernels::{Block, Builder, Products};

/// A tile of a sparse product costs at least this many steps, however few entries it has.
const SHALLOWEST: usize = 4;

/// The named parts of the variables `(x, 1, u)`.
pub(super) struct Parts {
    pub(super) states: Range<usize>,
    pub(super) affine: Range<usize>,
    pub(super) controls: Range<usize>,
}

/// What the players' value updates share.
pub(super) struct Recursion<'a> {
    pub(super) parts: &'a Parts,
    pub(super) jacobian: Block,
    pub(super) closed_loop: Block,
    pub(super) gains: Block,
    /// Whether to find `v` as a row below `S` rather than as a column beside it, which symmetry
    /// allows in feedback. Where the states fill their vectors, that saves one in every row.
    pub(super) has_gradient_row: bool,
}

impl Recursion<'_> {
    /// The rows and the columns of a value matrix that are computed in feedback.
    fn computed(&self) -> [&Range<usize>; 2] {
        let Parts { states, affine, .. } = self.parts;
        if self.has_gradient_row { [affine, states] } else { [states, affine] }
    }

    /// `carried = S (J E)`, for the rows of one value matrix or of several.
    pub(super) fn plan_carry(
        &self,
        builder: &mut Builder,
        update: &mut Products,
        [values, scratch, zeros]: [Block; 3],
    ) -> Block {
        let [_, columns] = self.computed();
        let [carried, zeros] =
            [scratch, zeros].map(|block| block.rows(&(0..values.height)).columns(columns));
        let factors = [(values.columns(columns), self.closed_loop.rows(columns).columns(columns))];
        builder.product(update, carried, zeros, &factors);
        carried
    }

    pub(super) fn plan_open_loop(
        &self,
        builder: &mut Builder,
        update: &mut Products,
        [value, hessian, carried]: [Block; 3],
        reach: &Range<usize>,
    ) {
        let Parts { affine, controls, .. } = self.parts;
        let transition = self.jacobian.rows(reach).columns(reach).transposed();
        let hessian = hessian.rows(reach);
        let factors = [(transition, carried), (hessian.columns(controls), self.gains)];
        builder.product(update, value, hessian.columns(affine), &factors);
    }

    /// `Eᵀ Jᵀ carried` can be grouped in two ways. The closed loop `J E` is dense but small, which
    /// suits dense dynamics. Applying `Jᵀ` first keeps its zeros, but fills every control's row.
    ///
    /// `scratch` has a row for each control.
    pub(super) fn plan_feedback(
        &self,
        builder: &mut Builder,
        update: &mut Products,
        [value, hessian, carried]: [Block; 3],
        scratch: Block,
    ) {
        let (Parts { states, controls, .. }, [rows, columns]) = (self.parts, self.computed());
        let (by_control, gains) = (hessian.rows(controls), self.gains.columns(columns));
        let costed = builder.row_supports(by_control).iter().filter(|row| !row.is_empty()).count();
        let moved = builder.row_supports(self.jacobian.rows(states).transposed());
        let through_jacobian = moved.iter().map(|rows| rows.len().max(SHALLOWEST)).sum::<usize>()
            + controls.len() * states.len();
        let through_closed_loop = (states.len() + costed) * states.len();

        let mut factors = vec![(by_control.columns(controls), gains)];
        let (transition, costed) = if through_jacobian < through_closed_loop {
            factors.push((self.jacobian.rows(rows).columns(controls).transposed(), carried));
            (self.jacobian, 0..controls.len())
        } else {
            (self.closed_loop, used(builder, by_control))
        };
        factors.iter_mut().for_each(|(left, _)| *left = left.rows(&costed));
        let control_rows = scratch.rows(&(0..costed.len())).columns(columns);
        builder.product(update, control_rows, by_control.rows(&costed).columns(columns), &factors);

        let factors = |part: &Range<usize>| {
            [
                (transition.rows(rows).columns(part).transposed(), carried),
                (hessian.rows(part).columns(controls), gains),
                (self.gains.rows(&costed).columns(part).transposed(), control_rows),
            ]
        };
        let cut = |block: Block, part: &Range<usize>| block.rows(part).columns(columns);
        let last_row = &(states.end..rows.end);
        builder.product(update, cut(value, last_row), cut(hessian, last_row), &factors(last_row));
        let (target, start) = (cut(value, states), cut(hessian, states));
        builder.symmetric_product(update, target, start, &factors(states));
    }
}

/// The rows of `block` from the first to the last that may be non-zero.
fn used(builder: &Builder, block: Block) -> Range<usize> {
    let supports = builder.row_supports(block);
    let first = supports.iter().position(|row| !row.is_empty()).unwrap_or(0);
    first..supports.iter().rposition(|row| !row.is_empty()).map_or(first, |last| last + 1)
}
