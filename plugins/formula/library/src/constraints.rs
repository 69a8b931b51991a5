//! Declares the constraints of a file.

use std::ops::RangeInclusive;

use stagewise_sdk::manual::check_sizes;
use stagewise_sdk::{Player, Real};

use crate::cast::too_many;
use crate::lexer::Relation;
use crate::mistake::{Flaw, Mistake};
use crate::node::Node;
use crate::parser::Form;
use crate::purpose::Purpose;
use crate::scope::{Scope, finite, positive};
use crate::syntax::{Expression, Formula, Kind};
use crate::value::Term;

const KEYS: [&str; 7] = ["name", "holds", "players", "stages", "soft", "shares", "for"];

pub fn define<'a>(file: &Node<'a>, scope: &mut Scope<'a>) -> Result<(), Mistake> {
    let mut count = 0;
    for table in file.tables("constraints", &KEYS)? {
        let copies = scope.repeat(&table)?;
        count += copies.len();
        check_sizes(0, 0, count).map_err(too_many("constraints"))?;
        copies.iter().try_for_each(|node| constraint(node, scope))?;
    }
    Ok(())
}

/// One side of a range, or the whole of any other constraint.
struct Comparison<'f> {
    left: &'f Expression,
    relation: Relation,
    right: &'f Expression,
}

/// Declares one constraint, or the two of a range.
fn constraint<'a>(node: &Node<'a>, scope: &mut Scope<'a>) -> Result<(), Mistake> {
    let holds = node.require("holds", r#""x <= 1""#)?;
    let formula = scope.parse(&holds, Form::Value)?;
    let mut comparisons = comparisons(&formula).map_err(|flaw| holds.flawed(flaw))?;
    let mut given_name = node.get("name").map(|name| given_name(&name, scope)).transpose()?;
    let players = node.get("players").map(|list| players(&list, scope)).transpose()?;
    let players_or_all = players.clone().unwrap_or_else(|| scope.players.clone());
    let shares =
        node.get("shares").map(|list| shares(&list, &players_or_all, scope)).transpose()?;
    if let (Some(shares), Some(_)) = (node.get("shares"), node.get("soft")) {
        let advice = "a soft constraint costs the same to all who answer for it; for unequal prices, write one for each";
        return Err(shares.mistake("cannot be combined with `soft`", advice));
    }
    let value = |scope: &mut Scope, side| scope.part(&holds, &formula, side, Purpose::Stage);

    if let [lower, upper] = &mut comparisons[..]
        && (value(scope, lower.left)?.value - value(scope, upper.right)?.value).as_constant()
            == Some(0.0)
    {
        // Two inequalities would leave an interior point method no interior.
        upper.relation = Relation::Equal;
        given_name =
            given_name.or_else(|| Some(scope.instance(&holds, &formula, 0..formula.text.len())));
        comparisons.remove(0);
    }
    for (index, &Comparison { left, relation, right }) in comparisons.iter().enumerate() {
        let is_lower_bound = (index == 0) == (relation == Relation::AtMost);
        let name = match &given_name {
            None => scope.instance(&holds, &formula, left.span.start..right.span.end),
            Some(name) if comparisons.len() == 1 => name.clone(),
            Some(name) if is_lower_bound => format!("{name} (lower)"),
            Some(name) => format!("{name} (upper)"),
        };
        let (left, right) = (value(scope, left)?, value(scope, right)?);
        let gap = left.value - right.value;
        let has_control = scope.model.uses_control(gap);
        let stages =
            node.get("stages").map(|pair| stages(&pair, has_control, scope)).transpose()?;
        let (first, end) = match &stages {
            Some(stages) => (*stages.start(), stages.end() + 1),
            None if scope.model.is_on_constants_alone(gap) => (0, 1),
            None => (0, scope.horizon + usize::from(!has_control)),
        };
        let is_open_at_start = has_control || scope.model.is_chosen_at_start(gap);
        let enforced = first.max(usize::from(!is_open_at_start))..end;
        let condition = relation.compare(left.value, right.value);
        left.and(&right).gaps.check(enforced.clone(), || holds.key())?;
        let price = node.get("soft").map(|soft| price(&soft, enforced, scope)).transpose()?;

        let declared = scope.model.constraint(one_line(&name), condition);
        if let Some(stages) = stages {
            declared.stages(stages);
        }
        if let Some(players) = &players {
            declared.players(players.iter().copied());
        }
        if let Some(shares) = &shares {
            declared.shares(shares.iter().copied());
        }
        if let Some(price) = price {
            declared.soft(price);
        }
    }
    Ok(())
}

/// Reads `a <= b`, or a range such as `a <= b <= c`, which gives two comparisons.
fn comparisons(formula: &Formula) -> Result<Vec<Comparison<'_>>, Flaw> {
    let Kind::Comparison(first, links) = &formula.root.kind else {
        let advice = "compare two sides with `<=`, `>=` or `==`, as in `x <= 1`; give each comparison a table of its own";
        return Err(Flaw::new(
            formula.root.span.clone(),
            "a constraint needs a comparison",
            advice,
        ));
    };
    let (mut left, mut found) = (&**first, Vec::<Comparison>::new());
    for link in links {
        let relation = link.relation;
        if !matches!(relation, Relation::AtMost | Relation::AtLeast | Relation::Equal) {
            let advice = "a constraint compares with `<=`, `>=` or `==`";
            return Err(Flaw::new(
                link.sign.clone(),
                "a constraint must include its boundary",
                advice,
            ));
        }
        let is_range = matches!(&found[..], [first] if first.relation == relation);
        if !found.is_empty() && (!is_range || relation == Relation::Equal) {
            let advice =
                "write a range as `low <= x <= high`, and anything else as two constraints";
            return Err(Flaw::new(
                link.sign.clone(),
                "these comparisons do not form a range",
                advice,
            ));
        }
        found.push(Comparison { left, relation, right: &link.right });
        left = &link.right;
    }
    Ok(found)
}

pub fn one_line(text: &str) -> String {
    text.split(char::is_control).map(str::trim).collect::<Vec<_>>().join(" ")
}

/// In a family, a name that shows none of the indices gets them all after it.
fn given_name(node: &Node, scope: &mut Scope) -> Result<String, Mistake> {
    let name = scope.label(node)?;
    let indices = if name == node.text()? { node.indices().numbers() } else { Vec::new() };
    Ok(indices.iter().fold(name, |name, (_, value)| format!("{name}[{value}]")))
}

fn players<'a>(list: &Node<'a>, scope: &mut Scope<'a>) -> Result<Vec<Player>, Mistake> {
    let mut positions = Vec::new();
    for name in list.items() {
        positions.extend(scope.find_players(&name)?);
    }
    if positions.is_empty() {
        let advice = "name who answers for the constraint, or leave the key out for all players";
        return Err(list.mistake("is empty", advice));
    }
    Ok(positions.into_iter().map(|position| scope.players[position]).collect())
}

fn shares(
    list: &Node,
    players: &[Player],
    scope: &mut Scope,
) -> Result<Vec<(Player, f64)>, Mistake> {
    let value = scope.value(list, Purpose::Number)?;
    let share = |(_, term): (_, &Term)| positive(list, finite(list, term)?);
    let shares = value.leaves().into_iter().map(share).collect::<Result<Vec<_>, _>>()?;
    if shares.len() != players.len() {
        let problem =
            format!("lists {}, but {} answer for the constraint", shares.len(), players.len());
        return Err(list.mistake(problem, "give one share for each of its players, in their order"));
    }
    if (1..players.len()).any(|i| players[..i].contains(&players[i])) {
        return Err(list.mistake("gives one player two shares", "name each player once"));
    }
    Ok(players.iter().copied().zip(shares).collect())
}

fn price(node: &Node, stages: std::ops::Range<usize>, scope: &mut Scope) -> Result<Real, Mistake> {
    let price = scope.formula(node, Purpose::Price, stages.clone())?;
    let by_stage = stagewise_sdk::internal::by_stage(price, 0..=scope.horizon);
    let initial = stagewise_sdk::internal::initial_value(scope.model, price);
    let known = initial
        .into_iter()
        .chain(by_stage.iter().flat_map(|all| all.get(stages.clone())).flatten().copied());
    known
        .into_iter()
        .try_for_each(|value| positive(node, finite(node, &Term::constant(value))?).map(drop))?;
    Ok(price)
}

fn stages(
    pair: &Node,
    has_control: bool,
    scope: &mut Scope,
) -> Result<RangeInclusive<usize>, Mistake> {
    let [first, last] = match &pair.items()[..] {
        [only] => [only.clone(), only.clone()],
        _ => pair.pair("stages = [first, last]")?,
    };
    let (first, last) = (scope.count(&first)?, scope.count(&last)?);
    let horizon = scope.horizon;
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
