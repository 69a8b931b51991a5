//! The result as one page that needs no network.
//!
//! The verdict and the tables are written here as markup. The pictures are drawn by the scripts in
//! `page/`, from data that is thinned so that no game makes a large page.

mod bisection;
mod charts;
mod constraints;
mod film;
mod iterates;
mod ledger;
mod markup;
mod packing;
mod policy;
mod scene;
mod section;
mod sensitivity;
mod summary;
mod tables;
mod thinning;
mod trajectory;
mod verdict;

use std::io::{self, Write};

use stagewise::Player;

use super::Report;
use crate::text;
pub use iterates::Iterates;

const TEMPLATE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/page.css");
const SCRIPT: &str = concat!(
    include_str!("page/elements.js"),
    include_str!("page/axes.js"),
    include_str!("page/packing.js"),
    include_str!("page/curves.js"),
    include_str!("page/span.js"),
    include_str!("page/cursor.js"),
    include_str!("page/steering.js"),
    include_str!("page/address.js"),
    include_str!("page/saving.js"),
    include_str!("page/figure.js"),
    include_str!("page/chart.js"),
    include_str!("page/transport.js"),
    include_str!("page/top-view.js"),
    include_str!("page/timeline.js"),
    include_str!("page/policy.js"),
    include_str!("page/tables.js"),
    include_str!("page/page.js"),
);

/// Writes the page.
pub(super) fn write(
    out: &mut dyn Write,
    report: &Report<'_>,
    iterates: &Iterates,
) -> io::Result<()> {
    // Without `<`, no name can end the element that holds the data.
    let data = serde_json::to_string(&charts::data(report, iterates))?.replace('<', "\\u003c");
    let mut slots = summary::slots(report);
    slots.extend([("style", condensed(STYLE)), ("script", condensed(SCRIPT)), ("data", data)]);

    // In one pass, so that a name which looks like a slot stays as it is.
    let mut rest = TEMPLATE;
    while let Some((before, after)) = rest.split_once("{{")
        && let Some((key, after)) = after.split_once("}}")
    {
        let filling = slots.iter().find(|(slot, _)| *slot == key).map_or("", |(_, text)| text);
        write!(out, "{before}{filling}")?;
        rest = after;
    }
    out.write_all(rest.as_bytes())
}

/// A script or a style sheet without its indentation, and without the lines that are comments.
fn condensed(source: &str) -> String {
    let (mut text, mut is_in_block) = (String::new(), false);
    for line in source.lines().map(str::trim_start) {
        if is_in_block || line.starts_with("/*") {
            is_in_block = !line.ends_with("*/");
        } else if !(line.is_empty() || line.starts_with("//")) {
            text.extend([line, "\n"]);
        }
    }
    text
}

/// What the residual had to fall below.
fn tolerance(report: &Report<'_>) -> f64 {
    report.terms.tolerance()
}

/// What a player's objective is called.
fn measure(player: &Player) -> &'static str {
    if player.maximizes { "payoff" } else { "cost" }
}

/// A name from a plugin, cut to what a page has room for.
fn label(name: &str) -> String {
    /// A line of the page.
    const MOST_CHARACTERS: usize = 120;
    text::plain(&text::abridged(name, MOST_CHARACTERS)).into_owned()
}
