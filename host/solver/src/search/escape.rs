//! Leaving a stationary point at which some player is not at a minimum.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::certificate::Line;
use crate::model::{Evaluated, Evaluation};
use crate::riccati::Flaw;
use crate::step::{Context, Forward};

/// A shake moves each control by up to this fraction of a typical change.
const SHAKE: f64 = 0.05;

/// Moves by `length` along the direction that the certificate found. From the second escape on, or if
/// no length paid, all controls are shaken too: a hilltop at every stage then needs no escape at
/// every stage. The trial trajectory is then the point before.
pub(super) fn leave(cx: &mut Context, flaw: Flaw, length: f64, count: usize) -> Evaluation {
    let mut is_shaken = count > 1 || length == 0.0;
    if is_shaken {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(count as u64);
        cx.step.direction.changes.iter_mut().for_each(|change| *change *= length);
        let (shape, deciders) = (cx.shape(), &cx.riccati.joint().scope.deciders);
        for k in 0..shape.horizon {
            let changes = &mut cx.step.direction.changes.row_mut(k)[shape.states..];
            for control in deciders.iter().flat_map(|decider| decider.controls.clone()) {
                changes[control] +=
                    SHAKE * cx.local.sizes().typical(control) * random.random_range(-1.0..1.0);
            }
        }
        is_shaken = cx.try_step(1.0, Forward::Rollout).defined()?;
    }
    if !is_shaken {
        Line::deviate(cx, flaw.player, if count > 1 { 0.1 } else { length })?;
    }
    cx.move_to_trial()?;
    cx.forget_steps();
    Ok(())
}
