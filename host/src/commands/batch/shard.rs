//! `--shard I/N`.

use std::ops::Range;

/// One of several consecutive parts of the cases, so that the parts' results, joined in order, are
/// those of the whole.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(super) struct Shard {
    /// From 1.
    part: usize,
    parts: usize,
}

impl Shard {
    /// This part of `count` cases. The parts' sizes differ by one at most.
    pub(super) fn range(self, count: usize) -> Range<usize> {
        let boundary = |part: usize| (count as u128 * part as u128 / self.parts as u128) as usize;
        boundary(self.part - 1)..boundary(self.part)
    }
}

impl std::str::FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text.split_once('/').and_then(|(i, n)| i.parse().ok().zip(n.parse().ok()));
        let shard = numbers.map(|(part, parts)| Self { part, parts });
        let shard = shard.filter(|shard| (1..=shard.parts).contains(&shard.part));
        shard.ok_or("write I/N, where I counts from 1 to N, such as 3/8")
    }
}
