//! Seeded changes to a game that leave its class alone.

use std::fmt;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use stagewise::{Description, Game, Stages};
use stagewise_tests::bench::Random;

/// A state starts up to this fraction away. One that starts at zero moves by this fraction of the
/// largest state, or of 1 if that is less.
const START_SPREAD: f64 = 0.01;
/// How often a start is drawn before the game's own is kept.
const START_DRAWS: usize = 20;
/// Each guessed control changes by up to this fraction.
const GUESS_SPREAD: f64 = 0.05;
/// Controls guessed as zero move by up to a power of ten from this range.
const NOISE_DECADES: std::ops::Range<f64> = -7.0..-1.5;
/// The units of states and controls change by up to this many decades, and those of costs by that.
const VARIABLE_DECADES: f64 = 2.0;
const COST_DECADES: f64 = 3.0;

/// The factors by which a game's numbers are multiplied.
#[derive(Clone, Debug, PartialEq)]
pub struct Units {
    /// One for each state, and then one for each control.
    pub variables: Vec<f64>,
    /// One for each player.
    pub costs: Vec<f64>,
}

impl Units {
    /// Those in which the game was written.
    pub fn written(game: &Description) -> Self {
        let variables = vec![1.0; game.state_count() + game.control_count()];
        Self { variables, costs: vec![1.0; game.players.len()] }
    }

    fn draw(game: &Description, random: &mut Random) -> Self {
        let mut units = Self::written(game);
        let mut factor = |decades: f64| 10_f64.powf(random.random_range(-decades..decades));
        units.variables.fill_with(|| factor(VARIABLE_DECADES));
        units.costs.fill_with(|| factor(COST_DECADES));
        // Players who share a multiplier keep the ratio of their costs, which picks the equilibrium.
        for constraint in &game.constraints {
            let sharing = (0..game.players.len()).filter(|&player| constraint.binds(player));
            let linked: Vec<_> = sharing.map(|player| units.costs[player]).collect();
            for cost in units.costs.iter_mut().filter(|cost| linked.contains(cost)) {
                *cost = linked[0];
            }
        }
        units
    }
}

/// Some of four changes. All is in the game's own units and order.
#[derive(Clone, Debug, Default)]
pub struct Perturbation {
    pub(crate) start: Option<Vec<f64>>,
    /// The seed of the noise on the guess.
    pub(crate) guess: Option<u64>,
    pub(crate) units: Option<Units>,
    /// The players, in their new order.
    pub(crate) order: Option<Vec<usize>>,
}

impl Perturbation {
    /// Draws each change with a chance of a half, until there is one.
    pub(crate) fn draw(game: &mut dyn Game, may_move_start: bool, random: &mut Random) -> Self {
        let description = game.description().clone();
        // An equality usually ties the start down, as a rod's length does.
        let may_move_start =
            may_move_start && !description.constraints.iter().any(|c| c.is_equality);
        loop {
            let [start, guess, units, order] = random.random::<[bool; 4]>();
            let mut players: Vec<_> = (0..description.players.len()).collect();
            players.shuffle(random);
            let drawn = Self {
                start: (start && may_move_start).then(|| draw_start(game, random)).flatten(),
                guess: guess.then(|| random.random()),
                units: units.then(|| Units::draw(&description, random)),
                order: (order && !players.is_sorted()).then_some(players),
            };
            if drawn.changes().next().is_some() {
                return drawn;
            }
        }
    }

    /// Adds the noise to a guess with `width` controls a stage.
    pub(crate) fn disturb(&self, controls: &mut [f64], width: usize) {
        let Some(mut random) = self.guess.map(Random::seed_from_u64) else { return };
        let noise = 10_f64.powf(random.random_range(NOISE_DECADES));
        let biases: Vec<f64> = (0..width).map(|_| random.random_range(-0.5..0.5)).collect();
        for (control, bias) in controls.iter_mut().zip(biases.iter().cycle()) {
            let size = if *control == 0.0 { noise } else { GUESS_SPREAD * *control };
            *control += size * (bias + random.random_range(-0.5..0.5));
        }
    }

    fn changes(&self) -> impl Iterator<Item = &'static str> {
        let Self { start, guess, units, order } = self;
        let made = [start.is_some(), guess.is_some(), units.is_some(), order.is_some()];
        let names = ["start", "guess", "units", "order"].into_iter();
        names.zip(made).filter_map(|(name, is_made)| is_made.then_some(name))
    }
}

impl fmt::Display for Perturbation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.changes().collect::<Vec<_>>().join("+"))
    }
}

/// A start near the game's own, at which no constraint is further from holding.
fn draw_start(game: &mut dyn Game, random: &mut Random) -> Option<Vec<f64>> {
    let own = game.description().initial_state.clone();
    let largest = own.iter().fold(0.0, |a, b| b.abs().max(a));
    let at_zero = if largest > 0.0 { largest.min(1.0) } else { 1.0 };
    let allowed = violations(game, &own)?;
    (0..START_DRAWS).find_map(|_| {
        let size = |x: f64| START_SPREAD * if x == 0.0 { at_zero } else { x };
        let start: Vec<_> =
            own.iter().map(|&x| x + size(x) * random.random_range(-1.0..1.0)).collect();
        let is_no_worse = violations(game, &start)?.iter().zip(&allowed).all(|(a, b)| a <= b);
        is_no_worse.then_some(start)
    })
}

/// How far each constraint that begins by stage 1 is from holding at this start, under its guess.
fn violations(game: &mut dyn Game, start: &[f64]) -> Option<Vec<f64>> {
    let description = game.description();
    let (horizon, width) = (description.horizon, description.control_count());
    let is_early: Vec<_> = description.constraints.iter().map(|c| *c.stages.start() <= 1).collect();
    let (mut costs, mut values) = (vec![0.0; description.players.len()], vec![0.0; is_early.len()]);
    let mut controls = vec![0.0; horizon * width];
    game.guess(start, &mut controls).ok()?;
    let stages = Stages { first: 0, count: 1, states: start, controls: controls.get(..width)? };
    game.evaluate(stages, &mut costs, &mut values).ok()?;
    let violation = |(value, is_early): (f64, bool)| if is_early { value.max(0.0) } else { 0.0 };
    Some(values.into_iter().zip(is_early).map(violation).collect())
}
