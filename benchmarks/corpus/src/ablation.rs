//! What each mechanism of the search is worth.

use stagewise::Options;
use stagewise_tests::bench::Table;

use crate::{Class, Outcome, Result, Run, Study};

/// Each mechanism, with the constant and the value that switch it off.
const MECHANISMS: [(&str, &str, f64); 22] = [
    ("Attempts after the first", "attempts", 1.0),
    ("A lone player's descent", "descent", 0.0),
    ("Recentring a descent", "recentrings", 0.0),
    ("Starting from x0 held", "held_start", f64::INFINITY),
    ("Moving the guess inside its bounds", "bound_push", 0.0),
    ("Linear steps", "linear_steps", 0.0),
    ("Positive pivots", "positive_pivots", 0.0),
    ("A shift for blocked steps", "blocked_fraction", 0.0),
    ("Fading the dynamics' curvature", "curvature_cut", 1.0),
    ("Fading the constraints' curvature", "half_constraint_curvature", 1e99),
    ("Multipliers that lead", "dual_lead", 1.0),
    ("Lifting slacks", "slack_lift", 0.0),
    ("Centring multipliers", "least_centrality", 0.0),
    ("Making the constraints soft", "restorations", 0.0),
    ("Leaving saddles", "escapes", 0.0),
    ("Bordering equalities", "border", 0.0),
    ("Steadying an unstable guess", "discount_homotopy", 0.0),
    ("Passing over a first barrier", "skips", 0.0),
    ("Anderson acceleration", "acceleration", 0.0),
    ("Ordinary passes from open loop", "from_open_loop", 0.0),
    ("Exact Newton", "exact_newton", 0.0),
    ("Homotopy from open loop", "homotopy", 0.0),
];

/// Of the runs with a known equilibrium, those that are lost and won without each mechanism.
pub fn table(mut study: Study<'_>) -> Result<Table> {
    let corpus = study.corpus;
    let is_known = |name: &str, equilibrium| {
        corpus
            .expected(name)
            .is_ok_and(|game| matches!(game.class(equilibrium), Class::Solvable | Class::Flat))
    };
    let (games, equilibria) = (study.games.clone(), study.equilibria.clone());
    let mut solve = |tuning: Vec<(String, f64)>| -> Result<Vec<Run>> {
        let mut runs = Vec::new();
        study.tuning = tuning;
        for &equilibrium in &equilibria {
            study.games =
                games.iter().copied().filter(|name| is_known(name, equilibrium)).collect();
            study.equilibria = vec![equilibrium];
            runs.extend(study.run(&Options::default())?);
        }
        Ok(runs)
    };
    let whole = solve(Vec::new())?;
    let is_solved = |run: &Run| run.outcome == Outcome::Solved;
    let mut table = Table::new(["Without", "Solved", "Lost", "Won", "Steps where both solve"]);
    for (title, name, value) in MECHANISMS {
        let runs = solve(vec![(name.into(), value)])?;
        let pairs = |with, without| {
            whole
                .iter()
                .zip(&runs)
                .filter(move |(a, b)| (is_solved(a), is_solved(b)) == (with, without))
        };
        let ratios = pairs(true, true)
            .map(|(a, b)| (b.steps().max(1) as f64 / a.steps().max(1) as f64).ln());
        let steps = (ratios.sum::<f64>() / pairs(true, true).count().max(1) as f64).exp();
        table.row([
            title.to_owned(),
            format!("{} of {}", runs.iter().filter(|run| is_solved(run)).count(), runs.len()),
            pairs(true, false).count().to_string(),
            pairs(false, true).count().to_string(),
            format!("{steps:.2}"),
        ]);
    }
    Ok(table)
}
