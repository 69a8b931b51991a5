//! How far from exact an equilibrium is, and what that means for its verdict.

use std::time::Instant;

use super::{respond, typical_changes};
use crate::api::{Approximation, Error, Guess, Options, Request, Solution};
use crate::certificate::Ending;
use crate::linalg::largest;
use crate::model::{Shape, present_value};
use crate::riccati::{Exact, Flaw, HomotopyPoint};
use crate::search::Facts;
use crate::step::{Context, Point};

/// A barrier that nobody asked for may leave a player this fraction of its costs to gain.
const MOST_GAIN: f64 = 0.2;
/// The duality gap can be well below the gain, which is measured if the gap exceeds this.
const SUSPECT_GAP: f64 = 0.04;
/// An estimate takes long from this many multiply-adds on, which is about a second.
const LONG: f64 = 2e9;
/// A verdict includes one after a search that cost as much as this many of exact Newton's passes.
const SLOW: f64 = 4.0;
/// An estimate below this many tolerances is the solve's own error.
const NEGLIGIBLE: f64 = 10.0;
/// With an estimate below this, a point counts as stationary against the policies as they curve.
const STATIONARY: f64 = 1e-6;
/// The factor on the equalities' penalty that shows how much the answer depends on it.
const STIFFER: f64 = 10.0;

/// How much work the caller wants spent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    /// None, and no allocation: a warm start, or a solve that is short of time.
    None,
    /// What it takes to decide the status.
    Verdict,
    Estimate,
}

impl Effort {
    /// What `request` asks for, if there is time for it.
    pub(crate) fn asked(request: &Request<'_>, options: &Options) -> Self {
        match request.guess {
            _ if request.estimates || options.accuracy.is_some() => Self::Estimate,
            Guess::Warm { .. } => Self::None,
            _ if request.is_real_time => Self::None,
            _ => Self::Verdict,
        }
    }
}

/// Lists the approximations of the converged `solution`, which is the point's. Returns the ending, which
/// they may revise. The pass and the step are spoilt.
pub(crate) fn assess(
    cx: &mut Context,
    exact: Option<&mut Exact>,
    facts: Facts,
    effort: Effort,
    solution: &mut Solution,
) -> Result<Ending, Error> {
    let (shape, options, started) = (cx.shape(), cx.problem.options, Instant::now());
    let (mut barrier, mut failure) = (None, None);
    if shape.has_inequalities() && !cx.point.duals.barrier.is_truncated {
        let mut gain = largest_of(shape, |player| duality_gap(cx, player));
        let may_fail = facts.floor > 0.0 && options.barrier.is_none();
        let is_measured = effort == Effort::Estimate
            || effort == Effort::Verdict && may_fail && gain.1 > SUSPECT_GAP;
        if is_measured {
            let (plan, typical) = (&solution.plan, typical_changes(cx.local.sizes()));
            let alone = |player| {
                Ok(respond(cx.problem, player, plan, &typical, &[0.0], |_, _, _| {})?.gain)
            };
            let gains: Vec<_> = (0..shape.players).map(alone).collect::<Result<_, Error>>()?;
            gain =
                largest_of(shape, |player| gains[player] / cx.point.path.cost_size(shape, player));
        }
        barrier = Some(Approximation::Barrier(is_measured.then_some(gain.1)));
        failure = (may_fail && gain.1 > MOST_GAIN).then_some(Ending::HighBarrier(gain.0, gain.1));
    }
    let has_penalty =
        cx.concept().is_fixed_point && shape.has_equalities() && !cx.point.is_bordered();
    let (mut curvature, mut penalty) = (None, None);
    let is_wanted =
        effort == Effort::Estimate && (options.accuracy.is_some() || work(shape) < LONG);
    // Policies that curve enough to hide a maximum also slow the iteration, unless it began there.
    let is_cheap =
        work(shape) < 1e-6 * LONG || cx.problem.passes as f64 > SLOW * Exact::cost(shape);
    if let Some(exact) = exact.filter(|_| is_wanted || effort == Effort::Verdict && is_cheap) {
        let flaw;
        (curvature, flaw) = policy_curvature(cx, exact)?;
        failure = failure.or(flaw.map(Ending::HiddenMaximum));
        if has_penalty && cx.initialise_exact(exact, HomotopyPoint::TRUE) {
            cx.point.duals.barrier.penalty *= STIFFER;
            penalty = cx.propose_exactly(exact, HomotopyPoint::TRUE)?.map(|_| change(cx));
        }
    }
    let is_notable =
        |size: Option<f64>| size.is_none_or(|size| size > NEGLIGIBLE * options.tolerance);
    let curvature = (facts.is_quasi && is_notable(curvature))
        .then_some(Approximation::PolicyCurvature(curvature));
    let penalty = (has_penalty && is_notable(penalty)).then_some(Approximation::Penalty(penalty));
    solution.approximations.extend([curvature, barrier, penalty].into_iter().flatten());
    solution.timings.estimate =
        if effort == Effort::Estimate { started.elapsed() } else { Default::default() };
    Ok(failure.unwrap_or(Ending::Converged))
}

/// Lets the players expect the true derivatives of each other's answers, and measures one Newton step.
/// Those derivatives also show a player who is at a maximum.
fn policy_curvature(
    cx: &mut Context,
    exact: &mut Exact,
) -> Result<(Option<f64>, Option<Flaw>), Error> {
    if !cx.initialise_exact(exact, HomotopyPoint::TRUE) {
        return Ok((None, None));
    }
    let Some(findings) = cx.propose_exactly(exact, HomotopyPoint::TRUE)? else {
        return Ok((None, None));
    };
    exact.expect_true_gains(cx.shape(), cx.riccati.policy());
    let size = cx.propose_exactly(exact, HomotopyPoint::TRUE)?.map(|_| change(cx));
    // Beside a barrier, policies curve sharply over its own short reach, which says little unless
    // the point is stationary against them too.
    let is_clear = cx.point.duals.multipliers.iter().all(|&y| y == 0.0)
        || size.is_some_and(|size| size < STATIONARY);
    Ok((size, findings.hidden_flaw.filter(|_| is_clear)))
}

/// The largest change of a control in the step, over the largest size of that control.
fn change(cx: &Context) -> f64 {
    let shape = cx.shape();
    largest((0..shape.controls).map(|control| {
        let size =
            largest(cx.point.path.controls.column(control)).max(cx.local.sizes().floor(control));
        largest(cx.step.direction.changes.column(shape.states + control)) / size
    }))
}

/// What a player's multipliers say that it could gain at most, over the size of its costs.
fn duality_gap(cx: &Context, player: usize) -> f64 {
    let (shape, Point { path, duals }) = (cx.shape(), &*cx.point);
    let gap = |k: usize| {
        let (values, multipliers) = (path.constraints.row(k), duals.multipliers.row(k));
        let terms = shape.description.constraints.iter().enumerate().map(|(c, declared)| {
            let payment = declared.price.map_or(0.0, |row| values[row] * path.excess(shape, k, c));
            declared.share(player) * (payment - multipliers[c] * values[c])
        });
        // A constraint that is far from binding has as large a product, but gives nothing up.
        terms.fold(0.0, f64::max)
    };
    present_value(shape, (0..=shape.horizon).map(gap)) / path.cost_size(shape, player)
}

/// The deciding player for whom `measure` is largest, and its value.
fn largest_of(shape: &Shape, measure: impl Fn(usize) -> f64) -> (usize, f64) {
    let measured = shape.deciders().map(|player| (player, measure(player)));
    measured.fold((0, 0.0), |a, b| if b.1 > a.1 { b } else { a })
}

/// About how many multiply-adds an estimate takes.
fn work(shape: &Shape) -> f64 {
    let [n, m] = [shape.states, shape.controls].map(|size| size as f64);
    let each = (n + 1.0) * n * (n * n + 4.0 * (n + m) * (m + 1.0));
    2.0 * (shape.horizon * shape.players) as f64 * each
}
