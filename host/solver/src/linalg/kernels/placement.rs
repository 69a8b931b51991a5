//! Plans a [`Scatter`]: collects what goes to each position, and finds the least work that does it.

use std::collections::BTreeMap;

use super::scatter::Sum;
use super::{Builder, Scatter};

/// Where a number comes from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Source {
    /// This position among the stage's values.
    Varying(usize),
    Constant(f64),
}

impl Source {
    /// The number, given a stage's values.
    #[inline(always)]
    pub(crate) fn read(self, values: &[f64]) -> f64 {
        match self {
            Self::Varying(position) => values[position],
            Self::Constant(value) => value,
        }
    }
}

/// What each run writes to the arena.
#[derive(Default)]
pub(crate) struct Placement {
    /// (position, source)
    settings: Vec<(usize, Source)>,
    /// The products to add to each position that is written afresh by every run.
    sums: BTreeMap<usize, Vec<[u32; 2]>>,
}

/// A [`Source`] that can be compared: a constant is its bits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Start {
    Varying(usize),
    Constant(u64),
}

impl Placement {
    /// `arena[position] = source`. No position is set twice.
    pub(crate) fn set(&mut self, position: usize, source: Source) {
        self.settings.push((position, source));
    }

    /// `arena[target] += arena[left] * arena[right]`, after all settings. A factor may itself be a
    /// sum, if none of its own factors is.
    pub(crate) fn add(&mut self, target: usize, left: usize, right: usize) {
        self.sums.entry(target).or_default().push([left as u32, right as u32]);
    }

    /// Has each run write `position` afresh, even if its value is constant.
    pub(crate) fn renew(&mut self, position: usize) {
        self.sums.entry(position).or_default();
    }

    /// Has each run write all its constants afresh.
    pub(crate) fn renew_constants(&mut self) {
        for &(position, source) in &self.settings {
            if matches!(source, Source::Constant(_)) {
                self.sums.entry(position).or_default();
            }
        }
    }

    /// Tells `builder` what may be non-zero, and leaves it the constants that nothing disturbs.
    pub(crate) fn announce(&mut self, builder: &mut Builder) {
        self.sums.keys().for_each(|&position| builder.fill(position));
        self.settings.retain(|&(position, source)| match source {
            Source::Constant(value) if !self.sums.contains_key(&position) => {
                builder.preset(position, value);
                false
            }
            _ => {
                builder.fill(position);
                true
            }
        });
    }

    /// Drops what no product of `builder` reads.
    pub(crate) fn prune(&mut self, builder: &Builder) {
        let mut is_used = builder.reads();
        // Once for the sums that are read, and once for the sums that are their factors.
        for _ in 0..2 {
            for (&target, terms) in &self.sums {
                if is_used[target] {
                    terms.iter().flatten().for_each(|&factor| is_used[factor as usize] = true);
                }
            }
        }
        self.sums.retain(|&target, _| is_used[target]);
        self.settings.retain(|&(position, _)| is_used[position]);
    }

    pub(crate) fn finish(self, builder: &mut Builder) -> Scatter {
        let (mut copies, mut starts) = (Vec::new(), BTreeMap::new());
        for &(position, source) in &self.settings {
            match source {
                Source::Varying(value) if !self.sums.contains_key(&position) => {
                    copies.push([value as u32, position as u32]);
                }
                Source::Varying(value) => _ = starts.insert(position, Start::Varying(value)),
                Source::Constant(x) => _ = starts.insert(position, Start::Constant(x.to_bits())),
            }
        }
        // Sums of sums come last, and equal sums meet.
        let mut alike = BTreeMap::<_, Vec<u32>>::new();
        for (target, terms) in &self.sums {
            let waits = terms.iter().flatten().any(|&at| self.sums.contains_key(&(at as usize)));
            let start = starts.get(target).copied().unwrap_or(Start::Constant(0));
            alike.entry((waits, terms.len(), terms, start)).or_default().push(*target as u32);
        }
        let (mut sums, mut constants) = (Vec::new(), BTreeMap::new());
        for ((_, _, terms, start), targets) in alike {
            for pair in targets.chunks(2) {
                let targets = [pair[0], pair[pair.len() - 1]];
                let start = match start {
                    Start::Varying(value) => {
                        copies.push([value as u32, targets[0]]);
                        targets[0]
                    }
                    Start::Constant(bits) => *constants.entry(bits).or_insert_with(|| {
                        let position = builder.scalar();
                        builder.preset(position, f64::from_bits(bits));
                        position as u32
                    }),
                };
                sums.push(Sum { targets, start, terms: terms.clone() });
            }
        }
        Scatter::new(copies, &sums)
    }
}
