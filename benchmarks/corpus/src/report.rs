//! Runs, as text.

use std::collections::BTreeMap;
use std::time::Duration;

use stagewise_tests::bench::{Table, figure, percentile};

use crate::{Class, Outcome, Run};

/// What the columns of the [`summary`] mean.
pub const LEGEND: &str = "\
Known: solved, of the runs with a known equilibrium. Unknown: solved, of those of which nothing is
known. Declined: not `converged`, of those with none. Steps: median, 90th percentile and geometric
mean over the solved. Seconds: in the solved, in the rest, and in the judge.";

/// A remark is cut to this many characters.
const REMARK: usize = 130;

/// One row for each equilibrium and method, as written and perturbed.
pub fn summary(runs: &[Run]) -> Table {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for run in runs {
        let games = if run.variant == 0 { "as written" } else { "perturbed" };
        let key = [run.equilibrium.to_string(), run.method.to_string(), games.into()];
        groups.entry(key).or_default().push(run);
    }
    let figures = ["Known", "Unknown", "Declined", "False", "Steps", "Seconds"];
    let mut table = Table::new(["Equilibrium", "Method", "Games"].into_iter().chain(figures));
    for (key, runs) in groups {
        table.row(key.into_iter().chain(cells(&runs)));
    }
    table
}

/// How many runs each attempt of the search ended, and how many of those it solved.
pub fn attempts(runs: &[Run]) -> Table {
    let mut tally = BTreeMap::<_, [usize; 2]>::new();
    for run in runs {
        let attempt = run.attempt.clone().unwrap_or_else(|| "error".into());
        let [ended, solved] = tally.entry([run.equilibrium.to_string(), attempt]).or_default();
        *ended += 1;
        *solved += usize::from(run.outcome == Outcome::Solved);
    }
    let mut table = Table::new(["Equilibrium", "Attempt", "Ended", "Solved"]);
    for (key, counts) in tally {
        table.row(key.into_iter().chain(counts.map(|count| count.to_string())));
    }
    table
}

/// Our steps over IPOPT's, in the geometric mean over the runs that reach its answer; and how many do.
pub fn beside_ipopt(runs: &[Run]) -> Option<(f64, usize)> {
    let same = runs.iter().filter(|run| run.outcome == Outcome::Solved && run.remark.is_empty());
    let logs: Vec<_> =
        same.filter_map(|run| Some((run.steps() as f64 / run.ipopt_steps? as f64).ln())).collect();
    (!logs.is_empty()).then(|| ((logs.iter().sum::<f64>() / logs.len() as f64).exp(), logs.len()))
}

/// The figures of a row of the [`summary`].
pub fn cells(runs: &[&Run]) -> [String; 6] {
    let share = |classes: &[Class], outcome| {
        let among = || runs.iter().filter(|run| classes.contains(&run.class));
        format!("{}/{}", among().filter(|run| run.outcome == outcome).count(), among().count())
    };
    let (solved, rest): (Vec<&Run>, _) = runs.iter().partition(|r| r.outcome == Outcome::Solved);
    let mut steps: Vec<_> = solved.iter().map(|run| run.steps().max(1) as f64).collect();
    let mean = (steps.iter().map(|steps| steps.ln()).sum::<f64>() / steps.len() as f64).exp();
    let mut percentile = |share| percentile(&mut steps, share);
    let solving = |runs: &[&Run]| {
        let solutions = runs.iter().filter_map(|run| run.solution.as_ref());
        solutions.map(|solution| solution.timings.solve).sum::<Duration>()
    };
    let times = [solving(&solved), solving(&rest), runs.iter().map(|run| run.judging).sum()];
    [
        share(&[Class::Solvable, Class::Flat], Outcome::Solved),
        share(&[Class::Unknown], Outcome::Solved),
        share(&[Class::None], Outcome::Declined),
        runs.iter().filter(|run| run.outcome == Outcome::False).count().to_string(),
        if solved.is_empty() {
            String::new()
        } else {
            format!("{}, {}, {}", percentile(0.5), percentile(0.9), figure(mean))
        },
        times.map(|time| format!("{:.2}", time.as_secs_f64())).join(", "),
    ]
}

/// A run in one line.
pub fn line(run: &Run) -> String {
    let mark = match run.outcome {
        Outcome::Solved => "solved",
        Outcome::Declined => "declined",
        Outcome::Missed => "missed",
        Outcome::False => "FALSE",
    };
    let ending = run.solution.as_ref().map_or("error".into(), |solution| {
        let milliseconds = figure(1e3 * solution.timings.solve.as_secs_f64());
        let ipopt = run.ipopt_steps.map(|steps| format!(" (IPOPT {steps})")).unwrap_or_default();
        format!("{}, {} steps{ipopt}, {milliseconds} ms", solution.status, solution.iterations)
    });
    let name = format!("{} #{} {}", run.row(), run.variant, run.perturbation);
    let remark: String = run.remark.chars().take(REMARK).collect();
    format!("{mark} {}: {ending}. {remark}", name.trim_end()).trim_end().to_owned()
}

/// Every step of a run, and its message.
pub fn history(run: &Run) -> String {
    let Some(solution) = &run.solution else { return String::new() };
    let mut table = Table::new(["Step", "Residual", "Shift", "Violation", "Barrier", "Costs"]);
    for line in &solution.history {
        let figures = [line.residual, line.shift, line.violation, line.barrier];
        let costs: Vec<_> = line.costs.iter().take(4).map(|cost| format!("{cost:.6e}")).collect();
        let figures = figures.map(|figure| format!("{figure:.1e}"));
        table.row([line.iteration.to_string()].into_iter().chain(figures).chain([costs.join(" ")]));
    }
    format!("{table}{}\n", solution.message)
}
