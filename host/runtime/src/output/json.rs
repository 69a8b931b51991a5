//! The result as JSON. A number that is not finite is written as `null`.

use std::io::{self, Write};

use serde::Serialize;
use serde::ser::{SerializeMap, Serializer};
use serde_json::{Map, Value, json};
use stagewise::{Constraint, Description, Iteration};

use super::sensitivities::Sensitivities;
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
    let (instance, time) = (model.instance(), &solution.timings);
    macro_rules! put {
        (if $option:expr) => {
            $option.map_or(Ok(()), |value| put!(value))
        };
        ($value:expr) => {
            map.serialize_entry(name, &$value)
        };
    }
    match field {
        Field::Format => put!(FORMAT),
        Field::Game => put!(instance.plugin().name),
        Field::Title => put!(if instance.title()),
        Field::Method => put!(options.method),
        Field::Equilibrium => put!(report.terms.equilibrium()),
        Field::Status => put!(solution.status.to_string()),
        Field::Message => put!(solution.message),
        Field::Diagnosis => put!(if solution.diagnosis.map(|it| verdict::diagnosis(game, &it))),
        Field::Approximations => put!(verdict::approximations(&solution.approximations)),
        Field::Restarts => put!(solution.restarts),
        Field::Feasible => put!(solution.is_feasible()),
        Field::Iterations => put!(solution.iterations),
        Field::Passes => put!(solution.passes),
        Field::Residual => put!(solution.residual),
        Field::Violation if is_constrained => put!(solution.violation),
        Field::Barrier if is_constrained => put!(plan.barrier),
        Field::ClosedFormGap => put!(if closed_form_gap),
        Field::FiniteDifferences => put!(if model.differenced_orders()),
        Field::Costs => put!(List(solution.players.iter().map(|p| p.cost))),
        Field::Players => put!(List(game.players.iter().zip(&solution.players).map(|(player, it)| {
            json!({"name": player.name, "cost": it.cost, "residual": it.residual, "curvature": it.curvature})
        }))),
        Field::Constants if !game.constants.is_empty() => put!(Constants(game, &plan.constants, &[])),
        Field::StateNames => put!(game.states),
        Field::ControlNames => put!(Vec::from_iter(game.control_names())),
        Field::States => put!(Nested(&plan.states, &[horizon + 1, states])),
        Field::Controls => put!(Nested(&plan.controls, &[horizon, controls])),
        Field::Gains => put!(Nested(&plan.gains, &[horizon, controls, states])),
        Field::Previous => put!(if previous(report)),
        Field::Constraints if is_constrained => {
            put!(List(game.constraints.iter().enumerate().map(|(i, c)| constraint(report, i, c))))
        }
        Field::Outputs if !ledger.outputs.is_empty() => put!(Named(&ledger.outputs)),
        Field::StageCosts if !ledger.stage_costs.is_empty() => {
            put!(Nested(&ledger.stage_costs, &[horizon + 1, players]))
        }
        Field::Costates if !(ledger.stage_costs.is_empty() || report.terms.question.stationary) => {
            put!(Nested(&ledger.costates, &[horizon + 1, players, states]))
        }
        Field::Sensitivities if !report.sensitivities.is_empty() => put!(Sensitivities(report)),
        Field::Params => put!(instance.in_force()),
        Field::Inputs => put!(model.inputs()),
        Field::History => put!(List(solution.history.iter().map(|it| history_line(it, is_constrained)))),
        Field::Seconds => put!(json!({
            "solve": time.solve.as_secs_f64(),
            "derivatives": time.derivatives.as_secs_f64(),
            "backward": time.backward.as_secs_f64(),
            "forward": time.forward.as_secs_f64(),
            "verdict": time.verdict.as_secs_f64(),
            "estimate": time.estimate.as_secs_f64(),
        })),
        Field::VectorPath => put!(stagewise::vector_path()),
        _ => put!(if super::findings::field(field, report)),
    }
}

/// The values of `previous` along the plan, and the policy's gains on them, if the game has any.
fn previous(report: &Report<'_>) -> Option<Value> {
    let whole = report.solution.plan.whole.as_deref().filter(|whole| !whole.previous.is_empty())?;
    let (plan, [states, controls]) = (&whole.plan, whole.plan.widths());
    let pick = |row: &[f64]| Vec::from_iter(whole.previous.iter().map(|&column| row[column]));
    let own =
        |gain: &[f64]| Vec::from_iter(whole.controls.iter().map(|i| pick(&gain[i * states..])));
    let names = &report.model.whole_description().states;
    Some(json!({
        "names": Vec::from_iter(whole.previous.iter().map(|&column| &names[column])),
        "values": Vec::from_iter(plan.states.chunks(states).map(pick)),
        "gains": Vec::from_iter(plan.gains.chunks((controls * states).max(1)).map(own)),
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

/// Row-major numbers of a shape, as nested lists that are written as they are read.
pub(crate) struct Nested<'a>(pub(crate) &'a [f64], pub(crate) &'a [usize]);

impl Serialize for Nested<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (numbers, size) = (self.0, self.1.iter().skip(1).product::<usize>());
        let part = |index: usize| numbers.get(index * size..(index + 1) * size).unwrap_or_default();
        match self.1 {
            [] => numbers[0].serialize(serializer),
            [_] => numbers.serialize(serializer),
            [length, inner @ ..] => {
                serializer.collect_seq((0..*length).map(|i| Nested(part(i), inner)))
            }
        }
    }
}

/// A JSON object with the numbers of each of a game's constants in turn, all of one shape.
pub(crate) struct Constants<'a>(
    pub(crate) &'a Description,
    pub(crate) &'a [f64],
    pub(crate) &'a [usize],
);

impl Serialize for Constants<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(game, numbers, shape) = *self;
        let each = numbers.chunks_exact(shape.iter().product::<usize>().max(1));
        serializer.collect_map(game.constant_names().zip(each.map(|own| Nested(own, shape))))
    }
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
