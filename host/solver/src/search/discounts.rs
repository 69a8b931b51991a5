//! A start for players who share a system that is unstable along the guess.
//!
//! In open loop nobody counts on the others to steady it. So patient players' costates grow apart at
//! every stage on the way back, until they swamp the steps, and impatient players let the late stages
//! run away. Between the two lies a discount that just offsets the growth. The search begins there, and
//! each equilibrium is then steady enough for a discount a little nearer the true one.

use super::Log;
use super::stepper::{Stepper, USUAL};
use crate::certificate::Flow;
use crate::linalg::largest;
use crate::step::Context;

/// A system is out of balance if a disturbance grows or dies by this factor.
const UNBALANCED: f64 = 1e3;
/// It is watched for at most so many stages.
const MOST_STAGES: usize = 100;
/// The first factor on the discount lies between `1 / FARTHEST` and `FARTHEST`.
const FARTHEST: f64 = 3.0;
/// Each later one is within this ratio of the last.
const STRIDE: f64 = 1.06;
/// The next factor follows a step this short.
const NEAR: f64 = 0.1;
/// Or else so many tries.
const MOST_TRIES: usize = 8;

/// The factor by which a disturbance of the first controls grows along the trajectory, and that for one
/// stage. It spoils the step.
pub(super) fn growth(cx: &mut Context) -> [f64; 2] {
    let (shape, sizes, direction) = (cx.shape(), cx.local.sizes(), &mut cx.step.direction);
    direction.sweep(shape, cx.local.derivatives(), None, |k, _, controls| {
        controls.iter_mut().zip(&sizes.units).filter(|_| k == 0).for_each(|(to, unit)| *to = *unit);
    });
    let size =
        |k| largest(direction.changes.row(k).iter().zip(&sizes.states).map(|(x, of)| x / of));
    let last = shape.horizon.min(MOST_STAGES);
    let growth = size(last) / size(last.min(1));
    [growth, growth.powf((last as f64 - 1.0).recip())]
}

/// The factor on the discount that offsets that growth, if it needs offsetting. A disturbance that dies
/// lets early players use up a stock, unless a constraint stops them.
pub(super) fn offsetting(cx: &mut Context) -> Option<f64> {
    let (shape, [growth, rate]) = (cx.shape(), growth(cx));
    let dies = growth > 0.0 && growth * UNBALANCED < 1.0 && shape.constraints == 0;
    (growth > UNBALANCED || dies)
        .then(|| (shape.discount * rate).recip().clamp(FARTHEST.recip(), FARTHEST))
}

/// Moves the point towards the open-loop equilibrium, by way of those under other discounts.
pub(super) fn approach(cx: &mut Context, log: &mut Log) -> Flow<()> {
    let mut stepper = Stepper::new(USUAL, 0.0, cx.tuning());
    let first = offsetting(cx).unwrap_or(1.0);
    let strides = (first.ln().abs() / STRIDE.ln()).ceil();
    let outcome = (1..=strides as usize).rev().try_for_each(|left| {
        let discount_factor = first.powf(left as f64 / strides);
        let cx = &mut Context { discount_factor, ..cx.reborrow() };
        for _ in 0..MOST_TRIES {
            log.check_limits(cx.problem)?;
            stepper.propose(cx, log)?;
            log.write_line(cx, &cx.point.path);
            let distance = cx.step.size.distance();
            if stepper.take(cx, &mut None)?.is_some() {
                log.count_step(cx.trial);
                if distance < NEAR {
                    break;
                }
            }
        }
        Ok(())
    });
    cx.forget_steps();
    outcome
}
