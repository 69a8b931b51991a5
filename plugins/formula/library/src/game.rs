//! Declares to the SDK the states, players and costs that a file describes.

use std::f64::consts::PI;

use stagewise_sdk::manual::check_sizes;
use stagewise_sdk::{Error, Level, Model, Player, Real, log};

use crate::definitions::Definitions;
use crate::mistake::{Mistake, did_you_mean, quoted};
use crate::node::Node;
use crate::scope::{Dependence, Purpose, Scope, Term};
use crate::{constraints, drawing};

const STATE_KEYS: [&str; 4] = ["name", "start", "next", "rate"];
const PLAYER_KEYS: [&str; 7] =
    ["name", "controls", "stage", "terminal", "maximize", "discount", "guess"];
/// How many unused definitions are named: the last ones, which is where `--set` adds its own.
const IDLE_WARNINGS: usize = 3;

/// Something that the file declares, with the SDK's handle for it.
pub struct Named<'a, T> {
    pub name: &'a str,
    pub node: Node<'a>,
    pub handle: T,
}

/// What later sections of a file refer to.
pub struct Cast<'a> {
    pub horizon: usize,
    pub scope: Scope<'a>,
    pub states: Vec<Named<'a, Real>>,
    pub players: Vec<Named<'a, Player>>,
}

/// Which of `known` has the name at `node`.
pub fn position<T>(known: &[Named<T>], kind: &str, node: &Node) -> Result<usize, Mistake> {
    let name = node.text()?;
    let unknown = || {
        let advice = did_you_mean(name, known.iter().map(|named| named.name));
        let advice = advice.unwrap_or_else(|| format!("give the `name` of one of the [[{kind}s]]"));
        node.mistake(format!("unknown {kind} {}", quoted(name)), advice)
    };
    known.iter().position(|named| named.name == name).ok_or_else(unknown)
}

pub fn define(file: &Node, model: &mut Model) -> Result<(), Mistake> {
    let cast = declare(file, model)?;
    dynamics(file, &cast, model)?;
    for player in &cast.players {
        objective(player, &cast.scope, model)?;
        guess(&player.node, &cast.scope, model)?;
    }
    constraints::define(file, &cast, model)?;
    drawing::define(file, &cast, model)?;
    warn_of_idle_definitions(file, &cast.scope)
}

/// A misspelt `--set define.name=...` adds a definition, and would otherwise change nothing unseen.
fn warn_of_idle_definitions(file: &Node, scope: &Scope) -> Result<(), Mistake> {
    let Some(table) = file.get("define") else { return Ok(()) };
    let names = table.entries()?.into_iter().map(|(name, _)| name);
    let (used, idle): (Vec<_>, Vec<_>) = names.partition(|name| scope.has_used(name));
    for name in idle.iter().rev().take(IDLE_WARNINGS) {
        let guess = did_you_mean(name, used.iter().copied());
        let guess = guess.map_or_else(String::new, |guess| format!("; {guess}"));
        log(Level::Warn, format_args!("no formula uses the definition {}{guess}", quoted(name)));
    }
    Ok(())
}

fn controls<'a>(player: &Node<'a>) -> Result<Vec<Node<'a>>, Mistake> {
    let advice = r#"add `controls = ["u"]`, or `controls = []` for a player who only looks on"#;
    Ok(player.require_else("controls", advice)?.items())
}

/// Gives every name its value.
fn declare<'a>(file: &Node<'a>, model: &mut Model) -> Result<Cast<'a>, Mistake> {
    let horizon_node = file.require("horizon", "10")?;
    let state_nodes = file.tables("states", &STATE_KEYS)?;
    let player_nodes = file.tables("players", &PLAYER_KEYS)?;
    if player_nodes.is_empty() {
        let advice = "add a [[players]] table with `name`, `controls` and `stage`";
        return Err(Mistake::new("players", "the game has no players", advice));
    }
    let too_many = |key| move |error: Error| Mistake::new(key, error.to_string(), "use fewer");
    check_sizes(state_nodes.len(), 0, 0).map_err(too_many("states"))?;
    check_sizes(0, player_nodes.len(), 0).map_err(too_many("players"))?;

    // A start may use definitions, which may use states. So the definitions are bound twice: first
    // over stand-ins, which settles those that are numbers, and then over the true variables.
    let mut scope = Scope::new(model.stage());
    let mut stand_in = |node: &Node<'a>, dependence| {
        let name = node.text()?;
        scope.bind(name, Term::variable(name, f64::NAN.into(), dependence));
        scope.declare(name, node)
    };
    for state in &state_nodes {
        stand_in(&state.require("name", r#""x""#)?, Dependence::State)?;
    }
    for player in &player_nodes {
        controls(player)?.iter().try_for_each(|control| stand_in(control, Dependence::Control))?;
    }
    let definitions = definitions(file, &mut scope)?;
    definitions.bind(&mut scope)?;

    let horizon = scope.count(&horizon_node)?;
    let too_long = |error: Error| {
        let problem = error.to_string();
        horizon_node.mistake(problem.trim_start_matches("`horizon`: "), "use fewer stages")
    };
    model.horizon(horizon).map_err(too_long)?;
    let states = state_nodes.into_iter().map(|node| state(node, &mut scope, model));
    let states = states.collect::<Result<_, _>>()?;
    let mut players = Vec::new();
    for node in player_nodes {
        players.push(player(node, &players, &mut scope, model)?);
    }
    definitions.bind(&mut scope)?;
    Ok(Cast { horizon, scope, states, players })
}

/// The file's definitions, and the names that it has unless it gives them another meaning.
fn definitions<'a>(file: &Node<'a>, scope: &mut Scope<'a>) -> Result<Definitions<'a>, Mistake> {
    let mut named = file.get("define").map_or(Ok(Vec::new()), |table| table.entries())?;
    named.iter().try_for_each(|(name, node)| scope.declare(name, node))?;
    let settings = ["horizon", "dt"].into_iter().filter(|name| !scope.declares(name));
    named.extend(settings.filter_map(|name| Some((name, file.get(name)?))));
    if !scope.declares("π") {
        scope.bind("π", Term::constant(PI));
    }
    Definitions::new(named)
}

fn state<'a>(
    node: Node<'a>,
    scope: &mut Scope<'a>,
    model: &mut Model,
) -> Result<Named<'a, Real>, Mistake> {
    let name = node.require("name", r#""x""#)?.text()?;
    let handle = model.state(name, scope.number(&node.require("start", "0")?)?);
    scope.bind(name, Term::variable(name, handle, Dependence::State));
    Ok(Named { name, node, handle })
}

fn player<'a>(
    node: Node<'a>,
    earlier: &[Named<Player>],
    scope: &mut Scope<'a>,
    model: &mut Model,
) -> Result<Named<'a, Player>, Mistake> {
    let name_node = node.require("name", r#""one""#)?;
    let name = name_node.text()?;
    if name.trim().is_empty() || name.contains(char::is_control) {
        return Err(name_node.mistake("is not a name", "give one line of text"));
    }
    if earlier.iter().any(|player| player.name == name) {
        let problem = format!("duplicate name {}: an earlier player has it", quoted(name));
        return Err(name_node.mistake(problem, "give each player a name of its own"));
    }
    let handle = model.player(name);
    for control in controls(&node)? {
        let name = control.text()?;
        scope.bind(name, Term::variable(name, model.control(handle, name), Dependence::Control));
    }
    Ok(Named { name, node, handle })
}

fn dynamics(file: &Node, cast: &Cast, model: &mut Model) -> Result<(), Mistake> {
    let continuous = cast.states.first().is_some_and(|state| state.node.get("rate").is_some());
    let (key, other) = if continuous { ("rate", "next") } else { ("next", "rate") };
    let mut equations = Vec::new();
    for Named { name, node, handle } in &cast.states {
        if let Some(stray) = node.get(other) {
            let advice = "give every state a `next`, or every state a `rate`";
            return Err(stray.mistake(format!("`{other}` cannot be mixed with `{key}`"), advice));
        }
        let formula = node.require(key, &format!(r#""{name}""#))?;
        equations.push((*handle, cast.scope.formula(&formula, Purpose::Stage)?));
    }
    if continuous {
        model.rk4(cast.scope.positive_number(&file.require("dt", "0.1")?)?, equations);
    } else if let Some(dt) = file.get("dt") {
        let advice = "write the states with `rate`; or, to use it in `next`, move it to [define]";
        return Err(dt.mistake("is only for states that have a `rate`", advice));
    } else {
        for (state, next) in equations {
            model.next(state, next);
        }
    }
    Ok(())
}

fn objective(player: &Named<Player>, scope: &Scope, model: &mut Model) -> Result<(), Mistake> {
    let Named { node, handle, .. } = player;
    if let Some(cost) = node.get("stage") {
        model.stage_cost(*handle, scope.formula(&cost, Purpose::Stage)?);
    }
    if let Some(cost) = node.get("terminal") {
        model.terminal_cost(*handle, scope.formula(&cost, Purpose::Terminal)?);
    }
    if let Some(discount) = node.get("discount") {
        model.discount(*handle, scope.positive_number(&discount)?);
    }
    if node.get("maximize").map_or(Ok(false), |maximize| maximize.flag())? {
        model.maximize(*handle);
    }
    Ok(())
}

fn guess(player: &Node, scope: &Scope, model: &mut Model) -> Result<(), Mistake> {
    let Some(guess) = player.get("guess") else { return Ok(()) };
    let (controls, formulas) = (controls(player)?, guess.items());
    if formulas.len() != controls.len() {
        let problem = format!("lists {}, but `controls` lists {}", formulas.len(), controls.len());
        return Err(guess.mistake(problem, "give one formula for each control"));
    }
    for (control, formula) in controls.iter().zip(&formulas) {
        let control = scope.formula(control, Purpose::Stage)?;
        model.guess(control, scope.formula(formula, Purpose::Guess)?);
    }
    Ok(())
}
