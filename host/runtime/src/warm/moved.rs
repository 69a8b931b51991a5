//! A plan after some time has passed, which need not be a whole number of stages.

use std::borrow::Cow;

use stagewise::{Guess, Plan};

/// A plan, moved on in time. Between two stages it is interpolated linearly.
#[derive(Clone, Debug)]
pub struct Moved<'a> {
    /// Moved by the fraction of a stage. The solver moves it by the whole ones.
    plan: Cow<'a, Plan>,
    stages: usize,
}

impl<'a> Moved<'a> {
    /// `plan` after `advance` stages. It allocates only if they are not whole.
    pub fn new(plan: &'a Plan, advance: f64) -> Self {
        let (stages, fraction) = split(advance);
        if fraction == 0.0 {
            return Self { plan: Cow::Borrowed(plan), stages };
        }
        let mut plan = plan.clone();
        move_within_a_stage(&mut plan, fraction);
        Self { plan: Cow::Owned(plan), stages }
    }

    /// The same in `room`, without allocating.
    pub(crate) fn within(plan: &'a Plan, advance: f64, room: &'a mut Plan) -> Self {
        let (stages, fraction) = split(advance);
        if fraction == 0.0 {
            return Self::new(plan, advance);
        }
        room.clone_from(plan);
        move_within_a_stage(room, fraction);
        Self { plan: Cow::Borrowed(room), stages }
    }

    /// The warm start.
    pub fn guess(&self) -> Guess<'_> {
        Guess::Warm { plan: &self.plan, advance: self.stages }
    }
}

/// The state that a plan expects after `advance` stages, or its last.
pub(super) fn state_after(plan: &Plan, advance: f64) -> impl Iterator<Item = f64> {
    let ((stage, fraction), width) = (split(advance), plan.states.len() / (plan.horizon + 1));
    let row = |stage: usize| &plan.states[stage.min(plan.horizon) * width..][..width];
    row(stage).iter().zip(row(stage + 1)).map(move |(now, next)| now + fraction * (next - now))
}

/// Writes the controls that a plan, moved on by `advance` stages, first gives for `state`.
pub(crate) fn policy(plan: &Plan, advance: f64, state: &[f64], controls: &mut [f64]) {
    let ((stage, fraction), count) = (split(advance), controls.len());
    let next = (stage + 1).min(plan.horizon - 1);
    let between = |table: &[f64], width: usize, column: usize| {
        let now = table[stage * width + column];
        now + fraction * (table[next * width + column] - now)
    };
    for (index, control) in controls.iter_mut().enumerate() {
        *control = between(&plan.controls, count, index);
        for (column, (x, planned)) in state.iter().zip(state_after(plan, advance)).enumerate() {
            let gain = between(&plan.gains, count * state.len(), index * state.len() + column);
            *control += gain * (x - planned);
        }
    }
}

fn move_within_a_stage(plan: &mut Plan, fraction: f64) {
    let horizon = plan.horizon;
    blend(&mut plan.states, horizon + 1, fraction);
    blend(&mut plan.controls, horizon, fraction);
    blend(&mut plan.gains, horizon, fraction);
    // The terminal stage's multipliers are of another kind than the rest.
    let acting = plan.multipliers.len() / (horizon + 1) * horizon;
    blend(&mut plan.multipliers[..acting], horizon, fraction);
}

/// The whole stages and the rest.
fn split(advance: f64) -> (usize, f64) {
    let advance = if advance > 0.0 { advance.min(game_abi::MAX_HORIZON as f64) } else { 0.0 };
    (advance as usize, advance.fract())
}

/// Moves each of so many rows towards the next. The last stays.
fn blend(table: &mut [f64], rows: usize, fraction: f64) {
    let width = table.len() / rows.max(1);
    for i in 0..table.len() - width {
        table[i] += fraction * (table[i + width] - table[i]);
    }
}
