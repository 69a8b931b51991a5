//! The charts of a result's derivatives by its inputs.

use super::section::{Chart, Line, MOST_COMPARED, Section, largest};
use super::thinning::{Curve, Room};
use super::trajectory::{Trajectory, Variable};
use crate::Sensitivity;
use crate::inputs::element_names;
use crate::output::Report;

/// The inputs that get a section.
const MOST_SECTIONS: usize = 4;
/// The states that get a chart in each, and the controls.
const MOST_OF_A_KIND: usize = 6;

pub(super) fn sections(report: &Report<'_>, trajectory: &Trajectory<'_>) -> Vec<Section> {
    let all = &report.sensitivities;
    let omitted =
        format!("The first {MOST_SECTIONS} of the {} sensitivities are drawn.", all.len());
    let section = |found| {
        section(found, trajectory).noting((all.len() > MOST_SECTIONS).then(|| omitted.clone()))
    };
    all.iter().take(MOST_SECTIONS).map(section).collect()
}

/// A chart for each variable, with a line for each of the input's numbers that move it most.
fn section(found: &Sensitivity, trajectory: &Trajectory<'_>) -> Section {
    let names: Vec<_> = element_names(&found.name, &found.shape).collect();
    let kinds = [&trajectory.states, &trajectory.controls];
    let variables = kinds.into_iter().flat_map(|all| all.iter().take(MOST_OF_A_KIND));
    let curves = variables.clone().count() * names.len().min(MOST_COMPARED);
    let room = Room::modest(curves);
    let chart = |&variable: &Variable<'_>| {
        let table = variable.pick(&found.states, &found.controls);
        let (width, first) = (variable.count * names.len(), variable.index * names.len());
        let size = |number| {
            let values = table.iter().skip(first + number).step_by(width);
            values.fold(0.0, |most, value| value.abs().max(most))
        };
        let lines = largest(names.len(), size).enumerate().map(|(rank, number)| {
            let line =
                Line::new(&names[number], Curve::of_column(table, width, first + number, room));
            if names.len() > 1 { line.coloured(number).patterned(rank) } else { line }
        });
        let player = variable.player.filter(|_| names.len() == 1);
        Chart::of_lines(variable.name, player, lines)
            .measuring("derivative")
            .held_if(variable.is_control)
    };
    let heading = format!("Derivatives by {}", super::label(&found.name));
    let count = kinds.iter().map(|all| all.len()).sum();
    let omitted = format!("Each chart has the {MOST_COMPARED} largest of {}.", names.len());
    let reason =
        found.reason.iter().map(|why| format!("There is no derivative: {}.", why.replace('`', "")));
    Section::new("sensitivity", heading, (count, "states and controls"), variables.map(chart))
        .noting(reason.chain((names.len() > MOST_COMPARED).then_some(omitted)))
}
