//! Experiments at the best point of a search that got nowhere, to observe why.

use crate::api::Error;
use crate::certificate::{Ending, Found, Line, Roughness, roughness};
use crate::model::Problem;
use crate::riccati::Flaw;
use crate::step::{Forward, Iterate, Refusal};

/// Rounding error is to blame if it alone changes the step by this fraction.
const NOISY: f64 = 0.1;
/// Only steps shorter than this are tested for it.
const MINUTE: f64 = 1e-4;

/// Names the cause of `ending`, if one shows. `unshifted` is how the pass without a shift fared. The
/// iterate has a sound step, which is spoilt.
pub(super) fn observe(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    ending: Ending,
    unshifted: Result<(), Refusal>,
) -> Result<Ending, Error> {
    let shape = problem.shape;
    let Some((control, stage)) = it.longest_change(shape) else { return Ok(ending) };
    if matches!(ending, Ending::Stalled) {
        if let (Err(Refusal::Flaw(flaw)), true) = (unshifted, it.is_fixed_point()) {
            return Ok(Ending::Breakdown(flaw));
        }
        let whole = it.step.to_boundary * (1.0 + it.step.shift);
        if let Err(undefined) = it.try_step(problem, whole.min(2.0), Forward::Rollout)? {
            return Ok(Ending::Edge(undefined));
        }
        match roughness(problem, it)? {
            Roughness::Kink => return Ok(Ending::Kink),
            Roughness::Everywhere => return Ok(Ending::Rough),
            Roughness::Smooth => {}
        }
        if it.step.distance() < MINUTE {
            return Ok(rounding_noise(problem, it)?.map_or(ending, Ending::NoiseFloor));
        }
    }
    let player = shape.owner(control);
    if it.point.path.defects().is_none() && it.point.path.violation < crate::api::FEASIBILITY {
        Line::aim_along_step(shape, it, player);
        if matches!(Line::Tangent.search(problem, it, player)?, Found::NoBottom) {
            return Ok(Ending::Unbounded(Flaw { player, stage, is_flat: false }));
        }
    }
    Ok(ending)
}

/// How much the step's length changes when the controls change in their last digits, if by much.
fn rounding_noise(problem: &mut Problem<'_>, it: &mut Iterate) -> Result<Option<f64>, Error> {
    const LAST_DIGITS: [f64; 3] = [4.0, -4.0, 8.0];
    let (shape, step) = (problem.shape, it.step);
    it.direction.changes.fill(0.0);
    for k in 0..shape.horizon {
        let pairs = it.direction.changes.row_mut(k)[shape.states..]
            .iter_mut()
            .zip(it.point.path.controls.row(k));
        for (index, (change, control)) in pairs.enumerate() {
            *change = control * LAST_DIGITS[(k + index) % LAST_DIGITS.len()] * f64::EPSILON;
        }
    }
    if it.try_step(problem, 1.0, Forward::Rollout)?.is_err() || it.move_to_trial(problem)?.is_err()
    {
        return Ok(None);
    }
    let noise = it
        .propose(problem, step.regularisation())
        .ok()
        .map(|()| (it.step.residual - step.residual).abs());
    Ok(noise.filter(|&noise| noise > NOISY * step.residual))
}
