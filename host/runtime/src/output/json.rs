//! The result as JSON. A number that is not finite is written as `null`.

use std::io::{self, Write};

use serde::Serialize;
use serde::ser::{SerializeMap, Serializer};
use serde_json::{Map, Value, json};
use stagewise::{Constraint, Iteration};

use super::{Field, Fields, Report, verdict};
use crate::Terms;
use crate::input::Id;

/// The version of the result's format.
pub const FORMAT: u32 = 1;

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

/// These fields of a result, as a JSON object. A field that the game lacks is left out.
pub fn chosen<'a>(fields: &'a Fields, report: &'a Report<'a>) -> impl Serialize + 'a {
    Chosen { fields, report }
}

struct Chosen<'a> {
    fields: &'a Fields,
    report: &'a Report<'a>,
}

impl Serialize for Chosen<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.fields.iter().try_for_each(|&field| write_field(&mut map, field, self.report))?;
        map.end()
    }
}

fn write_field<M: SerializeMap>(
    map: &mut M,
    field: Field,
    report: &Report<'_>,
) -> Result<(), M::Error> {
    let Report { model, terms: Terms { options, .. }, solution, closed_form_gap, .. } = *report;
    let (game, plan) = (model.description(), &solution.plan);
    let (horizon, states, controls) = (game.horizon, game.state_count(), game.control_count());
    let (ledger, players) = (&report.ledger, game.players.len());
    let (name, is_constrained): (&str, _) = (field.into(), !game.constraints.is_empty());
    let differenced = model.differenced_orders();
    match field {
        Field::Format => map.serialize_entry(name, &FORMAT),
        Field::Game => map.serialize_entry(name, &model.instance().plugin().name),
        Field::Title => {
            model.instance().title().map_or(Ok(()), |title| map.serialize_entry(name, title))
        }
        Field::Method => map.serialize_entry(name, &options.method.to_string()),
        Field::Equilibrium => map.serialize_entry(name, &report.terms.equilibrium()),
        Field::Status => map.serialize_entry(name, &solution.status.to_string()),
        Field::Message => map.serialize_entry(name, &solution.message),
        Field::Diagnosis => solution
            .diagnosis
            .map_or(Ok(()), |found| map.serialize_entry(name, &verdict::diagnosis(game, &found))),
        Field::Approximations => {
            map.serialize_entry(name, &verdict::approximations(&solution.approximations))
        }
        Field::Restarts => map.serialize_entry(name, &solution.restarts),
        Field::Feasible => map.serialize_entry(name, &solution.is_feasible()),
        Field::Iterations => map.serialize_entry(name, &solution.iterations),
        Field::Passes => map.serialize_entry(name, &solution.passes),
        Field::Residual => map.serialize_entry(name, &solution.residual),
        Field::Violation if is_constrained => map.serialize_entry(name, &solution.violation),
        Field::Barrier if is_constrained => map.serialize_entry(name, &plan.barrier),
        Field::ClosedFormGap if closed_form_gap.is_some() => {
            map.serialize_entry(name, &closed_form_gap)
        }
        Field::FiniteDifferences if differenced.is_some() => {
            map.serialize_entry(name, &differenced)
        }
        Field::Costs => map.serialize_entry(name, &List(solution.players.iter().map(|p| p.cost))),
        Field::Players => {
            let players = game.players.iter().zip(&solution.players).map(|(player, found)| {
                json!({"name": player.name, "cost": found.cost, "residual": found.residual, "curvature": found.curvature})
            });
            map.serialize_entry(name, &List(players))
        }
        Field::StateNames => map.serialize_entry(name, &game.states),
        Field::ControlNames => map.serialize_entry(name, &game.control_names().collect::<Vec<_>>()),
        Field::States => map.serialize_entry(name, &List(rows(&plan.states, horizon + 1, states))),
        Field::Controls => {
            map.serialize_entry(name, &List(rows(&plan.controls, horizon, controls)))
        }
        Field::Gains => {
            let matrices = rows(&plan.gains, horizon, controls * states);
            map.serialize_entry(
                name,
                &List(matrices.map(|gain| List(rows(gain, controls, states)))),
            )
        }
        Field::Previous => previous(report).map_or(Ok(()), |it| map.serialize_entry(name, &it)),
        Field::Constraints if is_constrained => {
            let constraints = game.constraints.iter().enumerate();
            map.serialize_entry(name, &List(constraints.map(|(i, c)| constraint(report, i, c))))
        }
        Field::Outputs if !ledger.outputs.is_empty() => {
            map.serialize_entry(name, &Named(&ledger.outputs))
        }
        Field::StageCosts if !ledger.stage_costs.is_empty() => {
            map.serialize_entry(name, &List(rows(&ledger.stage_costs, horizon + 1, players)))
        }
        Field::Costates if !(ledger.stage_costs.is_empty() || report.terms.question.stationary) => {
            let matrices = rows(&ledger.costates, horizon + 1, players * states);
            map.serialize_entry(name, &List(matrices.map(|all| List(rows(all, players, states)))))
        }
        Field::Sensitivities if !report.sensitivities.is_empty() => {
            map.serialize_entry(name, &super::sensitivities::Field(report))
        }
        Field::Params => map.serialize_entry(name, model.instance().in_force()),
        Field::Inputs => map.serialize_entry(name, &model.inputs()),
        Field::History => {
            let lines = solution.history.iter().map(|line| history_line(line, is_constrained));
            map.serialize_entry(name, &List(lines))
        }
        Field::Seconds => {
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
        Field::VectorPath => map.serialize_entry(name, stagewise::vector_path()),
        _ => {
            super::findings::field(field, report).map_or(Ok(()), |v| map.serialize_entry(name, &v))
        }
    }
}

/// The values of `previous` along the plan, and the policy's gains on them, if the game has any.
fn previous(report: &Report<'_>) -> Option<Value> {
    let whole = report.solution.plan.whole.as_deref().filter(|whole| !whole.previous.is_empty())?;
    let (plan, [states, controls]) = (&whole.plan, whole.plan.widths());
    let pick =
        |row: &[f64]| whole.previous.iter().map(|&column| row.get(column).copied()).collect();
    let own = |gain: &[f64]| -> Vec<Vec<_>> {
        whole
            .controls
            .iter()
            .map(|row| pick(gain.get(row * states..).unwrap_or_default()))
            .collect()
    };
    let names = &report.model.whole_description().states;
    Some(json!({
        "names": Vec::from_iter(whole.previous.iter().map(|&column| &names[column])),
        "values": Vec::from_iter(rows(&plan.states, plan.horizon + 1, states).map(pick)),
        "gains": Vec::from_iter(rows(&plan.gains, plan.horizon, controls * states).map(own)),
    }))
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
