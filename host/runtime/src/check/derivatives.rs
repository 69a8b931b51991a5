//! Compares what a game claims at one point with finite differences.
//!
//! First derivatives are held against differences of values, and second derivatives against
//! differences of the first. An entry that the pattern leaves out claims to be zero.

use std::collections::HashMap;

use serde::Serialize;
use stagewise::{Description, Entry, Game, GameError, Output};

use crate::differences::ladder::{Estimate, RESOLVED};
use crate::differences::sampler;
use crate::differences::stencil::Stencil;

/// The relative difference above which a derivative is wrong. Slips in algebra are far larger, and
/// the game's own rounding seldom comes near.
const TOLERANCE: f64 = 1e-5;
/// How many times its own error bound a finite difference may be off.
const CAUTION: f64 = 10.0;
/// A difference below this share of a function's value and largest derivative is only rounding.
const NEGLIGIBLE: f64 = 1e-12;

/// A factored second derivative is a long sum. So each variable is paired with itself and with about
/// this many others, which in a small game are all.
const PARTNERS: usize = 8;

/// Where a game's claim about a derivative comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    /// The game computes it.
    Varying,
    /// The pattern states it.
    Constant,
    /// The pattern leaves it out.
    Missing,
}

/// A derivative that finite differences contradict.
#[derive(Clone, Debug)]
pub struct Mismatch {
    pub entry: Entry,
    pub source: Source,
    pub stage: usize,
    pub point: Vec<f64>,
    pub given: f64,
    pub expected: f64,
}

impl Mismatch {
    /// From 0 to 2, or infinite if the game's value is not finite.
    pub fn relative_error(&self) -> f64 {
        let error = (self.given - self.expected).abs() / self.given.abs().max(self.expected.abs());
        if error.is_nan() { f64::INFINITY } else { error }
    }
}

/// The claims of one pattern, arranged to be compared one variable at a time.
pub struct Comparer {
    /// What is differenced: each output, then each varying first derivative if there are second.
    functions: Vec<(Output, Option<usize>)>,
    /// The places of those first derivatives in the pattern.
    gradients: Vec<usize>,
    /// For each variable, the functions whose derivatives by it are in the pattern, and where.
    claims: Vec<Vec<(usize, usize)>>,
    /// The pattern's entries, varying ones first, and the values of the constant ones.
    entries: Vec<Entry>,
    constants: Vec<f64>,
    /// A game that gives no derivatives claims nothing, but may still be too rough for differences.
    has_derivatives: bool,
    stencil: Stencil,
    /// How many derivatives were compared so far, and how many differences were too rough to tell.
    pub compared: usize,
    pub undecided: usize,
}

impl Comparer {
    pub fn new(game: &Description, terminal: bool, order: u32) -> Self {
        let pattern = if terminal { &game.terminal_pattern } else { &game.stage_pattern };
        let entries: Vec<_> = pattern.entries().collect();
        let is_gradient = |&place: &usize| order > 1 && entries[place].second.is_none();
        let gradients: Vec<_> = (0..pattern.varying.len()).filter(is_gradient).collect();
        let mut functions: Vec<_> = sampler::outputs(game, terminal).map(|o| (o, None)).collect();
        functions.extend(gradients.iter().map(|&i| (entries[i].output, Some(entries[i].first))));

        let mut positions: HashMap<_, _> = functions.iter().copied().zip(0..).collect();
        let mut claims = vec![Vec::new(); sampler::variable_count(game, terminal)];
        for (place, &Entry { output, first, second }) in entries.iter().enumerate() {
            // A first derivative that is constant or absent joins the functions as a constant zero.
            let mut claim = |of: Option<usize>, by: usize| {
                let function = *positions.entry((output, of)).or_insert_with(|| {
                    functions.push((output, of));
                    functions.len() - 1
                });
                claims[by].push((function, place));
            };
            claim(second, first);
            if let Some(second) = second.filter(|&second| second != first) {
                claim(Some(first), second);
            }
        }
        let constants = pattern.constant.iter().map(|&(_, value)| value).collect();
        Self {
            functions,
            gradients,
            claims,
            entries,
            constants,
            has_derivatives: order > 0,
            stencil: Stencil::default(),
            compared: 0,
            undecided: 0,
        }
    }

    /// Every claim that does not hold at `point`.
    pub fn compare(
        &mut self,
        game: &mut dyn Game,
        stage: usize,
        point: &[f64],
    ) -> Result<Vec<Mismatch>, GameError> {
        let varying = self.entries.len() - self.constants.len();
        let outputs = self.functions.iter().take_while(|(_, by)| by.is_none()).count();
        let mut row = vec![0.0; varying];
        let gradients = &self.gradients;
        let mut sample = |game: &mut dyn Game, at: &[f64], out: &mut [f64]| {
            let values = sampler::values(game, stage, at, &mut out[..outputs]);
            if !gradients.is_empty() {
                sampler::derivatives(game, stage, at, &mut row).ok();
                out[outputs..].iter_mut().zip(gradients).for_each(|(out, &i)| *out = row[i]);
            }
            values
        };
        let mut centre = vec![0.0; self.functions.len()];
        sample(game, point, &mut centre)?;
        let mut given = vec![0.0; varying];
        if self.has_derivatives {
            sampler::derivatives(game, stage, point, &mut given)?;
        }
        given.extend(&self.constants);
        let sizes = self.sizes(&centre[..outputs], &given);
        let (curvature, factors) =
            (game.description().curvature.clone(), sampler::factors(game, stage, point)?);
        let spacing = point.len().div_ceil(PARTNERS);
        self.stencil.centre_on(point, &centre);

        let mut mismatches = Vec::new();
        for (variable, claims) in self.claims.iter().enumerate() {
            let mut places = vec![None; self.functions.len()];
            claims.iter().for_each(|&(function, place)| places[function] = Some(place));
            let probe = &mut |at: &[f64], out: &mut [f64]| _ = sample(game, at, out);
            let limits = self.stencil.along(probe, variable);
            for ((&(output, of), place), limit) in self.functions.iter().zip(places).zip(limits) {
                if !sampler::applies(game.description(), output, stage) {
                    continue;
                }
                let factored = match (output, of) {
                    (Output::State(state), Some(of)) if !factors.is_empty() => {
                        curvature.states.binary_search(&state).ok().map(|index| (index, of))
                    }
                    _ => None,
                };
                if factored.is_some_and(|(_, of)| of.abs_diff(variable) % spacing != 0) {
                    continue;
                }
                if limit.relative_error > RESOLVED || limit.is_disputed {
                    self.undecided += 1;
                    continue;
                }
                if !self.has_derivatives {
                    continue;
                }
                self.compared += 1;
                let given = place.map_or(0.0, |place| given[place])
                    + factored.map_or(0.0, |(index, of)| {
                        curvature.factors(point.len(), &factors).entry(index, [of, variable])
                    });
                let entry = match of {
                    None => Entry::gradient(output, variable),
                    Some(of) => Entry::hessian(output, of.min(variable), of.max(variable)),
                };
                if agrees(given, limit.estimates[0], || sizes[&output].rounding(entry, point)) {
                    continue;
                }
                let source = match place {
                    _ if factored.is_some() => Source::Varying,
                    None => Source::Missing,
                    Some(place) if place < varying => Source::Varying,
                    Some(_) => Source::Constant,
                };
                let (point, expected) = (point.to_vec(), limit.estimates[0].value);
                mismatches.push(Mismatch { entry, source, stage, point, given, expected });
            }
        }
        Ok(mismatches)
    }

    fn sizes(&self, values: &[f64], given: &[f64]) -> HashMap<Output, Sizes> {
        let sizes = |value: &f64| Sizes { value: value.abs(), derivatives: [0.0; 2] };
        let outputs = self.functions.iter().map(|&(output, _)| output);
        let mut all: HashMap<_, _> = outputs.zip(values.iter().map(sizes)).collect();
        for (entry, given) in self.entries.iter().zip(given).filter(|(_, x)| x.is_finite()) {
            all.entry(entry.output).and_modify(|sizes| {
                let largest = &mut sizes.derivatives[usize::from(entry.second.is_some())];
                *largest = largest.max(given.abs());
            });
        }
        all
    }
}

/// The size of one output, and of its largest first and second derivative.
struct Sizes {
    value: f64,
    derivatives: [f64; 2],
}

impl Sizes {
    /// What rounding inside the game may do to `entry`.
    fn rounding(&self, entry: Entry, point: &[f64]) -> f64 {
        let length = |variable: usize| point[variable].abs().max(1.0);
        let lengths = length(entry.first) * entry.second.map_or(1.0, length);
        NEGLIGIBLE * (self.value / lengths + self.derivatives[usize::from(entry.second.is_some())])
    }
}

fn agrees(given: f64, expected: Estimate, rounding: impl Fn() -> f64) -> bool {
    let excess = (given - expected.value).abs()
        - TOLERANCE * expected.value.abs()
        - CAUTION * expected.error;
    excess <= 0.0 || excess <= rounding()
}
