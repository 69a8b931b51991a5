//! The charts of a result over its stages.

use stagewise::{Description, Found, Plan};

use super::scene::Scene;
use super::section::{Chart, Line, MOST_CHARTS, MOST_COMPARED, Section, largest};
use super::thinning::{Curve, Room};
use crate::output::Report;

/// A state or a control.
#[derive(Clone, Copy)]
pub(super) struct Variable<'a> {
    pub(super) name: &'a str,
    pub(super) player: Option<usize>,
    pub(super) is_control: bool,
    /// Its place among those of its kind, and their number.
    pub(super) index: usize,
    pub(super) count: usize,
}

impl Variable<'_> {
    /// The one of these two that is of its kind.
    pub(super) fn pick<'t>(self, states: &'t [f64], controls: &'t [f64]) -> &'t [f64] {
        if self.is_control { controls } else { states }
    }

    fn curve(self, plan: &Plan, room: Room) -> Curve {
        Curve::of_column(self.pick(&plan.states, &plan.controls), self.count, self.index, room)
    }
}

pub(super) struct Trajectory<'a> {
    report: &'a Report<'a>,
    game: &'a Description,
    pub(super) states: Vec<Variable<'a>>,
    /// Empty if the game has no stages.
    pub(super) controls: Vec<Variable<'a>>,
    /// That of one curve.
    pub(super) room: Room,
}

impl<'a> Trajectory<'a> {
    pub(super) fn new(report: &'a Report<'a>, scene: &Scene) -> Self {
        let game = report.model.description();
        let variable = |is_control, count| {
            move |(index, (name, player)): (_, (&'a String, _))| Variable {
                name,
                player,
                is_control,
                index,
                count,
            }
        };
        let states = game.states.iter().zip((0..).map(|state| scene.player_of(state)));
        let states = states.enumerate().map(variable(false, game.state_count())).collect();
        let players = game.players.iter().enumerate().filter(|_| game.horizon > 0);
        let controls = players.flat_map(|(index, player)| {
            player.controls.iter().map(move |name| (name, Some(index)))
        });
        let controls = controls.enumerate().map(variable(true, game.control_count())).collect();

        let curves = game.state_count().min(MOST_CHARTS) + game.control_count().min(MOST_CHARTS);
        Self { report, game, states, controls, room: Room::ample(curves) }
    }

    /// The states, and the controls.
    pub(super) fn sections(&self) -> [Section; 2] {
        let rest = self.report.findings.steady_state.as_ref();
        let chart = |&variable: &Variable<'_>| {
            let level =
                rest.map(|rest| variable.pick(&rest.states, &rest.controls)[variable.index]);
            Chart::new(
                variable.name,
                variable.player,
                variable.curve(&self.report.solution.plan, self.room),
            )
            .held_if(variable.is_control)
            .with_level("steady state", level, self.game.horizon)
        };
        [("states", "States", &self.states), ("controls", "Controls", &self.controls)].map(
            |(id, heading, all)| Section::new(id, heading, (all.len(), id), all.iter().map(chart)),
        )
    }

    /// Several equilibria in one chart, for the variables in which they differ most.
    pub(super) fn comparison(&self, all: &[Found]) -> Section {
        let shown = &all[..all.len().min(MOST_COMPARED)];
        let differing = |variables: &[Variable<'a>]| -> Vec<_> {
            let chosen = largest(variables.len(), |index| spread(variables[index], shown));
            chosen.map(|index| variables[index]).collect()
        };
        let variables = [differing(&self.states), differing(&self.controls)].concat();
        let room = Room::modest(variables.len() * shown.len());
        let charts = variables.into_iter().map(|variable| {
            let lines = shown.iter().enumerate().map(|(rank, found)| {
                let curve = variable.curve(&found.solution.plan, room);
                Line::new(&format!("equilibrium {rank}"), curve).coloured(rank).patterned(rank)
            });
            Chart::of_lines(variable.name, None, lines).held_if(variable.is_control)
        });
        let count = self.states.len() + self.controls.len();
        let nouns = "states and controls, those that differ most,";
        let more = format!("The first {} of the {} equilibria are drawn.", shown.len(), all.len());
        Section::new("compared", "The equilibria compared", (count, nouns), charts)
            .noting((shown.len() < all.len()).then_some(more))
    }
}

/// The most by which equilibria differ from the first in a variable, over the range that it covers.
fn spread(variable: Variable<'_>, all: &[Found]) -> f64 {
    let columns = all.iter().map(|Found { solution, .. }| {
        let table = variable.pick(&solution.plan.states, &solution.plan.controls);
        table.iter().copied().skip(variable.index).step_by(variable.count)
    });
    let first = columns.clone().take(1).flatten();
    let gaps =
        columns.clone().flat_map(|other| other.zip(first.clone()).map(|(a, b)| (a - b).abs()));
    let values = columns.flatten();
    let range = values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min);
    gaps.fold(0.0, f64::max) / range.max(f64::MIN_POSITIVE)
}
