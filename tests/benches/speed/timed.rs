//! Cold solves in a running `host serve`, timed by the solver's own clock.

use std::process::Command;

use serde_json::{Value, json};
use stagewise_tests::bench::number;
use stagewise_tests::{Memory, Server, children, command};

use crate::race::{Contestant, Least};

/// The variable that names a vector path, which each process reads once.
const PATH_VARIABLE: &str = "STAGEWISE_SIMD";

pub struct Timed {
    server: Server,
    /// The last reply. All are alike but for their times.
    reply: Value,
    pub solve: Least,
    pub iteration: Least,
    pub pass: Least,
}

impl Timed {
    /// `game` is the words after `--plugin`.
    pub fn new(game: &str, equilibrium: &str) -> Self {
        Self::on_threads(game, equilibrium, 1)
    }

    pub fn on_threads(game: &str, equilibrium: &str, threads: usize) -> Self {
        Self::start(serving(game, equilibrium), threads)
    }

    pub fn on_path(game: &str, equilibrium: &str, path: &str) -> Self {
        let mut command = serving(game, equilibrium);
        command.env(PATH_VARIABLE, path);
        Self::start(command, 1)
    }

    fn start(mut command: Command, threads: usize) -> Self {
        command.arg(format!("--threads={threads}"));
        let [solve, iteration, pass] = Default::default();
        Self { server: Server::start(command), reply: Value::Null, solve, iteration, pass }
    }

    /// The number of steps, and the status if it is not `converged`.
    pub fn steps(&self) -> String {
        let steps = &self.reply["iterations"];
        match self.reply["status"].as_str().expect("a solve has run") {
            "converged" => steps.to_string(),
            status => format!("{steps} ({status})"),
        }
    }

    pub fn passes(&self) -> String {
        self.reply["passes"].to_string()
    }

    /// The memory of the process that holds the game and the solver.
    pub fn memory(&self) -> Memory {
        let workers = children(self.server.id());
        assert_eq!(workers.len(), 1, "a server has one worker");
        Memory::of(workers[0])
    }
}

impl Contestant for Timed {
    fn run(&mut self) {
        self.server.ok(json!({"op": "reset"}));
        let fields = ["status", "iterations", "passes", "seconds", "vector_path"];
        self.reply = self.server.ok(json!({"op": "solve", "fields": fields}));
        let seconds = |part: &str| number(&self.reply["seconds"][part]);
        let points = number(&self.reply["iterations"]) + 1.0;
        self.solve.record(seconds("solve"));
        self.iteration.record((seconds("solve") - seconds("verdict")) / points);
        self.pass.record(seconds("backward") / number(&self.reply["passes"]));
    }
}

fn serving(game: &str, equilibrium: &str) -> Command {
    command(&format!("serve --plugin {game} --equilibrium {equilibrium}"))
}

/// The vector paths that this processor has, widest first.
pub fn vector_paths() -> Vec<&'static str> {
    let is_taken = |path: &&str| {
        let mut trial = Timed::on_path("lq-test", "feedback", path);
        trial.run();
        trial.reply["vector_path"] == *path
    };
    ["avx512", "avx2", "neon", "portable"].into_iter().filter(is_taken).collect()
}
