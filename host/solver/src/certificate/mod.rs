//! Whether a point is an equilibrium. Nothing here knows how the point was found.
//!
//! Every test compares like with like, so that no unit matters. A huge multiplier cannot hide a
//! step: the truncated barrier gives none to a constraint that is slack, and Newton's method must
//! leave the others as they are.

mod deviation;
mod ending;
mod kink;

pub(crate) use deviation::{Found, Line};
pub(crate) use ending::{Ending, Flow, Stop};
pub(crate) use kink::{Roughness, roughness};

use crate::api::{Error, FEASIBILITY};
use crate::linalg::largest;
use crate::model::{Problem, Shape};
use crate::riccati::Flaw;
use crate::step::{Iterate, Refusal, Regularisation};

/// The most that a pivot may change across the last step. Near an inflection it halves with every
/// step, and near a pole it falls to a quarter, however small the steps are.
const STEADY_PIVOT: f64 = 1.3;
/// The largest pending change of a multiplier, relative to its size. It is then applied, which
/// leaves an error of about its square.
const SETTLED_MULTIPLIER: f64 = 1e-4;
/// The same in feedback, where the multipliers set the gains, and the gains the answer.
const SETTLED_FOR_GAINS: f64 = 1e-7;
/// Multipliers that still move after this many steps within the tolerance are not unique, as when
/// two constraints say the same. Pivots that still fade are closing in on zero.
const MOST_LOOKS: usize = 4;

/// Negative curvature below this fraction of a control's own is none: the floor of a valley that
/// curves has some wherever the point is off it by the tolerance.
const FLAT: f64 = 1e-5;

/// The most by which a held gain may differ from the best reply, relative to the largest of its row.
const CONSISTENT_GAINS: f64 = 1e-4;

/// The most that a multiplier times its distance may exceed the barrier parameter.
const CENTRAL: f64 = 2.0;

pub(crate) enum Verdict {
    /// Every player is at a strict local minimum.
    Certified,
    /// Too soon to say: take the proposed step, which has no shift, and look again.
    Unsettled,
    /// This player gains by going so far along the direction.
    Descent(Flaw, f64),
    Refuted(Ending),
}

/// Judges a point whose step is within the tolerance, as were so many `looks` before it.
pub(crate) fn certify(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    looks: usize,
) -> Result<Verdict, Error> {
    let _span = tracing::debug_span!("verdict").entered();
    let shift = it.step.shift;
    if shift > 0.0 {
        if let Err(refusal) = it.propose(problem, Regularisation::NONE) {
            return explain_refusal(problem, it, refusal);
        }
        // So slight a shift held the step only if the curvature is slighter still.
        let is_held = shift <= FLAT && it.step.residual > problem.options.tolerance.sqrt();
        if let Some((control, stage)) = it.longest_change(problem.shape).filter(|_| is_held) {
            let flaw = Flaw { player: problem.shape.owner(control), stage, is_flat: true };
            return Ok(follow(flaw, Line::Free.search(problem, it, flaw.player)?));
        }
    }
    if !is_stationary(problem, it, looks) {
        return Ok(Verdict::Unsettled);
    }
    let shape = problem.shape;
    if !gains_reply_to_themselves(shape, it) {
        return Ok(Verdict::Refuted(Ending::Stalled));
    }
    let is_exact =
        shape.is_linear_quadratic && !shape.has_inequalities() || it.pass.pivots.is_empty();
    if !(is_exact || it.has_earlier_pivots)
        && let Err(undefined) = it.look_ahead(problem)?
    {
        return Ok(Verdict::Refuted(Ending::Edge(undefined)));
    }
    // A small step proves little where the curvature changes across it.
    let pairs = it.pass.pivots.iter().zip(it.earlier_pivots.iter()).filter(|_| !is_exact);
    let mut ratios = pairs.map(|(here, earlier)| here / earlier).enumerate();
    let drift = ratios.find(|(_, ratio)| !(STEADY_PIVOT.recip()..STEADY_PIVOT).contains(ratio));
    if drift.is_some_and(|(_, ratio)| looks < MOST_LOOKS || ratio.is_nan() || ratio.abs() > 1.0) {
        return Ok(Verdict::Unsettled);
    }
    if let Err(refusal) = it.check_alone(problem) {
        return explain_refusal(problem, it, refusal);
    }
    if let Some((position, _)) = drift {
        let (stage, control) = (position / shape.controls, position % shape.controls);
        let flaw = Flaw { player: shape.owner(control), stage, is_flat: true };
        Line::aim_at_control(shape, it, stage, control);
        return Ok(follow(flaw, Line::Tangent.search(problem, it, flaw.player)?));
    }
    kink::examine(problem, it)
}

/// Finds a player who drifts along a flat valley, at a point where nobody has more to gain than the
/// barrier is worth. The iterate's step must have needed its shift.
pub(crate) fn flat_valley(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
) -> Result<Option<Flaw>, Error> {
    let (shape, path, barrier) = (problem.shape, &it.point.path, it.point.duals.barrier);
    let is_level = it.step.shift > 0.0
        && path.defects().is_none()
        && path.violation < FEASIBILITY
        && is_complementary(shape, it)
        && it.players().all(|player| it.pass.decrement(player) <= barrier.parameter);
    let Some((control, stage)) = it.longest_change(shape).filter(|_| is_level) else {
        return Ok(None);
    };
    for player in it.players() {
        Line::aim_along_step(shape, it, player);
        if !matches!(Line::Tangent.search(problem, it, player)?, Found::Nothing) {
            return Ok(None);
        }
    }
    Ok(Some(Flaw { player: shape.owner(control), stage, is_flat: true }))
}

/// Whether the point is a feasible rollout, and Newton's method leaves it and its multipliers alone.
fn is_stationary(problem: &Problem<'_>, it: &Iterate, looks: usize) -> bool {
    let (path, duals) = (&it.point.path, &it.point.duals);
    let settled = if it.is_fixed_point() { SETTLED_FOR_GAINS } else { SETTLED_MULTIPLIER };
    it.step.residual <= problem.options.tolerance
        && path.defects().is_none()
        && path.violation < FEASIBILITY
        && is_complementary(problem.shape, it)
        && !it.dual_step.is_recoiling(problem.shape, duals)
        && (looks >= MOST_LOOKS || it.dual_step.residual(duals, &it.scaling) <= settled)
}

/// Whether no inequality has a larger multiplier than the barrier gives it at its true distance.
fn is_complementary(shape: &Shape, it: &Iterate) -> bool {
    let (path, duals) = (&it.point.path, &it.point.duals);
    (0..shape.constraints).filter(|&c| !shape.is_equality(c)).all(|constraint| {
        let gap = |i: usize| duals.multipliers[i] * (-path.constraints[i] - FEASIBILITY);
        shape.positions(constraint).all(|i| gap(i) <= CENTRAL * duals.barrier.parameter)
    })
}

/// Whether gains that are held are each stage's best reply to those of the later stages.
fn gains_reply_to_themselves(shape: &Shape, it: &Iterate) -> bool {
    let Some(held) = it.held_gains() else { return true };
    let sizes = &it.scaling.sizes;
    (0..shape.horizon).all(|k| {
        held.row(k).chunks_exact(shape.states).enumerate().all(|(control, held)| {
            let terms = || held.iter().zip(it.pass.policy.gains(k, control)).zip(&sizes.states);
            let size =
                largest(terms().map(|((held, _), size)| held * size)).max(sizes.typical(control));
            largest(terms().map(|((held, reply), size)| (held - reply) * size))
                <= CONSISTENT_GAINS * size
        })
    })
}

/// Decides about a point that is stationary, but at which an unshifted pass fails.
fn explain_refusal(
    problem: &mut Problem<'_>,
    it: &mut Iterate,
    refusal: Refusal,
) -> Result<Verdict, Error> {
    let refusal = match refusal {
        Refusal::Flaw(_) => refusal,
        _ => it.check_alone(problem).err().unwrap_or(refusal),
    };
    let refusal = match refusal {
        Refusal::Flaw(flaw) if !flaw.is_flat => {
            it.calibrate(problem);
            let is_flat = it
                .propose(problem, Regularisation::shift(FLAT))
                .and(it.check_alone(problem))
                .is_ok();
            match it.check_alone_after(problem) {
                Err(Refusal::Flaw(flaw)) => Refusal::Flaw(Flaw { is_flat, ..flaw }),
                _ => return Ok(Verdict::Refuted(Ending::Flat(flaw))),
            }
        }
        _ => refusal,
    };
    Ok(match refusal {
        Refusal::Flaw(flaw) if !flaw.is_flat && is_breakdown(problem, it, flaw) => {
            Verdict::Refuted(Ending::Breakdown(flaw))
        }
        Refusal::Flaw(flaw) => {
            Line::aim_at_flaw(problem.shape, it, flaw);
            follow(flaw, Line::Tangent.search(problem, it, flaw.player)?)
        }
        Refusal::Singular(singular) => Verdict::Refuted(Ending::Singular(singular)),
        Refusal::Overflow => Verdict::Refuted(Ending::Stalled),
    })
}

fn follow(flaw: Flaw, found: Found) -> Verdict {
    match found {
        Found::Gain(length) => Verdict::Descent(flaw, length),
        Found::NoBottom => Verdict::Refuted(Ending::Unbounded(flaw)),
        Found::Nothing if flaw.is_flat => Verdict::Refuted(Ending::Flat(flaw)),
        // A straight line may leave the constraints too soon to show the gain.
        Found::Nothing => Verdict::Descent(flaw, 0.0),
    }
}

/// A shift changes the feedback gains, and with them the point that settles. That happened here if
/// the unshifted pass would move the stages after its flaw.
fn is_breakdown(problem: &Problem<'_>, it: &Iterate, flaw: Flaw) -> bool {
    let (shape, most) = (problem.shape, problem.options.tolerance.sqrt());
    let moves = |k, c| it.pass.policy.step(k, c).abs() > most * it.scaling.sizes.typical(c);
    it.is_fixed_point()
        && (flaw.stage + 1..shape.horizon).any(|k| (0..shape.controls).any(|c| moves(k, c)))
}
