//! The words of the page, which can be read without its scripts.

use stagewise::Status;

use super::label;
use crate::output::{Report, table};
use crate::text::{self, counted, magnitude};

/// A few screens of text. The JSON result has the whole of a message or of the parameters.
const MOST_CHARACTERS: usize = 10_000;

/// The markup for each of the template's slots.
pub(super) fn slots(report: &Report<'_>) -> Vec<(&'static str, String)> {
    let (instance, solution) = (report.model.instance(), report.solution);
    let is_equilibrium = solution.status == Status::Converged;
    let verdict = match is_equilibrium {
        true => {
            format!("Found {} equilibrium", with_article(&report.options.equilibrium.to_string()))
        }
        false => "No equilibrium was found".to_owned(),
    };
    vec![
        ("game", escape(&label(&instance.plugin().name))),
        ("summary", prose(&label(&instance.plugin().summary))),
        ("sizes", table::sizes(report.model.description())),
        ("outcome", if is_equilibrium { "found" } else { "failed" }.to_owned()),
        ("verdict", verdict),
        ("status", solution.status.to_string()),
        ("message", prose(&solution.message)),
        ("players", players(report)),
        ("evidence", evidence(report)),
        ("facts", facts(report)),
        ("parameters", escape(&parameters(instance.parameters()))),
        ("version", env!("CARGO_PKG_VERSION").to_owned()),
    ]
}

fn with_article(word: &str) -> String {
    format!("{} {word}", if word.starts_with(['a', 'e', 'i', 'o', 'u']) { "an" } else { "a" })
}

fn players(report: &Report<'_>) -> String {
    let game = report.model.description();
    let row = |tag: &str, cells: Vec<String>| {
        let cells = cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(&label(cell))));
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    };
    let rows = game.players.iter().zip(&report.solution.players).map(|(player, found)| {
        row("td", table::player_row(player, found.cost, found.residual, found.curvature))
    });
    let heading = row("th", table::player_heading(game));
    format!("<thead>{heading}</thead><tbody>{}</tbody>", rows.collect::<String>())
}

/// What the players' table shows, and what it does not.
fn evidence(report: &Report<'_>) -> String {
    let players = &report.model.description().players;
    let optimum = match players.iter().filter(|player| player.maximizes).count() {
        0 => "minimum",
        maximisers if maximisers == players.len() => "maximum",
        _ => "optimum",
    };
    let curvature = match report.solution.status {
        Status::Converged => format!("Positive curvature certifies a strict local {optimum}."),
        _ => "These figures are of the point returned, which is not known to be an equilibrium."
            .to_owned(),
    };
    format!(
        "The residual is the step left in a player's controls, relative to their size. {curvature}"
    )
}

fn facts(report: &Report<'_>) -> String {
    let Report { model, options, solution, closed_form_gap } = *report;
    let mut facts = vec![
        ("Sought", format!("{}, by {}", options.equilibrium, options.method)),
        ("Took", {
            let milliseconds = solution.timings.solve.as_secs_f64() * 1e3;
            format!("{}, {milliseconds:.2} ms", counted(solution.iterations, "iteration"))
        }),
        ("Residual", magnitude(solution.residual)),
        ("Tolerance", magnitude(options.tolerance)),
    ];
    facts.extend(options.as_published.map(|lambda| ("As published", format!("λ = {lambda}"))));
    if !model.description().constraints.is_empty() {
        facts.push(("Worst violation", magnitude(solution.violation)));
        facts.push(("Barrier parameter", magnitude(solution.plan.barrier)));
    }
    facts.extend(closed_form_gap.map(|gap| ("Gap to the closed form", magnitude(gap))));
    facts.iter().map(|(name, value)| format!("<dt>{name}</dt><dd>{value}</dd>\n")).collect()
}

fn parameters(parameters: &serde_json::Value) -> String {
    let entries = parameters.as_object().into_iter().flatten();
    entries.map(|(key, value)| format!("{key} = {value}\n")).collect()
}

/// A message as markup, with what it has between backticks as code.
fn prose(text: &str) -> String {
    let escaped = escape(text);
    let (mut markup, mut rest) = (String::new(), escaped.as_str());
    while let Some((before, after)) = rest.split_once('`')
        && let Some((code, after)) = after.split_once('`')
    {
        markup += &format!("{}<code>{code}</code>", unbroken(before));
        rest = after;
    }
    markup + &unbroken(rest)
}

/// Keeps a line from breaking at the hyphen of a flag or of an exponent.
fn unbroken(markup: &str) -> String {
    let word = |word: &str| {
        let is_flag_or_number = word.starts_with(|c: char| c == '-' || c.is_ascii_digit());
        match is_flag_or_number && word.contains('-') {
            true => format!("<span class=\"whole\">{word}</span>"),
            false => word.to_owned(),
        }
    };
    markup.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

/// Text as it may stand between tags or in a quoted attribute.
fn escape(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    let text = text::plain(&text::abridged(text, MOST_CHARACTERS)).into_owned();
    entities.into_iter().fold(text, |text, (character, entity)| text.replace(character, entity))
}
