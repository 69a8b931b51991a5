//! Warm starts in a closed loop.

use serde_json::json;
use stagewise_tests::bench::{
    EQUILIBRIA, ROBOT_NOISE, Table, disturbed, figure, number, percentile, seeded, serve,
};
use stagewise_tests::{Server, numbers};

use crate::race::{Contestant, Least, Race};
use crate::section;

/// A title, the words after `--plugin`, how far each state strays from the plan, and how many
/// replans it takes for the players to pass each other.
const LOOPS: [(&str, &str, f64, usize); 2] =
    [("Robots", "planar-robots", ROBOT_NOISE, 100), ("Merge", "driving", 0.002, 20)];
const SMALL_COUNT: usize = 3;

pub fn report(race: Race) {
    let mut loops = LOOPS.map(|(_, game, noise, count)| {
        EQUILIBRIA.map(|kind| ClosedLoop {
            server: serve(&format!("{game} --equilibrium {kind}")),
            noise,
            replans: vec![Replan::default(); if race.is_small { SMALL_COUNT } else { count }],
        })
    });
    race.run(loops.iter_mut().flatten());

    let mut table = Table::new([
        "Game",
        "Equilibrium",
        "Noise",
        "Converged warm",
        "Median steps",
        "Most steps",
        "Median, µs",
        "Slowest, µs",
    ]);
    for ((title, ..), both) in LOOPS.iter().zip(&loops) {
        for (kind, ClosedLoop { noise, replans, .. }) in EQUILIBRIA.iter().zip(both) {
            let spread = |measure: fn(&Replan) -> f64| {
                let mut values: Vec<_> = replans.iter().map(measure).collect();
                [0.5, 1.0].map(|share| percentile(&mut values, share))
            };
            let converged = replans.iter().filter(|replan| replan.converged_warm).count();
            let converged = format!("{converged} of {}", replans.len());
            let labels = [title.to_string(), kind.to_string(), noise.to_string(), converged];
            let steps = spread(|replan| replan.steps).map(|steps| steps.to_string());
            let times = spread(|replan| 1e6 * replan.time.0).map(figure);
            table.row(labels.into_iter().chain(steps).chain(times));
        }
    }
    let legend = "Each starts one stage on, with every state up to the noise from the last plan.";
    section("Warm replans", legend, &table);
}

/// Every run meets the same noise, so each replan has a least time of its own.
struct ClosedLoop {
    server: Server,
    noise: f64,
    replans: Vec<Replan>,
}

#[derive(Clone, Default)]
struct Replan {
    converged_warm: bool,
    steps: f64,
    time: Least,
}

impl Contestant for ClosedLoop {
    fn run(&mut self) {
        let fields = ["status", "iterations", "seconds", "states"];
        let mut random = seeded();
        self.server.ok(json!({"op": "reset"}));
        let mut reply = self.server.ok(json!({"op": "solve", "fields": fields}));
        // After a failure, the server still holds the last plan that converged.
        let mut advance = 1;
        for replan in &mut self.replans {
            let x0 = disturbed(&numbers(&reply["states"][1]), &[self.noise], &mut random);
            reply = (self.server)
                .ok(json!({"op": "solve", "x0": x0, "advance": advance, "fields": fields}));
            let has_converged = reply["status"] == "converged";
            advance = if has_converged { 1 } else { advance + 1 };
            replan.converged_warm = has_converged && reply["warm"] == true;
            replan.steps = number(&reply["iterations"]);
            replan.time.record(number(&reply["seconds"]["solve"]));
        }
    }
}
