//! Experiments at the best point of a search that got nowhere, to observe why.

use super::discounts;
use crate::api::Error;
use crate::certificate::{Ending, Found, Line, Roughness, roughness};
use crate::model::Evaluated;
use crate::riccati::{Flaw, Refusal};
use crate::step::{Context, Forward};

/// Rounding error is to blame if it alone changes the step by this fraction.
const NOISY: f64 = 0.1;
/// Only steps shorter than this are tested for it.
const MINUTE: f64 = 1e-4;

/// Dynamics are called unstable if a disturbance grows by this factor a stage, or more.
const FAST: f64 = 2.0;

/// Rounding error is to blame for a violation of up to this fraction of the constraint's terms.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Names the cause of `ending`, if one shows. `unshifted` is how the pass without a shift fared. The
/// context has a sound step, which is spoilt.
pub(super) fn observe(
    cx: &mut Context,
    ending: Ending,
    unshifted: Result<(), Refusal>,
) -> Result<Ending, Error> {
    let shape = cx.shape();
    let Some((control, stage)) = cx.step.longest_change(shape) else { return Ok(ending) };
    if matches!(ending, Ending::Stalled) {
        if let (Err(Refusal::Flaw(flaw)), true) = (unshifted, cx.concept().is_fixed_point) {
            return Ok(Ending::Breakdown(flaw));
        }
        let whole = cx.step.size.to_boundary * (1.0 + cx.step.size.shift);
        if let Some(undefined) = cx.try_step(whole.min(2.0), Forward::Rollout).undefined()? {
            return Ok(Ending::Edge(undefined));
        }
        match roughness(cx)? {
            Roughness::Kink => return Ok(Ending::Kink),
            Roughness::Everywhere => return Ok(Ending::Rough),
            Roughness::Smooth => {}
        }
        if cx.step.size.distance() < MINUTE {
            return Ok(rounding_noise(cx)?.map_or(ending, Ending::NoiseFloor));
        }
    }
    let player = shape.owner(control);
    if cx.point.path.is_feasible() {
        Line::aim_along_step(cx, player);
        if matches!(Line::Tangent.search(cx, player)?, Found::NoBottom) {
            return Ok(Ending::Unbounded(Flaw { player, stage, is_flat: false }));
        }
    }
    Ok(ending)
}

/// Blames the dynamics for an `ending` that nothing else explains, if they magnify rounding error until
/// it swamps all digits. The step is spoilt.
pub(super) fn blame_instability(cx: &mut Context, ending: Ending) -> Ending {
    if !matches!(ending, Ending::Stalled | Ending::Rough) {
        return ending;
    }
    let [growth, rate] = discounts::growth(cx);
    let is_unstable = growth * f64::EPSILON > 1.0 && (FAST..f64::MAX).contains(&rate);
    if is_unstable { Ending::Unstable(rate) } else { ending }
}

/// How much the step's length changes when the controls change in their last digits, if by much.
fn rounding_noise(cx: &mut Context) -> Result<Option<f64>, Error> {
    const LAST_DIGITS: [f64; 3] = [4.0, -4.0, 8.0];
    let (shape, step) = (cx.shape(), cx.step.size);
    cx.step.direction.changes.fill(0.0);
    for k in 0..shape.horizon {
        let changes = cx.step.direction.changes.row_mut(k)[shape.states..].iter_mut();
        for (index, (change, control)) in changes.zip(cx.point.path.controls.row(k)).enumerate() {
            *change = control * LAST_DIGITS[(k + index) % LAST_DIGITS.len()] * f64::EPSILON;
        }
    }
    if !cx.move_along(1.0).defined()? {
        return Ok(None);
    }
    let is_sound = cx.propose(step.regularisation()).is_ok();
    let noise = (cx.step.size.residual - step.residual).abs();
    Ok((is_sound && noise > NOISY * step.residual).then_some(noise))
}

/// The constraint that is broken most, if rounding error in its terms explains that.
pub(super) fn coarse_constraint(cx: &Context) -> Option<usize> {
    let (shape, path) = (cx.shape(), &cx.point.path);
    let (k, constraint) = path.worst_violation(shape)?;
    let mut terms = 0.0;
    let values = cx.local.derivatives().row(k);
    shape.taylor(k).constraints.for_each_partial(values, |c, by, partial| {
        let variable = match by.checked_sub(shape.states) {
            Some(control) => path.controls.row(k)[control],
            None => path.states.row(k)[by],
        };
        terms += if c == constraint { (partial * variable).abs() } else { 0.0 };
    });
    (path.violation <= ROUNDING * terms).then_some(constraint)
}
