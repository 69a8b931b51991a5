//! Whether a game is the same at every stage, but for a discount.

use super::super::Ask;
use super::super::play::{self, column, row};
use crate::api::{Description, Error, Game, Output, Stages};
use crate::linalg::largest;

/// The game is compared with itself at this many points near its start.
const POINTS: usize = 2;
/// At most so many are tried, since it may not be defined at all of them.
const MOST_TRIES: usize = 24;
/// Values that agree to this fraction are the same. A power of a discount is not exact.
const SAME: f64 = 1e-10;
/// A discounted cost below this has lost its digits.
const UNDERFLOW: f64 = 1e-280;

/// For each player, the factor by which the game itself lowers its costs from stage to stage, beyond
/// any discount that it declares. A game that varies in any other way is refused.
pub(super) fn built_in_discounts(game: &mut dyn Game, ask: Ask<'_>) -> Result<Vec<f64>, Error> {
    let description = game.description().clone();
    let (horizon, width) = (description.horizon, description.control_count());
    if horizon < 2 {
        let message = "an infinite horizon needs at least 2 stages, to tell that they are alike";
        return Err(Error::Input(message.into()));
    }
    let has_control = description.controlled_constraints();
    for (constraint, has_control) in description.constraints.iter().zip(has_control) {
        let (stages, name) = (&constraint.stages, &constraint.name);
        let is_missed_at_first = *stages.start() == 1 && has_control;
        let is_throughout = *stages.start() <= 1 && *stages.end() + 1 >= horizon;
        if !stages.is_empty() && (is_missed_at_first || !is_throughout) {
            return Err(varies(format!("constraint {name} holds only at some stages")));
        }
    }

    let mut guess = vec![0.0; horizon * width];
    play::is_defined(game.guess(ask.start, &mut guess))?;
    let (mut discounts, mut points) = (vec![None; description.players.len()], 0);
    for attempt in 0..MOST_TRIES {
        let [state, control] = [ask.start, &guess[..width]].map(|centre| near(centre, attempt));
        if let Some(probe) = Probe::at(game, &state, &control)? {
            probe.check(&description, &mut discounts)?;
            points += 1;
        }
        if points == POINTS {
            return Ok(discounts.into_iter().map(|found| found.unwrap_or(1.0)).collect());
        }
    }
    Err(Error::Input(
        "the game is not finite near its start and its own guess, so there is no telling whether it \
        varies with time: give it a guess inside its domain"
            .into(),
    ))
}

fn varies(how: String) -> Error {
    Error::Input(format!(
        "an infinite horizon needs a game that does not vary with time, but {how}"
    ))
}

/// A point with no zero and no two entries alike, at which no term is likely to vanish. Later attempts
/// lie closer to the centre, and on either side of it.
fn near(centre: &[f64], attempt: usize) -> Vec<f64> {
    let reach = 0.1 * 0.5_f64.powi(attempt as i32 / 3) * if attempt % 3 == 2 { -1.0 } else { 1.0 };
    let moved = |(index, &x): (usize, &f64)| {
        let irregular = 0.5 + 0.5 * (((index + 7 * attempt + 1) as f64).sqrt() * 61.8).sin().abs();
        x + reach * irregular * if x == 0.0 { 1.0 } else { x }
    };
    centre.iter().enumerate().map(moved).collect()
}

/// The game's values at one point, with one row for each stage before the terminal one.
struct Probe {
    next: Vec<f64>,
    costs: Vec<f64>,
    constraints: Vec<f64>,
}

impl Probe {
    fn at(game: &mut dyn Game, state: &[f64], control: &[f64]) -> Result<Option<Self>, Error> {
        let description = game.description();
        let (count, players) = (description.horizon, description.players.len());
        let mut costs = vec![0.0; count * players];
        let mut constraints = vec![0.0; count * description.constraints.len()];
        let (states, controls) = (state.repeat(count), control.repeat(count));
        let (stages, mut next) =
            (Stages { first: 0, count, states: &states, controls: &controls }, states.clone());
        let is_usable = play::is_defined(game.steps(stages, &mut next))?
            && play::is_defined(game.evaluate(stages, &mut costs, &mut constraints))?
            && play::are_finite(row(&next, state.len(), 0))
            && play::are_finite(row(&costs, players, 0));
        Ok(is_usable.then_some(Self { next, costs, constraints }))
    }

    fn check(&self, game: &Description, discounts: &mut [Option<f64>]) -> Result<(), Error> {
        let refuse =
            |output, k| varies(format!("{} differs at stage {k}", game.output_name(output)));
        for state in 0..game.state_count() {
            if let Some(k) = departure(column(&self.next, game.state_count(), state), 1.0) {
                return Err(refuse(Output::State(state), k));
            }
        }
        for (player, discount) in discounts.iter_mut().enumerate() {
            let ratio = self.costs[game.players.len() + player] / self.costs[player];
            if ratio > 0.0 && ratio <= 1.0 {
                discount.get_or_insert(ratio);
            }
            let costs = column(&self.costs, game.players.len(), player);
            if let Some(k) = departure(costs, discount.unwrap_or(1.0)) {
                return Err(refuse(Output::Cost(player), k));
            }
        }
        for (index, constraint) in game.constraints.iter().enumerate() {
            let first = *constraint.stages.start();
            let price = |row| (row, discounts[constraint.first_player()].unwrap_or(1.0));
            for (row, ratio) in std::iter::once((index, 1.0)).chain(constraint.price.map(price)) {
                let values = column(&self.constraints, game.constraints.len(), row).skip(first);
                if let Some(k) = departure(values, ratio).filter(|_| !constraint.stages.is_empty())
                {
                    return Err(refuse(Output::Constraint(row), first + k));
                }
            }
        }
        Ok(())
    }
}

/// The first place at which a value is not `ratio` times the one before.
fn departure(mut values: impl Iterator<Item = f64>, ratio: f64) -> Option<usize> {
    let mut before = values.next()?;
    let departs = |value: f64| {
        let expected = ratio * std::mem::replace(&mut before, value);
        let is_near = (value - expected).abs() <= SAME * largest([value, expected]) + UNDERFLOW;
        !(is_near || value.to_bits() == expected.to_bits())
    };
    values.position(departs).map(|place| place + 1)
}
