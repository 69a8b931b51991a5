//! Closed loops: a planner steers a noisy world, in which some agents ignore its plans.

mod left_turn;
mod warehouse;

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use serde_json::Value;
use stagewise::{Game, Stages, Status};
use stagewise_runtime::{Call, Hooks, Model, Planner, Plugin, Settings, read_parameters};
use stagewise_tests::bench::{Random, Table, figure, percentile};

use crate::Result;
use crate::judge::can_be_met;

/// The scenes, whose games are in `tests/loops`.
#[derive(Clone, Copy, Debug, clap::ValueEnum, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Scene {
    /// A car turns across an oncoming one that hardly brakes, towards a pedestrian who hesitates.
    LeftTurn,
    /// Eight robots cross a floor, and one of them takes no notice of the rest.
    Warehouse,
}

/// How the constraints that keep bodies apart are stated.
#[derive(Clone, Copy, Debug, clap::ValueEnum, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Apart {
    /// Hard, and both answer for each.
    Shared,
    /// Hard, and one answers for each.
    Own,
    /// Soft, at a price of 100.
    Soft,
}

/// What a scene's world does beside the planner.
trait World {
    /// Gives the planner's game its inputs at this state.
    fn instruct(&mut self, _: &mut Model, _state: &[f64]) -> Result<()> {
        Ok(())
    }

    /// Overrules the planned `controls` of those who ignore the plan, given the game's `outputs` at `state`.
    fn overrule(&self, time: f64, state: &[f64], outputs: &[f64], controls: &mut [f64]);

    /// Adds the noise of one cycle, given a source of standard normal numbers.
    fn disturb(&self, state: &mut [f64], normal: &mut dyn FnMut() -> f64);
}

/// One replan.
#[derive(Clone, Debug)]
pub struct Cycle {
    /// The state that it started from.
    pub state: Vec<f64>,
    /// How it ended.
    pub status: Status,
    /// Whether it is `converged`, or `infeasible` where the judge finds no feasible plan either.
    pub is_right: bool,
    /// The steps that it took.
    pub steps: usize,
    /// The time that those took.
    pub milliseconds: f64,
    /// Whether two bodies touched at its state.
    pub has_contact: bool,
}

impl Scene {
    /// Its cycles, and the fraction of a stage that each lasts.
    fn pace(self) -> (usize, f64) {
        match self {
            Self::LeftTurn => (120, 0.5),
            Self::Warehouse => (100, 1.0),
        }
    }

    /// Its formula file.
    pub fn parameters(self, apart: Apart) -> Result<Value> {
        let file = stagewise_tests::repository().join(format!("tests/loops/{self}.toml"));
        let mut game = read_parameters(&file)?;
        let constraints = game["constraints"].as_array_mut().into_iter().flatten();
        for constraint in constraints.filter(|it| it["players"].get(1).is_some()) {
            match apart {
                Apart::Shared => {}
                Apart::Own => constraint["players"] = [constraint["players"][0].take()].into(),
                Apart::Soft => constraint["soft"] = 100.into(),
            }
        }
        Ok(game)
    }

    /// Runs it from its start, under the noise of this seed.
    pub fn run(self, apart: Apart, settings: &Settings, seed: u64) -> Result<Vec<Cycle>> {
        let (plugin, mut game) =
            (Plugin::linked(stagewise_formula::link())?, self.parameters(apart)?);
        let mut planner = Planner::new(Model::new(&plugin, &game)?, settings)?;
        let (count, advance) = self.pace();
        let period = advance * game["dt"].as_f64().ok_or("the scene's `dt` must be a number")?;
        let mut judged = Model::new(&plugin, &game)?;
        game["dt"] = period.into();
        let mut plant = Model::new(&plugin, &game)?;

        let mut state = plant.description().initial_state.clone();
        let mut world: Box<dyn World> = match self {
            Self::LeftTurn => Box::new(left_turn::Junction::new(&mut state, seed)),
            Self::Warehouse => Box::new(warehouse::Floor::new(&state)),
        };
        let (mut random, mut cycles) = (Random::seed_from_u64(seed), Vec::new());
        for cycle in 0..count {
            world.instruct(planner.session_mut().model_mut(), &state)?;
            let mut call = Call::default();
            (call.x0, call.advance) = (Some(state.clone()), if cycle > 0 { advance } else { 0.0 });
            let outcome = planner.replan(&call, Hooks::default())?;
            let mut controls =
                outcome.plan.controls[..plant.description().control_count()].to_vec();
            let outputs = outputs(&mut plant, &state, &controls)?;
            // Where one player answers for a constraint, the others need not make room.
            let is_refuted = |game| {
                matches!(apart, Apart::Shared | Apart::Soft) && can_be_met(game, &outcome.plan)
            };
            cycles.push(Cycle {
                state: state.clone(),
                status: outcome.status,
                is_right: match outcome.status {
                    Status::Infeasible => !is_refuted(judged.game()),
                    status => status == Status::Converged,
                },
                steps: outcome.iterations,
                milliseconds: 1e3 * outcome.timings.solve.as_secs_f64(),
                has_contact: outputs.last().is_some_and(|&clearance| clearance < 0.0),
            });
            world.overrule(period * cycle as f64, &state, &outputs, &mut controls);
            plant.game().step(0, &state.clone(), &controls, &mut state)?;
            world.disturb(&mut state, &mut || normal(&mut random));
        }
        Ok(cycles)
    }
}

fn outputs(model: &mut Model, states: &[f64], controls: &[f64]) -> Result<Vec<f64>> {
    let game = model.instance_mut();
    let costates = vec![0.0; game.description().players.len() * states.len()];
    let mut values = vec![0.0; game.output_names().len()];
    game.outputs(Stages { first: 0, count: 1, states, controls }, &costates, &mut values)?;
    Ok(values)
}

/// By Box and Muller's transform.
fn normal(random: &mut Random) -> f64 {
    let [radius, turn]: [f64; 2] = random.random();
    (-2.0 * (1.0 - radius).ln()).sqrt() * (std::f64::consts::TAU * turn).cos()
}

/// A table for [`row`]s.
pub fn table() -> Table {
    Table::new(["Scene", "Apart", "Cycles", "Wrong", "Steps", "Milliseconds", "Contacts"])
}

/// What the columns of the [`table`] mean.
pub const LEGEND: &str = "\
Wrong: neither `converged` nor rightly `infeasible`. Steps and milliseconds: median, 99th percentile and
worst over the warm cycles. Contacts: cycles at which two bodies touch.";

/// Sums up some runs of one scene.
pub fn row(scene: Scene, apart: Apart, runs: &[Vec<Cycle>]) -> [String; 7] {
    let mut statuses = BTreeMap::<_, usize>::new();
    runs.iter()
        .flatten()
        .for_each(|cycle| *statuses.entry(cycle.status.to_string()).or_default() += 1);
    let statuses: Vec<_> =
        statuses.iter().map(|(status, count)| format!("{count} {status}")).collect();
    let count = |is: fn(&&Cycle) -> bool| runs.iter().flatten().filter(is).count().to_string();
    let spread = |of: fn(&Cycle) -> f64| {
        let mut values: Vec<_> = runs.iter().flat_map(|run| &run[1..]).map(of).collect();
        [0.5, 0.99, 1.0].map(|share| percentile(&mut values, share))
    };
    [
        scene.to_string(),
        apart.to_string(),
        statuses.join(", "),
        count(|cycle| !cycle.is_right),
        spread(|cycle| cycle.steps as f64).map(|steps| steps.to_string()).join(", "),
        spread(|cycle| cycle.milliseconds).map(figure).join(", "),
        count(|cycle| cycle.has_contact),
    ]
}
