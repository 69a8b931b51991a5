//! What people tabulate from a result: outputs, stage costs and costates.

use stagewise::{Accounts, Game, GameError, Plan, Response};

use crate::Result;
use crate::model::Model;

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

impl Ledger {
    /// The ledger of a whole plan, with its helpers. Without a `response`, it has no costates.
    pub(crate) fn of(model: &mut Model, plan: &Plan, response: Option<Response>) -> Result<Self> {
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
        Ok(Self { outputs, stage_costs: accounts.stage_costs, costates })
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
