//! A barrier that fades as the costs do.
//!
//! Under a discount that is not declared, or as a stock runs out, late stages weigh next to nothing. One barrier parameter for all
//! stages would drown them, and leave their controls to the barrier.

use crate::api::{Entry, Output};
use crate::linalg::Table;
use crate::model::{Derivatives, Shape};

/// The parameter stays whole until a player's stages weigh this many times less than its heaviest.
const SIMILAR_STAGES: f64 = 100.0;
/// It falls no further than this, which keeps slacks and their squares clear of underflow.
const FAINTEST: f64 = 1e-100;

/// Each player's weight at each stage.
pub(super) struct Fading {
    /// Where each player's weight shows among a stage's derivatives. Nowhere, if it is constant.
    gauges: Vec<Vec<usize>>,
    weights: Table,
}

impl Fading {
    /// `None` if no constraint's barrier can fade.
    pub(super) fn new(shape: &Shape) -> Option<Self> {
        let players = (0..shape.players).filter(|_| shape.constraints > 0 && shape.horizon > 0);
        let gauges: Vec<_> = players.map(|player| gauges(shape, player)).collect();
        (gauges.iter().any(|of_player| !of_player.is_empty()))
            .then(|| Self { gauges, weights: Table::zeros(shape.horizon + 1, shape.players) })
    }

    /// Gives each constraint at each stage the weight of the lightest player who answers for it.
    pub(super) fn fade(&mut self, shape: &Shape, derivatives: &Derivatives, fades: &mut Table) {
        self.measure(shape, derivatives);
        for (k, constraint) in shape.enforcements() {
            let declared = &shape.description.constraints[constraint];
            let bound = (0..shape.players).filter(|&player| declared.binds(player));
            fades.row_mut(k)[constraint] =
                bound.map(|player| self.weights.row(k)[player]).fold(1.0, f64::min);
        }
    }

    /// A stage weighs as much as the heaviest from there on, since it bears on them all.
    fn measure(&mut self, shape: &Shape, derivatives: &Derivatives) {
        for (player, gauges) in self.gauges.iter().enumerate() {
            let size = |k: usize| {
                let values = derivatives.row(k.min(shape.horizon - 1));
                gauges.iter().map(|&position| values[position].abs()).fold(0.0, f64::max)
            };
            let (heaviest, mut later) = ((0..shape.horizon).map(size).fold(0.0, f64::max), 0.0);
            for k in (0..=shape.horizon).rev() {
                later = size(k).max(later);
                let weight = if later > 0.0 { SIMILAR_STAGES * later / heaviest } else { 1.0 };
                self.weights.row_mut(k)[player] = weight.clamp(FAINTEST, 1.0);
            }
        }
    }
}

/// The curvatures of a player's cost in its own controls, or if it has none the gradients. (Other
/// gradients vanish at the answer.)
fn gauges(shape: &Shape, player: usize) -> Vec<usize> {
    let pattern = &shape.description.stage_pattern;
    let controls = shape.owned[player].clone().map(|control| shape.states + control);
    let cost = Output::Cost(player);
    let curvatures: Vec<_> = controls.clone().map(|u| Entry::hessian(cost, u, u)).collect();
    for entries in [curvatures, controls.map(|u| Entry::gradient(cost, u)).collect()] {
        if pattern.constant.iter().any(|(entry, value)| *value != 0.0 && entries.contains(entry)) {
            break;
        }
        let positions =
            (0..pattern.varying.len()).filter(|&i| entries.contains(&pattern.varying[i]));
        let positions: Vec<_> = positions.collect();
        if !positions.is_empty() {
            return positions;
        }
    }
    Vec::new()
}
