//! A plan after some time has passed, which need not be a whole number of stages.

use stagewise::{Guess, Plan};

/// `plan` as a warm start `age` stages later. The solver moves it by the whole stages. For a fraction,
/// a copy in `room` is interpolated linearly.
pub(super) fn guess<'a>(plan: &'a Plan, age: f64, room: &'a mut Plan) -> Guess<'a> {
    let age = age.min(game_abi::MAX_HORIZON as f64);
    let (advance, fraction) = (age as usize, age.fract());
    if fraction == 0.0 {
        return Guess::Warm { plan, advance };
    }
    room.clone_from(plan);
    move_within_a_stage(room, fraction);
    room.whole.iter_mut().for_each(|whole| move_within_a_stage(&mut whole.plan, fraction));
    Guess::Warm { plan: room, advance }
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

/// Moves each of so many rows towards the next. The last stays.
fn blend(table: &mut [f64], rows: usize, fraction: f64) {
    let width = table.len() / rows.max(1);
    for i in 0..table.len() - width {
        table[i] += fraction * (table[i + width] - table[i]);
    }
}
