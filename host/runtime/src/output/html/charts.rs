//! The data from which the page's scripts draw.

use serde_json::{Value, json};
use stagewise::Iteration;

use super::thinning::Curve;
use super::{Iterates, constraints, label};
use crate::output::Report;

/// The most charts of states, of controls, and of costs.
const MOST_CHARTS: usize = 24;
/// About one for each pixel across a chart.
const CURVE_POINTS: usize = 300;
/// The positions of all bodies together in the top view.
const POSITIONS: usize = 2400;

pub(super) fn data(report: &Report<'_>, iterates: &Iterates) -> Value {
    let (game, plan) = (report.model.description(), &report.solution.plan);
    let (history, scene) = (&report.solution.history, &iterates.scene);
    let over_steps = |value: &dyn Fn(&Iteration) -> f64| {
        let mut curve = Curve::new(history.len(), CURVE_POINTS, |line| value(&history[line]));
        curve.x.iter_mut().for_each(|line| *line = history[*line].iteration);
        curve
    };

    let states = game.states.iter().enumerate().map(|(state, name)| {
        let body = scene.bodies.iter().find(|body| body.states().any(|own| own == state));
        let curve = Curve::of_column(&plan.states, game.state_count(), state, CURVE_POINTS);
        series(name, body.map(|body| body.player), curve)
    });
    let players = game.players.iter().enumerate();
    let owners =
        players.clone().flat_map(|(index, player)| player.controls.iter().map(move |_| index));
    let controls = game.control_names().zip(owners).enumerate().map(|(control, (name, owner))| {
        let curve = Curve::of_column(&plan.controls, game.control_count(), control, CURVE_POINTS);
        series(name, Some(owner), curve)
    });
    let costs = players.map(|(index, player)| {
        let mut costs = series(&player.name, Some(index), over_steps(&|line| line.costs[index]));
        costs["measure"] = if player.maximizes { "payoff" } else { "cost" }.into();
        costs
    });
    let bodies = scene.bodies.iter().map(|body| label(&game.players[body.player].name));
    let axes = scene.bodies.first().map(|body| [body.x, body.y].map(|i| label(&game.states[i])));

    let is_constrained = !game.constraints.is_empty();
    json!({
        "horizon": game.horizon,
        "steps": report.solution.iterations,
        "tolerance": report.options.tolerance,
        "states": group(game.state_count(), states),
        "controls": group(game.control_count(), controls),
        "costs": group(game.players.len(), costs),
        "constraints": {"count": game.constraints.len(), "shown": constraints::timeline(report)},
        "residual": over_steps(&|line| line.residual),
        "violation": is_constrained.then(|| over_steps(&|line| line.violation)),
        "barrier": is_constrained.then(|| over_steps(&|line| line.barrier)),
        "scene": scene,
        "body_names": bodies.collect::<Vec<_>>(),
        "axis_names": axes.filter(|_| scene.bodies.len() == 1),
        "motion": scene.motion(game, &plan.states, POSITIONS),
        "sketches": iterates.sketches,
        "result": iterates.sketch(None, &plan.states),
    })
}

/// One chart's line, in the colour of its player if it has one.
fn series(name: &str, player: Option<usize>, curve: Curve) -> Value {
    json!({"name": label(name), "player": player, "curve": curve})
}

fn group(count: usize, series: impl Iterator<Item = Value>) -> Value {
    json!({"count": count, "shown": series.take(MOST_CHARTS).collect::<Vec<_>>()})
}
