//! The result as JSON. A number that is not finite is written as `null`.

use std::io::{self, Write};

use serde::ser::{SerializeMap, Serializer};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use stagewise::{Constraint, Description, Iteration};

use super::{Report, verdict};
use crate::input::Id;
use crate::text;

/// The version of the result's format.
pub const FORMAT: u32 = 1;

/// Every field of a result, in the order written.
const NAMES: &[&str] = &[
    "format",
    "game",
    "title",
    "method",
    "equilibrium",
    "stationary",
    "status",
    "message",
    "diagnosis",
    "approximations",
    "feasible",
    "iterations",
    "passes",
    "restarts",
    "residual",
    "violation",
    "barrier",
    "closed_form_gap",
    "finite_differences",
    "costs",
    "players",
    "state_names",
    "control_names",
    "states",
    "controls",
    "gains",
    "constraints",
    "outputs",
    "stage_costs",
    "costates",
    "sensitivities",
    "policy",
    "policy_error",
    "steady_state",
    "cooperation",
    "equilibria",
    "params",
    "inputs",
    "history",
    "seconds",
    "vector_path",
];

/// Writes a value and ends the line.
pub fn write_line(mut out: impl Write, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut out, value)?;
    out.write_all(b"\n")
}

/// One line with an id, and then the members of two JSON objects.
pub fn joined_line(id: Option<&Id>, first: &Value, second: &[u8]) -> Vec<u8> {
    #[derive(Serialize)]
    struct Head<'a> {
        id: Option<&'a Id>,
        #[serde(flatten)]
        first: Option<&'a Map<String, Value>>,
    }
    let mut line =
        serde_json::to_vec(&Head { id, first: first.as_object() }).expect("JSON is JSON");
    if let [b'{', members @ .., b'}'] = second
        && !members.is_empty()
    {
        line.pop();
        line.reserve_exact(second.len() + 1);
        line.push(b',');
        line.extend_from_slice(members);
        line.push(b'}');
    }
    line.push(b'\n');
    line
}

/// A choice among the fields of a result: one bit for each.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Fields(u64);

impl Fields {
    /// The whole result.
    pub const ALL: Self = Self(u64::MAX);

    /// The fields of these names. Those that a command has `added` to the result may be among them.
    pub fn named(names: &[String], added: &[&str]) -> Result<Self, String> {
        let mut own = names.iter().filter(|name| !added.contains(&name.as_str()));
        own.try_fold(Self(0), |Self(chosen), name| {
            let index = NAMES.iter().position(|known| known == name).ok_or_else(|| {
                format!(
                    "a result has no field `{name}`{}",
                    text::suggestion(name, NAMES.iter().copied())
                )
            })?;
            Ok(Self(chosen | 1 << index))
        })
    }

    /// These and the field of that name.
    #[must_use]
    pub fn with(self, name: &str) -> Self {
        Self(self.0 | !Self::ALL.without(name).0)
    }

    /// These but for the field of that name.
    #[must_use]
    pub fn without(self, name: &str) -> Self {
        NAMES.iter().position(|known| *known == name).map_or(self, |i| Self(self.0 & !(1 << i)))
    }

    /// Whether the field of this name was asked for by name, and not merely with all the others.
    pub fn is_named(self, name: &str) -> bool {
        self.0 >> NAMES.len() == 0 && self.contains(name)
    }

    /// Whether the field of this name is chosen.
    pub fn contains(self, name: &str) -> bool {
        self.names().any(|chosen| chosen == name)
    }

    /// About how many numbers these fields hold, for a result of `game`.
    pub fn numbers(self, game: &Description) -> u32 {
        let (states, controls) = (game.state_count(), game.control_count());
        let per_stage = [
            ("states", states),
            ("controls", controls),
            ("gains", controls * states),
            ("constraints", 3 * game.constraints.len()),
            ("stage_costs", game.players.len()),
            ("costates", game.players.len() * states),
        ];
        let chosen = per_stage.into_iter().filter(|(name, _)| self.contains(name));
        let count = chosen.map(|(_, count)| count).sum::<usize>().saturating_mul(game.horizon);
        let count = count.saturating_add(usize::from(self.contains("inputs")) * game.input_count());
        count.try_into().unwrap_or(u32::MAX)
    }

    /// These fields of a result, as a JSON object. A field that the game lacks is left out.
    pub fn of<'a>(self, report: &'a Report<'a>) -> impl Serialize + 'a {
        Chosen { fields: self, report }
    }

    fn names(self) -> impl Iterator<Item = &'static str> {
        let chosen =
            NAMES.iter().copied().enumerate().filter(move |(index, _)| self.0 >> index & 1 == 1);
        chosen.map(|(_, name)| name)
    }
}

struct Chosen<'a> {
    fields: Fields,
    report: &'a Report<'a>,
}

impl Serialize for Chosen<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.fields.names().try_for_each(|name| write_field(&mut map, name, self.report))?;
        map.end()
    }
}

fn write_field<M: SerializeMap>(
    map: &mut M,
    name: &str,
    report: &Report<'_>,
) -> Result<(), M::Error> {
    let Report { model, options, solution, closed_form_gap, .. } = *report;
    let (game, plan) = (model.description(), &solution.plan);
    let (horizon, states, controls) = (game.horizon, game.state_count(), game.control_count());
    let (ledger, players) = (&report.ledger, game.players.len());
    let is_constrained = !game.constraints.is_empty();
    let differenced = super::differenced_orders(model);
    match name {
        "format" => map.serialize_entry(name, &FORMAT),
        "game" => map.serialize_entry(name, &model.instance().plugin().name),
        "title" => {
            model.instance().title().map_or(Ok(()), |title| map.serialize_entry(name, title))
        }
        "method" => map.serialize_entry(name, &options.method.to_string()),
        "equilibrium" => map.serialize_entry(name, &report.equilibrium()),
        "status" => map.serialize_entry(name, &solution.status.to_string()),
        "message" => map.serialize_entry(name, &solution.message),
        "diagnosis" => solution
            .diagnosis
            .map_or(Ok(()), |found| map.serialize_entry(name, &verdict::diagnosis(game, &found))),
        "approximations" => {
            map.serialize_entry(name, &verdict::approximations(&solution.approximations))
        }
        "restarts" => map.serialize_entry(name, &solution.restarts),
        "feasible" => map.serialize_entry(name, &solution.is_feasible()),
        "iterations" => map.serialize_entry(name, &solution.iterations),
        "passes" => map.serialize_entry(name, &solution.passes),
        "residual" => map.serialize_entry(name, &solution.residual),
        "violation" if is_constrained => map.serialize_entry(name, &solution.violation),
        "barrier" if is_constrained => map.serialize_entry(name, &plan.barrier),
        "closed_form_gap" if closed_form_gap.is_some() => {
            map.serialize_entry(name, &closed_form_gap)
        }
        "finite_differences" if differenced.is_some() => map.serialize_entry(name, &differenced),
        "costs" => map.serialize_entry(name, &List(solution.players.iter().map(|p| p.cost))),
        "players" => {
            let players = game.players.iter().zip(&solution.players).map(|(player, found)| {
                json!({"name": player.name, "cost": found.cost, "residual": found.residual, "curvature": found.curvature})
            });
            map.serialize_entry(name, &List(players))
        }
        "state_names" => map.serialize_entry(name, &game.states),
        "control_names" => map.serialize_entry(name, &game.control_names().collect::<Vec<_>>()),
        "states" => map.serialize_entry(name, &List(rows(&plan.states, horizon + 1, states))),
        "controls" => map.serialize_entry(name, &List(rows(&plan.controls, horizon, controls))),
        "gains" => {
            let matrices = rows(&plan.gains, horizon, controls * states);
            map.serialize_entry(
                name,
                &List(matrices.map(|gain| List(rows(gain, controls, states)))),
            )
        }
        "constraints" if is_constrained => {
            let constraints = game.constraints.iter().enumerate();
            map.serialize_entry(name, &List(constraints.map(|(i, c)| constraint(report, i, c))))
        }
        "outputs" if !ledger.outputs.is_empty() => {
            map.serialize_entry(name, &Named(&ledger.outputs))
        }
        "stage_costs" if !ledger.stage_costs.is_empty() => {
            map.serialize_entry(name, &List(rows(&ledger.stage_costs, horizon + 1, players)))
        }
        "costates" if !(ledger.stage_costs.is_empty() || report.question.stationary) => {
            let matrices = rows(&ledger.costates, horizon + 1, players * states);
            map.serialize_entry(name, &List(matrices.map(|all| List(rows(all, players, states)))))
        }
        "sensitivities" if !report.sensitivities.is_empty() => {
            map.serialize_entry(name, &super::sensitivities::Field(report))
        }
        "params" => map.serialize_entry(name, model.instance().in_force()),
        "inputs" => map.serialize_entry(name, &model.inputs()),
        "history" => {
            let lines = solution.history.iter().map(|line| history_line(line, is_constrained));
            map.serialize_entry(name, &List(lines))
        }
        "seconds" => {
            let time = &solution.timings;
            let seconds = json!({
                "solve": time.solve.as_secs_f64(),
                "derivatives": time.derivatives.as_secs_f64(),
                "backward": time.backward.as_secs_f64(),
                "forward": time.forward.as_secs_f64(),
                "verdict": time.verdict.as_secs_f64(),
                "estimate": time.estimate.as_secs_f64(),
            });
            map.serialize_entry(name, &seconds)
        }
        "vector_path" => map.serialize_entry(name, stagewise::vector_path()),
        _ => super::findings::field(name, report).map_or(Ok(()), |v| map.serialize_entry(name, &v)),
    }
}

fn constraint<'a>(report: &Report<'a>, index: usize, constraint: &'a Constraint) -> impl Serialize {
    #[derive(Serialize)]
    struct Record<'a, S, C> {
        name: &'a str,
        stages: S,
        multipliers: C,
        values: C,
    }
    let count = report.model.description().constraints.len();
    let column = |table: &'a [f64]| {
        List(constraint.stages.clone().map(move |stage| table.get(stage * count + index)))
    };
    Record {
        name: &constraint.name,
        stages: List(constraint.stages.clone()),
        multipliers: column(&report.solution.plan.multipliers),
        values: column(&report.solution.constraint_values),
    }
}

fn history_line(line: &Iteration, is_constrained: bool) -> Value {
    let Iteration { iteration, costs, residual, shift, .. } = line;
    let mut fields =
        json!({"iteration": iteration, "costs": costs, "residual": residual, "shift": shift});
    if is_constrained {
        fields["violation"] = line.violation.into();
        fields["barrier"] = line.barrier.into();
    }
    fields
}

/// Unlike `chunks`, this gives `count` rows even when they are empty.
fn rows(values: &[f64], count: usize, width: usize) -> impl Iterator<Item = &[f64]> + Clone {
    (0..count).map(move |row| values.get(row * width..(row + 1) * width).unwrap_or_default())
}

/// A JSON object of named lists.
struct Named<'a>(&'a [(String, Vec<f64>)]);

impl Serialize for Named<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, values)| (name, values)))
    }
}

/// A JSON list that is written as it is made, since a long horizon's would not fit in memory twice.
struct List<I>(I);

impl<I: Iterator<Item: Serialize> + Clone> Serialize for List<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.clone())
    }
}
