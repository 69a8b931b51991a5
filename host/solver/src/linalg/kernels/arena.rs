//! One aligned buffer, and views of matrices in it.

use std::ops::{Deref, DerefMut, Range};

/// The values in a cache line, to which the arena is aligned.
pub(super) const LINE: usize = 8;

/// The memory of all matrices of a stage.
pub(crate) struct Arena {
    buffer: Vec<f64>,
    start: usize,
}

impl Arena {
    pub(super) fn zeroed(len: usize) -> Self {
        let buffer = vec![0.0; len + LINE];
        let start = buffer.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
        Self { buffer, start }
    }
}

impl Deref for Arena {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.buffer[self.start..]
    }
}

impl DerefMut for Arena {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.buffer[self.start..]
    }
}

/// A view of a matrix in an [`Arena`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Block {
    pub(super) offset: usize,
    pub(crate) height: usize,
    pub(crate) width: usize,
    pub(super) row_stride: usize,
    pub(super) column_stride: usize,
}

impl Block {
    /// The position of an entry in the arena.
    pub(crate) fn at(self, row: usize, column: usize) -> usize {
        self.offset + row * self.row_stride + column * self.column_stride
    }

    /// The positions of one row, which must be contiguous.
    pub(crate) fn row(self, row: usize) -> Range<usize> {
        self.at(row, 0)..self.at(row, self.width)
    }

    /// The positions from the first entry to the end of the last row's padding.
    pub(crate) fn span(self) -> Range<usize> {
        self.offset..self.at(self.height, 0)
    }

    pub(crate) fn rows(self, rows: &Range<usize>) -> Self {
        debug_assert!(rows.end <= self.height);
        Self { offset: self.at(rows.start, 0), height: rows.len(), ..self }
    }

    pub(crate) fn columns(self, columns: &Range<usize>) -> Self {
        self.transposed().rows(columns).transposed()
    }

    pub(crate) fn transposed(self) -> Self {
        let Self { offset, height, width, row_stride, column_stride } = self;
        Self {
            offset,
            height: width,
            width: height,
            row_stride: column_stride,
            column_stride: row_stride,
        }
    }
}
