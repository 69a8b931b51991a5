//! Whole solves from each game's own guess.

use stagewise_tests::bench::{EQUILIBRIA, Table};

use crate::race::Race;
use crate::timed::{Timed, vector_paths};
use crate::{GAMES, section};

pub fn report(race: Race) {
    let paths = vector_paths();
    let on_paths = |game, kind| -> Vec<_> {
        paths.iter().map(|path| Timed::on_path(game, kind, path)).collect()
    };
    let mut timed = GAMES.map(|(_, game)| EQUILIBRIA.map(|kind| on_paths(game, kind)));
    race.run(timed.iter_mut().flatten().flatten());

    let headings = ["Game", "Equilibrium", "Steps", "Passes", "Iteration, µs"];
    let by_path = paths.iter().map(|path| format!("Solve on `{path}`, µs"));
    let mut table = Table::new(headings.map(String::from).into_iter().chain(by_path));
    for ((title, _), both) in GAMES.iter().zip(&timed) {
        for (kind, by_path) in EQUILIBRIA.iter().zip(both) {
            let (widest, narrower) = by_path.split_first().expect("a vector path");
            let (steps, iteration) = (widest.steps(), widest.iteration.microseconds());
            let solve = widest.solve.microseconds();
            let cells =
                [title.to_string(), kind.to_string(), steps, widest.passes(), iteration, solve];
            // Rounding differs between paths, and can change a long search.
            let others = narrower.iter().map(|other| match other.steps() {
                steps if steps == widest.steps() => other.solve.microseconds(),
                steps => format!("{} in {steps} steps", other.solve.microseconds()),
            });
            table.row(cells.into_iter().chain(others));
        }
    }
    let legend = "From each game's own guess, with the default settings.";
    section("Whole solves", legend, &table);
}

pub fn report_formulas(race: Race) {
    let games = ["planar-robots", "formula --params examples/robots.toml"];
    let mut timed = EQUILIBRIA.map(|kind| games.map(|game| Timed::new(game, kind)));
    race.run(timed.iter_mut().flatten());

    let mut table = Table::new([
        "Equilibrium",
        "Rust: steps",
        "Iteration, µs",
        "Formulas: steps",
        "Iteration, µs",
        "Formulas over Rust",
    ]);
    for (kind, both) in EQUILIBRIA.iter().zip(&timed) {
        let figures = both.iter().flat_map(|timed| [timed.steps(), timed.iteration.microseconds()]);
        let ratio = both[1].iteration.over(both[0].iteration);
        table.row([kind.to_string()].into_iter().chain(figures).chain([ratio]));
    }
    let legend = "The robots as a Rust plugin, and as `examples/robots.toml`.";
    section("Formulas against Rust", legend, &table);
}
