//! Noticing a warm start that is far worse than none, as when a measured heading has wrapped at π.

use stagewise::{Description, Plan, Solution};

/// A state has jumped if it misses the plan by more than all its moves along it, and by this fraction
/// of its size, or of 1.
const LEAST_JUMP: f64 = 0.1;
/// A warm start is far worse if it adds this many times the magnitude of the guess's costs to them.
const FAR_WORSE: f64 = 2.0;

/// Compares the two starts, each rolled out and no more.
pub(super) fn is_far_worse(game: &Description, warm: &Solution, cold: &Solution) -> bool {
    let total = |solution: &Solution| -> f64 {
        let players = game.players.iter().zip(&solution.players);
        players.map(|(player, found)| if player.maximizes { -found.cost } else { found.cost }).sum()
    };
    let magnitude: f64 = cold.players.iter().map(|player| player.cost.abs()).sum();
    // A guess is often cheap only because it ignores the constraints.
    let is_safer = warm.is_feasible() && !cold.is_feasible();
    total(warm) - total(cold) > FAR_WORSE * magnitude && !is_safer
}

/// Whether `x0` is nowhere near what `plan` foresaw after `advance` stages.
pub(super) fn has_jumped(plan: &Plan, advance: usize, x0: &[f64]) -> bool {
    x0.iter().enumerate().any(|(state, measured)| {
        let path = || plan.states.iter().skip(state).step_by(x0.len()).copied();
        let range = path().fold(f64::MIN, f64::max) - path().fold(f64::MAX, f64::min);
        let jump = |foreseen: f64| {
            (measured - foreseen).abs() > range.max(LEAST_JUMP * foreseen.abs().max(1.0))
        };
        path().nth(advance.min(plan.horizon)).is_some_and(jump)
    })
}
