//! Whether a point is an equilibrium. Nothing here knows how the point was found.
//!
//! Every test compares like with like, so that no unit matters. A huge multiplier cannot hide a
//! step: the truncated barrier gives none to a constraint that is slack, and Newton's method must
//! leave the others as they are.

mod deviation;
mod ending;
mod kink;

pub(crate) use deviation::{Found, Line};
pub(crate) use ending::{Ending, Flow};
pub(crate) use kink::{Roughness, roughness};

use crate::api::{Error, FEASIBILITY};
use crate::linalg::largest;
use crate::model::Evaluation;
use crate::riccati::{Flaw, Refusal};
use crate::step::{Context, Regularisation};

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
pub(crate) fn certify(cx: &mut Context, looks: usize) -> Result<Verdict, Error> {
    let _span = tracing::debug_span!("verdict").entered();
    let shift = cx.step.size.shift;
    if shift > 0.0 {
        if let Err(refusal) = cx.propose(Regularisation::NONE) {
            return explain_refusal(cx, refusal);
        }
        // So slight a shift held the step only if the curvature is slighter still.
        let is_held = shift <= FLAT && cx.step.size.residual > cx.problem.options.tolerance.sqrt();
        if let Some((control, stage)) = cx.step.longest_change(cx.shape()).filter(|_| is_held) {
            let flaw = Flaw { player: cx.shape().owner(control), stage, is_flat: true };
            return Ok(follow(flaw, Line::Free.search(cx, flaw.player)?));
        }
    }
    if !is_stationary(cx, looks) {
        return Ok(Verdict::Unsettled);
    }
    let shape = cx.shape();
    if !gains_reply_to_themselves(cx) {
        return Ok(Verdict::Refuted(Ending::Stalled));
    }
    let is_exact = shape.is_linear_quadratic && !shape.has_inequalities()
        || cx.riccati.joint().pivots.is_empty();
    if !(is_exact || cx.riccati.has_earlier_pivots()) {
        match look_ahead(cx) {
            Ok(true) => {}
            Ok(false) => return Ok(Verdict::Unsettled),
            Err(stop) => return Ok(Verdict::Refuted(Ending::Edge(stop.reason()?))),
        }
    }
    // A small step proves little where the curvature changes across it.
    let drifts = |(_, ratio): &(usize, f64)| !(STEADY_PIVOT.recip()..STEADY_PIVOT).contains(ratio);
    let drift = cx.riccati.pivot_ratios().enumerate().filter(|_| !is_exact).find(drifts);
    if drift.is_some_and(|(_, ratio)| looks < MOST_LOOKS || ratio.is_nan() || ratio.abs() > 1.0) {
        return Ok(Verdict::Unsettled);
    }
    if let Err(refusal) = cx.check_alone() {
        return explain_refusal(cx, refusal);
    }
    if let Some((position, _)) = drift {
        let (stage, control) = (position / shape.controls, position % shape.controls);
        let flaw = Flaw { player: shape.owner(control), stage, is_flat: true };
        Line::aim_at_control(cx, stage, control);
        return Ok(follow(flaw, Line::Tangent.search(cx, flaw.player)?));
    }
    kink::examine(cx)
}

/// Keeps the pivots at the end of the proposed step, and comes back. Returns whether the passes at both
/// ends are sound.
fn look_ahead(cx: &mut Context) -> Evaluation<bool> {
    cx.move_along(cx.step.size.to_boundary)?;
    let is_sound = cx.propose(Regularisation::NONE).is_ok();
    cx.riccati.keep_pivots(false);
    cx.move_to_trial()?;
    Ok(cx.propose(Regularisation::NONE).is_ok() && is_sound)
}

/// Finds a player who drifts along a flat valley, at a point where nobody has more to gain than the
/// barrier is worth. The step must have needed its shift.
pub(crate) fn flat_valley(cx: &mut Context) -> Result<Option<Flaw>, Error> {
    let (shape, path, barrier) = (cx.shape(), &cx.point.path, cx.point.duals.barrier);
    let is_level = cx.step.size.shift > 0.0
        && path.is_feasible()
        && is_complementary(cx)
        && cx.players().all(|player| cx.riccati.joint().decrement(player) <= barrier.parameter);
    let Some((control, stage)) = cx.step.longest_change(shape).filter(|_| is_level) else {
        return Ok(None);
    };
    for player in cx.players() {
        Line::aim_along_step(cx, player);
        if !matches!(Line::Tangent.search(cx, player)?, Found::Nothing) {
            return Ok(None);
        }
    }
    Ok(Some(Flaw { player: shape.owner(control), stage, is_flat: true }))
}

/// Whether the point is a feasible rollout, and Newton's method leaves it and its multipliers alone.
fn is_stationary(cx: &Context, looks: usize) -> bool {
    let duals = &cx.point.duals;
    let settled = if cx.concept().is_fixed_point { SETTLED_FOR_GAINS } else { SETTLED_MULTIPLIER };
    cx.step.size.residual <= cx.problem.options.tolerance
        && cx.point.is_admissible()
        && is_complementary(cx)
        && !cx.step.duals.is_recoiling(cx.shape(), cx.point, cx.local.scaling())
        && (looks >= MOST_LOOKS || cx.step.duals.residual(duals, cx.local.scaling()) <= settled)
}

/// Whether no inequality has a larger multiplier than the barrier gives it at its true distance.
fn is_complementary(cx: &Context) -> bool {
    let most = CENTRAL * cx.point.duals.barrier.parameter;
    cx.point.sides(cx.shape(), cx.local.scaling()).all(|(.., side)| {
        // A soft constraint on the wrong side has the whole range of its multiplier to go.
        let is_across = side.is_capped() && side.value >= FEASIBILITY;
        side.multiplier * (-side.value - FEASIBILITY) <= most && !is_across
    })
}

/// Whether gains that are held are each stage's best reply to those of the later stages.
fn gains_reply_to_themselves(cx: &Context) -> bool {
    let Some(held) = cx.riccati.held_gains() else { return true };
    let (shape, sizes) = (cx.shape(), cx.local.sizes());
    (0..shape.horizon).all(|k| {
        held.row(k).chunks_exact(shape.states).enumerate().all(|(control, held)| {
            let terms =
                || held.iter().zip(cx.riccati.policy().gains(k, control)).zip(&sizes.states);
            let size =
                largest(terms().map(|((held, _), size)| held * size)).max(sizes.typical(control));
            largest(terms().map(|((held, reply), size)| (held - reply) * size))
                <= CONSISTENT_GAINS * size
        })
    })
}

/// Decides about a point that is stationary, but at which an unshifted pass fails.
fn explain_refusal(cx: &mut Context, refusal: Refusal) -> Result<Verdict, Error> {
    let refusal = match refusal {
        Refusal::Flaw(_) => refusal,
        _ => cx.check_alone().err().unwrap_or(refusal),
    };
    let refusal = match refusal {
        Refusal::Flaw(flaw) if !flaw.is_flat => {
            cx.calibrate();
            let is_flat = cx.propose(Regularisation::shift(FLAT)).and(cx.check_alone()).is_ok();
            // A player's own flaw comes before that of the joint pass.
            let joint = cx.propose(Regularisation::NONE);
            match cx.check_alone().and(joint) {
                Err(Refusal::Flaw(flaw)) => Refusal::Flaw(Flaw { is_flat, ..flaw }),
                _ => return Ok(Verdict::Refuted(Ending::Flat(flaw))),
            }
        }
        _ => refusal,
    };
    Ok(match refusal {
        Refusal::Flaw(flaw) if !flaw.is_flat && is_breakdown(cx, flaw) => {
            Verdict::Refuted(Ending::Breakdown(flaw))
        }
        Refusal::Flaw(flaw) => {
            Line::aim_at_flaw(cx, flaw);
            follow(flaw, Line::Tangent.search(cx, flaw.player)?)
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
fn is_breakdown(cx: &Context, flaw: Flaw) -> bool {
    let (shape, most) = (cx.shape(), cx.problem.options.tolerance.sqrt());
    let moves = |k, c| cx.riccati.policy().step(k, c).abs() > most * cx.local.sizes().typical(c);
    cx.concept().is_fixed_point
        && (flaw.stage + 1..shape.horizon).any(|k| (0..shape.controls).any(|c| moves(k, c)))
}
