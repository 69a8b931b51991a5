//! Lays matrices out, follows their zeros, and cuts their products into tiles.

use std::ops::Range;

use super::arena::LINE;
use super::product::{Products, Term, TileShape};
use super::vector::{Vector, for_path};
use super::{Arena, Block, Path};

/// The cycles that a tile takes before and after its loop. Only the ranking of plans depends on it.
const TILE_OVERHEAD: usize = 16;
/// The cycles from one multiply-add to the next on the same register.
const FMA_LATENCY: usize = 4;

/// Plans the work of a stage. Plan operations in the order in which they run: the planner follows
/// which entries they can make non-zero, and later products skip the rest.
pub(crate) struct Planner {
    path: Path,
    /// For each position of the arena, whether it may be non-zero.
    filled: Vec<bool>,
    presets: Vec<(usize, f64)>,
}

/// The part of a product's inner dimension that each of its rows and columns can use.
struct Support {
    rows: Vec<Range<usize>>,
    columns: Vec<Range<usize>>,
}

impl Support {
    fn depth(&self, rows: &Range<usize>, columns: &Range<usize>) -> Range<usize> {
        let (left, right) = (hull(&self.rows[rows.clone()]), hull(&self.columns[columns.clone()]));
        left.start.max(right.start)..left.end.min(right.end)
    }
}

impl Planner {
    pub(crate) fn new(path: Path) -> Self {
        Self { path, filled: Vec::new(), presets: Vec::new() }
    }

    pub(super) fn path(&self) -> Path {
        self.path
    }

    /// A new matrix of zeros, whose rows are padded to whole vectors.
    pub(crate) fn matrix(&mut self, height: usize, width: usize) -> Block {
        let offset = self.filled.len().next_multiple_of(LINE);
        let row_stride = width.next_multiple_of(self.path.lanes());
        self.filled.resize(offset + height * row_stride, false);
        Block { offset, height, width, row_stride, column_stride: 1 }
    }

    /// Zeros of the shape of `like`, which take the room of one row.
    pub(crate) fn zeros(&mut self, like: Block) -> Block {
        Block { height: like.height, row_stride: 0, ..self.matrix(1, like.width) }
    }

    /// The position of a new number.
    pub(crate) fn scalar(&mut self) -> usize {
        self.filled.push(true);
        self.filled.len() - 1
    }

    /// Gives a position its value once and for all.
    pub(crate) fn preset(&mut self, position: usize, value: f64) {
        self.presets.push((position, value));
        self.filled[position] |= value != 0.0;
    }

    /// Notes that a position is written by other means than a product.
    pub(crate) fn fill(&mut self, position: usize) {
        self.filled[position] = true;
    }

    /// Notes that all of `block` may be non-zero.
    pub(crate) fn fill_all(&mut self, block: Block) {
        (0..block.height).for_each(|row| self.filled[block.row(row)].fill(true));
    }

    /// For each row of `block`, the columns from its first to its last possible non-zero.
    pub(crate) fn row_supports(&self, block: Block) -> Vec<Range<usize>> {
        let support = |row| {
            let mut columns = (0..block.width).filter(|&column| self.filled[block.at(row, column)]);
            let first = columns.next();
            first.map_or(0..0, |first| first..columns.next_back().unwrap_or(first) + 1)
        };
        (0..block.height).map(support).collect()
    }

    /// Appends `target = start + Σ left · right` to `products`.
    ///
    /// The rows of `target`, `start` and each `right` must be contiguous, and `target` must overlap
    /// no factor. Rows are written in whole vectors, so the padding of `target` holds no meaning.
    pub(crate) fn product(
        &mut self,
        products: &mut Products,
        target: Block,
        start: Block,
        factors: &[(Block, Block)],
    ) {
        let supports: Vec<_> = (factors.iter())
            .map(|&(left, right)| {
                debug_assert_eq!((left.height, right.width), (target.height, target.width));
                debug_assert_eq!(left.width, right.height);
                let columns = self.row_supports(right.transposed());
                Support { rows: self.row_supports(left), columns }
            })
            .collect();
        for (rows, columns) in self.cheapest_tiling(target, &supports) {
            let terms = factors.iter().zip(&supports).filter_map(|(&(left, right), support)| {
                let depth = support.depth(&rows, &columns);
                (!depth.is_empty()).then(|| {
                    Term::new(
                        left.rows(&rows).columns(&depth),
                        right.rows(&depth).columns(&columns),
                    )
                })
            });
            let tile = |block: Block| block.rows(&rows).columns(&columns);
            let vectors = columns.len().div_ceil(self.path.lanes());
            let shape = TileShape { path: self.path, rows: rows.len(), vectors };
            products.push(shape, tile(target), tile(start), terms);
        }
        for row in 0..target.height {
            for column in 0..target.width {
                let meets =
                    |s: &Support| !s.depth(&(row..row + 1), &(column..column + 1)).is_empty();
                self.filled[target.at(row, column)] =
                    self.filled[start.at(row, column)] || supports.iter().any(meets);
            }
        }
    }

    /// Large tiles reuse loads best, and small ones skip more zeros: tries every size.
    fn cheapest_tiling(
        &self,
        target: Block,
        supports: &[Support],
    ) -> Vec<(Range<usize>, Range<usize>)> {
        let lanes = self.path.lanes();
        let vectors = target.width.div_ceil(lanes);
        let tiles = |(most_rows, most_vectors): (usize, usize)| {
            split(target.height, most_rows).flat_map(move |rows| {
                split(vectors, most_vectors)
                    .map(move |v| (rows.clone(), v.start * lanes..target.width.min(v.end * lanes)))
            })
        };
        let cycles = |(rows, columns): (Range<usize>, Range<usize>)| {
            let depth: usize = supports.iter().map(|s| s.depth(&rows, &columns).len()).sum();
            let (rows, vectors) = (rows.len(), columns.len().div_ceil(lanes));
            // In half cycles: two loads and two multiply-adds issue at once.
            let per_step = (rows * vectors).max(rows + vectors + 1).max(2 * FMA_LATENCY);
            2 * (TILE_OVERHEAD + rows * vectors) + depth * per_step
        };
        let limits = for_path!(self.path, V => V::TILE_ROWS).iter().zip(1..=vectors);
        let sizes =
            limits.flat_map(|(&rows, v)| (1..=rows.min(target.height)).map(move |r| (r, v)));
        let best = sizes.min_by_key(|&size| tiles(size).map(cycles).sum::<usize>());
        best.into_iter().flat_map(tiles).collect()
    }

    pub(crate) fn finish(self) -> Arena {
        // A view that starts inside a row may read one vector past its matrix.
        let mut arena = Arena::zeroed(self.filled.len() + LINE);
        for (position, value) in self.presets {
            arena[position] = value;
        }
        arena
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
