//! Soft constraints: which they are, and what breaking them costs.

use std::ops::Range;

use crate::api::{Description, FEASIBILITY};

/// One soft constraint.
#[derive(Clone)]
pub(crate) struct Soft {
    pub(crate) constraint: usize,
    /// The constraint whose value is its price.
    pub(crate) price: usize,
    pub(crate) stages: Range<usize>,
    pub(crate) is_equality: bool,
    /// The players who answer for it. They all discount alike.
    pub(crate) payers: Vec<usize>,
}

impl Soft {
    pub(crate) fn all(game: &Description, enforced: &[Range<usize>]) -> Vec<Self> {
        let each = game.constraints.iter().enumerate().filter_map(|(constraint, declared)| {
            Some(Self {
                constraint,
                price: declared.price?,
                stages: enforced[constraint].clone(),
                is_equality: declared.is_equality,
                payers: (0..game.players.len()).filter(|&n| declared.binds(n)).collect(),
            })
        });
        each.collect()
    }

    /// The side on which a stage's `constraints` break it: 1, or -1 below an equality. It is 0 if it holds
    /// as a hard one would have to, so that no price, however high, is paid on rounding error.
    #[inline]
    pub(crate) fn side(&self, constraints: &[f64]) -> f64 {
        let value = constraints[self.constraint];
        f64::from(value >= FEASIBILITY) - f64::from(self.is_equality && value <= -FEASIBILITY)
    }

    /// How much of a change in its price goes into a `multiplier`: all if it is broken, and none if it is slack.
    pub(crate) fn pass_through(&self, multiplier: f64, constraints: &[f64]) -> f64 {
        let price = constraints[self.price];
        let floor = if self.is_equality { -1.0 } else { 0.0 };
        if price == 0.0 {
            return self.side(constraints);
        }
        let [above, below] =
            [multiplier / price - floor, 1.0 - multiplier / price].map(|gap| gap * gap);
        (above + floor * below) / (above + below)
    }

    /// What each payer pays at a stage, if it is broken on this `side`.
    #[inline]
    pub(crate) fn payment(&self, side: f64, constraints: &[f64]) -> f64 {
        if side == 0.0 {
            0.0
        } else {
            side * constraints[self.price] * constraints[self.constraint]
        }
    }
}

/// Adds what the players pay to their `costs`, as the game gave those and the `constraints` for a run of
/// stages from `first` on.
pub(crate) fn add_payments(
    game: &Description,
    first: usize,
    constraints: &[f64],
    costs: &mut [f64],
) {
    if game.constraints.iter().all(|constraint| constraint.price.is_none()) {
        return;
    }
    let (width, players) = (game.constraints.len(), game.players.len());
    for soft in Soft::all(game, &game.enforced_stages()) {
        let rows = (first..).zip(constraints.chunks(width).zip(costs.chunks_mut(players)));
        for (_, (constraints, costs)) in rows.filter(|(k, _)| soft.stages.contains(k)) {
            let payment = soft.payment(soft.side(constraints), constraints);
            soft.payers.iter().for_each(|&n| costs[n] += game.players[n].sign() * payment);
        }
    }
}
