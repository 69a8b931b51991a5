//! Moves a stage's sparse derivatives to their places in dense matrices.

use super::Planner;

/// Where a number comes from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Source {
    /// This position among the stage's values.
    Varying(usize),
    Constant(f64),
}

/// Copies of this many values in a row are made at once.
const RUN: usize = 4;

/// A planned sequence of copies, then of multiply-adds.
///
/// Positions are 32 bits wide to halve the memory traffic of these lists.
#[derive(Default)]
pub(crate) struct Scatter {
    /// (value, position)
    copies: Vec<[u32; 2]>,
    /// The same for `RUN` consecutive values and positions.
    runs: Vec<[u32; 2]>,
    /// Constants that must be restored, because something is added to them.
    resets: Vec<(u32, f64)>,
    /// (target, factor, factor)
    additions: Vec<[u32; 3]>,
    constants: Vec<(usize, f64)>,
    accumulators: Vec<usize>,
    extent: usize,
    value_count: usize,
}

impl Scatter {
    /// `arena[position] = source`. No position is set twice.
    pub(crate) fn set(&mut self, position: usize, source: Source) {
        match source {
            Source::Constant(value) => self.constants.push((position, value)),
            Source::Varying(value) => self.copies.push([value as u32, position as u32]),
        }
    }

    /// `arena[target] += arena[left] * arena[right]`, after all copies and earlier additions.
    pub(crate) fn add(&mut self, target: usize, left: usize, right: usize) {
        self.additions.push([target, left, right].map(|position| position as u32));
        self.renew(target);
    }

    /// Has each run write `position` afresh, even if its value is constant.
    pub(crate) fn renew(&mut self, position: usize) {
        self.accumulators.push(position);
    }

    /// Has each run write all its constants afresh.
    pub(crate) fn renew_constants(&mut self) {
        self.accumulators.extend(self.constants.iter().map(|&(position, _)| position));
    }

    /// Ends the planning: constants that nothing disturbs are left to `planner`, to write once.
    pub(crate) fn finish(&mut self, planner: &mut Planner) {
        let mut accumulators = std::mem::take(&mut self.accumulators);
        accumulators.sort_unstable();
        accumulators.dedup();
        let mut resets: Vec<_> = accumulators.iter().map(|_| Some(0.0)).collect();
        for (position, value) in std::mem::take(&mut self.constants) {
            match accumulators.binary_search(&position) {
                Ok(index) => resets[index] = Some(value),
                Err(_) => planner.preset(position, value),
            }
        }
        for &[_, position] in &self.copies {
            planner.fill(position as usize);
            if let Ok(index) = accumulators.binary_search(&(position as usize)) {
                resets[index] = None;
            }
        }
        for (position, reset) in accumulators.into_iter().zip(resets) {
            planner.fill(position);
            self.resets.extend(reset.map(|value| (position as u32, value)));
        }
        let past = |last: Option<u32>| last.map_or(0, |last| last as usize + 1);
        let positions = self.copies.iter().map(|copy| copy[1]);
        let positions = positions.chain(self.resets.iter().map(|reset| reset.0));
        self.extent = past(positions.chain(self.additions.iter().flatten().copied()).max());
        self.value_count = past(self.copies.iter().map(|copy| copy[0]).max());
    }

    /// Drops what no product of `planner` reads, and joins the copies that are left into runs.
    pub(crate) fn prune(&mut self, planner: &Planner) {
        let mut is_used: Vec<_> = (0..self.extent).map(|at| planner.is_read(at)).collect();
        for &[target, left, right] in self.additions.iter().rev() {
            if is_used[target as usize] {
                (is_used[left as usize], is_used[right as usize]) = (true, true);
            }
        }
        self.additions.retain(|&[target, ..]| is_used[target as usize]);
        self.resets.retain(|&(position, _)| is_used[position as usize]);
        self.copies.retain(|&[_, position]| is_used[position as usize]);

        let mut copies = std::mem::take(&mut self.copies);
        copies.sort_unstable_by_key(|&[_, position]| position);
        for run in copies.chunk_by(|a, b| [a[0] + 1, a[1] + 1] == *b) {
            match run.len().checked_sub(RUN) {
                // The last piece may overlap the one before.
                Some(last) => {
                    self.runs.extend((0..run.len()).step_by(RUN).map(|i| run[i.min(last)]))
                }
                None => self.copies.extend(run),
            }
        }
    }

    #[inline]
    pub(crate) fn run(&self, values: &[f64], arena: &mut [f64]) {
        assert!(self.accumulators.is_empty() && self.constants.is_empty(), "unfinished scatter");
        assert!(self.extent <= arena.len() && self.value_count <= values.len());
        let (values, arena) = (values.as_ptr(), arena.as_mut_ptr());
        // SAFETY: `finish` found the largest position and value, and both are in bounds.
        unsafe {
            for &[value, position] in &self.runs {
                values
                    .add(value as usize)
                    .copy_to_nonoverlapping(arena.add(position as usize), RUN);
            }
            for &[value, position] in &self.copies {
                *arena.add(position as usize) = *values.add(value as usize);
            }
            for &(position, value) in &self.resets {
                *arena.add(position as usize) = value;
            }
            for &[target, left, right] in &self.additions {
                *arena.add(target as usize) +=
                    *arena.add(left as usize) * *arena.add(right as usize);
            }
        }
    }
}
