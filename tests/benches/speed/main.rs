//! How fast the solver is, part by part, and how its time and memory grow. It needs Linux, and the
//! figures need an idle machine.

mod growth;
mod inputs;
mod passes;
mod peak;
mod questions;
mod race;
mod replans;
mod solves;
mod stages;
mod start;
mod timed;

use stagewise_tests::bench::{Arguments, Table, machine};

use race::Race;

const USAGE: &str = "\
Usage: cargo bench --bench speed -- [--small] [FILTER]...

  FILTER    Run only the parts whose name holds a filter: passes, threads, stages, solves,
            formulas, replans, inputs, horizon, players, sparsity, questions, start, memory
  --small   Run one round of smaller games, to see that everything works";

const METHOD: &str = "\
    Each time is on one thread unless said, and is the least of rounds in which a table's entries take turns. \
    A pass is `seconds.backward / passes`. An iteration is the solve, less its verdict, over the \
    points that it visits: the guess, and one for each step.";

/// A name, the seconds for which its rounds go on, and what prints its tables.
type Part = (&'static str, u64, fn(Race));

const PARTS: [Part; 13] = [
    ("passes", 14, passes::report),
    ("threads", 8, passes::report_threads),
    ("stages", 2, stages::report),
    ("solves", 8, solves::report),
    ("formulas", 3, solves::report_formulas),
    ("replans", 4, replans::report),
    ("inputs", 4, inputs::report),
    ("horizon", 10, growth::report_horizon),
    ("players", 5, growth::report_players),
    ("sparsity", 4, growth::report_sparsity),
    ("questions", 10, questions::report),
    ("start", 3, start::report),
    ("memory", 0, start::report_memory),
];

/// The shipped games and the duopoly: a title, and the words after `--plugin`.
const GAMES: [(&str, &str); 6] = [
    ("Owner-dog", "owner-dog"),
    ("Robots", "planar-robots"),
    ("Random linear-quadratic", "lq-test"),
    ("Merge", "driving --set scenario=merge"),
    ("Intersection", "driving --set scenario=intersection"),
    ("Duopoly", "formula --params examples/duopoly.toml"),
];

fn main() {
    let arguments = Arguments::read(USAGE, &["--small"]);
    let parts = arguments.select(PARTS.to_vec(), |(name, ..)| name.to_string());
    println!("{}\n\n{METHOD}", machine());
    for (_, seconds, report) in parts {
        report(Race::new(seconds, arguments.has("--small")));
    }
}

fn section(title: &str, legend: &str, table: &Table) {
    print!("\n## {title}\n\n{legend}\n\n{table}");
}
