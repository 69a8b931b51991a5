//! From the derivatives at the current point to a step.

use super::{Ending, Flow, Search, timed};
use crate::pass::{Flaw, Inputs, Pass, Shift, Singular};
use crate::workspace::Workspace;

/// Why a pass gave no usable step.
#[derive(Clone, Copy)]
pub(super) enum Refusal {
    Flaw(Flaw),
    Singular(Singular),
    /// The step is not finite.
    Overflow,
}

impl Search<'_, '_> {
    /// Finds a step, under the least shift from the present one up that gives a sound one.
    pub(super) fn propose(&mut self) -> Flow<()> {
        loop {
            let ratio = self.regulariser.ratio;
            let outcome = self
                .find_step(ratio)
                .and_then(|()| if self.is_wary { self.check_alone(ratio) } else { Ok(()) });
            match outcome {
                Ok(()) => return Ok(()),
                Err(Refusal::Flaw(flaw)) => self.last_flaw = Some(flaw),
                Err(Refusal::Singular(_) | Refusal::Overflow) => {}
            }
            self.be_more_careful()?;
        }
    }

    pub(super) fn be_more_careful(&mut self) -> Flow<()> {
        if self.regulariser.raise() {
            Ok(())
        } else {
            self.last_edge.map_or(Ending::Rough, Ending::Edge).stop()
        }
    }

    /// One backward pass under this shift, with the step that follows from it and its size.
    ///
    /// The step is there after a flaw too, though it then means little.
    pub(super) fn find_step(&mut self, ratio: f64) -> Result<(), Refusal> {
        let _span = tracing::debug_span!("backward", shift = ratio).entered();
        self.passes += 1;
        self.residual = f64::NAN;
        let (game, is_feedback) = (self.game, self.is_feedback());
        let Workspace { pass, derivatives, barrier, scale, direction, current, curvatures, .. } =
            self.work;
        barrier.weigh(game, current);
        let curvatures = (game.constraints > 0).then_some(&*curvatures);
        let shift = Shift { ratio, units: &scale.units, curvatures };
        let inputs = Inputs { derivatives, weights: &barrier.weights, shift };
        let outcome = timed(&mut self.timings.backward, || run(pass, inputs, is_feedback));
        timed(&mut self.timings.forward, || {
            direction.follow(game, derivatives, &pass.policy);
            self.residual = scale.measure(game, current, direction);
            self.room = barrier.follow(game, derivatives, current, direction);
        });
        outcome.and(if self.residual.is_nan() { Err(Refusal::Overflow) } else { Ok(()) })
    }

    /// Open loop: runs each player's own Riccati pass, with the others' controls fixed.
    pub(super) fn check_alone(&mut self, ratio: f64) -> Result<(), Refusal> {
        let _span = tracing::debug_span!("curvature").entered();
        let Workspace { own_passes, derivatives, barrier, scale, curvatures, .. } = self.work;
        let curvatures = (self.game.constraints > 0).then_some(&*curvatures);
        let shift = Shift { ratio, units: &scale.units, curvatures };
        let inputs = Inputs { derivatives, weights: &barrier.weights, shift };
        let outcomes = own_passes.iter_mut().map(|pass| run(pass, inputs, true));
        timed(&mut self.timings.backward, || outcomes.fold(Ok(()), Result::and))
    }
}

/// Runs a pass, and checks if asked that every decider is at a minimum at every stage. Stages
/// before a singular one are left without gains.
fn run(pass: &mut Pass, inputs: Inputs<'_>, needs_minimum: bool) -> Result<(), Refusal> {
    let singular = pass.run(inputs).err();
    if let Some(Singular { stage, .. }) = singular {
        pass.policy.clear(0..stage + 1);
    }
    let stages = singular.map_or(0, |singular| singular.stage)..pass.policy.horizon();
    let flaw = needs_minimum.then(|| pass.blocks.last_flaw(stages)).flatten();
    flaw.map(Refusal::Flaw).or(singular.map(Refusal::Singular)).map_or(Ok(()), Err)
}
