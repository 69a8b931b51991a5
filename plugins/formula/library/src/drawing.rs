//! Passes on a file's hints for drawing its game from above.

use stagewise_sdk::Model;

use crate::game::{Cast, position};
use crate::mistake::Mistake;
use crate::node::Node;
use crate::scope::Scope;

const KEYS: [&str; 4] = ["bodies", "edges", "lanes", "dt"];
const BODY_KEYS: [&str; 6] = ["player", "x", "y", "heading", "radius", "goal"];

pub fn define(file: &Node, cast: &Cast, model: &mut Model) -> Result<(), Mistake> {
    let Some(section) = file.get("drawing") else { return Ok(()) };
    section.allow_keys(&KEYS)?;
    let (scope, drawing) = (&cast.scope, model.drawing());
    for node in section.tables("bodies", &BODY_KEYS)? {
        let player = position(&cast.players, "player", &node.require("player", r#""one""#)?)?;
        let state = |node: Node| position(&cast.states, "state", &node);
        let centre = [state(node.require("x", r#""x""#)?)?, state(node.require("y", r#""y""#)?)?];
        let heading = node.get("heading").map(state).transpose()?;
        let radius = scope.positive_number(&node.require("radius", "0.5")?)?;
        let body = drawing.body(player, centre, heading, radius);
        if let Some(goal) = node.get("goal") {
            body.goal(point(&goal, scope)?);
        }
    }
    for edge in section.get("edges").iter().flat_map(Node::items) {
        drawing.edge(line(&edge, scope)?);
    }
    for lane in section.get("lanes").iter().flat_map(Node::items) {
        drawing.lane(line(&lane, scope)?);
    }
    if let Some(dt) = section.get("dt").or_else(|| file.get("dt")) {
        drawing.stage_duration(scope.positive_number(&dt)?);
    }
    Ok(())
}

fn line(node: &Node, scope: &Scope) -> Result<Vec<[f64; 2]>, Mistake> {
    node.items().iter().map(|item| point(item, scope)).collect()
}

fn point(node: &Node, scope: &Scope) -> Result<[f64; 2], Mistake> {
    let [x, y] = node.pair("[x, y]")?;
    Ok([scope.number(&x)?, scope.number(&y)?])
}
