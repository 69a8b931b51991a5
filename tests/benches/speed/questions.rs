//! The Markov equilibrium, the infinite horizon, cooperation and several starts.

use stagewise_tests::bench::Table;

use crate::race::Race;
use crate::section;
use crate::timed::Timed;

/// A title, a game of the corpus with its flags, and the equilibrium.
const QUESTIONS: [(&str, &str, &str); 9] = [
    ("Markov, one state: advertising", "sorger.toml", "markov"),
    ("Markov, one state: lake", "lake.toml", "markov"),
    ("Markov, one state: shallow lake, 40 stages", "shallow-lake.toml --set horizon=40", "markov"),
    ("Markov, three states, linear", "monetary-fiscal.toml", "markov"),
    ("Markov, three states, nonlinear", "three-tanks.toml", "markov"),
    ("Stationary: duopoly", "duopoly.toml --stationary", "feedback"),
    ("Stationary: shallow lake", "shallow-lake.toml --stationary", "open-loop"),
    ("Cooperation: duopoly", "duopoly.toml --cooperate", "feedback"),
    ("16 starts: crossing", "cross-hard.toml --starts 16", "open-loop"),
];
/// A small run takes only the first few.
const SMALL: usize = 2;

pub fn report(race: Race) {
    let questions = &QUESTIONS[..if race.is_small { SMALL } else { QUESTIONS.len() }];
    let start =
        |&(_, game, kind)| Timed::new(&format!("formula --params tests/corpus/{game}"), kind);
    let mut timed: Vec<_> = questions.iter().map(start).collect();
    race.run(&mut timed);

    let mut table = Table::new(["Question", "Steps", "Solve, ms"]);
    for ((title, ..), timed) in questions.iter().zip(&timed) {
        table.row([title.to_string(), timed.steps(), timed.solve.milliseconds()]);
    }
    let legend =
        "With the default settings. A step of a Markov equilibrium is a rise in its degree.";
    section("Other questions", legend, &table);
}
