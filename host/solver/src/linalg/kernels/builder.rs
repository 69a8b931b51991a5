//! Lays matrices out, follows their zeros, and plans their products.

use std::ops::Range;

use super::arena::LINE;
use super::product::{Products, Term, TileShape};
use super::tiling::{Support, Tiling};
use super::{Arena, Block, Isa};

/// Plans the work of a stage. Plan operations in the order in which they run: the builder follows
/// which entries they can make non-zero, and later products skip the rest.
pub(crate) struct Builder {
    isa: Isa,
    /// For each position of the arena, whether it may be non-zero.
    filled: Vec<bool>,
    /// For each position, whether a product reads it.
    read: Vec<bool>,
    presets: Vec<(usize, f64)>,
}

impl Builder {
    pub(crate) fn new(isa: Isa) -> Self {
        Self { isa, filled: Vec::new(), read: Vec::new(), presets: Vec::new() }
    }

    pub(super) fn isa(&self) -> Isa {
        self.isa
    }

    /// A new matrix of zeros, whose rows are padded to whole vectors.
    pub(crate) fn matrix(&mut self, height: usize, width: usize) -> Block {
        let offset = self.filled.len().next_multiple_of(LINE);
        let row_stride = width.next_multiple_of(self.isa.lanes());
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

    /// For each position, whether any product so far reads it.
    pub(super) fn reads(&self) -> Vec<bool> {
        let mut read = self.read.clone();
        read.resize(self.filled.len(), false);
        read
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
        self.plan_product(products, [target, start], factors, false);
    }

    /// The same for a `target` whose leading square is symmetric. Where it pays, the part below the
    /// diagonal is copied from that above, and `start` is not read there.
    pub(crate) fn symmetric_product(
        &mut self,
        products: &mut Products,
        target: Block,
        start: Block,
        factors: &[(Block, Block)],
    ) {
        self.plan_product(products, [target, start], factors, true);
    }

    fn plan_product(
        &mut self,
        products: &mut Products,
        [target, start]: [Block; 2],
        factors: &[(Block, Block)],
        is_symmetric: bool,
    ) {
        let supports: Vec<_> = (factors.iter())
            .map(|&(left, right)| {
                debug_assert_eq!((left.height, right.width), (target.height, target.width));
                debug_assert_eq!(left.width, right.height);
                let columns = self.row_supports(right.transposed());
                Support { rows: self.row_supports(left), columns }
            })
            .collect();
        let tiling = Tiling::cheapest(self.isa, target, &supports, is_symmetric);
        for (rows, columns) in tiling.tiles() {
            let mut terms = Vec::new();
            for (&(left, right), support) in factors.iter().zip(&supports) {
                let depth = support.depth(&rows, &columns);
                if !depth.is_empty() {
                    let left = left.rows(&rows).columns(&depth);
                    let right = right.rows(&depth).columns(&columns);
                    terms.push(Term::new(self.note_read(left), self.note_read(right)));
                }
            }
            let tile = |block: Block| block.rows(&rows).columns(&columns);
            let vectors = columns.len().div_ceil(self.isa.lanes());
            let shape = TileShape { isa: self.isa, rows: rows.len(), vectors };
            products.push(shape, tile(target), self.note_read(tile(start)), terms.into());
        }
        if tiling.is_upper {
            products.push_mirror(self.isa, target);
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

    fn note_read(&mut self, block: Block) -> Block {
        self.read.resize(self.filled.len(), false);
        let lines = if block.column_stride == 1 { block } else { block.transposed() };
        (0..lines.height).for_each(|line| self.read[lines.row(line)].fill(true));
        block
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
