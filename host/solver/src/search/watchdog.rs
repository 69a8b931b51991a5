//! Noticing early that the steps lead nowhere.

use super::{Ending, Flow, Search};
use crate::table::worst;
use crate::trajectory::Trajectory;
use crate::tune;
use crate::workspace::Workspace;

/// What the steps of the current window have achieved.
pub(super) struct Watchdog {
    steps: usize,
    /// The sum of the steps' lengths, and of the fractions of them that were taken.
    path: f64,
    fractions: f64,
    pub(super) last_step: f64,
    /// The least residual in this window, and before it.
    least: f64,
    least_before: f64,
    violation_before: f64,
    size_before: f64,
    /// How many windows in a row brought no progress.
    idle: usize,
    growing: usize,
}

impl Default for Watchdog {
    fn default() -> Self {
        Self {
            steps: 0,
            path: 0.0,
            fractions: 0.0,
            last_step: f64::INFINITY,
            least: f64::INFINITY,
            least_before: f64::INFINITY,
            violation_before: f64::INFINITY,
            size_before: f64::INFINITY,
            idle: 0,
            growing: 0,
        }
    }
}

impl Watchdog {
    pub(super) fn add_step(&mut self, from: &Trajectory, to: &Trajectory, fraction: f64) {
        self.steps += 1;
        self.last_step = distance(&from.controls, &to.controls);
        self.path += self.last_step;
        self.fractions += fraction;
    }
}

impl Search<'_, '_> {
    /// At the end of each window of steps, stops a search that has got nowhere, and says how.
    pub(super) fn keep_watch(&mut self) -> Flow<()> {
        let Workspace { anchor, current, history, scale, .. } = self.work;
        let dog = &mut self.watchdog;
        let violation = history.open.violation;
        if dog.steps == 0 {
            anchor.copy_from_slice(&current.controls);
            dog.violation_before = violation;
        }
        dog.least = dog.least.min(self.residual * (1.0 + self.regulariser.ratio));
        if dog.steps < tune("window", 8.0) as usize {
            return Ok(());
        }
        let is_straight = distance(anchor, &current.controls) > tune("straight", 0.3) * dog.path;
        let is_jammed = violation > crate::FEASIBILITY
            && violation > 0.7 * dog.violation_before
            && (dog.fractions < tune("jam", 0.5) || !is_straight || self.residual < 1e-4);
        let size = scale.sizes.iter().copied().fold(0.0, worst);
        let has_progressed = dog.least < 0.5 * dog.least_before;
        let is_crawling = dog.fractions < 0.05;
        *dog = Watchdog {
            least_before: dog.least.min(dog.least_before),
            violation_before: violation,
            size_before: size,
            idle: if has_progressed { 0 } else { dog.idle + 1 },
            growing: if !has_progressed && size > 10.0 * dog.size_before {
                dog.growing + 1
            } else {
                0
            },
            last_step: dog.last_step,
            ..Watchdog::default()
        };
        anchor.copy_from_slice(&current.controls);
        if is_jammed {
            return Ending::Infeasible.stop();
        }
        if dog.growing >= 4 {
            return Ending::Diverged.stop();
        }
        if dog.idle >= tune("idle", 2.0) as usize && (!is_straight || is_crawling)
            || dog.idle >= tune("idlemax", 12.0) as usize && dog.growing == 0
        {
            return self.diagnose()?.stop();
        }
        Ok(())
    }

    /// Tells a noise floor from a cycle, by asking how much the step changes when the controls
    /// change only in their last digits.
    fn diagnose(&mut self) -> Flow<Ending> {
        let least = self.watchdog.least_before;
        if let Some(noise) = self.rounding_noise()?.filter(|&noise| noise > 0.1 * least) {
            return Ok(Ending::NoiseFloor(noise));
        }
        let edge = self.last_edge;
        Ok(match edge {
            Some(undefined) if self.try_step(1.0)?.is_err() => Ending::Edge(undefined),
            _ => Ending::Cycling,
        })
    }

    fn rounding_noise(&mut self) -> Flow<Option<f64>> {
        let (game, ratio) = (self.game, self.regulariser.ratio);
        let Workspace { current, trial, direction, anchor, pass, .. } = self.work;
        for k in 0..game.horizon {
            anchor.row_mut(k).copy_from_slice(&direction.changes.row(k)[game.states..]);
        }
        trial.states.row_mut(0).copy_from_slice(current.states.row(0));
        let along = (&*current, &pass.policy, 0.0);
        let outcome = trial.roll_out(self.model, game, |k, state, controls| {
            direction.steer(along, k, state, controls);
            for (index, control) in controls.iter_mut().enumerate() {
                *control *= 1.0 + [4.0, -4.0, 8.0][(k + index) % 3] * f64::EPSILON;
            }
        })?;
        if outcome.is_err() {
            return Ok(None);
        }
        self.swap_trial();
        let is_sound = self.differentiate()?.is_ok() && self.find_step(ratio).is_ok();
        let Workspace { direction, anchor, current, scale, .. } = self.work;
        for k in 0..game.horizon {
            let changes = &mut direction.changes.row_mut(k)[game.states..];
            changes.iter_mut().zip(anchor.row(k)).for_each(|(change, before)| *change -= before);
        }
        let noise = scale.measure(game, current, direction);
        self.swap_trial();
        self.differentiate_again()?;
        Ok((self.find_step(ratio).is_ok() && is_sound).then_some(noise))
    }
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}
