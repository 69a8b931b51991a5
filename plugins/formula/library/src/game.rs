//! Declares to the SDK the dynamics, costs and guesses that a file describes.

use stagewise_sdk::{Integrator, Level, Model, Parameter, log};

use crate::cast::{self, Cast, Role, State};
use crate::mistake::{Mistake, did_you_mean, quoted};
use crate::node::Node;
use crate::purpose::Purpose;
use crate::scope::Scope;
use crate::value::whole;
use crate::{constraints, drawing, outputs};

/// How many unused definitions are named: the last ones, which is where `--set` adds its own.
const IDLE_WARNINGS: usize = 3;

pub fn define<'a>(file: &Node<'a>, model: &'a mut Model) -> Result<(), Mistake> {
    let scope = &mut Scope::new(model);
    let cast = cast::declare(file, scope)?;
    scope.rehearse_definitions()?;
    dynamics(file, &cast, scope)?;
    for player in &cast.players {
        objective(player, scope)?;
        guess(player, scope)?;
    }
    constraints::define(file, scope)?;
    outputs::define(file, scope)?;
    drawing::define(file, &cast, scope)?;
    if let Some(title) = file.get("title") {
        scope.model.title(constraints::one_line(title.text()?));
    }
    warn_of_idle_names(file, "define", "definition", scope)?;
    warn_of_idle_names(file, "inputs", "input", scope)
}

/// A misspelt `--set define.name=...` adds a definition, and would otherwise change nothing unseen.
fn warn_of_idle_names(
    file: &Node,
    section: &str,
    kind: &str,
    scope: &Scope,
) -> Result<(), Mistake> {
    let keys = file.section(section)?.into_iter().map(|(key, _)| key);
    let names = keys.filter_map(|key| key.split('[').next()).map(str::trim);
    let (used, idle): (Vec<_>, Vec<_>) = names.partition(|name| scope.is_mentioned(name));
    for name in idle.iter().rev().take(IDLE_WARNINGS) {
        let guess = did_you_mean(name, used.iter().copied());
        let guess = guess.map_or_else(String::new, |guess| format!("; {guess}"));
        log(Level::Warn, format_args!("no formula uses the {kind} {}{guess}", quoted(name)));
    }
    Ok(())
}

fn dynamics(file: &Node, cast: &Cast, scope: &mut Scope) -> Result<(), Mistake> {
    let running = cast.players.iter().find_map(|player| player.node.get("running"));
    let is_continuous =
        cast.states.first().map_or(running.is_some(), |x| x.node.get("rate").is_some());
    let (key, other) = if is_continuous { ("rate", "next") } else { ("next", "rate") };
    let (horizon, mut equations) = (scope.horizon, Vec::new());
    for State { node, member, handle } in &cast.states {
        if let Some(stray) = node.get(other) {
            let advice = "give every state a `next`, or every state a `rate`";
            return Err(stray.mistake(format!("`{other}` cannot be mixed with `{key}`"), advice));
        }
        let formula = node.require(key, &format!(r#""{}""#, member.name))?;
        equations.push((*handle, scope.formula(&formula, Purpose::Stage, 0..horizon)?));
        if let Some(guess) = node.get("guess") {
            let path = scope.formula(&guess, Purpose::Guess, 1..horizon + 1)?;
            scope.model.guess_state(*handle, path);
        }
    }
    if is_continuous {
        let dt = scope.positive_setting(&file.require("dt", "0.1")?)?;
        let (integrator, substeps) = (integrator(file)?, substeps(file, scope)?);
        scope.model.integrate(integrator, substeps, dt, equations);
    } else if let Some(dt) = file.get("dt") {
        let advice = "write the states with `rate`; or, to use it in `next`, move it to [define]";
        return Err(dt.mistake("is only for states that have a `rate`", advice));
    } else if let Some(setting) = file.get("integrator").or(file.get("substeps")) {
        let advice = "write the states with `rate`; or remove it";
        return Err(setting.mistake("is only for states that have a `rate`", advice));
    } else if let Some(running) = running {
        let advice = "write the states with `rate`; or give the cost of a whole stage as `stage`";
        return Err(running.mistake("is only for states that have a `rate`", advice));
    } else {
        equations.into_iter().for_each(|(state, next)| scope.model.next(state, next));
    }
    Ok(())
}

fn integrator(file: &Node) -> Result<Integrator, Mistake> {
    let Some(node) = file.get("integrator") else { return Ok(Integrator::Rk4) };
    let name = node.text()?;
    Integrator::from_json(&name.into()).map_err(|_| {
        node.mistake(format!("is {}", quoted(name)), format!("give {}", Integrator::kind()))
    })
}

fn substeps(file: &Node, scope: &mut Scope) -> Result<usize, Mistake> {
    let Some(node) = file.get("substeps") else { return Ok(1) };
    let (value, most) = (scope.number(&node)?, Integrator::MAX_SUBSTEPS);
    let count = whole(value).and_then(|count| count.try_into().ok());
    count.filter(|count| (1..=most).contains(count)).ok_or_else(|| {
        node.mistake(format!("is {value}"), format!("give a whole number from 1 to {most}"))
    })
}

fn objective(Role { node, handle, .. }: &Role, scope: &mut Scope) -> Result<(), Mistake> {
    let horizon = scope.horizon;
    let mut cost = |key, purpose, stages| match node.get(key) {
        Some(cost) => scope.formula(&cost, purpose, stages),
        None => Ok(Default::default()),
    };
    let stage = cost("stage", Purpose::Stage, 0..horizon)?;
    let running = cost("running", Purpose::Stage, 0..horizon)?;
    let terminal = cost("terminal", Purpose::Terminal, horizon..horizon + 1)?;
    scope.model.stage_cost(*handle, stage);
    scope.model.running_cost(*handle, running);
    scope.model.terminal_cost(*handle, terminal);
    if let Some(discount) = node.get("discount") {
        let factor = scope.positive_setting(&discount)?;
        scope.model.discount_by(*handle, factor);
    }
    if node.get("maximize").map_or(Ok(false), |maximize| maximize.flag())? {
        scope.model.maximize(*handle);
    }
    Ok(())
}

/// One formula goes with each item of `controls`; or else one with each control.
fn guess(Role { node, controls, .. }: &Role, scope: &mut Scope) -> Result<(), Mistake> {
    let Some(guess) = node.get("guess") else { return Ok(()) };
    let (formulas, all): (_, Vec<_>) = (guess.items(), controls.iter().flatten().collect());
    let mut policies = Vec::new();
    if formulas.len() == controls.len() {
        for (formula, members) in formulas.iter().zip(controls) {
            for (member, _) in members {
                let formula = formula.with(member.node.indices().clone());
                policies.push(scope.formula(&formula, Purpose::Guess, 0..scope.horizon)?);
            }
        }
    } else {
        let value = scope.value(&guess, Purpose::Guess)?;
        for (_, term) in value.leaves() {
            term.gaps.check(0..scope.horizon, || guess.key())?;
            policies.push(term.value);
        }
    }
    if policies.len() != all.len() {
        let problem = format!("lists {}, but `controls` lists {}", policies.len(), all.len());
        return Err(guess.mistake(problem, "give one formula for each control"));
    }
    all.into_iter()
        .zip(policies)
        .for_each(|((_, control), policy)| scope.model.guess(*control, policy));
    Ok(())
}
