//! Hints for drawing a game from above.

use serde_json::{Value, json};

use crate::Vector;
use crate::internal::object;
use crate::model::input_position;

/// How a report draws a game in the plane.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Drawing {
    bodies: Vec<Body>,
    lines: Vec<Value>,
    stage_duration: Option<f64>,
}

/// A disc that moves with two of the states.
#[derive(Clone, Debug, PartialEq)]
pub struct Body {
    player: usize,
    position: [usize; 2],
    radius: f64,
    heading: Option<usize>,
    goal: Option<[f64; 2]>,
    goal_inputs: Option<[u32; 2]>,
}

impl Body {
    /// Marks the point that the body is making for.
    pub fn goal(&mut self, goal: [f64; 2]) -> &mut Self {
        self.goal = Some(goal);
        self
    }

    /// Moves the mark of the [`goal`](Self::goal) with `point`, if its coordinates are inputs.
    pub fn goal_follows(&mut self, point: impl Into<Vector<2>>) -> &mut Self {
        let [x, y] = point.into().0.map(input_position);
        self.goal_inputs = x.zip(y).map(Into::into);
        self
    }
}

impl Drawing {
    /// Adds a body of the player with this index. `position` and `heading` are indices of states.
    pub fn body(
        &mut self,
        player: usize,
        position: [usize; 2],
        heading: Option<usize>,
        radius: f64,
    ) -> &mut Body {
        self.bodies.push_mut(Body {
            player,
            position,
            radius,
            heading,
            goal: None,
            goal_inputs: None,
        })
    }

    /// Adds the edge of a road, or a wall.
    pub fn edge(&mut self, points: impl IntoIterator<Item = [f64; 2]>) -> &mut Self {
        self.line("edge", points)
    }

    /// Adds the line along which a body means to travel.
    pub fn lane(&mut self, points: impl IntoIterator<Item = [f64; 2]>) -> &mut Self {
        self.line("lane", points)
    }

    /// Says how many seconds a stage lasts.
    pub fn stage_duration(&mut self, seconds: f64) -> &mut Self {
        self.stage_duration = Some(seconds);
        self
    }

    fn line(&mut self, kind: &str, points: impl IntoIterator<Item = [f64; 2]>) -> &mut Self {
        self.lines.push(json!({"kind": kind, "points": Value::from_iter(points)}));
        self
    }

    /// The hints as the ABI has them, unless there is nothing to draw.
    pub(crate) fn to_json(&self) -> Option<Value> {
        let bodies = self.bodies.iter().map(|body| {
            object([
                ("player", json!(body.player)),
                ("x", json!(body.position[0])),
                ("y", json!(body.position[1])),
                ("heading", json!(body.heading)),
                ("radius", json!(body.radius)),
                ("goal", json!(body.goal)),
                ("goal_inputs", json!(body.goal_inputs)),
            ])
        });
        let (lines, dt) = (json!(self.lines), json!(self.stage_duration));
        let hints = object([("bodies", bodies.collect()), ("lines", lines), ("dt", dt)]);
        (!self.bodies.is_empty() || !self.lines.is_empty()).then_some(hints)
    }
}
