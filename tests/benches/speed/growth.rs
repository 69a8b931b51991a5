//! How time and memory grow with the horizon and the players, and what sparsity saves.

use std::f64::consts::TAU;

use serde_json::json;
use stagewise::{Equilibrium, Options, Solver};
use stagewise_tests::bench::{EQUILIBRIA, Table, figure};

use crate::passes::Dense;
use crate::race::{Contestant, Race};
use crate::timed::Timed;
use crate::{section, stages};

/// The robots' own horizon, and the time that it spans.
const HORIZON: usize = 119;
const DURATION: f64 = 4.76;
/// A horizon so short that the memory is all the process's own.
const BASELINE: usize = 10;
/// The distance between neighbours on a ring.
const SPACING: f64 = 2.0;

pub fn report_horizon(race: Race) {
    let horizons = if race.is_small { [100, 1000, 10_000] } else { [1000, 10_000, 100_000] };
    let game = |horizon: usize| {
        format!("planar-robots --set horizon={horizon} --set dt={}", DURATION / horizon as f64)
    };
    let mut timed = EQUILIBRIA.map(|kind| horizons.map(|horizon| Timed::new(&game(horizon), kind)));
    race.run(timed.iter_mut().flatten());

    let mut table = Table::new([
        "Equilibrium",
        "T",
        "Steps",
        "Pass, ms",
        "Ratio",
        "Iteration, ms",
        "Ratio",
        "Peak memory, MB",
        "Ratio",
        "`memory_needed`, MB",
    ]);
    for (kind, timed) in EQUILIBRIA.into_iter().zip(&timed) {
        let mut baseline = Timed::new(&game(BASELINE), kind);
        baseline.run();
        let measures = timed.each_ref().map(|timed| {
            let memory = timed.memory().peak as f64 - baseline.memory().now as f64;
            [1e3 * timed.pass.0, 1e3 * timed.iteration.0, memory / 1e6]
        });
        for (row, horizon) in horizons.into_iter().enumerate() {
            let labels = [kind.into(), figure(horizon as f64), timed[row].steps()];
            let figures = (0..3).flat_map(|column| {
                let ratio = |above: usize| figure(measures[row][column] / measures[above][column]);
                [figure(measures[row][column]), row.checked_sub(1).map(ratio).unwrap_or_default()]
            });
            let needed = figure(memory_needed(&game(horizon), kind) / 1e6);
            table.row(labels.into_iter().chain(figures).chain([needed]));
        }
    }
    let legend = format!(
        "The robots' {DURATION} s in ever finer stages. A ratio is to the row above. The memory is \
         the peak of the process that solves, less what it holds at T = {BASELINE}."
    );
    section("Growth in the horizon", &legend, &table);
}

/// What the solver says that it needs. `game` is the words after `--plugin`.
pub fn memory_needed(game: &str, equilibrium: &str) -> f64 {
    let mut options = Options::default();
    if equilibrium == "open-loop" {
        options.equilibrium = Equilibrium::OpenLoop;
    }
    Solver::memory_needed(stages::open(game).description(), &options) as f64
}

pub fn report_players(race: Race) {
    let counts: &[usize] = if race.is_small { &[2, 5] } else { &[2, 5, 10, 20] };
    let both = |&robots: &usize| EQUILIBRIA.map(|kind| Timed::new(&ring(robots), kind));
    let mut timed: Vec<_> = counts.iter().map(both).collect();
    race.run(timed.iter_mut().flatten());

    let mut table = Table::new([
        "Robots",
        "Feedback: steps",
        "Pass, µs",
        "Iteration, µs",
        "Open loop: steps",
        "Pass, µs",
        "Iteration, µs",
    ]);
    for (robots, both) in counts.iter().zip(&timed) {
        table.row([robots.to_string()].into_iter().chain(both.iter().flat_map(cells)));
    }
    let legend = format!(
        "Robots on a ring, each bound for its neighbour's place, over {HORIZON} stages. Every pair \
         has a cost."
    );
    section("Growth in the players", &legend, &table);
}

pub fn report_sparsity(race: Race) {
    let players = if race.is_small { 4 } else { 10 };
    let dense = Dense { players, states: 2 * players, controls_each: 2, horizon: HORIZON };
    let games = [ring(players), dense.game()];
    let mut timed = EQUILIBRIA.map(|kind| games.each_ref().map(|game| Timed::new(game, kind)));
    race.run(timed.iter_mut().flatten());

    let mut table = Table::new([
        "Equilibrium",
        "Robots: steps",
        "Pass, µs",
        "Iteration, µs",
        "Dense: steps",
        "Pass, µs",
        "Iteration, µs",
        "Dense over robots: pass",
        "Iteration",
    ]);
    for (kind, both @ [robots, dense]) in EQUILIBRIA.iter().zip(&timed) {
        let ratios = [dense.pass.over(robots.pass), dense.iteration.over(robots.iteration)];
        table.row([kind.to_string()].into_iter().chain(both.iter().flat_map(cells)).chain(ratios));
    }
    let legend = format!("{players} robots on a ring, and a dense random game of the same sizes.");
    section("Sparse against dense", &legend, &table);
}

fn cells(timed: &Timed) -> [String; 3] {
    [timed.steps(), timed.pass.microseconds(), timed.iteration.microseconds()]
}

/// The words after `--plugin` for robots that each go to the next one's place.
fn ring(robots: usize) -> String {
    let angle = TAU / robots as f64;
    let radius = SPACING / (2.0 * (angle / 2.0).sin());
    let place = |n: usize| [f64::cos, f64::sin].map(|part| radius * part(angle * n as f64));
    let [starts, goals] =
        [0, 1].map(|ahead| json!((0..robots).map(|n| place(n + ahead)).collect::<Vec<_>>()));
    format!("planar-robots --set horizon={HORIZON} --set starts={starts} --set goals={goals}")
}
