//! A seeded search for several equilibria.

use std::f64::consts::PI;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::{panic, thread};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use serde::{Deserialize, Serialize};

use super::play::{self, Values};
use super::{Answer, Ask, Layer, Observer, Reply};
use crate::api::Starts;
use crate::api::{Error, Game, Guess, Options, Solution};

/// The noise on a control is a sum of this many cosines over the horizon, the first of them constant.
/// Independent noise at each stage would cancel, and leave the path where it was.
const WAVES: usize = 4;
/// Its amplitude lies between these multiples of the control's size, evenly in the logarithm.
const AMPLITUDES: [f64; 2] = [0.3, 3.0];
/// The logarithm of the factor by which the controls shrink, or twice that by which they grow.
const SCALINGS: std::ops::Range<f64> = 1.0..3.5;
/// How often the noise is halved to bring a guess into the game's domain.
const MOST_HALVINGS: usize = 12;
/// Two solutions are one if their controls differ by less than this, relative to their sizes.
const SAME: f64 = 1e-3;
/// Or by less than this, if one stopped at a higher barrier parameter than the other.
const SAME_BUT_FOR_THE_BARRIER: f64 = 0.1;

/// One of several equilibria.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Found {
    /// Its status is [`Status::Converged`](crate::Status::Converged), and its plan is a warm start.
    pub solution: Solution,
    /// Where it comes to rest, over an infinite horizon.
    pub steady_state: Option<super::SteadyState>,
    /// How many starts led to it.
    pub found: usize,
}

impl Starts {
    /// This many, at seed 0.
    pub fn new(count: usize) -> Self {
        Self { count, seed: 0 }
    }

    /// The answer from the usual guess or, if that is no equilibrium, the one found most often.
    pub(super) fn search(
        self,
        game: &mut dyn Game,
        copies: &mut [&mut (dyn Game + Send)],
        ask: Ask<'_>,
        observer: Observer<'_>,
        solve: &(dyn Layer + Sync),
    ) -> Reply {
        let usual = solve(game, ask, observer)?;
        let scatter = Scatter::around(game, ask, &usual, self.seed)?;
        let tally = Mutex::new(Tally::new(scatter.sizes.clone()));
        let note = |index, answer| {
            tally.lock().unwrap_or_else(PoisonError::into_inner).note(index, answer)
        };
        note(0, usual.clone());

        let options = Options { threads: 1, ..ask.options.clone() };
        let next = AtomicUsize::new(1);
        let work = |game: &mut dyn Game| loop {
            let index = next.fetch_add(1, Relaxed);
            if index >= self.count || ask.limit().is_some() {
                return Ok(());
            }
            let answer = scatter.guess(game, ask.start, index).and_then(|controls| {
                let guess = Guess::Controls(&controls);
                solve(game, Ask { options: &options, guess, ..ask }, None)
            });
            note(index, answer.inspect_err(|_| next.store(self.count, Relaxed))?);
        };
        thread::scope(|scope| {
            // A thread that cannot be had leaves its starts to the others.
            let workers: Vec<_> = (copies.iter_mut())
                .filter_map(|copy| thread::Builder::new().spawn_scoped(scope, || work(*copy)).ok())
                .collect();
            let own = work(game);
            let joined = workers.into_iter().map(|worker| worker.join());
            joined.fold(own, |all: Result<(), Error>, one| {
                all.and(one.unwrap_or_else(|payload| panic::resume_unwind(payload)))
            })
        })?;
        Ok(tally.into_inner().unwrap_or_else(PoisonError::into_inner).answer(usual, self.count))
    }
}

/// Draws guesses.
struct Scatter {
    centre: Vec<f64>,
    sizes: Vec<f64>,
    seed: u64,
}

impl Scatter {
    /// Around the usual answer if it is an equilibrium, and else around the game's guess.
    fn around(game: &mut dyn Game, ask: Ask<'_>, usual: &Answer, seed: u64) -> Result<Self, Error> {
        let mut centre = usual.solution.plan.controls.clone();
        if !usual.is_converged() {
            centre.fill(0.0);
            play::is_defined(game.guess(ask.start, &mut centre))?;
            centre.iter_mut().filter(|u| !u.is_finite()).for_each(|u| *u = 0.0);
        }
        let has_scale = usual.solution.is_feasible();
        let rows = if has_scale { &usual.solution.plan.controls } else { &centre };
        let sizes = play::sizes(rows, game.description().control_count());
        Ok(Self { centre, sizes, seed })
    }

    /// Smooth noise, which by turns is added to the centre, replaces it, and scales it.
    fn guess(&self, game: &mut dyn Game, start: &[f64], index: usize) -> Result<Vec<f64>, Error> {
        let mut random =
            Xoshiro256PlusPlus::seed_from_u64(self.seed.rotate_left(32) ^ index as u64);
        let [least, most] = AMPLITUDES;
        let amplitude = least * (most / least).powf(random.random());
        let waves: Vec<[f64; WAVES]> = (self.sizes.iter())
            .map(|_| std::array::from_fn(|wave| random.random_range(-1.0..1.0) / (1 + wave) as f64))
            .collect();
        // All controls shrink together, and the next time grow: that leads to another basin.
        let scaling =
            random.random_range(SCALINGS) * if index.is_multiple_of(2) { 0.5 } else { -1.0 };
        let (horizon, width) = (game.description().horizon, self.sizes.len());
        let disturbed = |(place, &centre): (usize, &f64)| {
            let (phase, control) = (PI * (place / width) as f64 / horizon as f64, place % width);
            let terms =
                waves[control].iter().zip(0..).map(|(a, n)| a * (f64::from(n) * phase).cos());
            let noise = amplitude * terms.sum::<f64>();
            match index % 3 {
                1 => centre + noise * self.sizes[control],
                2 => noise * self.sizes[control],
                _ => centre * (scaling + 0.2 * noise).exp(),
            }
        };
        let mut controls: Vec<_> = self.centre.iter().enumerate().map(disturbed).collect();
        for _ in 0..MOST_HALVINGS {
            if let Some(states) = play::roll_out(game, start, &controls)?
                && play::are_finite(&Values::along(game, &states, &controls)?.costs)
            {
                break;
            }
            controls.iter_mut().zip(&self.centre).for_each(|(u, centre)| *u = u.midpoint(*centre));
        }
        Ok(controls)
    }
}

/// The distinct equilibria so far.
struct Tally {
    sizes: Vec<f64>,
    groups: Vec<Group>,
    /// The starts that ran to their end, and the steps and passes of all.
    finished: usize,
    iterations: usize,
    passes: usize,
}

/// The starts that led to one equilibrium. It keeps the answer of the first, in whatever order they end.
struct Group {
    first: usize,
    answer: Answer,
    found: usize,
}

impl Tally {
    fn new(sizes: Vec<f64>) -> Self {
        Self { sizes, groups: Vec::new(), finished: 0, iterations: 0, passes: 0 }
    }

    fn note(&mut self, index: usize, answer: Answer) {
        self.finished += usize::from(!answer.was_cut_short());
        self.iterations += answer.solution.iterations;
        self.passes += answer.solution.passes;
        if !answer.is_converged() {
            return;
        }
        let plan = &answer.solution.plan;
        let is_same = |group: &&mut Group| {
            let other = &group.answer.solution.plan;
            let stopped_apart = plan.lowest_barrier != other.lowest_barrier;
            let within = if stopped_apart { SAME_BUT_FOR_THE_BARRIER } else { SAME };
            play::distance(&plan.controls, &other.controls, &self.sizes) < within
        };
        match self.groups.iter_mut().find(is_same) {
            None => self.groups.push(Group { first: index, answer, found: 1 }),
            Some(group) => {
                group.found += 1;
                if index < group.first {
                    (group.first, group.answer) = (index, answer);
                }
            }
        }
    }

    fn answer(mut self, usual: Answer, count: usize) -> Answer {
        self.groups.sort_by_key(|group| group.first);
        let likeliest = self.groups.iter().rev().max_by_key(|group| group.found);
        let mut answer = match likeliest.filter(|_| !usual.is_converged()) {
            None => usual,
            Some(group) => {
                let mut answer = group.answer.clone();
                answer.solution.message += " The usual guess led to none; a random start did.";
                answer
            }
        };
        let (distinct, converged) =
            (self.groups.len(), self.groups.iter().map(|group| group.found).sum::<usize>());
        let noun = if distinct == 1 { "equilibrium" } else { "distinct equilibria" };
        let solution = &mut answer.solution;
        solution.add_finding(format_args!(
            " Of {count} starts, {converged} converged, to {distinct} {noun}."
        ));
        if self.finished < count {
            solution.add_finding(format_args!(" The search was stopped after {}.", self.finished));
        }
        (solution.iterations, solution.passes) = (self.iterations, self.passes);
        let list = |Group { answer, found, .. }| Found {
            solution: answer.solution,
            steady_state: answer.findings.steady_state,
            found,
        };
        answer.findings.equilibria = Some(self.groups.into_iter().map(list).collect());
        answer
    }
}
