//! How much of the corpus the default settings solve, and whether `converged` is ever false.

use std::path::PathBuf;
use std::process::ExitCode;
use std::{fs, thread};

use clap::Parser;
use stagewise::{Equilibrium, Method, Options};
use stagewise_corpus::{Corpus, Record, Result, Study, ablation, report};

/// Solves each game as written and perturbed, and judges every verdict. The exit code is 1 if the
/// outcome is worse than the folder's record.txt.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench corpus --")]
struct Flags {
    /// The games to solve: each is a whole name, or else a part of names [default: all]
    games: Vec<String>,
    /// Seek only this equilibrium
    #[arg(short, long, value_parser = ["open-loop", "feedback"])]
    equilibrium: Option<String>,
    /// The method
    #[arg(short, long, value_parser = ["newton", "ddp", "both"], default_value = "newton")]
    method: String,
    /// How many perturbations of each game to solve
    #[arg(short, long, default_value_t = 8)]
    perturbations: usize,
    /// The seed of the perturbations
    #[arg(short, long, default_value_t = 0)]
    seed: u64,
    /// Solve only this perturbation (0 is the game as written), and print every step
    #[arg(long, value_name = "PERTURBATION")]
    history: Option<usize>,
    /// Print a line for every run, and not only for those that are not right
    #[arg(short, long)]
    all: bool,
    /// Print only the tables, and what got worse
    #[arg(short, long, conflicts_with = "all")]
    quiet: bool,
    /// Store the outcomes of these runs as the record
    #[arg(long, conflicts_with_all = ["seed", "history"])]
    record: bool,
    /// Another folder of games, with its own expected.toml; from the root of the repository
    #[arg(long)]
    folder: Option<PathBuf>,
    /// How many games to solve at once [default: one a core]
    #[arg(short, long)]
    jobs: Option<usize>,
    /// Change a constant of the search; repeatable
    #[arg(short, long, value_name = "NAME=VALUE", value_parser = constant, value_delimiter = ',', conflicts_with = "record")]
    tune: Vec<(String, f64)>,
    /// Switch each mechanism of the search off in turn, and print what is then solved
    #[arg(long, conflicts_with_all = ["record", "history", "tune"])]
    ablate: bool,
    /// Believe every verdict, which is far quicker
    #[arg(short, long, conflicts_with = "record")]
    unjudged: bool,
    /// Print the solver's own log
    #[arg(long, requires = "history")]
    log: bool,
    /// Cargo gives this, but not under `cargo test --all-targets`
    #[arg(long, hide = true)]
    bench: bool,
}

impl Flags {
    fn study<'a>(&self, corpus: &'a Corpus) -> Result<Study<'a>> {
        let selects = |word: &String, name: &str| match corpus.expected(word) {
            Ok(_) => name == word,
            Err(_) => name.contains(word),
        };
        if let Some(word) = self.games.iter().find(|w| !corpus.names().any(|n| selects(w, n))) {
            return Err(format!("no game's name holds `{word}`").into());
        }
        let mut study = Study {
            corpus,
            games: corpus.names().collect(),
            equilibria: vec![Equilibrium::OpenLoop, Equilibrium::Feedback],
            methods: vec![Method::Newton, Method::Ddp],
            variants: self.history.map_or((0..=self.perturbations).collect(), |only| vec![only]),
            seed: self.seed,
            judges: !(self.ablate || self.unjudged),
            tuning: self.tune.clone(),
            jobs: self.jobs.unwrap_or(thread::available_parallelism().map_or(1, usize::from)),
        };
        if !self.games.is_empty() {
            study.games.retain(|name| self.games.iter().any(|word| selects(word, name)));
        }
        study.equilibria.retain(|e| self.equilibrium.as_ref().is_none_or(|w| *w == e.to_string()));
        study.methods.retain(|method| self.method == "both" || self.method == method.to_string());
        Ok(study)
    }
}

fn constant(text: &str) -> std::result::Result<(String, f64), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    Ok((name.to_owned(), value.parse().or(Err("the value is no number"))?))
}

fn main() -> ExitCode {
    if !std::env::args().any(|word| word == "--bench") {
        return ExitCode::SUCCESS;
    }
    run(&Flags::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::from(2)
    })
}

fn run(flags: &Flags) -> Result<ExitCode> {
    if flags.log {
        tracing_subscriber::fmt().without_time().with_max_level(tracing::Level::TRACE).init();
    }
    let given = flags.folder.as_ref().map(|folder| stagewise_tests::repository().join(folder));
    let folder = given.unwrap_or_else(Corpus::own_folder);
    let (corpus, record_file) = (Corpus::open(&folder)?, folder.join("record.txt"));
    let mut record = Record::read(&record_file)?;
    if flags.ablate {
        print!("{}", ablation::table(flags.study(&corpus)?)?);
        return Ok(ExitCode::SUCCESS);
    }
    let runs = flags.study(&corpus)?.run(&Options::default())?;

    for run in &runs {
        if flags.history.is_some() {
            println!("{}{}\n", report::history(run), report::line(run));
        } else if flags.all || !(flags.quiet || run.outcome.is_right()) {
            println!("{}", report::line(run));
        }
    }
    println!("\n{}\n{}\n{}", report::attempts(&runs), report::summary(&runs), report::LEGEND);
    if let Some((ratio, count)) = report::beside_ipopt(&runs) {
        println!(
            "In {count} runs that reach IPOPT's answer, the steps are {ratio:.2} times its own."
        );
    }
    if flags.record {
        record.update(&runs);
        fs::write(&record_file, record.to_string())?;
    }
    let regressions = record.regressions(&runs, flags.seed);
    regressions.iter().for_each(|regression| println!("worse: {regression}"));
    Ok(ExitCode::from(u8::from(!regressions.is_empty())))
}
