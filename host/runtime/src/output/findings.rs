//! What a question adds to a result: as JSON, and for people.

use serde_json::{Value, json};
use stagewise::{Cooperation, Description, Found, PolicyTable, SteadyState};

use super::json::{Constants, Nested};
use super::{Field, Report};
use crate::text::{columns, counted, magnitude, number};

/// A terminal shows this many points of a policy, equilibria and constants.
const MOST_POINTS: usize = 11;
const MOST_EQUILIBRIA: usize = 20;
const MOST_CONSTANTS: usize = 20;
/// It shows gains for up to this many states, costs for that many players, and so many eigenvalues.
const MOST_COLUMNS: usize = 6;

/// This field, if the question gave it.
pub(super) fn field(field: Field, report: &Report<'_>) -> Option<Value> {
    let (game, findings) = (report.model.description(), report.findings);
    match field {
        Field::Stationary => report.terms.question.stationary.then_some(true.into()),
        Field::Policy => findings.policy.as_ref().map(|policy| policy_json(game, policy)),
        Field::PolicyError => {
            let error = findings.policy.as_ref().map(|policy| policy.error);
            report.terms.question.markov.as_ref().map(|_| json!(error))
        }
        Field::SteadyState => {
            let rest = findings.steady_state.as_ref().map(steady_state_json);
            report.terms.question.stationary.then(|| json!(rest))
        }
        Field::Cooperation => findings.cooperation.as_ref().map(|cooperation| {
            let Cooperation { weights, nash_status, nash_costs, losses, loss, .. } = cooperation;
            let status = nash_status.to_string();
            json!({"weights": weights, "nash_status": status, "nash_costs": nash_costs, "losses": losses, "loss": loss})
        }),
        Field::Equilibria => {
            let all = findings.equilibria.as_ref()?;
            Some(all.iter().map(|found| equilibrium_json(game, found)).collect())
        }
        _ => None,
    }
}

/// `values` as `count` lists of equal length, which may be zero.
fn split(values: &[f64], count: usize) -> impl Iterator<Item = &[f64]> {
    let width = values.len() / count.max(1);
    (0..count).map(move |row| &values[row * width..][..width])
}

fn policy_json(game: &Description, policy: &PolicyTable) -> Value {
    let (stages, points) = (policy.stages.len(), policy.points);
    let sides = game.states.iter().zip(&policy.sides).map(|(name, side)| (name, json!(side)));
    json!({
        "box": sides.collect::<Value>(),
        "degree": policy.degree,
        "feedback_gap": policy.feedback_gap,
        "stages": policy.stages,
        "states": Nested(&policy.states, &[points, game.state_count()]),
        "controls": Nested(&policy.controls, &[stages, points, game.control_count()]),
        "values": Nested(&policy.values, &[stages, points, game.players.len()]),
    })
}

fn steady_state_json(rest: &SteadyState) -> Value {
    let SteadyState { states, controls, gains, eigenvalues, .. } = rest;
    let gains = Nested(gains, &[controls.len(), states.len()]);
    json!({"states": states, "controls": controls, "gains": gains, "eigenvalues": eigenvalues})
}

fn equilibrium_json(game: &Description, found: &Found) -> Value {
    let plan = &found.solution.plan;
    let mut fields = json!({
        "costs": found.solution.players.iter().map(|player| player.cost).collect::<Vec<_>>(),
        "states": Nested(&plan.states, &[game.horizon + 1, game.state_count()]),
        "controls": Nested(&plan.controls, &[game.horizon, game.control_count()]),
        "found": found.found,
    });
    if !game.constants.is_empty() {
        fields["constants"] = json!(Constants(game, &plan.constants, &[]));
    }
    if let Some(rest) = &found.steady_state {
        fields["steady_state"] = steady_state_json(rest);
    }
    fields
}

/// A finding as a table, for a terminal or a page.
pub(super) struct Sheet {
    pub(super) heading: &'static str,
    /// The first names the columns.
    pub(super) rows: Vec<Vec<String>>,
    /// How many columns hold names.
    labels: usize,
    pub(super) remark: Option<String>,
}

/// The constants, and the findings other than a policy, which a page draws.
pub(super) fn sheets(report: &Report<'_>) -> impl Iterator<Item = Sheet> {
    let (game, findings) = (report.model.description(), report.findings);
    let equilibria = findings.equilibria.as_ref().filter(|all| !all.is_empty());
    let sheets = [
        constants_sheet(game, &report.solution.plan.constants),
        findings.steady_state.as_ref().map(|rest| steady_state_sheet(game, rest)),
        findings.cooperation.as_ref().and_then(|found| cooperation_sheet(report, found)),
        equilibria.map(|all| equilibria_sheet(game, all)),
    ];
    sheets.into_iter().flatten()
}

/// A paragraph for each finding.
pub(super) fn paragraphs(report: &Report<'_>) -> impl Iterator<Item = String> {
    let policy = report.findings.policy.as_ref();
    let text = |Sheet { rows, labels, remark, .. }| {
        columns(&rows, labels) + &remark.map_or_else(String::new, |remark| remark + "\n")
    };
    let policy = policy.map(|policy| policy_text(report.model.description(), policy));
    policy.into_iter().chain(sheets(report).map(text))
}

/// The points on each axis of a policy's grid.
pub(super) fn side_of(policy: &PolicyTable) -> usize {
    (policy.points as f64).powf(1.0 / policy.sides.len().max(1) as f64).round() as usize
}

/// How far the feedback equilibrium is from the Markov one, if it was found.
pub(super) fn feedback_gap(policy: &PolicyTable) -> Option<String> {
    let gap = magnitude(policy.feedback_gap?);
    Some(format!("Along the path, feedback's controls are off by {gap} of their size."))
}

fn line(labels: impl IntoIterator<Item: ToString>, values: &[f64]) -> Vec<String> {
    let labels = labels.into_iter().map(|label| label.to_string());
    labels.chain(values.iter().copied().map(number)).collect()
}

/// Evenly spaced points of the table, which lie on the diagonal of a box of several states.
fn policy_text(game: &Description, policy: &PolicyTable) -> String {
    let side = |(name, &[low, high]): (&String, &[f64; 2])| {
        format!("{name} from {} to {}", number(low), number(high))
    };
    let sides: Vec<_> = game.states.iter().zip(&policy.sides).map(side).collect();
    let mut text = format!("The policies at stage 0, for {}:\n", sides.join(" and "));
    let on_an_axis = side_of(policy);
    let diagonal = (policy.points - 1) / (on_an_axis - 1).max(1);
    let stride = (diagonal * (on_an_axis - 1).div_ceil(MOST_POINTS - 1)).max(1);
    let first_stage = &policy.controls[..policy.points * game.control_count()];
    let points = split(&policy.states, policy.points).zip(split(first_stage, policy.points));
    let mut rows =
        vec![line(game.states.iter().map(String::as_str).chain(game.control_names()), &[])];
    rows.extend(points.step_by(stride).map(|(x, u)| line([""; 0], &[x, u].concat())));
    text += &columns(&rows, 0);
    text.extend(feedback_gap(policy).map(|gap| gap + "\n"));
    text
}

fn constants_sheet(game: &Description, values: &[f64]) -> Option<Sheet> {
    let mut rows = vec![line(["constant", "chosen by", "value"], &[])];
    for (constant, &value) in game.constants.iter().zip(values).take(MOST_CONSTANTS) {
        rows.push(line([&constant.name, &game.players[constant.player].name], &[value]));
    }
    let more = values.len().saturating_sub(MOST_CONSTANTS);
    let remark = (more > 0).then(|| format!("The JSON and the CSV have {more} more."));
    (!values.is_empty()).then_some(Sheet { heading: "Constants", rows, labels: 2, remark })
}

fn steady_state_sheet(game: &Description, rest: &SteadyState) -> Sheet {
    let shown = if game.state_count() <= MOST_COLUMNS { game.state_count() } else { 0 };
    let gains = game.states[..shown].iter().map(|state| format!("gain on {state}"));
    let mut rows =
        vec![line(["steady state".into(), "value".into()].into_iter().chain(gains), &[])];
    for (name, &value) in game.states.iter().zip(&rest.states) {
        rows.push([line([name], &[value]), vec![String::new(); shown]].concat());
    }
    let gains = split(&rest.gains, rest.controls.len());
    for ((name, &value), gains) in game.control_names().zip(&rest.controls).zip(gains) {
        rows.push(line([name], &[&[value], &gains[..shown]].concat()));
    }
    let complex = |&[real, imaginary]: &[f64; 2]| match imaginary {
        0.0 => number(real),
        _ => format!("{}{imaginary:+.6}i", number(real)),
    };
    let mut eigenvalues: Vec<_> = rest.eigenvalues.iter().take(MOST_COLUMNS).map(complex).collect();
    eigenvalues.extend((rest.eigenvalues.len() > MOST_COLUMNS).then(|| "...".into()));
    let remark = Some(format!("Eigenvalues of the closed loop: {}", eigenvalues.join(", ")));
    Sheet { heading: "Steady state", rows, labels: 1, remark }
}

fn cooperation_sheet(report: &Report<'_>, cooperation: &Cooperation) -> Option<Sheet> {
    let Cooperation { weights, nash_costs, losses, loss, .. } = cooperation;
    let mut rows = vec![line(["player", "weight", "cooperating", "playing Nash", "lost"], &[])];
    for (i, player) in report.model.description().players.iter().enumerate() {
        let planned = report.solution.players[i].cost;
        rows.push(line([&player.name], &[weights[i], planned, nash_costs[i], losses[i]]));
    }
    let remark = Some(format!("Playing Nash loses {} in the weighted sum.", number(*loss)));
    loss.is_finite().then_some(Sheet { heading: "Cooperation", rows, labels: 1, remark })
}

fn equilibria_sheet(game: &Description, all: &[Found]) -> Sheet {
    let names = game.players.iter().take(MOST_COLUMNS).map(|player| player.name.as_str());
    let mut rows = vec![line(["equilibrium", "found"].into_iter().chain(names), &[])];
    for (index, found) in all.iter().enumerate().take(MOST_EQUILIBRIA) {
        let costs: Vec<_> =
            found.solution.players.iter().take(MOST_COLUMNS).map(|p| p.cost).collect();
        rows.push(line([index, found.found], &costs));
    }
    let more = all.len().saturating_sub(MOST_EQUILIBRIA);
    let remark = (more > 0).then(|| format!("The JSON has {} more.", counted(more, "row")));
    let heading = "Equilibria: the starts that found each, and its value to each player";
    Sheet { heading, rows, labels: 0, remark }
}
