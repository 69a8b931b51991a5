//! Declares the constraints of a file.

use std::ops::RangeInclusive;

use stagewise_sdk::{Model, Player};

use crate::game::{Cast, position};
use crate::lexer::Relation;
use crate::mistake::Mistake;
use crate::node::Node;
use crate::parser::{self, Comparison, Expression};
use crate::scope::Purpose;

const KEYS: [&str; 4] = ["name", "holds", "players", "stages"];

pub fn define(file: &Node, cast: &Cast, model: &mut Model) -> Result<(), Mistake> {
    file.tables("constraints", &KEYS)?.iter().try_for_each(|node| constraint(node, cast, model))
}

/// Declares one constraint, or the two of a range.
fn constraint(node: &Node, cast: &Cast, model: &mut Model) -> Result<(), Mistake> {
    let holds = node.require("holds", r#""x <= 1""#)?;
    let text = holds.formula()?;
    let mut comparisons = parser::comparisons(&text).map_err(|flaw| holds.flawed(flaw))?;
    let mut given_name = node.get("name").map(|name| name.text()).transpose()?;
    let players = node.get("players").map(|list| players(&list, cast)).transpose()?;
    let value = |side: &Expression| match cast.scope.term(&text, side, Purpose::Stage) {
        Ok(term) => Ok(term.value),
        Err(flaw) => Err(holds.flawed(flaw)),
    };

    if let [lower, upper] = &mut comparisons[..]
        && (value(&lower.left)? - value(&upper.right)?).as_constant() == Some(0.0)
    {
        // Two inequalities would leave an interior point method no interior.
        upper.relation = Relation::Equal;
        given_name = given_name.or(Some(&text));
        comparisons.remove(0);
    }
    for (index, Comparison { left, relation, right }) in comparisons.iter().enumerate() {
        let is_lower_bound = (index == 0) == (*relation == Relation::AtMost);
        let name = match given_name {
            None => text[left.span.start..right.span.end].into(),
            Some(name) if comparisons.len() == 1 => name.into(),
            Some(name) if is_lower_bound => format!("{name} (lower)"),
            Some(name) => format!("{name} (upper)"),
        };
        let (left, right) = (value(left)?, value(right)?);
        let has_control = model.uses_control(left - right);
        let stages = node.get("stages").map(|pair| stages(&pair, cast, has_control)).transpose()?;
        let condition = match relation {
            Relation::AtMost => left.at_most(right),
            Relation::AtLeast => left.at_least(right),
            Relation::Equal => left.equals(right),
        };
        let declared = model.constraint(one_line(&name), condition);
        if let Some(stages) = stages {
            declared.stages(stages);
        }
        if let Some(players) = &players {
            declared.players(players.iter().copied());
        }
    }
    Ok(())
}

fn one_line(text: &str) -> String {
    text.split(char::is_control).map(str::trim).collect::<Vec<_>>().join(" ")
}

fn players(list: &Node, cast: &Cast) -> Result<Vec<Player>, Mistake> {
    let names = list.items();
    if names.is_empty() {
        let advice = "name who answers for the constraint, or leave the key out for all players";
        return Err(list.mistake("is empty", advice));
    }
    let handle = |index: usize| cast.players[index].handle;
    names.iter().map(|name| position(&cast.players, "player", name).map(handle)).collect()
}

fn stages(pair: &Node, cast: &Cast, has_control: bool) -> Result<RangeInclusive<usize>, Mistake> {
    let [first, last] = match &pair.items()[..] {
        [only] => [only.clone(), only.clone()],
        _ => pair.pair("stages = [first, last]")?,
    };
    let (first, last) = (cast.scope.count(&first)?, cast.scope.count(&last)?);
    let horizon = cast.horizon;
    let (problem, advice) = if first > last {
        (format!("starts at stage {first}, after its end at {last}"), "write [first, last]")
    } else if has_control && last >= horizon {
        let problem = format!("ends at stage {last}, but controls exist only before {horizon}");
        (problem, r#"end it earlier, or at "horizon - 1""#)
    } else if last > horizon {
        let problem = format!("ends at stage {last}, after the horizon of {horizon}");
        (problem, r#"end it earlier, or at "horizon""#)
    } else {
        return Ok(first..=last);
    };
    Err(pair.mistake(problem, advice))
}
