//! The memory of the backward passes, foreseen without planning them.

use super::Border;
use super::scattered::Scattered;
use crate::model::{Extent, ITEM, WORD, reaches};
use crate::riccati::{Others, WEIGHTS};

/// The most words that padding adds to a row, or to a stage's gains.
const PAD: f64 = 7.0;
/// The bytes of the tiles that compute one word of a product.
const TILES: f64 = 8.0;
/// The bytes with which a builder follows one word of an arena.
const MARKS: f64 = 4.0;

/// The bytes of a backward pass: those that it keeps, and those that planning it takes for a while.
#[derive(Clone, Copy, Default)]
pub(crate) struct Footprint {
    held: f64,
    planning: f64,
    /// Those that it keeps in its arena, which is allocated last.
    arena: f64,
}

impl Footprint {
    /// That of the pass of all who decide, and if they have any, of their own passes.
    pub(crate) fn of_everyone(
        of: Extent<'_>,
        others: Others,
        has_own: bool,
        threads: usize,
    ) -> Self {
        let reaches = (!others.react()).then(|| reaches(of.game));
        let rows = |player: usize| reaches.as_ref().map_or(of.n, |all| all[player].len() as f64);
        let players = of.game.players.iter().enumerate().filter(|(_, x)| !x.controls.is_empty());
        let deciders: Vec<_> = players.map(|(n, x)| [rows(n), x.controls.len() as f64]).collect();
        let scattered = Scattered::by_players(of.game, reaches.as_deref());
        let joint = Self::new(of, [of.n, of.m], &deciders, others, threads);
        let joint = joint.scattering(scattered).holding(Border::bytes(of));
        // Each one's own pass scatters a part of what it does in the pass of all.
        let own = deciders.iter().map(|&own| Self::new(of, own, &[own], Others::FollowGains, 1));
        let own = own.fold(Self::default().scattering(scattered), Self::beside);
        if has_own { joint.beside(own) } else { joint }
    }

    /// That of a player with so many controls, against the others' policies.
    pub(crate) fn of_response(of: Extent<'_>, own: f64) -> Self {
        let followed = if own < of.m { of.table(of.m * (of.n + 1.0) + PAD) } else { 0.0 };
        let pass = Self::new(of, [of.n, of.m], &[[of.n, own]], Others::FollowGains, 1);
        pass.scattering(Scattered::by_players(of.game, None)).holding(Border::bytes(of) + followed)
    }

    pub(crate) fn peak(self) -> f64 {
        self.held + self.planning
    }

    /// All but its border and its scattering. `deciders` has the rows of each one's value matrix, and
    /// its controls.
    fn new(
        Extent { game, stages, .. }: Extent<'_>,
        [n, m]: [f64; 2],
        deciders: &[[f64; 2]],
        others: Others,
        threads: usize,
    ) -> Self {
        let (count, width) = (deciders.len() as f64, n + 1.0 + m);
        let (narrow, wide) = (n + 1.0 + PAD, width + PAD);
        let sum = |of: fn(&[f64; 2]) -> f64| deciders.iter().map(of).sum::<f64>();
        let (values, squares) = (sum(|[rows, _]| rows + 1.0), sum(|[_, own]| own * own));
        let tallest = deciders.iter().map(|[rows, _]| rows + 1.0).fold(0.0, f64::max);
        let shared = if threads > 1 && count > 1.0 { values + count * m } else { 0.0 };
        let curvature = &game.curvature;
        let factored = if curvature.is_empty() { 0.0 } else { count * width };
        let arena = wide
            * (n + 1.0 + m + count * (width + 2.0) + factored + 2.0 * curvature.forms as f64)
            + narrow * (values + count + n + tallest + 2.0 * m + shared + 4.0)
            + (WEIGHTS * game.constraints.len()) as f64;
        let replies = if others.react() { count * m } else { 0.0 };
        let computed = narrow * (2.0 * values + n + m + replies) + wide * (m + factored);
        let per_stage = m * (n + 1.0) + PAD + squares + 3.0 * m;
        Self {
            held: WORD * (stages * per_stage + arena + squares) + TILES * computed + 8.0 * ITEM,
            planning: MARKS * arena * if shared > 0.0 { 2.0 } else { 1.0 },
            arena: WORD * arena,
        }
    }

    fn holding(self, bytes: f64) -> Self {
        Self { held: self.held + bytes, ..self }
    }

    fn scattering(self, scattered: Scattered) -> Self {
        let planning = self.planning + scattered.presets().max(scattered.planning() - self.arena);
        Self { planning, ..self.holding(scattered.held()) }
    }

    /// Two passes, of which one is planned after the other.
    pub(crate) fn beside(self, other: Self) -> Self {
        Self { planning: self.planning.max(other.planning), ..self.holding(other.held) }
    }
}
