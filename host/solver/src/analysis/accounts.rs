//! What each stage of a plan costs each player, and what each state is worth to it.

use std::ops::Range;

use crate::api::{Description, Equilibrium, Error, Game, GameError, Output, Plan, Stages};
use crate::linalg::axpy;
use crate::model::add_payments;
use crate::riccati::Others;

/// How many stages' derivatives are held at once.
const STAGES_AT_ONCE: usize = 64;

/// A plan's costs and shadow prices by stage, as present values in each author's sign. They are
/// NaN where the game is not defined.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Accounts {
    /// `horizon + 1` rows with each player's cost. A column sums to that player's total.
    pub stage_costs: Vec<f64>,
    /// `horizon + 1` matrices, each with one row a player and one column a state: the derivative
    /// by that state of the player's cost from that stage on.
    pub costates: Vec<f64>,
}

/// Who is taken to answer a change of the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Response {
    /// Each player does. In feedback it expects the others to, and in open loop it does not.
    Players(Equilibrium),
    /// One planner does, whose multipliers are no player's own.
    Planner,
}

impl Accounts {
    /// Draws up the accounts of `plan`, by one adjoint sweep for each player.
    pub fn of(game: &mut dyn Game, plan: &Plan, response: Response) -> Result<Self, Error> {
        let description = game.description().clone();
        let (horizon, players) = (description.horizon, description.players.len());
        let (states, controls) = (description.state_count(), description.control_count());
        let sizes = [plan.states.len(), plan.controls.len()];
        if sizes != [(horizon + 1) * states, horizon * controls] {
            return Err(Error::Input("the plan is that of another game".into()));
        }
        let mut stage_costs = vec![0.0; (horizon + 1) * players];
        let mut costates = vec![0.0; (horizon + 1) * players * states];
        let gradients = vec![0.0; (states + controls) * players];
        let mut sweep =
            Sweep { game: &description, plan, response, weights: Vec::new(), gradients };
        let acting =
            (0..horizon).step_by(STAGES_AT_ONCE).map(|k| k..horizon.min(k + STAGES_AT_ONCE));
        for run in acting.chain(std::iter::once(horizon..horizon + 1)).rev() {
            let stages = plan.stages(&description, run.clone());
            let costs = &mut stage_costs[run.start * players..run.end * players];
            let mut constraints = vec![0.0; run.len() * description.constraints.len()];
            or_nan(game.evaluate(stages, costs, &mut constraints), costs)?;
            add_payments(&description, run.start, &constraints, costs);
            let width = description.pattern(run.start).varying.len();
            let mut derivatives = vec![0.0; run.len() * width];
            or_nan(game.derivatives(stages, &mut derivatives), &mut derivatives)?;
            for (row, stage) in run.enumerate().rev() {
                let discounts = (0..players).map(|i| description.discount(i).powf(stage as f64));
                sweep.weights = discounts.collect();
                (0..players).for_each(|i| costs[row * players + i] *= sweep.weights[i]);
                let costates = &mut costates[stage * players * states..];
                sweep.stage(stage, &derivatives[row * width..][..width], costates);
            }
        }
        Ok(Self { stage_costs, costates })
    }
}

impl Plan {
    /// The points of a run of stages of `game`, which must fit the plan.
    #[doc(hidden)]
    pub fn stages(&self, game: &Description, run: Range<usize>) -> Stages<'_> {
        let (states, controls) = (game.state_count(), game.control_count());
        Stages {
            first: run.start,
            count: run.len(),
            states: &self.states[run.start * states..run.end * states],
            controls: &self.controls[run.start * controls..run.end.min(game.horizon) * controls],
        }
    }
}

fn or_nan(outcome: Result<(), GameError>, values: &mut [f64]) -> Result<(), Error> {
    match outcome {
        Err(GameError::OutsideDomain) => values.fill(f64::NAN),
        other => other.map_err(|error| Error::Game(error.to_string()))?,
    }
    Ok(())
}

struct Sweep<'a> {
    game: &'a Description,
    plan: &'a Plan,
    response: Response,
    /// Each player's discount at the stage in hand.
    weights: Vec<f64>,
    /// For each variable, the derivative by it of each player's Hamiltonian.
    gradients: Vec<f64>,
}

impl Sweep<'_> {
    /// Writes the first of `costates`, which are those of `stage`, from the ones that follow.
    fn stage(&mut self, stage: usize, varying: &[f64], costates: &mut [f64]) {
        let Self { game, plan, response, weights, gradients } = self;
        let (players, states, controls) =
            (game.players.len(), game.state_count(), game.control_count());
        let (costates, later) = costates.split_at_mut(players * states);
        let entries = game.pattern(stage).with_values(varying);
        gradients.fill(0.0);
        for (entry, value) in entries.filter(|(entry, _)| entry.second.is_none()) {
            let gradients = &mut gradients[entry.first * players..][..players];
            match entry.output {
                Output::State(state) => {
                    (0..players).for_each(|i| gradients[i] += later[i * states + state] * value)
                }
                Output::Cost(i) => gradients[i] += weights[i] * value,
                Output::Constraint(index) => {
                    let multiplier = plan.multipliers.get(stage * game.constraints.len() + index);
                    // Where it is zero, the constraint need not be defined.
                    let counts = |&&y: &&f64| y != 0.0 && *response != Response::Planner;
                    let Some(multiplier) = multiplier.filter(counts) else { continue };
                    for (i, player) in game.players.iter().enumerate() {
                        gradients[i] +=
                            player.sign() * game.constraints[index].share(i) * multiplier * value;
                    }
                }
            }
        }
        let gains = plan.gains.get(stage * controls * states..(stage + 1) * controls * states);
        for (i, own) in game.control_ranges().enumerate() {
            let costate = &mut costates[i * states..][..states];
            (0..states).for_each(|state| costate[state] = gradients[state * players + i]);
            // The derivatives by a player's own controls are zero at an equilibrium. But following its
            // gains keeps their errors from growing on the way back through unstable dynamics.
            let moved = match *response {
                Response::Players(equilibrium) if !Others::under(equilibrium).react() => own,
                _ => 0..controls,
            };
            let Some(gains) = gains else { continue };
            for control in moved {
                let partial = gradients[(states + control) * players + i];
                axpy(costate, partial, &gains[control * states..]);
            }
        }
    }
}
