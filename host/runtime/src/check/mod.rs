//! Finds the mistakes in a game that would otherwise show only as a solve that goes wrong.

mod closed_form;
mod derivatives;
mod path;
mod points;
mod repeatability;
mod report;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

use stagewise::{Entry, Game, GameError, Options};

use self::closed_form::Comparison;
use self::derivatives::Comparer;
use self::derivatives::{Mismatch, Source};
use self::path::Path;
use self::points::{Run, Sample, Scatter};
pub use self::report::Report;
use crate::model::Model;
use crate::{Result, Sketch};

/// How far a point is moved to confirm a mismatch, as a share of each variable's size: far enough
/// for differences to fit between it and a kink.
const NUDGE: f64 = 1e-4;
/// The share by which a mismatch may change over that distance: a thousand times what a smooth one does.
const DRIFT: f64 = 0.1;

/// What a check of a game's functions found.
#[derive(Debug, Default)]
struct Findings {
    /// How many points were checked.
    pub points: usize,
    /// How many derivatives were compared with finite differences.
    pub compared: usize,
    /// How many more could not be, because the function is not smooth there.
    pub undecided: usize,
    /// The worst case of each wrong entry, the worst first.
    pub mismatches: Vec<Mismatch>,
    /// Where the guess leaves the game's domain, if it does.
    pub undefined: Option<String>,
    /// The first result that depends on more than its arguments, if any.
    pub unrepeatable: Option<String>,
}

impl Findings {
    /// Whether nothing is wrong.
    pub fn is_clean(&self) -> bool {
        self.mismatches.is_empty() && self.undefined.is_none() && self.unrepeatable.is_none()
    }
}

/// Checks a game's functions near the path of `guess` from `start`, which default to its own, and
/// then holds any closed form against a solve with each of `solves`.
pub fn game(
    model: &mut Model,
    start: Option<&[f64]>,
    guess: &Sketch,
    solves: impl IntoIterator<Item = Options>,
) -> Result<Report> {
    let Path { start, controls: guess, states } = Path::of(model, start, guess)?;
    let instance = model.instance_mut();
    let order = instance.derivative_order();
    let findings = functions(instance, order, &start, &guess, states.as_deref())?;
    let mut comparisons = Vec::new();
    // A solve with wrong functions would say nothing about the closed form.
    if findings.is_clean() {
        for options in solves {
            comparisons.extend(Comparison::new(model, options, &start, &guess)?);
        }
    }
    Ok(Report::new(model.instance(), findings, comparisons))
}

/// Checks a game that gives derivatives up to `order`, near the controls of `guess` and these `states`, or
/// else their rollout from `start`.
fn functions(
    game: &mut dyn Game,
    order: u32,
    start: &[f64],
    guess: &[f64],
    states: Option<&[f64]>,
) -> Result<Findings, GameError> {
    let sample = Sample::new(game, start, guess, states)?;
    let mut findings = Findings {
        points: sample.runs.iter().map(|run| run.points.len()).sum(),
        undefined: sample.obstacle.clone(),
        ..Findings::default()
    };
    let mut verdicts = sample.runs.iter().map(|run| repeatability::check(game, order > 0, run));
    findings.unrepeatable = verdicts.find_map(Result::transpose).transpose()?;
    for terminal in [false, true] {
        let mut comparer = Comparer::new(game.description(), terminal, order);
        findings.mismatches.extend(mismatches(game, &mut comparer, &sample, terminal)?);
        findings.compared += comparer.compared;
        findings.undecided += comparer.undecided;
    }
    findings.mismatches.sort_by(|a, b| {
        let order = |mismatch: &Mismatch| mismatch.entry.second.is_some();
        order(a).cmp(&order(b)).then(b.relative_error().total_cmp(&a.relative_error()))
    });
    Ok(findings)
}

/// The worst confirmed mismatch of each entry of one pattern.
fn mismatches(
    game: &mut dyn Game,
    comparer: &mut Comparer,
    sample: &Sample,
    terminal: bool,
) -> Result<Vec<Mismatch>, GameError> {
    let horizon = game.description().horizon;
    let runs = sample.runs.iter().filter(|run| (run.first == horizon) == terminal);
    let mut scatter = Scatter::new();
    let mut worst: Vec<Mismatch> = Vec::new();
    let mut places = HashMap::new();
    for (point, stage) in runs.flat_map(|Run { first, points }| points.iter().zip(*first..)) {
        let suspects = comparer.compare(game, stage, point)?;
        if suspects.is_empty() {
            continue;
        }
        // On a kink any slope is as good as another. A mistake is still there a little way off.
        let Some(nudged) = scatter.near(game, stage, point, &sample.sizes, NUDGE) else { continue };
        let confirmed = comparer.compare(game, stage, &nudged)?;
        let confirmed: HashMap<_, _> = confirmed.iter().map(|found| (found.entry, found)).collect();
        let persists =
            |found: &Mismatch| confirmed.get(&found.entry).is_some_and(|it| is_alike(found, it));
        for mismatch in suspects.into_iter().filter(persists) {
            let place = *places.entry(mismatch.entry).or_insert(worst.len());
            match worst.get_mut(place) {
                None => worst.push(mismatch),
                Some(kept) if is_worse(&mismatch, kept) => *kept = mismatch,
                Some(_) => {}
            }
        }
    }
    // Differences of a wrong first derivative say nothing about the second.
    worst.retain(|&Mismatch { entry: Entry { output, first, second }, .. }| {
        let is_wrong = |variable| places.contains_key(&Entry::gradient(output, variable));
        !second.is_some_and(|second| is_wrong(first) || is_wrong(second))
    });
    Ok(worst)
}

/// Whether two nearby cases of one entry are off by about as much, as a mistake is. Differences that
/// are misled, by a pole or by rounding, are off by something else at each point.
fn is_alike(one: &Mismatch, other: &Mismatch) -> bool {
    let [one, other] = [one, other].map(|mismatch| mismatch.given - mismatch.expected);
    !one.is_finite() || (one - other).abs() <= DRIFT * one.abs()
}

/// Of two cases of one entry, the larger difference is the easier to recognise.
fn is_worse(new: &Mismatch, kept: &Mismatch) -> bool {
    let difference = |mismatch: &Mismatch| (mismatch.given - mismatch.expected).abs();
    difference(new).total_cmp(&difference(kept)).is_gt()
}
