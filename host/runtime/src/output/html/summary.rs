//! The words of the page, which can be read without its scripts.

use serde_json::Value;

use super::markup::{self, escape, prose};
use super::{label, tables, tolerance, verdict};
use crate::Terms;
use crate::model::Model;
use crate::output::{Report, table};
use crate::text::{counted, magnitude};

/// The plugin that plays any game, and whose name and summary therefore say nothing of this one.
const ANY_GAME: &str = "formula";

/// The markup for each of the template's slots.
pub(super) fn slots(report: &Report<'_>) -> Vec<(&'static str, String)> {
    let (plugin, solution) = (report.model.instance().plugin(), report.solution);
    vec![
        ("game", escape(&label(&title(report.model)))),
        (
            "summary",
            if plugin.name == ANY_GAME { String::new() } else { prose(&label(&plugin.summary)) },
        ),
        ("sizes", table::sizes(report.model.description())),
        ("outcome", verdict::outcome(report).to_owned()),
        ("particulars", verdict::particulars(report)),
        ("verdict", verdict::headline(report)),
        ("status", solution.status.to_string()),
        ("message", prose(&solution.message)),
        ("players", tables::players(report)),
        ("senses", escape(&tables::senses(report.model.description()))),
        ("evidence", verdict::evidence(report)),
        ("findings", tables::findings(report)),
        ("facts", facts(report)),
        ("settings", settings(report.model)),
        ("version", env!("CARGO_PKG_VERSION").to_owned()),
    ]
}

/// The game's own title, or its plugin's name, or else its players'.
fn title(model: &Model) -> String {
    let instance = model.instance();
    let plugin = Some(instance.plugin().name.as_str()).filter(|&name| name != ANY_GAME);
    let names: Vec<_> = model.description().players.iter().map(|player| &player.name).collect();
    match (instance.title().or(plugin), &names[..]) {
        (Some(title), _) => title.to_owned(),
        (_, [only]) => format!("The problem of {only}"),
        (_, [first, second]) => format!("A game of {first} and {second}"),
        (_, [first, second, third]) => format!("A game of {first}, {second} and {third}"),
        (_, all) => format!("A game of {}", counted(all.len(), "player")),
    }
}

fn facts(report: &Report<'_>) -> String {
    let Report { model, terms: Terms { options, .. }, solution, closed_form_gap, .. } = *report;
    let mut facts = vec![
        ("Sought", format!("{}, by {}", report.terms.sought(), options.method)),
        ("Took", {
            let milliseconds = solution.timings.solve.as_secs_f64() * 1e3;
            format!("{}, {milliseconds:.2} ms", counted(solution.iterations, "iteration"))
        }),
        ("Residual", magnitude(solution.residual)),
        ("Tolerance", magnitude(tolerance(report))),
    ];
    facts.extend(report.findings.cooperation.as_ref().map(|cooperation| {
        ("Compared with", format!("{} ({})", tables::rival(report), cooperation.nash_status))
    }));
    facts.extend((solution.restarts > 0).then(|| ("Restarts", solution.restarts.to_string())));
    facts.extend(options.as_published.map(|lambda| ("As published", format!("λ = {lambda}"))));
    if !model.description().constraints.is_empty() {
        facts.push(("Worst violation", magnitude(solution.violation)));
        facts.push(("Barrier parameter", magnitude(solution.plan.barrier)));
    }
    facts.extend(closed_form_gap.map(|gap| ("Gap to the closed form", magnitude(gap))));
    markup::definitions(facts)
}

/// The inputs as they were in the solve, which may differ from the parameters that they began as.
fn settings(model: &Model) -> String {
    let line = |(key, value): (&str, &Value)| format!("{key} = {value}\n");
    let inputs = model.inputs();
    let inputs: String = inputs.values().map(|(name, value)| line((name, &value))).collect();
    let parameters = model.instance().parameters().as_object().into_iter().flatten();
    let parameters = parameters.map(|(key, value)| line((key, value))).collect();
    let given = [("Inputs", inputs), ("Parameters", parameters)].into_iter();
    let card = |(heading, text): (_, String)| {
        format!(
            "<details class=\"card\"><summary>{heading}</summary><pre>{}</pre></details>\n",
            escape(&text)
        )
    };
    given.filter(|(_, text)| !text.is_empty()).map(card).collect()
}
