//! Declares the constants that the players of a file choose.

use stagewise_sdk::Real;
use stagewise_sdk::manual::check_sizes;

use crate::cast::too_many;
use crate::mistake::Mistake;
use crate::node::Node;
use crate::scope::{Member, Scope};

pub const KEYS: [&str; 6] = ["name", "player", "guess", "lower", "upper", "for"];

pub fn declare<'a>(
    tables: &[Node<'a>],
    scope: &mut Scope<'a>,
) -> Result<Vec<(Member<'a>, Real)>, Mistake> {
    let mut constants = Vec::new();
    for table in tables {
        for copy in scope.repeat(table)? {
            for member in scope.members(&copy.require("name", r#""T""#)?)? {
                // Each takes a state and a control.
                check_sizes(2 * (constants.len() + 1), 0, 0).map_err(too_many("constants"))?;
                let node = table.with(member.node.indices().clone()).owned_by(&member.name);
                let handle = constant(&node, &member.name, scope)?;
                constants.push((member, handle));
            }
        }
    }
    Ok(constants)
}

fn constant<'a>(node: &Node<'a>, name: &str, scope: &mut Scope<'a>) -> Result<Real, Mistake> {
    let owner = node.require_else("player", "name the player who chooses it")?;
    let [player] = scope.find_players(&owner)?[..] else {
        return Err(owner.mistake("must name one player", "give the constant a `for` of its own"));
    };
    let mut number = |key, default| node.get(key).map_or(Ok(default), |node| scope.number(&node));
    let guess = number("guess", 0.0)?;
    let (lower, upper) = (number("lower", f64::NEG_INFINITY)?, number("upper", f64::INFINITY)?);
    if lower > upper {
        let problem = format!("has a lower bound of {lower}, above its upper bound of {upper}");
        return Err(node.mistake(problem, "exchange `lower` and `upper`"));
    }
    let handle = scope.model.constant(scope.players[player], name, guess);
    scope.model.bound(handle, lower..=upper);
    Ok(handle)
}
