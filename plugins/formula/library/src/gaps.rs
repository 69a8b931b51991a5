//! The stages at which a value is missing, because it reads a series beyond its ends.
//!
//! That is a mistake only where the value is needed: a series that no terminal cost reads may stop
//! a stage early, and `select(k > 0, d[k - 1], 0)` is sound. So gaps travel with a value until its
//! stages are known.

use std::ops::Range;
use std::rc::Rc;

use crate::mistake::{Flaw, Mistake, Span};

/// The most gaps that one value keeps track of. Any real formula has a few.
const MOST: usize = 64;

/// A place where a list is indexed by the stage.
#[derive(Debug)]
pub struct Reading {
    pub key: String,
    pub text: Rc<str>,
    pub span: Span,
    /// The list and its length, in words.
    pub extent: String,
    /// The index at each stage.
    pub indices: Rc<[f64]>,
}

#[derive(Clone, Debug, Default)]
pub struct Gaps(Option<Rc<Vec<Gap>>>);

type Gap = (Range<usize>, Rc<Reading>);

impl Gaps {
    /// The stages at which `reading` has an index that `is_missing`.
    pub fn new(reading: Reading, is_missing: impl Fn(f64) -> bool) -> Self {
        let reading = Rc::new(reading);
        let stages = runs(0..reading.indices.len(), |stage| is_missing(reading.indices[stage]));
        Self::of(stages.map(|stages| (stages, reading.clone())))
    }

    fn of(gaps: impl Iterator<Item = Gap>) -> Self {
        let gaps: Vec<_> = gaps.take(MOST).collect();
        Self((!gaps.is_empty()).then(|| gaps.into()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    fn iter(&self) -> impl Iterator<Item = &Gap> {
        self.0.iter().flat_map(|gaps| gaps.iter())
    }

    pub fn join(&mut self, other: &Self) {
        let is_new = |(new, _): &&Gap| {
            !self.iter().any(|(old, _)| old.start <= new.start && new.end <= old.end)
        };
        if other.iter().any(|gap| is_new(&gap)) {
            *self = Self::of(self.iter().chain(other.iter().filter(is_new)).cloned());
        }
    }

    /// Only those at stages where the value `is_needed`.
    pub fn only(&self, is_needed: impl Fn(usize) -> bool + Copy) -> Self {
        Self::of(self.iter().flat_map(|(stages, reading)| {
            runs(stages.clone(), is_needed).map(|stages| (stages, reading.clone()))
        }))
    }

    /// Refuses any gap at `stages`, where `user` needs the value.
    pub fn check(
        &self,
        stages: Range<usize>,
        user: impl FnOnce() -> String,
    ) -> Result<(), Mistake> {
        let clashes = self.iter().filter_map(|(gap, reading)| {
            let first = gap.start.max(stages.start);
            (first < gap.end.min(stages.end)).then_some((first, reading))
        });
        let Some((stage, reading)) = clashes.min_by_key(|&(stage, _)| stage) else { return Ok(()) };
        let Reading { key, text, span, extent, indices } = &**reading;
        let index = indices[stage];
        let (problem, remedy) = if stage > 0 && index > indices[0] {
            (
                "the series is too short",
                "add values, shorten the horizon, or cap the index with `min`",
            )
        } else {
            ("the index is out of range", "guard it with `select`, or bound it with `max` or `min`")
        };
        let problem = format!("{problem}: {extent}, but at stage {stage} the index is {index}");
        let advice =
            format!("{} needs stages {} to {}; {remedy}", user(), stages.start, stages.end - 1);
        Err(Flaw::new(span.clone(), problem, advice).within(key, text))
    }
}

/// The longest runs of `stages` that all `belong`.
fn runs(
    mut stages: Range<usize>,
    belongs: impl Fn(usize) -> bool,
) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let (start, last) = (stages.find(|&stage| belongs(stage))?, stages.end);
        Some(start..stages.find(|&stage| !belongs(stage)).unwrap_or(last))
    })
}
