//! Small formula games, written in a line or two and solved in this process.

use std::fs;

use serde_json::{Value, json};
use stagewise::{Request, Solution, Status};
use stagewise_runtime::plugin::{Instance, Plugin};
use stagewise_tests::{plugin, repository};

use super::{assert_near, equilibrium, settings, solve};

const PLAYERS: [&str; 4] = ["one", "two", "three", "four"];

/// The contents of a formula file.
#[derive(Clone)]
pub struct Formulas(pub Value);

impl Formulas {
    pub fn new(horizon: usize) -> Self {
        Self(json!({"horizon": horizon, "states": [], "players": [], "constraints": []}))
    }

    /// One of the repository's files, named without `.toml`.
    pub fn file(path: &str) -> Self {
        let text = fs::read_to_string(repository().join(path).with_extension("toml")).unwrap();
        Self(toml::from_str(&text).unwrap())
    }

    /// One player who chooses `a` once.
    pub fn alone(cost: &str, guess: f64) -> Self {
        Self::new(1).state("x", 0.0, "x + a").player("a", cost, "0").guess(&[guess])
    }

    /// Two players who choose `a` and `b` once.
    pub fn pair(costs: [&str; 2], guess: [f64; 2]) -> Self {
        let game = Self::new(1).state("x", 0.0, "x + a + b");
        game.player("a", costs[0], "0")
            .guess(&guess[..1])
            .player("b", costs[1], "0")
            .guess(&guess[1..])
    }

    pub fn state(self, name: &str, start: f64, next: &str) -> Self {
        self.push("states", json!({"name": name, "start": start, "next": next}))
    }

    /// Adds player one, two, and so on. Spaces separate the controls.
    pub fn player(mut self, controls: &str, stage: &str, terminal: &str) -> Self {
        let name = PLAYERS[self.list("players").len()];
        let controls: Vec<_> = controls.split_whitespace().collect();
        let player =
            json!({"name": name, "controls": controls, "stage": stage, "terminal": terminal});
        self.push("players", player)
    }

    /// Sets a key of the last player.
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.list("players").last_mut().unwrap()[key] = value.into();
        self
    }

    /// Gives the last player a constant guess.
    pub fn guess(self, controls: &[f64]) -> Self {
        self.with("guess", controls.iter().map(|value| format!("{value:e}")).collect::<Value>())
    }

    /// Adds constraints that all players answer for, at the default stages.
    pub fn subject_to(self, constraints: &[&str]) -> Self {
        constraints
            .iter()
            .fold(self, |game, holds| game.push("constraints", json!({"holds": holds})))
    }

    /// Adds a constraint that one player answers for.
    pub fn own(self, player: usize, holds: &str) -> Self {
        self.push("constraints", json!({"holds": holds, "players": [PLAYERS[player]]}))
    }

    /// Confines the last constraint to these stages.
    pub fn during(mut self, first: usize, last: usize) -> Self {
        self.list("constraints").last_mut().unwrap()["stages"] = json!([first, last]);
        self
    }

    pub fn list(&mut self, key: &str) -> &mut Vec<Value> {
        if self.0[key].is_null() {
            self.0[key] = json!([]);
        }
        self.0[key].as_array_mut().unwrap()
    }

    fn push(mut self, key: &str, item: Value) -> Self {
        self.list(key).push(item);
        self
    }

    pub fn create(&self) -> Instance {
        thread_local!(static FORMULA: Plugin = Plugin::open(plugin("formula")).unwrap());
        println!("{}", self.0);
        FORMULA.with(|formula| formula.create(&self.0)).unwrap()
    }

    /// The outcome under each method and equilibrium.
    pub fn outcomes(&self) -> impl Iterator<Item = Solution> + use<> {
        let mut game = self.create();
        settings().map(move |options| solve(&mut game, &options, Request::default()))
    }

    /// The verified solution under each method and equilibrium.
    pub fn equilibria(&self) -> impl Iterator<Item = Solution> + use<> {
        let mut game = self.create();
        settings().map(move |options| equilibrium(&mut game, &options))
    }

    /// Asserts that each method and equilibrium gives controls that begin with these.
    #[track_caller]
    pub fn gives(&self, controls: &[f64]) {
        for solution in self.equilibria() {
            assert_near(&solution.plan.controls[..controls.len()], controls, 1e-6);
        }
    }

    /// Asserts how each method and equilibrium ends, and that the message has these phrases.
    #[track_caller]
    pub fn ends(&self, status: Status, phrases: &[&str]) {
        for Solution { status: found, message, .. } in self.outcomes() {
            assert_eq!(found, status, "{message}");
            assert!(phrases.iter().all(|phrase| message.contains(phrase)), "{message}");
        }
    }

    /// Asserts that no method claims an equilibrium, and that each returns a finite trajectory.
    #[track_caller]
    pub fn has_no_equilibrium(&self) {
        for Solution { status, plan, .. } in self.outcomes() {
            assert_ne!(status, Status::Converged, "at {:?}", plan.controls);
            assert!(plan.controls.iter().chain(&plan.states).all(|value| value.is_finite()));
        }
    }
}
