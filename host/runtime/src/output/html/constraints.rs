//! When each constraint is active, and how hard it presses.

use std::ops::RangeInclusive;

use serde::Serialize;
use stagewise::{Description, FEASIBILITY, Solution};

use super::label;
use super::packing::pack_places;
use super::section::{Chart, Section};
use super::thinning::{CURVE_POINTS, Curve, Room};
use crate::output::Report;

/// The rows of the timeline, and the constraints whose multipliers get a chart.
const MOST_ROWS: usize = 40;
const MOST_CHARTS: usize = 12;
/// The cells of a row.
const MOST_CELLS: usize = 1000;
/// The runs of stages that a row spells out.
const MOST_RUNS: usize = 4;
/// The slack of an active constraint, as a fraction of its widest slack or of 1: the least and the
/// most that are allowed, whatever the barrier parameter.
const NEAR: (f64, f64) = (1e-3, 0.1);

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
    /// Each shows the worst of its stages.
    cells: String,
    /// The first stage of each cell, packed.
    steps: String,
    /// The most stages of different standings that one cell stands for.
    stretch: usize,
    /// In words, where it is violated and where it is active.
    stages: String,
    /// The largest multiplier in magnitude, unless the constraint is always slack.
    peak: Option<f64>,
}

/// A constraint over all stages.
#[derive(Clone, Copy)]
struct Summary {
    index: usize,
    worst: Standing,
    peak: f64,
}

pub(super) struct Activity<'a> {
    game: &'a Description,
    solution: &'a Solution,
    /// That of a curve of the states.
    room: Room,
    /// The largest cost a stage, where that is below 1.
    cost_scale: f64,
    /// The largest multiplier first.
    ranked: Vec<Summary>,
}

impl<'a> Activity<'a> {
    pub(super) fn of(report: &Report<'a>, room: Room) -> Self {
        let (game, solution) = (report.model.description(), report.solution);
        let largest = solution.players.iter().map(|player| player.cost.abs()).fold(0.0, f64::max);
        let each_stage = largest / game.horizon.max(1) as f64;
        let cost_scale = if each_stage > 0.0 { each_stage.min(1.0) } else { 1.0 };
        let mut activity = Self { game, solution, room, cost_scale, ranked: Vec::new() };
        let summary = |index| {
            let worst = activity.standings(index).map(|(_, standing)| standing).max();
            let sizes = (0..=game.horizon).map(|stage| activity.multiplier(index, stage).abs());
            let peak = sizes.fold(0.0, f64::max);
            Summary { index, worst: worst.unwrap_or(Standing::Absent), peak }
        };
        activity.ranked = (0..game.constraints.len()).map(summary).collect();
        activity.ranked.sort_by(|a, b| b.peak.total_cmp(&a.peak));
        activity
    }

    /// The violated constraints, then the active ones, then the others, while there is room.
    pub(super) fn timeline(&self) -> Vec<Row> {
        let mut ranked = self.ranked.clone();
        ranked.sort_by_key(|&Summary { index, worst, .. }| {
            // What the barrier leaves of a slack constraint's multiplier says nothing.
            (std::cmp::Reverse(worst), (worst < Standing::Active).then_some(index))
        });
        ranked.into_iter().take(MOST_ROWS).map(|summary| self.row(summary)).collect()
    }

    /// The largest multipliers of the constraints that are active or violated.
    pub(super) fn multipliers(&self) -> Section {
        let binding = self.ranked.iter().filter(|summary| summary.worst >= Standing::Active);
        let room = self.room.shared_by(binding.clone().count().min(MOST_CHARTS));
        let charts = binding.clone().take(MOST_CHARTS).map(|&Summary { index, .. }| {
            let multiplier = |stage| self.multiplier(index, stage);
            let curve = Curve::new(self.game.horizon + 1, room, multiplier);
            Chart::new(&self.game.constraints[index].name, None, curve).measuring("multiplier")
        });
        let all = (binding.count(), "constraints that bind, those with the largest multipliers,");
        Section::new("multipliers", "Multipliers, the largest first", all, charts)
    }

    /// How many of all the constraints are active at each stage, and how many violated.
    pub(super) fn tallies(&self) -> [Curve; 2] {
        let mut tallies = vec![[0.0; 2]; self.game.horizon + 1];
        for Summary { index, .. } in self.ranked.iter().filter(|one| one.worst >= Standing::Active)
        {
            for (stage, standing) in self.standings(*index) {
                tallies[stage][0] += f64::from(standing == Standing::Active);
                tallies[stage][1] += f64::from(standing == Standing::Violated);
            }
        }
        [0, 1].map(|kind| Curve::new(tallies.len(), Room::ample(2), |stage| tallies[stage][kind]))
    }

    /// How many constraints are violated at a stage.
    pub(super) fn violated_at(&self, stage: usize) -> usize {
        let violated = self.ranked.iter().filter(|one| one.worst == Standing::Violated);
        let wanted = (stage, Standing::Violated);
        violated.filter(|one| self.standings(one.index).any(|found| found == wanted)).count()
    }

    fn row(&self, Summary { index, worst, peak }: Summary) -> Row {
        let mut standings = vec![Standing::Absent; self.game.horizon + 1];
        self.standings(index).for_each(|(stage, standing)| standings[stage] = standing);
        let mut stretch = 1;
        let (firsts, cells): (Vec<_>, Vec<_>) = loop {
            match cells(&standings, stretch) {
                cells if cells.len() <= MOST_CELLS => break cells.into_iter().unzip(),
                _ => stretch *= 2,
            }
        };
        let clause = |word, wanted| {
            let stages = self.standings(index).filter(|&(_, standing)| standing == wanted);
            in_words(stages.map(|(stage, _)| stage)).map(|stages| format!("{word} at {stages}"))
        };
        let clauses = [clause("violated", Standing::Violated), clause("active", Standing::Active)];
        Row {
            name: label(&self.game.constraints[index].name),
            cells: cells.into_iter().map(|cell| char::from(b'0' + cell as u8)).collect(),
            steps: pack_places(&firsts),
            stretch,
            stages: clauses.into_iter().flatten().collect::<Vec<_>>().join("; "),
            peak: (worst >= Standing::Active).then_some(peak),
        }
    }

    /// Under a barrier no inequality is met exactly: its slack times its multiplier is the barrier
    /// parameter τ. So the slack of an active one is of the order of τ, that of another is of the
    /// order of 1, and √τ parts them.
    fn standings(&self, index: usize) -> impl Iterator<Item = (usize, Standing)> {
        let constraint = &self.game.constraints[index];
        let slack = move |stage| -self.entry(&self.solution.constraint_values, index, stage);
        let widest = constraint.stages.clone().map(slack).fold(1.0, f64::max);
        let near = (self.solution.plan.barrier / self.cost_scale).sqrt().clamp(NEAR.0, NEAR.1);
        constraint.stages.clone().map(move |stage| {
            let (slack, pressure) = (slack(stage), self.multiplier(index, stage) / self.cost_scale);
            let excess = if constraint.is_equality { slack.abs() } else { -slack };
            let standing = if excess >= FEASIBILITY || excess.is_nan() {
                Standing::Violated
            } else if constraint.is_equality || slack < pressure.min(near * widest) {
                Standing::Active
            } else {
                Standing::Slack
            };
            (stage, standing)
        })
    }

    fn multiplier(&self, index: usize, stage: usize) -> f64 {
        self.entry(&self.solution.plan.multipliers, index, stage)
    }

    fn entry(&self, table: &[f64], index: usize, stage: usize) -> f64 {
        table.get(stage * self.game.constraints.len() + index).copied().unwrap_or(0.0)
    }
}

/// The first stage and the worst standing of each stretch. Over a long horizon, neighbours that are
/// alike become one.
fn cells(standings: &[Standing], stretch: usize) -> Vec<(usize, Standing)> {
    let worsts = standings.chunks(stretch).filter_map(|chunk| chunk.iter().copied().max());
    let mut cells: Vec<_> = (0..).step_by(stretch).zip(worsts).collect();
    if cells.len() > CURVE_POINTS {
        cells.dedup_by_key(|(_, standing)| *standing);
    }
    cells
}

/// Rising stages as "stages 1–3, 7", unless there are none.
fn in_words(stages: impl Iterator<Item = usize>) -> Option<String> {
    let (mut runs, mut more) = (Vec::<RangeInclusive<usize>>::new(), 0);
    for stage in stages {
        let is_full = runs.len() == MOST_RUNS;
        match runs.last_mut() {
            Some(run) if run.end() + 1 == stage => *run = *run.start()..=stage,
            _ if is_full => more += 1,
            _ => runs.push(stage..=stage),
        }
    }
    let is_one = |run: &RangeInclusive<usize>| run.start() == run.end();
    let noun = if is_one(runs.first()?) && runs.len() == 1 { "stage" } else { "stages" };
    let spell = |run: &RangeInclusive<usize>| match is_one(run) {
        true => run.start().to_string(),
        false => format!("{}–{}", run.start(), run.end()),
    };
    let rest = if more > 0 { format!(" and {more} more") } else { String::new() };
    Some(format!("{noun} {}{rest}", runs.iter().map(spell).collect::<Vec<_>>().join(", ")))
}

#[cfg(test)]
mod tests {
    use super::in_words;

    #[test]
    fn stages_are_spelled_as_runs_and_the_rest_is_counted() {
        let words = |stages: &[usize]| in_words(stages.iter().copied());
        assert_eq!(words(&[]), None);
        assert_eq!(words(&[7]).unwrap(), "stage 7");
        assert_eq!(words(&[1, 2, 3, 7]).unwrap(), "stages 1–3, 7");
        assert_eq!(words(&[0, 2, 4, 6, 7, 9, 10, 12]).unwrap(), "stages 0, 2, 4, 6–7 and 3 more");
    }
}
