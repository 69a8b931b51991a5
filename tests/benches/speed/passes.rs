//! The backward pass alone, on dense linear-quadratic games.

use serde_json::json;
use stagewise_tests::bench::{EQUILIBRIA, Table, figure};

use crate::peak::Peak;
use crate::race::{Contestant, Race};
use crate::section;
use crate::timed::{Timed, vector_paths};

const SIZES: [Dense; 5] = [
    Dense { players: 2, states: 2, controls_each: 1, horizon: 10 },
    Dense { players: 3, states: 6, controls_each: 2, horizon: 120 },
    Dense { players: 3, states: 16, controls_each: 2, horizon: 100 },
    Dense { players: 4, states: 24, controls_each: 2, horizon: 100 },
    Dense { players: 10, states: 40, controls_each: 2, horizon: 100 },
];

const LEGEND: &str = "\
    A dense, random, time-varying game, in which each player pays for its own controls. With N \
    players, n states and m controls in all, a stage counts as 4Nn³ + 6mn² + 4m²n + ⅔m³ \
    operations: two products for each value matrix, forming and solving the stacked conditions, \
    and the closed loop. That count ignores what symmetry saves, and the work on vectors and costs.";

/// The sizes of one of `lq-test`'s random games.
#[derive(Clone, Copy)]
pub struct Dense {
    pub players: usize,
    pub states: usize,
    pub controls_each: usize,
    pub horizon: usize,
}

impl Dense {
    /// The words after `--plugin`.
    pub fn game(self) -> String {
        let Self { players, states, controls_each, horizon } = self;
        let random =
            json!({"players": players, "states": states, "controls": controls_each, "seed": 1});
        format!("lq-test --set horizon={horizon} --set random={random}")
    }

    /// The operations of a pass, as [`LEGEND`] counts them.
    fn flops(self) -> f64 {
        let [players, n] = [self.players, self.states].map(|count| count as f64);
        let m = players * self.controls_each as f64;
        let values = 4.0 * players * n.powi(3);
        let gains = 6.0 * m * n * n + 4.0 * m * m * n + 2.0 / 3.0 * m.powi(3);
        self.horizon as f64 * (values + gains)
    }
}

pub fn report(race: Race) {
    let sizes = SIZES.map(|size| if race.is_small { Dense { horizon: 10, ..size } } else { size });
    let paths = vector_paths();
    let on_path = |path: &&str| {
        sizes.map(|size| EQUILIBRIA.map(|kind| Timed::on_path(&size.game(), kind, path)))
    };
    let mut timed: Vec<_> = paths.iter().map(on_path).collect();
    let mut peak = Peak::default();
    let solves = timed.iter_mut().flatten().flatten().map(|timed| timed as &mut dyn Contestant);
    race.run(solves.chain([&mut peak as &mut dyn Contestant]));

    let peak = peak.flops_per_second();
    let mut table = Table::new([
        "Path",
        "Players, states, controls each, T",
        "Feedback, µs",
        "GFLOP/s",
        "Of the peak",
        "Open loop, µs",
        "GFLOP/s",
        "Of the peak",
    ]);
    for (path, timed) in paths.iter().zip(&timed) {
        for (size, both) in sizes.iter().zip(timed) {
            let Dense { players, states, controls_each, horizon } = size;
            let labels =
                [path.to_string(), format!("{players}, {states}, {controls_each}, {horizon}")];
            let figures = both.iter().flat_map(|Timed { pass, .. }| {
                let rate = size.flops() / pass.0;
                [pass.microseconds(), figure(rate / 1e9), format!("{:.0}%", 100.0 * rate / peak)]
            });
            table.row(labels.into_iter().chain(figures));
        }
    }
    let peak = figure(peak / 1e9);
    let legend = format!("{LEGEND} The core's peak, in bare multiply-adds, is {peak} GFLOP/s.");
    section("The backward pass", &legend, &table);
}

pub fn report_threads(race: Race) {
    let horizon = if race.is_small { 2 } else { 50 };
    let sizes =
        [40, 60, 100].map(|states| Dense { players: 10, states, controls_each: 2, horizon });
    let on_threads =
        |size: Dense, kind| [1, 2].map(|count| Timed::on_threads(&size.game(), kind, count));
    let mut timed = sizes.map(|size| EQUILIBRIA.map(|kind| on_threads(size, kind)));
    race.run(timed.iter_mut().flatten().flatten());

    let mut table = Table::new(["States", "Feedback", "Open loop"]);
    for (size, both) in sizes.iter().zip(&timed) {
        let gains = both.iter().map(|[one, two]| one.pass.over(two.pass));
        table.row([size.states.to_string()].into_iter().chain(gains));
    }
    let legend = "How many times faster a pass is on two threads, with ten players.";
    section("A second thread", legend, &table);
}
