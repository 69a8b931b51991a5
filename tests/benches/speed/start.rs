//! What a whole process costs: the time to its first result, and its memory.

use std::process::Command;

use stagewise_tests::bench::{EQUILIBRIA, Table, figure};
use stagewise_tests::{Run, command};

use crate::growth::memory_needed;
use crate::race::{Contestant, Least, Race};
use crate::section;
use crate::timed::Timed;

const COMMANDS: [&str; 6] = [
    "--version",
    "--plugin planar-robots",
    "--plugin planar-robots --json",
    "--plugin planar-robots --equilibrium open-loop",
    "--plugin driving --equilibrium open-loop",
    "--plugin formula --params examples/duopoly.toml",
];

pub fn report(race: Race) {
    let mut launches =
        COMMANDS.map(|words| Launch { command: command(words), time: Least::default() });
    race.run(&mut launches);
    let mut table = Table::new(["Command", "ms"]);
    for (words, launch) in COMMANDS.iter().zip(&launches) {
        table.row([format!("`host {words}`"), launch.time.milliseconds()]);
    }
    let legend = "From starting the process until it has printed its result and ended.";
    section("From the shell", legend, &table);
}

struct Launch {
    command: Command,
    time: Least,
}

impl Contestant for Launch {
    fn run(&mut self) {
        self.time.time(|| drop(Run::of(&mut self.command).exits(0)));
    }
}

pub fn report_memory(_: Race) {
    let mut table = Table::new(["Equilibrium", "Peak memory, MB", "`memory_needed`, MB"]);
    for kind in EQUILIBRIA {
        let mut robots = Timed::new("planar-robots", kind);
        robots.run();
        let bytes = [robots.memory().peak as f64, memory_needed("planar-robots", kind)];
        table.row([kind.into()].into_iter().chain(bytes.map(|bytes| figure(bytes / 1e6))));
    }
    let legend = "The peak resident memory of the process that solves, with its code and plugin.";
    section("The memory of a robots solve", legend, &table);
}
