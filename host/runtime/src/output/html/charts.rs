//! The data from which the page's scripts draw.

use serde_json::{Value, json};
use stagewise::{Found, Iteration, Solution};

use super::constraints::Activity;
use super::section::{Chart, MOST_COMPARED, Section};
use super::thinning::{CURVE_POINTS, Curve};
use super::trajectory::Trajectory;
use super::{Iterates, label, ledger, measure, policy, sensitivity, tolerance};
use crate::output::{Report, table};

/// The positions of all bodies together in the top view.
const POSITIONS: usize = 2400;

pub(super) fn data(report: &Report<'_>, iterates: &Iterates) -> Value {
    let (game, solution) = (report.model.description(), report.solution);
    let (history, scene) = (&solution.history, &iterates.scene);
    let returned = returned_line(solution);
    let over_steps = |value: &dyn Fn(&Iteration) -> f64| {
        Curve::outline(history.len(), 2 * CURVE_POINTS, returned, |line| value(&history[line]))
            .at(|line| history[line].iteration)
    };
    // A line of the history has the step that was taken, which regularisation may have shortened.
    let returned = returned.map(|line| history[line].iteration);
    let residual = |line: &Iteration| match Some(line.iteration) == returned {
        true => solution.residual,
        false => line.residual,
    };
    let costs = game.players.iter().enumerate().map(|(index, player)| {
        let curve = over_steps(&|line| line.costs[index]);
        Chart::new(&player.name, Some(index), curve).measuring(measure(player))
    });
    let heading = format!("Each player's {}, by iteration", table::player_heading(game)[1]);

    let trajectory = Trajectory::new(report, scene);
    let [states, controls] = trajectory.sections();
    let activity = Activity::of(report, trajectory.room);
    let closest = scene.closest_approach(game, &solution.plan.states);
    let landmark = closest.as_ref().map(|closest| closest.stage);
    let body_names = scene.drawn().iter().map(|body| label(&game.players[body.player].name));
    let body_states = (scene.drawn().iter())
        .map(|body| body.states().map(|state| label(&game.states[state])).collect::<Vec<_>>());

    let policy = report.findings.policy.as_ref();
    let several = report.findings.equilibria.as_deref().filter(|all| all.len() > 1);
    let motion = |Found { solution, .. }: &Found| {
        scene.motion(game, &solution.plan.states, POSITIONS / MOST_COMPARED, None)
    };

    let is_constrained = !game.constraints.is_empty();
    json!({
        "horizon": game.horizon,
        "steps": history.last().map_or(0, |line| line.iteration),
        "returned": returned.unwrap_or(0),
        "tolerance": tolerance(report),
        "sections": [states, controls, ledger::outputs(report, &trajectory)],
        "policy": policy.map(|policy| policy::data(game, &trajectory.controls, policy)),
        "comparison": several.map(|all| trajectory.comparison(all)),
        "equilibria": several.into_iter().flatten().take(MOST_COMPARED).map(motion).collect::<Vec<_>>(),
        "constraints": {
            "count": game.constraints.len(),
            "shown": activity.timeline(),
            "tallies": activity.tallies(),
        },
        "margins": [
            activity.multipliers(),
            ledger::stage_costs(report),
            ledger::costates(report, &trajectory),
        ],
        "sensitivities": sensitivity::sections(report, &trajectory),
        "costs": Section::new("costs", heading, (game.players.len(), "players"), costs),
        "residual": over_steps(&residual),
        "violation": is_constrained.then(|| over_steps(&|line| line.violation)),
        "barrier": is_constrained.then(|| over_steps(&|line| line.barrier)),
        "scene": scene,
        "body_names": body_names.collect::<Vec<_>>(),
        "body_states": body_states.collect::<Vec<_>>(),
        "motion": scene.motion(game, &solution.plan.states, POSITIONS, landmark),
        "closest": closest,
        "overlap": closest.as_ref().and_then(|closest| closest.overlap(game, &activity)),
        "sketches": iterates.sketches,
        "result": iterates.sketch(None, &solution.plan.states),
    })
}

/// The line of the history that is the result: a solve that fails returns its best point, which
/// need not be its last.
fn returned_line(Solution { history, players, .. }: &Solution) -> Option<usize> {
    let costs = || players.iter().map(|player| player.cost);
    let found = history.iter().rposition(|line| line.costs.iter().copied().eq(costs()));
    found.or(history.len().checked_sub(1))
}
