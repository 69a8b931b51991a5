//! A result for people: a short table of iterations, the verdict, and each player's cost.

use stagewise::{Description, Iteration, Player};

use super::Report;
use crate::Terms;
use crate::text::{columns, counted, magnitude, number};

/// A longer history is thinned, so that the whole result fits on a screen.
const MOST_LINES: usize = 16;
/// The last lines show the rate of convergence, and are never thinned.
const LAST_LINES: usize = 4;
/// The most players whose costs fit across a terminal.
const MOST_COST_COLUMNS: usize = 4;

/// The whole text.
pub fn render(report: &Report<'_>) -> String {
    let Report { model, terms: Terms { options, .. }, solution, closed_form_gap, .. } = *report;
    let game = model.description();
    let published =
        options.as_published.map(|lambda| format!(", as published with lambda {lambda}"));
    let heading = format!(
        "{}: {}\n{} by {}{}, on the {} path\n",
        crate::text::plain(model.instance().title().unwrap_or(&model.instance().plugin().name)),
        sizes(game),
        report.terms.sought(),
        options.method,
        published.unwrap_or_default(),
        stagewise::vector_path(),
    );
    let mut verdict = format!(
        "{} after {}, in {:.2} ms: {}\n",
        solution.status,
        counted(solution.iterations, "step"),
        solution.timings.solve.as_secs_f64() * 1e3,
        solution.message,
    );
    if !game.constraints.is_empty() {
        let (violation, barrier) =
            (magnitude(solution.violation), magnitude(solution.plan.barrier));
        verdict += &format!("Worst violation {violation}, at barrier parameter {barrier}.\n");
    }
    if let Some(gap) = closed_form_gap {
        verdict += &format!("Gap to the closed form: {}.\n", magnitude(gap));
    }
    let certificates = game.players.iter().zip(&solution.players);
    let rows = certificates.map(|(player, p)| player_row(player, p.cost, p.residual, p.curvature));
    let players: Vec<_> = std::iter::once(player_heading(game)).chain(rows).collect();
    let usual = [heading, history(game, &solution.history), verdict, columns(&players, 1)];
    let added = outputs(report).into_iter().chain(super::findings::paragraphs(report));
    let added = added.chain(super::sensitivities::paragraph(report));
    usual.into_iter().chain(added).collect::<Vec<_>>().join("\n")
}

/// Each output at the first, middle and last stage at which players act.
fn outputs(report: &Report<'_>) -> Option<String> {
    /// More would push the verdict off the screen.
    const MOST_OUTPUTS: usize = 12;
    let (all, last) = (&report.ledger.outputs, report.solution.plan.horizon.saturating_sub(1));
    let mut stages = vec![0, last / 2, last];
    stages.dedup();
    let heading = ["output".into()].into_iter().chain(stages.iter().map(|k| format!("stage {k}")));
    let mut rows = vec![heading.collect::<Vec<_>>()];
    for (name, values) in all.iter().take(MOST_OUTPUTS) {
        let cells =
            stages.iter().map(|&k| values.get(k).map_or_else(String::new, |&value| number(value)));
        rows.push([name.clone()].into_iter().chain(cells).collect());
    }
    let more = all.len().saturating_sub(MOST_OUTPUTS);
    let rest =
        if more > 0 { format!("The JSON and the CSV have {more} more.\n") } else { String::new() };
    (!all.is_empty()).then(|| columns(&rows, 1) + &rest)
}

/// A game's sizes in one line.
pub fn sizes(game: &Description) -> String {
    let mut counts = vec![
        counted(game.players.len(), "player"),
        counted(game.state_count(), "state"),
        counted(game.control_count(), "control"),
        counted(game.horizon, "stage"),
    ];
    if !game.constants.is_empty() {
        counts.push(counted(game.constants.len(), "constant"));
    }
    if !game.constraints.is_empty() {
        counts.push(counted(game.constraints.len(), "constraint"));
    }
    counts.join(", ")
}

/// The heading over [`player_row`]s.
pub fn player_heading(game: &Description) -> Vec<String> {
    let value = match game.players.iter().filter(|player| player.maximizes).count() {
        0 => "cost",
        maximisers if maximisers == game.players.len() => "payoff",
        _ => "cost or payoff",
    };
    ["player", value, "residual", "curvature"].map(str::to_owned).into()
}

/// A player's cost and certificate.
pub fn player_row(
    player: &Player,
    cost: f64,
    residual: f64,
    curvature: Option<f64>,
) -> Vec<String> {
    let curvature = curvature.map_or_else(|| "-".to_owned(), magnitude);
    vec![player.name.clone(), number(cost), magnitude(residual), curvature]
}

fn history(game: &Description, history: &[Iteration]) -> String {
    let shown = game.players.len().min(MOST_COST_COLUMNS);
    let measures = if game.constraints.is_empty() { 2 } else { 4 };
    let row = |step: String, costs: Vec<String>, all_measures: [String; 4]| -> Vec<String> {
        let more = (shown < game.players.len()).then(|| "...".to_owned());
        let costs = costs.into_iter().take(shown).chain(more);
        std::iter::once(step).chain(costs).chain(all_measures.into_iter().take(measures)).collect()
    };
    let names = game.players.iter().map(|player| player.name.clone()).collect();
    let headings = ["residual", "shift", "violation", "barrier"].map(str::to_owned);
    let mut rows = vec![row("step".to_owned(), names, headings)];
    rows.extend(thinned(history.len()).map(|index| {
        let line = &history[index];
        let costs = line.costs.iter().copied().map(number).collect();
        let measures = [line.residual, line.shift, line.violation, line.barrier].map(magnitude);
        row(line.iteration.to_string(), costs, measures)
    }));
    columns(&rows, 0)
}

/// Which of `count` lines to show: evenly spaced ones, then the last few.
fn thinned(count: usize) -> impl Iterator<Item = usize> {
    let early = count.saturating_sub(LAST_LINES);
    let stride = early.div_ceil(MOST_LINES - LAST_LINES).max(1);
    (0..early).step_by(stride).chain(early..count)
}
