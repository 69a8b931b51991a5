//! Choosing the box and the degree.

use super::super::play;
use super::chebyshev::{Basis, Beyond};
use super::induction::{Halt, Induction, Inductor};
use super::region::{Region, SLACK};
use super::stage_game::Trouble;

/// For 0 to 3 states, the degree at which boxes are tried.
const SURVEY_DEGREES: [usize; 4] = [2, 16, 8, 4];
/// And the highest.
const HIGHEST_DEGREES: [usize; 4] = [4, 256, 64, 32];
/// Only if the misfit is below this there may a lower degree be enough.
const SIMPLE: f64 = 1e-9;
/// The first box is the path's, and this fraction of its width more on each side.
const MARGIN: f64 = 0.1;
/// The factor on that margin while the game cannot be solved there.
const SHRINKING: f64 = 0.25;
/// The most times that it is applied.
const MOST_SHRINKINGS: usize = 3;
/// A path that hardly moves in some state counts as this wide, relative to that state's size.
const NARROWEST: f64 = 0.5;
/// A side that play passes moves this fraction of the width beyond.
const GROWTH: f64 = 0.15;
/// The most times that a box grows.
const MOST_GROWTHS: usize = 24;
/// A box that play never leaves is sought up to this multiple of the width, for 0 to 3 states.
const WIDEST: [f64; 4] = [1.0, 8.0, 2.5, 1.6];
/// The refinement ends after this many degrees in a row that bring nothing.
const MOST_SETBACKS: usize = 3;
/// The most work of all inductions, in products of a coefficient and a polynomial: about half a minute.
const MOST_WORK: f64 = 1.2e10;
/// A stage game's own algebra counts as this many.
const WORK_OF_A_NODE: f64 = 2500.0;
/// Once the answer is accurate enough, the tolerance is worth only this much work.
const SPARE_WORK: f64 = 2e8;

/// The best induction, and its measured error.
pub(super) struct Refined {
    pub(super) induction: Induction,
    pub(super) error: f64,
}

pub(super) struct Refinement<'a, 'g> {
    pub(super) inductor: &'a mut Inductor<'g>,
    /// The sides of the box that the caller gave.
    sides: &'a [Option<[f64; 2]>],
    accuracy: f64,
    pub(super) best: Option<Refined>,
    /// The error of each induction that had one measured, with each player's cost.
    pub(super) history: Vec<(f64, Vec<f64>)>,
    work: f64,
}

impl<'a, 'g> Refinement<'a, 'g> {
    pub(super) fn new(
        inductor: &'a mut Inductor<'g>,
        sides: &'a [Option<[f64; 2]>],
        accuracy: f64,
    ) -> Self {
        Self { inductor, sides, accuracy, best: None, history: Vec::new(), work: 0.0 }
    }

    /// Tries a box that play never leaves, if there is one. Failing that it tries the least box, and
    /// extrapolates from it.
    pub(super) fn run(&mut self) -> Result<(), Halt> {
        let least = match self.first_box() {
            // The survey's degree may be at fault.
            Err(halt @ Halt::At { .. }) => {
                let region =
                    self.boxed(&self.acting(&self.inductor.seed.states), MARGIN * SHRINKING);
                return match self.refine(region, 2, Beyond::Polynomial) {
                    Err(Halt::At { .. }) => Err(halt),
                    outcome => outcome,
                };
            }
            outcome => outcome?,
        };
        let tight = least.basis.region.clone();
        let lowest = if least.misfit < SIMPLE { 2 } else { least.basis.degree() };
        let (closed, mut outcome) = (self.closed_box(least)?, Ok(()));
        let is_tight = closed.as_ref() == Some(&tight);
        if let Some(closed) = closed {
            outcome = self.refine(closed, lowest, Beyond::Quadratic);
        }
        let is_done =
            self.best.as_ref().is_some_and(|best| is_tight || best.error <= self.accuracy);
        if is_done || matches!(outcome, Err(Halt::Limit(_) | Halt::TooLarge | Halt::Error(_))) {
            return outcome;
        }
        self.refine(tight, lowest, Beyond::Polynomial)
    }

    fn states(&self) -> usize {
        self.inductor.ask.start.len()
    }

    fn work_of(&self, degree: usize) -> f64 {
        let (axes, side) = (self.states() as i32, (degree + 1) as f64);
        let terms = (0..axes).map(|i| (side + f64::from(i)) / f64::from(i + 1)).product::<f64>();
        let nodes = side.powi(axes) + 40.0 * f64::from(axes);
        let controls = self.inductor.sizes.len() as f64;
        let solves = self.inductor.seed.horizon as f64 * nodes;
        solves * (WORK_OF_A_NODE + 3.0 * terms) * controls.max(2.0) / 2.0
    }

    fn induce(
        &mut self,
        region: Region,
        degree: usize,
        beyond: Beyond,
        coarser: Option<&Induction>,
    ) -> Result<Induction, Halt> {
        if self.work + self.work_of(degree) > MOST_WORK {
            return Err(Halt::TooLarge);
        }
        let induction = self.inductor.run(Basis::new(region.clone(), degree, beyond), coarser);
        let undone = if let Err(Halt::At { stage, .. }) = induction { stage } else { 0 };
        self.work +=
            self.work_of(degree) * (1.0 - undone as f64 / self.inductor.seed.horizon as f64);
        let outcome = induction.as_ref().map(|induction| (induction.misfit, &induction.reach));
        tracing::debug!(?region, degree, ?beyond, ?outcome, "induction");
        induction
    }

    /// A rough induction. One that fails may only be too rough, or too fine for its rounding error.
    fn survey(&mut self, region: &Region) -> Result<Induction, Halt> {
        let degree = SURVEY_DEGREES[self.states()];
        let first = self.induce(region.clone(), degree, Beyond::Quadratic, None);
        use Trouble::{Escapes, NoMinimum, Unsolved};
        let Err(Halt::At { trouble: Unsolved | NoMinimum(_) | Escapes(..), .. }) = first else {
            return first;
        };
        self.induce(region.clone(), degree / 2, Beyond::Quadratic, None).or(first)
    }

    /// The box that the caller gave, or else that of these states with a margin.
    fn boxed(&self, visited: &Region, margin: f64) -> Region {
        let sizes = play::sizes(&self.inductor.seed.states, self.states());
        let side = |(state, &[low, high]): (usize, &[f64; 2])| {
            let margin = margin * (high - low).max(NARROWEST * sizes[state]);
            [low - margin, high + margin]
        };
        Region(visited.0.iter().enumerate().map(side).collect()).with(self.sides)
    }

    /// The box of a path's states but the terminal one, at which no polynomial is read.
    fn acting(&self, states: &[f64]) -> Region {
        Region::around(&states[..self.inductor.seed.horizon * self.states()], self.states())
    }

    /// The least box that holds the path, with a rough induction over it.
    fn first_box(&mut self) -> Result<Induction, Halt> {
        let (nx, mut visited) = (self.states(), self.acting(&self.inductor.seed.states));
        let (mut margin, mut shrinkings, mut growths) = (MARGIN, 0, 0);
        let mut region = self.boxed(&visited, margin);
        loop {
            let outcome = self.survey(&region);
            let beyond = match &outcome {
                Ok(induction) => {
                    Some(self.acting(&induction.states)).filter(|path| !region.holds(path, SLACK))
                }
                Err(Halt::At { trouble: Trouble::Escapes(_, next), .. }) => {
                    Some(Region::around(next, nx))
                }
                Err(Halt::At { .. }) if shrinkings < MOST_SHRINKINGS => {
                    (margin, shrinkings) = (margin * SHRINKING, shrinkings + 1);
                    None
                }
                Err(_) => return outcome,
            };
            match beyond {
                None if outcome.is_ok() => return outcome,
                Some(_) if growths == MOST_GROWTHS => return outcome,
                Some(beyond) => {
                    (visited, growths) = (visited.grown_over(&beyond, 0.0), growths + 1)
                }
                None => {}
            }
            // A box that was given still has to hold the path for the work to be right.
            let wider = self.boxed(&visited, margin).grown_over(&visited, margin);
            if std::mem::replace(&mut region, wider) == region {
                return outcome;
            }
        }
    }

    /// A box around the least one, from which play never leaves.
    fn closed_box(&mut self, mut induction: Induction) -> Result<Option<Region>, Halt> {
        let widest: Vec<_> =
            induction.basis.region.widths().map(|w| w * WIDEST[self.states()]).collect();
        let mut growth = GROWTH;
        for _ in 0..MOST_GROWTHS {
            let region = &induction.basis.region;
            if region.holds(&induction.reach, SLACK) {
                return Ok(Some(induction.basis.region));
            }
            let wider = region.grown_over(&induction.reach, growth);
            if wider.widths().zip(&widest).any(|(width, &most)| width > most)
                || self.work > 0.2 * MOST_WORK
            {
                break;
            }
            match self.survey(&wider) {
                Ok(next) => induction = next,
                Err(Halt::At { .. }) if growth > GROWTH * SHRINKING.powi(2) => growth *= SHRINKING,
                Err(Halt::At { .. } | Halt::TooLarge) => break,
                Err(halt) => return Err(halt),
            }
        }
        Ok(None)
    }

    /// Raises the degree until the error meets the tolerance, stops falling, or costs too much. The
    /// halt is that of the last induction, if none had its error measured.
    fn refine(&mut self, region: Region, lowest: usize, beyond: Beyond) -> Result<(), Halt> {
        let tolerance = self.inductor.ask.options.tolerance.min(self.accuracy);
        let degrees =
            std::iter::successors(Some(lowest), |degree| Some(degree + (degree / 6).max(1) * 2));
        let highest = HIGHEST_DEGREES[self.states()];
        // The last induction is in `coarser`, unless it is the best.
        let (mut coarser, mut follows_the_best) = (None, false);
        let (mut least, mut setbacks, mut halt) = (f64::INFINITY, 0, None);
        for degree in degrees.take_while(|&degree| degree <= highest) {
            let is_accurate = least <= self.accuracy;
            let is_spent = setbacks > 0 || self.work_of(degree) > SPARE_WORK;
            if least <= tolerance || setbacks == MOST_SETBACKS || (is_accurate && is_spent) {
                break;
            }
            let best = self.best.take();
            let finest = best.as_ref().map(|best| &best.induction);
            let before = if follows_the_best { finest } else { coarser.as_ref() };
            let outcome = self.induce(region.clone(), degree, beyond, before).map(|induction| {
                let change = before.map(|before| induction.distance(before));
                (induction, change)
            });
            self.best = best;
            let is_past_the_survey = degree > SURVEY_DEGREES[self.states()];
            let (induction, change) = match outcome {
                Ok(pair) => pair,
                Err(found @ Halt::At { .. }) => {
                    (setbacks, halt) = (setbacks + usize::from(is_past_the_survey), Some(found));
                    continue;
                }
                Err(halt) => return Err(halt),
            };
            // Outside the box, an expansion is as wrong at one degree as at the next.
            let is_measured = beyond == Beyond::Polynomial || region.holds(&induction.reach, SLACK);
            let error =
                change.filter(|_| is_measured).map_or(f64::INFINITY, |c| c.max(induction.misfit));
            tracing::debug!(error, "induction");
            let counts = is_past_the_survey || is_accurate;
            setbacks = if error < 0.8 * least { 0 } else { setbacks + usize::from(counts) };
            least = least.min(error);
            if error.is_finite() {
                self.history.push((error, induction.path[0].values.clone()));
            }
            follows_the_best = error < self.best.as_ref().map_or(f64::INFINITY, |best| best.error);
            if follows_the_best {
                self.best = Some(Refined { induction, error });
            } else {
                coarser = Some(induction);
            }
        }
        halt.filter(|_| self.best.is_none()).map_or(Ok(()), Err)
    }
}
