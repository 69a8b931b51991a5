//! Leaving a stationary point at which some player is not at a minimum.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::certificate::Line;
use crate::model::{Evaluation, Problem, defined};
use crate::riccati::Flaw;
use crate::step::{Forward, Iterate};

/// A shake moves each control by up to this fraction of a typical change.
const SHAKE: f64 = 0.05;

/// Moves by `length` along the direction that the certificate found. From the second escape on, or if
/// no length paid, all controls are shaken too: a hilltop at every stage then needs no escape at
/// every stage. The trial trajectory is then the point before.
pub(super) fn leave(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    flaw: Flaw,
    length: f64,
    count: usize,
) -> Evaluation {
    let mut is_shaken = count > 1 || length == 0.0;
    if is_shaken {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(count as u64);
        it.direction.changes.iter_mut().for_each(|change| *change *= length);
        for k in 0..problem.shape.horizon {
            let changes = &mut it.direction.changes.row_mut(k)[problem.shape.states..];
            for control in
                it.pass.scope.deciders.iter().flat_map(|decider| decider.controls.clone())
            {
                changes[control] +=
                    SHAKE * it.scaling.sizes.typical(control) * random.random_range(-1.0..1.0);
            }
        }
        is_shaken = it.try_step(problem, 1.0, Forward::Rollout)?.is_ok();
    }
    if !is_shaken {
        defined!(Line::deviate(problem, it, flaw.player, if count > 1 { 0.1 } else { length }));
    }
    defined!(it.move_to_trial(problem));
    it.forget_steps();
    Ok(Ok(()))
}
