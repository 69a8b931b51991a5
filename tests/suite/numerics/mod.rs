//! Whether the answers and the verdicts are right.
//!
//! Every expected value comes from a closed form, a publication or an independent implementation.
//! A test that loops prints what it is about to try, so the last line before a failure names it.

mod approximations;
mod cases;
mod certificates;
mod constrained_verdicts;
mod engineering;
mod fish_war;
mod formulas;
mod instability;
mod invariance;
mod library;
mod linear_quadratic;
mod magnitudes;
mod optimality;
mod shipped;
mod theorems;
mod verdicts;

use serde_json::Value;
use stagewise::{Equilibrium, Game, Method, Options, Request, Solution, Solver, Status, verify};
use stagewise_runtime::plugin::{Instance, Plugin};
use stagewise_tests::{Run, Scratch, command, plugin, run};

const BOTH: [Equilibrium; 2] = [Equilibrium::Feedback, Equilibrium::OpenLoop];

/// The default settings for one equilibrium, with each method.
fn methods(equilibrium: Equilibrium) -> impl Iterator<Item = Options> {
    [Method::Newton, Method::Ddp].into_iter().map(move |method| {
        println!("{equilibrium} by {method}");
        let mut options = Options::default();
        (options.method, options.equilibrium) = (method, equilibrium);
        options
    })
}

/// The default settings for each equilibrium and method.
fn settings() -> impl Iterator<Item = Options> {
    BOTH.into_iter().flat_map(methods)
}

/// Runs the executable. `game` is a plugin's name, and any flags.
fn host(game: &str, options: &Options) -> Run {
    let Options { method, equilibrium, .. } = options;
    println!("{game}");
    run(&format!("--plugin {game} --method {method} --equilibrium {equilibrium} --json"))
}

/// The result of a run that must converge, and that `host verify` must accept.
#[track_caller]
fn verified(game: &str, options: &Options) -> Value {
    let solved = host(game, options).exits(0);
    let here = Scratch::default();
    here.write("result.json", &solved.stdout);
    let mut verify = command("verify --plugin");
    verify.args(game.split(' ').take(1)).arg("--solution").arg(here.path("result.json"));
    Run::of(&mut verify).exits(0);
    solved.json()
}

/// A shipped game in this process.
fn open(name: &str, parameters: &Value) -> Instance {
    Plugin::open(plugin(name)).unwrap().create(parameters).unwrap()
}

fn solve(game: &mut dyn Game, options: &Options, request: Request<'_>) -> Solution {
    Solver::new(game.description(), options.clone()).unwrap().solve(game, request).unwrap()
}

#[track_caller]
fn converged(game: &mut dyn Game, options: &Options, request: Request<'_>) -> Solution {
    let solution = solve(game, options, request);
    assert_eq!(solution.status, Status::Converged, "{}", solution.message);
    solution
}

/// The solution from the game's own guess, which must converge, and which `verify` must accept.
#[track_caller]
fn equilibrium(game: &mut dyn Game, options: &Options) -> Solution {
    let solution = converged(game, options, Request::default());
    let verdict = verify(game, options, &solution.plan).unwrap();
    assert_eq!(verdict.status, Status::Converged, "{}", verdict.message);
    solution
}

/// The largest difference between two lists; NaN if any is.
#[track_caller]
fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap_or(0.0)
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let distance = distance(found, expected);
    assert!(distance <= tolerance, "{found:?} is {distance:.1e} from {expected:?}");
}

/// Asserts that each number is within this fraction of its expected value, however small.
#[track_caller]
fn assert_relative(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs();
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "found {found:?}, expected {expected:?} to {tolerance:e}"
    );
}
