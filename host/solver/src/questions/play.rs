//! Playing a game: what every question needs of a path.

use std::iter::successors;

use crate::api::{Description, Error, Game, GameError, Stages};
use crate::linalg::largest;
use crate::model::{Evaluated, add_payments, classify};

/// A column whose entries are all below this, and this far below another column's, counts as zero.
/// That is how a barrier leaves a control that rests on a bound of zero.
const NEGLIGIBLE: f64 = 1e-4;
/// So do all columns, if they are all below this.
const VANISHING: f64 = 1e-9;

/// Whether a call found the game defined. A game that failed is an error.
pub(super) fn is_defined<T>(outcome: Result<T, GameError>) -> Result<bool, Error> {
    classify(outcome.map(drop), 0).defined()
}

pub(super) fn are_finite(values: &[f64]) -> bool {
    values.iter().all(|value| value.is_finite())
}

/// Row `k` of an array with `width` columns.
pub(super) fn row(rows: &[f64], width: usize, k: usize) -> &[f64] {
    &rows[k * width..][..width]
}

/// The entries of one column.
pub(super) fn column(rows: &[f64], width: usize, index: usize) -> impl Iterator<Item = f64> {
    rows.iter().skip(index).step_by(width).copied()
}

/// The least and the greatest entry of each column.
pub(super) fn ranges(rows: &[f64], width: usize) -> Vec<[f64; 2]> {
    let widen = |[low, high]: [f64; 2], x: f64| [low.min(x), high.max(x)];
    let empty = [f64::INFINITY, f64::NEG_INFINITY];
    (0..width).map(|index| column(rows, width, index).fold(empty, widen)).collect()
}

/// A positive size for each column: its largest entry, unless that is as good as zero. NaN is left out.
pub(super) fn sizes(rows: &[f64], width: usize) -> Vec<f64> {
    let own = (0..width).map(|index| largest(column(rows, width, index).filter(|x| !x.is_nan())));
    let own: Vec<_> = own.collect();
    let top = largest(own.iter().copied());
    let stand_in = if top > VANISHING { top.min(1.0) } else { 1.0 };
    let is_usable = |size: f64| size > NEGLIGIBLE * stand_in && size.is_finite();
    own.into_iter().map(|size| if is_usable(size) { size } else { stand_in }).collect()
}

/// The largest difference between two arrays, relative to the sizes of their columns. Only the rows
/// that both have count. NaN differs infinitely from everything.
pub(super) fn distance(a: &[f64], b: &[f64], sizes: &[f64]) -> f64 {
    let differences =
        a.iter().zip(b).zip(sizes.iter().cycle()).map(|((a, b), size)| (a - b) / size);
    largest(differences.map(|d| if d.is_nan() { f64::INFINITY } else { d }))
}

/// The states that these controls lead to, if they are all finite.
pub(super) fn roll_out(
    game: &mut dyn Game,
    start: &[f64],
    controls: &[f64],
) -> Result<Option<Vec<f64>>, Error> {
    let (horizon, width) = (game.description().horizon, game.description().control_count());
    let mut states = start.repeat(horizon + 1);
    for k in 0..horizon {
        let (state, next) = states[k * start.len()..][..2 * start.len()].split_at_mut(start.len());
        if !(is_defined(game.step(k, state, row(controls, width, k), next))? && are_finite(next)) {
            return Ok(None);
        }
    }
    Ok(Some(states))
}

/// A game's values along a path, with one row a stage. They are NaN where it is not defined.
pub(super) struct Values {
    /// With the payments for soft constraints, in the author's sign, and before any declared discount.
    pub(super) costs: Vec<f64>,
    pub(super) constraints: Vec<f64>,
}

impl Values {
    pub(super) fn along(
        game: &mut dyn Game,
        states: &[f64],
        controls: &[f64],
    ) -> Result<Self, Error> {
        let description = game.description();
        let (horizon, nx) = (description.horizon, description.state_count());
        let (players, width) = (description.players.len(), description.constraints.len());
        let mut costs = vec![0.0; (horizon + 1) * players];
        let mut constraints = vec![0.0; (horizon + 1) * width];
        for (first, count, controls) in [(0, horizon, controls), (horizon, 1, &[][..])] {
            let stages =
                Stages { first, count, states: &states[first * nx..][..count * nx], controls };
            let costs = &mut costs[first * players..][..count * players];
            let values = &mut constraints[first * width..][..count * width];
            if count > 0 && !is_defined(game.evaluate(stages, costs, values))? {
                costs.fill(f64::NAN);
                values.fill(f64::NAN);
            }
        }
        add_payments(game.description(), 0, &constraints, &mut costs);
        Ok(Self { costs, constraints })
    }

    /// A player's stage costs, as they count at stage 0.
    pub(super) fn present(&self, game: &Description, player: usize) -> impl Iterator<Item = f64> {
        let discount = game.discount(player);
        let weights = successors(Some(1.0), move |weight| Some(weight * discount));
        column(&self.costs, game.players.len(), player).zip(weights).map(|(cost, w)| cost * w)
    }

    /// Each player's whole cost.
    pub(super) fn totals(&self, game: &Description) -> Vec<f64> {
        (0..game.players.len()).map(|player| self.present(game, player).sum()).collect()
    }
}
