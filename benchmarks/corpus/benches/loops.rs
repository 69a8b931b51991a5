//! How a planner fares in closed loop, against noise and agents who ignore its plans.

use std::ops::Range;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use stagewise::{Settings, Sought};
use stagewise_corpus::Result;
use stagewise_corpus::loops::{self, Apart, Scene};

/// Runs each scene under each seed. The exit code is 1 if any cycle is wrong.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench loops --")]
struct Flags {
    /// The scenes to run [default: all]
    scenes: Vec<Scene>,
    /// How bodies are kept apart [default: in each way]
    #[arg(long, value_delimiter = ',')]
    apart: Vec<Apart>,
    /// Seek feedback equilibria, and not open-loop ones
    #[arg(long)]
    feedback: bool,
    /// The first seed
    #[arg(short, long, default_value_t = 0)]
    seed: u64,
    /// How many seeds
    #[arg(short, long, default_value_t = 10)]
    runs: u64,
    /// Print each cycle that is wrong, or takes more than so many steps
    #[arg(long, value_name = "STEPS")]
    above: Option<usize>,
    /// Print the solver's own log
    #[arg(long)]
    log: bool,
    /// Cargo gives this, but not under `cargo test --all-targets`
    #[arg(long, hide = true)]
    bench: bool,
}

impl Flags {
    fn seeds(&self) -> Range<u64> {
        self.seed..self.seed + self.runs
    }
}

fn or_all<T: ValueEnum>(chosen: &[T]) -> &[T] {
    if chosen.is_empty() { T::value_variants() } else { chosen }
}

fn main() -> Result<ExitCode> {
    if !std::env::args().any(|word| word == "--bench") {
        return Ok(ExitCode::SUCCESS);
    }
    let (flags, mut settings) = (Flags::parse(), Settings::default());
    if flags.log {
        tracing_subscriber::fmt().without_time().with_max_level(tracing::Level::TRACE).init();
    }
    settings.equilibrium = Some(if flags.feedback { Sought::Feedback } else { Sought::OpenLoop });
    let (mut table, mut is_right) = (loops::table(), true);
    for &scene in or_all(&flags.scenes) {
        for &apart in or_all(&flags.apart) {
            let runs = flags.seeds().map(|seed| scene.run(apart, &settings, seed));
            let runs = runs.collect::<Result<Vec<_>>>()?;
            for (seed, run) in flags.seeds().zip(&runs) {
                for (index, cycle) in run.iter().enumerate() {
                    is_right &= cycle.is_right;
                    if flags.above.is_some_and(|most| cycle.steps > most || !cycle.is_right) {
                        let (status, steps) = (cycle.status, cycle.steps);
                        let mark = if cycle.is_right { "" } else { ", wrongly" };
                        println!(
                            "{scene} {apart}, seed {seed}, cycle {index}: {status}{mark}, {steps} steps"
                        );
                    }
                }
            }
            table.row(loops::row(scene, apart, &runs));
        }
    }
    println!("{table}\n{}", loops::LEGEND);
    Ok(ExitCode::from(u8::from(!is_right)))
}
