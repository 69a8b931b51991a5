//! A game in the plane, from the hints that its plugin offers.

use serde::{Deserialize, Serialize};
use stagewise::Description;

use super::thinning::{rounded, telling_stages};
use crate::model::Model;

/// More bodies than this are a blur.
const MOST_BODIES: usize = 100;
/// The most lines, and the most points of them all.
const MOST_LINES: usize = 500;
const MOST_LINE_POINTS: usize = 10_000;

/// The hints of [`game_abi::extensions::Drawing`], checked against the game.
#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub(super) struct Scene {
    pub(super) bodies: Vec<Body>,
    lines: Vec<Line>,
    dt: Option<f64>,
    /// How many bodies there are, drawn or not.
    #[serde(skip_deserializing)]
    body_count: usize,
}

#[derive(Debug, Deserialize, Serialize)]
pub(super) struct Body {
    pub(super) player: usize,
    pub(super) x: usize,
    pub(super) y: usize,
    heading: Option<usize>,
    #[serde(default)]
    radius: f64,
    goal: Option<[f64; 2]>,
}

#[derive(Debug, Deserialize, Serialize)]
struct Line {
    kind: Kind,
    points: Vec<[f64; 2]>,
}

#[derive(Debug, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Edge,
    #[serde(other)]
    Lane,
}

/// Where the bodies are at some of the stages.
#[derive(Debug, Serialize)]
pub(super) struct Motion {
    stages: Vec<usize>,
    /// For each body, its `x`, its `y` and any heading, at those stages.
    tracks: Vec<Vec<Vec<f64>>>,
}

/// Where two bodies come nearest to touching.
#[derive(Debug, Serialize)]
pub(super) struct Approach {
    pub(super) stage: usize,
    bodies: [usize; 2],
    /// Between their centres, and between their discs.
    distance: f64,
    gap: f64,
}

impl Motion {
    pub(super) fn rounded(self) -> Self {
        let round = |track: Vec<_>| track.into_iter().map(rounded).collect();
        Self { tracks: self.tracks.into_iter().map(round).collect(), ..self }
    }
}

impl Body {
    pub(super) fn states(&self) -> impl Iterator<Item = usize> {
        [self.x, self.y].into_iter().chain(self.heading)
    }
}

impl Scene {
    /// Wrong hints cost the page its top view, and nothing else.
    pub(super) fn of(model: &Model) -> Self {
        Self::checked(model).unwrap_or_else(|why| {
            tracing::warn!("the report has no top view: {}", crate::text::plain(&why));
            Self::default()
        })
    }

    fn checked(model: &Model) -> Result<Self, String> {
        let Some(hints) = model.instance().drawing().map_err(|error| error.to_string())? else {
            return Ok(Self::default());
        };
        let mut scene: Self = serde_json::from_value(hints)
            .map_err(|error| format!("the drawing hints are malformed: {error}"))?;
        let game = model.description();
        let is_wrong = |body: &Body| {
            body.player >= game.players.len() || body.states().any(|i| i >= game.state_count())
        };
        if let Some(index) = scene.bodies.iter().position(is_wrong) {
            return Err(format!("body {index} names a player or a state that the game lacks"));
        }
        scene.body_count = scene.bodies.len();
        scene.bodies.truncate(MOST_BODIES);
        scene.dt = scene.dt.filter(|&dt| dt > 0.0);
        scene.thin_lines();
        Ok(scene)
    }

    fn thin_lines(&mut self) {
        self.lines.truncate(MOST_LINES);
        let most = MOST_LINE_POINTS / self.lines.len().max(1);
        for Line { points, .. } in self.lines.iter_mut().filter(|line| line.points.len() > most) {
            let length =
                |i: usize| (points[i][0] - points[i - 1][0]).hypot(points[i][1] - points[i - 1][1]);
            *points =
                telling_stages(points.len() - 1, most, length).iter().map(|&i| points[i]).collect();
        }
    }

    /// The player whose body this state places.
    pub(super) fn player_of(&self, state: usize) -> Option<usize> {
        let body = self.bodies.iter().find(|body| body.states().any(|own| own == state));
        body.map(|body| body.player)
    }

    /// Over every stage in a table of `states`; the first, if several are as close.
    pub(super) fn closest_approach(&self, game: &Description, states: &[f64]) -> Option<Approach> {
        let pairs = (0..self.bodies.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
        let rows = states.chunks(game.state_count().max(1)).enumerate();
        let approaches = rows.flat_map(|(stage, row)| {
            pairs.clone().map(move |bodies| {
                let [a, b] = bodies.map(|body| &self.bodies[body]);
                let distance = (row[a.x] - row[b.x]).hypot(row[a.y] - row[b.y]);
                Approach { stage, bodies, distance, gap: distance - a.radius - b.radius }
            })
        });
        approaches.filter(|one| one.gap.is_finite()).min_by(|a, b| a.gap.total_cmp(&b.gap))
    }

    /// The motion in a table of `states`, as about `most` positions of all the bodies together. It
    /// keeps the stage that is a `landmark`.
    pub(super) fn motion(
        &self,
        game: &Description,
        states: &[f64],
        most: usize,
        landmark: Option<usize>,
    ) -> Motion {
        /// However many bodies share the positions, each has enough to show its way.
        const LEAST_STAGES: usize = 12;
        let at = |stage: usize, state: usize| states[stage * game.state_count() + state];
        let distance = |stage: usize| {
            let change = |state| at(stage, state) - at(stage - 1, state);
            self.bodies.iter().map(|body| change(body.x).hypot(change(body.y))).sum()
        };
        let mut stages = match most.checked_div(self.bodies.len()) {
            Some(each) => telling_stages(game.horizon, each.max(LEAST_STAGES), distance),
            None => Vec::new(),
        };
        stages.extend(landmark);
        stages.sort_unstable();
        stages.dedup();
        let series = |state| stages.iter().map(|&stage| at(stage, state)).collect();
        let tracks = self.bodies.iter().map(|body| body.states().map(series).collect()).collect();
        let motion = Motion { stages, tracks };
        if motion.stages.len() > game.horizon { motion } else { motion.rounded() }
    }
}
