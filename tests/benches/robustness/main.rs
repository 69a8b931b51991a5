//! How often the default settings reach an equilibrium from seeded starts, and whether the verdict
//! `converged` is ever false.

mod study;
mod tally;

use std::process::ExitCode;

use stagewise_tests::Scratch;
use stagewise_tests::bench::{Arguments, EQUILIBRIA, Table, machine};
use study::{STUDIES, Study};
use tally::Tally;

const USAGE: &str = "\
Usage: cargo bench --bench robustness -- [--small] [--failures] [FILTER]...

  FILTER       Run only the rows whose name, such as merge/feedback/newton, holds a filter
  --small      Solve only the first hundredth of each row's cases
  --failures   Print the cases that fail as lines for `host batch`, and the tables on stderr

The exit code is 1 if any `converged` is false.";

const METHODS: [&str; 2] = ["newton", "ddp"];
/// A small run solves one case in this many.
const SMALL_SHARE: usize = 100;
/// All that a tally reads.
const FIELDS: &str = "status,restarts,message,iterations,controls,barrier,constraints";

/// A study under one equilibrium and one method.
#[derive(Clone, Copy)]
struct Row {
    study: &'static Study,
    equilibrium: &'static str,
    method: &'static str,
}

fn main() -> ExitCode {
    let arguments = Arguments::read(USAGE, &["--small", "--failures"]);
    let rows = arguments.select(Row::all(), Row::name);
    let share = if arguments.has("--small") { SMALL_SHARE } else { 1 };
    let prints_failures = arguments.has("--failures");

    let mut verdicts = Table::new(Row::HEADINGS.into_iter().chain(Tally::VERDICT_HEADINGS));
    let mut barriers = Table::new(Row::HEADINGS.into_iter().chain(Tally::BARRIER_HEADINGS));
    let mut is_trusted = true;
    for row in rows {
        let count = row.study.count(row.equilibrium).div_ceil(share);
        eprintln!("{}: {count} by `host batch {}`", row.name(), row.flags());
        let tally = row.solve(count);
        if prints_failures {
            tally.failed_cases.iter().for_each(|case| println!("{case}"));
        }
        is_trusted &= tally.falsely_converged == 0;
        verdicts.row(row.cells().into_iter().chain(tally.verdict_cells()));
        if let Some(cells) = tally.barrier_cells() {
            barriers.row(row.cells().into_iter().chain(cells));
        }
    }

    let mut page = format!("{}\n\n{}\n\n{verdicts}", machine(), Tally::VERDICT_LEGEND);
    if !barriers.is_empty() {
        page += &format!("\n{}\n\n{barriers}", Tally::BARRIER_LEGEND);
    }
    if prints_failures {
        eprint!("{page}");
    } else {
        print!("{page}");
    }
    ExitCode::from(u8::from(!is_trusted))
}

impl Row {
    const HEADINGS: [&str; 3] = ["Starts", "Equilibrium", "Method"];

    fn all() -> Vec<Self> {
        let of_study = |study| {
            EQUILIBRIA.map(|equilibrium| METHODS.map(|method| Self { study, equilibrium, method }))
        };
        STUDIES.iter().flat_map(of_study).flatten().collect()
    }

    fn name(&self) -> String {
        [self.study.name, self.equilibrium, self.method].join("/")
    }

    fn cells(self) -> [String; 3] {
        [self.study.title, self.equilibrium, self.method].map(String::from)
    }

    /// All that `host batch` needs besides the cases.
    fn flags(self) -> String {
        let Self { study, equilibrium, method } = self;
        format!("--plugin {} --equilibrium {equilibrium} --method {method} --verify", study.plugin)
    }

    fn solve(self, count: usize) -> Tally {
        let cases = self.study.cases(count);
        let here = Scratch::default();
        let lines = cases.iter().map(|case| format!("{}\n", case.line));
        here.write("cases.jsonl", lines.collect::<String>());
        let batch =
            here.run(&format!("batch {} --cases cases.jsonl --fields {FIELDS}", self.flags()));
        let results = batch.json_lines();
        assert_eq!(results.len(), count, "the batch ended early:\n{}", batch.stderr);

        let mut tally = Tally::default();
        for (case, result) in cases.iter().zip(&results) {
            if let Err(failure) = tally.count(result, case.exact_controls(self.equilibrium)) {
                let mut line = case.line.clone();
                line["id"] = format!("{} {}: {failure}", self.name(), result["id"]).into();
                tally.failed_cases.push(line);
            }
        }
        tally
    }
}
