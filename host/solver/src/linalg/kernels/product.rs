//! Matrix products, as lists of tiles that each stay in registers.

use std::ops::Range;

use super::mirror::mirror;
use super::vector::{Vector, for_isa};
use super::{Block, Isa};

/// A planned sequence of products.
#[derive(Default)]
pub(crate) struct Products {
    tiles: Vec<Tile>,
    /// One past the last position that a tile touches.
    extent: usize,
    /// The positions from the first to the last that each tile writes, and reads.
    writes: Vec<Range<usize>>,
    reads: Vec<Range<usize>>,
}

/// `target = start + Σ terms`, for a few rows and a few vectors of columns.
struct Tile {
    kernel: Kernel,
    target: Rows,
    start: Rows,
    terms: Box<[Term]>,
}

type Kernel = unsafe fn(*mut f64, &Tile);

/// Contiguous rows in the arena.
#[derive(Clone, Copy)]
struct Rows {
    offset: usize,
    stride: usize,
}

impl From<Block> for Rows {
    fn from(block: Block) -> Self {
        Self { offset: block.offset, stride: block.row_stride }
    }
}

/// `left · right`. Entries of `left` are broadcast, so it may be transposed at no cost.
pub(super) struct Term {
    left: Block,
    right: Rows,
}

impl Term {
    pub(super) fn new(left: Block, right: Block) -> Self {
        assert!(left.width > 0 && right.column_stride == 1);
        Self { left, right: right.into() }
    }
}

#[derive(Clone, Copy)]
pub(super) struct TileShape {
    pub(super) isa: Isa,
    pub(super) rows: usize,
    pub(super) vectors: usize,
}

impl Products {
    pub(super) fn push(
        &mut self,
        shape: TileShape,
        target: Block,
        start: Block,
        terms: Box<[Term]>,
    ) {
        if terms.is_empty() && target == start {
            return;
        }
        let (kernel, rows, vectors) = for_isa!(shape.isa, V => kernel::<V>(shape));
        let (target, start) = (Rows::from(target), Rows::from(start));
        let width = vectors * shape.isa.lanes();
        let span = |block: Rows, rows: usize| {
            block.offset..block.offset + (rows - 1) * block.stride + width
        };
        let factors = terms.iter().flat_map(|Term { left, right }| {
            [left.offset..left.at(rows - 1, left.width - 1) + 1, span(*right, left.width)]
        });
        self.note(span(target, rows), factors.chain([span(start, rows)]));
        self.tiles.push(Tile { kernel, target, start, terms });
    }

    /// Appends the copying of the upper part of `target`'s leading square to the lower.
    pub(super) fn push_mirror(&mut self, isa: Isa, target: Block) {
        assert!(target.height <= target.width && target.column_stride == 1);
        self.note(target.span(), std::iter::empty());
        let kernel = for_isa!(isa, V => reflect::<V> as Kernel);
        let terms = Box::new([Term::new(target, target)]);
        self.tiles.push(Tile { kernel, target: target.into(), start: target.into(), terms });
    }

    fn note(&mut self, written: Range<usize>, read: impl Iterator<Item = Range<usize>>) {
        self.extent = self.extent.max(written.end);
        self.writes.push(written);
        for span in read {
            self.extent = self.extent.max(span.end);
            self.reads.push(span);
        }
    }

    /// Whether none of `lists` writes what another reads or writes.
    pub(super) fn are_independent(lists: &[Self]) -> bool {
        let mut writers = vec![None; lists.iter().map(|list| list.extent).max().unwrap_or(0)];
        for (index, list) in lists.iter().enumerate() {
            list.writes.iter().for_each(|span| writers[span.clone()].fill(Some(index)));
        }
        lists.iter().enumerate().all(|(index, list)| {
            let mut touched =
                list.writes.iter().chain(&list.reads).flat_map(|span| &writers[span.clone()]);
            touched.all(|writer| writer.is_none_or(|writer| writer == index))
        })
    }

    pub(super) fn fits(&self, arena: &[f64]) -> bool {
        self.extent <= arena.len()
    }

    #[inline]
    pub(crate) fn run(&self, arena: &mut [f64]) {
        assert!(self.fits(arena), "products run on the arena that they were planned for");
        // SAFETY: it fits, and is borrowed.
        unsafe { self.run_at(arena.as_mut_ptr()) }
    }

    /// # Safety
    /// The products fit the memory at `arena`. Meanwhile nothing else writes what they read, or
    /// touches what they write.
    #[inline]
    pub(super) unsafe fn run_at(&self, arena: *mut f64) {
        for tile in &self.tiles {
            // SAFETY: no tile reaches past `extent`, and its `Isa` proved the instruction set.
            unsafe { (tile.kernel)(arena, tile) }
        }
    }
}

/// The kernel for a shape, with the rows and vectors that it covers.
fn kernel<V: Vector>(shape: TileShape) -> (Kernel, usize, usize) {
    macro_rules! table {
        ($($vectors:literal: $($rows:literal)*;)*) => {
            match (shape.rows, shape.vectors) {
                $($(($rows, $vectors) if const { fits::<V>($rows, $vectors) } => {
                    (multiply::<V, $rows, $vectors> as Kernel, $rows, $vectors)
                })*)*
                _ => unreachable!("the builder keeps to `TILE_ROWS`"),
            }
        };
    }
    table! {
        1: 1 2 3 4 5 6 7 8;
        2: 1 2 3 4 5 6 7 8;
        3: 1 2 3 4 5 6 7 8;
        4: 1 2 3 4 5 6;
    }
}

const fn fits<V: Vector>(rows: usize, vectors: usize) -> bool {
    vectors <= V::TILE_ROWS.len() && rows <= V::TILE_ROWS[vectors - 1]
}

/// # Safety
/// The processor has `V`, and the tile lies within the memory at `arena`.
#[allow(clippy::needless_range_loop, reason = "the indices are also offsets")]
unsafe fn multiply<V: Vector, const ROWS: usize, const VECTORS: usize>(
    arena: *mut f64,
    tile: &Tile,
) {
    // SAFETY: the caller's promises.
    unsafe {
        V::enter(
            #[inline(always)]
            move |v| {
                let at = |rows: Rows, row: usize, vector: usize| {
                    arena.add(rows.offset + row * rows.stride + vector * V::LANES)
                };
                let mut sums = [[v.splat(0.0); VECTORS]; ROWS];
                for i in 0..ROWS {
                    for j in 0..VECTORS {
                        sums[i][j] = v.load(at(tile.start, i, j));
                    }
                }
                for &Term { left, right } in &tile.terms {
                    // A loop that might not run at all costs the largest tiles a register.
                    std::hint::assert_unchecked(left.width > 0);
                    for k in 0..left.width {
                        let mut row = [v.splat(0.0); VECTORS];
                        for j in 0..VECTORS {
                            row[j] = v.load(at(right, k, j));
                        }
                        for i in 0..ROWS {
                            let factor = v.splat(*arena.add(left.at(i, k)));
                            for j in 0..VECTORS {
                                sums[i][j] = v.mul_add(factor, row[j], sums[i][j]);
                            }
                        }
                    }
                }
                let target = tile.target;
                for i in 0..ROWS {
                    for j in 0..VECTORS {
                        v.store(at(target, i, j), sums[i][j]);
                    }
                }
            },
        );
    }
}

/// # Safety
/// As for [`multiply`]. The tile's one term names the matrix.
unsafe fn reflect<V: Vector>(arena: *mut f64, tile: &Tile) {
    let Block { offset, height, row_stride, .. } = tile.terms[0].left;
    // SAFETY: the caller's promises.
    unsafe { mirror::<V>(arena.add(offset), height, row_stride) }
}
