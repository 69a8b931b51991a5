//! Moves a stage's sparse derivatives to their places in dense matrices.

/// Copies of this many values in a row are made at once.
const RUN: usize = 4;

/// Copies, and then sums of products, as a [`Placement`](super::Placement) planned them.
///
/// Positions are 32 bits wide to halve the memory traffic of these lists.
pub(crate) struct Scatter {
    /// (value, position)
    copies: Vec<[u32; 2]>,
    /// The same for `RUN` consecutive values and positions.
    runs: Vec<[u32; 2]>,
    batches: Vec<Batch>,
    extent: usize,
    value_count: usize,
}

/// `start + Σ left · right`, all of them positions in the arena.
pub(super) struct Sum {
    /// A sum off the diagonal of a symmetric matrix has two places. Any other names its own twice.
    pub(super) targets: [u32; 2],
    pub(super) start: u32,
    pub(super) terms: Vec<[u32; 2]>,
}

/// Sums of equal length, which run without a branch to mispredict.
struct Batch {
    terms: usize,
    /// Each sum's targets and start, and then its factors.
    positions: Vec<u32>,
}

/// The positions of a sum that come before its factors.
const HEAD: usize = 3;

impl Scatter {
    /// The sums run in the order given.
    pub(super) fn new(mut copies: Vec<[u32; 2]>, sums: &[Sum]) -> Self {
        let batch = |sums: &[Sum]| Batch {
            terms: sums[0].terms.len(),
            positions: (sums.iter())
                .flat_map(|sum| [&sum.targets[..], &[sum.start], sum.terms.as_flattened()].concat())
                .collect(),
        };
        let batches: Vec<_> =
            sums.chunk_by(|a, b| a.terms.len() == b.terms.len()).map(batch).collect();
        let past = |last: Option<u32>| last.map_or(0, |last| last as usize + 1);
        let summed = batches.iter().flat_map(|batch| batch.positions.iter().copied());
        let extent = past(copies.iter().map(|&[_, position]| position).chain(summed).max());
        let value_count = past(copies.iter().map(|&[value, _]| value).max());

        copies.sort_unstable_by_key(|&[_, position]| position);
        let (mut singles, mut runs) = (Vec::new(), Vec::new());
        for run in copies.chunk_by(|a, b| [a[0] + 1, a[1] + 1] == *b) {
            match run.len().checked_sub(RUN) {
                // The last piece may overlap the one before.
                Some(last) => runs.extend((0..run.len()).step_by(RUN).map(|i| run[i.min(last)])),
                None => singles.extend(run),
            }
        }
        Self { copies: singles, runs, batches, extent, value_count }
    }

    #[inline]
    pub(crate) fn run(&self, values: &[f64], arena: &mut [f64]) {
        assert!(self.extent <= arena.len() && self.value_count <= values.len());
        let (values, arena) = (values.as_ptr(), arena.as_mut_ptr());
        // SAFETY: `new` found the largest position and value, and both are in bounds.
        unsafe {
            for &[value, position] in &self.runs {
                values
                    .add(value as usize)
                    .copy_to_nonoverlapping(arena.add(position as usize), RUN);
            }
            for &[value, position] in &self.copies {
                *arena.add(position as usize) = *values.add(value as usize);
            }
            for Batch { terms, positions } in &self.batches {
                // The commonest lengths get loops of their own.
                match *terms {
                    0 => add_up(0, positions, arena),
                    1 => add_up(1, positions, arena),
                    2 => add_up(2, positions, arena),
                    3 => add_up(3, positions, arena),
                    _ => add_up(*terms, positions, arena),
                }
            }
        }
    }
}

/// # Safety
/// Every position lies within the memory at `arena`.
#[inline(always)]
unsafe fn add_up(terms: usize, mut positions: &[u32], arena: *mut f64) {
    while let Some((sum, rest)) = positions.split_at_checked(HEAD + 2 * terms) {
        // SAFETY: the caller's promise.
        unsafe {
            let at = |index: usize| arena.add(sum[index] as usize);
            let product = |term: usize| *at(HEAD + 2 * term) * *at(HEAD + 2 * term + 1);
            let total = (0..terms).fold(*at(2), |total, term| total + product(term));
            (*at(0), *at(1)) = (total, total);
        }
        positions = rest;
    }
}
