//! The outcomes of an earlier study, and whether a new one is worse.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fmt, fs};

use crate::{Outcome, Result, Run};

const HEADING: &str = "\
# Written by `cargo bench --bench corpus -- --record`. After the game, the equilibrium and the method
# comes one mark for the game as written, and one for each perturbation at seed 0: the steps to an
# equilibrium, `.` where none was found and none is known, `-` for a miss, `!` for a false verdict.
";
/// Rounding differs between processors, and decides a few hard runs either way. So this share of
/// the perturbed runs may be lost on balance.
const CHANCE: f64 = 0.01;
/// The steps may grow by this factor, in the geometric mean.
const SLOWER: f64 = 1.1;

/// For each game, equilibrium and method, the outcome and the steps of each variant.
#[derive(Debug, Default, PartialEq)]
pub struct Record(BTreeMap<String, Vec<(Outcome, usize)>>);

impl Record {
    /// Reads one. A missing file is an empty record.
    pub fn read(path: &Path) -> Result<Self> {
        let text = if path.exists() { fs::read_to_string(path)? } else { String::new() };
        Self::parse(&text).map_err(|error| format!("{}: {error}", path.display()).into())
    }

    /// Reads what [`fmt::Display`] wrote.
    pub fn parse(text: &str) -> Result<Self> {
        let mark = |word: &str| match word {
            "." => Ok((Outcome::Declined, 0)),
            "-" => Ok((Outcome::Missed, 0)),
            "!" => Ok((Outcome::False, 0)),
            _ => word.parse().map(|n| (Outcome::Solved, n)).or(Err(format!("{word} is no mark"))),
        };
        let mut record = Self::default();
        for line in text.lines().filter(|line| !line.starts_with('#')) {
            let mut words = line.split_whitespace();
            let row = words.by_ref().take(3).collect::<Vec<_>>().join(" ");
            record.0.insert(row, words.map(mark).collect::<std::result::Result<_, _>>()?);
        }
        Ok(record)
    }

    /// Replaces the rows of these runs, whose variants must count up from 0.
    pub fn update(&mut self, runs: &[Run]) {
        for row in runs.chunk_by(|a, b| a.row() == b.row()) {
            self.0.insert(row[0].row(), row.iter().map(|run| (run.outcome, run.steps())).collect());
        }
    }

    /// Each way in which these runs are worse. Perturbed runs are compared only at seed 0.
    pub fn regressions(&self, runs: &[Run], seed: u64) -> Vec<String> {
        let mut found = Vec::new();
        let (mut perturbed, mut lost, mut growths) = (0, 0, Vec::new());
        for run in runs {
            let marks = self.0.get(&run.row()).filter(|_| run.variant == 0 || seed == 0);
            let before = marks.and_then(|marks| marks.get(run.variant)).copied();
            let was = |outcome| before.is_some_and(|(before, _)| before == outcome);
            let name = format!("{} #{}", run.row(), run.variant);
            let is_solved = run.outcome == Outcome::Solved;
            if run.outcome == Outcome::False && !was(Outcome::False) {
                found.push(format!("{name} is a new false verdict"));
            } else if run.variant == 0 && was(Outcome::Solved) && !is_solved {
                found.push(format!("{name} is no longer solved"));
            } else if run.variant == 0 && was(Outcome::Declined) && !run.outcome.is_right() {
                found.push(format!("{name} is no longer right"));
            }
            let Some((_, steps)) = before else { continue };
            if run.variant > 0 {
                perturbed += 1;
                lost += i32::from(was(Outcome::Solved)) - i32::from(is_solved);
            }
            if is_solved && was(Outcome::Solved) {
                growths.push(((run.steps() + 1) as f64 / (steps + 1) as f64).ln());
            }
        }
        if f64::from(lost) > CHANCE * f64::from(perturbed) {
            found.push(format!("{lost} fewer of {perturbed} perturbed runs are solved"));
        }
        let growth = (growths.iter().sum::<f64>() / growths.len() as f64).exp();
        if growth > SLOWER {
            found.push(format!("the runs that are still solved take {growth:.2} times the steps"));
        }
        found
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(HEADING)?;
        for (row, marks) in &self.0 {
            f.write_str(row)?;
            for (outcome, steps) in marks {
                match outcome {
                    Outcome::Solved => write!(f, " {steps}"),
                    Outcome::Declined => f.write_str(" ."),
                    Outcome::Missed => f.write_str(" -"),
                    Outcome::False => f.write_str(" !"),
                }?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
