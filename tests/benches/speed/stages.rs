//! The games' own share of an iteration, called as the solver calls them.

use stagewise::{Equilibrium, Game, Options, Plan, Request, Solver, Stages};
use stagewise_runtime::model::Model;
use stagewise_tests::bench::{Table, figure};
use stagewise_tests::{plugin, run};

use crate::race::{Contestant, Least, Race};
use crate::{GAMES, section};

pub fn report(race: Race) {
    let mut games = GAMES.map(|(_, game)| Calls::new(open(game)));
    race.run(&mut games);
    let mut table = Table::new([
        "Game",
        "Stages",
        "Varying derivatives",
        "Derivatives, ns",
        "Rollout: dynamics, ns",
        "Rollout: costs and constraints, ns",
    ]);
    for ((title, _), calls) in GAMES.iter().zip(&games) {
        let horizon = calls.plan.horizon;
        let labels =
            [title.to_string(), horizon.to_string(), (calls.values.len() / horizon).to_string()];
        let times = [calls.derivatives, calls.dynamics, calls.costs];
        table
            .row(labels.into_iter().chain(times.map(|time| figure(1e9 * time.0 / horizon as f64))));
    }
    let legend = "The time of one stage along the open-loop plan, with the call into the plugin.";
    section("Derivatives and rollouts", legend, &table);
}

/// Loads a game into this process. `game` is the words after `--plugin`.
pub fn open(game: &str) -> Model {
    let description = run(&format!("describe --json --plugin {game}")).exits(0).json();
    let name = game.split(' ').next().expect("a plugin's name");
    Model::open(plugin(name), &description["params"]).expect("a game that `describe` made")
}

/// A game, a trajectory, and room for the game's results along it.
struct Calls {
    model: Model,
    plan: Plan,
    values: Vec<f64>,
    stage_costs: Vec<f64>,
    constraints: Vec<f64>,
    derivatives: Least,
    dynamics: Least,
    costs: Least,
}

impl Calls {
    fn new(mut model: Model) -> Self {
        let mut options = Options::default();
        options.equilibrium = Equilibrium::OpenLoop;
        let mut solver = Solver::new(model.description(), options).expect("a solver");
        let plan = solver.solve(model.game(), Request::default()).expect("a solve").plan;
        let game = model.description();
        let rows = |width: usize| vec![0.0; game.horizon * width];
        let [derivatives, dynamics, costs] = Default::default();
        Self {
            values: rows(game.stage_pattern.varying.len()),
            stage_costs: rows(game.players.len()),
            constraints: rows(game.constraints.len()),
            model,
            plan,
            derivatives,
            dynamics,
            costs,
        }
    }
}

impl Contestant for Calls {
    fn run(&mut self) {
        let (game, plan) = (self.model.game(), &mut self.plan);
        self.dynamics.time(|| roll_out(game, plan));
        let states = &plan.states[..plan.horizon * game.description().state_count()];
        let stages = Stages { first: 0, count: plan.horizon, states, controls: &plan.controls };
        self.costs.time(|| {
            game.evaluate(stages, &mut self.stage_costs, &mut self.constraints).expect("costs");
        });
        self.derivatives.time(|| game.derivatives(stages, &mut self.values).expect("derivatives"));
    }
}

/// Writes the states again, each from the one before, so that the stages cannot overlap.
fn roll_out(game: &mut dyn Game, plan: &mut Plan) {
    let (states, controls) = (game.description().state_count(), game.description().control_count());
    for (stage, control) in plan.controls.chunks(controls).enumerate() {
        let (state, later) = plan.states[stage * states..].split_at_mut(states);
        game.step(stage, state, control, &mut later[..states]).expect("a step");
    }
}
