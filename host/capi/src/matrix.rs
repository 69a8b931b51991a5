//! Numbers that C reads in place.

/// Numbers row by row, without padding. With no rows or no columns, `values` is not to be read.
#[repr(C)]
pub struct Matrix {
    values: *const f64,
    rows: usize,
    columns: usize,
}

impl Matrix {
    /// As many rows as `values` fill.
    pub(crate) fn new(values: &[f64], columns: usize) -> Self {
        Self::with_rows(values, 0, columns)
    }

    /// The same, but with `rows` rows if there are no columns, so that a loop over the stages works.
    pub(crate) fn with_rows(values: &[f64], rows: usize, columns: usize) -> Self {
        let rows = values.len().checked_div(columns).unwrap_or(rows);
        Self { values: values.as_ptr(), rows, columns }
    }
}
