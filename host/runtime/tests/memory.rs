//! The estimate of a solve's memory, against the most that an allocator is asked to hold.

#[path = "../../solver/tests/counting/mod.rs"]
mod counting;

use std::path::Path;

use counting::{EXCUSED, HELD};
use serde_json::{Value, json};
use stagewise::{Equilibrium, Options, Request, Solver, Status};
use stagewise_runtime::{Model, Plugin, read_parameters};

/// The estimate over the use, in either equilibrium. A given `barrier` has its cost measured.
fn ratios(game: &Value, barrier: Option<f64>) -> [f64; 2] {
    let mut model = Model::new(&Plugin::linked(stagewise_formula::link()).unwrap(), game).unwrap();
    let game = model.game();
    [Equilibrium::OpenLoop, Equilibrium::Feedback].map(|equilibrium| {
        let mut options = Options::default();
        (options.equilibrium, options.barrier) = (equilibrium, barrier);
        options.max_iterations = if barrier.is_some() { 100 } else { 1 };
        let mut needed = Solver::memory_needed(game.description(), &options);
        // The solver first asks for the whole amount, untouched, to see that it can be had.
        EXCUSED.set(needed as usize);
        let further = Solver::memory_to_estimate(game.description(), &options);
        HELD.set((0, 0));
        let mut solver = Solver::new(game.description(), options).unwrap();
        let solution = solver.solve(game, Request::default().estimate(true)).unwrap();
        if barrier.is_some() {
            assert_eq!(solution.status, Status::Converged);
            needed += further;
        }
        needed as f64 / HELD.get().1 as f64
    })
}

fn corpus(name: &str, horizon: usize) -> Value {
    let path = format!("{}/../../tests/corpus/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let mut game = read_parameters(Path::new(&path)).unwrap();
    game["horizon"] = horizon.into();
    game
}

/// Players who each move some states, and pay for the spread of all.
fn crowd(players: usize, each: usize, rate: &str, horizon: usize) -> Value {
    json!({
        "horizon": horizon, "dt": 0.1,
        "define": {"n": players * each, "m": "sum(x[i] for i in range(n))/n"},
        "states": [{"for": "i in range(n)", "name": "x[i]", "start": "i/n",
                    "rate": format!("{rate} + u[floor(i/{each})]")}],
        "players": [{"for": format!("p in range({players})"), "name": "p[p]", "controls": ["u[p]"],
                     "stage": "u[p]^2 + sum((x[i] - m)^2 for i in range(n)) + m^2"}],
    })
}

#[test]
fn the_estimate_is_never_below_the_use_and_at_most_half_above() {
    let bounded = |mut game: Value| {
        game["constraints"] = json!([{"holds": "u[0] >= -0.1", "players": ["p[0]"]}]);
        game
    };
    let games = [
        ("long, with obstacles", corpus("cross-hard", 2000), None),
        ("long, with many derivatives", corpus("quad2", 300), None),
        ("with equalities", corpus("carry-free", 500), None),
        ("many players", crowd(30, 2, "-x[i]", 20), None),
        ("wide and short", crowd(2, 100, "-x[i]", 2), None),
        ("coupled", crowd(2, 12, "sin(m - x[i])", 5), None),
        ("factored", crowd(2, 55, "sin(m - x[i])", 3), None),
        ("solved and estimated", bounded(crowd(1, 4, "-x[i]", 500)), Some(1e-3)),
        ("solved and estimated by many", bounded(crowd(6, 2, "-x[i]", 100)), Some(1e-3)),
    ];
    let found = games.map(|(name, game, barrier)| (name, ratios(&game, barrier)));
    let are_close = found.iter().flat_map(|(_, both)| both).all(|x| (1.0..=1.5).contains(x));
    println!("{found:.2?}");
    assert!(are_close);
}
