//! The charts of a result over its stages.

use stagewise::Description;

use super::scene::Scene;
use super::section::{Chart, MOST_CHARTS, Section};
use super::thinning::{CURVE_POINTS, Curve};
use crate::output::Report;

/// If the states and controls that are shown have no more numbers than this, no stage is left out.
const MOST_WHOLE_NUMBERS: usize = 8000;

pub(super) struct Trajectory<'a> {
    report: &'a Report<'a>,
    game: &'a Description,
    scene: &'a Scene,
    /// The most points of one curve.
    pub(super) points: usize,
}

impl<'a> Trajectory<'a> {
    pub(super) fn new(report: &'a Report<'a>, scene: &'a Scene) -> Self {
        let game = report.model.description();
        let curves = game.state_count().min(MOST_CHARTS) + game.control_count().min(MOST_CHARTS);
        let whole = (game.horizon + 1).saturating_mul(curves) <= MOST_WHOLE_NUMBERS;
        let points = if whole { game.horizon + 1 } else { CURVE_POINTS };
        Self { report, game, scene, points }
    }

    pub(super) fn states(&self) -> Section {
        let (states, count) = (&self.report.solution.plan.states, self.game.state_count());
        let charts = self.game.states.iter().enumerate().map(|(state, name)| {
            let curve = Curve::of_column(states, count, state, self.points);
            Chart::new(name, self.scene.player_of(state), curve)
        });
        Section::new("states", "States", (count, "states"), charts)
    }

    pub(super) fn controls(&self) -> Section {
        let (controls, count) = (&self.report.solution.plan.controls, self.game.control_count());
        let charts = self.owned_controls().enumerate().map(|(control, (owner, name))| {
            let curve = Curve::of_column(controls, count, control, self.points);
            Chart::new(name, Some(owner), curve).held()
        });
        Section::new("controls", "Controls", (count, "controls"), charts)
    }

    /// Each control's player and name. A game without stages has none to draw.
    fn owned_controls(&self) -> impl Iterator<Item = (usize, &'a str)> {
        let players = self.game.players.iter().enumerate().filter(|_| self.game.horizon > 0);
        players.flat_map(|(index, player)| player.controls.iter().map(move |name| (index, &**name)))
    }
}
