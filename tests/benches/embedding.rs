//! Times the same warm replans through `libstagewise` from C, and through a `Session` from Rust.

use std::time::Instant;

use serde_json::json;
use stagewise::{Equilibrium, Guess, Options, Request};
use stagewise_runtime::{Model, Result, Session};
use stagewise_tests::bench::{Arguments, Table, figure, machine, number, percentile};
use stagewise_tests::{Run, Scratch, plugin};

const USAGE: &str = "cargo bench --bench embedding -- [GAME]... [--quick]";
/// Each game, the number that changes at every tick, and how many rounds make one timing.
const GAMES: [(&str, &str, usize); 3] =
    [("owner-dog", "care", 200), ("planar-robots", "alpha", 10), ("driving", "speeds.0", 20)];
/// The warm replans of a round, which begins with a cold solve that is not timed.
const TICKS: usize = 20;

fn main() -> Result<()> {
    let arguments = Arguments::read(USAGE, &["--quick"]);
    let is_quick = arguments.has("--quick");
    let here = Scratch::default();
    let program = here.embed(&["replans.c"]);
    let mut table = Table::new(["Game", "Equilibrium", "Rust, µs", "C, µs", "C over Rust"]);
    for (game, input, rounds) in arguments.select(GAMES.to_vec(), |game| game.0.into()) {
        let (turns, rounds) = if is_quick { (1, 1) } else { (15, rounds) };
        for equilibrium in [Equilibrium::Feedback, Equilibrium::OpenLoop] {
            let mut columns = [const { Vec::new() }; 3];
            for _ in 0..turns {
                let (rust, steps) = from_rust(game, input, equilibrium, rounds)?;
                let mut command = program();
                command.arg(plugin(game)).args([input, &equilibrium.to_string()]);
                let c =
                    Run::of(command.args([rounds, TICKS].map(|n| n.to_string()))).exits(0).json();
                assert_eq!(c[1], steps, "the two did not take the same steps");
                let [rust, c] = [rust, number(&c[0])].map(|it| 1e6 * it / (rounds * TICKS) as f64);
                columns.iter_mut().zip([rust, c, c / rust]).for_each(|(all, one)| all.push(one));
            }
            let medians = columns.map(|mut column| figure(percentile(&mut column, 0.5)));
            table.row([game.to_owned(), equilibrium.to_string()].into_iter().chain(medians));
        }
    }
    println!("{}\nMedians of the mean time of a warm replan.\n\n{table}", machine());
    Ok(())
}

/// The seconds and the steps of all warm replans, as `host/capi/tests/replans.c` makes them.
fn from_rust(
    game: &str,
    input: &str,
    equilibrium: Equilibrium,
    rounds: usize,
) -> Result<(f64, usize)> {
    let mut options = Options::default();
    options.equilibrium = equilibrium;
    let mut session = Session::new(Model::open(plugin(game), &json!({}))?, options)?;
    let value = session.model().inputs().get(input)?[0];
    let states = session.model().description().state_count();
    let [mut last, mut next] = [(); 2].map(|()| session.reserve_solution());
    let (mut seconds, mut steps) = (0.0, 0);
    for _ in 0..rounds {
        session.model_mut().set_input(input, &[value])?;
        session.solve_into(Request::default(), &mut last)?;
        let started = Instant::now();
        for tick in 1..=TICKS {
            session.model_mut().set_input(input, &[value + tick as f64 / 1024.0])?;
            let request = Request::default()
                .initial_state(&last.plan.states[states..][..states])
                .guess(Guess::Warm { plan: &last.plan, advance: 1 });
            session.solve_into(request, &mut next)?;
            steps += next.iterations;
            std::mem::swap(&mut last, &mut next);
        }
        seconds += started.elapsed().as_secs_f64();
    }
    Ok((seconds, steps))
}
