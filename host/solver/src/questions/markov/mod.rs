//! The true feedback equilibrium of a small game, by backward induction on polynomials.
//!
//! Each player's value at each stage is a Chebyshev series over a box of states. It is fitted to the
//! equilibria of the stage game at the nodes, and measured against those between them.

mod chebyshev;
mod conditions;
mod dense;
mod expansion;
mod induction;
mod refinement;
mod region;
mod stage_game;
mod table;
mod verdict;

pub use table::PolicyTable;

use super::play::{self, Values};
use super::{Answer, Ask, Reply};
use crate::api::{
    Certificate, Description, Equilibrium, Error, Game, Iteration, Markov, Options, Plan,
};
use chebyshev::MOST_STATES;
use induction::{Halt, Induction, Inductor};
use refinement::{Refined, Refinement};
use stage_game::StageGame;

impl Markov {
    pub(super) fn validate(&self, game: &Description) -> Result<(), Error> {
        let refuse = |message: String| Err(Error::Input(message));
        if game.state_count() > MOST_STATES {
            let count = game.state_count();
            return refuse(format!(
                "this game is too large for a Markov equilibrium: it has {count} states, and the most is {MOST_STATES}. The feedback equilibrium has no such limit"
            ));
        }
        if !(self.accuracy > 0.0 && self.accuracy < 1.0) {
            return refuse(format!("the accuracy must lie between 0 and 1, not {}", self.accuracy));
        }
        for (index, (name, [low, high])) in self.sides.iter().enumerate() {
            if !game.states.contains(name) {
                let states = game.states.join(", ");
                return refuse(format!("the box names {name}, but the states are: {states}"));
            } else if self.sides[..index].iter().any(|(earlier, _)| earlier == name) {
                return refuse(format!("the box names {name} twice"));
            } else if !(low < high && (high - low).is_normal()) {
                return refuse(format!(
                    "the box needs finite ends for {name}, the lower first, not {low} and {high}"
                ));
            }
        }
        Ok(())
    }

    pub(super) fn accuracy_under(&self, options: &Options) -> f64 {
        options.accuracy.unwrap_or(self.accuracy)
    }

    pub(super) fn solve(&self, game: &mut dyn Game, ask: Ask<'_>) -> Reply {
        let accuracy = self.accuracy_under(ask.options);
        let ask = Ask { options: &Options { accuracy: None, ..ask.options.clone() }, ..ask };
        let feedback = ask.solve(game, None)?;
        let description = game.description().clone();
        if feedback.was_cut_short() || description.horizon == 0 {
            return Ok(feedback);
        }
        // A path is needed only to start from, so any equilibrium's is better than none's.
        let mut answer = feedback.clone();
        if !feedback.is_converged() {
            let options = Options { equilibrium: Equilibrium::OpenLoop, ..ask.options.clone() };
            let open_loop = Ask { options: &options, ..ask }.solve(game, None)?;
            if open_loop.is_converged() {
                answer = open_loop;
            }
        }
        let seed = answer.solution.plan.clone();
        if !(play::are_finite(&seed.states) && play::are_finite(&seed.controls)) {
            return Ok(answer);
        }

        let sizes = play::sizes(&seed.controls, description.control_count());
        let mut inductor =
            Inductor { stage_game: StageGame::new(game, &sizes), ask, seed: &seed, sizes: &sizes };
        let side = |name| self.sides.iter().find(|(given, _)| given == name).map(|side| side.1);
        let sides: Vec<_> = description.states.iter().map(side).collect();
        let mut refinement = Refinement::new(&mut inductor, &sides, accuracy);
        let halt = match refinement.run() {
            Err(Halt::Error(error)) => return Err(error),
            outcome => outcome.err(),
        };
        let Refinement { best, history, .. } = refinement;
        let (diagnosis, message) =
            verdict::of(&description, &sides, accuracy, best.as_ref(), halt.as_ref());
        if let Some(Refined { induction, error }) = &best {
            let mut table = PolicyTable::new(&mut inductor, induction, &sides, *error)?;
            let known = Some(&feedback.solution.plan.controls).filter(|_| feedback.is_converged());
            let controls = induction.controls();
            let sizes = play::sizes(&controls, sizes.len());
            table.feedback_gap = known.map(|known| play::distance(known, &controls, &sizes));
            answer.findings.policy = Some(table);
            describe(&mut answer, game, induction, *error, history)?;
        }
        answer.solution.approximations.clear();
        answer.conclude(diagnosis, message);
        Ok(answer)
    }
}

/// Puts the path of an induction in place of the one that it started from.
fn describe(
    answer: &mut Answer,
    game: &mut dyn Game,
    induction: &Induction,
    error: f64,
    history: Vec<(f64, Vec<f64>)>,
) -> Result<(), Error> {
    let (states, controls) = (induction.states.clone(), induction.controls());
    let values = Values::along(game, &states, &controls)?;
    let (game, solution) = (game.description(), &mut answer.solution);
    let width = game.constraints.len();
    let mut multipliers = vec![0.0; values.constraints.len()];
    solution.constraint_values.fill(0.0);
    (solution.violation, solution.defect, solution.restarts) = (0.0, 0.0, 0);
    for (stage, outcome) in induction.path.iter().enumerate() {
        for (limit, multiplier) in outcome.active.iter().chain(&outcome.broken) {
            let weight = stage_game::patience(game).powf(stage as f64);
            multipliers[limit.stage * width + limit.constraint] = multiplier * weight;
        }
    }
    let has_control = game.controlled_constraints();
    for (index, constraint) in game.constraints.iter().enumerate() {
        for stage in constraint.stages.clone().filter(|&k| k > 0 || has_control[index]) {
            let value = values.constraints[stage * width + index];
            solution.constraint_values[stage * width + index] = value;
            let excess = if constraint.is_equality { value.abs() } else { value };
            if constraint.price.is_none() {
                solution.violation = solution.violation.max(excess);
            }
        }
    }
    let gains = induction.gains.clone();
    solution.plan =
        Plan { horizon: game.horizon, states, controls, gains, multipliers, ..Plan::default() };

    let certificate = |(player, cost): (usize, f64)| {
        let curvatures = induction.path.iter().filter_map(|outcome| outcome.curvatures[player]);
        Certificate { cost, residual: error, curvature: curvatures.reduce(f64::min) }
    };
    solution.players = values.totals(game).into_iter().enumerate().map(certificate).collect();
    let line = |(iteration, (residual, values)): (usize, (f64, Vec<f64>))| {
        let costs = values.iter().zip(&game.players).map(|(value, player)| player.sign() * value);
        Iteration { iteration, costs: costs.collect(), residual, ..Iteration::zeros(0) }
    };
    solution.history = history.into_iter().enumerate().map(line).collect();
    (solution.residual, solution.iterations) = (error, solution.history.len().saturating_sub(1));
    Ok(())
}
