//! Passes on a file's hints for drawing its game from above.

use crate::cast::Cast;
use crate::mistake::{Mistake, did_you_mean, quoted};
use crate::node::Node;
use crate::purpose::Purpose;
use crate::scope::{Scope, positive};
use crate::value::{Dependence, Term, Value};

const KEYS: [&str; 4] = ["bodies", "edges", "lanes", "dt"];
const BODY_KEYS: [&str; 7] = ["player", "x", "y", "heading", "radius", "goal", "for"];

pub fn define<'a>(file: &Node<'a>, cast: &Cast, scope: &mut Scope<'a>) -> Result<(), Mistake> {
    let Some(section) = file.get("drawing") else { return Ok(()) };
    section.allow_keys(&KEYS)?;
    for table in section.tables("bodies", &BODY_KEYS)? {
        scope.repeat(&table)?.iter().try_for_each(|node| body(node, cast, scope))?;
    }
    for edge in section.get("edges").iter().flat_map(Node::items) {
        let points = line(&edge, scope)?;
        scope.model.drawing().edge(points);
    }
    for lane in section.get("lanes").iter().flat_map(Node::items) {
        let points = line(&lane, scope)?;
        scope.model.drawing().lane(points);
    }
    let mut dt = section.get("dt");
    // A report counts stages if their duration is chosen.
    if let (None, Some(own)) = (&dt, file.get("dt"))
        && scope.term(&own, Purpose::Uniform)?.dependence < Dependence::Constant
    {
        dt = Some(own);
    }
    if let Some(dt) = dt {
        let seconds = length(&dt, scope)?;
        scope.model.drawing().stage_duration(seconds);
    }
    Ok(())
}

fn body<'a>(node: &Node<'a>, cast: &Cast, scope: &mut Scope<'a>) -> Result<(), Mistake> {
    let name = node.require("player", r#""one""#)?;
    let [player] = scope.find_players(&name)?[..] else {
        return Err(name.mistake("must name one player", "give the body a `for` of its own"));
    };
    let mut state = |node: Node<'a>| {
        let names: Vec<_> = scope.members(&node)?.into_iter().map(|member| member.name).collect();
        let (name, known) = (names.join(", "), cast.states.iter().map(|state| &*state.member.name));
        known.clone().position(|known| known == name).ok_or_else(|| {
            let advice = did_you_mean(&name, known)
                .unwrap_or("give the `name` of one of the [[states]]".into());
            node.mistake(format!("unknown state {}", quoted(&name)), advice)
        })
    };
    let centre = [state(node.require("x", r#""x""#)?)?, state(node.require("y", r#""y""#)?)?];
    let heading = node.get("heading").map(state).transpose()?;
    let radius = length(&node.require("radius", "0.5")?, scope)?;
    let mut goal = None;
    if let Some(node) = node.get("goal") {
        let terms = coordinates(&node, &scope.value(&node, Purpose::Setting)?)?;
        goal = Some((point(&node, &terms, scope)?, terms.map(|term| term.value)));
    }
    let body = scope.model.drawing().body(player, centre, heading, radius);
    if let Some((now, later)) = goal {
        body.goal(now).goal_follows(later);
    }
    Ok(())
}

/// A number above zero. One that depends on inputs is drawn as the file has them.
fn length(node: &Node, scope: &mut Scope) -> Result<f64, Mistake> {
    let term = scope.term(node, Purpose::Setting)?;
    positive(node, scope.initially(node, &term)?)
}

/// A list of points, or one formula that gives such a list.
fn line(node: &Node, scope: &mut Scope) -> Result<Vec<[f64; 2]>, Mistake> {
    let mut points = Vec::new();
    for item in node.items() {
        let value = scope.value(&item, Purpose::Setting)?;
        let values = value.as_list().filter(|list| list.depth > 1).map(|list| &list.items[..]);
        for value in values.unwrap_or(std::slice::from_ref(&value)) {
            points.push(point(&item, &coordinates(&item, value)?, scope)?);
        }
    }
    Ok(points)
}

fn coordinates(node: &Node, value: &Value) -> Result<[Term; 2], Mistake> {
    match value.as_list().map(|list| &list.items[..]) {
        Some([Value::Number(x), Value::Number(y)]) => Ok([x.clone(), y.clone()]),
        _ => Err(node.mistake("expected a list of two", "write `[x, y]`")),
    }
}

fn point(node: &Node, [x, y]: &[Term; 2], scope: &Scope) -> Result<[f64; 2], Mistake> {
    Ok([scope.initially(node, x)?, scope.initially(node, y)?])
}
