//! The page's tables, each with what its figures mean and what it leaves out.

use stagewise::{Description, Player};

use super::markup::{self, escape};
use super::{label, measure};
use crate::inputs::element_names;
use crate::output::findings::{self, Sheet};
use crate::output::{Report, table};
use crate::text::{listed, number};

/// Whether the players' figures are costs or payoffs, in a sentence.
pub(super) fn senses(game: &Description) -> String {
    let maximisers = game.players.iter().filter(|player| player.maximizes);
    match maximisers.map(|player| label(&player.name)).collect::<Vec<_>>() {
        none if none.is_empty() => "The values are costs: less is better.".into(),
        all if all.len() == game.players.len() => "The values are payoffs: more is better.".into(),
        some => format!(
            "For {} the value is a payoff, and more is better; for the rest it is a cost.",
            listed(&some)
        ),
    }
}

/// Where some players have costs and others payoffs, each value says which it is.
pub(super) fn players(report: &Report<'_>) -> String {
    let game = report.model.description();
    let is_mixed = game.players.iter().any(|player| player.maximizes != game.players[0].maximizes);
    let rows = game.players.iter().zip(&report.solution.players).map(|(player, found)| {
        let mut row = table::player_row(player, found.cost, found.residual, found.curvature);
        if is_mixed {
            row[1] = format!("{} {}", measure(player), row[1]);
        }
        row
    });
    markup::table([table::player_heading(game)].into_iter().chain(rows))
}

/// A card for each question's table, and one for the derivatives of the players' totals.
pub(super) fn findings(report: &Report<'_>) -> String {
    let sheet = |sheet: Sheet| {
        let notes = explanations(report, &sheet).into_iter().chain(sheet.remark);
        card(sheet.heading, markup::table(sheet.rows), notes)
    };
    findings::sheets(report).map(sheet).chain(derivatives(report)).collect()
}

fn card(heading: &str, tables: String, notes: impl Iterator<Item = String>) -> String {
    let notes = escape(&notes.collect::<Vec<_>>().join(" "));
    format!(
        "<section class=\"card finding\"><h2>{heading}</h2>{tables}<p class=\"note\">{notes}</p></section>\n"
    )
}

/// The equilibrium with which a planner's solution is compared.
pub(super) fn rival(report: &Report<'_>) -> String {
    let terms = report.terms;
    let kind = terms.question.markov.as_ref().map(|_| "Markov-perfect".to_owned());
    let horizon = if terms.question.stationary { " over an infinite horizon" } else { "" };
    format!("the {} equilibrium{horizon}", kind.unwrap_or_else(|| terms.equilibrium()))
}

/// What a table that is also the terminal's leaves unsaid.
fn explanations(report: &Report<'_>, Sheet { heading, rows, .. }: &Sheet) -> Vec<String> {
    let game = report.model.description();
    // The steady state's gains and the equilibria's values begin in the third column.
    let shown = rows[0].len() - 2;
    match *heading {
        "Cooperation" => vec![
            format!("The planner's solution is compared with {}.", rival(report)),
            senses(game) + " What is lost is how much worse off a player is at that equilibrium.",
        ],
        "Steady state" => Vec::from_iter(
            (shown < game.state_count()).then(|| "The JSON result has the gains.".into()),
        ),
        _ => [senses(game)]
            .into_iter()
            .chain(omission(shown, game.players.len(), "players"))
            .collect(),
    }
}

fn omission(shown: usize, count: usize, nouns: &str) -> Option<String> {
    (shown < count).then(|| format!("The first {shown} of the {count} {nouns} are shown."))
}

/// A row for each of the inputs' numbers, and a column for each player.
fn derivatives(report: &Report<'_>) -> Option<String> {
    /// The rows of a table, the columns that fit across paper, and the players of all the tables.
    const MOST_ROWS: usize = 100;
    const MOST_COLUMNS: usize = 5;
    const MOST_PLAYERS: usize = 20;
    let (game, all) = (report.model.description(), &report.sensitivities);
    let players: Vec<_> = game.players.iter().enumerate().take(MOST_PLAYERS).collect();
    let numbers = || {
        all.iter().flat_map(|found| {
            let names = element_names(&found.name, &found.shape).enumerate();
            names.map(move |(index, name)| (name, index, &found.costs))
        })
    };
    let table = |players: &[(usize, &Player)]| {
        let names = players.iter().map(|(_, player)| player.name.clone());
        let rows = numbers().take(MOST_ROWS).map(|(name, index, costs)| {
            let size = costs.len() / game.players.len();
            let values = players.iter().map(|(player, _)| costs[player * size + index]);
            let cells = values.map(|value| if value.is_nan() { "-".into() } else { number(value) });
            [name].into_iter().chain(cells).collect()
        });
        markup::table(
            [["by".to_owned()].into_iter().chain(names).collect()].into_iter().chain(rows),
        )
    };
    let reasons = all.iter().filter_map(|found| {
        let why = found.reason.as_ref()?.replace('`', "");
        Some(format!("There is no derivative by {}: {why}.", label(&found.name)))
    });
    let notes = [
        Some(senses(game)),
        omission(MOST_ROWS, numbers().count(), "rows"),
        omission(MOST_PLAYERS, game.players.len(), "players"),
    ];
    let heading = format!("Derivatives of each player's {}", table::player_heading(game)[1]);
    let tables = players.chunks(MOST_COLUMNS).map(table);
    (!all.is_empty())
        .then(|| card(&heading, tables.collect(), notes.into_iter().flatten().chain(reasons)))
}
