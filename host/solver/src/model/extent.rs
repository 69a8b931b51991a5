//! A game's sizes, from which each part of the solver foresees its own memory.
//!
//! The description need not be valid. All that is allocated counts, touched or not, since a limit on the
//! address space counts it too. Sizes are floating-point numbers, which no game can overflow.

use crate::api::Description;

/// The bytes of a number.
pub(crate) const WORD: f64 = size_of::<f64>() as f64;
/// The bytes of a name, and of the small lists that have an item for each variable or constraint.
pub(crate) const ITEM: f64 = 512.0;

#[derive(Clone, Copy)]
pub(crate) struct Extent<'a> {
    pub(crate) game: &'a Description,
    pub(crate) stages: f64,
    /// The numbers of states, controls, players and constraints.
    pub(crate) n: f64,
    pub(crate) m: f64,
    pub(crate) p: f64,
    pub(crate) c: f64,
}

impl<'a> Extent<'a> {
    pub(crate) fn of(game: &'a Description) -> Self {
        let counts =
            [game.state_count(), game.control_count(), game.players.len(), game.constraints.len()];
        let [n, m, p, c] = counts.map(|count| count as f64);
        Self { game, stages: game.horizon as f64 + 1.0, n, m, p, c }
    }

    /// The bytes of so many numbers at every stage.
    pub(crate) fn table(self, width: f64) -> f64 {
        WORD * self.stages * width
    }
}
