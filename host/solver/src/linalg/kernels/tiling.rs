//! Cuts a product into tiles. Large tiles reuse loads best, and small ones skip more zeros.

use std::ops::Range;

use super::mirror::SQUARE;
use super::vector::{Vector, for_isa};
use super::{Block, Isa};

/// The cycles that a tile takes before and after its loop. Only the ranking of plans depends on it.
const TILE_OVERHEAD: usize = 16;
/// The cycles from one multiply-add to the next on the same register.
const FMA_LATENCY: usize = 4;

/// The part of a product's inner dimension that each of its rows and columns can use.
pub(super) struct Support {
    pub(super) rows: Vec<Range<usize>>,
    pub(super) columns: Vec<Range<usize>>,
}

impl Support {
    pub(super) fn depth(&self, rows: &Range<usize>, columns: &Range<usize>) -> Range<usize> {
        let (left, right) = (hull(&self.rows[rows.clone()]), hull(&self.columns[columns.clone()]));
        left.start.max(right.start)..left.end.min(right.end)
    }
}

/// One way to cut a target.
#[derive(Clone, Copy)]
pub(super) struct Tiling {
    target: Block,
    lanes: usize,
    most_rows: usize,
    most_vectors: usize,
    /// Whether it leaves out the squares below the diagonal.
    pub(super) is_upper: bool,
}

impl Tiling {
    /// Tries every size of tile that the registers of `isa` hold.
    pub(super) fn cheapest(
        isa: Isa,
        target: Block,
        supports: &[Support],
        may_mirror: bool,
    ) -> Self {
        let lanes = isa.lanes();
        let whole = Self { target, lanes, most_rows: 1, most_vectors: 1, is_upper: false };
        let limits = for_isa!(isa, V => V::TILE_ROWS).iter().zip(1..=target.width.div_ceil(lanes));
        let sizes = limits.flat_map(|(&rows, most_vectors)| {
            (1..=rows.min(target.height)).map(move |most_rows| Self {
                most_rows,
                most_vectors,
                ..whole
            })
        });
        let upper =
            sizes.clone().filter(|_| may_mirror).map(|size| Self { is_upper: true, ..size });
        sizes.chain(upper).min_by_key(|tiling| tiling.half_cycles(supports)).unwrap_or(whole)
    }

    /// The rows and columns of each tile.
    pub(super) fn tiles(self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        let Self { target, lanes, .. } = self;
        split(target.height, self.most_rows).flat_map(move |rows| {
            // Whole vectors, so that the last one still ends in the row's padding.
            let skipped =
                if self.is_upper { rows.start - rows.start % SQUARE.max(lanes) } else { 0 };
            let column = move |vector: usize| target.width.min(skipped + vector * lanes);
            split((target.width - skipped).div_ceil(lanes), self.most_vectors)
                .map(move |vectors| (rows.clone(), column(vectors.start)..column(vectors.end)))
        })
    }

    /// Two loads and two multiply-adds issue in a cycle.
    fn half_cycles(self, supports: &[Support]) -> usize {
        let tiles = self.tiles().map(|(rows, columns)| {
            let depth: usize = supports.iter().map(|s| s.depth(&rows, &columns).len()).sum();
            let (rows, vectors) = (rows.len(), columns.len().div_ceil(self.lanes));
            let per_step = (rows * vectors).max(rows + vectors + 1).max(2 * FMA_LATENCY);
            2 * (TILE_OVERHEAD + rows * vectors) + depth * per_step
        });
        let mirror = 2 * TILE_OVERHEAD + self.target.height.pow(2) / 4;
        tiles.sum::<usize>() + if self.is_upper { mirror } else { 0 }
    }
}

/// Cuts `0..len` into the fewest pieces of at most `most`, as equal as can be.
fn split(len: usize, most: usize) -> impl Iterator<Item = Range<usize>> {
    let pieces = len.div_ceil(most);
    (0..pieces).map(move |piece| piece * len / pieces..(piece + 1) * len / pieces)
}

fn hull(ranges: &[Range<usize>]) -> Range<usize> {
    let used = ranges.iter().filter(|range| !range.is_empty()).cloned();
    used.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0)
}
