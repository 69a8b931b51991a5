//! The charts of a result's outputs, stage costs and costates.

use super::section::{Chart, Line, MOST_CHARTS, MOST_COMPARED, Section, largest};
use super::thinning::{Curve, Room};
use super::trajectory::{Trajectory, Variable};
use super::{measure, tables};
use crate::output::{Report, table};

/// The states whose costates get a chart.
const MOST_STATES: usize = 12;

pub(super) fn outputs(report: &Report<'_>, trajectory: &Trajectory<'_>) -> Section {
    let (outputs, horizon) = (&report.ledger.outputs, report.model.description().horizon);
    let room = trajectory.room.shared_by(outputs.len().min(MOST_CHARTS));
    let charts = outputs.iter().map(|(name, values)| {
        // One that ends early reads the controls, and so lasts as they do.
        let curve = Curve::of_column(values, 1, 0, room);
        Chart::new(name, None, curve).held_if(values.len() == horizon)
    });
    Section::new("outputs", "Outputs", (outputs.len(), "outputs"), charts)
}

pub(super) fn stage_costs(report: &Report<'_>) -> Section {
    let (game, costs) = (report.model.description(), &report.ledger.stage_costs);
    let players = if costs.is_empty() { &[][..] } else { &game.players };
    let room = Room::modest(players.len().min(MOST_CHARTS));
    let charts = players.iter().enumerate().map(|(index, player)| {
        let curve = Curve::of_column(costs, players.len(), index, room);
        Chart::new(&player.name, Some(index), curve)
            .measuring(&format!("stage {}", measure(player)))
    });
    let heading = format!("Each player's {}, by stage", table::player_heading(game)[1]);
    Section::new("stage-costs", heading, (players.len(), "players"), charts)
        .noting(["These are present values.".to_owned()])
}

/// A chart for each state, with a line for each of the players to whom it matters most.
pub(super) fn costates(report: &Report<'_>, trajectory: &Trajectory<'_>) -> Section {
    let (game, costates) = (report.model.description(), &report.ledger.costates);
    let states = if costates.is_empty() { &[][..] } else { &trajectory.states };
    let (players, width) = (game.players.len(), game.players.len() * states.len());
    let curves = states.len().min(MOST_STATES) * players.min(MOST_COMPARED);
    let room = Room::modest(curves);
    let chart = |&Variable { name, index, count, .. }: &Variable<'_>| {
        let column = |player| player * count + index;
        let size = |player| {
            let values = costates.iter().skip(column(player)).step_by(width);
            values.fold(0.0, |most, value| value.abs().max(most))
        };
        let lines = largest(players, size).enumerate().map(|(rank, player)| {
            let curve = Curve::of_column(costates, width, column(player), room);
            Line::new(&game.players[player].name, curve).coloured(player).patterned(rank)
        });
        Chart::of_lines(name, None, lines).measuring("costate")
    };
    let meaning = format!(
        "A costate is the derivative, by a state, of a player's {} from that stage on, as a \
         present value. {}",
        table::player_heading(game)[1],
        tables::senses(game),
    );
    let omitted = format!("Each chart has the {MOST_COMPARED} largest of the {players} players'.");
    let charts = states.iter().take(MOST_STATES).map(chart);
    Section::new("costates", "Costates", (states.len(), "states"), charts)
        .noting([meaning].into_iter().chain((players > MOST_COMPARED).then_some(omitted)))
}
