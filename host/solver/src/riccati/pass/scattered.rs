//! The size of the plan by which a pass moves sparse derivatives into its dense models.

use std::ops::Range;

use crate::api::{Description, Entry, Output, Pattern};

/// The bytes of a varying derivative that is copied: in the finished plan, and while that is being made.
const COPY: [f64; 2] = [8.0, 48.0];
/// The same for a constant one.
const CONSTANT: [f64; 2] = [0.0, 56.0];
/// For one that is held to be multiplied.
const FACTOR: [f64; 2] = [16.0, 48.0];
/// For a product of two.
const PRODUCT: [f64; 2] = [8.0, 20.0];
/// For a position that products are added to.
const SUM: [f64; 2] = [12.0, 280.0];
/// The bytes of a constant until the arena is filled.
const PRESET: f64 = 24.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Scattered {
    copies: f64,
    constants: f64,
    /// Derivatives that get a place of their own, to be multiplied.
    factors: f64,
    products: f64,
    sums: f64,
}

/// Whose model, and which of its rows are read.
struct Model {
    player: usize,
    rows: [Range<usize>; 2],
}

impl Model {
    /// How many places a derivative has in it.
    fn places(&self, entry: Entry) -> f64 {
        let mirrored = entry.second.filter(|&second| second != entry.first);
        let is_read = |variable: &usize| self.rows.iter().any(|rows| rows.contains(variable));
        std::iter::once(entry.first).chain(mirrored).filter(is_read).count() as f64
    }
}

impl Scattered {
    /// In open loop, given the players' `reaches`, or else in feedback.
    pub(super) fn by_players(game: &Description, reaches: Option<&[Range<usize>]>) -> Self {
        let (states, controls) = (game.state_count(), game.control_count());
        let model = |(player, owned): (usize, Range<usize>)| {
            let rows = match reaches {
                _ if owned.is_empty() => [0..0, 0..0],
                Some(reaches) => {
                    [reaches[player].clone(), states + owned.start..states + owned.end]
                }
                None => [0..states, states..states + controls],
            };
            Model { player, rows }
        };
        Self::count(game, &game.control_ranges().enumerate().map(model).collect::<Vec<_>>())
    }

    fn count(game: &Description, models: &[Model]) -> Self {
        let mut all = Self::default();
        let width = (game.state_count() + game.control_count() + 1) as f64;
        let rows: usize = models.iter().flat_map(|model| &model.rows).map(Range::len).sum();
        for pattern in [&game.stage_pattern, &game.terminal_pattern] {
            let before = all.products;
            all.add(game, pattern, models);
            all.sums += (all.products - before).min(rows as f64 * width);
        }
        all
    }

    fn add(&mut self, game: &Description, pattern: &Pattern, models: &[Model]) {
        let mut partials = vec![0.0; game.constraints.len()];
        for entry in pattern.entries().filter(|entry| entry.second.is_none()) {
            if let Output::Constraint(constraint) = entry.output {
                partials.get_mut(constraint).into_iter().for_each(|count| *count += 1.0);
            }
        }
        for (position, entry) in pattern.entries().enumerate() {
            let (is_first, is_varying) = (entry.second.is_none(), position < pattern.varying.len());
            let set = if is_varying { &mut self.copies } else { &mut self.constants };
            match entry.output {
                Output::State(_) if is_first => *set += 1.0,
                Output::State(state) => {
                    let moving = models.iter().filter(|model| model.rows[0].contains(&state));
                    self.products += moving.map(|model| model.places(entry)).sum::<f64>();
                    self.factors += 1.0;
                }
                Output::Cost(player) => {
                    let model = models.get(player);
                    // A first derivative is in a column, and in a row for the value and one for the costate.
                    *set += model.map_or(0.0, |x| x.places(entry) + 2.0 * f64::from(is_first));
                }
                Output::Constraint(index) => {
                    let Some(constraint) = game.constraints.get(index) else { continue };
                    let bound = models.iter().filter(|x| constraint.binds(x.player));
                    let partners = if is_first { partials[index] + 3.0 } else { 1.0 };
                    self.products += partners * bound.map(|model| model.places(entry)).sum::<f64>();
                    self.factors += 1.0 + f64::from(is_first);
                }
            }
        }
    }

    pub(super) fn held(self) -> f64 {
        self.bytes(0)
    }

    pub(super) fn planning(self) -> f64 {
        self.bytes(1)
    }

    /// The part of those that lasts until the arena is filled.
    pub(super) fn presets(self) -> f64 {
        self.constants * PRESET
    }

    fn bytes(self, when: usize) -> f64 {
        self.copies * COPY[when]
            + self.constants * CONSTANT[when]
            + self.factors * FACTOR[when]
            + self.products * PRODUCT[when]
            + self.sums * SUM[when]
    }
}
