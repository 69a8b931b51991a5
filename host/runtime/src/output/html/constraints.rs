//! When each constraint is active.

use serde::Serialize;
use stagewise::{Constraint, FEASIBILITY};

use super::label;
use super::thinning::{Curve, rounded};
use crate::output::Report;

/// The rows of the timeline, and its cells across. A cell shows the worst of its stages.
const MOST_ROWS: usize = 40;
const MOST_CELLS: usize = 300;
/// The constraints whose multipliers get a chart, and the points of each.
const MOST_CHARTS: usize = 6;
const CURVE_POINTS: usize = 300;
/// Under a barrier no constraint is met exactly. One counts as active if its slack is below its
/// multiplier, and below this fraction of its widest slack, or of 1.
const NEAR: f64 = 1e-3;

/// A constraint at one stage, from best to worst. The page has each as its digit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Absent,
    Slack,
    Active,
    Violated,
}

/// One constraint over time.
#[derive(Serialize)]
pub(super) struct Row {
    name: String,
    cells: String,
    /// The largest multiplier in magnitude, if the constraint is ever active.
    peak: Option<f64>,
    multipliers: Option<Curve>,
}

/// The violated constraints, then the active ones, then the others, while there is room.
pub(super) fn timeline(report: &Report<'_>) -> Vec<Row> {
    let (game, solution) = (report.model.description(), report.solution);
    let (count, stages) = (game.constraints.len(), game.horizon + 1);
    let columns = |index: usize| {
        let at =
            move |table: &[f64], stage| table.get(stage * count + index).copied().unwrap_or(0.0);
        move |stage: usize| {
            (at(&solution.constraint_values, stage), at(&solution.plan.multipliers, stage))
        }
    };
    let cells_of = |index: usize| cells(&game.constraints[index], stages, columns(index));
    let mut ranked: Vec<_> =
        (0..count).map(|index| (cells_of(index).into_iter().max(), index)).collect();
    ranked.sort_by_key(|&(worst, _)| std::cmp::Reverse(worst));

    let rows = ranked.into_iter().take(MOST_ROWS).enumerate().map(|(rank, (worst, index))| {
        let multiplier = |stage| columns(index)(stage).1;
        let matters = worst >= Some(Standing::Active);
        let peak = (0..stages).map(|stage| multiplier(stage).abs()).fold(0.0, f64::max);
        Row {
            name: label(&game.constraints[index].name),
            cells: cells_of(index).into_iter().map(|cell| char::from(b'0' + cell as u8)).collect(),
            peak: matters.then(|| rounded(vec![peak])[0]),
            multipliers: (matters && rank < MOST_CHARTS)
                .then(|| Curve::new(stages, CURVE_POINTS, multiplier)),
        }
    });
    rows.collect()
}

/// `at` gives the constraint's value and multiplier at a stage.
fn cells(
    constraint: &Constraint,
    stages: usize,
    at: impl Fn(usize) -> (f64, f64),
) -> Vec<Standing> {
    let widest = constraint.stages.clone().map(|stage| -at(stage).0).fold(1.0, f64::max);
    let mut cells = vec![Standing::Absent; stages.min(MOST_CELLS)];
    for stage in constraint.stages.clone() {
        let (value, multiplier) = at(stage);
        let excess = if constraint.is_equality { value.abs() } else { value };
        let standing = if excess >= FEASIBILITY || excess.is_nan() {
            Standing::Violated
        } else if constraint.is_equality || -value < multiplier.min(NEAR * widest) {
            Standing::Active
        } else {
            Standing::Slack
        };
        let cell = stage * cells.len() / stages;
        cells[cell] = cells[cell].max(standing);
    }
    cells
}
