//! What people tabulate from a result: outputs, stage costs and costates.

use stagewise::{Accounts, Game, GameError, Plan, Question, Response, Solution};

use crate::{Model, Result, Session};

/// A solution's quantities by stage. Costs and costates are present values, in each author's sign.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Ledger {
    /// Each output's name, and its value at each stage. One that has none at the terminal stage
    /// ends before it.
    pub outputs: Vec<(String, Vec<f64>)>,
    /// `horizon + 1` rows with each player's cost. A column sums to that player's total.
    pub stage_costs: Vec<f64>,
    /// `horizon + 1` matrices, each with one row a player and one column a state: the derivative
    /// by that state of the player's cost from that stage on. Empty over an infinite horizon.
    pub costates: Vec<f64>,
}

impl Session {
    /// The outputs, stage costs and costates of a solution, under the inputs as they now stand.
    pub fn ledger(&mut self, solution: &Solution) -> Result<Ledger> {
        let response = match self.terms.question {
            // The path that is shown goes on, and the sweep would have to start at its end.
            Question { stationary: true, .. } => None,
            Question { cooperate: Some(_), .. } => Some(Response::Planner),
            _ => Some(Response::Players(self.options().equilibrium)),
        };
        let (plan, model) = (&*self.whole_plan(&solution.plan)?, &mut self.model);
        let mut accounts = Accounts::of(model.game(), plan, response.unwrap_or(Response::Planner))?;
        if response.is_none() {
            accounts.costates.fill(f64::NAN);
        }
        let outputs = outputs(model, plan, &accounts.costates)?;
        let costates = match (response, model.view()) {
            (None, _) => Vec::new(),
            (_, Some(view)) => view.states().narrow(&accounts.costates),
            (_, None) => accounts.costates,
        };
        Ok(Ledger { outputs, stage_costs: accounts.stage_costs, costates })
    }
}

fn outputs(model: &mut Model, plan: &Plan, costates: &[f64]) -> Result<Vec<(String, Vec<f64>)>> {
    let instance = model.instance_mut();
    let (game, count) = (instance.description(), instance.output_names().len());
    let (horizon, width) = (game.horizon, game.players.len() * game.state_count());
    let mut rows = vec![0.0; (horizon + 1) * count];
    for run in [0..horizon, horizon..horizon + 1].into_iter().filter(|run| !run.is_empty()) {
        let values = &mut rows[run.start * count..run.end * count];
        let stages = plan.stages(instance.description(), run.clone());
        match instance.outputs(stages, &costates[run.start * width..], values) {
            Err(GameError::OutsideDomain) => values.fill(f64::NAN),
            outcome => outcome?,
        }
    }
    let series = instance.output_names().iter().enumerate().map(|(column, name)| {
        let mut values: Vec<_> = rows[column..].iter().step_by(count).copied().collect();
        values.pop_if(|last| last.is_nan());
        (name.clone(), values)
    });
    Ok(series.collect())
}
