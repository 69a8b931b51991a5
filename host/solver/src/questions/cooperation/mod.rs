//! The planner's solution, and what the players lose by playing Nash instead.

mod coalition;

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use super::play::Values;
use super::{Answer, Ask, Layer, Observer, Reply};
use crate::api::{Certificate, Description, Error, Game, Guess, Iteration, Progress, Status};
use coalition::Coalition;

/// The planner is worse off than at the equilibrium only by more than this fraction of its costs.
const ROUNDING: f64 = 1e-7;

/// The planner's solution beside the equilibrium.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cooperation {
    /// The weight of each player. The planner minimises the weighted costs, less the weighted payoffs.
    pub weights: Vec<f64>,
    /// How the search for the equilibrium ended. Unless it converged, the rest is NaN.
    pub nash_status: Status,
    /// Each player's cost, or payoff, at the equilibrium.
    pub nash_costs: Vec<f64>,
    /// How much worse off each player is at the equilibrium. It is negative for one who does better.
    pub losses: Vec<f64>,
    /// The weighted sum of the losses.
    pub loss: f64,
}

pub(super) fn validate(weights: &[f64], game: &Description) -> Result<(), Error> {
    let (given, players) = (weights.len(), game.players.len());
    let message = if given != 0 && given != players {
        format!("the planner needs one weight for each player, which is {players}, but has {given}")
    } else if let Some(weight) = weights.iter().find(|w| !(w.is_finite() && **w >= 0.0)) {
        format!("a weight must be a finite number, 0 or more, not {weight}")
    } else if given != 0 && weights.iter().all(|&weight| weight == 0.0) {
        "some weight must be positive".into()
    } else {
        return Ok(());
    };
    Err(Error::Input(message))
}

fn or_equal(weights: &[f64], game: &Description) -> Vec<f64> {
    if weights.is_empty() { vec![1.0; game.players.len()] } else { weights.to_vec() }
}

/// Solves the planner's problem, and reports it with each player's own cost.
pub(super) fn plan(
    game: &mut dyn Game,
    weights: &[f64],
    ask: Ask<'_>,
    mut observer: Observer<'_>,
    solve: impl Layer,
) -> Reply {
    let description = game.description().clone();
    // The observer asks the game too, between the solver's calls.
    let game = RefCell::new(game);
    let own_costs = |states: &[f64], controls: &[f64]| {
        Values::along(*game.borrow_mut(), states, controls).map(|v| v.totals(&description))
    };
    let unknown = vec![f64::NAN; description.players.len()];
    let mut history = Vec::new();
    let mut translate = |progress: Progress<'_>| {
        let costs =
            own_costs(progress.states, progress.controls).unwrap_or_else(|_| unknown.clone());
        let line = Iteration { costs, ..progress.iteration.clone() };
        if let Some(observer) = &mut observer {
            observer(Progress { iteration: &line, ..progress });
        }
        history.push(line);
    };
    let mut coalition = Coalition::new(&game, &or_equal(weights, &description));
    let mut answer = solve(&mut coalition, ask, Some(&mut translate))?;

    let solution = &mut answer.solution;
    let certificate = solution.players[0];
    let costs = own_costs(&solution.plan.states, &solution.plan.controls)?;
    solution.players = costs.into_iter().map(|cost| Certificate { cost, ..certificate }).collect();
    for (index, line) in solution.history.iter_mut().enumerate() {
        line.costs = history.get(index).map_or(&unknown, |shown| &shown.costs).clone();
    }
    const FOUND: &str = "This is the planner's solution: a strict local minimum of the players' \
        weighted costs, at which every constraint holds. It need not be an equilibrium.";
    // Only the first sentence of a verdict names an equilibrium. The rest say how inexact it is.
    match (solution.status, solution.message.split_once(". ")) {
        (Status::Converged, _) => solution.message = FOUND.into(),
        (Status::Approximate, Some((claim, rest))) if claim.starts_with("This is") => {
            solution.message = format!("{FOUND} {rest}");
        }
        _ => {}
    }
    Ok(answer)
}

/// The planner's answer, with what is lost at the equilibrium.
pub(super) fn compare(
    game: &mut dyn Game,
    weights: &[f64],
    ask: Ask<'_>,
    observer: Observer<'_>,
    planner: &dyn Layer,
    rivals: &dyn Layer,
) -> Reply {
    let weights = or_equal(weights, game.description());
    let signs: Vec<_> = game.description().players.iter().map(|player| player.sign()).collect();
    let mut planned = planner(game, ask, observer)?;
    let nash = rivals(game, ask, None)?;
    let nash_costs = if nash.is_converged() { nash.costs() } else { vec![f64::NAN; signs.len()] };
    let weigh = |values: &[f64]| values.iter().zip(&weights).map(|(v, w)| v * w).sum::<f64>();
    let losses_against = |planned: &Answer| -> Vec<f64> {
        let pairs = nash_costs.iter().zip(planned.costs()).zip(&signs);
        pairs.map(|((nash, planned), sign)| sign * (nash - planned)).collect()
    };

    // The planner could play the equilibrium, so it starts again from there if it did worse.
    let size = weigh(&nash_costs.iter().map(|cost| cost.abs()).collect::<Vec<_>>());
    let did_worse = weigh(&losses_against(&planned)) < -ROUNDING * size;
    if nash.is_converged() && (did_worse || !planned.is_converged()) {
        let guess = Guess::Controls(&nash.solution.plan.controls);
        let mut again = planner(game, Ask { guess, ..ask }, None)?;
        let is_better = weigh(&losses_against(&again)) > weigh(&losses_against(&planned));
        if again.is_converged() && (is_better || !planned.is_converged()) {
            std::mem::swap(&mut planned, &mut again);
        }
        planned.count(&again);
    }

    let losses = losses_against(&planned);
    let (loss, nash_status) = (weigh(&losses), nash.solution.status);
    if !nash.is_converged() {
        planned.solution.add_finding(format_args!(
            " There is no equilibrium to compare: its search ended `{nash_status}`."
        ));
    }
    planned.findings.cooperation =
        Some(Cooperation { weights, nash_status, nash_costs, losses, loss });
    Ok(planned)
}
