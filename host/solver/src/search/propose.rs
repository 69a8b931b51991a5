//! From the derivatives at the current point to a step.

use super::{Ending, Flow, Search, regulariser, timed};
use crate::FEASIBILITY;
use crate::pass::{Flaw, Inputs, Pass, Shift, Singular};
use crate::workspace::Workspace;

/// The most rounds of the loop without a step: enough to go through every shift, or every level.
const MOST_ROUNDS: usize = 50;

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
        self.rounds += 1;
        if self.passes / MOST_ROUNDS > self.options.max_iterations.max(MOST_ROUNDS) {
            // No sequence of tactics goes on for ever without taking steps.
            return Ending::MaxIterations.stop();
        }
        if self.rounds > MOST_ROUNDS {
            return self.give_up();
        }
        loop {
            let ratio = self.regulariser.ratio;
            let outcome = (self.run_pass(ratio, self.firmness()))
                .and_then(|()| if self.is_wary { self.check_alone(ratio) } else { Ok(()) })
                .and_then(|()| self.follow_pass());
            match outcome {
                Ok(()) => return Ok(()),
                Err(Refusal::Flaw(flaw)) => self.note_flaw(flaw),
                Err(Refusal::Singular(_) | Refusal::Overflow) => {}
            }
            if self.best.is_some() && self.is_out_of_time() {
                self.write_line();
                self.is_at_best = false;
                return Ending::Deadline.stop();
            }
            self.be_more_careful()?;
        }
    }

    pub(super) fn be_more_careful(&mut self) -> Flow<()> {
        self.trusted_length = 0.0;
        if self.regulariser.raise() { Ok(()) } else { self.give_up() }
    }

    pub(super) fn give_up<T>(&self) -> Flow<T> {
        self.last_edge.map_or(Ending::Rough, Ending::Edge).stop()
    }

    /// One backward pass under this shift, with the step that follows from it and its size.
    ///
    /// The step is there after a flaw too, though it then means little.
    pub(super) fn find_step(&mut self, ratio: f64) -> Result<(), Refusal> {
        self.find_step_under(ratio, self.firmness())
    }

    /// The same, with equalities of this firmness.
    pub(super) fn find_step_under(&mut self, ratio: f64, firmness: f64) -> Result<(), Refusal> {
        let outcome = self.run_pass(ratio, firmness);
        outcome.and(self.follow_pass())
    }

    fn run_pass(&mut self, ratio: f64, firmness: f64) -> Result<(), Refusal> {
        let _span = tracing::debug_span!("backward", shift = ratio).entered();
        self.passes += 1;
        self.residual = f64::NAN;
        let (game, needs_minimum) = (self.game, self.is_feedback() || self.is_alone());
        let Workspace { pass, derivatives, barrier, scale, current, curvatures, .. } = self.work;
        // Until a cold start first meets its constraints, their multipliers mean little.
        let is_far = self.levels.is_far && current.violation >= FEASIBILITY;
        barrier.weigh(game, current, if is_far { 0.0 } else { regulariser::bend(ratio) }, firmness);
        let curvatures = (game.constraints > 0 || self.is_unstable).then_some(&*curvatures);
        let bend = self.is_unstable.then(|| regulariser::bend(ratio));
        let shift = Shift { ratio, units: &scale.units, curvatures };
        let inputs = Inputs { derivatives, weights: &barrier.weights, shift, bend };
        let outcome = timed(&mut self.timings.backward, || pass.run(inputs));
        timed(&mut self.timings.verdict, || examine(pass, outcome, needs_minimum))
    }

    /// A pass that ignores the constraints and is not judged, for its gains and curvatures alone.
    pub(super) fn run_free_pass(&mut self, ratio: f64, bend: Option<f64>) {
        let Workspace { pass, derivatives, barrier, scale, .. } = self.work;
        barrier.weights.fill(0.0);
        let shift = Shift { ratio, units: &scale.units, curvatures: None };
        let inputs = Inputs { derivatives, weights: &barrier.weights, shift, bend };
        self.passes += 1;
        // The stages after a singular one still serve.
        let _ = timed(&mut self.timings.backward, || pass.run(inputs));
    }

    fn follow_pass(&mut self) -> Result<(), Refusal> {
        let Workspace { pass, derivatives, barrier, scale, direction, current, .. } = self.work;
        timed(&mut self.timings.forward, || {
            direction.follow(self.game, derivatives, &pass.policy);
            self.residual = scale.measure(self.game, current, direction);
            self.room = barrier.follow(self.game, derivatives, current, direction);
        });
        if self.residual.is_nan() { Err(Refusal::Overflow) } else { Ok(()) }
    }

    /// Open loop: runs each player's own Riccati pass, with the others' controls fixed.
    pub(super) fn check_alone(&mut self, ratio: f64) -> Result<(), Refusal> {
        let _span = tracing::debug_span!("curvature").entered();
        let Workspace { own_passes, derivatives, barrier, scale, curvatures, .. } = self.work;
        let curvatures = (self.game.constraints > 0 || self.is_unstable).then_some(&*curvatures);
        let bend = self.is_unstable.then(|| regulariser::bend(ratio));
        let shift = Shift { ratio, units: &scale.units, curvatures };
        let inputs = Inputs { derivatives, weights: &barrier.weights, shift, bend };
        let outcomes = own_passes.iter_mut().map(|pass| {
            let outcome = pass.run(inputs);
            examine(pass, outcome, true)
        });
        timed(&mut self.timings.verdict, || outcomes.fold(Ok(()), Result::and))
    }

    /// Finds the step at the trial trajectory, lets `look` see it, and finds the current point's
    /// again. The slacks and multipliers stay. Returns whether both steps are sound.
    pub(super) fn at_trial(&mut self, ratio: f64, look: impl FnOnce(&mut Workspace)) -> Flow<bool> {
        self.swap_trial();
        let is_sound = self.differentiate()?.is_ok() && self.find_step(ratio).is_ok();
        look(self.work);
        self.swap_trial();
        self.differentiate_again()?;
        Ok(self.find_step(ratio).is_ok() && is_sound)
    }
}

/// Checks, if asked, that a pass found every decider at a minimum at every stage.
fn examine(
    pass: &mut Pass,
    outcome: Result<(), Singular>,
    needs_minimum: bool,
) -> Result<(), Refusal> {
    let singular = outcome.err();
    let stages = singular.map_or(0, |singular| singular.stage)..pass.policy.horizon();
    let flaw = needs_minimum.then(|| pass.blocks.last_flaw(stages)).flatten();
    flaw.map(Refusal::Flaw).or(singular.map(Refusal::Singular)).map_or(Ok(()), Err)
}
