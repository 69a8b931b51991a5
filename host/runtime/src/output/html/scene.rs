//! A game in the plane, from the hints that its plugin offers.

use serde::{Deserialize, Serialize, Serializer};
use stagewise::Description;

use super::bisection::{bisect, deviation};
use super::constraints::Activity;
use super::label;
use super::thinning::{DRAWN_DIGITS, READ_DIGITS, range_of, rounded, telling_stages};
use crate::model::Model;
use crate::text::counted;

/// More bodies than this are a blur.
const MOST_BODIES: usize = 100;
/// The most lines, and the most points of them all.
const MOST_LINES: usize = 500;
const MOST_LINE_POINTS: usize = 10_000;
/// Discs touch if the gap between them is below this fraction of their distance.
const TOUCHING: f64 = 1e-6;

/// The hints of [`game_abi::extensions::Drawing`], checked against the game.
#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub(super) struct Scene {
    #[serde(serialize_with = "only_the_drawn")]
    bodies: Vec<Body>,
    lines: Vec<Line>,
    dt: Option<f64>,
    /// How many bodies and lines there are, drawn or not.
    #[serde(skip_deserializing)]
    body_count: usize,
    #[serde(skip_deserializing)]
    line_count: usize,
}

fn only_the_drawn<S: Serializer>(bodies: &[Body], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(bodies.iter().take(MOST_BODIES))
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
    /// Those of their players.
    names: [String; 2],
    /// The `x` and `y` of the first.
    #[serde(skip)]
    plane: [usize; 2],
    /// Between their centres, and between their discs.
    distance: f64,
    gap: f64,
}

impl Approach {
    /// If the discs overlap, what that means beside the game's constraints.
    pub(super) fn overlap(&self, game: &Description, activity: &Activity<'_>) -> Option<String> {
        if self.gap >= 0.0 {
            return None;
        }
        let [x, y] = self.plane.map(|state| label(&game.states[state]));
        Some(match activity.violated_at(self.stage) {
            0 if game.constraints.is_empty() => {
                "The discs are only drawn: the game has no constraint that keeps them apart.".into()
            }
            0 => format!(
                "That breaks no constraint. This view has only two states of each body, such as \
                {x} and {y}: the bodies may be apart in another, such as a height, or the \
                constraints may let them come closer than their discs."
            ),
            count => format!("The path breaks {} at that stage.", counted(count, "constraint")),
        })
    }
}

impl Motion {
    pub(super) fn rounded(self) -> Self {
        self.with_digits(DRAWN_DIGITS)
    }

    fn with_digits(self, digits: usize) -> Self {
        let round = |track: Vec<_>| track.into_iter().map(|one| rounded(one, digits)).collect();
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
        (scene.body_count, scene.line_count) = (scene.bodies.len(), scene.lines.len());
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

    pub(super) fn drawn(&self) -> &[Body] {
        &self.bodies[..self.bodies.len().min(MOST_BODIES)]
    }

    /// The player whose body this state places.
    pub(super) fn player_of(&self, state: usize) -> Option<usize> {
        let body = self.bodies.iter().find(|body| body.states().any(|own| own == state));
        body.map(|body| body.player)
    }

    /// Of all bodies, over every stage in a table of `states`; the first, if several are as close.
    pub(super) fn closest_approach(&self, game: &Description, states: &[f64]) -> Option<Approach> {
        let pairs = (0..self.bodies.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
        let rows = states.chunks(game.state_count().max(1)).enumerate();
        let approaches = rows.flat_map(|(stage, row)| {
            pairs.clone().map(move |bodies| {
                let [a, b] = bodies.map(|body| &self.bodies[body]);
                let distance = (row[a.x] - row[b.x]).hypot(row[a.y] - row[b.y]);
                (distance - a.radius - b.radius, distance, stage, bodies)
            })
        });
        let (gap, distance, stage, bodies) =
            approaches.filter(|one| one.0.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let pair = bodies.map(|body| &self.bodies[body]);
        let names = pair.map(|body| label(&game.players[body.player].name));
        // Discs that a constraint holds together overlap by as much as its tolerance.
        let gap = if gap.abs() < TOUCHING * distance { 0.0 } else { gap };
        Some(Approach { stage, bodies, names, plane: [pair[0].x, pair[0].y], distance, gap })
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
        /// A body may be drawn off its place by this fraction of the range of each of its states.
        const TOLERANCE: f64 = 1e-5;
        let (bodies, width) = (self.drawn(), game.state_count());
        let at = |stage: usize, state: usize| states[stage * width + state];
        let distance = |stage: usize| {
            let change = |state| at(stage, state) - at(stage - 1, state);
            bodies.iter().map(|body| change(body.x).hypot(change(body.y))).sum()
        };
        let series = |state, stages: &[usize]| -> Vec<_> {
            stages.iter().map(|&stage| at(stage, state)).collect()
        };
        let mut stages = match most.checked_div(bodies.len()).map(|each| each.max(LEAST_STAGES)) {
            None => Vec::new(),
            Some(each) if game.horizon < each => (0..=game.horizon).collect(),
            // A swerve at a steady speed is no more motion than the rest, but it is a bend.
            Some(each) => {
                let seeds = telling_stages(game.horizon, each / 2, distance);
                let allowance = |state| (state, TOLERANCE * range_of(&series(state, &seeds)));
                let allowances: Vec<_> =
                    bodies.iter().flat_map(Body::states).map(allowance).collect();
                let miss = |ends, stage| {
                    let off =
                        |&(state, allowed)| deviation(|k| at(k, state), ends, stage) / allowed;
                    allowances.iter().map(off).fold(0.0, f64::max)
                };
                bisect(seeds, each, miss).places
            }
        };
        stages.extend(landmark);
        stages.sort_unstable();
        stages.dedup();
        let track = |body: &Body| body.states().map(|state| series(state, &stages)).collect();
        let motion = Motion { tracks: bodies.iter().map(track).collect(), stages };
        if motion.stages.len() > game.horizon { motion } else { motion.with_digits(READ_DIGITS) }
    }
}
