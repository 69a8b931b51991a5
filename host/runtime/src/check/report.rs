//! What a check found, for people and for programs.

use std::fmt;

use serde::Serialize;
use stagewise::{Description, Game, Output};

use super::{Comparison, Findings, Mismatch, Source};
use crate::plugin::Instance;
use crate::text::{counted, listed};

/// How many wrong entries the text lists. The JSON has all of them.
const LISTED: usize = 10;

/// What a check found.
#[derive(Serialize)]
pub struct Report {
    format: u32,
    game: String,
    /// Whether nothing is wrong.
    pub passed: bool,
    derivative_order: u32,
    points: usize,
    compared: usize,
    undecided: usize,
    wrong_entries: Vec<WrongEntry>,
    undefined: Option<String>,
    unrepeatable: Option<String>,
    closed_form: Vec<Comparison>,
}

#[derive(Serialize)]
struct WrongEntry {
    /// "state", "cost" or "constraint".
    of: &'static str,
    /// The name of that state, player or constraint.
    name: String,
    by: Vec<String>,
    stage: usize,
    source: Source,
    given: f64,
    expected: f64,
    states: Vec<f64>,
    controls: Vec<f64>,
    message: String,
    /// The point in words.
    #[serde(skip)]
    place: String,
}

impl WrongEntry {
    fn new(game: &Description, mismatch: Mismatch) -> Self {
        let Mismatch { entry, source, stage, point, given, expected } = mismatch;
        let (of, name) = match entry.output {
            Output::State(i) => ("state", &game.states[i]),
            Output::Cost(i) => ("cost", &game.players[i].name),
            Output::Constraint(i) => ("constraint", &game.constraints[i].name),
        };
        let claim = match source {
            Source::Varying => format!("is given as {given:.6e}"),
            Source::Constant => format!("is declared a constant {given:.6e}"),
            Source::Missing => "is missing from the pattern".into(),
        };
        let terminal = if stage == game.horizon { " (terminal)" } else { "" };
        let message = format!(
            "at stage {stage}{terminal}, {} {claim}, but finite differences give {expected:.6e}",
            game.entry_name(entry)
        );
        let by = std::iter::once(entry.first).chain(entry.second);
        let by = by.map(|variable| game.variable_name(variable).to_owned()).collect();
        let values = point.iter().enumerate();
        let values = values.map(|(i, x)| format!("{} = {x:.6e}", game.variable_name(i)));
        let place = listed(&values.collect::<Vec<_>>());
        let (states, controls) = point.split_at(game.state_count());
        let (name, states, controls) = (name.clone(), states.into(), controls.into());
        Self { of, name, by, stage, source, given, expected, states, controls, message, place }
    }
}

impl Report {
    pub(super) fn new(
        instance: &Instance,
        findings: Findings,
        closed_form: Vec<Comparison>,
    ) -> Self {
        let passed = findings.is_clean() && closed_form.iter().all(|solve| solve.passed);
        let Findings { points, compared, undecided, mismatches, undefined, unrepeatable } =
            findings;
        let describe = |mismatch| WrongEntry::new(instance.description(), mismatch);
        Self {
            format: 1,
            game: instance.plugin().name.clone(),
            passed,
            derivative_order: instance.derivative_order(),
            points,
            compared,
            undecided,
            wrong_entries: mismatches.into_iter().map(describe).collect(),
            undefined,
            unrepeatable,
            closed_form,
        }
    }

    fn write_derivatives(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((worst, others)) = self.wrong_entries.split_first() else {
            let compared = format!("{} values agree with finite differences", self.compared);
            let summary = match self.derivative_order {
                0 => "none are given; a solve takes them from finite differences".into(),
                1 => format!("{compared}, from which a solve takes the second derivatives"),
                _ => compared,
            };
            line(f, "derivatives", Ok(&summary))?;
            if self.undecided > 0 {
                let slopes = counted(self.undecided, "slope");
                writeln!(
                    f,
                    "    differences cannot find {slopes}, as at a kink or a jump, or in single \
                     precision"
                )?;
            }
            return Ok(());
        };
        let count = counted(self.wrong_entries.len(), "wrong derivative");
        line(f, "derivatives", Err(&format!("{count}; the worst:")))?;
        writeln!(f, "    {}\n    where {}", worst.message, worst.place)?;
        others
            .iter()
            .take(LISTED - 1)
            .try_for_each(|other| writeln!(f, "    {}", other.message))?;
        if others.len() >= LISTED {
            writeln!(f, "    and {} more, which --json lists", others.len() + 1 - LISTED)?;
        }
        Ok(())
    }
}

fn line(f: &mut fmt::Formatter<'_>, topic: &str, verdict: Result<&str, &str>) -> fmt::Result {
    match verdict {
        Ok(words) => writeln!(f, "ok      {topic}: {words}"),
        Err(words) => writeln!(f, "FAILED  {topic}: {words}"),
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let points = counted(self.points, "point");
        writeln!(f, "{}, at {points} along its guess and near it\n", self.game)?;
        line(f, "values", self.undefined.as_deref().map_or(Ok("finite along the guess"), Err))?;
        let repeatable = "the same call gives the same result";
        line(f, "repeatability", self.unrepeatable.as_deref().map_or(Ok(repeatable), Err))?;
        self.write_derivatives(f)?;
        for solve in &self.closed_form {
            let words = solve.words();
            line(f, "closed form", if solve.passed { Ok(&words) } else { Err(&words) })?;
        }
        writeln!(f, "\nThe check {}.", if self.passed { "passed" } else { "failed" })
    }
}
