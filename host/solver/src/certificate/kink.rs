//! Kinks, such as that of `-|u|` at zero, where the derivatives speak for one side only.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Found, Line, Verdict, follow};
use crate::api::Error;
use crate::model::Evaluated;
use crate::riccati::Flaw;
use crate::step::{Context, Forward, Scaling};

/// The length of the probe, as a fraction of a typical change.
const PROBE: f64 = 1e-5;
/// A smooth game's mismatch is about the probe's length squared, and a kink's one over the stages.
const KINKED: f64 = 1e-6;
/// A kink is the edge of a plateau if a move of this length leaves every stage's cost as it is.
const PLATEAU: f64 = 1e-2;
/// Halving a step divides a smooth game's mismatch by 2 to 16. By this factor, it has left a kink out.
const ABRUPT: f64 = 100.0;
/// A mismatch in this range is neither rounding error nor an overflow.
const TELLING: Range<f64> = 1e-2..1e2;
/// The shortest step that is watched is `2^-MOST_HALVINGS` of the controls' size.
const MOST_HALVINGS: usize = 30;

/// Probes every control in both senses. If the game strays from its derivatives, lets each player try.
pub(super) fn examine(cx: &mut Context) -> Result<Verdict, Error> {
    let (shape, mut is_kinked) = (cx.shape(), false);
    aim(cx, None);
    for length in [PROBE, -PROBE] {
        is_kinked = is_kinked
            || !cx.try_step(length, Forward::Linear).defined()?
            || cx.mismatch(0.0) > KINKED;
    }
    for player in cx.players().filter(|&player| is_kinked && !shape.owned[player].is_empty()) {
        aim(cx, Some(player));
        let found = Line::Free.search(cx, player)?;
        if !matches!(found, Found::Nothing) {
            return Ok(follow(Flaw { player, stage: 0, is_flat: false }, found));
        }
        for length in [PLATEAU, -PLATEAU] {
            if Line::deviate(cx, player, length).defined()?
                && shape.constraints == 0
                && cx.trial.costs.column(player).eq(cx.point.path.costs.column(player))
            {
                return Ok(follow(Flaw { player, stage: 0, is_flat: true }, Found::Nothing));
            }
        }
    }
    Ok(Verdict::Certified)
}

/// Points the direction along all controls, or one player's. Those that a constraint holds hardly move.
fn aim(cx: &mut Context, player: Option<usize>) {
    let source = player.map_or(cx.riccati.joint(), |player| cx.riccati.own(player));
    let (shape, Scaling { sizes, metric, .. }) = (cx.shape(), cx.local.scaling());
    let curvatures = &cx.riccati.joint().blocks.curvatures;
    let controls = player.map_or(0..shape.controls, |player| shape.owned[player].clone());
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    cx.step.direction.sweep(shape, cx.local.derivatives(), None, |k, state, changes| {
        source.policy.apply(k, state, 0.0, changes);
        for control in controls.clone() {
            let freedom = match shape.constraints {
                0 => 1.0,
                _ => (metric.row(k)[control] / curvatures.row(k)[control]).min(1.0),
            };
            changes[control] += freedom * sizes.typical(control) * random.random_range(0.5..1.0);
        }
    });
}

/// How a game strays from its derivatives.
pub(crate) enum Roughness {
    Smooth,
    /// At one place along the step.
    Kink,
    /// However short the step.
    Everywhere,
}

/// Watches the mismatch as the proposed step is halved.
pub(crate) fn roughness(cx: &mut Context) -> Result<Roughness, Error> {
    // From a change by the controls' own size down.
    let (mut fraction, mut longer) = (cx.step.size.residual.recip().min(1e12), 0.0);
    for _ in 0..MOST_HALVINGS {
        let is_defined = cx.try_step(fraction, Forward::Linear).defined()?;
        let mismatch = if is_defined { cx.mismatch(0.0) } else { f64::NAN };
        if TELLING.contains(&longer) && ABRUPT * mismatch < longer {
            return Ok(Roughness::Kink);
        }
        if mismatch < KINKED {
            return Ok(Roughness::Smooth);
        }
        (fraction, longer) = (0.5 * fraction, mismatch);
    }
    // The point may lie on the kink itself, which leaves one side smooth.
    let is_defined = cx.try_step(-fraction, Forward::Linear).defined()?;
    Ok(match is_defined && cx.mismatch(0.0) < TELLING.start {
        _ if longer.is_nan() || longer < TELLING.start => Roughness::Smooth,
        true => Roughness::Kink,
        false => Roughness::Everywhere,
    })
}
