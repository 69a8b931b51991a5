//! What new inputs add to a replan, and what the gradient of a loss by all of them costs.

use serde_json::{Value, json};
use stagewise::{Equilibrium, Guess, Loss, Options, Request, Solution, Status};
use stagewise_runtime::{Model, Session, read_parameters};
use stagewise_tests::bench::Table;
use stagewise_tests::{plugin, repository};

use crate::race::{Contestant, Least, Race};
use crate::section;

/// The new inputs differ by this fraction, which costs the search no further step.
const NUDGE: f64 = 1e-12;

struct Works {
    session: Session,
    solution: Solution,
    /// The game's own inputs, and others.
    inputs: [Vec<f64>; 2],
    replan: Least,
    replan_with_inputs: Least,
    cold: Least,
    gradient: Least,
}

impl Works {
    fn new(name: &str, parameters: &Value) -> Self {
        let mut options = Options::default();
        options.equilibrium = Equilibrium::OpenLoop;
        let model = Model::open(plugin(name), parameters).expect("a shipped game");
        let own = model.inputs().numbers().to_vec();
        let others = own.iter().map(|value| value + NUDGE * value.abs().max(1.0)).collect();
        let mut session = Session::new(model, options).expect("room for a solver");
        let solution = session.solve(Request::default()).expect("a solve");
        let [replan, replan_with_inputs, cold, gradient] = Default::default();
        Self {
            session,
            solution,
            inputs: [own, others],
            replan,
            replan_with_inputs,
            cold,
            gradient,
        }
    }
}

impl Contestant for Works {
    fn run(&mut self) {
        let Self { session, solution, inputs: [own, others], .. } = self;
        let (plan, states) = (&solution.plan, session.model().description().state_count());
        let solve = |session: &mut Session, request| {
            assert_eq!(session.solve(request).expect("a solve").status, Status::Converged);
        };
        let warm = || {
            Request::default()
                .initial_state(&plan.states[states..2 * states])
                .guess(Guess::Warm { plan, advance: 1 })
        };
        self.replan_with_inputs.time(|| {
            session.model_mut().replace_inputs(others).expect("inputs that fit");
            solve(session, warm());
        });
        self.replan.time(|| solve(session, warm()));
        session.model_mut().replace_inputs(own).expect("its own inputs");
        self.cold.time(|| solve(session, Request::default()));
        let loss = Loss { states: &plan.states, controls: &plan.controls, costs: &[] };
        self.gradient.time(|| {
            assert_eq!(session.gradient(solution, loss).expect("a gradient").reason, None)
        });
    }
}

pub fn report(race: Race) {
    let obstacle =
        read_parameters(&repository().join("examples/obstacle.toml")).expect("an example");
    let games = [("Obstacle", "formula", obstacle), ("Robots", "planar-robots", json!({}))];
    let mut works = games.each_ref().map(|(_, name, parameters)| Works::new(name, parameters));
    race.run(&mut works);

    let mut table = Table::new([
        "Game",
        "Inputs",
        "Replan, µs",
        "With new inputs, over that",
        "Cold solve, µs",
        "Gradient, over that",
    ]);
    for ((title, ..), works) in games.iter().zip(&works) {
        table.row([
            title.to_string(),
            works.inputs[0].len().to_string(),
            works.replan.microseconds(),
            works.replan_with_inputs.over(works.replan),
            works.cold.microseconds(),
            works.gradient.over(works.cold),
        ]);
    }
    let legend = "In open loop, in this process. A replan is warm, one stage on. The gradient is that \
        of a loss on the states and controls, by all inputs and the start.";
    section("Inputs and gradients", legend, &table);
}
