//! Gives every name of a file its meaning: the horizon, the inputs, the states, the controls and the constants.

use stagewise_sdk::internal::identity;
use stagewise_sdk::manual::check_sizes;
use stagewise_sdk::{Error, Player, Real};

use crate::constants;
use crate::mistake::{Mistake, quoted};
use crate::node::Node;
use crate::purpose::Purpose;
use crate::scope::{Member, Scope, finite};
use crate::value::{Dependence, List, Term, Value};

const STATE_KEYS: [&str; 6] = ["name", "start", "next", "rate", "guess", "for"];
const PLAYER_KEYS: [&str; 9] =
    ["name", "controls", "stage", "running", "terminal", "maximize", "discount", "guess", "for"];

/// The states and the players, each with its own table.
pub struct Cast<'a> {
    pub states: Vec<State<'a>>,
    pub players: Vec<Role<'a>>,
}

pub struct State<'a> {
    pub node: Node<'a>,
    pub member: Member<'a>,
    pub handle: Real,
}

pub struct Role<'a> {
    pub node: Node<'a>,
    pub handle: Player,
    /// For each item of its `controls`, those that the item stands for.
    pub controls: Vec<Vec<(Member<'a>, Real)>>,
}

pub fn declare<'a>(file: &Node<'a>, scope: &mut Scope<'a>) -> Result<Cast<'a>, Mistake> {
    let horizon = file.require("horizon", "10")?;
    let (states, players) =
        (file.tables("states", &STATE_KEYS)?, file.tables("players", &PLAYER_KEYS)?);
    check_sizes(states.len(), 0, 0).map_err(too_many("states"))?;
    check_sizes(0, players.len(), 0).map_err(too_many("players"))?;
    let constants = file.tables("constants", &constants::KEYS)?;
    announce(file, [&states, &players, &constants], scope)?;

    let stages = scope.count(&horizon)?;
    scope.model.horizon(stages).map_err(|error| {
        horizon.mistake(error.to_string().trim_start_matches("`horizon`: "), "use fewer stages")
    })?;
    scope.set_horizon(stages);
    for (name, node) in file.section("inputs")? {
        input(name, &node, scope)?;
    }

    let has_constants = !constants.is_empty();
    let mut cast = Cast { states: Vec::new(), players: Vec::new() };
    for table in &states {
        cast.add_states(table, has_constants, scope)?;
    }
    for table in &players {
        cast.add_players(table, scope)?;
    }
    if cast.players.is_empty() {
        let advice = "add a [[players]] table with `name`, `controls` and `stage`";
        return Err(Mistake::new("players", "the game has no players", advice));
    }
    let constants = constants::declare(&constants, scope)?;
    let term =
        |member: &Member, handle, dependence| Term::variable(&*member.name, handle, dependence);
    let states =
        cast.states.iter().map(|x| (&x.member, term(&x.member, x.handle, Dependence::State)));
    let controls = cast
        .controls()
        .map(|(member, handle)| (member, term(member, *handle, Dependence::Control)));
    let chosen = constants.iter().map(|(x, handle)| (x, term(x, *handle, Dependence::Constant)));
    scope.bind_members(states.chain(controls).chain(chosen).collect())?;
    scope.bind_empty_families();
    if has_constants {
        cast.states.iter().try_for_each(|state| start(state, scope))?;
    }
    Ok(cast)
}

/// Gives a state its start, which may use constants.
fn start(State { node, handle, .. }: &State, scope: &mut Scope) -> Result<(), Mistake> {
    let node = node.require("start", "0")?;
    let term = scope.term(&node, Purpose::Uniform)?;
    let value = match term.dependence {
        Dependence::Constant => scope.initially(&node, &term).map(|_| term.value)?,
        _ => scope.number(&node)?.into(),
    };
    scope.model.start(*handle, value);
    Ok(())
}

pub fn too_many(key: &str) -> impl Fn(Error) -> Mistake {
    move |error| Mistake::new(key, error.to_string(), "use fewer")
}

/// Reserves all names before any formula is evaluated, so that they may come in any order.
fn announce<'a>(
    file: &Node<'a>,
    [states, players, constants]: [&[Node<'a>]; 3],
    scope: &mut Scope<'a>,
) -> Result<(), Mistake> {
    for state in states {
        scope.announce(&state.require("name", r#""x""#)?, Dependence::State)?;
    }
    for player in players {
        controls(player)?.iter().try_for_each(|name| scope.announce(name, Dependence::Control))?;
    }
    for constant in constants {
        scope.announce(&constant.require("name", r#""T""#)?, Dependence::Constant)?;
    }
    for (name, node) in file.section("inputs")? {
        scope.announce_input(name, &node)?;
    }
    for (key, node) in file.section("define")? {
        scope.define(key, node)?;
    }
    for setting in ["horizon", "dt"] {
        if let Some(node) = file.get(setting).filter(|_| !scope.declares(setting)) {
            scope.define(setting, node)?;
        }
    }
    Ok(())
}

fn controls<'a>(player: &Node<'a>) -> Result<Vec<Node<'a>>, Mistake> {
    let advice = r#"add `controls = ["u"]`, or `controls = []` for a player who only looks on"#;
    Ok(player.require_else("controls", advice)?.items())
}

fn input(name: &str, node: &Node, scope: &mut Scope) -> Result<(), Mistake> {
    let value = scope.value(node, Purpose::Number)?;
    let firsts = std::iter::successors(Some(&value), |value| value.as_list()?.items.first());
    let shape: Vec<_> = firsts.filter_map(|value| Some(value.as_list()?.items.len())).collect();
    let mut numbers = Vec::new();
    flatten(node, &value, &shape, &mut numbers)?;
    let mut handles = scope.model.input_array(name, &shape, numbers).into_iter();
    let leaf = Term::variable(name, Real::default(), Dependence::Input);
    scope.bind(name, nest(&shape, &mut || leaf.clone().with(handles.next().unwrap_or_default())));
    Ok(())
}

fn flatten(
    node: &Node,
    value: &Value,
    shape: &[usize],
    numbers: &mut Vec<f64>,
) -> Result<(), Mistake> {
    match (value, shape) {
        (Value::Number(term), []) => finite(node, term).map(|number| numbers.push(number)),
        (Value::List(list), [length, rest @ ..]) if list.items.len() == *length => {
            list.items.iter().try_for_each(|item| flatten(node, item, rest, numbers))
        }
        _ => Err(node.mistake("has rows that differ in shape", "give each row as many values")),
    }
}

fn nest(shape: &[usize], next: &mut impl FnMut() -> Term) -> Value {
    match shape {
        [] => next().into(),
        [length, rest @ ..] => List::new((0..*length).map(|_| nest(rest, next)).collect()).into(),
    }
}

impl<'a> Cast<'a> {
    fn controls(&self) -> impl Iterator<Item = &(Member<'a>, Real)> {
        self.players.iter().flat_map(|player| &player.controls).flatten()
    }

    /// If the file `has_constants`, the starts must wait for those.
    fn add_states(
        &mut self,
        table: &Node<'a>,
        has_constants: bool,
        scope: &mut Scope<'a>,
    ) -> Result<(), Mistake> {
        let copies = scope.repeat(table)?;
        check_sizes(self.states.len() + copies.len(), 0, 0).map_err(too_many("states"))?;
        for copy in copies {
            for member in scope.members(&copy.require("name", r#""x""#)?)? {
                let node = table.with(member.node.indices().clone()).owned_by(&member.name);
                let start =
                    if has_constants { 0.0 } else { scope.number(&node.require("start", "0")?)? };
                let handle = scope.model.state(&member.name, start);
                scope.states.insert(identity(handle));
                self.states.push(State { node, member, handle });
                check_sizes(self.states.len(), 0, 0).map_err(too_many("states"))?;
            }
        }
        Ok(())
    }

    fn add_players(&mut self, table: &Node<'a>, scope: &mut Scope<'a>) -> Result<(), Mistake> {
        let copies = scope.repeat(table)?;
        check_sizes(0, self.players.len() + copies.len(), 0).map_err(too_many("players"))?;
        let mut variables = self.states.len() + self.controls().count();
        for copy in copies {
            let name = player_name(&copy.require("name", r#""one""#)?, scope)?;
            let (node, handle) = (copy.owned_by(&name), scope.model.player(&name));
            scope.player_positions.insert(name, self.players.len());
            scope.players.push(handle);
            let mut own = Vec::new();
            for item in controls(&node)? {
                let members = scope.members(&item)?;
                variables += members.len();
                check_sizes(variables, 0, 0).map_err(too_many(&item.key()))?;
                let declare = |member: Member<'a>| {
                    let control = scope.model.control(handle, &member.name);
                    (member, control)
                };
                own.push(members.into_iter().map(declare).collect());
            }
            self.players.push(Role { node, handle, controls: own });
        }
        Ok(())
    }
}

fn player_name(node: &Node, scope: &mut Scope) -> Result<String, Mistake> {
    let name = scope.label(node)?;
    if name.trim().is_empty() || name.contains(char::is_control) {
        return Err(node.mistake("is not a name", "give one line of text"));
    }
    if scope.player_positions.contains_key(&name) {
        let problem = format!("duplicate name {}: an earlier player has it", quoted(&name));
        return Err(node.mistake(
            problem,
            "give each player a name of its own, such as `firm[i]` in a family",
        ));
    }
    Ok(name)
}
